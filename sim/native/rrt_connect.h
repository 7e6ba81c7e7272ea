/* A collision-free path through joint space, by RRT-Connect (two rapidly-exploring random trees).
 *
 * The problem is to join a start to any one of several goals by straight edges that are free. One tree of free edges
 * grows from the start, and one from the goals. In each round the smaller tree extends by one step towards a random
 * configuration. If that works, the other tree steps towards the new node until it arrives or is blocked.
 *
 * Two additions help in tight places. A node's step shrinks each time that it fails to extend. And once that step is at
 * its minimum, half of the samples that are nearest to the node are replaced by samples close to the tree.
 * motion/planner.py is the twin. */
#ifndef ARMLAB_RRT_CONNECT_H
#define ARMLAB_RRT_CONNECT_H

#include "search_space.h"

/* Writes the waypoints from `start` to one of the goals (goal_count, n), and returns their count.
 * Returns 0 if the budget runs out first, or if the path has more than AL_MAX_WAYPOINTS. */
AL_API int al_rrt_connect(alSearchSpace *space, const double *start, const double *goals, int goal_count,
                          double *path);

#endif
