/* The signed distance between any two solids. ../distance.py gives the same answers in numpy.
 *
 * For a mesh, the depth of an overlap is that of the triangle which is deepest in, or of a piece that is wholly inside.
 * That is never more than the true depth. */
#ifndef ARMLAB_GAP_H
#define ARMLAB_GAP_H

#include "convex.h"
#include "mesh_tree.h"

/* A rough query does not open a box that is smaller than this share of the range that it asks about. */
#define WORTH_OPENING 0.7
/* Nor does it look inside hulls whose gap is past this share of that range. */
#define WORTH_HALVING 0.1
/* Triangles that are this near to one plane, in metres, lie in it. */
#define COPLANAR 1e-7

/* `bound` is in the solid's own frame. A mesh uses only the frame of `convex`. */
typedef struct {
    Convex convex;
    Box bound;
    const Mesh *mesh;
} Solid;

/* A lower bound for a box at the origin and one at `b`: the widest gap along the six axes. */
INLINE double gap_along_axes(Vector half, const Frame *b, Vector b_half) {
    Frame spread = {{magnitudes(b->axes[0]), magnitudes(b->axes[1]), magnitudes(b->axes[2])}, {0, 0, 0}};
    Vector own = difference(magnitudes(b->origin), sum(half, turned(&spread, b_half)));
    Vector other = difference(magnitudes(turned_back(b, b->origin)), sum(b_half, turned_back(&spread, half)));
    return greatest_part(highest(own, other));
}

/* A lower bound for a box or a cylinder and a box, which is given in the frame that the solid's is given in. */
INLINE double gap_to_box(const Convex *solid, const Box *box) {
    Frame seen = seen_from(&solid->frame, &box->frame);
    Vector away;
    double to_center = distance_to_point(solid, seen.origin, &away);
    double gap = gap_along_axes(solid->half, &seen, box->half) - solid->radius;
    double outside = to_center + solid->radius;
    if (outside > 0.0) {
        gap = most(gap, to_center - inner(magnitudes(turned_back(&seen, away)), box->half) / outside);
    }
    return gap;
}

/* Whether a pair of boxes with this gap, of which the larger has this size, can still change the answer. */
INLINE int is_worth_opening(Query *query, double gap, double size) {
    if (gap >= query->upper || is_answered(query)) {
        return 0;
    }
    if (query->rough && gap >= query->lower && size < WORTH_OPENING * (query->upper - query->lower)) {
        query->upper = query->lower;
        return 0;
    }
    return 1;
}

INLINE Convex convex_of_triangle(const Triangle *triangle) {
    return (Convex){.kind = HULL, .frame = IDENTITY, .points = triangle->corners, .count = 3};
}

/* A convex solid in a mesh's frame, with a box or a cylinder that holds it: itself, unless it is a hull. */
typedef struct {
    Convex exact;
    Convex outer;
} Probe;

FAST static void gap_below_node(const Mesh *mesh, int index, double gap, const Probe *probe, Query *query) {
    const Node *node = &mesh->nodes[index];
    if (!is_worth_opening(query, gap, greatest_part(node->box.half))) {
        return;
    }
    const Triangle *triangle = &mesh->triangles[node->first + node->count / 2];
    if (probe->exact.kind != HULL) {
        /* One vertex often settles it. */
        Vector away;
        note_gap(query, distance_to_point(&probe->exact, point_in(&probe->exact.frame, triangle->corners[0]), &away));
        if (is_answered(query) || gap >= query->upper) {
            return;
        }
    }
    if (node->count == 1) {
        Convex flat = convex_of_triangle(triangle);
        convex_gap(&flat, &probe->exact, difference(node->box.frame.origin, probe->outer.frame.origin), query);
        return;
    }
    int children[2] = {index + 1, node->second};
    double gaps[2] = {gap_to_box(&probe->outer, &mesh->nodes[children[0]].box),
                      gap_to_box(&probe->outer, &mesh->nodes[children[1]].box)};
    int nearer = gaps[1] < gaps[0];
    gap_below_node(mesh, children[nearer], gaps[nearer], probe, query);
    gap_below_node(mesh, children[!nearer], gaps[!nearer], probe, query);
}

INLINE double gap_along(const Triangle *a, const Triangle *b, Vector axis) {
    double size = norm(axis);
    double low[2] = {INFINITY, INFINITY};
    double high[2] = {-INFINITY, -INFINITY};
    for (int i = 0; i < 3; i++) {
        for (int side = 0; side < 2; side++) {
            double along = inner((side ? b : a)->corners[i], axis);
            low[side] = least(low[side], along);
            high[side] = most(high[side], along);
        }
    }
    return size > 1e-150 ? most(low[1] - high[0], low[0] - high[1]) / size : -INFINITY;
}

