#include "chain.h"

#include <string.h>

#include "chain_walk.h"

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
