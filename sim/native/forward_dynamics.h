/* The mass matrix and forward dynamics, both from inverse dynamics.
 *
 * The equation of motion is M(q) qdd + b(q, qd) = torques. Inverse dynamics gives the bias b when qdd is zero. With no
 * velocity and no gravity it gives a column of M for each unit acceleration. */
#ifndef ARMLAB_FORWARD_DYNAMICS_H
#define ARMLAB_FORWARD_DYNAMICS_H

#include "inverse_dynamics.h"

/* Writes M(q), which is (n, n) and exactly symmetric. */
AL_API void al_mass_matrix(const alRigidTree *tree, const double *q, double *M);

/* Writes the accelerations (count, n) that the torques give. The states' own accelerations are ignored. Where M is
 * singular the result is NaN. Returns false if there is no memory. */
AL_API bool al_forward_dynamics(const alRigidTree *tree, const alStates *states, alRows torques, ptrdiff_t count,
                                double *accelerations);

#endif
