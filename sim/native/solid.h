/* A solid of any kind, convex or a mesh, and the signed distance between two. geometry/distance.py is the twin. */
#ifndef ARMLAB_SOLID_H
#define ARMLAB_SOLID_H

#include "mesh.h"

typedef struct {
    alConvex convex;    /* of a mesh, only the kind and the frame count */
    alBox box;          /* holds the solid, and is given in its own frame */
    const alMesh *mesh; /* NULL if the solid is convex */
} alSolid;

/* Records the distance in the query. The solids are at the poses given here, and their own frames are ignored. */
AL_API void al_solid_distance(const alSolid *a, const alFrame *T_world_a, const alSolid *b, const alFrame *T_world_b,
                              alQuery *query);

#endif
