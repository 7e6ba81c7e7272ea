/* The planner: a straight edge if one is free, and else RRT-Connect and then shortcuts. motion/planner.py is the
 * twin. */
#ifndef ARMLAB_PLANNER_H
#define ARMLAB_PLANNER_H

#include "search_space.h"

typedef struct {
    const double *start;
    const double *goals; /* (goal_count, n), in the order in which straight edges to them are tried */
    int goal_count;      /* at least 1 */
    alJointBounds bounds;
    int max_edges; /* the search gives up after trying this many edges */
} alPlanProblem;

/* Writes the waypoints from the start to one of the goals, and returns their count, or 0 if it has found no path.
 * `path` has room for AL_MAX_WAYPOINTS. */
AL_API int al_plan(alChecker *checker, const alPlanProblem *problem, double *path);

#endif
