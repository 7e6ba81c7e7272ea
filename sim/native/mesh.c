#include "mesh.h"

#include "allocate.h"

/* The hull of a mesh with more triangles than this is no quicker to ask than its tree. */
#define MAX_TRIANGLES_FOR_HULL 15000
/* Jacobi's method turns each of the three pairs of axes this many times. */
#define JACOBI_SWEEPS 3
/* A triangle that is narrower than this fraction of its length has no reliable normal. */
#define MIN_TRIANGLE_ASPECT 1e-6

/* Returns the smallest box with the given axes that holds the points. */
static alBox box_with_axes(alFrame axes, const alVector *points, int count) {
    alVector low = {INFINITY, INFINITY, INFINITY};
    alVector high = {-INFINITY, -INFINITY, -INFINITY};
    for (int i = 0; i < count; i++) {
        alVector point = al_rotate_back(&axes, points[i]);
        low = al_min_each(low, point);
        high = al_max_each(high, point);
    }
    axes.origin = al_rotate(&axes, al_scale(0.5, al_add(low, high)));
    return (alBox){axes, al_scale(0.5, al_sub(high, low))};
}

/* Returns an eighth of a box's surface area. */
static double box_area(const alBox *box) {
    alVector half = box->half;
    return half.x * half.y + half.y * half.z + half.z * half.x;
}

/* Writes the rows of the scatter matrix: the sum of d d^T, where d is a point's offset from the mean. */
static void scatter_matrix(const alVector *points, int count, alVector rows[3]) {
    alVector mean = AL_ZERO;
    for (int i = 0; i < count; i++) {
        mean = al_add_scaled(mean, 1.0 / count, points[i]);
    }
    for (int r = 0; r < 3; r++) {
        rows[r] = AL_ZERO;
    }
    for (int i = 0; i < count; i++) {
        alVector d = al_sub(points[i], mean);
        rows[0] = al_add_scaled(rows[0], d.x, d);
        rows[1] = al_add_scaled(rows[1], d.y, d);
        rows[2] = al_add_scaled(rows[2], d.z, d);
    }
}

/* One Jacobi rotation: turns the axes u and v in their plane until u^T S v is zero. */
static void jacobi_rotation(const alFrame *S, alVector *u, alVector *v) {
    alVector old_u = *u;
    alVector old_v = *v;
    double uu = al_dot(old_u, al_rotate(S, old_u));
    double uv = al_dot(old_u, al_rotate(S, old_v));
    double vv = al_dot(old_v, al_rotate(S, old_v));
    double half_difference = 0.5 * (uu - vv);
    double root = sqrt(half_difference * half_difference + uv * uv);
    if (root > AL_TINY_LENGTH) {
        double tangent = uv / (half_difference + copysign(root, half_difference));
        double cosine = 1.0 / sqrt(1.0 + tangent * tangent);
        *u = al_scale(cosine, al_add_scaled(old_u, tangent, old_v));
        *v = al_scale(cosine, al_add_scaled(old_v, -tangent, old_u));
    }
}

/* Returns the principal axes of some points, which are the eigenvectors of their scatter matrix, by Jacobi's method.
 * They need not be exact, only at right angles. */
static alFrame principal_axes(const alVector *points, int count) {
    /* The matrix is symmetric, so its rows are its columns, and al_rotate multiplies by it. */
    alFrame scatter = AL_IDENTITY;
    scatter_matrix(points, count, scatter.axes);
    alFrame frame = AL_IDENTITY;
    for (int sweep = 0; sweep < JACOBI_SWEEPS; sweep++) {
        for (int axis = 0; axis < 3; axis++) {
            jacobi_rotation(&scatter, &frame.axes[axis], &frame.axes[(axis + 1) % 3]);
        }
    }
    return frame;
}

