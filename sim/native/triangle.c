#include "triangle.h"

#include "gjk.h"

typedef struct {
    double low;
    double high;
} Projection;

AL_INLINE Projection project_triangle(const alTriangle *triangle, alVector axis) {
    Projection projection = {INFINITY, -INFINITY};
    for (int i = 0; i < 3; i++) {
        double along = al_dot(triangle->corners[i], axis);
        projection.low = al_min(projection.low, along);
        projection.high = al_max(projection.high, along);
    }
    return projection;
}

/* Returns the signed distance between two triangles' projections on an axis, or -infinity if that has no length. */
AL_INLINE double separation_along(const alTriangle *a, const alTriangle *b, alVector axis) {
    double length = al_norm(axis);
    Projection of_a = project_triangle(a, axis);
    Projection of_b = project_triangle(b, axis);
    double separation = al_max(of_b.low - of_a.high, of_a.low - of_b.high);
    return length > AL_TINY_LENGTH ? separation / length : -INFINITY;
}

AL_INLINE bool lies_in_plane(const alTriangle *triangle, alVector point, alVector normal) {
    for (int i = 0; i < 3; i++) {
        double height = al_dot(al_sub(triangle->corners[i], point), normal);
        bool is_in_plane = fabs(height) < AL_COPLANAR * al_norm(normal);
        if (!is_in_plane) {
            return false;
        }
    }
    return true;
}

/* Returns the widest separation on any axis, or the first that is `enough`. */
AL_INLINE double widest_separation(const alTriangle *a, const alTriangle *b, bool bound_solids, double enough) {
    alVector edges[6];
    alVector *edges_a = edges;
    alVector *edges_b = edges + 3;
    for (int i = 0; i < 3; i++) {
        edges_a[i] = al_sub(a->corners[(i + 1) % 3], a->corners[i]);
        edges_b[i] = al_sub(b->corners[(i + 1) % 3], b->corners[i]);
    }
    alVector normal_a = al_cross(edges_a[0], edges_a[1]);
    alVector normal_b = al_cross(edges_b[0], edges_b[1]);

    bool are_flush = bound_solids && al_dot(normal_a, normal_b) > 0.0 && lies_in_plane(b, a->corners[0], normal_a);
    if (are_flush) {
        /* Within the plane, the axes are those at right angles to the six edges. */
        double widest = -INFINITY;
        for (int k = 0; k < 6 && widest < enough; k++) {
            widest = al_max(widest, separation_along(a, b, al_cross(normal_a, edges[k])));
        }
        return widest;
    }

    double widest = al_max(separation_along(a, b, normal_a), separation_along(a, b, normal_b));
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3 && widest < enough; j++) {
            widest = al_max(widest, separation_along(a, b, al_cross(edges_a[i], edges_b[j])));
        }
    }
    return widest;
}

void al_triangle_distance(const alTriangle *a, const alTriangle *b, bool bound_solids, alQuery *query) {
    double separation = widest_separation(a, b, bound_solids, query->upper);
    /* It is -infinity if the triangles are so degenerate that there is no axis. */
    bool they_cross = separation < -AL_DISTANCE_TOLERANCE && separation > -INFINITY;
    if (they_cross) {
        al_query_record(query, separation);
    } else if (separation < query->upper) {
        alConvex convex_a = al_triangle_as_convex(a);
        alConvex convex_b = al_triangle_as_convex(b);
        al_gjk_distance(&convex_a, &convex_b, al_sub(a->corners[0], b->corners[0]), query);
    }
}
