#include "sweep.h"

#include "allocate.h"

/* A pair counts as clear if it can get inside its margin by no more than this many metres, or this fraction of it. */
#define SWEEP_TOLERANCE 1e-5
#define SWEEP_MARGIN_FRACTION 0.1
/* This only ends the recursion for input such as an infinity. The tolerance ends it far sooner for any real path. */
#define MAX_HALVINGS 80
/* The list of events grows by this many at a time. */
#define EVENT_CHUNK 64
#define UNKNOWN_TRAVEL (-1.0)

/* What is known of a pair on a stretch. A worse verdict has a higher number. */
typedef enum {
    NOT_JUDGED,
    CLEAR,  /* on the whole stretch */
    UNSURE, /* clear at the middle */
    HIT     /* at the middle */
} Verdict;

/* A section of the path, by its positions. */
typedef struct {
    double from;
    double middle;
    double to;
} Stretch;

/* The checker's pairs from `first` up to, but without, `end`. */
typedef struct {
    ptrdiff_t first;
    ptrdiff_t end;
} PairRange;

bool al_sweep_init(alSweep *sweep, alChecker *checker, ptrdiff_t max_waypoints, unsigned char *colliding) {
    const alCell *cell = checker->cell;
    int n = cell->joint_count;
    *sweep = (alSweep){
        .checker = checker,
        .colliding = colliding,
        .path_lengths = al_allocate(max_waypoints * n, sizeof(double)),
        .middle_q = al_allocate(2 * n + cell->movable_count, sizeof(double)), /* with the changes and the travels */
        .verdicts = al_allocate_zeros(al_owner_pair_count(cell), 1),
    };
    if (!sweep->path_lengths || !sweep->middle_q || !sweep->verdicts) {
        checker->out_of_memory = true;
        return false;
    }
    sweep->joint_changes = sweep->middle_q + n;
    sweep->travels = sweep->joint_changes + n;
    return true;
}

void al_sweep_free(alSweep *sweep) {
    free(sweep->path_lengths);
    free(sweep->middle_q);
    free(sweep->verdicts);
    free(sweep->events);
}

/* ---- Stretches ---- */

/* A short stretch has no waypoint inside it. */
AL_INLINE bool is_short(double from, double to) {
    return to - from <= 1.0;
}

/* A long stretch has its middle at a waypoint. */
AL_INLINE Stretch stretch_between(double from, double to) {
    double half_way = 0.5 * (from + to);
    return (Stretch){from, is_short(from, to) ? half_way : floor(half_way), to};
}

/* Interpolates one joint's column of a table that has a row of n numbers for each waypoint. */
AL_INLINE double value_at(const double *table, int n, double position, int joint) {
    ptrdiff_t waypoint = (ptrdiff_t)position;
    double fraction = position - (double)waypoint;
    const double *value = table + waypoint * n + joint;
    /* The last waypoint has no row after it. */
    return fraction > 0.0 ? value[0] + fraction * (value[n] - value[0]) : value[0];
}

static void move_to_middle(alSweep *sweep, const Stretch *stretch) {
    const alCell *cell = sweep->checker->cell;
    int n = cell->joint_count;
    for (int j = 0; j < n; j++) {
        double at_start = value_at(sweep->path_lengths, n, stretch->from, j);
        double at_middle = value_at(sweep->path_lengths, n, stretch->middle, j);
        double at_end = value_at(sweep->path_lengths, n, stretch->to, j);
        sweep->joint_changes[j] = al_max(at_middle - at_start, at_end - at_middle);
        sweep->middle_q[j] = value_at(sweep->waypoints, n, stretch->middle, j);
    }
    al_set_configuration(sweep->checker, sweep->middle_q);
    for (int s = 0; s < cell->movable_count; s++) {
        sweep->travels[s] = UNKNOWN_TRAVEL;
    }
}

/* ---- Bounds on the motion from the middle of the stretch, in metres ---- */

/* Returns how far the joint of one body can move a shape. */
AL_INLINE double travel_by_joint(const alSweep *sweep, int shape, int body) {
    const alChecker *checker = sweep->checker;
    const alBody *joint = &checker->cell->bodies[body];
    double change = fabs(joint->scale) * sweep->joint_changes[joint->column];
    if (joint->slides || change == 0.0) {
        return change;
    }
    const alFrame *frame = &checker->frames[body];
    double center_to_axis = al_norm(al_cross(frame->axes[2], al_sub(checker->centers[shape], frame->origin)));
    double lever = center_to_axis + checker->cell->shapes[shape].radius;
    return change * lever;
}

