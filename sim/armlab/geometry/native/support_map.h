/* Which of many points is farthest along a direction, from a look at a few.
 *
 * Directions are sorted into the cells of a grid on each face of a cube. A cell lists the points that no one other point
 * beats at all four of its corners, and so in every direction between them. */
#ifndef ARMLAB_SUPPORT_MAP_H
#define ARMLAB_SUPPORT_MAP_H

#include <stdlib.h>

#include "vector.h"

#define MAP_SIDE 8
#define MAP_CELLS (6 * MAP_SIDE * MAP_SIDE)

/* `points` is NULL if there is no map. */
typedef struct {
    Vector *points;
    int used;
    int room;
    struct {
        int first;
        int count;
    } cells[MAP_CELLS];
} SupportMap;

static Vector direction_at(int face, int row, int column) {
    double along = face % 2 ? -1.0 : 1.0;
    double u = 2.0 * row / MAP_SIDE - 1.0;
    double v = 2.0 * column / MAP_SIDE - 1.0;
    return face < 2 ? (Vector){along, u, v} : face < 4 ? (Vector){u, along, v} : (Vector){u, v, along};
}

INLINE int cell_of(Vector d) {
    Vector size = magnitudes(d);
    int axis = size.x >= size.y && size.x >= size.z ? 0 : size.y >= size.z ? 1 : 2;
    double along = axis == 0 ? d.x : axis == 1 ? d.y : d.z;
    double scale = 0.5 * MAP_SIDE / (fabs(along) + 1e-300);
    int row = (int)least(most((axis == 0 ? d.y : d.x) * scale + 0.5 * MAP_SIDE, 0.0), MAP_SIDE - 1.0);
    int column = (int)least(most((axis == 2 ? d.y : d.z) * scale + 0.5 * MAP_SIDE, 0.0), MAP_SIDE - 1.0);
    return ((2 * axis + (along < 0.0)) * MAP_SIDE + row) * MAP_SIDE + column;
}

INLINE int farthest_of(const Vector *points, int count, Vector direction) {
    double farthest = -INFINITY;
    int best = 0;
    for (int i = 0; i < count; i++) {
        double along = inner(points[i], direction);
        best = along > farthest ? i : best;
        farthest = most(along, farthest);
    }
    return best;
}

INLINE Vector mapped_support(const SupportMap *map, Vector direction) {
    int cell = cell_of(direction);
    const Vector *points = map->points + map->cells[cell].first;
    return points[farthest_of(points, map->cells[cell].count, direction)];
}

/* Fills a square of cells. It moves the points that are not beaten there to the front, and hands those on. */
static int map_square(SupportMap *map, Vector *points, int count, int face, int row, int column, int side) {
    Vector corners[4];
    for (int k = 0; k < 4; k++) {
        corners[k] = direction_at(face, row + k / 2 * side, column + k % 2 * side);
    }
    for (int k = 0; k < 4 && count > 1; k++) {
        int best = farthest_of(points, count, corners[k]);
        Vector winner = points[best];
        int kept = 0;
        for (int i = 0; i < count; i++) {
            Vector point = points[i];
            Vector lead = difference(point, winner);
            if (i == best || most(most(inner(lead, corners[0]), inner(lead, corners[1])),
                                  most(inner(lead, corners[2]), inner(lead, corners[3]))) > 0.0) {
                points[i] = points[kept];
                points[kept++] = point;
            }
        }
        count = kept;
    }
    if (side > 1) {
        int has_room = 1;
        for (int k = 0; k < 4 && has_room; k++) {
            has_room = map_square(map, points, count, face, row + k / 2 * side / 2, column + k % 2 * side / 2, side / 2);
        }
        return has_room;
    }
    if (map->used + count > map->room) {
        Vector *grown = realloc(map->points, (size_t)(map->room = 2 * (map->used + count)) * sizeof(Vector));
        if (!grown) {
            return 0;
        }
        map->points = grown;
    }
    int cell = (face * MAP_SIDE + row) * MAP_SIDE + column;
    map->cells[cell].first = map->used;
    map->cells[cell].count = count;
    for (int i = 0; i < count; i++) {
        map->points[map->used++] = points[i];
    }
    return 1;
}

/* It reorders the points. Returns 0 if there is no memory. */
static int build_map(SupportMap *map, Vector *points, int count) {
    int has_room = 1;
    for (int face = 0; face < 6 && has_room && count; face++) {
        has_room = map_square(map, points, count, face, 0, 0, MAP_SIDE);
    }
    return has_room;
}

#endif
