/* Solids on a tree of joints, and which of them are near each other in a posture. ../twin_collisions.py is its twin. */
#ifndef ARMLAB_CELL_H
#define ARMLAB_CELL_H

#include "../../../geometry/native/gap.h"
#include "single.h"

/* A joint's frame is `constant`, turned about or slid along z. The world is body 0, and has no joint. */
typedef struct {
    Frame constant;
    int parent;
    int slides;
    int column;
    double scale;
} Body;

/* A solid on a body, with a ball that holds it. Margins are looked up by `owner`. */
typedef struct {
    Solid solid;
    Vector center;
    double radius;
    int body;
    int owner;
} Shape;

/* A node of the tree over the shapes that are fixed in the world. A leaf has a `shape`; else it is -1. */
typedef struct {
    Vector low;
    Vector high;
    int shape;
    int after; /* the next node that is not below it */
} Region;

/* Of each pair that is checked, one owner is among the first `watched`. The first `movable` shapes are theirs, and then
 * those of other owners that are not on the world. */
typedef struct {
    int joints;
    int body_count;
    int shape_count;
    int region_count;
    int movable;
    int watched;
    int owners;
    Body *bodies;
    Shape *shapes;
    Region *regions;
} Cell;

typedef struct {
    int a;
    int b;
    int index;    /* in the margins */
    double reach; /* how near their centres must be for them to be within that margin */
} Pair;

/* One question's state. `margins` is (watched, owners), with NaN for a pair that is not checked. */
typedef struct {
    const Cell *cell;
    const double *margins;
    double *widest; /* of each watched owner's margins to what is fixed, or NaN */
    Frame *frames;  /* of the bodies */
    Vector *centers;
    double *angles; /* then as many sines and cosines */
    Pair *pairs;    /* first the `listed` ones between movable shapes, then a stack */
    ptrdiff_t listed;
    ptrdiff_t room;
    int out_of_memory;
} Posture;

INLINE Pair pair_of(const Posture *posture, int a, int b) {
    const Shape *shapes = posture->cell->shapes;
    int index = shapes[a].owner * posture->cell->owners + shapes[b].owner;
    return (Pair){a, b, index, shapes[a].radius + shapes[b].radius + most(0.0, posture->margins[index])};
}

INLINE int whole_lanes(int count) {
    return (count + LANES - 1) / LANES * LANES;
}

static void put_pair(Posture *posture, ptrdiff_t *end, Pair pair) {
    if (*end == posture->room) {
        Pair *grown = realloc(posture->pairs, (size_t)(2 * posture->room + 64) * sizeof(Pair));
        if (!grown) {
            posture->out_of_memory = 1;
            return;
        }
        posture->pairs = grown;
        posture->room = 2 * posture->room + 64;
    }
    posture->pairs[(*end)++] = pair;
}

static void end_posture(Posture *posture) {
    free(posture->widest);
    free(posture->frames);
    free(posture->centers);
    free(posture->angles);
    free(posture->pairs);
}

static int begin_posture(Posture *posture, const Cell *cell, const double *margins) {
    *posture = (Posture){.cell = cell, .margins = margins};
    posture->widest = malloc((size_t)(cell->watched + 1) * sizeof(double));
    posture->frames = malloc((size_t)cell->body_count * sizeof(Frame));
    posture->centers = malloc((size_t)(cell->shape_count + 1) * sizeof(Vector));
    posture->angles = calloc((size_t)(3 * whole_lanes(cell->body_count)), sizeof(double));
    if (!posture->widest || !posture->frames || !posture->centers || !posture->angles) {
        posture->out_of_memory = 1;
        return 0;
    }
    posture->frames[0] = IDENTITY;
    for (int owner = 0; owner < cell->watched; owner++) {
        posture->widest[owner] = NAN;
        for (int s = cell->movable; s < cell->shape_count; s++) {
            posture->widest[owner] = fmax(posture->widest[owner], margins[owner * cell->owners + cell->shapes[s].owner]);
        }
    }
    for (int s = cell->movable; s < cell->shape_count; s++) {
        posture->centers[s] = cell->shapes[s].center;
    }
    for (int a = cell->movable - 1; a >= 0; a--) {
        for (int b = 0; cell->shapes[a].owner < cell->watched && b < cell->movable; b++) {
            Pair pair = pair_of(posture, a, b);
            if (!isnan(margins[pair.index])) {
                put_pair(posture, &posture->listed, pair);
            }
        }
    }
    return !posture->out_of_memory;
}