/* Returns axes along a triangle's longest edge and its normal, or `fallback` if it has no area. */
static alFrame triangle_axes(const alTriangle *triangle, const alFrame *fallback) {
    const alVector *corners = triangle->corners;
    alVector longest = AL_ZERO;
    for (int i = 0; i < 3; i++) {
        alVector edge = al_sub(corners[(i + 1) % 3], corners[i]);
        if (al_squared_norm(edge) > al_squared_norm(longest)) {
            longest = edge;
        }
    }
    alVector normal = al_triangle_normal(corners[0], corners[1], corners[2]);
    bool has_area = al_norm(normal) > MIN_TRIANGLE_ASPECT * al_squared_norm(longest);
    if (!has_area) {
        return *fallback;
    }
    alVector x = al_normalize(longest);
    alVector y = al_normalize(al_cross(normal, x));
    return (alFrame){{x, y, al_cross(x, y)}, AL_ZERO};
}

/* Returns a tight box for some triangles. For several, it has their principal axes or the parent's, whichever gives the
 * smaller surface. */
static alBox fit_box(const alTriangle *triangles, int count, const alFrame *parent_axes) {
    const alVector *points = (const alVector *)triangles;
    int point_count = 3 * count;
    if (count == 1) {
        return box_with_axes(triangle_axes(triangles, parent_axes), points, point_count);
    }
    alBox inherited = box_with_axes(*parent_axes, points, point_count);
    alBox principal = box_with_axes(principal_axes(points, point_count), points, point_count);
    return box_area(&principal) < box_area(&inherited) ? principal : inherited;
}

/* Returns three times the coordinate of a triangle's centroid along an axis. */
AL_INLINE double sort_key(const alTriangle *triangle, alVector axis) {
    return al_dot(al_add(al_add(triangle->corners[0], triangle->corners[1]), triangle->corners[2]), axis);
}

/* Moves the `wanted` triangles that come first along an axis to the front, by Hoare's selection (quickselect). */
static void select_first(alTriangle *triangles, int count, int wanted, alVector axis) {
    int low = 0;
    int high = count - 1;
    while (low < high) {
        double pivot = sort_key(&triangles[low + (high - low) / 2], axis);
        int i = low;
        int j = high;
        while (i <= j) {
            while (i < high && sort_key(&triangles[i], axis) < pivot) {
                i++;
            }
            while (j > low && sort_key(&triangles[j], axis) > pivot) {
                j--;
            }
            if (i <= j) {
                alTriangle swapped = triangles[i];
                triangles[i] = triangles[j];
                triangles[j] = swapped;
                i++;
                j--;
            }
        }
        if (wanted > j) {
            low = i;
        }
        if (wanted < i) {
            high = j;
        }
    }
}

/* Builds the subtree over `count` triangles from `first` on. It takes 2 count - 1 nodes, from `index` on. */
static void build_subtree(alMesh *mesh, int index, int first, int count, const alFrame *parent_axes) {
    alTriangle *triangles = mesh->triangles + first;
    int front_count = count / 2;
    alMeshNode *node = &mesh->nodes[index];
    *node = (alMeshNode){fit_box(triangles, count, parent_axes), first, count, index + 2 * front_count};
    if (al_is_leaf(node)) {
        return;
    }
    const alFrame *axes = &node->box.frame;
    select_first(triangles, count, front_count, axes->axes[al_largest_axis(node->box.half)]);
    build_subtree(mesh, index + 1, first, front_count, axes);
    build_subtree(mesh, node->second_child, first + front_count, count - front_count, axes);
}

bool al_mesh_init(alMesh *mesh, const alMeshSource *source) {
    int count = source->triangle_count;
    *mesh = (alMesh){
        .triangles = al_copy(source->triangles, count, sizeof(alTriangle)),
        .nodes = al_allocate(2 * count - 1, sizeof(alMeshNode)),
        .probes = al_copy(source->probes, source->probe_count, sizeof(alVector)),
        .probe_count = source->probe_count,
        .is_closed = source->is_closed,
    };
    if (!mesh->triangles || !mesh->nodes || !mesh->probes) {
        return false;
    }
    build_subtree(mesh, 0, 0, count, &AL_IDENTITY);
    if (count > MAX_TRIANGLES_FOR_HULL) {
        return true;
    }
    return al_support_map_build(&mesh->hull, source->corners, source->corner_count);
}

void al_mesh_free(alMesh *mesh) {
    free(mesh->triangles);
    free(mesh->nodes);
    free(mesh->probes);
    free(mesh->hull.points);
}
