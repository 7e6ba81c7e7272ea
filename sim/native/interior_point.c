/* Each row gives two constraints, one for each sign. A constraint has a slack s > 0, with the gradient g, and a
 * Lagrange multiplier lambda > 0. The method seeks the point where s lambda = mu for all, while the barrier parameter
 * mu falls. With H for the curvature of T, one Newton step is
 *
 *     (H + sum of (lambda / s) g g^T) dm = -grad T + sum of (mu / s) g
 *     dlambda = mu / s - lambda (1 + g . dm / s)
 *
 * A constraint touches three neighbouring values of m, so the matrix has only five diagonals. */
#include "interior_point.h"

#include <string.h>

#include "allocate.h"
#include "float_bits.h"

#define MAX_NEWTON_STEPS 150
/* The search ends within about this fraction of the least time. */
#define TIME_TOLERANCE 1e-3
/* One step uses up at most these fractions of a slack and of a control value, so that both stay positive. */
#define MAX_SLACK_DECREASE 0.98
#define MAX_VALUE_DECREASE 0.8
/* A multiplier keeps at least this fraction of its value in one step. */
#define MIN_MULTIPLIER_RATIO 0.1
/* The barrier falls by this fraction after a full step, but only if the relative step size is below the second
 * figure. */
#define BARRIER_DECREASE 0.7
#define SETTLED_STEP_SIZE 0.5

/* An interval's rows come in three groups: its bounds, its jerks at the start, and its jerks at the end. */
#define GROUP_COUNT 3
/* An array over the intervals has one entry before the first and three after the last, so the ends need no care. */
#define PADDING 4

/* In the padded arrays, interval i is at index i + 1, and its three values begin at index i. */
typedef struct {
    const alTimingProblem *problem;
    ptrdiff_t constraint_count;
    double *m;
    double *step;     /* the right side of the Newton system, until that is solved; then dm */
    double *bands[3]; /* the matrix's main diagonal, and the first and second above it */
    double *multipliers;
    double *inverse_slacks;
} Solver;

/* Rows of one interval that share a limit, with the gradient of that limit. */
typedef struct {
    const alVector *rows;
    int row_count;
    double limit;
    alVector limit_gradient;
} RowGroup;

/* 1 / s for the two constraints of a row. */
typedef struct {
    double upper;
    double lower;
} InverseSlacks;

/* What one interval adds to the Newton system: the upper triangle of a 3x3 matrix, by rows, and a right side. */
typedef struct {
    alVector matrix[3];
    alVector right_side;
} NewtonBlock;

AL_INLINE RowGroup row_group(const Solver *solver, ptrdiff_t interval, int group) {
    const alTimingProblem *problem = solver->problem;
    if (group == 0) {
        return (RowGroup){problem->bounds + interval * problem->bound_count, problem->bound_count, 1.0, AL_ZERO};
    }
    ptrdiff_t end = 2 * interval + group - 1;
    alVector x = problem->squares[end];
    double limit = 1.0 / sqrt(al_dot(x, al_load(solver->m + interval)));
    alVector gradient = al_scale(-0.5 * limit * limit * limit, x);
    return (RowGroup){problem->jerks + end * problem->joint_count, problem->joint_count, limit, gradient};
}

/* One division gives the inverses of both slacks. */
AL_INLINE InverseSlacks invert_slacks(double limit, double value) {
    double upper_slack = limit - value;
    double lower_slack = limit + value;
    double inverse_product = 1.0 / (upper_slack * lower_slack);
    return (InverseSlacks){.upper = lower_slack * inverse_product, .lower = upper_slack * inverse_product};
}

/* Sets each multiplier so that s lambda = mu. */
static void start_multipliers(const Solver *solver, double mu) {
    ptrdiff_t constraint = 0;
    for (ptrdiff_t i = 0; i < solver->problem->interval_count; i++) {
        alVector u = al_load(solver->m + i);
        for (int k = 0; k < GROUP_COUNT; k++) {
            RowGroup group = row_group(solver, i, k);
            for (int r = 0; r < group.row_count; r++) {
                InverseSlacks inverses = invert_slacks(group.limit, al_dot(group.rows[r], u));
                solver->multipliers[constraint] = mu * inverses.upper;
                solver->multipliers[constraint + 1] = mu * inverses.lower;
                constraint += 2;
            }
        }
    }
}

