/* Continuous checking of a motion that is straight in joint space from each row to the next.
 *
 * A stretch is judged from its middle. No point of a shape gets further from there than the sum, over the joints above
 * it, of each one's travel times its lever in that posture. A pair whose gap exceeds its margin by that much is clear
 * all along. The others are judged again on each half. */
#ifndef ARMLAB_SWEEP_H
#define ARMLAB_SWEEP_H

#include "cell.h"

/* A pair is clear once it can be no nearer than its margin by more than this many metres, or this share of it. */
#define FINEST_TRAVEL 1e-5
#define FINEST_SHARE 0.1
#define MOST_HALVINGS 80

typedef struct {
    double position; /* in rows */
    int pair;        /* its index in the margins */
} Event;

/* With `inside`, which says of each pair of owners if it overlaps, every beginning of an overlap is an event.
 * Without it the sweep ends at any overlap. */
typedef struct {
    Posture *posture;
    const double *rows;
    double *travelled; /* by each joint up to each row */
    double *q;
    double *turns;   /* the most that each joint is from the middle of the stretch */
    double *travels; /* of each movable shape in the world, or -1 if not yet known */
    unsigned char *inside;
    unsigned char *overlaps; /* of each pair of owners in the stretch: 0 not judged, then CLEAR, UNSURE or HIT */
    Event *events;
    ptrdiff_t event_count;
    int has_hit;
} Sweep;

enum { CLEAR = 1, UNSURE, HIT };

static void end_sweep(Sweep *sweep) {
    free(sweep->travelled);
    free(sweep->q);
    free(sweep->overlaps);
    free(sweep->events);
}

static int begin_sweep(Sweep *sweep, Posture *posture, ptrdiff_t most_rows, unsigned char *inside) {
    const Cell *cell = posture->cell;
    *sweep = (Sweep){.posture = posture, .inside = inside};
    sweep->travelled = malloc((size_t)(most_rows * cell->joints + 1) * sizeof(double));
    sweep->q = malloc((size_t)(2 * cell->joints + cell->movable + 1) * sizeof(double));
    sweep->overlaps = calloc((size_t)cell->watched * (size_t)cell->owners + 1, 1);
    if (!sweep->travelled || !sweep->q || !sweep->overlaps) {
        posture->out_of_memory = 1;
        return 0;
    }
    sweep->turns = sweep->q + cell->joints;
    sweep->travels = sweep->turns + cell->joints;
    return 1;
}

INLINE double between_rows(const double *rows, int width, double position, int column) {
    ptrdiff_t row = (ptrdiff_t)position;
    const double *at = rows + row * width + column;
    return position > (double)row ? at[0] + (position - (double)row) * (at[width] - at[0]) : at[0];
}

static void set_middle(Sweep *sweep, double from, double middle, double to) {
    const Cell *cell = sweep->posture->cell;
    int n = cell->joints;
    for (int j = 0; j < n; j++) {
        double there = between_rows(sweep->travelled, n, middle, j);
        sweep->q[j] = between_rows(sweep->rows, n, middle, j);
        sweep->turns[j] = most(there - between_rows(sweep->travelled, n, from, j),
                               between_rows(sweep->travelled, n, to, j) - there);
    }
    set_posture(sweep->posture, sweep->q);
    for (int s = 0; s < cell->movable; s++) {
        sweep->travels[s] = -1.0;
    }
}

INLINE double travel_by_joint(const Sweep *sweep, int shape, int index) {
    const Posture *posture = sweep->posture;
    const Body *body = &posture->cell->bodies[index];
    double travel = fabs(body->scale) * sweep->turns[body->column];
    if (body->slides || travel == 0.0) {
        return travel;
    }
    const Frame *joint = &posture->frames[index];
    Vector across = crossed(joint->axes[2], difference(posture->centers[shape], joint->origin));
    return travel * (norm(across) + posture->cell->shapes[shape].radius);
}

INLINE double travel_in_world(Sweep *sweep, int shape) {
    const Cell *cell = sweep->posture->cell;
    if (sweep->travels[shape] < 0.0) {
        sweep->travels[shape] = 0.0;
        for (int body = cell->shapes[shape].body; body; body = cell->bodies[body].parent) {
            sweep->travels[shape] += travel_by_joint(sweep, shape, body);
        }
    }
    return sweep->travels[shape];
}

/* The joints that are above both shapes do not move them against each other. Parents have the lower numbers. */
INLINE double closing(Sweep *sweep, Pair pair) {
    const Cell *cell = sweep->posture->cell;
    int a = cell->shapes[pair.a].body;
    int b = cell->shapes[pair.b].body;
    if (!b) {
        return travel_in_world(sweep, pair.a);
    }
    double travel = 0.0;
    while (a != b) {
        int *lower = a > b ? &a : &b;
        travel += travel_by_joint(sweep, a > b ? pair.a : pair.b, *lower);
        *lower = cell->bodies[*lower].parent;
    }
    return travel;
}

