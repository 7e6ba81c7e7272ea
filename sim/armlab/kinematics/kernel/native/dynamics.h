/* Rigid-body dynamics of a tree, by the recursive Newton-Euler method. twin_dynamics.py has the same in numpy.
 *
 * Each pass works on `lanes` states at once, with every number in an array across them, so that its loop is
 * vectorised. With one lane the loops vanish. */
#ifndef ARMLAB_DYNAMICS_H
#define ARMLAB_DYNAMICS_H

#include <stddef.h>

#include "single.h"

/* A pivot below this share of the greatest inertia is round-off: that joint moves no mass of its own. */
#define LEAST_PIVOT 1e-14

/* About the body's origin: the mass, the mass times its centre, and the rows of the tensor. */
typedef struct {
    double mass;
    Vector moment;
    Vector tensor[3];
} Inertia;

/* rigid_tree.py describes the form, and builds it. Body i is number i + 1 as a parent, and the base is 0. */
typedef struct {
    int bodies;
    int joints;
    Pose constants[MAX_MOTIONS];
    Inertia inertias[MAX_MOTIONS];
    int parents[MAX_MOTIONS];
    int slides[MAX_MOTIONS];
    int columns[MAX_MOTIONS];
    double scales[MAX_MOTIONS];
} Tree;

/* Rows of numbers. With a stride of 0 the first row stands for all. */
typedef struct {
    const double *numbers;
    ptrdiff_t stride;
} Rows;

/* A row of `turning` is the base's angular velocity and its angular acceleration. */
typedef struct {
    Rows q;
    Rows velocity;
    Rows acceleration;
    Rows gravity;
    Rows turning;
} States;

static const double zeros[MAX_MOTIONS] = {0};

#define AT_REST {{zeros, 0}, {zeros, 0}, {zeros, 0}, {zeros, 0}, {zeros, 0}}

INLINE double entry(Rows rows, ptrdiff_t row, int column) {
    return rows.numbers[row * rows.stride + column];
}

/* What is kept of a body, in its own axes: where each vector starts among its numbers. */
enum { SPIN = 0, SPIN_RATE = 3, ACCELERATION = 6, FORCE = 9, MOMENT = 12, NUMBERS = 15 };

INLINE Vector tensor_times(const Vector *rows, Vector v) {
    return (Vector){rows[0].x * v.x + rows[0].y * v.y + rows[0].z * v.z,
                    rows[1].x * v.x + rows[1].y * v.y + rows[1].z * v.z,
                    rows[2].x * v.x + rows[2].y * v.y + rows[2].z * v.z};
}

INLINE Vector fetch(const double *numbers, int first, int lanes, int lane) {
    const double *at = numbers + first * lanes + lane;
    return (Vector){at[0], at[lanes], at[2 * lanes]};
}

INLINE void store(double *numbers, int first, int lanes, int lane, Vector v) {
    double *at = numbers + first * lanes + lane;
    at[0] = v.x;
    at[lanes] = v.y;
    at[2 * lanes] = v.z;
}

/* From the parent's axes to the body's, which are those of `c` turned about z. */
INLINE Vector into_body(const Pose *c, double sine, double cosine, Vector v) {
    double x = c->m[0][0] * v.x + c->m[1][0] * v.y + c->m[2][0] * v.z;
    double y = c->m[0][1] * v.x + c->m[1][1] * v.y + c->m[2][1] * v.z;
    double z = c->m[0][2] * v.x + c->m[1][2] * v.y + c->m[2][2] * v.z;
    return (Vector){cosine * x + sine * y, cosine * y - sine * x, z};
}

INLINE Vector into_parent(const Pose *c, double sine, double cosine, Vector v) {
    double x = cosine * v.x - sine * v.y;
    double y = sine * v.x + cosine * v.y;
    return (Vector){c->m[0][0] * x + c->m[0][1] * y + c->m[0][2] * v.z,
                    c->m[1][0] * x + c->m[1][1] * y + c->m[1][2] * v.z,
                    c->m[2][0] * x + c->m[2][1] * y + c->m[2][2] * v.z};
}

