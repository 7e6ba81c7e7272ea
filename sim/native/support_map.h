/* A table that finds the support point of a large point set, the one farthest along a direction, from a look at a few.
 *
 * It is a cube map: directions are sorted into the cells of a grid on each face of a cube. A cell lists the points that
 * could be the farthest there. A point is left out if one other point is at least as far along all four corner
 * directions of the cell, since that then holds for every direction between them. */
#ifndef ARMLAB_SUPPORT_MAP_H
#define ARMLAB_SUPPORT_MAP_H

#include <stdbool.h>

#include "vector.h"

/* The cells along one edge of a face. It must be a power of two. */
#define AL_MAP_SIDE 8
/* Face 2 k looks along axis k, and face 2 k + 1 against it. */
#define AL_MAP_FACES 6

/* A cell's points are `count` of the map's, from `first` on. */
typedef struct {
    int first;
    int count;
} alMapCell;

typedef struct {
    alVector *points; /* NULL if there is no map */
    int point_count;
    int capacity;
    alMapCell cells[AL_MAP_FACES][AL_MAP_SIDE][AL_MAP_SIDE];
} alSupportMap;

/* Fills a map that is all zeros. Returns false if there is no memory. The caller frees `map->points` in either case. */
AL_API bool al_support_map_build(alSupportMap *map, const alVector *points, int count);

/* Returns the index of the point that is farthest along a direction, by looking at all. */
AL_INLINE int al_farthest_point(const alVector *points, int count, alVector direction) {
    double farthest = -INFINITY;
    int best = 0;
    for (int i = 0; i < count; i++) {
        double along = al_dot(points[i], direction);
        best = along > farthest ? i : best;
        farthest = al_max(along, farthest);
    }
    return best;
}

/* Returns the cell of a face that a direction passes through. The direction has the component `outward` along the
 * face's axis, and u and v along the other two. */
AL_INLINE alMapCell al_map_cell_on_axis(const alSupportMap *map, int axis, double outward, double u, double v) {
    int face = outward < 0.0 ? 2 * axis + 1 : 2 * axis;
    double middle = 0.5 * AL_MAP_SIDE;
    double scale = middle / (fabs(outward) + AL_TINY_DIVISOR);
    int row = (int)al_clamp(u * scale + middle, 0.0, AL_MAP_SIDE - 1.0);
    int column = (int)al_clamp(v * scale + middle, 0.0, AL_MAP_SIDE - 1.0);
    return map->cells[face][row][column];
}

AL_INLINE alMapCell al_map_cell(const alSupportMap *map, alVector direction) {
    switch (al_largest_axis(al_abs_each(direction))) {
    case 0:
        return al_map_cell_on_axis(map, 0, direction.x, direction.y, direction.z);
    case 1:
        return al_map_cell_on_axis(map, 1, direction.y, direction.x, direction.z);
    default:
        return al_map_cell_on_axis(map, 2, direction.z, direction.x, direction.y);
    }
}

AL_INLINE alVector al_map_support(const alSupportMap *map, alVector direction) {
    alMapCell cell = al_map_cell(map, direction);
    const alVector *candidates = map->points + cell.first;
    return candidates[al_farthest_point(candidates, cell.count, direction)];
}

#endif