/* HIT is for the middle, and CLEAR for the whole stretch. */
FAST static int judge(Sweep *sweep, Pair pair) {
    double margin = sweep->posture->margins[pair.index];
    double doubt = most(closing(sweep, pair) - most(FINEST_TRAVEL, FINEST_SHARE * margin), 0.0);
    Query query = {margin, margin + doubt, 1};
    pair_gap(sweep->posture, pair, &query);
    return is_answered(&query) ? HIT : query.upper < margin + doubt ? UNSURE : CLEAR;
}

static void note_event(Sweep *sweep, double position, int pair) {
    if (sweep->event_count % 64 == 0) {
        Event *grown = realloc(sweep->events, (size_t)(sweep->event_count + 64) * sizeof(Event));
        if (!grown) {
            sweep->posture->out_of_memory = 1;
            return;
        }
        sweep->events = grown;
    }
    sweep->events[sweep->event_count++] = (Event){position, pair};
}

/* Of the pairs from `first` to `end`, which have been judged, those of owners that are settled for this stretch are
 * dropped. Two owners overlap if any of their shapes do, and an overlap is placed no more finely than by its row. */
static ptrdiff_t settle(Sweep *sweep, ptrdiff_t first, ptrdiff_t end, ptrdiff_t kept_end, double middle, int is_short) {
    Posture *posture = sweep->posture;
    ptrdiff_t next = end;
    for (ptrdiff_t p = end; p < kept_end; p++) {
        if (!is_short || sweep->overlaps[posture->pairs[p].index] != HIT) {
            posture->pairs[next++] = posture->pairs[p];
        }
    }
    for (ptrdiff_t p = first; p < end; p++) {
        int index = posture->pairs[p].index;
        if (sweep->overlaps[index] == CLEAR) {
            sweep->inside[index] = 0;
        } else if (sweep->overlaps[index] == HIT && is_short && !sweep->inside[index]) {
            sweep->inside[index] = 1;
            note_event(sweep, middle, index);
        }
        sweep->overlaps[index] = 0;
    }
    return next;
}

/* The pairs from `first` to `end` are in doubt. Those that stay so are put after them. */
static void sweep_stretch(Sweep *sweep, double from, double to, ptrdiff_t first, ptrdiff_t end, int depth) {
    Posture *posture = sweep->posture;
    int is_short = to - from <= 1.0;
    double middle = is_short ? 0.5 * (from + to) : floor(0.5 * (from + to));
    ptrdiff_t kept_end = end;
    if (depth) {
        set_middle(sweep, from, middle, to);
    }
    for (ptrdiff_t p = first; p < end; p++) {
        Pair pair = posture->pairs[p];
        int index = pair.index;
        int verdict = judge(sweep, pair);
        if (verdict == HIT && !sweep->inside) {
            sweep->has_hit = 1;
            return;
        }
        if (verdict != CLEAR) {
            put_pair(posture, &kept_end, pair);
        }
        if (sweep->inside && verdict > sweep->overlaps[index]) {
            sweep->overlaps[index] = (unsigned char)verdict;
        }
    }
    if (sweep->inside) {
        kept_end = settle(sweep, first, end, kept_end, middle, is_short);
    }
    if (kept_end > end && depth < MOST_HALVINGS) {
        sweep_stretch(sweep, from, middle, end, kept_end, depth + 1);
        if (!sweep->has_hit) {
            sweep_stretch(sweep, middle, to, end, kept_end, depth + 1);
        }
    }
}

static void sweep_rows(Sweep *sweep, const double *rows, ptrdiff_t count) {
    Posture *posture = sweep->posture;
    const Cell *cell = posture->cell;
    int n = cell->joints;
    for (ptrdiff_t at = 0; at < count * n; at++) {
        sweep->travelled[at] = at < n ? 0.0 : sweep->travelled[at - n] + fabs(rows[at] - rows[at - n]);
    }
    double to = (double)(count - 1);
    sweep->rows = rows;
    sweep->has_hit = 0;
    set_middle(sweep, 0.0, to <= 1.0 ? 0.5 * to : floor(0.5 * to), to);
    ptrdiff_t end = posture->listed;
    for (int a = 0; a < cell->movable; a++) {
        if (!isnan(widest_margin(posture, a))) {
            put_fixed_near(posture, a, most(widest_margin(posture, a), 0.0) + travel_in_world(sweep, a), &end);
        }
    }
    /* What overlapped before, and is not even near now, has parted. */
    for (ptrdiff_t p = 0; sweep->inside && p < end; p++) {
        sweep->overlaps[posture->pairs[p].index] = CLEAR;
    }
    for (ptrdiff_t index = 0; sweep->inside && index < (ptrdiff_t)cell->watched * cell->owners; index++) {
        sweep->inside[index] &= sweep->overlaps[index];
    }
    sweep_stretch(sweep, 0.0, to, 0, end, 0);
}

#endif