FAST static void set_posture(Posture *posture, const double *q) {
    const Cell *cell = posture->cell;
    int count = whole_lanes(cell->body_count);
    double *sines = posture->angles + count;
    double *cosines = sines + count;
    for (int i = 1; i < cell->body_count; i++) {
        posture->angles[i] = cell->bodies[i].scale * q[cell->bodies[i].column];
    }
    for (int first = 0; first < count; first += LANES) {
        sines_and_cosines(posture->angles + first, sines + first, cosines + first, LANES);
    }
    for (int i = 1; i < cell->body_count; i++) {
        Frame frame = composed(&posture->frames[cell->bodies[i].parent], &cell->bodies[i].constant);
        Vector x = frame.axes[0];
        Vector y = frame.axes[1];
        if (cell->bodies[i].slides) {
            frame.origin = sum(frame.origin, scaled(posture->angles[i], frame.axes[2]));
        } else {
            frame.axes[0] = sum(scaled(cosines[i], x), scaled(sines[i], y));
            frame.axes[1] = difference(scaled(cosines[i], y), scaled(sines[i], x));
        }
        posture->frames[i] = frame;
    }
    for (int s = 0; s < cell->movable; s++) {
        posture->centers[s] = point_from(&posture->frames[cell->shapes[s].body], cell->shapes[s].center);
    }
}

/* Adds the checked pairs of a movable shape with each fixed one whose region is within `reach` of its ball. */
INLINE void put_fixed_near(Posture *posture, int a, double reach, ptrdiff_t *end) {
    const Cell *cell = posture->cell;
    Vector center = posture->centers[a];
    reach = most(reach + cell->shapes[a].radius, 0.0);
    for (int index = 0; index < cell->region_count;) {
        const Region *region = &cell->regions[index];
        Vector outside = difference(center, lowest(highest(center, region->low), region->high));
        int is_near = inner(outside, outside) <= reach * reach;
        if (is_near && region->shape >= 0) {
            Pair pair = pair_of(posture, a, region->shape);
            if (!isnan(posture->margins[pair.index])) {
                put_pair(posture, end, pair);
            }
        }
        index = is_near ? index + 1 : region->after;
    }
}

INLINE double widest_margin(const Posture *posture, int shape) {
    int owner = posture->cell->shapes[shape].owner;
    return owner < posture->cell->watched ? posture->widest[owner] : NAN;
}

INLINE void pair_gap(const Posture *posture, Pair pair, Query *query) {
    const Shape *a = &posture->cell->shapes[pair.a];
    const Shape *b = &posture->cell->shapes[pair.b];
    Vector apart = difference(posture->centers[pair.a], posture->centers[pair.b]);
    double reach = a->radius + b->radius + most(query->upper, 0.0);
    if (inner(apart, apart) > reach * reach) {
        return;
    }
    if (!b->body && b->solid.convex.kind < HULL) {
        Vector away;
        Vector center = point_in(&b->solid.convex.frame, posture->centers[pair.a]);
        if (distance_to_point(&b->solid.convex, center, &away) - a->radius >= query->upper) {
            return;
        }
    }
    Frame at_a = composed(&posture->frames[a->body], &a->solid.convex.frame);
    Frame at_b = b->body ? composed(&posture->frames[b->body], &b->solid.convex.frame) : b->solid.convex.frame;
    solid_gap(&a->solid, &at_a, &b->solid, &at_b, query);
}

FAST static int first_hit_among(const Posture *posture, ptrdiff_t first, ptrdiff_t end) {
    for (ptrdiff_t p = first; p < end; p++) {
        const Pair *pair = &posture->pairs[p];
        Vector apart = difference(posture->centers[pair->a], posture->centers[pair->b]);
        if (inner(apart, apart) <= pair->reach * pair->reach) {
            Query query = {posture->margins[pair->index], posture->margins[pair->index], 1};
            pair_gap(posture, *pair, &query);
            if (is_answered(&query)) {
                return pair->index;
            }
        }
    }
    return -1;
}

