/* Forward kinematics and the Jacobian for one set of joint values. */
#ifndef ARMLAB_SINGLE_H
#define ARMLAB_SINGLE_H

#include "trig.h"

#define LANES 8

/* A column of the Jacobian: velocity, then angular velocity, padded to a whole number of vectors. */
typedef struct {
    double v[LANES];
} Twist;

typedef struct {
    double axis[3];
    double origin[3];
} Line;

INLINE void cross(const double *a, const double *b, double *restrict product) {
    product[0] = a[1] * b[2] - a[2] * b[1];
    product[1] = a[2] * b[0] - a[0] * b[2];
    product[2] = a[0] * b[1] - a[1] * b[0];
}

INLINE double dot(const double *a, const double *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* pose = pose * Tz(slide) * Rz(turn) * constant, from the turn's sine and cosine. */
INLINE void advance(Pose *restrict pose, double slide, double sine, double cosine, const Pose *restrict constant) {
    static const double last_row[4] = {0, 0, 0, 1};
    double step[3][4];
    for (int k = 0; k < 4; k++) {
        step[0][k] = cosine * constant->m[0][k] - sine * constant->m[1][k];
        step[1][k] = sine * constant->m[0][k] + cosine * constant->m[1][k];
        step[2][k] = constant->m[2][k] + slide * last_row[k];
    }
    for (int r = 0; r < 3; r++) {
        double x = pose->m[r][0];
        double y = pose->m[r][1];
        double z = pose->m[r][2];
        double p = pose->m[r][3];
        for (int k = 0; k < 4; k++) {
            pose->m[r][k] = (x * step[0][k] + y * step[1][k]) + (z * step[2][k] + p * last_row[k]);
        }
    }
}

/* The end pose, and the line of each motion. */
INLINE Pose walk(const Chain *chain, const double *q, Line *restrict lines) {
    double values[MAX_MOTIONS + LANES];
    double sines[MAX_MOTIONS + LANES];
    double cosines[MAX_MOTIONS + LANES];
    for (int first = 0; first < chain->motions; first += LANES) {
        for (int i = first; i < first + LANES; i++) {
            values[i] = i < chain->motions ? chain->scales[i] * q[chain->columns[i]] : 0.0;
        }
        sines_and_cosines(values + first, sines + first, cosines + first, LANES);
    }
    Pose pose = chain->constants[0];
    for (int i = 0; i < chain->motions; i++) {
        for (int r = 0; r < 3; r++) {
            lines[i].axis[r] = pose.m[r][2];
            lines[i].origin[r] = pose.m[r][3];
        }
        if (chain->slides[i]) {
            advance(&pose, values[i], 0.0, 1.0, &chain->constants[i + 1]);
        } else {
            advance(&pose, 0.0, sines[i], cosines[i], &chain->constants[i + 1]);
        }
    }
    return pose;
}

/* The Jacobian in base axes, a twist for each joint. */
INLINE void twists_at(const Chain *chain, const Pose *end, const Line *lines, Twist *restrict twists) {
    memset(twists, 0, (size_t)chain->joints * sizeof(Twist));
    for (int i = 0; i < chain->motions; i++) {
        double *twist = twists[chain->columns[i]].v;
        double axis[3];
        double lever[3];
        double velocity[3];
        for (int r = 0; r < 3; r++) {
            axis[r] = chain->scales[i] * lines[i].axis[r];
            lever[r] = end->m[r][3] - lines[i].origin[r];
        }
        cross(axis, lever, velocity);
        for (int r = 0; r < 3; r++) {
            twist[r] += chain->slides[i] ? axis[r] : velocity[r];
            twist[r + 3] += chain->slides[i] ? 0.0 : axis[r];
        }
    }
}

INLINE void write_last_row(double *matrix) {
    matrix[12] = 0.0;
    matrix[13] = 0.0;
    matrix[14] = 0.0;
    matrix[15] = 1.0;
}

INLINE void single_fk(const Chain *chain, const double *q, double *matrix) {
    Line lines[MAX_MOTIONS];
    Pose end = walk(chain, q, lines);
    memcpy(matrix, &end, sizeof end);
    write_last_row(matrix);
}

INLINE void single_jacobian(const Chain *chain, const double *q, int in_tool_axes, double *jacobian) {
    Line lines[MAX_MOTIONS];
    Twist twists[MAX_MOTIONS];
    Pose end = walk(chain, q, lines);
    twists_at(chain, &end, lines, twists);
    for (int j = 0; j < chain->joints; j++) {
        for (int half = 0; half < 6; half += 3) {
            const double *v = twists[j].v + half;
            for (int r = 0; r < 3; r++) {
                double turned = end.m[0][r] * v[0] + end.m[1][r] * v[1] + end.m[2][r] * v[2];
                jacobian[(half + r) * chain->joints + j] = in_tool_axes ? turned : v[r];
            }
        }
    }
}

#endif
