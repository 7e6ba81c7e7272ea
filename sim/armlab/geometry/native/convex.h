/* The signed distance between two convex solids: GJK where they are apart, and EPA where they overlap.
 * ../convex.py has the same in numpy. */
#ifndef ARMLAB_CONVEX_H
#define ARMLAB_CONVEX_H

#include "support_map.h"

#define PRECISION 1e-10
#define MOST_GJK_STEPS 128
#define MOST_BOUND_STEPS 16
#define MOST_EPA_CORNERS 128
#define MOST_EPA_FACES (2 * MOST_EPA_CORNERS)

/* The values of ../solid.py's Kind. */
enum { BOX, CYLINDER, HULL, MESH };

/* A core that is grown by `radius`. A ball is a box of no size, and a capsule one that has only a length.
 * A cylinder's `half` is its radius twice and half its length. A hull is that of `count` points, or of those in a `map`. */
typedef struct {
    int kind;
    Frame frame;
    Vector half;
    double radius;
    const Vector *points;
    int count;
    const SupportMap *map;
} Convex;

/* What is asked of a distance, and in `upper` the answer so far. It starts as the most that matters, and falls.
 * The search ends when it is below `lower`. A `rough` one asks only which side of the two it is on, so it sets `upper`
 * to `lower` for anything between them, and may do so for what is merely near. */
typedef struct {
    double lower;
    double upper;
    int rough;
} Query;

INLINE void note_gap(Query *query, double gap) {
    if (gap < query->upper) {
        query->upper = query->rough && gap >= query->lower ? query->lower : gap;
    }
}

INLINE int is_answered(const Query *query) {
    return query->upper < query->lower;
}

/* The point of the core that is farthest along a direction. */
INLINE Vector support(const Convex *solid, Vector direction) {
    Vector d = turned_back(&solid->frame, direction);
    Vector point = {copysign(solid->half.x, d.x), copysign(solid->half.y, d.y), copysign(solid->half.z, d.z)};
    if (solid->kind == CYLINDER) {
        double across = sqrt(d.x * d.x + d.y * d.y);
        point.x = across > 0.0 ? solid->half.x * d.x / across : 0.0;
        point.y = across > 0.0 ? solid->half.x * d.y / across : 0.0;
    } else if (solid->kind == HULL) {
        point = solid->map ? mapped_support(solid->map, d) : solid->points[farthest_of(solid->points, solid->count, d)];
    }
    return point_from(&solid->frame, point);
}

/* The signed distance of a point from a box or a cylinder, both in the solid's own frame. Where the point is outside,
 * `away` leads to it from the nearest point of the core; inside it is zero. */
INLINE double distance_to_point(const Convex *solid, Vector point, Vector *away) {
    Vector over = difference(magnitudes(point), solid->half);
    if (solid->kind == CYLINDER) {
        double across = sqrt(point.x * point.x + point.y * point.y);
        over.x = over.y = across - solid->half.x;
        double share = over.x > 0.0 ? over.x / across : 0.0;
        *away = (Vector){share * point.x, share * point.y, copysign(most(over.z, 0.0), point.z)};
    } else {
        *away = (Vector){copysign(most(over.x, 0.0), point.x), copysign(most(over.y, 0.0), point.y),
                         copysign(most(over.z, 0.0), point.z)};
    }
    return norm(*away) + least(greatest_part(over), 0.0) - solid->radius;
}

/* The same for the difference of two cores, which holds the origin where they overlap. */
FAST static Vector pair_support(const Convex *a, const Convex *b, Vector direction) {
    return difference(support(a, direction), support(b, scaled(-1.0, direction)));
}

typedef struct {
    Vector corners[4];
    int count;
    Vector nearest;
} Simplex;

INLINE void keep_nearer(Simplex *best, Simplex other) {
    if (!best->count || inner(other.nearest, other.nearest) < inner(best->nearest, best->nearest)) {
        *best = other;
    }
}

/* Each of these gives the part of a simplex that is nearest the origin. */
INLINE Simplex nearest_of_edge(Vector a, Vector b) {
    Vector edge = difference(b, a);
    double along = -inner(a, edge);
    if (along <= 0.0) {
        return (Simplex){{a}, 1, a};
    }
    if (along >= inner(edge, edge)) {
        return (Simplex){{b}, 1, b};
    }
    return (Simplex){{a, b}, 2, sum(a, scaled(along / inner(edge, edge), edge))};
}

