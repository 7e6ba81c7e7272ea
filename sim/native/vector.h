/* The vector library: 3-vectors, frames, and 3x4 matrices.
 *
 * T_a_b is the pose of frame b in frame a. It takes a point that is given in b to the same point given in a. */
#ifndef ARMLAB_VECTOR_H
#define ARMLAB_VECTOR_H

#include <math.h>
#include <string.h>

#include "compiler.h"

typedef struct {
    double x, y, z;
} alVector;

/* A rigid transform: the x, y and z axes and the origin of one frame, given in another. */
typedef struct {
    alVector axes[3];
    alVector origin;
} alFrame;

/* A rigid transform as the top three rows of its homogeneous matrix. This is numpy's layout, and a row fills one AVX2
 * register, so the serial chain uses it in place of alFrame. */
typedef struct {
    double m[3][4];
} alMatrix34;

/* The count of numbers in a 4x4 matrix, which is how Python gives and takes a pose. */
#define AL_MATRIX_SIZE 16

static const alVector AL_ZERO = {0, 0, 0};
static const alFrame AL_IDENTITY = {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, {0, 0, 0}};

/* A length below this counts as zero, since its square is close to the smallest double. */
#define AL_TINY_LENGTH 1e-150
/* This is added to a divisor that may be zero. */
#define AL_TINY_DIVISOR 1e-300

/* ---- Numbers. Unlike fmin and fmax, these compile to one instruction. If either number is NaN they return b. ---- */

AL_INLINE double al_min(double a, double b) {
    return a < b ? a : b;
}

AL_INLINE double al_max(double a, double b) {
    return a > b ? a : b;
}

AL_INLINE double al_clamp(double value, double lower, double upper) {
    return al_min(al_max(value, lower), upper);
}

/* ---- Vectors ---- */

/* Reads three numbers in a row. */
AL_INLINE alVector al_load(const double *numbers) {
    return (alVector){numbers[0], numbers[1], numbers[2]};
}

/* Writes three numbers in a row. */
AL_INLINE void al_store(double *numbers, alVector v) {
    numbers[0] = v.x;
    numbers[1] = v.y;
    numbers[2] = v.z;
}

AL_INLINE alVector al_add(alVector a, alVector b) {
    return (alVector){a.x + b.x, a.y + b.y, a.z + b.z};
}

AL_INLINE alVector al_sub(alVector a, alVector b) {
    return (alVector){a.x - b.x, a.y - b.y, a.z - b.z};
}

AL_INLINE alVector al_negate(alVector v) {
    return (alVector){-v.x, -v.y, -v.z};
}

AL_INLINE alVector al_scale(double factor, alVector v) {
    return (alVector){factor * v.x, factor * v.y, factor * v.z};
}

AL_INLINE alVector al_divide(alVector v, double divisor) {
    return (alVector){v.x / divisor, v.y / divisor, v.z / divisor};
}

/* Returns a + factor b. */
AL_INLINE alVector al_add_scaled(alVector a, double factor, alVector b) {
    return al_add(a, al_scale(factor, b));
}