INLINE Vector origin_in_parent(const Pose *c, double slide) {
    return (Vector){c->m[0][3] + slide * c->m[0][2], c->m[1][3] + slide * c->m[1][2], c->m[2][3] + slide * c->m[2][2]};
}

/* The motions of all bodies: `lanes` numbers for each. A slide has the angle 0, and a turn the slide 0. */
typedef struct {
    double angles[MAX_MOTIONS * LANES];
    double sines[MAX_MOTIONS * LANES];
    double cosines[MAX_MOTIONS * LANES];
    double slides[MAX_MOTIONS * LANES];
    double rates[MAX_MOTIONS * LANES];
    double accelerations[MAX_MOTIONS * LANES];
} Motions;

/* A body's motion from its parent's, and the force and moment that this motion takes. */
INLINE void move_body(const Tree *restrict tree, int i, const Motions *restrict motions, int lanes,
                      const double *restrict parent, double *restrict body) {
    const Pose *c = &tree->constants[i];
    const Inertia *inertia = &tree->inertias[i];
    double sliding = tree->slides[i];
    double turning = 1.0 - sliding;
    for (int b = 0; b < lanes; b++) {
        int at = i * lanes + b;
        double sine = motions->sines[at];
        double cosine = motions->cosines[at];
        double turn_rate = turning * motions->rates[at];
        double coriolis = 2.0 * sliding * motions->rates[at];
        Vector origin = origin_in_parent(c, motions->slides[at]);
        Vector w = fetch(parent, SPIN, lanes, b);
        Vector alpha = fetch(parent, SPIN_RATE, lanes, b);
        Vector a = sum(fetch(parent, ACCELERATION, lanes, b), sum(crossed(alpha, origin), crossed(w, crossed(w, origin))));
        w = into_body(c, sine, cosine, w);
        alpha = into_body(c, sine, cosine, alpha);
        a = into_body(c, sine, cosine, a);
        alpha = sum(alpha, (Vector){turn_rate * w.y, -turn_rate * w.x, turning * motions->accelerations[at]});
        a = sum(a, (Vector){coriolis * w.y, -coriolis * w.x, sliding * motions->accelerations[at]});
        w.z += turn_rate;
        Vector linear = {inertia->mass * a.x, inertia->mass * a.y, inertia->mass * a.z};
        Vector swing = sum(crossed(alpha, inertia->moment), crossed(w, crossed(w, inertia->moment)));
        Vector euler = sum(tensor_times(inertia->tensor, alpha), crossed(w, tensor_times(inertia->tensor, w)));
        store(body, SPIN, lanes, b, w);
        store(body, SPIN_RATE, lanes, b, alpha);
        store(body, ACCELERATION, lanes, b, a);
        store(body, FORCE, lanes, b, sum(linear, swing));
        store(body, MOMENT, lanes, b, sum(euler, crossed(inertia->moment, a)));
    }
}

/* Adds to a parent the force and moment that it gives a body. */
INLINE void load_parent(const Tree *restrict tree, int i, const Motions *restrict motions, int lanes,
                        const double *restrict body, double *restrict parent) {
    const Pose *c = &tree->constants[i];
    for (int b = 0; b < lanes; b++) {
        int at = i * lanes + b;
        Vector force = into_parent(c, motions->sines[at], motions->cosines[at], fetch(body, FORCE, lanes, b));
        Vector moment = into_parent(c, motions->sines[at], motions->cosines[at], fetch(body, MOMENT, lanes, b));
        moment = sum(moment, crossed(origin_in_parent(c, motions->slides[at]), force));
        store(parent, FORCE, lanes, b, sum(fetch(parent, FORCE, lanes, b), force));
        store(parent, MOMENT, lanes, b, sum(fetch(parent, MOMENT, lanes, b), moment));
    }
}

