/* Inverse kinematics by the Levenberg-Marquardt method (damped least squares), with restarts.
 *
 * The problem is to find joint values q within their limits that minimise the cost |e(q)|^2, where e is the residual of
 * ik_task.h. With J the task's Jacobian, each step is
 *
 *     dq = J^T (J J^T + damping I)^-1 e
 *
 * The damping is proportional to the cost, so steps are cautious far from the target and become Gauss-Newton steps near
 * it. A descent that stalls is given up, and another begins from the next seed. kinematics/kernel/twin.py is the
 * twin. */
#ifndef ARMLAB_IK_H
#define ARMLAB_IK_H

#include <stddef.h>

#include "ik_task.h"

/* How far a solution leaves the tool from its target. It is a row of the array (N, 2) that Python gets. */
typedef struct {
    double distance; /* in metres */
    double angle;    /* in radians */
} alIkError;

typedef struct {
    alIkTask task;
    ptrdiff_t target_count;
    const double *targets; /* (target_count, 4, 4) */
    const double *starts;  /* (target_count, n), or (n,) along a path */
    bool along_path;       /* whether each solution is the start for the next target */
    ptrdiff_t seed_count;
    const double *seeds; /* (seed_count, n): further guesses, for when the start fails */
    double tolerance;    /* no more seeds are tried once the distance and the angle are both within this */
} alIkProblem;

/* Writes the best joint values found, (target_count, n), and the error of each. */
AL_API void al_ik(const alIkProblem *problem, double *solutions, alIkError *errors);

#endif
