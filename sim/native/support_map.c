#include "support_map.h"

#include <string.h>

#include "allocate.h"

/* A square of `side` by `side` cells on one face of the cube. */
typedef struct {
    int face;
    int row;
    int column;
    int side;
} Square;

/* Returns the direction through a crossing of a face's grid lines. */
static alVector grid_direction(int face, int row, int column) {
    double outward = face % 2 == 0 ? 1.0 : -1.0;
    double u = 2.0 * row / AL_MAP_SIDE - 1.0;
    double v = 2.0 * column / AL_MAP_SIDE - 1.0;
    switch (face / 2) {
    case 0:
        return (alVector){outward, u, v};
    case 1:
        return (alVector){u, outward, v};
    default:
        return (alVector){u, v, outward};
    }
}

/* Says whether a point is farther than a rival along any of the four directions. */
AL_INLINE bool leads_anywhere(alVector point, alVector rival, const alVector directions[4]) {
    alVector lead = al_sub(point, rival);
    double first_two = al_max(al_dot(lead, directions[0]), al_dot(lead, directions[1]));
    double last_two = al_max(al_dot(lead, directions[2]), al_dot(lead, directions[3]));
    return al_max(first_two, last_two) > 0.0;
}

/* Moves to the front the points that could be the farthest somewhere in a square, and returns their count.
 * The rivals that are tried are the winners at its four corners. */
static int keep_candidates(alVector *points, int count, Square square) {
    alVector corners[4];
    for (int k = 0; k < 4; k++) {
        corners[k] = grid_direction(square.face, square.row + k / 2 * square.side, square.column + k % 2 * square.side);
    }
    for (int k = 0; k < 4 && count > 1; k++) {
        int best = al_farthest_point(points, count, corners[k]);
        alVector winner = points[best];
        int kept = 0;
        for (int i = 0; i < count; i++) {
            alVector point = points[i];
            if (i == best || leads_anywhere(point, winner, corners)) {
                points[i] = points[kept];
                points[kept] = point;
                kept++;
            }
        }
        count = kept;
    }
    return count;
}

static bool store_cell(alSupportMap *map, Square cell, const alVector *points, int count) {
    int needed = map->point_count + count;
    if (needed > map->capacity) {
        alVector *grown = realloc(map->points, 2 * (size_t)needed * sizeof(alVector));
        if (!grown) {
            return false;
        }
        map->points = grown;
        map->capacity = 2 * needed;
    }
    map->cells[cell.face][cell.row][cell.column] = (alMapCell){map->point_count, count};
    memcpy(map->points + map->point_count, points, (size_t)count * sizeof(alVector));
    map->point_count = needed;
    return true;
}

/* Fills the cells of a square. Its candidates are handed on to its four quarters. It reorders the points. */
static bool fill_square(alSupportMap *map, Square square, alVector *points, int count) {
    int candidate_count = keep_candidates(points, count, square);
    if (square.side == 1) {
        return store_cell(map, square, points, candidate_count);
    }
    int half = square.side / 2;
    for (int k = 0; k < 4; k++) {
        Square quarter = {square.face, square.row + k / 2 * half, square.column + k % 2 * half, half};
        if (!fill_square(map, quarter, points, candidate_count)) {
            return false;
        }
    }
    return true;
}

bool al_support_map_build(alSupportMap *map, const alVector *points, int count) {
    if (count == 0) {
        return true;
    }
    alVector *reordered = al_copy(points, count, sizeof(alVector));
    bool has_memory = reordered != NULL;
    for (int face = 0; face < AL_MAP_FACES && has_memory; face++) {
        has_memory = fill_square(map, (Square){face, 0, 0, AL_MAP_SIDE}, reordered, count);
    }
    free(reordered);
    return has_memory;
}