FAST static Simplex nearest_of_face(Vector a, Vector b, Vector c) {
    Vector corners[3] = {a, b, c};
    Vector normal = crossed(difference(b, a), difference(c, a));
    Simplex best = {.count = 0};
    for (int i = 0; i < 3; i++) {
        Vector from = corners[i];
        Vector to = corners[(i + 1) % 3];
        if (inner(crossed(from, difference(to, from)), normal) <= 0.0) {
            keep_nearer(&best, nearest_of_edge(from, to));
        }
    }
    return best.count ? best : (Simplex){{a, b, c}, 3, scaled(inner(a, normal) / inner(normal, normal), normal)};
}

FAST static Simplex nearest_of_tetrahedron(const Vector *corners) {
    Simplex best = {.count = 0};
    for (int i = 0; i < 4; i++) {
        Vector a = corners[(i + 1) % 4];
        Vector b = corners[(i + 2) % 4];
        Vector c = corners[(i + 3) % 4];
        Vector normal = crossed(difference(b, a), difference(c, a));
        double height = inner(difference(corners[i], a), normal);
        if (inner(a, normal) * height >= 0.0 || fabs(height) < 1e-3 * PRECISION * norm(normal)) {
            keep_nearer(&best, nearest_of_face(a, b, c));
        }
    }
    return best.count ? best : (Simplex){.count = 4};
}

typedef struct {
    int corners[3];
    Vector normal;
    double distance;
} Face;

/* A polytope that grows inside the difference of two cores. */
typedef struct {
    Vector corners[MOST_EPA_CORNERS];
    Face faces[MOST_EPA_FACES];
    int corner_count;
    int face_count;
    Vector center;
} Polytope;

static void add_face(Polytope *polytope, int a, int b, int c) {
    const Vector *corners = polytope->corners;
    Vector normal = crossed(difference(corners[b], corners[a]), difference(corners[c], corners[a]));
    double size = norm(normal);
    if (size > 0.0 && polytope->face_count < MOST_EPA_FACES) {
        normal = scaled(copysign(1.0 / size, inner(normal, difference(corners[a], polytope->center))), normal);
        polytope->faces[polytope->face_count++] = (Face){{a, b, c}, normal, inner(normal, corners[a])};
    }
}

/* Replaces the faces that a new corner sees by a fan from their rim, whose edges are those that only one of them has. */
static void add_corner(Polytope *polytope, Vector corner) {
    int rim[3 * MOST_EPA_FACES][2];
    int edges = 0;
    for (int f = polytope->face_count - 1; f >= 0; f--) {
        Face face = polytope->faces[f];
        if (inner(face.normal, corner) - face.distance < 1e-3 * PRECISION) {
            continue;
        }
        polytope->faces[f] = polytope->faces[--polytope->face_count];
        for (int i = 0; i < 3; i++) {
            int from = face.corners[i];
            int to = face.corners[(i + 1) % 3];
            int e = 0;
            while (e < edges && !(rim[e][0] == from && rim[e][1] == to) && !(rim[e][0] == to && rim[e][1] == from)) {
                e++;
            }
            int is_new = e == edges;
            edges += is_new ? 1 : -1;
            rim[e][0] = is_new ? from : rim[edges][0];
            rim[e][1] = is_new ? to : rim[edges][1];
        }
    }
    polytope->corners[polytope->corner_count] = corner;
    for (int e = 0; e < edges; e++) {
        add_face(polytope, rim[e][0], rim[e][1], polytope->corner_count);
    }
    polytope->corner_count++;
}

/* Four corners that span a volume, each as far as can be from the span of those before. A flat difference has none. */
static int start_polytope(const Convex *a, const Convex *b, Polytope *polytope) {
    Vector *corners = polytope->corners;
    Vector spanned[3];
    corners[0] = pair_support(a, b, (Vector){0.36, 0.48, 0.8});
    for (int n = 0; n < 3; n++) {
        double farthest = PRECISION;
        for (int k = 0; k < 6; k++) {
            Vector direction = scaled(k % 2 ? 1.0 : -1.0, IDENTITY.axes[k / 2]);
            for (int earlier = 0; earlier < n; earlier++) {
                direction = difference(direction, scaled(inner(direction, spanned[earlier]), spanned[earlier]));
            }
            Vector corner = pair_support(a, b, direction);
            Vector off = difference(corner, corners[0]);
            for (int earlier = 0; earlier < n; earlier++) {
                off = difference(off, scaled(inner(off, spanned[earlier]), spanned[earlier]));
            }
            if (norm(off) > farthest) {
                farthest = norm(off);
                corners[n + 1] = corner;
                spanned[n] = scaled(1.0 / farthest, off);
            }
        }
        if (farthest == PRECISION) {
            return 0;
        }
    }
    polytope->center = scaled(0.25, sum(sum(corners[0], corners[1]), sum(corners[2], corners[3])));
    polytope->corner_count = 4;
    polytope->face_count = 0;
    for (int i = 0; i < 4; i++) {
        add_face(polytope, i, (i + 1) % 4, (i + 2) % 4);
    }
    return 1;
}

