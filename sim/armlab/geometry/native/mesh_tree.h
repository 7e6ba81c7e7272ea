/* A tree of oriented boxes over a mesh's triangles, and whether a point is inside that mesh. */
#ifndef ARMLAB_MESH_TREE_H
#define ARMLAB_MESH_TREE_H

#include <stdlib.h>

#include "support_map.h"

typedef struct {
    Vector corners[3];
} Triangle;

typedef struct {
    Frame frame;
    Vector half;
} Box;

/* It holds `count` triangles from `first` on. Its children are the next node and `second`, unless it holds one. */
typedef struct {
    Box box;
    int first;
    int count;
    int second;
} Node;

/* `probes` has a vertex of each connected piece. A mesh `is_closed` if every edge is passed once each way. */
typedef struct {
    Triangle *triangles;
    Node *nodes;
    Vector *probes;
    int probe_count;
    int is_closed;
    SupportMap hull;
} Mesh;

static Box box_in_axes(Frame axes, const Vector *points, int count) {
    Vector low = {INFINITY, INFINITY, INFINITY};
    Vector high = {-INFINITY, -INFINITY, -INFINITY};
    for (int i = 0; i < count; i++) {
        Vector point = turned_back(&axes, points[i]);
        low = lowest(low, point);
        high = highest(high, point);
    }
    axes.origin = turned(&axes, scaled(0.5, sum(low, high)));
    return (Box){axes, scaled(0.5, difference(high, low))};
}

static void keep_tighter(Box *box, Box other) {
    Vector a = box->half;
    Vector b = other.half;
    if (b.x * b.y + b.y * b.z + b.z * b.x < a.x * a.y + a.y * a.z + a.z * a.x) {
        *box = other;
    }
}

/* The principal axes of some points, by Jacobi's method. They need not be exact, only at right angles. */
static Frame principal_axes(const Vector *points, int count) {
    Vector mean = {0, 0, 0};
    Frame spread = {{{0, 0, 0}, {0, 0, 0}, {0, 0, 0}}, {0, 0, 0}};
    for (int i = 0; i < count; i++) {
        mean = sum(mean, scaled(1.0 / count, points[i]));
    }
    for (int i = 0; i < count; i++) {
        Vector off = difference(points[i], mean);
        spread.axes[0] = sum(spread.axes[0], scaled(off.x, off));
        spread.axes[1] = sum(spread.axes[1], scaled(off.y, off));
        spread.axes[2] = sum(spread.axes[2], scaled(off.z, off));
    }
    Frame frame = IDENTITY;
    for (int turn = 0; turn < 9; turn++) {
        Vector u = frame.axes[turn % 3];
        Vector v = frame.axes[(turn + 1) % 3];
        double mixed = inner(u, turned(&spread, v));
        double half_excess = 0.5 * (inner(u, turned(&spread, u)) - inner(v, turned(&spread, v)));
        double root = sqrt(half_excess * half_excess + mixed * mixed);
        if (root > 1e-150) {
            double tangent = mixed / (half_excess + copysign(root, half_excess));
            double cosine = 1.0 / sqrt(1.0 + tangent * tangent);
            frame.axes[turn % 3] = scaled(cosine, sum(u, scaled(tangent, v)));
            frame.axes[(turn + 1) % 3] = scaled(cosine, difference(v, scaled(tangent, u)));
        }
    }
    return frame;
}

/* Axes along a triangle's longest edge and its normal; `otherwise`, if it has no area. */
static Frame axes_of_triangle(const Triangle *triangle, Frame otherwise) {
    const Vector *c = triangle->corners;
    Vector edge = {0, 0, 0};
    for (int i = 0; i < 3; i++) {
        Vector other = difference(c[(i + 1) % 3], c[i]);
        edge = inner(other, other) > inner(edge, edge) ? other : edge;
    }
    Vector normal = crossed(difference(c[1], c[0]), difference(c[2], c[0]));
    if (!(norm(normal) > 1e-6 * inner(edge, edge))) {
        return otherwise;
    }
    Vector x = scaled(1.0 / norm(edge), edge);
    Vector y = crossed(normal, x);
    y = scaled(1.0 / norm(y), y);
    return (Frame){{x, y, crossed(x, y)}, {0, 0, 0}};
}

INLINE double place_along(const Triangle *triangle, Vector axis) {
    return inner(sum(sum(triangle->corners[0], triangle->corners[1]), triangle->corners[2]), axis);
}