AL_INLINE double travel_in_world(alSweep *sweep, int shape) {
    const alCell *cell = sweep->checker->cell;
    if (sweep->travels[shape] == UNKNOWN_TRAVEL) {
        double travel = 0.0;
        for (int body = cell->shapes[shape].body; body != AL_WORLD; body = cell->bodies[body].parent) {
            travel += travel_by_joint(sweep, shape, body);
        }
        sweep->travels[shape] = travel;
    }
    return sweep->travels[shape];
}

/* Returns by how much two shapes can approach each other. The joints that are above both do not count, so it climbs
 * from each body to their common ancestor. Of two bodies, the one with the higher number cannot be that ancestor. */
AL_INLINE double relative_travel(alSweep *sweep, const alPair *pair) {
    const alCell *cell = sweep->checker->cell;
    int body_a = cell->shapes[pair->a].body;
    int body_b = cell->shapes[pair->b].body;
    if (body_b == AL_WORLD) {
        return travel_in_world(sweep, pair->a);
    }
    double travel = 0.0;
    while (body_a != body_b) {
        if (body_a > body_b) {
            travel += travel_by_joint(sweep, pair->a, body_a);
            body_a = cell->bodies[body_a].parent;
        } else {
            travel += travel_by_joint(sweep, pair->b, body_b);
            body_b = cell->bodies[body_b].parent;
        }
    }
    return travel;
}

/* ---- Verdicts and events ---- */

static Verdict judge_pair(alSweep *sweep, const alPair *pair) {
    double margin = sweep->checker->margins[pair->owners];
    double tolerance = al_max(SWEEP_TOLERANCE, SWEEP_MARGIN_FRACTION * margin);
    double safe_distance = margin + al_max(relative_travel(sweep, pair) - tolerance, 0.0);
    alQuery query = {.lower = margin, .upper = safe_distance, .is_rough = true};
    al_pair_distance(sweep->checker, pair, &query);
    if (al_query_is_hit(&query)) {
        return HIT;
    }
    return query.upper < safe_distance ? UNSURE : CLEAR;
}

/* Judges some pairs on the current stretch. Those that are not clear are pushed after them, and returned. */
AL_INLINE PairRange judge_pairs(alSweep *sweep, PairRange pairs) {
    PairRange doubtful = {pairs.end, pairs.end};
    for (ptrdiff_t p = pairs.first; p < pairs.end; p++) {
        const alPair *pair = &sweep->checker->pairs[p];
        Verdict verdict = judge_pair(sweep, pair);
        if (verdict == HIT && !sweep->colliding) {
            sweep->has_stopped = true;
            break;
        }
        if (sweep->colliding && verdict > sweep->verdicts[pair->owners]) {
            sweep->verdicts[pair->owners] = (unsigned char)verdict;
        }
        if (verdict != CLEAR) {
            doubtful.end = al_push_pair(sweep->checker, doubtful.end, *pair);
        }
    }
    return doubtful;
}

/* Drops the pairs whose owners collide at the middle by any of their shapes, and returns the rest. */
static PairRange without_colliding_owners(alSweep *sweep, PairRange pairs) {
    alPair *all = sweep->checker->pairs;
    PairRange kept = {pairs.first, pairs.first};
    for (ptrdiff_t p = pairs.first; p < pairs.end; p++) {
        if (sweep->verdicts[all[p].owners] != HIT) {
            all[kept.end++] = all[p];
        }
    }
    return kept;
}

static void add_event(alSweep *sweep, double position, int owners) {
    bool is_full = sweep->event_count % EVENT_CHUNK == 0;
    if (is_full) {
        size_t capacity = (size_t)(sweep->event_count + EVENT_CHUNK);
        alCollisionEvent *grown = realloc(sweep->events, capacity * sizeof(alCollisionEvent));
        if (!grown) {
            sweep->checker->out_of_memory = true;
            return;
        }
        sweep->events = grown;
    }
    sweep->events[sweep->event_count++] = (alCollisionEvent){position, owners};
}

/* Brings `colliding` and the events up to date with the verdicts on these pairs, and then forgets the verdicts.
 * A hit counts only on a short stretch. A long one is halved first, to find between which waypoints it begins. */
