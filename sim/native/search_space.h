/* The joint space in which the planner searches: its distances, its random numbers, and its test for a free edge.
 *
 * Lengths in it are counted in each joint's natural unit, which is a radian or the arm's size. */
#ifndef ARMLAB_SEARCH_SPACE_H
#define ARMLAB_SEARCH_SPACE_H

#include <stdint.h>
#include <string.h>

#include "sweep.h"

/* A path has at most this many waypoints. */
#define AL_MAX_WAYPOINTS 1000

/* The configurations that the search may use. A joint moves only if its lower limit is below its upper one. */
typedef struct {
    const double *lower;
    const double *upper;
    const double *weights; /* a joint's change times its weight is a length */
} alJointBounds;

typedef struct {
    int joint_count;
    alJointBounds bounds;
    alSweep sweep;
    double *edge;          /* room for two configurations, for al_edge_is_free */
    double *scratch;       /* room for two more, for its callers */
    uint64_t random_state; /* always starts at 0, so that a problem always has the same answer */
    int edges_left;        /* the budget: how many more edges the search may try */
} alSearchSpace;

/* If there is no memory it returns false, and marks the checker. Call al_space_free in either case. */
AL_API bool al_space_init(alSearchSpace *space, alChecker *checker, alJointBounds bounds, int max_edges);

AL_API void al_space_free(alSearchSpace *space);

/* Returns a random number from 0 up to, but without, 1. */
AL_API double al_random(alSearchSpace *space);

/* Says whether the straight edge from a to b is free of collisions, and counts it against the budget. */
AL_API bool al_edge_is_free(alSearchSpace *space, const double *a, const double *b);

/* Returns a random whole number from 0 to count - 1. */
AL_INLINE int al_random_index(alSearchSpace *space, int count) {
    return (int)(al_random(space) * count);
}

AL_INLINE double al_squared_edge_length(const alSearchSpace *space, const double *a, const double *b) {
    double sum = 0.0;
    for (int j = 0; j < space->joint_count; j++) {
        double length = (a[j] - b[j]) * space->bounds.weights[j];
        sum += length * length;
    }
    return sum;
}

AL_INLINE double al_edge_length(const alSearchSpace *space, const double *a, const double *b) {
    return sqrt(al_squared_edge_length(space, a, b));
}

/* Writes the configuration at a fraction of the edge from a to b. q may be one of the two. */
AL_INLINE void al_interpolate(const alSearchSpace *space, const double *a, const double *b, double fraction,
                              double *q) {
    for (int j = 0; j < space->joint_count; j++) {
        q[j] = a[j] + fraction * (b[j] - a[j]);
    }
}

/* The two arrays may overlap. */
AL_INLINE void al_copy_configurations(const alSearchSpace *space, double *to, const double *from, int count) {
    memmove(to, from, (size_t)count * (size_t)space->joint_count * sizeof(double));
}

#endif
