#include "least_time.h"

#include "../instruction_set.h"

/* least_time(lengths, squares, bounds, jerks, start). alTimingProblem gives the shapes. */
PyObject *alpy_least_time(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *lengths, *squares, *bounds, *jerks, *start;
    if (!PyArg_ParseTuple(args, "OOOOO", &lengths, &squares, &bounds, &jerks, &start)) {
        return NULL;
    }
    npy_intp count = alpy_length(lengths);
    /* This is the size of an array with one row of three factors at each end of each interval. */
    npy_intp size_for_both_ends = count * 2 * 3;
    if (count < 1 || !alpy_holds(lengths, NPY_DOUBLE, count) || !alpy_holds(squares, NPY_DOUBLE, size_for_both_ends) ||
        !alpy_holds(start, NPY_DOUBLE, count) || !alpy_is_array(bounds, NPY_DOUBLE) ||
        !alpy_is_array(jerks, NPY_DOUBLE)) {
        return alpy_refuse("the arrays do not describe a timing");
    }
    if (alpy_size(bounds) % (count * 3) != 0 || alpy_size(jerks) % size_for_both_ends != 0) {
        return alpy_refuse("the constraints do not have whole rows for each interval");
    }
    alTimingProblem problem = {
        .interval_count = count,
        .bound_count = (int)(alpy_size(bounds) / (count * 3)),
        .joint_count = (int)(alpy_size(jerks) / size_for_both_ends),
        .lengths = alpy_data(lengths),
        .squares = alpy_data(squares),
        .bounds = alpy_data(bounds),
        .jerks = alpy_data(jerks),
    };

    PyObject *solution = PyArray_SimpleNew(1, &count, NPY_DOUBLE);
    if (!solution) {
        return NULL;
    }
    bool has_memory;
    Py_BEGIN_ALLOW_THREADS
    has_memory = al_routines->least_time(&problem, alpy_data(start), alpy_data(solution));
    Py_END_ALLOW_THREADS
    if (!has_memory) {
        Py_DECREF(solution);
        return PyErr_NoMemory();
    }
    return solution;
}
