/* A serial chain as data. serial_chain.py describes the form, and builds it. */
#ifndef ARMLAB_CHAIN_H
#define ARMLAB_CHAIN_H

#define MAX_MOTIONS 128

/* Every function is inlined into its entry point, and so compiled once for each instruction set. */
#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 6")
#else
#define INLINE static __forceinline
#define UNROLLED
#define restrict __restrict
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
