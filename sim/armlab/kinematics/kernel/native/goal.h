/* How far a tool is from its target, and one step towards it. goal.py has the same in numpy. */
#ifndef ARMLAB_GOAL_H
#define ARMLAB_GOAL_H

#include "single.h"

enum { GOAL_POSE, GOAL_POSITION, GOAL_DIRECTION };

typedef struct {
    double lower;
    double upper;
    double period; /* 0 where no whole turn gives the same posture */
    double unit;
} Range;

typedef struct {
    const Chain *chain;
    const Range *ranges;
    int goal;
    double size;
} Task;

/* The rotation vector of target * pose^T. */
INLINE void rotation_between(const Pose *pose, const Pose *target, double *restrict vector) {
    double R[3][3];
    for (int r = 0; r < 3; r++) {
        for (int k = 0; k < 3; k++) {
            R[r][k] = dot(target->m[r], pose->m[k]);
        }
    }
    double axis[3] = {R[2][1] - R[1][2], R[0][2] - R[2][0], R[1][0] - R[0][1]};
    double length = sqrt(dot(axis, axis));
    double twice_cosine = R[0][0] + R[1][1] + R[2][2] - 1.0;
    double angle = length < 1e-5 && twice_cosine > 0.0 ? length / 2 : atan2(length, twice_cosine);
    if (length < 1e-6 && twice_cosine < 0.0) {
        /* At a half turn the skew part vanishes, and the axis is the largest column of R + I. */
        int k = R[1][1] > R[0][0];
        k = R[2][2] > R[k][k] ? 2 : k;
        for (int r = 0; r < 3; r++) {
            axis[r] = R[r][k] + (r == k);
        }
        length = sqrt(dot(axis, axis));
    }
    double per_length = length > 0.0 ? angle / length : 0.0;
    for (int r = 0; r < 3; r++) {
        vector[r] = per_length * axis[r];
    }
}

/* The rotation vector that takes the pose's z axis to the target's. */
INLINE void tilt_between(const Pose *pose, const Pose *target, double *restrict vector) {
    double z[3] = {pose->m[0][2], pose->m[1][2], pose->m[2][2]};
    double wanted[3] = {target->m[0][2], target->m[1][2], target->m[2][2]};
    double normal[3];
    cross(z, wanted, normal);
    double sine = sqrt(dot(normal, normal));
    double angle = atan2(sine, dot(z, wanted));
    for (int r = 0; r < 3; r++) {
        vector[r] = angle * (sine > 1e-150 ? normal[r] / sine : pose->m[r][0]);
    }
}

/* The offset to the target in units of the arm's size, then the rotation vector. */
INLINE void residual(const Task *task, const Pose *pose, const Pose *target, double *restrict error) {
    for (int r = 0; r < 3; r++) {
        error[r] = (target->m[r][3] - pose->m[r][3]) / task->size;
        error[r + 3] = 0.0;
    }
    if (task->goal == GOAL_POSE) {
        rotation_between(pose, target, error + 3);
    } else if (task->goal == GOAL_DIRECTION) {
        tilt_between(pose, target, error + 3);
    }
}

/* Turns the tool's Jacobian into that of the residual. */
INLINE void weigh(const Task *task, const Pose *pose, Twist *twists) {
    double z[3] = {pose->m[0][2], pose->m[1][2], pose->m[2][2]};
    double per_size = 1.0 / task->size;
    for (int j = 0; j < task->chain->joints; j++) {
        double *v = twists[j].v;
        double unit = task->ranges[j].unit;
        double spin = task->goal == GOAL_DIRECTION ? dot(z, v + 3) : 0.0;
        for (int r = 0; r < 3; r++) {
            v[r] *= unit * per_size;
            v[r + 3] = task->goal == GOAL_POSITION ? 0.0 : unit * (v[r + 3] - spin * z[r]);
        }
    }
}

/* Solves A x = b, for a symmetric positive definite A, by Cholesky's method in its form L D L^T. */
INLINE void solve_symmetric(double A[6][LANES], double *restrict x) {
    double inverse[6];
    UNROLLED for (int k = 0; k < 6; k++) {
        inverse[k] = 1.0 / A[k][k];
        UNROLLED for (int r = k + 1; r < 6; r++) {
            double factor = A[k][r] * inverse[k];
            UNROLLED for (int c = r; c < 6; c++) {
                A[r][c] -= factor * A[k][c];
            }
            x[r] -= factor * x[k];
        }
    }
    UNROLLED for (int k = 5; k >= 0; k--) {
        UNROLLED for (int c = 5; c > k; c--) {
            x[k] -= A[k][c] * x[c];
        }
        x[k] *= inverse[k];
    }
}

/* The Levenberg-Marquardt step J^T (J J^T + damping I)^-1 error. */
INLINE void damped_step(int joints, const Twist *twists, const double *error, double damping, double *restrict step) {
    double A[6][LANES] = {{0}};
    double x[6];
    for (int j = 0; j < joints; j++) {
        UNROLLED for (int r = 0; r < 6; r++) {
            for (int c = r < 4 ? 0 : 4; c < LANES; c++) {
                A[r][c] += twists[j].v[r] * twists[j].v[c];
            }
        }
    }
    for (int r = 0; r < 6; r++) {
        A[r][r] += damping;
        x[r] = error[r];
    }
    solve_symmetric(A, x);
    for (int j = 0; j < joints; j++) {
        step[j] = dot(twists[j].v, x) + dot(twists[j].v + 3, x + 3);
    }
}

/* Zeroes the twists of joints that push on a limit, and says whether there were any. */
INLINE int drop_pushing(const Task *task, const double *q, const double *step, Twist *twists) {
    int dropped = 0;
    for (int j = 0; j < task->chain->joints; j++) {
        const Range *range = &task->ranges[j];
        int pushing = (q[j] <= range->lower && step[j] < 0.0) || (q[j] >= range->upper && step[j] > 0.0);
        if (pushing && (range->period == 0.0 || range->upper - range->lower < range->period)) {
            memset(&twists[j], 0, sizeof(Twist));
            dropped = 1;
        }
    }
    return dropped;
}

/* The value within its limits: by whole turns where that is enough, and else at the nearer limit. */
INLINE double inside(const Range *range, double value) {
    if (range->lower <= value && value <= range->upper) {
        return value;
    }
    double limit = value < range->lower ? range->lower : range->upper;
    if (range->period == 0.0) {
        return limit;
    }
    double turns = ceil(fabs(limit - value) / range->period);
    double turned = value + copysign(turns * range->period, limit - value);
    return range->lower <= turned && turned <= range->upper ? turned : limit;
}

#endif