/* The widest gap along an axis that can separate two triangles, or one of at least `enough`. Where they cross it is
 * minus their depth. Two that lie on each other and face the same way have their solids behind both, as when one box is
 * slid into another of the same width; with `are_solid` they count as overlapping by as much as they do in their plane. */
INLINE double gap_along_any(const Triangle *a, const Triangle *b, int are_solid, double enough) {
    Vector edges[2][3];
    for (int i = 0; i < 3; i++) {
        edges[0][i] = difference(a->corners[(i + 1) % 3], a->corners[i]);
        edges[1][i] = difference(b->corners[(i + 1) % 3], b->corners[i]);
    }
    Vector normal = crossed(edges[0][0], edges[0][1]);
    Vector other = crossed(edges[1][0], edges[1][1]);
    int is_flush = are_solid && inner(normal, other) > 0.0;
    for (int i = 0; i < 3 && is_flush; i++) {
        is_flush = fabs(inner(difference(b->corners[i], a->corners[0]), normal)) < COPLANAR * norm(normal);
    }
    double gap = is_flush ? -INFINITY : most(gap_along(a, b, normal), gap_along(a, b, other));
    for (int k = 0; k < (is_flush ? 6 : 9) && gap < enough; k++) {
        Vector axis = is_flush ? crossed(normal, edges[k / 3][k % 3]) : crossed(edges[0][k / 3], edges[1][k % 3]);
        gap = most(gap, gap_along(a, b, axis));
    }
    return gap;
}

typedef struct {
    const Mesh *a;
    const Mesh *b;
    Frame b_in_a;
} MeshPair;

FAST static void gap_of_triangles(const MeshPair *pair, const Node *own, const Node *other, Query *query) {
    const Triangle *a = &pair->a->triangles[own->first];
    Triangle b;
    for (int i = 0; i < 3; i++) {
        b.corners[i] = point_from(&pair->b_in_a, pair->b->triangles[other->first].corners[i]);
    }
    double gap = gap_along_any(a, &b, pair->a->is_closed && pair->b->is_closed, query->upper);
    if (gap < -PRECISION && gap > -INFINITY) {
        note_gap(query, gap);
    } else if (gap < query->upper) {
        Convex flat[2] = {convex_of_triangle(a), convex_of_triangle(&b)};
        convex_gap(&flat[0], &flat[1], difference(a->corners[0], b.corners[0]), query);
    }
}

/* `placed` is the box of b's node, in a's frame. */
INLINE double gap_of_nodes(const MeshPair *pair, int own, const Convex *placed) {
    return gap_to_box(placed, &pair->a->nodes[own].box);
}

INLINE Convex placed_box(const Frame *frame, const Box *box) {
    return (Convex){.kind = BOX, .frame = composed(frame, &box->frame), .half = box->half};
}

FAST static void gap_below_nodes(const MeshPair *pair, int own, int other, const Convex *placed, double gap, Query *query) {
    const Node *a = &pair->a->nodes[own];
    const Node *b = &pair->b->nodes[other];
    double sizes[2] = {greatest_part(a->box.half), greatest_part(b->box.half)};
    /* Boxes that meet do not bound the depth, for flush triangles may be deep in each other. */
    if (!is_worth_opening(query, gap < COPLANAR ? gap - 2.0 * sizes[1] : gap, most(sizes[0], sizes[1]))) {
        return;
    }
    if (a->count == 1 && b->count == 1) {
        gap_of_triangles(pair, a, b, query);
    } else if (b->count == 1 || (a->count > 1 && sizes[0] > sizes[1])) {
        int children[2] = {own + 1, a->second};
        double gaps[2] = {gap_of_nodes(pair, children[0], placed), gap_of_nodes(pair, children[1], placed)};
        int nearer = gaps[1] < gaps[0];
        gap_below_nodes(pair, children[nearer], other, placed, gaps[nearer], query);
        gap_below_nodes(pair, children[!nearer], other, placed, gaps[!nearer], query);
    } else {
        int children[2] = {other + 1, b->second};
        Convex boxes[2] = {placed_box(&pair->b_in_a, &pair->b->nodes[children[0]].box),
                           placed_box(&pair->b_in_a, &pair->b->nodes[children[1]].box)};
        double gaps[2] = {gap_of_nodes(pair, own, &boxes[0]), gap_of_nodes(pair, own, &boxes[1])};
        int nearer = gaps[1] < gaps[0];
        gap_below_nodes(pair, own, children[nearer], &boxes[nearer], gaps[nearer], query);
        gap_below_nodes(pair, own, children[!nearer], &boxes[!nearer], gaps[!nearer], query);
    }
}

