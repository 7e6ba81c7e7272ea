#include "solid.h"

#include "gjk.h"
#include "mesh_distance.h"

AL_INLINE alConvex convex_at(const alSolid *solid, const alFrame *pose) {
    alConvex convex = solid->convex;
    convex.frame = *pose;
    return convex;
}

/* Returns a primitive that holds a convex solid. */
AL_INLINE alConvex outer_primitive_at(const alSolid *solid, const alFrame *pose) {
    if (al_is_primitive(&solid->convex)) {
        return convex_at(solid, pose);
    }
    return al_box_as_convex(pose, &solid->box);
}

static void mesh_to_solid(const alMesh *mesh, const alFrame *T_world_mesh, const alSolid *solid,
                          const alFrame *T_world_solid, alQuery *query) {
    alFrame T_mesh_solid = al_relative(T_world_mesh, T_world_solid);
    if (solid->mesh) {
        al_mesh_to_mesh(mesh, solid->mesh, &T_mesh_solid, query);
    } else {
        alBoundedConvex convex = {convex_at(solid, &T_mesh_solid), outer_primitive_at(solid, &T_mesh_solid)};
        al_mesh_to_convex(mesh, &convex, query);
    }
}

static void convex_to_convex(const alSolid *a, const alFrame *T_world_a, const alSolid *b, const alFrame *T_world_b,
                             alQuery *query) {
    alConvex outer_a = outer_primitive_at(a, T_world_a);
    alBox box_b = {al_compose(T_world_b, &b->box.frame), b->box.half};
    if (al_bound_to_box(&outer_a, &box_b) < query->upper) {
        alConvex convex_a = convex_at(a, T_world_a);
        alConvex convex_b = convex_at(b, T_world_b);
        al_gjk_distance(&convex_a, &convex_b, al_sub(outer_a.frame.origin, box_b.frame.origin), query);
    }
}

void al_solid_distance(const alSolid *a, const alFrame *T_world_a, const alSolid *b, const alFrame *T_world_b,
                       alQuery *query) {
    if (a->mesh) {
        mesh_to_solid(a->mesh, T_world_a, b, T_world_b, query);
    } else if (b->mesh) {
        mesh_to_solid(b->mesh, T_world_b, a, T_world_a, query);
    } else {
        convex_to_convex(a, T_world_a, b, T_world_b, query);
    }
}
