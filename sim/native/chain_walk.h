/* The walk along a serial chain that gives the tool's pose and its Jacobian. chain.h gives the formula.
 *
 * It is most of the work of each step of inverse kinematics, so it is inline. */
#ifndef ARMLAB_CHAIN_WALK_H
#define ARMLAB_CHAIN_WALK_H

#include <string.h>

#include "chain.h"
#include "trig.h"

/* The line that a motion turns about or slides along, in the base frame. */
typedef struct {
    double direction[3];
    double point[3];
} alAxis;

/* Multiplies a pose from the right by Tz(slide) Rz(turn) constant. The turn is given by its sine and cosine.
 * Each inner loop is over the four numbers of a row, so it becomes single vector instructions. */
AL_INLINE void al_append_motion(alMatrix34 *AL_RESTRICT pose, double slide, double sine, double cosine,
                                const alMatrix34 *AL_RESTRICT constant) {
    static const double last_row[4] = {0, 0, 0, 1};
    double factor[3][4];
    for (int k = 0; k < 4; k++) {
        factor[0][k] = cosine * constant->m[0][k] - sine * constant->m[1][k];
        factor[1][k] = sine * constant->m[0][k] + cosine * constant->m[1][k];
        factor[2][k] = constant->m[2][k] + slide * last_row[k];
    }
    for (int r = 0; r < 3; r++) {
        double x = pose->m[r][0];
        double y = pose->m[r][1];
        double z = pose->m[r][2];
        double p = pose->m[r][3];
        for (int k = 0; k < 4; k++) {
            pose->m[r][k] = (x * factor[0][k] + y * factor[1][k]) + (z * factor[2][k] + p * last_row[k]);
        }
    }
}

/* Returns T(q), and writes the axis of each motion. */
AL_INLINE alMatrix34 al_chain_walk(const alChain *chain, const double *q, alAxis *AL_RESTRICT axes) {
    double amounts[AL_MAX_MOTIONS + AL_LANES];
    double sines[AL_MAX_MOTIONS + AL_LANES];
    double cosines[AL_MAX_MOTIONS + AL_LANES];
    for (int first = 0; first < chain->motion_count; first += AL_LANES) {
        for (int i = first; i < first + AL_LANES; i++) {
            amounts[i] = i < chain->motion_count ? chain->scales[i] * q[chain->columns[i]] : 0.0;
        }
        al_sincos(amounts + first, sines + first, cosines + first, AL_LANES);
    }

    alMatrix34 pose = chain->constants[0];
    for (int i = 0; i < chain->motion_count; i++) {
        for (int r = 0; r < 3; r++) {
            axes[i].direction[r] = pose.m[r][2];
            axes[i].point[r] = pose.m[r][3];
        }
        if (chain->slides[i]) {
            al_append_motion(&pose, amounts[i], 0.0, 1.0, &chain->constants[i + 1]);
        } else {
            al_append_motion(&pose, 0.0, sines[i], cosines[i], &chain->constants[i + 1]);
        }
    }
    return pose;
}

AL_INLINE void al_accumulate(double *numbers, alVector v) {
    al_store(numbers, al_add(al_load(numbers), v));
}

/* Writes the Jacobian in the base's axes as one twist for each joint. `tool` and `axes` come from al_chain_walk.
 *
 * A slide along z gives the tool the twist (z, 0). A turn about z through the point o gives it (z x (p - o), z), where
 * p is the tool's position. A joint's twist is the sum over the motions that it drives, each times its scale. */
AL_INLINE void al_chain_twists(const alChain *chain, const alMatrix34 *tool, const alAxis *axes,
                               alTwist *AL_RESTRICT twists) {
    memset(twists, 0, (size_t)chain->joint_count * sizeof(alTwist));
    for (int i = 0; i < chain->motion_count; i++) {
        double *twist = twists[chain->columns[i]].v;
        alVector z = al_scale(chain->scales[i], al_load(axes[i].direction));
        if (chain->slides[i]) {
            al_accumulate(twist + AL_LINEAR, z);
        } else {
            alVector lever = al_sub(al_position(tool), al_load(axes[i].point));
            al_accumulate(twist + AL_LINEAR, al_cross(z, lever));
            al_accumulate(twist + AL_ANGULAR, z);
        }
    }
}

#endif
