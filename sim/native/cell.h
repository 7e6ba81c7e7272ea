/* A work cell for collision checks: solids on a tree of joints. kinematics/kernel/solid_tree.py describes this form.
 *
 * Each shape has an owner, such as a link or a loose body, and margins are set for pairs of owners. Of each pair that
 * is checked, one owner is watched, which means that its number is below `watched_count`.
 *
 * A shape is fixed if it is on the world and its owner is not watched. All others are movable. The fixed ones are kept
 * in a tree of axis-aligned bounding boxes (an AABB tree), which is the broad phase for them. */
#ifndef ARMLAB_CELL_H
#define ARMLAB_CELL_H

#include <stddef.h>

#include "solid.h"

/* The world is body 0, and has no joint. */
#define AL_WORLD 0
#define AL_NO_SHAPE (-1)

/* A body is at `constant` in its parent, and then turned about or slid along z by scale * q[column].
 * A parent has a lower number than its children. */
typedef struct {
    alFrame constant;
    int parent;
    bool slides;
    int column;
    double scale;
} alBody;

/* A solid on a body, with a ball that holds it. The solid's frame and the ball's centre are given in that body. */
typedef struct {
    alSolid solid;
    alVector center;
    double radius;
    int body;
    int owner;
} alShape;

/* A node of the AABB tree. The nodes are stored depth first. */
typedef struct {
    alVector low;
    alVector high;
    int shape; /* of a leaf; else AL_NO_SHAPE */
    int after; /* the next node that is not below this one */
} alRegion;

typedef struct {
    int joint_count;
    int body_count; /* with the world */
    int shape_count;
    int movable_count; /* the movable shapes come first */
    int region_count;
    int watched_count;
    int owner_count;
    alBody *bodies;
    alShape *shapes;
    alRegion *regions;
} alCell;

AL_INLINE bool al_is_watched(const alCell *cell, int owner) {
    return owner < cell->watched_count;
}

/* Returns the size of a table (watched_count, owner_count), which has an entry for each pair of owners. */
AL_INLINE ptrdiff_t al_owner_pair_count(const alCell *cell) {
    return (ptrdiff_t)cell->watched_count * cell->owner_count;
}

/* Builds the AABB tree, once the shapes are filled in. Returns false if there is no memory. */
AL_API bool al_cell_build_regions(alCell *cell);

AL_API void al_cell_free(alCell *cell);

#endif
