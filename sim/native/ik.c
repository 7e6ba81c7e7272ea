#include "ik.h"

#include <string.h>

#include "chain_walk.h"

/* damping = DAMPING_PER_COST * cost + MIN_DAMPING. The second term keeps the matrix invertible at a singularity. */
#define DAMPING_PER_COST 0.05
#define MIN_DAMPING 1e-13
/* A descent ends at this cost, where the residual is round-off. */
#define EXACT_COST 1e-25
#define MAX_DESCENT_STEPS 100
/* A step stalls unless it takes the cost below this fraction of the lowest one so far. */
#define PROGRESS_RATIO 0.8
/* A descent is given up after this many stalls in a row. */
#define MAX_STALLS_FROM_START 4
#define MAX_STALLS_FROM_SEED 2

/* The best configuration found so far for one target. */
typedef struct {
    double cost;
    alResidual residual;
    double q[AL_MAX_MOTIONS];
} Candidate;

/* Solves A x = b by the L D L^T form of Cholesky's method. A is symmetric and positive definite, and only its upper
 * triangle is read. x holds b at first, and A is overwritten. */
AL_INLINE void solve_6x6(double A[AL_TWIST_SIZE][AL_LANES], double *AL_RESTRICT x) {
    double inverse_pivots[AL_TWIST_SIZE];
    AL_UNROLLED for (int k = 0; k < AL_TWIST_SIZE; k++) {
        inverse_pivots[k] = 1.0 / A[k][k];
        AL_UNROLLED for (int r = k + 1; r < AL_TWIST_SIZE; r++) {
            double factor = A[k][r] * inverse_pivots[k];
            AL_UNROLLED for (int c = r; c < AL_TWIST_SIZE; c++) {
                A[r][c] -= factor * A[k][c];
            }
            x[r] -= factor * x[k];
        }
    }
    AL_UNROLLED for (int k = AL_TWIST_SIZE - 1; k >= 0; k--) {
        AL_UNROLLED for (int c = AL_TWIST_SIZE - 1; c > k; c--) {
            x[k] -= A[k][c] * x[c];
        }
        x[k] *= inverse_pivots[k];
    }
}

/* Writes the step J^T (J J^T + damping I)^-1 e. J is given as its n columns. */
AL_INLINE void damped_step(int n, const alTwist *J, const alResidual *e, double damping, double *AL_RESTRICT step) {
    double A[AL_TWIST_SIZE][AL_LANES] = {{0}};
    for (int j = 0; j < n; j++) {
        AL_UNROLLED for (int r = 0; r < AL_TWIST_SIZE; r++) {
            /* Only the upper triangle is needed, but a register's four columns cost the same as one. */
            int first_column = r < 4 ? 0 : 4;
            for (int c = first_column; c < AL_LANES; c++) {
                A[r][c] += J[j].v[r] * J[j].v[c];
            }
        }
    }
    for (int r = 0; r < AL_TWIST_SIZE; r++) {
        A[r][r] += damping;
    }

    double x[AL_TWIST_SIZE];
    al_store(x + AL_LINEAR, e->offset);
    al_store(x + AL_ANGULAR, e->rotation);
    solve_6x6(A, x);

    for (int j = 0; j < n; j++) {
        double for_offset = al_dot(al_load(J[j].v + AL_LINEAR), al_load(x + AL_LINEAR));
        double for_rotation = al_dot(al_load(J[j].v + AL_ANGULAR), al_load(x + AL_ANGULAR));
        step[j] = for_offset + for_rotation;
    }
}

/* Says whether a joint is at a limit and its step leads beyond it. A joint whose range covers a whole period is never
 * blocked, since it can go on from the other end. */
AL_INLINE bool is_blocked(const alJointRange *range, double value, double step) {
    bool pushes_down = value <= range->lower && step < 0.0;
    bool pushes_up = value >= range->upper && step > 0.0;
    if (!pushes_down && !pushes_up) {
        return false;
    }
    return range->period == 0.0 || range->upper - range->lower < range->period;
}

/* Zeroes the Jacobian's columns of the joints that are blocked, and says whether there were any. */
AL_INLINE bool drop_blocked_joints(const alIkTask *task, const double *q, const double *step, alTwist *J) {
    bool dropped = false;
    for (int j = 0; j < task->chain->joint_count; j++) {
        if (is_blocked(&task->ranges[j], q[j], step[j])) {
            memset(&J[j], 0, sizeof(alTwist));
            dropped = true;
        }
    }
    return dropped;
}

AL_INLINE bool is_within_limits(const alJointRange *range, double value) {
    return range->lower <= value && value <= range->upper;
}