/* Minus the depth of two cores that meet; or a bound on that, once it is clear that it is not between the two figures. */
static double overlap_of_cores(const Convex *a, const Convex *b, double lower, double upper) {
    Polytope polytope;
    if (!start_polytope(a, b, &polytope)) {
        return 0.0;
    }
    double depth = INFINITY;
    while (polytope.face_count && polytope.corner_count < MOST_EPA_CORNERS) {
        const Face *face = polytope.faces;
        for (int f = 1; f < polytope.face_count; f++) {
            face = polytope.faces[f].distance < face->distance ? &polytope.faces[f] : face;
        }
        if (-face->distance < lower) {
            return -face->distance;
        }
        Vector corner = pair_support(a, b, face->normal);
        depth = least(depth, inner(corner, face->normal));
        if (-depth >= upper || depth - face->distance < PRECISION) {
            break;
        }
        add_corner(&polytope, corner);
    }
    return least(-depth, 0.0);
}

/* Moves a simplex towards the origin with a new corner. Returns 0 if that brings it no nearer. */
INLINE int take_corner(Simplex *simplex, Vector corner) {
    const Vector *corners = simplex->corners;
    simplex->corners[simplex->count] = corner;
    Simplex nearer = simplex->count == 1   ? nearest_of_edge(corners[0], corner)
                     : simplex->count == 2 ? nearest_of_face(corners[0], corners[1], corner)
                                           : nearest_of_tetrahedron(corners);
    int is_nearer = inner(nearer.nearest, nearer.nearest) < inner(simplex->nearest, simplex->nearest);
    if (is_nearer) {
        *simplex = nearer;
    }
    return is_nearer;
}

/* A lower bound on the gap. The search ends once that is `enough`, or once it is known that the gap is not, and either
 * the bound is `useful` or the gap is not that either. Both figures are positive.
 * `way` is about that from b to a, and becomes the one along which the bound holds. */
FAST static double convex_bound(const Convex *a, const Convex *b, Vector *way, double useful, double enough) {
    double grown = a->radius + b->radius;
    Vector first = pair_support(a, b, scaled(-1.0, *way));
    Simplex simplex = {{first}, 1, first};
    double at_least = norm(*way) > 0.0 ? inner(first, *way) / norm(*way) - grown : -INFINITY;
    for (int step = 0; step < MOST_BOUND_STEPS && at_least < enough; step++) {
        double distance = norm(simplex.nearest);
        if (distance - grown < (at_least >= useful ? enough : useful)) {
            break;
        }
        Vector corner = pair_support(a, b, scaled(-1.0, simplex.nearest));
        double bound = inner(corner, simplex.nearest) / distance - grown;
        if (bound > at_least) {
            at_least = bound;
            *way = simplex.nearest;
        }
        if (at_least < enough && !take_corner(&simplex, corner)) {
            break;
        }
    }
    return at_least;
}

/* `guess` is about the way from b to a. */
FAST static void convex_gap(const Convex *a, const Convex *b, Vector guess, Query *query) {
    double grown = a->radius + b->radius;
    double lower = query->lower + grown;
    double upper = query->upper + grown;
    Vector first = pair_support(a, b, scaled(-1.0, guess));
    Simplex simplex = {{first}, 1, first};
    double distance = norm(first);
    double at_least = -INFINITY;
    for (int step = 0; step < MOST_GJK_STEPS && distance > PRECISION && distance >= lower; step++) {
        Vector corner = pair_support(a, b, scaled(-1.0, simplex.nearest));
        at_least = most(at_least, inner(corner, simplex.nearest) / distance);
        if (at_least >= upper) {
            return;
        }
        if (distance - at_least < PRECISION || (query->rough && at_least >= lower && distance < upper)) {
            break;
        }
        if (!take_corner(&simplex, corner)) {
            break;
        }
        distance = norm(simplex.nearest);
    }
    /* No plane between them has been found if the origin is inside, or if round-off stopped the search near it. */
    if (at_least <= 0.0 && distance >= lower && distance < 1e-6) {
        distance = overlap_of_cores(a, b, lower, upper);
    }
    note_gap(query, distance - grown);
}

#endif
