/* A serial chain as data. serial_chain.py describes the form, and builds it. */
#ifndef ARMLAB_CHAIN_H
#define ARMLAB_CHAIN_H

#include "../../../geometry/native/vector.h"

#define MAX_MOTIONS 128

#if defined(__GNUC__)
#define UNROLLED _Pragma("GCC unroll 6")
#else
#define UNROLLED
#endif

/* The top three rows of a homogeneous matrix. */
typedef struct {
    double m[3][4];
} Pose;

typedef struct {
    int motions;
    int joints;
    Pose constants[MAX_MOTIONS + 1];
    int slides[MAX_MOTIONS];
    int columns[MAX_MOTIONS];
    double scales[MAX_MOTIONS];
} Chain;

#endif