/* Returns the terms of an interval's own time, length / sqrt(m). */
AL_INLINE NewtonBlock objective_block(double length, double m) {
    double time = length / sqrt(m);
    NewtonBlock block = {{AL_ZERO, AL_ZERO, AL_ZERO}, AL_ZERO};
    /* A third of the true curvature lets a slow start catch up sooner. */
    block.matrix[1].y = 0.25 * time / (m * m);
    block.right_side.y = 0.5 * time / m;
    return block;
}

/* Adds the terms of one constraint, whose slack has the gradient g. */
AL_INLINE void add_constraint(const Solver *solver, ptrdiff_t constraint, double inverse_slack, alVector g, double mu,
                              NewtonBlock *block) {
    double weight = solver->multipliers[constraint] * inverse_slack;
    solver->inverse_slacks[constraint] = inverse_slack;
    block->matrix[0] = al_add_scaled(block->matrix[0], weight * g.x, g);
    block->matrix[1].y += weight * g.y * g.y;
    block->matrix[1].z += weight * g.y * g.z;
    block->matrix[2].z += weight * g.z * g.z;
    block->right_side = al_add_scaled(block->right_side, mu * inverse_slack, g);
}

AL_INLINE void add_block(const Solver *solver, ptrdiff_t i, const NewtonBlock *block) {
    solver->bands[0][i] += block->matrix[0].x;
    solver->bands[1][i] += block->matrix[0].y;
    solver->bands[2][i] += block->matrix[0].z;
    solver->bands[0][i + 1] += block->matrix[1].y;
    solver->bands[1][i + 1] += block->matrix[1].z;
    solver->bands[0][i + 2] += block->matrix[2].z;
    solver->step[i] += block->right_side.x;
    solver->step[i + 1] += block->right_side.y;
    solver->step[i + 2] += block->right_side.z;
}

static void clear_newton_system(const Solver *solver) {
    size_t bytes = (size_t)(solver->problem->interval_count + PADDING) * sizeof(double);
    memset(solver->step, 0, bytes);
    for (int band = 0; band < 3; band++) {
        memset(solver->bands[band], 0, bytes);
    }
}

static void build_newton_system(const Solver *solver, double mu) {
    clear_newton_system(solver);
    ptrdiff_t constraint = 0;
    for (ptrdiff_t i = 0; i < solver->problem->interval_count; i++) {
        alVector u = al_load(solver->m + i);
        NewtonBlock block = objective_block(solver->problem->lengths[i], u.y);
        for (int k = 0; k < GROUP_COUNT; k++) {
            RowGroup group = row_group(solver, i, k);
            for (int r = 0; r < group.row_count; r++) {
                alVector row = group.rows[r];
                InverseSlacks inverses = invert_slacks(group.limit, al_dot(row, u));
                add_constraint(solver, constraint, inverses.upper, al_sub(group.limit_gradient, row), mu, &block);
                add_constraint(solver, constraint + 1, inverses.lower, al_add(group.limit_gradient, row), mu, &block);
                constraint += 2;
            }
        }
        add_block(solver, i, &block);
    }
}

/* Solves the banded system by L D L^T, and leaves dm in `step`. */
static void solve_newton_system(const Solver *solver) {
    ptrdiff_t count = solver->problem->interval_count;
    double *diagonal = solver->bands[0];
    double *first_band = solver->bands[1];
    double *second_band = solver->bands[2];
    double *x = solver->step;
    for (ptrdiff_t i = 1; i <= count; i++) {
        double first_factor = first_band[i] / diagonal[i];
        double second_factor = second_band[i] / diagonal[i];
        diagonal[i + 1] -= first_factor * first_band[i];
        first_band[i + 1] -= first_factor * second_band[i];
        diagonal[i + 2] -= second_factor * second_band[i];
        x[i + 1] -= first_factor * x[i];
        x[i + 2] -= second_factor * x[i];
    }
    for (ptrdiff_t i = count; i >= 1; i--) {
        x[i] = (x[i] - first_band[i] * x[i + 1] - second_band[i] * x[i + 2]) / diagonal[i];
    }
}

/* Takes the Newton step of one multiplier. Returns the change of its slack as a fraction of that slack. */
AL_INLINE double step_multiplier(const Solver *solver, ptrdiff_t constraint, double slack_change, double mu) {
    double inverse_slack = solver->inverse_slacks[constraint];
    double relative_change = slack_change * inverse_slack;
    double lambda = solver->multipliers[constraint];
    double dlambda = mu * inverse_slack - lambda * (1.0 + relative_change);
    solver->multipliers[constraint] = al_max(lambda + dlambda, MIN_MULTIPLIER_RATIO * lambda);
    return relative_change;
}