/* Moves the `wanted` triangles that are first along an axis to the front, by Hoare's selection. */
static void select_first(Triangle *triangles, int count, int wanted, Vector axis) {
    for (int low = 0, high = count - 1; low < high;) {
        double pivot = place_along(&triangles[low + (high - low) / 2], axis);
        int i = low;
        int j = high;
        while (i <= j) {
            while (i < high && place_along(&triangles[i], axis) < pivot) {
                i++;
            }
            while (j > low && place_along(&triangles[j], axis) > pivot) {
                j--;
            }
            if (i <= j) {
                Triangle swapped = triangles[i];
                triangles[i++] = triangles[j];
                triangles[j--] = swapped;
            }
        }
        low = wanted > j ? i : low;
        high = wanted < i ? j : high;
    }
}

/* Fills the nodes from `index` on, of which there are 2 count - 1. */
static void build_tree(Mesh *mesh, int index, int first, int count, const Frame *above) {
    Triangle *triangles = mesh->triangles + first;
    const Vector *points = (const Vector *)triangles;
    Box box = box_in_axes(count == 1 ? axes_of_triangle(triangles, *above) : *above, points, 3 * count);
    int half = count / 2;
    if (count > 1) {
        keep_tighter(&box, box_in_axes(principal_axes(points, 3 * count), points, 3 * count));
        int longest = box.half.x == greatest_part(box.half) ? 0 : box.half.y == greatest_part(box.half) ? 1 : 2;
        select_first(triangles, count, half, box.frame.axes[longest]);
        build_tree(mesh, index + 1, first, half, &box.frame);
        build_tree(mesh, index + 2 * half, first + half, count - half, &box.frame);
    }
    mesh->nodes[index] = (Node){box, first, count, index + 2 * half};
}

INLINE int clip_ray(double start, double way, double half, double *enter, double *leave) {
    if (way == 0.0) {
        return fabs(start) <= half + 1e-12;
    }
    double middle = -start / way;
    double reach = (half + 1e-12) / fabs(way);
    *enter = most(*enter, middle - reach);
    *leave = least(*leave, middle + reach);
    return *enter <= *leave;
}

/* How often a ray leaves the mesh, less how often it enters. */
FAST static int crossings(const Mesh *mesh, int index, Vector point, Vector ray) {
    const Node *node = &mesh->nodes[index];
    Vector start = point_in(&node->box.frame, point);
    Vector way = turned_back(&node->box.frame, ray);
    Vector half = node->box.half;
    double enter = 0.0;
    double leave = INFINITY;
    if (!clip_ray(start.x, way.x, half.x, &enter, &leave) || !clip_ray(start.y, way.y, half.y, &enter, &leave) ||
        !clip_ray(start.z, way.z, half.z, &enter, &leave)) {
        return 0;
    }
    if (node->count > 1) {
        return crossings(mesh, index + 1, point, ray) + crossings(mesh, node->second, point, ray);
    }
    Vector a = difference(mesh->triangles[node->first].corners[0], point);
    Vector b = difference(mesh->triangles[node->first].corners[1], point);
    Vector c = difference(mesh->triangles[node->first].corners[2], point);
    double volume = inner(a, crossed(b, c));
    int passes = inner(ray, crossed(a, b)) * volume > 0.0 && inner(ray, crossed(b, c)) * volume > 0.0 &&
                 inner(ray, crossed(c, a)) * volume > 0.0;
    return passes ? (volume > 0.0 ? 1 : -1) : 0;
}

/* A mesh with holes or with faces turned over holds a point if it is crossed an odd number of times in six ways.
 * The rays are off the axes, so that they do not run along the edges of what people draw. */
static int holds_point(const Mesh *mesh, Vector point) {
    static const Vector rays[3] = {{0.1318, 0.0729, 0.9886}, {0.9871, 0.1193, -0.1067}, {-0.0857, 0.9902, 0.1102}};
    if (greatest_part(difference(magnitudes(point_in(&mesh->nodes->box.frame, point)), mesh->nodes->box.half)) > 0.0) {
        return 0;
    }
    if (mesh->is_closed) {
        return crossings(mesh, 0, point, rays[0]) != 0;
    }
    for (int k = 0; k < 6; k++) {
        if (crossings(mesh, 0, point, scaled(k % 2 ? -1.0 : 1.0, rays[k / 2])) % 2 == 0) {
            return 0;
        }
    }
    return 1;
}

#endif
