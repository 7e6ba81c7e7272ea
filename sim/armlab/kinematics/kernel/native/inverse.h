/* Inverse kinematics by Levenberg-Marquardt with restarts. twin.py has the same in numpy. */
#ifndef ARMLAB_INVERSE_H
#define ARMLAB_INVERSE_H

#include <stddef.h>

#include "goal.h"

#define DAMPING 0.05
#define LEAST_DAMPING 1e-13
#define EXACT 1e-25
#define MOST_STEPS 100
#define ENOUGH_GAIN 0.8
#define PATIENCE 2
#define PATIENCE_FROM_START 4

typedef struct {
    double cost;
    double error[6];
    double q[MAX_MOTIONS];
} Attempt;

/* Targets are 4x4 matrices. There is a row of `starts`, `q` and `misses` for each. */
typedef struct {
    Task task;
    ptrdiff_t count;
    const double *targets;
    const double *starts;
    ptrdiff_t seed_count;
    const double *seeds;
    double tolerance;
    int along_path; /* then there is one start, and each solution is the next */
    double *q;
    double *misses;
} Problem;

/* One descent, given up after `patience` steps in a row that gain too little. It improves on `best`. */
INLINE void descend(const Task *task, const Pose *target, const double *start, int patience, Attempt *best) {
    int n = task->chain->joints;
    Line lines[MAX_MOTIONS];
    Twist twists[MAX_MOTIONS];
    double q[MAX_MOTIONS];
    double step[MAX_MOTIONS];
    double error[6];
    double lowest = INFINITY;
    int stalls = 0;
    for (int j = 0; j < n; j++) {
        q[j] = inside(&task->ranges[j], start[j]);
    }
    for (int steps = 0; steps < MOST_STEPS; steps++) {
        Pose pose = walk(task->chain, q, lines);
        residual(task, &pose, target, error);
        double cost = dot(error, error) + dot(error + 3, error + 3);
        stalls = cost < ENOUGH_GAIN * lowest ? 0 : stalls + 1;
        lowest = cost < lowest ? cost : lowest;
        if (cost < best->cost) {
            best->cost = cost;
            memcpy(best->error, error, sizeof error);
            memcpy(best->q, q, (size_t)n * sizeof(double));
        }
        if (cost <= EXACT || stalls >= patience) {
            return;
        }
        twists_at(task->chain, &pose, lines, twists);
        weigh(task, &pose, twists);
        damped_step(n, twists, error, DAMPING * cost + LEAST_DAMPING, step);
        if (drop_pushing(task, q, step, twists)) {
            damped_step(n, twists, error, DAMPING * cost + LEAST_DAMPING, step);
        }
        for (int j = 0; j < n; j++) {
            q[j] = inside(&task->ranges[j], q[j] + step[j] * task->ranges[j].unit);
        }
    }
}

INLINE void solve_one(const Problem *problem, const Pose *target, const double *start, double *q, double *miss) {
    const Task *task = &problem->task;
    int n = task->chain->joints;
    Attempt best;
    best.cost = INFINITY;
    memcpy(best.q, start, (size_t)n * sizeof(double));
    for (int r = 0; r < 6; r++) {
        best.error[r] = INFINITY;
    }
    for (ptrdiff_t seed = -1; seed < problem->seed_count; seed++) {
        const double *guess = seed < 0 ? start : problem->seeds + seed * n;
        descend(task, target, guess, seed < 0 ? PATIENCE_FROM_START : PATIENCE, &best);
        miss[0] = task->size * sqrt(dot(best.error, best.error));
        miss[1] = sqrt(dot(best.error + 3, best.error + 3));
        if (miss[0] <= problem->tolerance && miss[1] <= problem->tolerance) {
            break;
        }
    }
    for (int j = 0; j < n; j++) {
        const Range *range = &task->ranges[j];
        double turns = range->period > 0.0 ? round((start[j] - best.q[j]) / range->period) : 0.0;
        q[j] = inside(range, best.q[j] + turns * range->period);
    }
}

INLINE void solve_all(const Problem *problem) {
    int n = problem->task.chain->joints;
    for (ptrdiff_t row = 0; row < problem->count; row++) {
        Pose target;
        double *q = problem->q + row * n;
        const double *start = problem->along_path && row > 0 ? q - n : problem->starts + row * n;
        memcpy(&target, problem->targets + row * 16, sizeof target);
        solve_one(problem, &target, start, q, problem->misses + row * 2);
    }
}

#endif
