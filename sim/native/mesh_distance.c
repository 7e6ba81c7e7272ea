#include "mesh_distance.h"

#include "gjk.h"
#include "point_in_mesh.h"

/* A rough query does not open a box that is smaller than this fraction of the range that it asks about. */
#define MIN_OPENED_FRACTION 0.7
/* Nor does it look inside hulls whose distance is past this fraction of that range. */
#define HULL_DISTANCE_FRACTION 0.1

/* ---- Tests that both searches use ---- */

AL_INLINE double node_size(const alMeshNode *node) {
    return al_max_component(node->box.half);
}

/* Says whether to search a box of this size, whose distance is at least `bound`. It may answer a rough query
 * instead. */
AL_INLINE bool should_open(alQuery *query, double bound, double size) {
    if (bound >= query->upper || al_query_is_hit(query)) {
        return false;
    }
    if (query->is_rough && bound >= query->lower && size < MIN_OPENED_FRACTION * (query->upper - query->lower)) {
        al_query_record_between(query);
        return false;
    }
    return true;
}

/* Tries to answer the query by the distance from the mesh's convex hull, and says whether that has worked.
 * `other` is given in the mesh's frame. `direction` is as for al_gjk_lower_bound. */
AL_INLINE bool answer_by_hull(const alMesh *mesh, const alConvex *other, alVector *direction, alQuery *query) {
    bool have_hulls = mesh->hull.points && (!other->map || other->map->points);
    if (!have_hulls || query->upper == INFINITY) {
        return false;
    }
    alConvex hull = {.kind = AL_HULL, .frame = AL_IDENTITY, .map = &mesh->hull};
    double enough = al_max(query->upper, AL_COPLANAR);
    double useful = enough;
    if (query->is_rough) {
        useful = al_max(query->lower + HULL_DISTANCE_FRACTION * (enough - query->lower), AL_COPLANAR);
    }
    double bound = al_gjk_lower_bound(&hull, other, direction, useful, enough);
    if (bound >= useful && bound < enough) {
        al_query_record_between(query);
    }
    return bound >= useful;
}

/* ---- A mesh and a convex solid ---- */

/* Searches the triangles below a node, whose distance is at least `bound`. */
static void search_node(const alMesh *mesh, const alMeshNode *node, double bound, const alBoundedConvex *convex,
                        alQuery *query) {
    if (!should_open(query, bound, node_size(node))) {
        return;
    }
    const alTriangle *triangle = &mesh->triangles[node->first + node->count / 2];
    if (al_is_primitive(&convex->exact)) {
        /* One vertex often settles it. */
        al_query_record(query, al_primitive_distance(&convex->exact, triangle->corners[0]));
        if (al_query_is_hit(query) || bound >= query->upper) {
            return;
        }
    }
    if (al_is_leaf(node)) {
        alConvex face = al_triangle_as_convex(triangle);
        alVector guess = al_sub(node->box.frame.origin, convex->outer.frame.origin);
        al_gjk_distance(&face, &convex->exact, guess, query);
        return;
    }
    const alMeshNode *children[2] = {al_first_child(node), al_second_child(mesh, node)};
    double bounds[2] = {al_bound_to_box(&convex->outer, &children[0]->box),
                        al_bound_to_box(&convex->outer, &children[1]->box)};
    int nearer = bounds[1] < bounds[0] ? 1 : 0;
    int farther = 1 - nearer;
    search_node(mesh, children[nearer], bounds[nearer], convex, query);
    search_node(mesh, children[farther], bounds[farther], convex, query);
}

/* If a point is inside the mesh, this records its depth, which is its distance from the surface. */
static void record_if_inside(const alMesh *mesh, alVector point, alQuery *query) {
    if (al_query_is_hit(query) || !al_mesh_contains(mesh, point)) {
        return;
    }
    alConvex dot = {.kind = AL_BOX, .frame = AL_IDENTITY};
    dot.frame.origin = point;
    alBoundedConvex bounded_dot = {dot, dot};
    /* A rough query needs to know only that the point is deep enough. */
    double max_depth = query->is_rough ? 2.0 * fabs(query->lower) + AL_COPLANAR : INFINITY;
    alQuery to_surface = {.lower = -INFINITY, .upper = max_depth};
    search_node(mesh, mesh->nodes, 0.0, &bounded_dot, &to_surface);
    al_query_record(query, -to_surface.upper);
}

void al_mesh_to_convex(const alMesh *mesh, const alBoundedConvex *convex, alQuery *query) {
    const alConvex *outer = &convex->outer;
    const alBox *box = al_mesh_box(mesh);
    double bound = al_bound_to_box(outer, box);
    if (bound >= al_max(query->upper, 0.0)) {
        return;
    }

    alVector mesh_center = al_transform_back(&outer->frame, box->frame.origin);
    alVector towards_mesh = al_rotate(&outer->frame, al_primitive_to_point(outer, mesh_center).offset);
    if (answer_by_hull(mesh, &convex->exact, &towards_mesh, query)) {
        return;
    }

    search_node(mesh, mesh->nodes, bound, convex, query);
    if (bound <= 0.0) {
        alVector point_of_convex = al_is_primitive(&convex->exact) ? AL_ZERO : convex->exact.points[0];
        record_if_inside(mesh, al_transform(&convex->exact.frame, point_of_convex), query);
    }
}

