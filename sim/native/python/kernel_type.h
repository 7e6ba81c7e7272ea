/* The Python type Kernel: forward and inverse kinematics of one serial chain.
 * The protocol Kernel in kinematics/kernel/__init__.py says what its methods do. */
#ifndef ARMLAB_PYTHON_KERNEL_TYPE_H
#define ARMLAB_PYTHON_KERNEL_TYPE_H

#include "arrays.h"

bool alpy_add_kernel_type(PyObject *module);

#endif
