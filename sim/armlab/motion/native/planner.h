/* A free way through joint space: RRT-Connect, then shortcuts. ../planner.py has its twin in numpy. */
#ifndef ARMLAB_PLANNER_H
#define ARMLAB_PLANNER_H

#include "../../kinematics/kernel/native/sweep.h"

/* Lengths are in each joint's natural unit: radians, or the arm's size. */
#define STEP 1.0
/* The step from a node shrinks each time that it fails to grow, down to a least. */
#define LEAST_STEP 0.3
#define STEP_SHRINKING 0.9
/* Looking through this many nodes counts as trying an edge. */
#define NODES_PER_EDGE 1000
#define SHORTCUTS 60
#define MOST_WAYPOINTS 1000

typedef struct {
    double *postures;
    double *steps;
    int *parents;
    int count;
} SearchTree;

/* Only the joints with `lower` below `upper` move. */
typedef struct {
    Sweep *sweep;
    int joints;
    const double *lower;
    const double *upper;
    const double *units;
    double *edge; /* room for five postures */
    uint64_t random;
    int edges_left;
} Search;

/* From 0 to 1, by SplitMix64. */
static double uniform(Search *search) {
    uint64_t z = search->random += 0x9E3779B97F4A7C15u;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9u;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBu;
    return (double)((z ^ (z >> 31)) >> 11) / 9007199254740992.0;
}

INLINE double squared_way(const Search *search, const double *a, const double *b) {
    double total = 0.0;
    for (int j = 0; j < search->joints; j++) {
        double step = (a[j] - b[j]) * search->units[j];
        total += step * step;
    }
    return total;
}

INLINE double way_between(const Search *search, const double *a, const double *b) {
    return sqrt(squared_way(search, a, b));
}

INLINE void blend_postures(const Search *search, const double *a, const double *b, double share, double *q) {
    for (int j = 0; j < search->joints; j++) {
        q[j] = a[j] + share * (b[j] - a[j]);
    }
}

INLINE void copy_postures(const Search *search, double *to, const double *from, int count) {
    memmove(to, from, (size_t)count * (size_t)search->joints * sizeof(double));
}

/* Most edges that collide do so at one of a few postures, which are tried first. */
static int is_free(Search *search, const double *a, const double *b) {
    static const double shares[4] = {1.0, 0.5, 0.25, 0.75};
    int n = search->joints;
    search->edges_left--;
    for (int k = 0; k < 4; k++) {
        blend_postures(search, a, b, shares[k], search->edge);
        if (find_hit(search->sweep->posture, search->edge) >= 0) {
            return 0;
        }
    }
    copy_postures(search, search->edge, a, 1);
    copy_postures(search, search->edge + n, b, 1);
    sweep_rows(search->sweep, search->edge, 2);
    return !search->sweep->has_hit;
}

INLINE double *posture_of(const Search *search, const SearchTree *tree, int node) {
    return tree->postures + (ptrdiff_t)node * search->joints;
}

static int add_node(const Search *search, SearchTree *tree, const double *q, int parent) {
    copy_postures(search, posture_of(search, tree, tree->count), q, 1);
    tree->parents[tree->count] = parent;
    tree->steps[tree->count] = INFINITY;
    return tree->count++;
}

static int nearest_node(const Search *search, const SearchTree *tree, const double *q) {
    int nearest = 0;
    double shortest = INFINITY;
    for (int node = 0; node < tree->count; node++) {
        double way = squared_way(search, posture_of(search, tree, node), q);
        nearest = way < shortest ? node : nearest;
        shortest = least(way, shortest);
    }
    return nearest;
}

/* One step from a node towards a posture. Returns the new node, or -1. */
static int grow(Search *search, SearchTree *tree, int node, const double *towards) {
    const double *from = posture_of(search, tree, node);
    double *q = search->edge + 2 * search->joints;
    double way = way_between(search, from, towards);
    if (way > STEP) {
        blend_postures(search, from, towards, STEP / way, q);
    } else {
        copy_postures(search, q, towards, 1);
    }
    return is_free(search, from, q) ? add_node(search, tree, q, node) : -1;
}

static void sample_around(Search *search, const double *q, double *sample) {
    double spread = LEAST_STEP * uniform(search);
    for (int j = 0; j < search->joints; j++) {
        double value = q[j] + spread * (2.0 * uniform(search) - 1.0) / search->units[j];
        sample[j] = least(most(value, search->lower[j]), search->upper[j]);
    }
}

/* Returns whether the trees have met. They have then done so at their last nodes. */
static int connect_trees(Search *search, SearchTree *trees) {
    double *sample = search->edge + 3 * search->joints;
    while (search->edges_left > 0) {
        search->edges_left -= (trees[0].count + trees[1].count) / NODES_PER_EDGE;
        SearchTree *own = trees + (trees[1].count <= trees[0].count);
        SearchTree *other = trees + (own == trees);
        for (int j = 0; j < search->joints; j++) {
            sample[j] = search->lower[j] + uniform(search) * (search->upper[j] - search->lower[j]);
        }
        int closest = nearest_node(search, own, sample);
        double way = way_between(search, posture_of(search, own, closest), sample);
        if (own->steps[closest] == LEAST_STEP && uniform(search) < 0.5) {
            /* It is in a tight place, whose way out need not lead towards the wide part of the joints' ranges. */
            closest = (int)(uniform(search) * own->count);
            sample_around(search, posture_of(search, own, closest), sample);
        } else if (way > own->steps[closest]) {
            blend_postures(search, posture_of(search, own, closest), sample, own->steps[closest] / way, sample);
        }
        int grown = grow(search, own, closest, sample);
        if (grown < 0) {
            own->steps[closest] = most(least(own->steps[closest], STEP) * STEP_SHRINKING, LEAST_STEP);
            continue;
        }
        const double *q = posture_of(search, own, grown);
        int node = nearest_node(search, other, q);
        while (search->edges_left > 0 && (node = grow(search, other, node, q)) >= 0) {
            if (squared_way(search, posture_of(search, other, node), q) == 0.0) {
                return 1;
            }
        }
    }
    return 0;
}

