/* Checking and reading the numpy arrays that Python hands over. */
#ifndef ARMLAB_ARRAYS_H
#define ARMLAB_ARRAYS_H

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>
#include <stdlib.h>

#include "trig.h"

static int is_array(PyObject *object, int type) {
    PyArrayObject *array = (PyArrayObject *)object;
    return PyArray_CheckExact(object) && PyArray_TYPE(array) == type && PyArray_ISCARRAY_RO(array);
}

static void *data(PyObject *array) {
    return PyArray_DATA((PyArrayObject *)array);
}

/* The length of an array's first axis, or -1 if it is no array. */
static npy_intp length(PyObject *object) {
    int has_axis = PyArray_Check(object) && PyArray_NDIM((PyArrayObject *)object) > 0;
    return has_axis ? PyArray_DIM((PyArrayObject *)object, 0) : -1;
}

static npy_intp size_of(PyObject *object) {
    PyArrayObject *array = (PyArrayObject *)object;
    npy_intp size = 1;
    for (int axis = 0; axis < PyArray_NDIM(array); axis++) {
        size *= PyArray_DIM(array, axis);
    }
    return size;
}

static int holds(PyObject *object, int type, npy_intp count) {
    return is_array(object, type) && count >= 0 && size_of(object) == count;
}

static PyObject *refuse(const char *message) {
    PyErr_SetString(PyExc_ValueError, message);
    return NULL;
}

static int all_finite(const double *values, npy_intp count) {
    uint64_t overflow = 0;
    for (npy_intp i = 0; i < count; i++) {
        /* Only the exponent of NaN and infinity carries into the sign bit. */
        overflow |= (bits_of(values[i]) & 0x7FF0000000000000u) + 0x0010000000000000u;
    }
    return !(overflow >> 63);
}

/* How many rows q has, (n,) or (N, n); or -1, with an error set, if it is no such array of finite numbers. */
static npy_intp rows_of(PyObject *q, int joints) {
    PyArrayObject *array = (PyArrayObject *)q;
    int axes = is_array(q, NPY_DOUBLE) ? PyArray_NDIM(array) : 0;
    npy_intp rows = axes == 2 ? PyArray_DIM(array, 0) : 1;
    if (axes < 1 || axes > 2 || PyArray_DIM(array, axes - 1) != joints || !all_finite(data(q), rows * joints)) {
        refuse("an argument is not contiguous, finite float64 of shape (n,) or (N, n)");
        return -1;
    }
    return rows;
}

/* A new array of one (height, width) matrix for each row of q, after checking q. */
static PyObject *result_for(int joints, PyObject *q, npy_intp height, npy_intp width) {
    npy_intp shape[3] = {rows_of(q, joints), height, width};
    if (shape[0] < 0) {
        return NULL;
    }
    int axes = PyArray_NDIM((PyArrayObject *)q);
    return PyArray_SimpleNew(axes + 1, shape + 2 - axes, NPY_DOUBLE);
}

/* Whether the arrays say, for each of some motions, if it slides, which joint drives it, and by what scale. */
static int are_motions(PyObject *slides, PyObject *columns, PyObject *scales, int joints) {
    npy_intp motions = length(scales);
    if (motions > MAX_MOTIONS || joints < 0 || joints > MAX_MOTIONS || !holds(scales, NPY_DOUBLE, motions) ||
        !holds(slides, NPY_INT, motions) || !holds(columns, NPY_INT, motions)) {
        return 0;
    }
    const int *column = data(columns);
    for (npy_intp i = 0; i < motions; i++) {
        if (column[i] < 0 || column[i] >= joints) {
            return 0;
        }
    }
    return 1;
}

#endif
