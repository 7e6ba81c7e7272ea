#include "collision.h"

#include "allocate.h"
#include "trig.h"

/* The list of pairs starts with room for this many, and then doubles. */
#define MIN_PAIR_CAPACITY 64

/* ---- The broad phase ---- */

static bool grow_pairs(alChecker *checker) {
    ptrdiff_t capacity = 2 * checker->pair_capacity + MIN_PAIR_CAPACITY;
    alPair *grown = realloc(checker->pairs, (size_t)capacity * sizeof(alPair));
    if (!grown) {
        checker->out_of_memory = true;
        return false;
    }
    checker->pairs = grown;
    checker->pair_capacity = capacity;
    return true;
}

ptrdiff_t al_push_pair(alChecker *checker, ptrdiff_t end, alPair pair) {
    if (end == checker->pair_capacity && !grow_pairs(checker)) {
        return end;
    }
    checker->pairs[end] = pair;
    return end + 1;
}

AL_INLINE ptrdiff_t push_if_checked(alChecker *checker, ptrdiff_t end, int a, int b) {
    const alShape *shapes = checker->cell->shapes;
    int owners = shapes[a].owner * checker->cell->owner_count + shapes[b].owner;
    double margin = checker->margins[owners];
    if (isnan(margin)) {
        return end;
    }
    double max_center_distance = shapes[a].radius + shapes[b].radius + al_max(0.0, margin);
    return al_push_pair(checker, end, (alPair){a, b, owners, max_center_distance});
}

ptrdiff_t al_push_fixed_pairs(alChecker *checker, ptrdiff_t end, int shape, double range) {
    const alCell *cell = checker->cell;
    alVector center = checker->centers[shape];
    double radius = al_max(range + cell->shapes[shape].radius, 0.0);
    int index = 0;
    while (index < cell->region_count) {
        const alRegion *region = &cell->regions[index];
        alVector nearest = al_min_each(al_max_each(center, region->low), region->high);
        bool is_in_range = al_squared_norm(al_sub(center, nearest)) <= radius * radius;
        if (is_in_range && region->shape != AL_NO_SHAPE) {
            end = push_if_checked(checker, end, shape, region->shape);
        }
        index = is_in_range ? index + 1 : region->after;
    }
    return end;
}

/* The last shapes are listed first, since the far end of an arm is the likeliest to collide. */
static void list_movable_pairs(alChecker *checker) {
    const alCell *cell = checker->cell;
    ptrdiff_t end = 0;
    for (int a = cell->movable_count - 1; a >= 0; a--) {
        if (!al_is_watched(cell, cell->shapes[a].owner)) {
            continue;
        }
        for (int b = 0; b < cell->movable_count; b++) {
            end = push_if_checked(checker, end, a, b);
        }
    }
    checker->movable_pair_count = end;
}

/* Returns an owner's widest margin to any fixed shape, or NaN if it is checked against none. */
static double widest_fixed_margin(const alChecker *checker, int owner) {
    const alCell *cell = checker->cell;
    double widest = NAN;
    if (!al_is_watched(cell, owner)) {
        return widest;
    }
    for (int s = cell->movable_count; s < cell->shape_count; s++) {
        double margin = checker->margins[owner * cell->owner_count + cell->shapes[s].owner];
        if (isnan(widest) || margin > widest) {
            widest = margin;
        }
    }
    return widest;
}

static void fill_fixed_margins(alChecker *checker) {
    const alShape *shapes = checker->cell->shapes;
    double *margins = checker->fixed_margins;
    for (int s = 0; s < checker->cell->movable_count; s++) {
        bool has_previous_owner = s > 0 && shapes[s].owner == shapes[s - 1].owner;
        margins[s] = has_previous_owner ? margins[s - 1] : widest_fixed_margin(checker, shapes[s].owner);
    }
}

/* ---- The checker's memory, and its configuration ---- */

/* Rounds the count of bodies up to a multiple of AL_LANES, for al_sincos. */
AL_INLINE int padded_body_count(const alCell *cell) {
    return (cell->body_count + AL_LANES - 1) / AL_LANES * AL_LANES;
}

bool al_checker_init(alChecker *checker, const alCell *cell, const double *margins) {
    int padded_count = padded_body_count(cell);
    *checker = (alChecker){
        .cell = cell,
        .margins = margins,
        .fixed_margins = al_allocate(cell->movable_count, sizeof(double)),
        .frames = al_allocate(cell->body_count, sizeof(alFrame)),
        .centers = al_allocate(cell->shape_count, sizeof(alVector)),
        .amounts = al_allocate_zeros(3 * padded_count, sizeof(double)), /* with the sines and the cosines */
    };
    if (!checker->fixed_margins || !checker->frames || !checker->centers || !checker->amounts) {
        checker->out_of_memory = true;
        return false;
    }
    checker->sines = checker->amounts + padded_count;
    checker->cosines = checker->sines + padded_count;

    checker->frames[AL_WORLD] = AL_IDENTITY;
    for (int s = cell->movable_count; s < cell->shape_count; s++) {
        checker->centers[s] = cell->shapes[s].center;
    }
    fill_fixed_margins(checker);
    list_movable_pairs(checker);
    return !checker->out_of_memory;
}

void al_checker_free(alChecker *checker) {
    free(checker->fixed_margins);
    free(checker->frames);
    free(checker->centers);
    free(checker->amounts);
    free(checker->pairs);
}

