/* The Python type Collisions: collision checks and planning in one cell.
 * The protocol CollisionKernel in kinematics/kernel/__init__.py says what its methods do. */
#ifndef ARMLAB_PYTHON_COLLISIONS_TYPE_H
#define ARMLAB_PYTHON_COLLISIONS_TYPE_H

#include "arrays.h"

extern PyTypeObject alpy_collisions_type;

#endif