/* The postures from the first tree's root to the second's. Returns how many, or 0 if there are too many. */
static int joined_way(const Search *search, const SearchTree *trees, double *way) {
    int count = 0;
    for (int node = trees[0].count - 1; node >= 0; node = trees[0].parents[node]) {
        count++;
    }
    if (count > MOST_WAYPOINTS) {
        return 0;
    }
    for (int node = trees[0].count - 1, at = count; node >= 0; node = trees[0].parents[node]) {
        copy_postures(search, way + --at * search->joints, posture_of(search, trees, node), 1);
    }
    for (int node = trees[1].parents[trees[1].count - 1]; node >= 0; node = trees[1].parents[node]) {
        if (count == MOST_WAYPOINTS) {
            return 0;
        }
        copy_postures(search, way + count++ * search->joints, posture_of(search, trees + 1, node), 1);
    }
    return count;
}

/* From each waypoint, goes straight to the last one that can be seen. */
static int without_detours(Search *search, double *way, int count) {
    int n = search->joints;
    for (int i = 0; i + 2 < count; i++) {
        for (int j = count - 1; j > i + 1; j--) {
            if (is_free(search, way + i * n, way + j * n)) {
                copy_postures(search, way + (i + 1) * n, way + j * n, count - j);
                count -= j - i - 1;
                break;
            }
        }
    }
    return count;
}

/* Moves a waypoint some way towards the straight line between its neighbours: all its joints, or one. */
static void pull_in(Search *search, double *corner, int only) {
    int n = search->joints;
    double *pulled = search->edge + 2 * n;
    double before = way_between(search, corner - n, corner);
    double after = way_between(search, corner, corner + n);
    double share = uniform(search);
    blend_postures(search, corner - n, corner + n, before / (before + after + 1e-300), pulled);
    for (int j = 0; j < n; j++) {
        pulled[j] = only < 0 ? corner[j] + share * (pulled[j] - corner[j]) : j == only ? pulled[j] : corner[j];
    }
    double gain = before + after - way_between(search, corner - n, pulled) - way_between(search, pulled, corner + n);
    if (gain > 1e-3 * (before + after) && is_free(search, corner - n, pulled) && is_free(search, corner + n, pulled)) {
        copy_postures(search, corner, pulled, 1);
    }
}

/* Replaces a waypoint by two on its edges, if the way between those is free. */
static int cut_corner(Search *search, double *way, int count, int i) {
    int n = search->joints;
    double *corner = way + i * n;
    double *cut = search->edge + 2 * n;
    blend_postures(search, corner, corner - n, uniform(search), cut);
    blend_postures(search, corner, corner + n, uniform(search), cut + n);
    double around = way_between(search, cut, corner) + way_between(search, corner, cut + n);
    if (count == MOST_WAYPOINTS || around - way_between(search, cut, cut + n) < 0.05 || !is_free(search, cut, cut + n)) {
        return count;
    }
    copy_postures(search, corner + n, corner, count - i);
    copy_postures(search, corner, cut, 2);
    return count + 1;
}

static int shortened(Search *search, double *way, int count) {
    count = without_detours(search, way, count);
    for (int attempt = 1; attempt <= SHORTCUTS && count > 2; attempt++) {
        int i = 1 + (int)(uniform(search) * (count - 2));
        if (attempt % 4 == 0) {
            count = cut_corner(search, way, count, i);
        } else {
            pull_in(search, way + i * search->joints, attempt % 2 ? (int)(uniform(search) * search->joints) : -1);
        }
        if (attempt % 20 == 0) {
            count = without_detours(search, way, count);
        }
    }
    return count;
}

/* Fills `way` with the waypoints from `start` to one of the goals, and returns how many; 0 if it found none. */
static int find_way(Search *search, const double *start, const double *goals, int goal_count, double *way) {
    int n = search->joints;
    size_t room = (size_t)search->edges_left + (size_t)goal_count + 2;
    SearchTree trees[2];
    int count = 0;
    int has_room = 1;
    for (int t = 0; t < 2; t++) {
        trees[t] = (SearchTree){malloc((room * (size_t)n + 1) * sizeof(double)), malloc(room * sizeof(double)),
                                malloc(room * sizeof(int)), 0};
        has_room &= trees[t].postures && trees[t].steps && trees[t].parents;
    }
    search->sweep->posture->out_of_memory |= !has_room;
    for (int g = 0; has_room && !count && g < goal_count; g++) {
        add_node(search, trees + 1, goals + g * n, -1);
        if (is_free(search, start, goals + g * n)) {
            copy_postures(search, way, start, 1);
            copy_postures(search, way + n, goals + g * n, 1);
            count = 2;
        }
    }
    if (has_room && !count) {
        add_node(search, trees, start, -1);
        count = connect_trees(search, trees) ? shortened(search, way, joined_way(search, trees, way)) : 0;
    }
    for (int t = 0; t < 2; t++) {
        free(trees[t].postures);
        free(trees[t].steps);
        free(trees[t].parents);
    }
    return count;
}

#endif
