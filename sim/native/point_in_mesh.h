/* Whether a point is inside a mesh, by ray casting.
 *
 * For a closed mesh, one ray gives the winding number: how often it leaves the mesh, less how often it enters. The
 * point is inside if that is not zero. A mesh with holes, or with faces turned over, has no winding number. A point
 * counts as inside it if each of six rays crosses it an odd number of times. */
#ifndef ARMLAB_POINT_IN_MESH_H
#define ARMLAB_POINT_IN_MESH_H

#include "mesh.h"

/* The point is given in the mesh's frame. */
AL_API bool al_mesh_contains(const alMesh *mesh, alVector point);

#endif
