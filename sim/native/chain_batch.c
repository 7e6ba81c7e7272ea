/* Configurations are worked in blocks. Each number of a pose is an array across the block (a structure of arrays), so
 * that every inner loop runs over the block, with the index b, and is vectorised. */
#include "chain_batch.h"

#include <stdlib.h>
#include <string.h>

#include "allocate.h"
#include "trig.h"

#define BLOCK_SIZE 32

typedef struct {
    double m[3][4][BLOCK_SIZE];
} PoseBlock;

typedef struct {
    double v[AL_TWIST_SIZE][BLOCK_SIZE];
} TwistBlock;

AL_INLINE void fill_block(PoseBlock *AL_RESTRICT poses, const alMatrix34 *pose) {
    for (int r = 0; r < 3; r++) {
        for (int k = 0; k < 4; k++) {
            for (int b = 0; b < BLOCK_SIZE; b++) {
                poses->m[r][k][b] = pose->m[r][k];
            }
        }
    }
}

/* Multiplies each pose from the right by a turn about z. */
AL_INLINE void turn_block(PoseBlock *AL_RESTRICT poses, const double *AL_RESTRICT angles) {
    double sines[BLOCK_SIZE];
    double cosines[BLOCK_SIZE];
    al_sincos(angles, sines, cosines, BLOCK_SIZE);
    for (int r = 0; r < 3; r++) {
        for (int b = 0; b < BLOCK_SIZE; b++) {
            double x = poses->m[r][0][b];
            double y = poses->m[r][1][b];
            poses->m[r][0][b] = cosines[b] * x + sines[b] * y;
            poses->m[r][1][b] = cosines[b] * y - sines[b] * x;
        }
    }
}

/* Multiplies each pose from the right by a slide along z. */
AL_INLINE void slide_block(PoseBlock *AL_RESTRICT poses, const double *AL_RESTRICT distances) {
    for (int r = 0; r < 3; r++) {
        for (int b = 0; b < BLOCK_SIZE; b++) {
            poses->m[r][3][b] += distances[b] * poses->m[r][2][b];
        }
    }
}

/* Multiplies each pose from the right by the constant transform C. */
AL_INLINE void multiply_block(PoseBlock *AL_RESTRICT poses, const alMatrix34 *AL_RESTRICT C) {
    for (int r = 0; r < 3; r++) {
        for (int b = 0; b < BLOCK_SIZE; b++) {
            alVector row = {poses->m[r][0][b], poses->m[r][1][b], poses->m[r][2][b]};
            poses->m[r][0][b] = al_dot(row, al_column(C, 0));
            poses->m[r][1][b] = al_dot(row, al_column(C, 1));
            poses->m[r][2][b] = al_dot(row, al_column(C, 2));
            poses->m[r][3][b] += al_dot(row, al_position(C));
        }
    }
}

AL_INLINE alVector column_in_block(const PoseBlock *poses, int column, int b) {
    return (alVector){poses->m[0][column][b], poses->m[1][column][b], poses->m[2][column][b]};
}

/* `first` is AL_LINEAR or AL_ANGULAR. */
AL_INLINE alVector velocity_in_block(const TwistBlock *twists, int first, int b) {
    return (alVector){twists->v[first][b], twists->v[first + 1][b], twists->v[first + 2][b]};
}

AL_INLINE void set_velocity_in_block(TwistBlock *twists, int first, int b, alVector velocity) {
    twists->v[first][b] = velocity.x;
    twists->v[first + 1][b] = velocity.y;
    twists->v[first + 2][b] = velocity.z;
}

AL_INLINE void add_velocity_in_block(TwistBlock *twists, int first, int b, alVector velocity) {
    set_velocity_in_block(twists, first, b, al_add(velocity_in_block(twists, first, b), velocity));
}

/* Adds the twist of a motion along the z axis of each pose. The tool's position is not yet known, so the linear
 * velocity is that of the point at the base's origin. */
AL_INLINE void add_motion_twists(const PoseBlock *AL_RESTRICT poses, bool slides, double scale,
                                 TwistBlock *AL_RESTRICT twists) {
    if (slides) {
        for (int b = 0; b < BLOCK_SIZE; b++) {
            add_velocity_in_block(twists, AL_LINEAR, b, al_scale(scale, column_in_block(poses, 2, b)));
        }
        return;
    }
    for (int b = 0; b < BLOCK_SIZE; b++) {
        alVector z = column_in_block(poses, 2, b);
        alVector origin = column_in_block(poses, 3, b);
        add_velocity_in_block(twists, AL_LINEAR, b, al_scale(scale, al_cross(origin, z)));
        add_velocity_in_block(twists, AL_ANGULAR, b, al_scale(scale, z));
    }
}

