/* Collision checks and distances in one configuration of a cell. kinematics/kernel/twin_collisions.py is the twin.
 *
 * The broad phase finds the pairs of shapes that may be near each other. Those between movable shapes are listed once,
 * and those with fixed shapes are looked up in the cell's AABB tree for each configuration. The narrow phase tries a
 * pair's bounding balls, and then measures between its solids. */
#ifndef ARMLAB_COLLISION_H
#define ARMLAB_COLLISION_H

#include "cell.h"

#define AL_NO_HIT (-1)

/* Two shapes to be checked. The owner of a is watched. */
typedef struct {
    int a;
    int b;
    int owners;                 /* the index of their pair of owners in the margins */
    double max_center_distance; /* if the balls' centres are farther apart, the shapes keep their margin */
} alPair;

/* The working memory for checks of one cell with one table of margins. */
typedef struct {
    const alCell *cell;
    /* (watched_count, owner_count): the distance below which two owners collide, or NaN if they are not checked. */
    const double *margins;
    /* For each movable shape, its widest margin to any fixed shape, or NaN if it is checked against none. */
    double *fixed_margins;

    /* These describe the configuration that was set last. */
    alFrame *frames;   /* of the bodies, in the world */
    alVector *centers; /* of the shapes' balls, in the world */
    double *amounts;   /* by which the bodies' joints turn or slide */
    double *sines;
    double *cosines;

    /* The pairs between movable shapes come first. Each check uses the space after them as a stack. */
    alPair *pairs;
    ptrdiff_t movable_pair_count;
    ptrdiff_t pair_capacity;

    /* Once this is set, the answers are not to be trusted. */
    bool out_of_memory;
} alChecker;

/* Returns false if there is no memory. Call al_checker_free in either case. */
AL_API bool al_checker_init(alChecker *checker, const alCell *cell, const double *margins);

AL_API void al_checker_free(alChecker *checker);

/* Returns the index in the margins of a pair of owners that collides at q, or AL_NO_HIT. */
AL_API int al_find_hit(alChecker *checker, const double *q);

/* Returns the smallest signed distance at q of any pair that is checked. */
AL_API double al_min_distance(alChecker *checker, const double *q);

/* Lowers each entry of `distances`, which start as the margins, to the signed distance of its pair of owners at q. */
AL_API void al_lower_to_distances(alChecker *checker, const double *q, double *distances);

/* ---- The steps of these checks, which sweep.c uses too ---- */

/* Moves the bodies and the balls to the configuration q. */
AL_API void al_set_configuration(alChecker *checker, const double *q);

/* Stores a pair at the index `end` of the pairs, and returns their new end. */
AL_API ptrdiff_t al_push_pair(alChecker *checker, ptrdiff_t end, alPair pair);

/* Pushes the checked pairs of a movable shape with each fixed shape whose region is within `range` of its ball.
 * Returns the new end of the pairs. */
AL_API ptrdiff_t al_push_fixed_pairs(alChecker *checker, ptrdiff_t end, int shape, double range);

/* Records the signed distance of a pair in the query. */
AL_API void al_pair_distance(const alChecker *checker, const alPair *pair, alQuery *query);

AL_INLINE bool al_is_checked_against_fixed(const alChecker *checker, int shape) {
    return !isnan(checker->fixed_margins[shape]);
}

#endif
