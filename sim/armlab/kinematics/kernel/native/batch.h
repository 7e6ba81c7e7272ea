/* Forward kinematics and Jacobians for many sets of joint values.
 *
 * They are worked in blocks, with each number of a pose in an array across the block, so that every
 * inner loop runs over the block and is vectorised. */
#ifndef ARMLAB_BATCH_H
#define ARMLAB_BATCH_H

#include <stddef.h>

#include "single.h"

#define BLOCK 32

typedef struct {
    double m[3][4][BLOCK];
} Poses;

typedef struct {
    double v[6][BLOCK];
} Twists;

INLINE void turn_block(Poses *restrict poses, const double *restrict angles) {
    double sines[BLOCK];
    double cosines[BLOCK];
    sines_and_cosines(angles, sines, cosines, BLOCK);
    for (int r = 0; r < 3; r++) {
        for (int b = 0; b < BLOCK; b++) {
            double x = poses->m[r][0][b];
            double y = poses->m[r][1][b];
            poses->m[r][0][b] = cosines[b] * x + sines[b] * y;
            poses->m[r][1][b] = cosines[b] * y - sines[b] * x;
        }
    }
}

INLINE void slide_block(Poses *restrict poses, const double *restrict distances) {
    for (int r = 0; r < 3; r++) {
        for (int b = 0; b < BLOCK; b++) {
            poses->m[r][3][b] += distances[b] * poses->m[r][2][b];
        }
    }
}

INLINE void multiply_block(Poses *restrict poses, const Pose *restrict c) {
    for (int r = 0; r < 3; r++) {
        for (int b = 0; b < BLOCK; b++) {
            double x = poses->m[r][0][b];
            double y = poses->m[r][1][b];
            double z = poses->m[r][2][b];
            poses->m[r][0][b] = x * c->m[0][0] + y * c->m[1][0] + z * c->m[2][0];
            poses->m[r][1][b] = x * c->m[0][1] + y * c->m[1][1] + z * c->m[2][1];
            poses->m[r][2][b] = x * c->m[0][2] + y * c->m[1][2] + z * c->m[2][2];
            poses->m[r][3][b] += x * c->m[0][3] + y * c->m[1][3] + z * c->m[2][3];
        }
    }
}

/* Adds a motion's twist, with the velocity taken at the base's origin: the tool's is not yet known. */
INLINE void add_twist(const Poses *restrict poses, int slides, double scale, Twists *restrict twists) {
    for (int r = 0; r < 3; r++) {
        const double (*next)[BLOCK] = poses->m[(r + 1) % 3];
        const double (*last)[BLOCK] = poses->m[(r + 2) % 3];
        double *restrict along = twists->v[slides ? r : r + 3];
        for (int b = 0; b < BLOCK; b++) {
            along[b] += scale * poses->m[r][2][b];
        }
        for (int b = 0; !slides && b < BLOCK; b++) {
            twists->v[r][b] += scale * (next[3][b] * last[2][b] - last[3][b] * next[2][b]);
        }
    }
}

/* The end poses for `count` rows of q and, unless `twists` is NULL, each joint's twists at the base. */
INLINE void walk_block(const Chain *chain, const double *q, int count, Poses *restrict poses, Twists *twists) {
    double values[BLOCK] = {0};
    for (int r = 0; r < 3; r++) {
        for (int k = 0; k < 4; k++) {
            for (int b = 0; b < BLOCK; b++) {
                poses->m[r][k][b] = chain->constants[0].m[r][k];
            }
        }
    }
    for (int i = 0; i < chain->motions; i++) {
        for (int b = 0; b < count; b++) {
            values[b] = chain->scales[i] * q[b * chain->joints + chain->columns[i]];
        }
        if (twists) {
            add_twist(poses, chain->slides[i], chain->scales[i], &twists[chain->columns[i]]);
        }
        if (chain->slides[i]) {
            slide_block(poses, values);
        } else {
            turn_block(poses, values);
        }
        multiply_block(poses, &chain->constants[i + 1]);
    }
}

INLINE void move_to_tool(const Poses *restrict poses, Twists *restrict twists) {
    for (int r = 0; r < 3; r++) {
        int next = (r + 1) % 3;
        int last = (r + 2) % 3;
        for (int b = 0; b < BLOCK; b++) {
            twists->v[r][b] += twists->v[next + 3][b] * poses->m[last][3][b] - twists->v[last + 3][b] * poses->m[next][3][b];
        }
    }
}

INLINE void turn_to_tool(const Poses *restrict poses, Twists *restrict twists) {
    for (int half = 0; half < 6; half += 3) {
        for (int b = 0; b < BLOCK; b++) {
            double x = twists->v[half][b];
            double y = twists->v[half + 1][b];
            double z = twists->v[half + 2][b];
            for (int r = 0; r < 3; r++) {
                twists->v[half + r][b] = poses->m[0][r][b] * x + poses->m[1][r][b] * y + poses->m[2][r][b] * z;
            }
        }
    }
}

INLINE void batch_fk(const Chain *chain, const double *q, ptrdiff_t rows, double *restrict matrices) {
    Poses poses;
    for (ptrdiff_t first = 0; first < rows; first += BLOCK) {
        int count = rows - first < BLOCK ? (int)(rows - first) : BLOCK;
        walk_block(chain, q + first * chain->joints, count, &poses, NULL);
        for (int b = 0; b < count; b++) {
            double *matrix = matrices + (first + b) * 16;
            for (int entry = 0; entry < 12; entry++) {
                matrix[entry] = poses.m[entry / 4][entry % 4][b];
            }
            write_last_row(matrix);
        }
    }
}

/* `twists` is room for one Twists a joint. */
INLINE void batch_jacobian(const Chain *chain, const double *q, ptrdiff_t rows, int in_tool_axes,
                           Twists *restrict twists, double *restrict jacobians) {
    int n = chain->joints;
    Poses poses;
    for (ptrdiff_t first = 0; first < rows; first += BLOCK) {
        int count = rows - first < BLOCK ? (int)(rows - first) : BLOCK;
        memset(twists, 0, (size_t)n * sizeof(Twists));
        walk_block(chain, q + first * n, count, &poses, twists);
        for (int j = 0; j < n; j++) {
            move_to_tool(&poses, &twists[j]);
            if (in_tool_axes) {
                turn_to_tool(&poses, &twists[j]);
            }
        }
        for (int b = 0; b < count; b++) {
            double *jacobian = jacobians + (first + b) * 6 * n;
            for (int j = 0; j < n; j++) {
                for (int r = 0; r < 6; r++) {
                    jacobian[r * n + j] = twists[j].v[r][b];
                }
            }
        }
    }
}

#endif
