/* The signed distance between two triangles.
 *
 * By the separating axis theorem, two triangles cross unless their projections are apart on one of eleven axes: their
 * two normals, and the cross products of an edge of each. If they cross, the smallest overlap on these axes is the
 * depth. If they do not, GJK finds the distance. */
#ifndef ARMLAB_TRIANGLE_H
#define ARMLAB_TRIANGLE_H

#include "convex.h"
#include "distance_query.h"

/* Triangles that are this near to one plane, in metres, lie in it. */
#define AL_COPLANAR 1e-7

typedef struct {
    alVector corners[3];
} alTriangle;

/* The result points into the triangle. */
AL_INLINE alConvex al_triangle_as_convex(const alTriangle *triangle) {
    return (alConvex){.kind = AL_HULL, .frame = AL_IDENTITY, .points = triangle->corners, .point_count = 3};
}

/* Records the signed distance in the query.
 *
 * `bound_solids` says that both are faces of closed meshes. If they then lie in one plane and face the same direction,
 * they are flush: there is solid behind both, as when one box is slid into another of the same width. They count as
 * overlapping by as much as they do within that plane. */
AL_API void al_triangle_distance(const alTriangle *a, const alTriangle *b, bool bound_solids, alQuery *query);

#endif
