#include "chain.h"

#include <string.h>

#include "trig.h"

/* Multiplies a pose from the right by Tz(slide) Rz(turn) constant. The turn is given by its sine and cosine.
 * Each inner loop is over the four numbers of a row, so it becomes single vector instructions. */
AL_INLINE void append_motion(alMatrix34 *AL_RESTRICT pose, double slide, double sine, double cosine,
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

alMatrix34 al_chain_walk(const alChain *chain, const double *q, alAxis *AL_RESTRICT axes) {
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
        axes[i].direction = al_z_axis(&pose);
        axes[i].point = al_position(&pose);
        if (chain->slides[i]) {
            append_motion(&pose, amounts[i], 0.0, 1.0, &chain->constants[i + 1]);
        } else {
            append_motion(&pose, 0.0, sines[i], cosines[i], &chain->constants[i + 1]);
        }
    }
    return pose;
}

AL_INLINE void accumulate(double *numbers, alVector v) {
    al_store(numbers, al_add(al_load(numbers), v));
}

/* A slide along z gives the tool the twist (z, 0). A turn about z through the point o gives it (z x (p - o), z), where
 * p is the tool's position. A joint's twist is the sum over the motions that it drives, each times its scale. */
void al_chain_twists(const alChain *chain, const alMatrix34 *tool, const alAxis *axes, alTwist *AL_RESTRICT twists) {
    memset(twists, 0, (size_t)chain->joint_count * sizeof(alTwist));
    for (int i = 0; i < chain->motion_count; i++) {
        double *twist = twists[chain->columns[i]].v;
        alVector z = al_scale(chain->scales[i], axes[i].direction);
        if (chain->slides[i]) {
            accumulate(twist + AL_LINEAR, z);
        } else {
            alVector lever = al_sub(al_position(tool), axes[i].point);
            accumulate(twist + AL_LINEAR, al_cross(z, lever));
            accumulate(twist + AL_ANGULAR, z);
        }
    }
}

void al_fk(const alChain *chain, const double *q, double *matrix) {
    alAxis axes[AL_MAX_MOTIONS];
    alMatrix34 tool = al_chain_walk(chain, q, axes);
    memcpy(matrix, &tool, sizeof tool);
    al_write_last_row(matrix);
}

void al_jacobian(const alChain *chain, const double *q, bool in_tool_axes, double *jacobian) {
    alAxis axes[AL_MAX_MOTIONS];
    alTwist twists[AL_MAX_MOTIONS];
    alMatrix34 tool = al_chain_walk(chain, q, axes);
    al_chain_twists(chain, &tool, axes, twists);

    int n = chain->joint_count;
    if (in_tool_axes) {
        alFrame T_base_tool = al_frame_from_matrix34(&tool);
        for (int j = 0; j < n; j++) {
            double *linear = twists[j].v + AL_LINEAR;
            double *angular = twists[j].v + AL_ANGULAR;
            al_store(linear, al_rotate_back(&T_base_tool, al_load(linear)));
            al_store(angular, al_rotate_back(&T_base_tool, al_load(angular)));
        }
    }
    for (int j = 0; j < n; j++) {
        for (int r = 0; r < AL_TWIST_SIZE; r++) {
            jacobian[r * n + j] = twists[j].v[r];
        }
    }
}