/* Lanes beyond the `count` rows from `first` on repeat the last of them. */
INLINE void read_states(const Tree *tree, const States *states, ptrdiff_t first, int count, int lanes,
                        Motions *restrict motions, double *restrict base) {
    for (int b = 0; b < lanes; b++) {
        ptrdiff_t row = first + (b < count ? b : count - 1);
        for (int r = 0; r < 3; r++) {
            base[(ACCELERATION + r) * lanes + b] = -entry(states->gravity, row, r);
            base[(SPIN + r) * lanes + b] = entry(states->turning, row, r);
            base[(SPIN_RATE + r) * lanes + b] = entry(states->turning, row, 3 + r);
        }
        for (int i = 0; i < tree->bodies; i++) {
            int at = i * lanes + b;
            int column = tree->columns[i];
            double scale = tree->scales[i];
            double value = scale * entry(states->q, row, column);
            motions->angles[at] = tree->slides[i] ? 0.0 : value;
            motions->slides[at] = tree->slides[i] ? value : 0.0;
            motions->rates[at] = scale * entry(states->velocity, row, column);
            motions->accelerations[at] = scale * entry(states->acceleration, row, column);
        }
    }
    int used = tree->bodies * lanes;
    for (int at = used; at % LANES; at++) {
        motions->angles[at] = 0.0;
    }
    for (int at = 0; at < used; at += LANES) {
        sines_and_cosines(motions->angles + at, motions->sines + at, motions->cosines + at, LANES);
    }
}

INLINE void newton_euler(const Tree *tree, const States *states, ptrdiff_t first, int count, int lanes,
                         double *restrict torques) {
    Motions motions;
    double numbers[(MAX_MOTIONS + 1) * NUMBERS * LANES];
    int size = NUMBERS * lanes;
    int n = tree->joints;
    read_states(tree, states, first, count, lanes, &motions, numbers);
    for (int i = 0; i < tree->bodies; i++) {
        move_body(tree, i, &motions, lanes, numbers + tree->parents[i] * size, numbers + (i + 1) * size);
    }
    memset(torques + first * n, 0, (size_t)(count * n) * sizeof(double));
    for (int i = tree->bodies - 1; i >= 0; i--) {
        const double *body = numbers + (i + 1) * size;
        const double *along_axis = body + ((tree->slides[i] ? FORCE : MOMENT) + 2) * lanes;
        for (int b = 0; b < count; b++) {
            torques[(first + b) * n + tree->columns[i]] += tree->scales[i] * along_axis[b];
        }
        if (tree->parents[i]) {
            load_parent(tree, i, &motions, lanes, body, numbers + tree->parents[i] * size);
        }
    }
}

INLINE void inverse_dynamics(const Tree *tree, const States *states, ptrdiff_t rows, double *torques) {
    if (rows == 1) {
        newton_euler(tree, states, 0, 1, 1, torques);
        return;
    }
    for (ptrdiff_t first = 0; first < rows; first += LANES) {
        newton_euler(tree, states, first, rows - first < LANES ? (int)(rows - first) : LANES, LANES, torques);
    }
}

/* Makes a matrix exactly symmetric. */
INLINE void mirror_lower_triangle(double *matrix, int n) {
    for (int r = 0; r < n; r++) {
        for (int c = 0; c < r; c++) {
            matrix[c * n + r] = matrix[r * n + c];
        }
    }
}

/* Solves M x = b in place, by L D L^T. Where M is singular, x is NaN. */
INLINE void solve_inertia(double *restrict M, int n, double *restrict x) {
    double greatest = 0.0;
    for (int k = 0; k < n; k++) {
        greatest = fmax(greatest, M[k * n + k]);
    }
    for (int k = 0; k < n; k++) {
        if (!(M[k * n + k] > LEAST_PIVOT * greatest)) {
            M[k * n + k] = NAN;
        }
        for (int r = k + 1; r < n; r++) {
            double factor = M[k * n + r] / M[k * n + k];
            for (int c = r; c < n; c++) {
                M[r * n + c] -= factor * M[k * n + c];
            }
            x[r] -= factor * x[k];
        }
    }
    for (int k = n - 1; k >= 0; k--) {
        for (int c = k + 1; c < n; c++) {
            x[k] -= M[k * n + c] * x[c];
        }
        x[k] /= M[k * n + k];
    }
}

#endif
