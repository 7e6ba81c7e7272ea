/* The convex core of time-optimal timing, solved by a primal-dual interior-point method.
 *
 * A path is cut into K intervals of lengths L. The squared speed along it is a spline with one control value m[i] for
 * each interval. With u = (m[i-1], m[i], m[i+1]), the problem is
 *
 *     minimise    T(m) = sum of L[i] / sqrt(m[i])                 the duration
 *     subject to  |b . u| <= 1                for each row b of the interval's `bounds`
 *                 |j . u| <= 1 / sqrt(x . u)  for each row j of its `jerks`, at its start and at its end
 *
 * where x . u is the squared speed at that end. In each iteration 1 / sqrt is replaced by its tangent, which lies below
 * it, so every iterate keeps the limits. motion/interior_point.py is the twin. */
#ifndef ARMLAB_INTERIOR_POINT_H
#define ARMLAB_INTERIOR_POINT_H

#include <stdbool.h>
#include <stddef.h>

#include "vector.h"

typedef struct {
    ptrdiff_t interval_count; /* K */
    int bound_count;          /* R */
    int joint_count;          /* n */
    const double *lengths;    /* (K,) */
    const alVector *squares;  /* (K, 2): x at the start and at the end */
    const alVector *bounds;   /* (K, R) */
    const alVector *jerks;    /* (K, 2, n) */
} alTimingProblem;

/* Writes the K control values, from a `start` that is within the limits. Returns false if there is no memory. */
AL_API bool al_least_time(const alTimingProblem *problem, const double *start, double *solution);

#endif