/* The index in `margins` of a pair that is nearer than its margin, or -1. The far end of an arm is likeliest to be. */
FAST static int find_hit(Posture *posture, const double *q) {
    set_posture(posture, q);
    for (int a = posture->cell->movable - 1; a >= 0; a--) {
        ptrdiff_t end = posture->listed;
        if (!isnan(widest_margin(posture, a))) {
            put_fixed_near(posture, a, widest_margin(posture, a), &end);
        }
        int hit = end > posture->listed ? first_hit_among(posture, posture->listed, end) : -1;
        if (hit >= 0) {
            return hit;
        }
    }
    return first_hit_among(posture, 0, posture->listed);
}

/* The least gap of any pair that is checked. */
FAST static double least_gap(Posture *posture, const double *q) {
    Query query = {-INFINITY, INFINITY, 0};
    set_posture(posture, q);
    for (ptrdiff_t p = 0; p < posture->listed; p++) {
        pair_gap(posture, posture->pairs[p], &query);
    }
    for (int a = posture->cell->movable - 1; a >= 0; a--) {
        ptrdiff_t end = posture->listed;
        if (!isnan(widest_margin(posture, a))) {
            put_fixed_near(posture, a, most(query.upper, 0.0), &end);
        }
        for (ptrdiff_t p = posture->listed; p < end; p++) {
            pair_gap(posture, posture->pairs[p], &query);
        }
    }
    return query.upper;
}

/* Lowers each entry of `gaps`, which start as the margins, to its pair's gap. */
FAST static void find_gaps(Posture *posture, const double *q, double *gaps) {
    ptrdiff_t end = posture->listed;
    set_posture(posture, q);
    for (int a = 0; a < posture->cell->movable; a++) {
        if (!isnan(widest_margin(posture, a))) {
            put_fixed_near(posture, a, most(widest_margin(posture, a), 0.0), &end);
        }
    }
    for (ptrdiff_t p = 0; p < end; p++) {
        double *gap = &gaps[posture->pairs[p].index];
        Query query = {-INFINITY, *gap, 0};
        pair_gap(posture, posture->pairs[p], &query);
        *gap = query.upper;
    }
}

static Region region_of(const Shape *shapes, int s) {
    Frame frame = composed(&shapes[s].solid.convex.frame, &shapes[s].solid.bound.frame);
    Frame spread = {{magnitudes(frame.axes[0]), magnitudes(frame.axes[1]), magnitudes(frame.axes[2])}, {0, 0, 0}};
    Vector half = turned(&spread, shapes[s].solid.bound.half);
    return (Region){difference(frame.origin, half), sum(frame.origin, half), s, 0};
}

/* Fills 2 count - 1 regions from `index` on. `leaves` are split at their mean along the longest side. */
static void build_regions(Region *regions, int index, Region *leaves, int count, int depth) {
    Region whole = leaves[0];
    for (int i = 1; i < count; i++) {
        whole = (Region){lowest(whole.low, leaves[i].low), highest(whole.high, leaves[i].high), -1, 0};
    }
    whole.after = index + 2 * count - 1;
    regions[index] = whole;
    if (count == 1) {
        return;
    }
    Vector size = difference(whole.high, whole.low);
    Vector axis = IDENTITY.axes[size.x == greatest_part(size) ? 0 : size.y == greatest_part(size) ? 1 : 2];
    double mean = 0.0;
    for (int i = 0; i < count; i++) {
        mean += inner(sum(leaves[i].low, leaves[i].high), axis) / count;
    }
    int front = 0;
    for (int i = 0; i < count; i++) {
        if (inner(sum(leaves[i].low, leaves[i].high), axis) < mean) {
            Region swapped = leaves[front];
            leaves[front++] = leaves[i];
            leaves[i] = swapped;
        }
    }
    front = front == 0 || front == count || depth > 40 ? count / 2 : front;
    build_regions(regions, index + 1, leaves, front, depth + 1);
    build_regions(regions, index + 2 * front, leaves + front, count - front, depth + 1);
}

#endif
