/* Sines and cosines without branches, so that the compiler can compute several at once. */
#ifndef ARMLAB_TRIG_H
#define ARMLAB_TRIG_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "chain.h"

/* Beyond this many radians the reduction below loses digits, and the C library takes over. */
#define LARGEST_FAST_ANGLE 1e5

/* Adding 1.5 * 2^52 rounds to a whole number, which is then in the low bits. */
#define ROUNDER 6755399441055744.0
#define TWO_OVER_PI 0.6366197723675814
/* pi/2 in two parts. The first has 33 bits, so its product with the quadrant is exact. */
#define HALF_PI_HIGH 1.5707963267341256
#define HALF_PI_LOW 6.077100506506192e-11

INLINE uint64_t bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

INLINE double value_of(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Taylor series, good to the last digit for |r| <= pi/4. */
INLINE double sine_series(double r, double r2) {
    double sum = -1.0 / 1307674368000.0;
    sum = sum * r2 + 1.0 / 6227020800.0;
    sum = sum * r2 - 1.0 / 39916800.0;
    sum = sum * r2 + 1.0 / 362880.0;
    sum = sum * r2 - 1.0 / 5040.0;
    sum = sum * r2 + 1.0 / 120.0;
    sum = sum * r2 - 1.0 / 6.0;
    return r + r * r2 * sum;
}

INLINE double cosine_series(double r2) {
    double sum = 1.0 / 20922789888000.0;
    sum = sum * r2 - 1.0 / 87178291200.0;
    sum = sum * r2 + 1.0 / 479001600.0;
    sum = sum * r2 - 1.0 / 3628800.0;
    sum = sum * r2 + 1.0 / 40320.0;
    sum = sum * r2 - 1.0 / 720.0;
    sum = sum * r2 + 1.0 / 24.0;
    sum = sum * r2 - 0.5;
    return 1.0 + r2 * sum;
}

INLINE void sines_and_cosines(const double *restrict angles, double *restrict sines, double *restrict cosines,
                              int count) {
    uint64_t too_large = 0;
    for (int i = 0; i < count; i++) {
        double shifted = angles[i] * TWO_OVER_PI + ROUNDER;
        uint64_t quadrant = bits_of(shifted);
        double quarters = shifted - ROUNDER;
        double r = (angles[i] - quarters * HALF_PI_HIGH) - quarters * HALF_PI_LOW;
        uint64_t sine = bits_of(sine_series(r, r * r));
        uint64_t cosine = bits_of(cosine_series(r * r));
        /* Odd quadrants swap the two, and the second bit of the quadrant is the sign. */
        uint64_t swap = (sine ^ cosine) & (0 - (quadrant & 1));
        sines[i] = value_of(sine ^ swap ^ ((quadrant & 2) << 62));
        cosines[i] = value_of(cosine ^ swap ^ (((quadrant + 1) & 2) << 62));
        too_large |= bits_of(LARGEST_FAST_ANGLE - fabs(angles[i]));
    }
    if (too_large >> 63) {
        for (int i = 0; i < count; i++) {
            sines[i] = sin(angles[i]);
            cosines[i] = cos(angles[i]);
        }
    }
}

#endif
