/* The convex core of time-optimal timing. ../least_time.py says what it does, and is its twin. */
#ifndef ARMLAB_LEAST_TIME_H
#define ARMLAB_LEAST_TIME_H

#include "../../kinematics/kernel/native/arrays.h"
/* Python's header must come first. */
#include "../../geometry/native/vector.h"

#define MOST_ROUNDS 150
#define CLOSE 1e-3

/* `m`, `step` and the bands begin with one entry before the first interval's. `prices` has two for each row. */
typedef struct {
    ptrdiff_t count;
    int plain;
    int joints;
    const double *lengths;
    const Vector *squares;
    const Vector *bounds;
    const Vector *jerks;
    double *m;
    double *step;
    double *bands[3];
    double *prices;
    double *slacks; /* their inverses; then what the step does to each price */
} Timing;

INLINE Vector around(const double *values, ptrdiff_t i) {
    return (Vector){values[i], values[i + 1], values[i + 2]};
}

/* Rows of one interval that share a limit, with the slope of that limit. */
typedef struct {
    const Vector *rows;
    int count;
    double limit;
    Vector slope;
} RowGroup;

INLINE RowGroup group_of(const Timing *timing, ptrdiff_t i, int which) {
    if (!which) {
        return (RowGroup){timing->bounds + i * timing->plain, timing->plain, 1.0, {0, 0, 0}};
    }
    Vector square = timing->squares[2 * i + which - 1];
    double limit = 1.0 / sqrt(inner(square, around(timing->m, i)));
    return (RowGroup){timing->jerks + (2 * i + which - 1) * timing->joints, timing->joints, limit,
                      scaled(-0.5 * limit * limit * limit, square)};
}

INLINE void add_outer(Vector *block, double weight, Vector v) {
    block[0] = sum(block[0], scaled(weight * v.x, v));
    block[1].y += weight * v.y * v.y;
    block[1].z += weight * v.y * v.z;
    block[2].z += weight * v.z * v.z;
}

/* Fills the bands, and puts the right side in `step`. */
FAST static void linearise(Timing *timing, double target, int is_first) {
    for (ptrdiff_t i = 0, at = 0; i < timing->count; i++) {
        Vector m = around(timing->m, i);
        double time = timing->lengths[i] / sqrt(m.y);
        Vector block[3] = {{0, 0, 0}, {0, 0.25 * time / (m.y * m.y), 0}, {0, 0, 0}};
        Vector pull = {0, 0.5 * time / m.y, 0};
        for (int which = 0; which < 3; which++) {
            RowGroup group = group_of(timing, i, which);
            for (int r = 0; r < group.count; r++) {
                double value = inner(group.rows[r], m);
                double per_both = 1.0 / ((group.limit - value) * (group.limit + value));
                for (double side = 1.0; side >= -1.0; side -= 2.0, at++) {
                    double per_slack = timing->slacks[at] = (group.limit + side * value) * per_both;
                    Vector slope = difference(group.slope, scaled(side, group.rows[r]));
                    timing->prices[at] = is_first ? target * per_slack : timing->prices[at];
                    add_outer(block, timing->prices[at] * per_slack, slope);
                    pull = sum(pull, scaled(target * per_slack, slope));
                }
            }
        }
        timing->bands[0][i] += block[0].x;
        timing->bands[1][i] += block[0].y;
        timing->bands[2][i] += block[0].z;
        timing->bands[0][i + 1] += block[1].y;
        timing->bands[1][i + 1] += block[1].z;
        timing->bands[0][i + 2] += block[2].z;
        timing->step[i] += pull.x;
        timing->step[i + 1] += pull.y;
        timing->step[i + 2] += pull.z;
    }
}

static void solve_bands(Timing *timing) {
    double *diagonal = timing->bands[0], *next = timing->bands[1], *beyond = timing->bands[2], *x = timing->step;
    for (ptrdiff_t i = 1; i <= timing->count; i++) {
        double first = next[i] / diagonal[i];
        double second = beyond[i] / diagonal[i];
        diagonal[i + 1] -= first * next[i];
        next[i + 1] -= first * beyond[i];
        diagonal[i + 2] -= second * beyond[i];
        x[i + 1] -= first * x[i];
        x[i + 2] -= second * x[i];
    }
    for (ptrdiff_t i = timing->count; i >= 1; i--) {
        x[i] = (x[i] - next[i] * x[i + 1] - beyond[i] * x[i + 2]) / diagonal[i];
    }
}