/* A point inside a mesh is as deep as it is far from the surface. */
static void note_if_inside(const Mesh *mesh, Vector point, Query *query) {
    if (is_answered(query) || !holds_point(mesh, point)) {
        return;
    }
    Convex dot = {.kind = BOX, .frame = IDENTITY};
    dot.frame.origin = point;
    /* A rough query needs to know only that it is deep enough. */
    Query to_surface = {-INFINITY, query->rough ? 2.0 * fabs(query->lower) + COPLANAR : INFINITY, 0};
    gap_below_node(mesh, 0, 0.0, &(Probe){dot, dot}, &to_surface);
    note_gap(query, -to_surface.upper);
}

/* The box or cylinder that holds a convex solid at `frame`. */
INLINE Convex outer_of(const Solid *solid, const Frame *frame) {
    if (solid->convex.kind == HULL) {
        return placed_box(frame, &solid->bound);
    }
    Convex outer = solid->convex;
    outer.frame = *frame;
    return outer;
}

/* Whether the gap of the convex hulls answers the query. `other` is in the mesh's frame; see convex_bound for `way`. */
INLINE int hulls_answer(const Mesh *mesh, const Convex *other, Vector *way, Query *query) {
    if (!mesh->hull.points || (other->map && !other->map->points) || query->upper == INFINITY) {
        return 0;
    }
    Convex hull = {.kind = HULL, .frame = IDENTITY, .map = &mesh->hull};
    double enough = most(query->upper, COPLANAR);
    double useful = query->rough ? most(query->lower + WORTH_HALVING * (enough - query->lower), COPLANAR) : enough;
    double bound = convex_bound(&hull, other, way, useful, enough);
    if (bound >= useful && bound < enough) {
        query->upper = query->lower;
    }
    return bound >= useful;
}

FAST static void gap_to_mesh(const Mesh *mesh, const Solid *other, const Frame *other_in_mesh, Query *query) {
    if (other->mesh) {
        MeshPair pair = {mesh, other->mesh, *other_in_mesh};
        Convex placed = placed_box(other_in_mesh, &other->bound);
        double gap = gap_of_nodes(&pair, 0, &placed);
        Convex hull = {.kind = HULL, .frame = *other_in_mesh, .map = &other->mesh->hull};
        Vector way = difference(mesh->nodes->box.frame.origin, placed.frame.origin);
        if (gap >= most(query->upper, COPLANAR) || hulls_answer(mesh, &hull, &way, query)) {
            return;
        }
        /* Where the hulls overlap, the foremost vertex of one mesh is mostly inside the other. */
        if (query->rough && gap < 0.0 && mesh->hull.points && hull.map->points) {
            note_if_inside(mesh, support(&hull, way), query);
            note_if_inside(other->mesh, point_in(other_in_mesh, mapped_support(&mesh->hull, scaled(-1.0, way))), query);
        }
        gap_below_nodes(&pair, 0, 0, &placed, gap, query);
        for (int i = 0; gap < COPLANAR && i < other->mesh->probe_count; i++) {
            note_if_inside(mesh, point_from(other_in_mesh, other->mesh->probes[i]), query);
        }
        for (int i = 0; gap < COPLANAR && i < mesh->probe_count; i++) {
            note_if_inside(other->mesh, point_in(other_in_mesh, mesh->probes[i]), query);
        }
        return;
    }
    Probe probe = {other->convex, outer_of(other, other_in_mesh)};
    probe.exact.frame = *other_in_mesh;
    double gap = gap_to_box(&probe.outer, &mesh->nodes->box);
    Vector away = IDENTITY.origin;
    distance_to_point(&probe.outer, point_in(&probe.outer.frame, mesh->nodes->box.frame.origin), &away);
    Vector way = turned(&probe.outer.frame, away);
    if (gap >= most(query->upper, 0.0) || hulls_answer(mesh, &probe.exact, &way, query)) {
        return;
    }
    gap_below_node(mesh, 0, gap, &probe, query);
    if (gap <= 0.0) {
        Vector own = other->convex.kind == HULL ? other->convex.points[0] : IDENTITY.origin;
        note_if_inside(mesh, point_from(other_in_mesh, own), query);
    }
}

/* The solids are at the two frames, whatever those of their own `convex` are. */
INLINE void solid_gap(const Solid *a, const Frame *at_a, const Solid *b, const Frame *at_b, Query *query) {
    if (a->mesh || b->mesh) {
        Frame seen = a->mesh ? seen_from(at_a, at_b) : seen_from(at_b, at_a);
        gap_to_mesh(a->mesh ? a->mesh : b->mesh, a->mesh ? b : a, &seen, query);
        return;
    }
    Convex outer = outer_of(a, at_a);
    Box box = {composed(at_b, &b->bound.frame), b->bound.half};
    if (gap_to_box(&outer, &box) < query->upper) {
        Convex cores[2] = {a->convex, b->convex};
        cores[0].frame = *at_a;
        cores[1].frame = *at_b;
        convex_gap(&cores[0], &cores[1], difference(outer.frame.origin, box.frame.origin), query);
    }
}

#endif
