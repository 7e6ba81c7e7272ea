#include "epa.h"

#include "distance_query.h"

#define MAX_POLYTOPE_CORNERS 128
#define MAX_POLYTOPE_FACES (2 * MAX_POLYTOPE_CORNERS)

typedef struct {
    int corners[3];
    alVector normal; /* of unit length, pointing out */
    double distance; /* of its plane from the origin */
} Face;

typedef struct {
    alVector corners[MAX_POLYTOPE_CORNERS];
    Face faces[MAX_POLYTOPE_FACES];
    int corner_count;
    int face_count;
    alVector inner_point; /* tells which side of a face is the outside */
} Polytope;

typedef struct {
    int from;
    int to;
} Edge;

/* The rim of the hole that is left where faces are removed. */
typedef struct {
    Edge edges[3 * MAX_POLYTOPE_FACES];
    int count;
} Horizon;

/* Adds the face with these three corners, unless it has no area. */
static void add_face(Polytope *polytope, int a, int b, int c) {
    const alVector *corners = polytope->corners;
    alVector normal = al_triangle_normal(corners[a], corners[b], corners[c]);
    double length = al_norm(normal);
    if (length > 0.0 && polytope->face_count < MAX_POLYTOPE_FACES) {
        double outwardness = al_dot(normal, al_sub(corners[a], polytope->inner_point));
        normal = al_scale(copysign(1.0 / length, outwardness), normal);
        polytope->faces[polytope->face_count++] = (Face){{a, b, c}, normal, al_dot(normal, corners[a])};
    }
}

AL_INLINE bool is_same_edge(Edge a, Edge b) {
    return (a.from == b.from && a.to == b.to) || (a.from == b.to && a.to == b.from);
}

/* Adds an edge of a removed face to the horizon. An edge that two removed faces share is not on it, and is taken
 * out. */
AL_INLINE void toggle_edge(Horizon *horizon, Edge edge) {
    for (int e = 0; e < horizon->count; e++) {
        if (is_same_edge(horizon->edges[e], edge)) {
            horizon->count--;
            horizon->edges[e] = horizon->edges[horizon->count];
            return;
        }
    }
    horizon->edges[horizon->count++] = edge;
}

/* Replaces the faces that a new corner sees by a fan from their horizon to that corner. */
static void expand_polytope(Polytope *polytope, alVector corner) {
    Horizon horizon;
    horizon.count = 0;
    for (int f = polytope->face_count - 1; f >= 0; f--) {
        const Face *face = &polytope->faces[f];
        double height = al_dot(face->normal, corner) - face->distance;
        if (height < AL_PLANE_TOLERANCE) {
            continue;
        }
        for (int i = 0; i < 3; i++) {
            toggle_edge(&horizon, (Edge){face->corners[i], face->corners[(i + 1) % 3]});
        }
        polytope->face_count--;
        polytope->faces[f] = polytope->faces[polytope->face_count];
    }

    int apex = polytope->corner_count++;
    polytope->corners[apex] = corner;
    for (int e = 0; e < horizon.count; e++) {
        add_face(polytope, horizon.edges[e].from, horizon.edges[e].to, apex);
    }
}

/* Returns v without its components along some orthonormal vectors (the Gram-Schmidt step). */
AL_INLINE alVector reject_all(alVector v, const alVector *basis, int count) {
    for (int i = 0; i < count; i++) {
        v = al_reject(v, basis[i]);
    }
    return v;
}

/* The corners up to number `rank` span `rank` dimensions, and `basis` is orthonormal in them. This adds one to each:
 * of the support points along six directions, the one farthest from that span. Returns false if all lie in it. */
static bool add_dimension(const alConvex *a, const alConvex *b, alVector *corners, alVector *basis, int rank) {
    double farthest = AL_DISTANCE_TOLERANCE;
    for (int k = 0; k < 6; k++) {
        double sign = k % 2 == 0 ? -1.0 : 1.0;
        alVector direction = reject_all(al_scale(sign, AL_IDENTITY.axes[k / 2]), basis, rank);
        alVector corner = al_difference_support(a, b, direction);
        alVector offset = reject_all(al_sub(corner, corners[0]), basis, rank);
        if (al_norm(offset) > farthest) {
            farthest = al_norm(offset);
            corners[rank + 1] = corner;
            basis[rank] = al_normalize(offset);
        }
    }
    return farthest > AL_DISTANCE_TOLERANCE;
}

/* Makes the polytope a tetrahedron. Returns false if the difference is flat, and so holds none. */
static bool start_polytope(const alConvex *a, const alConvex *b, Polytope *polytope) {
    static const alVector oblique_direction = {0.36, 0.48, 0.8};
    alVector *corners = polytope->corners;
    alVector basis[3];
    corners[0] = al_difference_support(a, b, oblique_direction);
    for (int rank = 0; rank < 3; rank++) {
        if (!add_dimension(a, b, corners, basis, rank)) {
            return false;
        }
    }
    polytope->inner_point = al_scale(0.25, al_add(al_add(corners[0], corners[1]), al_add(corners[2], corners[3])));
    polytope->corner_count = 4;
    polytope->face_count = 0;
    for (int i = 0; i < 4; i++) {
        add_face(polytope, i, (i + 1) % 4, (i + 2) % 4);
    }
    return true;
}

static const Face *nearest_face(const Polytope *polytope) {
    const Face *nearest = &polytope->faces[0];
    for (int f = 1; f < polytope->face_count; f++) {
        if (polytope->faces[f].distance < nearest->distance) {
            nearest = &polytope->faces[f];
        }
    }
    return nearest;
}

double al_epa_distance(const alConvex *a, const alConvex *b, double lower, double upper) {
    Polytope polytope;
    if (!start_polytope(a, b, &polytope)) {
        return 0.0;
    }
    double max_depth = INFINITY;
    while (polytope.face_count > 0 && polytope.corner_count < MAX_POLYTOPE_CORNERS) {
        const Face *face = nearest_face(&polytope);
        double min_depth = face->distance;
        if (-min_depth < lower) {
            return -min_depth;
        }
        alVector w = al_difference_support(a, b, face->normal);
        max_depth = al_min(max_depth, al_dot(w, face->normal));
        if (-max_depth >= upper || max_depth - min_depth < AL_DISTANCE_TOLERANCE) {
            break;
        }
        expand_polytope(&polytope, w);
    }
    return al_min(-max_depth, 0.0);
}
