/* Sines and cosines without branches, so that the compiler can compute several at once.
 *
 * An angle is written as k pi/2 + r, with k whole and |r| <= pi/4 (Cody-Waite reduction). Taylor series give the sine
 * and the cosine of r, and the quadrant k says whether to swap them and which signs they get. */
#ifndef ARMLAB_TRIG_H
#define ARMLAB_TRIG_H

#include <math.h>

#include "float_bits.h"

/* Beyond this many radians the reduction loses digits, and the C library takes over. */
#define AL_MAX_FAST_ANGLE 1e5

/* Adding 1.5 * 2^52 rounds a number to a whole one, which is then in the low bits. */
#define AL_ROUNDER 6755399441055744.0
#define AL_TWO_OVER_PI 0.6366197723675814
/* pi/2 is the sum of these two. The first has 33 bits, so its product with k is exact. */
#define AL_HALF_PI_HIGH 1.5707963267341256
#define AL_HALF_PI_LOW 6.077100506506192e-11

/* The Taylor series of sin r up to r^15 / 15!, by Horner's rule. It is good to the last digit for |r| <= pi/4. */
AL_INLINE double al_sine_series(double r) {
    double r2 = r * r;
    double sum = -1.0 / 1307674368000.0;
    sum = sum * r2 + 1.0 / 6227020800.0;
    sum = sum * r2 - 1.0 / 39916800.0;
    sum = sum * r2 + 1.0 / 362880.0;
    sum = sum * r2 - 1.0 / 5040.0;
    sum = sum * r2 + 1.0 / 120.0;
    sum = sum * r2 - 1.0 / 6.0;
    return r + r * r2 * sum;
}

/* The Taylor series of cos r up to r^16 / 16!. */
AL_INLINE double al_cosine_series(double r) {
    double r2 = r * r;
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

/* Returns the sign bit if the sine is negative in this quadrant, which is so in quadrants 2 and 3. */
AL_INLINE uint64_t al_sign_of_sine(uint64_t quadrant) {
    return (quadrant & 2) << 62;
}

/* Computes the sines and cosines of `count` angles, in radians. It is fastest for a constant multiple of AL_LANES. */
AL_INLINE void al_sincos(const double *AL_RESTRICT angles, double *AL_RESTRICT sines, double *AL_RESTRICT cosines,
                         int count) {
    uint64_t headroom_bits = 0;
    for (int i = 0; i < count; i++) {
        double shifted = angles[i] * AL_TWO_OVER_PI + AL_ROUNDER;
        uint64_t quadrant = al_bits_of(shifted);
        double k = shifted - AL_ROUNDER;
        double r = (angles[i] - k * AL_HALF_PI_HIGH) - k * AL_HALF_PI_LOW;
        uint64_t sine = al_bits_of(al_sine_series(r));
        uint64_t cosine = al_bits_of(al_cosine_series(r));

        /* In an odd quadrant, an exclusive or with `swap` turns each of the two into the other. */
        uint64_t ones_if_odd = 0 - (quadrant & 1);
        uint64_t swap = (sine ^ cosine) & ones_if_odd;
        sines[i] = al_double_of(sine ^ swap ^ al_sign_of_sine(quadrant));
        cosines[i] = al_double_of(cosine ^ swap ^ al_sign_of_sine(quadrant + 1));

        headroom_bits |= al_bits_of(AL_MAX_FAST_ANGLE - fabs(angles[i]));
    }
    bool has_large_angle = (headroom_bits & AL_SIGN_BIT) != 0;
    if (has_large_angle) {
        for (int i = 0; i < count; i++) {
            sines[i] = sin(angles[i]);
            cosines[i] = cos(angles[i]);
        }
    }
}

#endif