/* The share of the step that keeps every slack, and every value, positive. */
FAST static double reach_of_step(Timing *timing, double target) {
    double too_far = 1.0;
    for (ptrdiff_t i = 0, at = 0; i < timing->count; i++) {
        Vector step = around(timing->step, i);
        double steepest = 0.0;
        for (int which = 0; which < 3; which++) {
            RowGroup group = group_of(timing, i, which);
            double widening = inner(group.slope, step);
            for (int r = 0; r < group.count; r++) {
                double value = inner(group.rows[r], step);
                for (double side = 1.0; side >= -1.0; side -= 2.0, at++) {
                    double change = (widening - side * value) * timing->slacks[at];
                    steepest = least(change, steepest);
                    timing->slacks[at] = target * timing->slacks[at] - timing->prices[at] * (1.0 + change);
                }
            }
        }
        too_far = most(too_far, most(-steepest / 0.98, -step.y / timing->m[i + 1] / 0.8));
    }
    return 1.0 / too_far;
}

static void least_time(Timing *timing) {
    ptrdiff_t count = timing->count;
    ptrdiff_t rows = 2 * count * (timing->plain + 2 * timing->joints);
    double share = 1.0;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        double time = 0.0;
        double gain = 0.0;
        for (ptrdiff_t i = 0; i < count; i++) {
            time += timing->lengths[i] / sqrt(timing->m[i + 1]);
        }
        memset(timing->step, 0, (size_t)(4 * (count + 4)) * sizeof(double));
        linearise(timing, share * time / (double)rows, round == 0);
        solve_bands(timing);
        if (!all_finite(timing->step, count + 2)) {
            return;
        }
        for (ptrdiff_t i = 0; i < count; i++) {
            double m = timing->m[i + 1];
            gain += timing->lengths[i] * fabs(timing->step[i + 1]) / (m * sqrt(m) * time);
        }
        double reach = reach_of_step(timing, share * time / (double)rows);
        for (ptrdiff_t i = 1; i <= count; i++) {
            timing->m[i] += reach * timing->step[i];
        }
        for (ptrdiff_t at = 0; at < rows; at++) {
            timing->prices[at] = most(timing->prices[at] + timing->slacks[at], 0.1 * timing->prices[at]);
        }
        if (share <= CLOSE && gain < CLOSE) {
            return;
        }
        share = most(share * (1.0 - 0.7 * reach * (gain < 0.5)), CLOSE);
    }
}

static PyObject *call_least_time(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *lengths, *squares, *bounds, *jerks, *start;
    if (!PyArg_ParseTuple(args, "OOOOO", &lengths, &squares, &bounds, &jerks, &start)) {
        return NULL;
    }
    npy_intp count = length(lengths);
    if (count < 1 || !holds(lengths, NPY_DOUBLE, count) || !holds(squares, NPY_DOUBLE, 6 * count) ||
        !holds(start, NPY_DOUBLE, count) || !is_array(bounds, NPY_DOUBLE) || !is_array(jerks, NPY_DOUBLE)) {
        return refuse("the arrays do not describe a timing");
    }
    Timing timing = {count, (int)(size_of(bounds) / (3 * count)), (int)(size_of(jerks) / (6 * count)),
                     data(lengths), data(squares), data(bounds), data(jerks)};
    ptrdiff_t rows = 2 * count * (timing.plain + 2 * timing.joints);
    if (!(timing.m = calloc((size_t)(5 * (count + 4) + 2 * rows), sizeof(double)))) {
        return PyErr_NoMemory();
    }
    timing.step = timing.m + count + 4;
    for (int band = 0; band < 3; band++) {
        timing.bands[band] = timing.step + (band + 1) * (count + 4);
    }
    timing.prices = timing.bands[2] + count + 4;
    timing.slacks = timing.prices + rows;
    memcpy(timing.m + 1, data(start), (size_t)count * sizeof(double));
    Py_BEGIN_ALLOW_THREADS
    least_time(&timing);
    Py_END_ALLOW_THREADS
    PyObject *found = PyArray_SimpleNew(1, &count, NPY_DOUBLE);
    if (found) {
        memcpy(data(found), timing.m + 1, (size_t)count * sizeof(double));
    }
    free(timing.m);
    return found;
}

#endif
