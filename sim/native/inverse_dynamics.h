/* Inverse dynamics of a tree of rigid bodies, by the recursive Newton-Euler algorithm (RNEA).
 *
 * The problem is to find the joint torques that give the accelerations qdd at the joint values q and the velocities qd.
 * A pass outwards from the base finds how each body moves, and the force and moment that this motion takes. A pass
 * inwards adds each body's force and moment to its parent's. A joint's torque is their component along its axis.
 * Gravity enters as an upward acceleration of the base. kinematics/kernel/twin_dynamics.py is the twin. */
#ifndef ARMLAB_INVERSE_DYNAMICS_H
#define ARMLAB_INVERSE_DYNAMICS_H

#include <stddef.h>

#include "chain.h"

/* A body's inertia about its origin, in its own axes. It is a row of the array that Python gives. */
typedef struct {
    double mass;
    alVector first_moment; /* the mass times the position of its centre */
    alVector tensor[3];    /* the rows */
} alInertia;

/* Body i is at constants[i] Z[i] in its parent, where Z[i] is a motion as in chain.h. In `parents` the base is 0 and
 * body i is i + 1, and a parent comes before its children. kinematics/kernel/rigid_tree.py describes this form. */
typedef struct {
    int body_count;
    int joint_count;
    alFrame constants[AL_MAX_MOTIONS];
    alInertia inertias[AL_MAX_MOTIONS];
    int parents[AL_MAX_MOTIONS];
    int slides[AL_MAX_MOTIONS];
    int columns[AL_MAX_MOTIONS];
    double scales[AL_MAX_MOTIONS];
} alRigidTree;

/* A row of numbers for each state. With a stride of 0, the first row stands for all. */
typedef struct {
    const double *numbers;
    ptrdiff_t stride;
} alRows;

/* A batch of states. The last two members are in the base's axes. */
typedef struct {
    alRows q;
    alRows velocity;
    alRows acceleration;
    alRows gravity;
    alRows base_turning; /* the base's angular velocity, and then its angular acceleration */
} alStates;

AL_INLINE const double *al_row(alRows rows, ptrdiff_t index) {
    return rows.numbers + index * rows.stride;
}

AL_INLINE alRows al_zero_rows(void) {
    static const double zeros[AL_MAX_MOTIONS] = {0};
    return (alRows){zeros, 0};
}

/* Returns states in which everything is zero, even gravity. */
AL_INLINE alStates al_zero_states(void) {
    alRows zeros = al_zero_rows();
    return (alStates){zeros, zeros, zeros, zeros, zeros};
}

/* Writes the torques (count, n) for `count` states. */
AL_API void al_inverse_dynamics(const alRigidTree *tree, const alStates *states, ptrdiff_t count, double *torques);

#endif