AL_INLINE double al_dot(alVector a, alVector b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

AL_INLINE alVector al_cross(alVector a, alVector b) {
    return (alVector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

AL_INLINE double al_squared_norm(alVector v) {
    return al_dot(v, v);
}

AL_INLINE double al_norm(alVector v) {
    return sqrt(al_squared_norm(v));
}

AL_INLINE alVector al_normalize(alVector v) {
    return al_scale(1.0 / al_norm(v), v);
}

/* Returns v without its component along a unit vector. */
AL_INLINE alVector al_reject(alVector v, alVector unit) {
    return al_sub(v, al_scale(al_dot(v, unit), unit));
}

/* Returns the normal of the triangle a, b, c by the right-hand rule. Its length is twice the area. */
AL_INLINE alVector al_triangle_normal(alVector a, alVector b, alVector c) {
    return al_cross(al_sub(b, a), al_sub(c, a));
}

/* Multiplies v by the 3x3 matrix that has these rows. */
AL_INLINE alVector al_multiply(const alVector rows[3], alVector v) {
    return (alVector){al_dot(rows[0], v), al_dot(rows[1], v), al_dot(rows[2], v)};
}

/* ---- Component by component ---- */

AL_INLINE alVector al_abs_each(alVector v) {
    return (alVector){fabs(v.x), fabs(v.y), fabs(v.z)};
}

AL_INLINE alVector al_min_each(alVector a, alVector b) {
    return (alVector){al_min(a.x, b.x), al_min(a.y, b.y), al_min(a.z, b.z)};
}

AL_INLINE alVector al_max_each(alVector a, alVector b) {
    return (alVector){al_max(a.x, b.x), al_max(a.y, b.y), al_max(a.z, b.z)};
}

/* Returns the magnitudes of one vector with the signs of another. */
AL_INLINE alVector al_copysign_each(alVector magnitudes, alVector signs) {
    return (alVector){copysign(magnitudes.x, signs.x), copysign(magnitudes.y, signs.y),
                      copysign(magnitudes.z, signs.z)};
}

AL_INLINE double al_max_component(alVector v) {
    return al_max(v.x, al_max(v.y, v.z));
}

/* Returns 0, 1 or 2 for the largest component. Of equal ones it takes the first. */
AL_INLINE int al_largest_axis(alVector v) {
    if (v.x >= v.y && v.x >= v.z) {
        return 0;
    }
    return v.y >= v.z ? 1 : 2;
}

/* ---- Frames ---- */

/* Takes a direction from the axes of b to those of a. */
AL_INLINE alVector al_rotate(const alFrame *T_a_b, alVector v) {
    alVector along_x = al_scale(v.x, T_a_b->axes[0]);
    alVector along_y = al_scale(v.y, T_a_b->axes[1]);
    alVector along_z = al_scale(v.z, T_a_b->axes[2]);
    return al_add(al_add(along_x, along_y), along_z);
}

/* Takes a direction from the axes of a to those of b. */
AL_INLINE alVector al_rotate_back(const alFrame *T_a_b, alVector v) {
    return al_multiply(T_a_b->axes, v);
}

/* Takes a point from b to a. */
AL_INLINE alVector al_transform(const alFrame *T_a_b, alVector point) {
    return al_add(al_rotate(T_a_b, point), T_a_b->origin);
}

/* Takes a point from a to b. */
AL_INLINE alVector al_transform_back(const alFrame *T_a_b, alVector point) {
    return al_rotate_back(T_a_b, al_sub(point, T_a_b->origin));
}

/* Returns T_a_c. */
AL_INLINE alFrame al_compose(const alFrame *T_a_b, const alFrame *T_b_c) {
    alVector x = al_rotate(T_a_b, T_b_c->axes[0]);
    alVector y = al_rotate(T_a_b, T_b_c->axes[1]);
    alVector z = al_rotate(T_a_b, T_b_c->axes[2]);
    return (alFrame){{x, y, z}, al_transform(T_a_b, T_b_c->origin)};
}

/* Returns T_b_c. */
AL_INLINE alFrame al_relative(const alFrame *T_a_b, const alFrame *T_a_c) {
    alVector x = al_rotate_back(T_a_b, T_a_c->axes[0]);
    alVector y = al_rotate_back(T_a_b, T_a_c->axes[1]);
    alVector z = al_rotate_back(T_a_b, T_a_c->axes[2]);
    return (alFrame){{x, y, z}, al_transform_back(T_a_b, T_a_c->origin)};
}

/* Returns the rotation with every entry made positive. It takes the half sizes of a box in b to those of the box
 * around it that is aligned with a. */
AL_INLINE alFrame al_abs_rotation(const alFrame *T_a_b) {
    return (alFrame){{al_abs_each(T_a_b->axes[0]), al_abs_each(T_a_b->axes[1]), al_abs_each(T_a_b->axes[2])}, AL_ZERO};
}

/* Reads a 4x4 matrix that is stored row by row. */
AL_INLINE alFrame al_frame_from_matrix(const double *m) {
    return (alFrame){{{m[0], m[4], m[8]}, {m[1], m[5], m[9]}, {m[2], m[6], m[10]}}, {m[3], m[7], m[11]}};
}

/* ---- 3x4 matrices ---- */

/* Columns 0 to 2 are the axes. */
AL_INLINE alVector al_column(const alMatrix34 *pose, int column) {
    return (alVector){pose->m[0][column], pose->m[1][column], pose->m[2][column]};
}

AL_INLINE alVector al_z_axis(const alMatrix34 *pose) {
    return al_column(pose, 2);
}

AL_INLINE alVector al_position(const alMatrix34 *pose) {
    return al_column(pose, 3);
}

/* Reads a 4x4 matrix that is stored row by row. */
AL_INLINE alMatrix34 al_matrix34_from_matrix(const double *matrix) {
    alMatrix34 pose;
    memcpy(&pose, matrix, sizeof pose);
    return pose;
}

AL_INLINE alFrame al_frame_from_matrix34(const alMatrix34 *pose) {
    return (alFrame){{al_column(pose, 0), al_column(pose, 1), al_column(pose, 2)}, al_position(pose)};
}

/* Completes a homogeneous 4x4 matrix. */
AL_INLINE void al_write_last_row(double *matrix) {
    matrix[12] = 0.0;
    matrix[13] = 0.0;
    matrix[14] = 0.0;
    matrix[15] = 1.0;
}

#endif
