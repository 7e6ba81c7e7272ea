#include "planner.h"

#include "rrt_connect.h"
#include "shortcut.h"

static int find_path(alSearchSpace *space, const alPlanProblem *problem, double *path) {
    int n = space->joint_count;
    for (int g = 0; g < problem->goal_count; g++) {
        const double *goal = problem->goals + g * n;
        if (al_edge_is_free(space, problem->start, goal)) {
            al_copy_configurations(space, path, problem->start, 1);
            al_copy_configurations(space, path + n, goal, 1);
            return 2;
        }
    }
    int count = al_rrt_connect(space, problem->start, problem->goals, problem->goal_count, path);
    return al_shorten_path(space, path, count);
}

int al_plan(alChecker *checker, const alPlanProblem *problem, double *path) {
    alSearchSpace space;
    int count = 0;
    if (al_space_init(&space, checker, problem->bounds, problem->max_edges)) {
        count = find_path(&space, problem, path);
    }
    al_space_free(&space);
    return count;
}