/* ---- Two meshes. All is measured in the frame of a. ---- */

typedef struct {
    const alMesh *a;
    const alMesh *b;
    alFrame T_a_b;
} MeshPair;

static void measure_leaves(const MeshPair *pair, const alMeshNode *a, const alMeshNode *b, alQuery *query) {
    alTriangle triangle_b;
    for (int i = 0; i < 3; i++) {
        triangle_b.corners[i] = al_transform(&pair->T_a_b, pair->b->triangles[b->first].corners[i]);
    }
    bool bound_solids = pair->a->is_closed && pair->b->is_closed;
    al_triangle_distance(&pair->a->triangles[a->first], &triangle_b, bound_solids, query);
}

/* Searches the pairs of triangles below two nodes, whose distance is at least `bound`. The larger node is split.
 * `box_b` is the box of the node b in the frame of the mesh a. */
static void search_node_pair(const MeshPair *pair, const alMeshNode *a, const alMeshNode *b, const alConvex *box_b,
                             double bound, alQuery *query) {
    double size_a = node_size(a);
    double size_b = node_size(b);
    /* Boxes that meet do not bound the depth, since flush triangles may be deep in each other. */
    double safe_bound = bound < AL_COPLANAR ? bound - 2.0 * size_b : bound;
    if (!should_open(query, safe_bound, al_max(size_a, size_b))) {
        return;
    }
    if (al_is_leaf(a) && al_is_leaf(b)) {
        measure_leaves(pair, a, b, query);
        return;
    }

    bool splits_a = al_is_leaf(b) || (!al_is_leaf(a) && size_a > size_b);
    if (splits_a) {
        const alMeshNode *children[2] = {al_first_child(a), al_second_child(pair->a, a)};
        double bounds[2] = {al_bound_to_box(box_b, &children[0]->box), al_bound_to_box(box_b, &children[1]->box)};
        int nearer = bounds[1] < bounds[0] ? 1 : 0;
        int farther = 1 - nearer;
        search_node_pair(pair, children[nearer], b, box_b, bounds[nearer], query);
        search_node_pair(pair, children[farther], b, box_b, bounds[farther], query);
    } else {
        const alMeshNode *children[2] = {al_first_child(b), al_second_child(pair->b, b)};
        alConvex boxes[2] = {al_box_as_convex(&pair->T_a_b, &children[0]->box),
                             al_box_as_convex(&pair->T_a_b, &children[1]->box)};
        double bounds[2] = {al_bound_to_box(&boxes[0], &a->box), al_bound_to_box(&boxes[1], &a->box)};
        int nearer = bounds[1] < bounds[0] ? 1 : 0;
        int farther = 1 - nearer;
        search_node_pair(pair, a, children[nearer], &boxes[nearer], bounds[nearer], query);
        search_node_pair(pair, a, children[farther], &boxes[farther], bounds[farther], query);
    }
}

/* Tries the vertex of each mesh that reaches farthest towards the other. Where the hulls overlap, one of these is
 * usually inside, which answers a rough query without the trees. */
AL_INLINE void try_foremost_vertices(const MeshPair *pair, const alConvex *hull_b, alVector towards_a, alQuery *query) {
    record_if_inside(pair->a, al_support(hull_b, towards_a), query);
    alVector foremost_of_a = al_map_support(&pair->a->hull, al_negate(towards_a));
    record_if_inside(pair->b, al_transform_back(&pair->T_a_b, foremost_of_a), query);
}

/* Tries one vertex of each connected piece, since a piece may lie wholly inside the other mesh. */
AL_INLINE void try_enclosed_pieces(const MeshPair *pair, alQuery *query) {
    for (int i = 0; i < pair->b->probe_count; i++) {
        record_if_inside(pair->a, al_transform(&pair->T_a_b, pair->b->probes[i]), query);
    }
    for (int i = 0; i < pair->a->probe_count; i++) {
        record_if_inside(pair->b, al_transform_back(&pair->T_a_b, pair->a->probes[i]), query);
    }
}

void al_mesh_to_mesh(const alMesh *a, const alMesh *b, const alFrame *T_a_b, alQuery *query) {
    alConvex box_b = al_box_as_convex(T_a_b, al_mesh_box(b));
    double bound = al_bound_to_box(&box_b, al_mesh_box(a));
    if (bound >= al_max(query->upper, AL_COPLANAR)) {
        return;
    }

    alConvex hull_b = {.kind = AL_HULL, .frame = *T_a_b, .map = &b->hull};
    alVector towards_a = al_sub(al_mesh_box(a)->frame.origin, box_b.frame.origin);
    if (answer_by_hull(a, &hull_b, &towards_a, query)) {
        return;
    }

    MeshPair pair = {a, b, *T_a_b};
    if (query->is_rough && bound < 0.0 && a->hull.points && b->hull.points) {
        try_foremost_vertices(&pair, &hull_b, towards_a, query);
    }
    search_node_pair(&pair, a->nodes, b->nodes, &box_b, bound, query);
    if (bound < AL_COPLANAR) {
        try_enclosed_pieces(&pair, query);
    }
}
