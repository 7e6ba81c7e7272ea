/* Continuous collision checking of a path that is straight in joint space from each waypoint to the next.
 *
 * The problem is to find every collision along the path, however thin the obstacle, but for one that only grazes
 * (see SWEEP_TOLERANCE). The method is adaptive bisection with a bound on the motion.
 * A stretch of the path is judged at its middle. From there, no point of a shape moves
 * farther than
 *
 *     travel = sum over the joints above the shape of (the joint's largest change) * (its lever)
 *
 * where the lever is 1 for a slide, and for a turn the distance from its axis to the far side of the shape's ball. A
 * pair whose distance exceeds its margin by their travels is clear all along the stretch. The other pairs are judged
 * again on each half. kinematics/kernel/twin_collisions.py is the twin.
 *
 * A position on the path is counted in waypoints: 2.5 is half way from waypoint 2 to waypoint 3. */
#ifndef ARMLAB_SWEEP_H
#define ARMLAB_SWEEP_H

#include "collision.h"

/* Where two owners of solids (see cell.h) begin to collide. */
typedef struct {
    double position;
    int owners; /* the index of the pair in the margins */
} alCollisionEvent;

typedef struct {
    alChecker *checker;

    /* This is NULL to stop at the first collision. Else it has an entry for each pair of owners, which is 1 while they
     * collide. The sweep keeps it up to date, and lists each beginning of a collision as an event. */
    unsigned char *colliding;
    alCollisionEvent *events;
    ptrdiff_t event_count;

    /* The rest is working memory. */
    bool has_stopped;
    const double *waypoints;
    double *path_lengths;    /* for each waypoint, how far each joint has moved in all to get there */
    double *middle_q;        /* the configuration at the middle of the stretch */
    double *joint_changes;   /* the most that each joint differs from that, anywhere on the stretch */
    double *travels;         /* of each movable shape in the world, once that is known */
    unsigned char *verdicts; /* for each pair of owners, the worst verdict of its shapes on the stretch */
} alSweep;

/* Makes room for paths of up to `max_waypoints`. If there is no memory it returns false, and marks the checker.
 * Call al_sweep_free in either case. */
AL_API bool al_sweep_init(alSweep *sweep, alChecker *checker, ptrdiff_t max_waypoints, unsigned char *colliding);

AL_API void al_sweep_free(alSweep *sweep);

/* Checks the path through `count` waypoints, at least one. Returns false if it has stopped at a collision. */
AL_API bool al_sweep_path(alSweep *sweep, const double *waypoints, ptrdiff_t count);

#endif
