/* Makes a cell from the arguments of the Python type Collisions, which come from kinematics/kernel/solid_tree.py. */
#ifndef ARMLAB_PYTHON_CELL_ARGUMENTS_H
#define ARMLAB_PYTHON_CELL_ARGUMENTS_H

#include "arrays.h"

#include "../cell.h"

/* Fills a cell that is all zeros, or raises an error. Call al_cell_free in either case.
 * It returns a new reference to the tuple of meshes and hull points, which must outlive the cell. */
PyObject *alpy_read_cell(PyObject *args, alCell *cell);

#endif