/* Writes the tool's poses for `count` configurations. Unless `twists` is NULL, it adds to each joint's twists. */
AL_INLINE void walk_block(const alChain *chain, const double *q, int count, PoseBlock *AL_RESTRICT poses,
                          TwistBlock *twists) {
    double amounts[BLOCK_SIZE] = {0};
    fill_block(poses, &chain->constants[0]);
    for (int i = 0; i < chain->motion_count; i++) {
        int column = chain->columns[i];
        for (int b = 0; b < count; b++) {
            amounts[b] = chain->scales[i] * q[b * chain->joint_count + column];
        }
        if (twists) {
            add_motion_twists(poses, chain->slides[i], chain->scales[i], &twists[column]);
        }
        if (chain->slides[i]) {
            slide_block(poses, amounts);
        } else {
            turn_block(poses, amounts);
        }
        multiply_block(poses, &chain->constants[i + 1]);
    }
}

/* Changes the linear velocities from those of the base's origin to those of the tool's position p: v + w x p. */
AL_INLINE void shift_twists_to_tool(const PoseBlock *AL_RESTRICT tools, TwistBlock *AL_RESTRICT twists) {
    for (int b = 0; b < BLOCK_SIZE; b++) {
        alVector w = velocity_in_block(twists, AL_ANGULAR, b);
        alVector p = column_in_block(tools, 3, b);
        add_velocity_in_block(twists, AL_LINEAR, b, al_cross(w, p));
    }
}

AL_INLINE void rotate_twists_to_tool(const PoseBlock *AL_RESTRICT tools, TwistBlock *AL_RESTRICT twists) {
    for (int b = 0; b < BLOCK_SIZE; b++) {
        alVector axes[3] = {column_in_block(tools, 0, b), column_in_block(tools, 1, b), column_in_block(tools, 2, b)};
        alVector linear = al_multiply(axes, velocity_in_block(twists, AL_LINEAR, b));
        alVector angular = al_multiply(axes, velocity_in_block(twists, AL_ANGULAR, b));
        set_velocity_in_block(twists, AL_LINEAR, b, linear);
        set_velocity_in_block(twists, AL_ANGULAR, b, angular);
    }
}

AL_INLINE void write_matrices(const PoseBlock *poses, int count, double *AL_RESTRICT matrices) {
    for (int b = 0; b < count; b++) {
        double *matrix = matrices + b * AL_MATRIX_SIZE;
        for (int r = 0; r < 3; r++) {
            for (int k = 0; k < 4; k++) {
                matrix[4 * r + k] = poses->m[r][k][b];
            }
        }
        al_write_last_row(matrix);
    }
}

AL_INLINE void write_jacobians(const TwistBlock *twists, int n, int count, double *AL_RESTRICT jacobians) {
    for (int b = 0; b < count; b++) {
        double *jacobian = jacobians + b * AL_TWIST_SIZE * n;
        for (int j = 0; j < n; j++) {
            for (int r = 0; r < AL_TWIST_SIZE; r++) {
                jacobian[r * n + j] = twists[j].v[r][b];
            }
        }
    }
}

AL_INLINE int next_block_size(ptrdiff_t remaining) {
    return remaining < BLOCK_SIZE ? (int)remaining : BLOCK_SIZE;
}

void al_fk_batch(const alChain *chain, const double *q, ptrdiff_t count, double *AL_RESTRICT matrices) {
    PoseBlock tools;
    for (ptrdiff_t first = 0; first < count; first += BLOCK_SIZE) {
        int size = next_block_size(count - first);
        walk_block(chain, q + first * chain->joint_count, size, &tools, NULL);
        write_matrices(&tools, size, matrices + first * AL_MATRIX_SIZE);
    }
}

bool al_jacobian_batch(const alChain *chain, const double *q, ptrdiff_t count, bool in_tool_axes,
                       double *AL_RESTRICT jacobians) {
    int n = chain->joint_count;
    TwistBlock *twists = al_allocate(n, sizeof(TwistBlock));
    if (!twists) {
        return false;
    }
    PoseBlock tools;
    for (ptrdiff_t first = 0; first < count; first += BLOCK_SIZE) {
        int size = next_block_size(count - first);
        memset(twists, 0, (size_t)n * sizeof(TwistBlock));
        walk_block(chain, q + first * n, size, &tools, twists);
        for (int j = 0; j < n; j++) {
            shift_twists_to_tool(&tools, &twists[j]);
            if (in_tool_axes) {
                rotate_twists_to_tool(&tools, &twists[j]);
            }
        }
        write_jacobians(twists, n, size, jacobians + first * AL_TWIST_SIZE * n);
    }
    free(twists);
    return true;
}
