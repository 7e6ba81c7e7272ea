/* The signed distance from a mesh to a convex solid or to another mesh, by branch and bound in the tree of boxes.
 *
 * The cheapest test comes first: the outer boxes, then the convex hulls, and only then the tree. There the distance to
 * a node's box is a lower bound for all its triangles. The nearer child is searched first, and a node whose bound
 * cannot improve the answer is skipped. At last, one solid may lie wholly inside the other, where no triangles meet.
 *
 * The depth of an overlap is that of the triangle which is deepest in, or of a piece that is wholly inside. That is
 * never more than the true depth. geometry/distance.py gives the same answers in numpy. */
#ifndef ARMLAB_MESH_DISTANCE_H
#define ARMLAB_MESH_DISTANCE_H

#include "mesh.h"

/* A convex solid, with a primitive that holds it. Unless the solid is a hull, the two are the same. */
typedef struct {
    alConvex exact;
    alConvex outer;
} alBoundedConvex;

/* Records the distance in the query. The convex solid is given in the mesh's frame. */
AL_API void al_mesh_to_convex(const alMesh *mesh, const alBoundedConvex *convex, alQuery *query);

/* Records the distance in the query. */
AL_API void al_mesh_to_mesh(const alMesh *a, const alMesh *b, const alFrame *T_a_b, alQuery *query);

#endif
