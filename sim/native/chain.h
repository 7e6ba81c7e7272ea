/* Forward kinematics and the geometric Jacobian of a serial chain, for one configuration.
 *
 * The pose of the tool in the base is a product of constant transforms C and m motions Z:
 *
 *     T(q) = C[0] Z[0] C[1] ... Z[m-1] C[m]
 *
 * Z[i] turns about its z axis, or slides along it, by scales[i] * q[columns[i]]. A coupled or a helical joint is
 * several motions with one column. kinematics/kernel/serial_chain.py builds this form. */
#ifndef ARMLAB_CHAIN_H
#define ARMLAB_CHAIN_H

#include <stdbool.h>

#include "vector.h"

/* A mechanism with more motions or joints than this is left to the numpy twin. */
#define AL_MAX_MOTIONS 128

typedef struct {
    int motion_count;
    int joint_count;
    alMatrix34 constants[AL_MAX_MOTIONS + 1];
    int slides[AL_MAX_MOTIONS]; /* 1 for a slide, 0 for a turn */
    int columns[AL_MAX_MOTIONS];
    double scales[AL_MAX_MOTIONS];
} alChain;

/* A twist has six numbers: the linear velocity, and then the angular velocity. */
#define AL_TWIST_SIZE 6
#define AL_LINEAR 0
#define AL_ANGULAR 3

/* A column of the Jacobian. It is padded with zeros to fill whole vector registers. */
typedef struct {
    double v[AL_LANES];
} alTwist;

/* Writes T(q) as a 4x4 matrix. */
AL_API void al_fk(const alChain *chain, const double *q, double *matrix);

/* Writes the Jacobian (6, n) of the tool's origin, in the axes of the base or of the tool. */
AL_API void al_jacobian(const alChain *chain, const double *q, bool in_tool_axes, double *jacobian);

#endif
