/* Vectors and frames, passed by value. */
#ifndef ARMLAB_VECTOR_H
#define ARMLAB_VECTOR_H

#include <math.h>

/* A function that is inlined into its entry point is compiled once for each instruction set. */
#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#elif defined(_MSC_VER)
#define INLINE static __forceinline
#define restrict __restrict
#else
#define INLINE static inline
#endif

/* So is one that cannot be inlined, where the loader can choose between the copies. */
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12 && defined(__x86_64__) && defined(__GLIBC__)
#define FAST __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define FAST
#endif

typedef struct {
    double x, y, z;
} Vector;

typedef struct {
    Vector axes[3];
    Vector origin;
} Frame;

static const Frame IDENTITY = {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, {0, 0, 0}};

INLINE double least(double a, double b) {
    return a < b ? a : b;
}

INLINE double most(double a, double b) {
    return a > b ? a : b;
}

INLINE Vector sum(Vector a, Vector b) {
    return (Vector){a.x + b.x, a.y + b.y, a.z + b.z};
}

INLINE Vector difference(Vector a, Vector b) {
    return (Vector){a.x - b.x, a.y - b.y, a.z - b.z};
}

INLINE Vector scaled(double factor, Vector v) {
    return (Vector){factor * v.x, factor * v.y, factor * v.z};
}

INLINE double inner(Vector a, Vector b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

INLINE Vector crossed(Vector a, Vector b) {
    return (Vector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

INLINE double norm(Vector v) {
    return sqrt(inner(v, v));
}

INLINE Vector magnitudes(Vector v) {
    return (Vector){fabs(v.x), fabs(v.y), fabs(v.z)};
}

INLINE Vector lowest(Vector a, Vector b) {
    return (Vector){least(a.x, b.x), least(a.y, b.y), least(a.z, b.z)};
}

INLINE Vector highest(Vector a, Vector b) {
    return (Vector){most(a.x, b.x), most(a.y, b.y), most(a.z, b.z)};
}

INLINE double greatest_part(Vector v) {
    return most(v.x, most(v.y, v.z));
}

/* From a frame's axes to those that it is given in, and back. */
INLINE Vector turned(const Frame *frame, Vector v) {
    return sum(sum(scaled(v.x, frame->axes[0]), scaled(v.y, frame->axes[1])), scaled(v.z, frame->axes[2]));
}

INLINE Vector turned_back(const Frame *frame, Vector v) {
    return (Vector){inner(frame->axes[0], v), inner(frame->axes[1], v), inner(frame->axes[2], v)};
}

INLINE Vector point_from(const Frame *frame, Vector point) {
    return sum(turned(frame, point), frame->origin);
}

INLINE Vector point_in(const Frame *frame, Vector point) {
    return turned_back(frame, difference(point, frame->origin));
}

/* a b, and a^-1 b. */
INLINE Frame composed(const Frame *a, const Frame *b) {
    return (Frame){{turned(a, b->axes[0]), turned(a, b->axes[1]), turned(a, b->axes[2])}, point_from(a, b->origin)};
}

INLINE Frame seen_from(const Frame *a, const Frame *b) {
    return (Frame){{turned_back(a, b->axes[0]), turned_back(a, b->axes[1]), turned_back(a, b->axes[2])},
                   point_in(a, b->origin)};
}

INLINE Frame frame_of_matrix(const double *m) {
    return (Frame){{{m[0], m[4], m[8]}, {m[1], m[5], m[9]}, {m[2], m[6], m[10]}}, {m[3], m[7], m[11]}};
}

#endif
