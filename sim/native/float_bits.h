/* Doubles as their 64 bits. A test on the bits needs no branch, so the compiler can make several at once. */
#ifndef ARMLAB_FLOAT_BITS_H
#define ARMLAB_FLOAT_BITS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "compiler.h"

#define AL_SIGN_BIT 0x8000000000000000u
#define AL_EXPONENT_BITS 0x7FF0000000000000u
#define AL_LOWEST_EXPONENT_BIT 0x0010000000000000u

AL_INLINE uint64_t al_bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

AL_INLINE double al_double_of(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

AL_INLINE bool al_all_finite(const double *values, ptrdiff_t count) {
    uint64_t carries = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        /* Only the exponent of NaN and of infinity is all ones, and carries into the sign bit when 1 is added. */
        carries |= (al_bits_of(values[i]) & AL_EXPONENT_BITS) + AL_LOWEST_EXPONENT_BIT;
    }
    return (carries & AL_SIGN_BIT) == 0;
}

#endif
