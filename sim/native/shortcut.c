#include "shortcut.h"

#define SHORTCUT_ATTEMPTS 60
/* Every fourth attempt cuts a corner. Of the others, the odd ones pull one joint and the even ones pull all. */
#define CUT_PERIOD 4
/* Waypoints are skipped at first, and again after each run of this many attempts. */
#define SKIP_PERIOD 20
/* A pull must save this fraction of the two edges' length, and a cut this length, to be worth checking. */
#define MIN_PULL_SAVING 1e-3
#define MIN_CUT_SAVING 0.05
#define ALL_JOINTS (-1)

/* Goes from each waypoint straight to the last one that a free edge reaches. Returns the new count. */
static int skip_waypoints(alSearchSpace *space, double *path, int count) {
    int n = space->joint_count;
    for (int from = 0; from + 2 < count; from++) {
        for (int to = count - 1; to > from + 1; to--) {
            if (al_edge_is_free(space, path + from * n, path + to * n)) {
                al_copy_configurations(space, path + (from + 1) * n, path + to * n, count - to);
                count -= to - from - 1;
                break;
            }
        }
    }
    return count;
}

/* Pulls an inner waypoint towards the straight line between its neighbours.
 * A single joint goes right onto that line, and ALL_JOINTS go a random fraction of the distance. */
static void pull_waypoint(alSearchSpace *space, double *waypoint, int joint) {
    int n = space->joint_count;
    const double *previous = waypoint - n;
    const double *next = waypoint + n;
    double length_before = al_edge_length(space, previous, waypoint);
    double old_length = length_before + al_edge_length(space, waypoint, next);

    double *on_line = space->scratch;
    double *pulled = space->scratch + n;
    double fraction = al_random(space);
    al_interpolate(space, previous, next, length_before / (old_length + AL_TINY_DIVISOR), on_line);
    if (joint == ALL_JOINTS) {
        al_interpolate(space, waypoint, on_line, fraction, pulled);
    } else {
        al_copy_configurations(space, pulled, waypoint, 1);
        pulled[joint] = on_line[joint];
    }

    double saving = old_length - al_edge_length(space, previous, pulled) - al_edge_length(space, pulled, next);
    bool is_worthwhile = saving > MIN_PULL_SAVING * old_length;
    if (is_worthwhile && al_edge_is_free(space, previous, pulled) && al_edge_is_free(space, next, pulled)) {
        al_copy_configurations(space, waypoint, pulled, 1);
    }
}

/* Replaces the inner waypoint i by a random point on each of its two edges. Returns the new count. */
static int cut_corner(alSearchSpace *space, double *path, int count, int i) {
    int n = space->joint_count;
    double *corner = path + i * n;
    double *cut_start = space->scratch;
    double *cut_end = space->scratch + n;
    al_interpolate(space, corner, corner - n, al_random(space), cut_start);
    al_interpolate(space, corner, corner + n, al_random(space), cut_end);

    double old_length = al_edge_length(space, cut_start, corner) + al_edge_length(space, corner, cut_end);
    double saving = old_length - al_edge_length(space, cut_start, cut_end);
    if (count == AL_MAX_WAYPOINTS || saving < MIN_CUT_SAVING || !al_edge_is_free(space, cut_start, cut_end)) {
        return count;
    }
    al_copy_configurations(space, corner + n, corner, count - i);
    al_copy_configurations(space, corner, cut_start, 1);
    al_copy_configurations(space, corner + n, cut_end, 1);
    return count + 1;
}

int al_shorten_path(alSearchSpace *space, double *path, int count) {
    int n = space->joint_count;
    count = skip_waypoints(space, path, count);
    for (int attempt = 1; attempt <= SHORTCUT_ATTEMPTS && count > 2; attempt++) {
        int inner = 1 + al_random_index(space, count - 2);
        if (attempt % CUT_PERIOD == 0) {
            count = cut_corner(space, path, count, inner);
        } else {
            int joint = attempt % 2 == 1 ? al_random_index(space, n) : ALL_JOINTS;
            pull_waypoint(space, path + inner * n, joint);
        }
        if (attempt % SKIP_PERIOD == 0) {
            count = skip_waypoints(space, path, count);
        }
    }
    return count;
}
