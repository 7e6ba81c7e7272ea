/* The Python type Dynamics: the dynamics of one tree of rigid bodies.
 * The protocol DynamicsKernel in kinematics/kernel/__init__.py says what its methods do. */
#ifndef ARMLAB_PYTHON_DYNAMICS_TYPE_H
#define ARMLAB_PYTHON_DYNAMICS_TYPE_H

#include "arrays.h"

extern PyTypeObject alpy_dynamics_type;

#endif
