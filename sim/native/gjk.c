#include "gjk.h"

#include "epa.h"

#define MAX_GJK_STEPS 128
#define MAX_BOUND_STEPS 16
/* Round-off can stop the search this near to the origin, in metres, although the origin is inside. */
#define STALLED_DISTANCE 1e-6

/* A point, an edge, a triangle or a tetrahedron, with its point that is nearest the origin. */
typedef struct {
    alVector corners[4];
    int count;
    alVector nearest;
} Simplex;

AL_INLINE Simplex point_simplex(alVector point) {
    return (Simplex){{point}, 1, point};
}

AL_INLINE bool is_nearer(const Simplex *a, const Simplex *b) {
    return al_squared_norm(a->nearest) < al_squared_norm(b->nearest);
}

/* `best` has no corners until the first one is offered. */
AL_INLINE void keep_nearer(Simplex *best, Simplex other) {
    if (best->count == 0 || is_nearer(&other, best)) {
        *best = other;
    }
}

/* Returns the feature of an edge that is nearest the origin: an end, or the edge itself. */
AL_INLINE Simplex reduce_edge(alVector a, alVector b) {
    alVector edge = al_sub(b, a);
    double along = -al_dot(a, edge);
    double squared_length = al_squared_norm(edge);
    if (along <= 0.0) {
        return point_simplex(a);
    }
    if (along >= squared_length) {
        return point_simplex(b);
    }
    return (Simplex){{a, b}, 2, al_add_scaled(a, along / squared_length, edge)};
}

/* Returns the feature of a triangle that is nearest the origin. */
static Simplex reduce_triangle(alVector a, alVector b, alVector c) {
    alVector corners[3] = {a, b, c};
    alVector normal = al_triangle_normal(a, b, c);
    Simplex best = {.count = 0};
    for (int i = 0; i < 3; i++) {
        alVector from = corners[i];
        alVector to = corners[(i + 1) % 3];
        bool origin_is_beyond_edge = al_dot(al_cross(from, al_sub(to, from)), normal) <= 0.0;
        if (origin_is_beyond_edge) {
            keep_nearer(&best, reduce_edge(from, to));
        }
    }
    if (best.count > 0) {
        return best;
    }
    alVector projected_origin = al_scale(al_dot(a, normal) / al_squared_norm(normal), normal);
    return (Simplex){{a, b, c}, 3, projected_origin};
}

/* Returns the feature of a tetrahedron that is nearest the origin. If the origin is inside, `nearest` is zero. */
static Simplex reduce_tetrahedron(const alVector corners[4]) {
    Simplex best = {.count = 0};
    for (int opposite = 0; opposite < 4; opposite++) {
        alVector a = corners[(opposite + 1) % 4];
        alVector b = corners[(opposite + 2) % 4];
        alVector c = corners[(opposite + 3) % 4];
        alVector normal = al_triangle_normal(a, b, c);
        double height = al_dot(al_sub(corners[opposite], a), normal);
        bool origin_is_beyond_face = al_dot(a, normal) * height >= 0.0;
        /* A flat tetrahedron has no inside, so all its faces are tried. */
        if (origin_is_beyond_face || fabs(height) < AL_PLANE_TOLERANCE * al_norm(normal)) {
            keep_nearer(&best, reduce_triangle(a, b, c));
        }
    }
    if (best.count > 0) {
        return best;
    }
    return (Simplex){.count = 4, .nearest = AL_ZERO};
}

/* Moves a simplex towards the origin with a new corner. Returns false if that brings it no nearer. */
AL_INLINE bool extend_simplex(Simplex *simplex, alVector corner) {
    alVector *corners = simplex->corners;
    corners[simplex->count] = corner;
    Simplex reduced;
    if (simplex->count == 1) {
        reduced = reduce_edge(corners[0], corner);
    } else if (simplex->count == 2) {
        reduced = reduce_triangle(corners[0], corners[1], corner);
    } else {
        reduced = reduce_tetrahedron(corners);
    }
    if (!is_nearer(&reduced, simplex)) {
        return false;
    }
    *simplex = reduced;
    return true;
}

double al_gjk_lower_bound(const alConvex *a, const alConvex *b, alVector *direction, double useful, double enough) {
    double radii = a->radius + b->radius;
    Simplex simplex = point_simplex(al_difference_support(a, b, al_negate(*direction)));
    double length = al_norm(*direction);
    double lower_bound = length > 0.0 ? al_dot(simplex.nearest, *direction) / length - radii : -INFINITY;
    for (int step = 0; step < MAX_BOUND_STEPS && lower_bound < enough; step++) {
        alVector v = simplex.nearest;
        double core_distance = al_norm(v);
        double next_goal = lower_bound >= useful ? enough : useful;
        if (core_distance - radii < next_goal) {
            break;
        }
        alVector w = al_difference_support(a, b, al_negate(v));
        double bound = al_dot(w, v) / core_distance - radii;
        if (bound > lower_bound) {
            lower_bound = bound;
            *direction = v;
        }
        if (lower_bound >= enough || !extend_simplex(&simplex, w)) {
            break;
        }
    }
    return lower_bound;
}

void al_gjk_distance(const alConvex *a, const alConvex *b, alVector guess, alQuery *query) {
    /* From here on, distances are those between the cores. `lower` and `upper` are the query's two thresholds. */
    double radii = a->radius + b->radius;
    double lower = query->lower + radii;
    double upper = query->upper + radii;

    Simplex simplex = point_simplex(al_difference_support(a, b, al_negate(guess)));
    double distance = al_norm(simplex.nearest);
    double lower_bound = -INFINITY;
    for (int step = 0; step < MAX_GJK_STEPS && distance > AL_DISTANCE_TOLERANCE && distance >= lower; step++) {
        alVector w = al_difference_support(a, b, al_negate(simplex.nearest));
        lower_bound = al_max(lower_bound, al_dot(w, simplex.nearest) / distance);
        if (lower_bound >= upper) {
            /* The solids are farther apart than the query's answer so far, which therefore stands. */
            return;
        }
        bool has_converged = distance - lower_bound < AL_DISTANCE_TOLERANCE;
        if (has_converged || (query->is_rough && lower_bound >= lower && distance < upper)) {
            break;
        }
        if (!extend_simplex(&simplex, w)) {
            break;
        }
        distance = al_norm(simplex.nearest);
    }

    /* A positive lower bound proves that a plane lies between the cores. */
    bool may_overlap = lower_bound <= 0.0 && distance < STALLED_DISTANCE;
    if (may_overlap && distance >= lower) {
        distance = al_epa_distance(a, b, lower, upper);
    }
    al_query_record(query, distance - radii);
}