/* Takes the Newton step of every multiplier. Returns the step length for m: the fraction of dm that keeps every slack
 * and every control value positive. Both need the changes of the slacks, so they are done in one pass. */
static double step_multipliers(const Solver *solver, double mu) {
    double overshoot = 1.0; /* how many times too long the full step is */
    ptrdiff_t constraint = 0;
    for (ptrdiff_t i = 0; i < solver->problem->interval_count; i++) {
        alVector du = al_load(solver->step + i);
        double lowest_change = 0.0;
        for (int k = 0; k < GROUP_COUNT; k++) {
            RowGroup group = row_group(solver, i, k);
            double limit_change = al_dot(group.limit_gradient, du);
            for (int r = 0; r < group.row_count; r++) {
                double value_change = al_dot(group.rows[r], du);
                double upper_change = step_multiplier(solver, constraint, limit_change - value_change, mu);
                double lower_change = step_multiplier(solver, constraint + 1, limit_change + value_change, mu);
                lowest_change = al_min(lower_change, al_min(upper_change, lowest_change));
                constraint += 2;
            }
        }
        double by_slack = -lowest_change / MAX_SLACK_DECREASE;
        double by_value = -du.y / solver->m[i + 1] / MAX_VALUE_DECREASE;
        overshoot = al_max(overshoot, al_max(by_slack, by_value));
    }
    return 1.0 / overshoot;
}

static double total_time(const Solver *solver) {
    double time = 0.0;
    for (ptrdiff_t i = 0; i < solver->problem->interval_count; i++) {
        time += solver->problem->lengths[i] / sqrt(solver->m[i + 1]);
    }
    return time;
}

/* Returns the size of the Newton step: the mean of |dm| / m, in which each interval counts by its time. */
static double relative_step_size(const Solver *solver, double time) {
    double size = 0.0;
    for (ptrdiff_t i = 0; i < solver->problem->interval_count; i++) {
        double m = solver->m[i + 1];
        size += solver->problem->lengths[i] * fabs(solver->step[i + 1]) / (m * sqrt(m) * time);
    }
    return size;
}

static void minimise_time(const Solver *solver) {
    ptrdiff_t count = solver->problem->interval_count;
    double barrier = 1.0; /* the sum of mu over the constraints (the duality gap), as a fraction of the time */
    for (int steps = 0; steps < MAX_NEWTON_STEPS; steps++) {
        double time = total_time(solver);
        double mu = barrier * time / (double)solver->constraint_count;
        if (steps == 0) {
            start_multipliers(solver, mu);
        }
        build_newton_system(solver, mu);
        solve_newton_system(solver);
        if (!al_all_finite(solver->step, count + 2)) {
            return;
        }

        double step_size = relative_step_size(solver, time);
        double step_length = step_multipliers(solver, mu);
        for (ptrdiff_t i = 1; i <= count; i++) {
            solver->m[i] += step_length * solver->step[i];
        }

        if (barrier <= TIME_TOLERANCE && step_size < TIME_TOLERANCE) {
            return;
        }
        if (step_size < SETTLED_STEP_SIZE) {
            barrier = al_max(barrier * (1.0 - BARRIER_DECREASE * step_length), TIME_TOLERANCE);
        }
    }
}

bool al_least_time(const alTimingProblem *problem, const double *start, double *solution) {
    ptrdiff_t count = problem->interval_count;
    ptrdiff_t padded = count + PADDING;
    ptrdiff_t rows_per_interval = problem->bound_count + 2 * problem->joint_count;
    ptrdiff_t constraint_count = 2 * count * rows_per_interval;
    double *memory = al_allocate_zeros(5 * padded + 2 * constraint_count, sizeof(double));
    if (!memory) {
        return false;
    }
    Solver solver = {
        .problem = problem,
        .constraint_count = constraint_count,
        .m = memory,
        .step = memory + padded,
        .bands = {memory + 2 * padded, memory + 3 * padded, memory + 4 * padded},
        .multipliers = memory + 5 * padded,
        .inverse_slacks = memory + 5 * padded + constraint_count,
    };
    memcpy(solver.m + 1, start, (size_t)count * sizeof(double));
    minimise_time(&solver);
    memcpy(solution, solver.m + 1, (size_t)count * sizeof(double));
    free(memory);
    return true;
}