/* Brings a value within its limits: by whole periods where that is enough, and else to the nearer limit. */
AL_INLINE double into_limits(const alJointRange *range, double value) {
    if (is_within_limits(range, value)) {
        return value;
    }
    double limit = value < range->lower ? range->lower : range->upper;
    if (range->period == 0.0) {
        return limit;
    }
    double periods = ceil(fabs(limit - value) / range->period);
    double wrapped = value + copysign(periods * range->period, limit - value);
    return is_within_limits(range, wrapped) ? wrapped : limit;
}

/* Adds whole periods to a value, to bring it near `start` within the limits. */
AL_INLINE double nearest_equivalent(const alJointRange *range, double value, double start) {
    double periods = range->period > 0.0 ? round((start - value) / range->period) : 0.0;
    return into_limits(range, value + periods * range->period);
}

/* Moves q by one Levenberg-Marquardt step. If that would push joints into their limits, the others do the work. */
AL_INLINE void take_step(const alIkTask *task, alTwist *J, const alResidual *residual, double cost, double *q) {
    int n = task->chain->joint_count;
    double damping = DAMPING_PER_COST * cost + MIN_DAMPING;
    double step[AL_MAX_MOTIONS];
    damped_step(n, J, residual, damping, step);
    if (drop_blocked_joints(task, q, step, J)) {
        damped_step(n, J, residual, damping, step);
    }
    for (int j = 0; j < n; j++) {
        q[j] = into_limits(&task->ranges[j], q[j] + step[j] * task->ranges[j].unit);
    }
}

/* Descends from one guess, and replaces `best` by any better configuration that it passes. */
AL_INLINE void descend(const alIkTask *task, const alMatrix34 *target, const double *guess, int max_stalls,
                       Candidate *best) {
    int n = task->chain->joint_count;
    double q[AL_MAX_MOTIONS];
    for (int j = 0; j < n; j++) {
        q[j] = into_limits(&task->ranges[j], guess[j]);
    }

    double lowest_cost = INFINITY;
    int stalls = 0;
    for (int steps = 0; steps < MAX_DESCENT_STEPS; steps++) {
        alAxis axes[AL_MAX_MOTIONS];
        alMatrix34 tool = al_chain_walk(task->chain, q, axes);
        alResidual residual = al_ik_residual(task, &tool, target);
        double cost = al_squared_norm(residual.offset) + al_squared_norm(residual.rotation);
        if (cost < best->cost) {
            best->cost = cost;
            best->residual = residual;
            memcpy(best->q, q, (size_t)n * sizeof(double));
        }

        stalls = cost < PROGRESS_RATIO * lowest_cost ? 0 : stalls + 1;
        lowest_cost = al_min(cost, lowest_cost);
        if (cost <= EXACT_COST || stalls >= max_stalls) {
            return;
        }

        alTwist J[AL_MAX_MOTIONS];
        al_chain_twists(task->chain, &tool, axes, J);
        al_ik_task_jacobian(task, &tool, J);
        take_step(task, J, &residual, cost, q);
    }
}

/* Descends from the start, and then from one seed after another until the error is within the tolerance. */
AL_INLINE alIkError solve_target(const alIkProblem *problem, const alMatrix34 *target, const double *start,
                                 double *solution) {
    const alIkTask *task = &problem->task;
    int n = task->chain->joint_count;
    alVector unknown = {INFINITY, INFINITY, INFINITY};
    Candidate best;
    best.cost = INFINITY;
    best.residual = (alResidual){unknown, unknown};
    memcpy(best.q, start, (size_t)n * sizeof(double));

    alIkError error = {INFINITY, INFINITY};
    for (ptrdiff_t restarts = 0; restarts <= problem->seed_count; restarts++) {
        const double *guess = restarts == 0 ? start : problem->seeds + (restarts - 1) * n;
        int max_stalls = restarts == 0 ? MAX_STALLS_FROM_START : MAX_STALLS_FROM_SEED;
        descend(task, target, guess, max_stalls, &best);
        error.distance = task->size * al_norm(best.residual.offset);
        error.angle = al_norm(best.residual.rotation);
        if (error.distance <= problem->tolerance && error.angle <= problem->tolerance) {
            break;
        }
    }

    for (int j = 0; j < n; j++) {
        solution[j] = nearest_equivalent(&task->ranges[j], best.q[j], start[j]);
    }
    return error;
}

void al_ik(const alIkProblem *problem, double *solutions, alIkError *errors) {
    int n = problem->task.chain->joint_count;
    for (ptrdiff_t i = 0; i < problem->target_count; i++) {
        alMatrix34 target = al_matrix34_from_matrix(problem->targets + i * AL_MATRIX_SIZE);
        bool follows_previous = problem->along_path && i > 0;
        const double *start = follows_previous ? solutions + (i - 1) * n : problem->starts + i * n;
        errors[i] = solve_target(problem, &target, start, solutions + i * n);
    }
}
