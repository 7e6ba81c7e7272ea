/* Oriented bounding boxes, and quick lower bounds on the distance to them.
 *
 * The bounds rest on the separating axis theorem: two solids are at least as far apart as their projections on any
 * axis are. */
#ifndef ARMLAB_BOX_H
#define ARMLAB_BOX_H

#include "convex.h"

typedef struct {
    alFrame frame;
    alVector half; /* the half sizes */
} alBox;

/* Returns a box that is given in b as a convex solid in a. */
AL_INLINE alConvex al_box_as_convex(const alFrame *T_a_b, const alBox *box) {
    return (alConvex){.kind = AL_BOX, .frame = al_compose(T_a_b, &box->frame), .half = box->half};
}

/* Returns a lower bound on the distance between the boxes a and b: the widest separation along their six axes. */
AL_INLINE double al_box_separation(alVector half_a, const alFrame *T_a_b, alVector half_b) {
    alFrame spread = al_abs_rotation(T_a_b);
    alVector extents_in_a = al_add(half_a, al_rotate(&spread, half_b));
    alVector extents_in_b = al_add(half_b, al_rotate_back(&spread, half_a));
    alVector along_a = al_sub(al_abs_each(T_a_b->origin), extents_in_a);
    alVector along_b = al_sub(al_abs_each(al_rotate_back(T_a_b, T_a_b->origin)), extents_in_b);
    return al_max_component(al_max_each(along_a, along_b));
}

/* Returns a lower bound on the distance between a primitive and a box, both given in one frame.
 * Besides the six axes it tries the line from the nearest point of the primitive to the box's centre. */
AL_INLINE double al_bound_to_box(const alConvex *primitive, const alBox *box) {
    alFrame T_primitive_box = al_relative(&primitive->frame, &box->frame);
    alPointDistance to_center = al_primitive_to_point(primitive, T_primitive_box.origin);
    double bound = al_box_separation(primitive->half, &T_primitive_box, box->half) - primitive->radius;
    double offset_length = to_center.distance + primitive->radius;
    if (offset_length > 0.0) {
        alVector offset_in_box = al_rotate_back(&T_primitive_box, to_center.offset);
        double box_extent = al_dot(al_abs_each(offset_in_box), box->half) / offset_length;
        bound = al_max(bound, to_center.distance - box_extent);
    }
    return bound;
}

#endif
