/* The Python function least_time. Its twin in motion/interior_point.py says what it does. */
#ifndef ARMLAB_PYTHON_LEAST_TIME_H
#define ARMLAB_PYTHON_LEAST_TIME_H

#include "arrays.h"

PyObject *alpy_least_time(PyObject *module, PyObject *args);

#endif
