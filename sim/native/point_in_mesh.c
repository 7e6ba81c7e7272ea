#include "point_in_mesh.h"

/* Boxes are grown by this many metres, so that round-off does not let a ray miss a flat one. */
#define BOX_PADDING 1e-12

/* A section of the ray start + t direction, by its values of t. */
typedef struct {
    double enter;
    double leave;
} RaySection;

/* Cuts the section down to where one coordinate is between -half and half. Says whether anything is left. */
AL_INLINE bool clip_to_slab(RaySection *section, double start, double direction, double half) {
    if (direction == 0.0) {
        return fabs(start) <= half + BOX_PADDING;
    }
    double middle = -start / direction;
    double half_length = (half + BOX_PADDING) / fabs(direction);
    section->enter = al_max(section->enter, middle - half_length);
    section->leave = al_min(section->leave, middle + half_length);
    return section->enter <= section->leave;
}

/* The slab method. */
AL_INLINE bool ray_meets_box(const alBox *box, alVector point, alVector ray) {
    alVector start = al_transform_back(&box->frame, point);
    alVector direction = al_rotate_back(&box->frame, ray);
    RaySection section = {0.0, INFINITY};
    return clip_to_slab(&section, start.x, direction.x, box->half.x) &&
           clip_to_slab(&section, start.y, direction.y, box->half.y) &&
           clip_to_slab(&section, start.z, direction.z, box->half.z);
}

/* Returns 1 if a ray leaves through a triangle, -1 if it enters, and 0 if it misses.
 * It passes through if it lies on the inner side of all three planes that hold the point and an edge. */
AL_INLINE int triangle_crossing(const alTriangle *triangle, alVector point, alVector ray) {
    alVector a = al_sub(triangle->corners[0], point);
    alVector b = al_sub(triangle->corners[1], point);
    alVector c = al_sub(triangle->corners[2], point);
    double volume = al_dot(a, al_cross(b, c));
    bool passes_through = al_dot(ray, al_cross(a, b)) * volume > 0.0 && al_dot(ray, al_cross(b, c)) * volume > 0.0 &&
                          al_dot(ray, al_cross(c, a)) * volume > 0.0;
    if (!passes_through) {
        return 0;
    }
    return volume > 0.0 ? 1 : -1;
}

/* Returns the sum of the crossings of a node's triangles. */
static int sum_crossings(const alMesh *mesh, const alMeshNode *node, alVector point, alVector ray) {
    if (!ray_meets_box(&node->box, point, ray)) {
        return 0;
    }
    if (al_is_leaf(node)) {
        return triangle_crossing(&mesh->triangles[node->first], point, ray);
    }
    return sum_crossings(mesh, al_first_child(node), point, ray) +
           sum_crossings(mesh, al_second_child(mesh, node), point, ray);
}

bool al_mesh_contains(const alMesh *mesh, alVector point) {
    /* The rays are off the axes, so that they do not run along the edges of what people draw. */
    static const alVector rays[3] = {{0.1318, 0.0729, 0.9886}, {0.9871, 0.1193, -0.1067}, {-0.0857, 0.9902, 0.1102}};

    const alBox *box = al_mesh_box(mesh);
    alVector excess = al_sub(al_abs_each(al_transform_back(&box->frame, point)), box->half);
    if (al_max_component(excess) > 0.0) {
        return false;
    }
    if (mesh->is_closed) {
        return sum_crossings(mesh, mesh->nodes, point, rays[0]) != 0;
    }
    for (int k = 0; k < 3; k++) {
        if (sum_crossings(mesh, mesh->nodes, point, rays[k]) % 2 == 0 ||
            sum_crossings(mesh, mesh->nodes, point, al_negate(rays[k])) % 2 == 0) {
            return false;
        }
    }
    return true;
}
