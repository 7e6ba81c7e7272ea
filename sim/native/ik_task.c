#include "ik_task.h"

/* Where 2 sin(angle) is below this near no turn, the angle equals its sine. */
#define SMALL_TURN 1e-5
/* Where it is below this near a half turn, the skew part of a rotation is too small to give the axis. */
#define NEAR_HALF_TURN 1e-6

/* Returns a vector along the axis of a half turn R: the column of R + I that has the largest diagonal entry. */
AL_INLINE alVector half_turn_axis(double R[3][3]) {
    if (R[2][2] > al_max(R[1][1], R[0][0])) {
        return (alVector){R[0][2], R[1][2], R[2][2] + 1.0};
    }
    if (R[1][1] > R[0][0]) {
        return (alVector){R[0][1], R[1][1] + 1.0, R[2][1]};
    }
    return (alVector){R[0][0] + 1.0, R[1][0], R[2][0]};
}

/* Returns the rotation vector (the matrix logarithm) of R = R_target R_tool^T.
 * The skew part of R gives 2 sin(angle) axis, and its trace is 1 + 2 cos(angle). */
AL_INLINE alVector rotation_between(const alMatrix34 *tool, const alMatrix34 *target) {
    double R[3][3];
    for (int r = 0; r < 3; r++) {
        for (int k = 0; k < 3; k++) {
            R[r][k] = al_dot(al_load(target->m[r]), al_load(tool->m[k]));
        }
    }
    alVector axis = {R[2][1] - R[1][2], R[0][2] - R[2][0], R[1][0] - R[0][1]};
    double twice_sine = al_norm(axis);
    double twice_cosine = R[0][0] + R[1][1] + R[2][2] - 1.0;
    bool is_small = twice_sine < SMALL_TURN && twice_cosine > 0.0;
    double angle = is_small ? twice_sine / 2 : atan2(twice_sine, twice_cosine);

    double axis_length = twice_sine;
    if (twice_sine < NEAR_HALF_TURN && twice_cosine < 0.0) {
        axis = half_turn_axis(R);
        axis_length = al_norm(axis);
    }
    double angle_per_length = axis_length > 0.0 ? angle / axis_length : 0.0;
    return al_scale(angle_per_length, axis);
}

/* Returns the shortest rotation vector that takes the tool's z axis to the target's. */
AL_INLINE alVector tilt_between(const alMatrix34 *tool, const alMatrix34 *target) {
    alVector normal = al_cross(al_z_axis(tool), al_z_axis(target));
    double sine = al_norm(normal);
    double cosine = al_dot(al_z_axis(tool), al_z_axis(target));
    /* If the two are parallel, any axis at right angles to them will do. */
    alVector axis = sine > AL_TINY_LENGTH ? al_divide(normal, sine) : al_column(tool, 0);
    return al_scale(atan2(sine, cosine), axis);
}

alResidual al_ik_residual(const alIkTask *task, const alMatrix34 *tool, const alMatrix34 *target) {
    alVector offset = al_sub(al_position(target), al_position(tool));
    alResidual residual = {al_divide(offset, task->size), AL_ZERO};
    if (task->goal == AL_GOAL_POSE) {
        residual.rotation = rotation_between(tool, target);
    } else if (task->goal == AL_GOAL_DIRECTION) {
        residual.rotation = tilt_between(tool, target);
    }
    return residual;
}

void al_ik_task_jacobian(const alIkTask *task, const alMatrix34 *tool, alTwist *AL_RESTRICT twists) {
    alVector z = al_z_axis(tool);
    double inverse_size = 1.0 / task->size;
    for (int j = 0; j < task->chain->joint_count; j++) {
        double unit = task->ranges[j].unit;
        alVector linear = al_load(twists[j].v + AL_LINEAR);
        alVector angular = al_load(twists[j].v + AL_ANGULAR);
        if (task->goal == AL_GOAL_POSITION) {
            angular = AL_ZERO;
        } else if (task->goal == AL_GOAL_DIRECTION) {
            angular = al_reject(angular, z);
        }
        al_store(twists[j].v + AL_LINEAR, al_scale(unit * inverse_size, linear));
        al_store(twists[j].v + AL_ANGULAR, al_scale(unit, angular));
    }
}