/* Returns the pose of body i in the world. That of its parent must be up to date. */
AL_INLINE alFrame body_frame(const alChecker *checker, int i) {
    const alBody *body = &checker->cell->bodies[i];
    alFrame frame = al_compose(&checker->frames[body->parent], &body->constant);
    if (body->slides) {
        frame.origin = al_add_scaled(frame.origin, checker->amounts[i], frame.axes[2]);
    } else {
        alVector x = frame.axes[0];
        alVector y = frame.axes[1];
        frame.axes[0] = al_add(al_scale(checker->cosines[i], x), al_scale(checker->sines[i], y));
        frame.axes[1] = al_sub(al_scale(checker->cosines[i], y), al_scale(checker->sines[i], x));
    }
    return frame;
}

void al_set_configuration(alChecker *checker, const double *q) {
    const alCell *cell = checker->cell;
    for (int i = 1; i < cell->body_count; i++) {
        checker->amounts[i] = cell->bodies[i].scale * q[cell->bodies[i].column];
    }
    for (int first = 0; first < cell->body_count; first += AL_LANES) {
        al_sincos(checker->amounts + first, checker->sines + first, checker->cosines + first, AL_LANES);
    }
    for (int i = 1; i < cell->body_count; i++) {
        checker->frames[i] = body_frame(checker, i);
    }
    for (int s = 0; s < cell->movable_count; s++) {
        checker->centers[s] = al_transform(&checker->frames[cell->shapes[s].body], cell->shapes[s].center);
    }
}

/* ---- The narrow phase ---- */

AL_INLINE double squared_center_distance(const alChecker *checker, const alPair *pair) {
    return al_squared_norm(al_sub(checker->centers[pair->a], checker->centers[pair->b]));
}

void al_pair_distance(const alChecker *checker, const alPair *pair, alQuery *query) {
    const alShape *a = &checker->cell->shapes[pair->a];
    const alShape *b = &checker->cell->shapes[pair->b];
    double max_center_distance = a->radius + b->radius + al_max(query->upper, 0.0);
    if (squared_center_distance(checker, pair) > max_center_distance * max_center_distance) {
        return;
    }

    /* The ball around a floor or a wall says little, so the ball of a is also tried against the primitive itself. */
    if (b->body == AL_WORLD && al_is_primitive(&b->solid.convex)) {
        double to_center = al_primitive_distance(&b->solid.convex, checker->centers[pair->a]);
        if (to_center - a->radius >= query->upper) {
            return;
        }
    }

    alFrame T_world_a = al_compose(&checker->frames[a->body], &a->solid.convex.frame);
    const alFrame *T_body_b = &b->solid.convex.frame;
    alFrame T_world_b = b->body == AL_WORLD ? *T_body_b : al_compose(&checker->frames[b->body], T_body_b);
    al_solid_distance(&a->solid, &T_world_a, &b->solid, &T_world_b, query);
}

/* ---- The checks ---- */

static int first_hit_among(const alChecker *checker, ptrdiff_t first, ptrdiff_t end) {
    for (ptrdiff_t p = first; p < end; p++) {
        const alPair *pair = &checker->pairs[p];
        if (squared_center_distance(checker, pair) <= pair->max_center_distance * pair->max_center_distance) {
            double margin = checker->margins[pair->owners];
            alQuery query = {.lower = margin, .upper = margin, .is_rough = true};
            al_pair_distance(checker, pair, &query);
            if (al_query_is_hit(&query)) {
                return pair->owners;
            }
        }
    }
    return AL_NO_HIT;
}

int al_find_hit(alChecker *checker, const double *q) {
    al_set_configuration(checker, q);
    ptrdiff_t first = checker->movable_pair_count;
    /* The far end of an arm is the likeliest to collide. */
    for (int shape = checker->cell->movable_count - 1; shape >= 0; shape--) {
        if (!al_is_checked_against_fixed(checker, shape)) {
            continue;
        }
        ptrdiff_t end = al_push_fixed_pairs(checker, first, shape, checker->fixed_margins[shape]);
        int hit = end > first ? first_hit_among(checker, first, end) : AL_NO_HIT;
        if (hit != AL_NO_HIT) {
            return hit;
        }
    }
    return first_hit_among(checker, 0, checker->movable_pair_count);
}

static void measure_pairs(const alChecker *checker, ptrdiff_t first, ptrdiff_t end, alQuery *query) {
    for (ptrdiff_t p = first; p < end; p++) {
        al_pair_distance(checker, &checker->pairs[p], query);
    }
}

double al_min_distance(alChecker *checker, const double *q) {
    al_set_configuration(checker, q);
    alQuery query = {.lower = -INFINITY, .upper = INFINITY};
    measure_pairs(checker, 0, checker->movable_pair_count, &query);
    ptrdiff_t first = checker->movable_pair_count;
    for (int shape = checker->cell->movable_count - 1; shape >= 0; shape--) {
        if (al_is_checked_against_fixed(checker, shape)) {
            ptrdiff_t end = al_push_fixed_pairs(checker, first, shape, al_max(query.upper, 0.0));
            measure_pairs(checker, first, end, &query);
        }
    }
    return query.upper;
}

void al_lower_to_distances(alChecker *checker, const double *q, double *distances) {
    al_set_configuration(checker, q);
    ptrdiff_t end = checker->movable_pair_count;
    for (int shape = 0; shape < checker->cell->movable_count; shape++) {
        if (al_is_checked_against_fixed(checker, shape)) {
            end = al_push_fixed_pairs(checker, end, shape, al_max(checker->fixed_margins[shape], 0.0));
        }
    }
    for (ptrdiff_t p = 0; p < end; p++) {
        const alPair *pair = &checker->pairs[p];
        alQuery query = {.lower = -INFINITY, .upper = distances[pair->owners]};
        al_pair_distance(checker, pair, &query);
        distances[pair->owners] = query.upper;
    }
}