static void apply_verdicts(alSweep *sweep, PairRange pairs, const Stretch *stretch) {
    bool hits_count = is_short(stretch->from, stretch->to);
    for (ptrdiff_t p = pairs.first; p < pairs.end; p++) {
        int owners = sweep->checker->pairs[p].owners;
        if (sweep->verdicts[owners] == CLEAR) {
            sweep->colliding[owners] = 0;
        } else if (sweep->verdicts[owners] == HIT && hits_count && !sweep->colliding[owners]) {
            sweep->colliding[owners] = 1;
            add_event(sweep, stretch->middle, owners);
        }
        sweep->verdicts[owners] = NOT_JUDGED;
    }
}

/* Marks as parted the owners that have no pair in this range, since they are not even near each other on the path. */
static void part_distant_owners(alSweep *sweep, PairRange nearby) {
    /* The verdicts serve as marks here. Judging can only raise one from CLEAR, so the marks do no harm. */
    unsigned char *verdicts = sweep->verdicts;
    unsigned char *colliding = sweep->colliding;
    for (ptrdiff_t p = nearby.first; p < nearby.end; p++) {
        verdicts[sweep->checker->pairs[p].owners] = CLEAR;
    }
    ptrdiff_t count = al_owner_pair_count(sweep->checker->cell);
    for (ptrdiff_t owners = 0; owners < count; owners++) {
        colliding[owners] = verdicts[owners] == NOT_JUDGED ? 0 : colliding[owners];
    }
}

/* ---- The bisection ---- */

/* Checks some pairs on a stretch, and those that stay in doubt on each half. The checker is at the stretch's middle. */
static void sweep_stretch(alSweep *sweep, const Stretch *stretch, PairRange pairs, int depth) {
    PairRange doubtful = judge_pairs(sweep, pairs);
    if (sweep->colliding) {
        if (is_short(stretch->from, stretch->to)) {
            /* A collision is located no more finely than between two waypoints. */
            doubtful = without_colliding_owners(sweep, doubtful);
        }
        apply_verdicts(sweep, pairs, stretch);
    }
    if (doubtful.end == doubtful.first || depth >= MAX_HALVINGS) {
        return;
    }
    Stretch halves[2] = {stretch_between(stretch->from, stretch->middle),
                         stretch_between(stretch->middle, stretch->to)};
    for (int half = 0; half < 2 && !sweep->has_stopped; half++) {
        move_to_middle(sweep, &halves[half]);
        sweep_stretch(sweep, &halves[half], doubtful, depth + 1);
    }
}

static void fill_path_lengths(alSweep *sweep, ptrdiff_t waypoint_count) {
    int n = sweep->checker->cell->joint_count;
    for (int j = 0; j < n; j++) {
        sweep->path_lengths[j] = 0.0;
    }
    for (ptrdiff_t i = n; i < waypoint_count * n; i++) {
        sweep->path_lengths[i] = sweep->path_lengths[i - n] + fabs(sweep->waypoints[i] - sweep->waypoints[i - n]);
    }
}

/* Returns the pairs between movable shapes, and those with the fixed shapes that are in reach on the current
 * stretch. */
static PairRange pairs_in_reach(alSweep *sweep) {
    alChecker *checker = sweep->checker;
    PairRange pairs = {0, checker->movable_pair_count};
    for (int shape = 0; shape < checker->cell->movable_count; shape++) {
        if (al_is_checked_against_fixed(checker, shape)) {
            double range = al_max(checker->fixed_margins[shape], 0.0) + travel_in_world(sweep, shape);
            pairs.end = al_push_fixed_pairs(checker, pairs.end, shape, range);
        }
    }
    return pairs;
}

bool al_sweep_path(alSweep *sweep, const double *waypoints, ptrdiff_t count) {
    sweep->waypoints = waypoints;
    sweep->has_stopped = false;
    fill_path_lengths(sweep, count);

    Stretch whole = stretch_between(0.0, (double)(count - 1));
    move_to_middle(sweep, &whole);
    PairRange pairs = pairs_in_reach(sweep);
    if (sweep->colliding) {
        part_distant_owners(sweep, pairs);
    }
    sweep_stretch(sweep, &whole, pairs, 0);
    return !sweep->has_stopped;
}
