/* Convex solids, and their support points, which are all that GJK and EPA need to know of them. */
#ifndef ARMLAB_CONVEX_H
#define ARMLAB_CONVEX_H

#include "support_map.h"

/* These are the values of Kind in geometry/solid.py. A mesh is not convex; see solid.h. */
enum { AL_BOX, AL_CYLINDER, AL_HULL, AL_MESH };

/* A convex core that is grown in every direction by `radius`.
 * A ball is a box of no size, and a capsule is a box that has only a length. */
typedef struct {
    int kind;
    alFrame frame;
    alVector half; /* a box's half sizes; or a cylinder's radius twice, and half its length */
    double radius;
    /* A hull is that of the points in `map`, or if that is NULL, of `points`. */
    const alVector *points;
    int point_count;
    const alSupportMap *map;
} alConvex;

/* Returns the support point of the Minkowski difference of two cores, which is the set of all a - b.
 * That set holds the origin if the cores overlap, and else its distance from the origin is theirs from each other. */
AL_API alVector al_difference_support(const alConvex *a, const alConvex *b, alVector direction);

/* Returns the support point of a core, the one that is farthest along a direction, in the frame that the solid is
 * in. */
AL_INLINE alVector al_support(const alConvex *solid, alVector direction) {
    alVector d = al_rotate_back(&solid->frame, direction);
    alVector point = al_copysign_each(solid->half, d);
    if (solid->kind == AL_CYLINDER) {
        double radial = sqrt(d.x * d.x + d.y * d.y);
        point.x = radial > 0.0 ? solid->half.x * d.x / radial : 0.0;
        point.y = radial > 0.0 ? solid->half.x * d.y / radial : 0.0;
    } else if (solid->kind == AL_HULL && solid->map) {
        point = al_map_support(solid->map, d);
    } else if (solid->kind == AL_HULL) {
        point = solid->points[al_farthest_point(solid->points, solid->point_count, d)];
    }
    return al_transform(&solid->frame, point);
}

/* Says whether the core is a box or a cylinder. */
AL_INLINE bool al_is_primitive(const alConvex *solid) {
    return solid->kind < AL_HULL;
}

typedef struct {
    double distance; /* signed */
    alVector offset; /* from the nearest point of the core to the point, or zero if that is inside the core */
} alPointDistance;

/* Measures from a primitive to a point. The point and the offset are in the primitive's own frame. */
AL_INLINE alPointDistance al_primitive_to_point(const alConvex *primitive, alVector point) {
    /* This says how far the point is beyond each pair of faces. */
    alVector excess = al_sub(al_abs_each(point), primitive->half);
    alVector offset;
    if (primitive->kind == AL_CYLINDER) {
        double radial = sqrt(point.x * point.x + point.y * point.y);
        excess.x = radial - primitive->half.x;
        excess.y = excess.x;
        double fraction = excess.x > 0.0 ? excess.x / radial : 0.0;
        offset = (alVector){fraction * point.x, fraction * point.y, copysign(al_max(excess.z, 0.0), point.z)};
    } else {
        offset = al_copysign_each(al_max_each(excess, AL_ZERO), point);
    }
    double if_outside = al_norm(offset);
    double if_inside = al_min(al_max_component(excess), 0.0);
    return (alPointDistance){if_outside + if_inside - primitive->radius, offset};
}

/* Returns the signed distance of a point that is given in the same frame as the primitive. */
AL_INLINE double al_primitive_distance(const alConvex *primitive, alVector point) {
    return al_primitive_to_point(primitive, al_transform_back(&primitive->frame, point)).distance;
}

#endif
