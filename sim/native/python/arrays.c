#include "arrays.h"

PyObject *alpy_refuse(const char *message) {
    PyErr_SetString(PyExc_ValueError, message);
    return NULL;
}

PyObject *alpy_new_matrices(PyObject *q, int joint_count, npy_intp height, npy_intp width) {
    npy_intp count = alpy_count_rows(q, joint_count);
    if (count < 0) {
        return NULL;
    }
    npy_intp shape[3] = {count, height, width};
    if (alpy_ndim(q) == 1) {
        return PyArray_SimpleNew(2, shape + 1, NPY_DOUBLE);
    }
    return PyArray_SimpleNew(3, shape, NPY_DOUBLE);
}

npy_intp alpy_count_motions(const alPyMotions *motions) {
    npy_intp count = alpy_length(motions->scales);
    if (motions->joint_count < 0 || !alpy_holds(motions->scales, NPY_DOUBLE, count) ||
        !alpy_holds(motions->slides, NPY_INT, count) || !alpy_holds(motions->columns, NPY_INT, count)) {
        return -1;
    }
    const int *columns = alpy_data(motions->columns);
    for (npy_intp i = 0; i < count; i++) {
        if (columns[i] < 0 || columns[i] >= motions->joint_count) {
            return -1;
        }
    }
    return count;
}

void alpy_copy_motions(const alPyMotions *motions, int *slides, int *columns, double *scales) {
    size_t count = (size_t)alpy_length(motions->scales);
    memcpy(slides, alpy_data(motions->slides), count * sizeof(int));
    memcpy(columns, alpy_data(motions->columns), count * sizeof(int));
    memcpy(scales, alpy_data(motions->scales), count * sizeof(double));
}

bool alpy_parents_come_first(PyObject *parents) {
    const int *numbers = alpy_data(parents);
    npy_intp count = alpy_size(parents);
    for (npy_intp i = 0; i < count; i++) {
        if (numbers[i] < 0 || numbers[i] > i) {
            return false;
        }
    }
    return true;
}
