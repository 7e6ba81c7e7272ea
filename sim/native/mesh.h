/* A triangle mesh, with a tree of oriented bounding boxes over its triangles (an OBB tree).
 *
 * The problem is to find the triangles that are near something without looking at all of them. Each node has a box that
 * holds its triangles, so a search skips every node whose box is too far away. The tree is built from the top: a node's
 * triangles are split into two equal halves along the longest side of its box, until each leaf has one. */
#ifndef ARMLAB_MESH_H
#define ARMLAB_MESH_H

#include "box.h"
#include "triangle.h"

/* A node holds `count` triangles from `first` on. The nodes are stored depth first, so a node's first child is the next
 * node. */
typedef struct {
    alBox box;
    int first;
    int count;
    int second_child;
} alMeshNode;

typedef struct {
    alTriangle *triangles;
    alMeshNode *nodes; /* the root comes first */
    alVector *probes;  /* a vertex of each connected piece */
    int probe_count;
    bool is_closed;    /* whether every edge is passed once in each direction */
    alSupportMap hull; /* of the convex hull; a large mesh has none */
} alMesh;

/* What a mesh is made from. geometry/triangles.py provides it. */
typedef struct {
    const alTriangle *triangles;
    int triangle_count; /* at least 1 */
    const alVector *probes;
    int probe_count;
    const alVector *corners; /* points with the same convex hull as the mesh */
    int corner_count;
    bool is_closed;
} alMeshSource;

/* Copies the source and builds the tree. Returns false if there is no memory. Call al_mesh_free in either case. */
AL_API bool al_mesh_init(alMesh *mesh, const alMeshSource *source);

AL_API void al_mesh_free(alMesh *mesh);

AL_INLINE bool al_is_leaf(const alMeshNode *node) {
    return node->count == 1;
}

AL_INLINE const alMeshNode *al_first_child(const alMeshNode *node) {
    return node + 1;
}

AL_INLINE const alMeshNode *al_second_child(const alMesh *mesh, const alMeshNode *node) {
    return &mesh->nodes[node->second_child];
}

/* Returns the box that holds the whole mesh. */
AL_INLINE const alBox *al_mesh_box(const alMesh *mesh) {
    return &mesh->nodes[0].box;
}

#endif
