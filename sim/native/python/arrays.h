/* Checking and reading the numpy arrays that Python hands over.
 *
 * Every binding includes this header first, since Python.h must come before the headers of the C library.
 * A function here that raises an error returns NULL, false or -1. */
#ifndef ARMLAB_PYTHON_ARRAYS_H
#define ARMLAB_PYTHON_ARRAYS_H

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
/* All files share one table of numpy's functions, which module.c defines and fills. */
#define PY_ARRAY_UNIQUE_SYMBOL alpy_numpy_api
#ifndef AL_IMPORTS_NUMPY
#define NO_IMPORT_ARRAY
#endif
#include <Python.h>
#include <numpy/arrayobject.h>

#include "../float_bits.h"

/* This casts a method of any calling convention to the type that a table of methods holds. */
#define AL_METHOD(function) ((PyCFunction)(void (*)(void))(function))

/* Raises ValueError, and returns NULL. */
PyObject *alpy_refuse(const char *message);

/* Says whether an object is a plain, C-contiguous array of this type. */
AL_INLINE bool alpy_is_array(PyObject *object, int type) {
    PyArrayObject *array = (PyArrayObject *)object;
    return PyArray_CheckExact(object) && PyArray_TYPE(array) == type && PyArray_ISCARRAY_RO(array);
}

AL_INLINE void *alpy_data(PyObject *array) {
    return PyArray_DATA((PyArrayObject *)array);
}

AL_INLINE int alpy_ndim(PyObject *array) {
    return PyArray_NDIM((PyArrayObject *)array);
}

/* Returns the count of an array's entries. */
AL_INLINE npy_intp alpy_size(PyObject *array) {
    npy_intp size = 1;
    for (int axis = 0; axis < alpy_ndim(array); axis++) {
        size *= PyArray_DIM((PyArrayObject *)array, axis);
    }
    return size;
}

/* Returns the length of an array's first axis, or -1 if the object is no array. It raises no error. */
AL_INLINE npy_intp alpy_length(PyObject *object) {
    bool has_axis = PyArray_Check(object) && alpy_ndim(object) > 0;
    return has_axis ? PyArray_DIM((PyArrayObject *)object, 0) : -1;
}

/* Says whether an object is a plain array of `count` entries of this type, in any shape. */
AL_INLINE bool alpy_holds(PyObject *object, int type, npy_intp count) {
    return alpy_is_array(object, type) && alpy_size(object) == count;
}

/* Says whether an object is a plain array of doubles with `width` of them for each index of its first axis. */
AL_INLINE bool alpy_has_rows_of(PyObject *object, npy_intp width) {
    npy_intp length = alpy_length(object);
    return length >= 0 && alpy_holds(object, NPY_DOUBLE, length * width);
}

AL_INLINE void alpy_make_read_only(PyObject *array) {
    PyArray_CLEARFLAGS((PyArrayObject *)array, NPY_ARRAY_WRITEABLE);
}

/* Checks that an object is an array of finite doubles, (width,) or (N, width). Returns its count of rows, 1 or N. */
AL_INLINE npy_intp alpy_count_rows(PyObject *object, int width) {
    PyArrayObject *array = (PyArrayObject *)object;
    int ndim = alpy_is_array(object, NPY_DOUBLE) ? PyArray_NDIM(array) : 0;
    if ((ndim == 1 || ndim == 2) && PyArray_DIM(array, ndim - 1) == width) {
        npy_intp count = ndim == 2 ? PyArray_DIM(array, 0) : 1;
        if (al_all_finite(alpy_data(object), count * width)) {
            return count;
        }
    }
    alpy_refuse("an argument is not contiguous, finite float64 of shape (n,) or (N, n)");
    return -1;
}

/* Checks q as alpy_count_rows does. Returns a new array (height, width) for one row, or (N, height, width) for N. */
PyObject *alpy_new_matrices(PyObject *q, int joint_count, npy_intp height, npy_intp width);

/* The arrays that say, for each motion, whether it slides, which joint drives it, and by what scale. See chain.h. */
typedef struct {
    PyObject *slides;
    PyObject *columns;
    PyObject *scales;
    int joint_count;
} alPyMotions;

/* Returns the count of the motions, or -1 if the arrays do not fit each other. It raises no error. */
npy_intp alpy_count_motions(const alPyMotions *motions);

/* Copies motions that have been checked. */
void alpy_copy_motions(const alPyMotions *motions, int *slides, int *columns, double *scales);

/* Says whether each body's parent has a lower number than the body. Entry i of the array of ints is for body i + 1. */
bool alpy_parents_come_first(PyObject *parents);

#endif
