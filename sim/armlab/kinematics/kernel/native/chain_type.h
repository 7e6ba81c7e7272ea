/* The Python type Kernel, for one chain. ../__init__.py says what each method does. */
#ifndef ARMLAB_CHAIN_TYPE_H
#define ARMLAB_CHAIN_TYPE_H

#include "arrays.h"
#include "dispatch.h"

typedef struct {
    PyObject_HEAD
    Chain chain;
} Kernel;

static PyObject *matrix_attribute;

static PyObject *kernel_fk(Kernel *self, PyObject *q) {
    PyObject *poses = result_for(self->chain.joints, q, 4, 4);
    if (!poses) {
        return NULL;
    }
    if (PyArray_NDIM((PyArrayObject *)q) == 1) {
        routines->single_fk(&self->chain, data(q), data(poses));
    } else {
        Py_BEGIN_ALLOW_THREADS
        routines->batch_fk(&self->chain, data(q), length(poses), data(poses));
        Py_END_ALLOW_THREADS
    }
    PyArray_CLEARFLAGS((PyArrayObject *)poses, NPY_ARRAY_WRITEABLE);
    return poses;
}

/* The same as a Transform. Making that in Python would take as long as the kinematics. */
static PyObject *kernel_pose(Kernel *self, PyObject *const *args, Py_ssize_t count) {
    if (count != 2 || !PyType_Check(args[1])) {
        return refuse("pose takes q and the class Transform");
    }
    PyObject *matrix = kernel_fk(self, args[0]);
    PyObject *pose = matrix ? PyType_GenericAlloc((PyTypeObject *)args[1], 0) : NULL;
    if (pose && PyObject_GenericSetAttr(pose, matrix_attribute, matrix) < 0) {
        Py_CLEAR(pose);
    }
    Py_XDECREF(matrix);
    return pose;
}

static PyObject *kernel_jacobian(Kernel *self, PyObject *const *args, Py_ssize_t count) {
    if (count != 2) {
        return refuse("jacobian takes q and in_tool_axes");
    }
    int in_tool_axes = args[1] == Py_True;
    PyObject *jacobians = result_for(self->chain.joints, args[0], 6, self->chain.joints);
    if (!jacobians) {
        return NULL;
    }
    if (PyArray_NDIM((PyArrayObject *)args[0]) == 1) {
        routines->single_jacobian(&self->chain, data(args[0]), in_tool_axes, data(jacobians));
        return jacobians;
    }
    Twists *twists = malloc((size_t)(self->chain.joints + 1) * sizeof(Twists));
    if (!twists) {
        Py_DECREF(jacobians);
        return PyErr_NoMemory();
    }
    Py_BEGIN_ALLOW_THREADS
    routines->batch_jacobian(&self->chain, data(args[0]), length(jacobians), in_tool_axes, twists, data(jacobians));
    Py_END_ALLOW_THREADS
    free(twists);
    return jacobians;
}

/* Completes the problem from the arrays that `solve` and `follow` share, and solves it. */
static PyObject *solved(Kernel *self, Problem *problem, PyObject *targets, PyObject *starts, PyObject *ranges) {
    npy_intp n = self->chain.joints;
    npy_intp q_shape[2] = {length(targets), n};
    npy_intp miss_shape[2] = {length(targets), 2};
    npy_intp start_rows = problem->along_path ? 1 : length(targets);
    if (!holds(targets, NPY_DOUBLE, 16 * length(targets)) || !holds(starts, NPY_DOUBLE, n * start_rows) ||
        !holds(ranges, NPY_DOUBLE, 4 * n)) {
        return refuse("the targets, starts and joint ranges do not fit the chain");
    }
    PyObject *q = PyArray_SimpleNew(2, q_shape, NPY_DOUBLE);
    PyObject *misses = q ? PyArray_SimpleNew(2, miss_shape, NPY_DOUBLE) : NULL;
    if (!misses) {
        Py_XDECREF(q);
        return NULL;
    }
    problem->task.chain = &self->chain;
    problem->task.ranges = data(ranges);
    problem->count = length(targets);
    problem->targets = data(targets);
    problem->starts = data(starts);
    problem->q = data(q);
    problem->misses = data(misses);
    Py_BEGIN_ALLOW_THREADS
    routines->solve_all(problem);
    Py_END_ALLOW_THREADS
    return Py_BuildValue("NN", q, misses);
}

static PyObject *kernel_solve(Kernel *self, PyObject *args) {
    PyObject *targets, *starts, *seeds, *ranges;
    Problem problem = {.along_path = 0};
    if (!PyArg_ParseTuple(args, "OOOOidd", &targets, &starts, &seeds, &ranges, &problem.task.goal,
                          &problem.task.size, &problem.tolerance)) {
        return NULL;
    }
    if (length(seeds) < 0 || !holds(seeds, NPY_DOUBLE, length(seeds) * self->chain.joints)) {
        return refuse("the seeds do not fit the chain");
    }
    problem.seed_count = length(seeds);
    problem.seeds = data(seeds);
    return solved(self, &problem, targets, starts, ranges);
}

/* Whether a 4x4 matrix is a rigid transform to round-off. */
static int is_pose(const double *m) {
    double third[3];
    cross(m, m + 4, third);
    double departure = fabs(dot(m, m) - 1.0) + fabs(dot(m + 4, m + 4) - 1.0) + fabs(dot(m, m + 4)) + fabs(m[15] - 1.0);
    for (int k = 0; k < 3; k++) {
        departure += fabs(third[k] - m[8 + k]) + fabs(m[12 + k]);
    }
    return departure < 1e-12 && all_finite(m, 12);
}

/* One call would spend most of its time in Python's checks, so they are made here. */
static PyObject *kernel_solve_pose(Kernel *self, PyObject *const *args, Py_ssize_t count) {
    npy_intp n = self->chain.joints;
    if (count != 6 || !holds(args[0], NPY_DOUBLE, length(args[0]) * n) || !holds(args[1], NPY_DOUBLE, 4 * n) ||
        !PyFloat_Check(args[2])) {
        return refuse("solve_pose takes the seeds, the joint ranges, the size, a target, a start and a tolerance");
    }
    PyObject *target = args[3], *start = args[4];
    if (!holds(target, NPY_DOUBLE, 16) || length(target) != 4 || PyArray_NDIM((PyArrayObject *)target) != 2 ||
        !is_pose(data(target)) || !holds(start, NPY_DOUBLE, n) || PyArray_NDIM((PyArrayObject *)start) != 1 ||
        !all_finite(data(start), n) || !PyFloat_Check(args[5]) || !(PyFloat_AS_DOUBLE(args[5]) > 0.0) ||
        isinf(PyFloat_AS_DOUBLE(args[5]))) {
        Py_RETURN_NONE;
    }
    PyObject *q = PyArray_SimpleNew(1, &n, NPY_DOUBLE);
    if (!q) {
        return NULL;
    }
    double misses[2];
    Task task = {&self->chain, data(args[1]), GOAL_POSE, PyFloat_AS_DOUBLE(args[2])};
    routines->solve_all(&(Problem){task, 1, data(target), data(start), length(args[0]), data(args[0]),
                                   PyFloat_AS_DOUBLE(args[5]), 0, data(q), misses});
    PyArray_CLEARFLAGS((PyArrayObject *)q, NPY_ARRAY_WRITEABLE);
    return Py_BuildValue("Ndd", q, misses[0], misses[1]);
}

static PyObject *kernel_follow(Kernel *self, PyObject *args) {
    PyObject *targets, *start, *ranges;
    Problem problem = {.along_path = 1};
    if (!PyArg_ParseTuple(args, "OOOid", &targets, &start, &ranges, &problem.task.goal, &problem.task.size)) {
        return NULL;
    }
    return solved(self, &problem, targets, start, ranges);
}

static PyObject *kernel_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *constants, *slides, *columns, *scales;
    int joints;
    if (!PyArg_ParseTuple(args, "OOOOi", &constants, &slides, &columns, &scales, &joints)) {
        return NULL;
    }
    npy_intp motions = length(scales);
    if (!are_motions(slides, columns, scales, joints) || !holds(constants, NPY_DOUBLE, 16 * (motions + 1))) {
        return refuse("the arrays do not describe a chain");
    }
    Kernel *self = (Kernel *)type->tp_alloc(type, 0);
    if (!self) {
        return NULL;
    }
    Chain *chain = &self->chain;
    chain->motions = (int)motions;
    chain->joints = joints;
    memcpy(chain->slides, data(slides), (size_t)motions * sizeof(int));
    memcpy(chain->columns, data(columns), (size_t)motions * sizeof(int));
    memcpy(chain->scales, data(scales), (size_t)motions * sizeof(double));
    for (npy_intp i = 0; i <= motions; i++) {
        memcpy(&chain->constants[i], (const double *)data(constants) + 16 * i, sizeof(Pose));
    }
    return (PyObject *)self;
}

static PyMethodDef kernel_methods[] = {
    {"fk", (PyCFunction)kernel_fk, METH_O, NULL},
    {"pose", (PyCFunction)(void (*)(void))kernel_pose, METH_FASTCALL, NULL},
    {"jacobian", (PyCFunction)(void (*)(void))kernel_jacobian, METH_FASTCALL, NULL},
    {"solve", (PyCFunction)kernel_solve, METH_VARARGS, NULL},
    {"solve_pose", (PyCFunction)(void (*)(void))kernel_solve_pose, METH_FASTCALL, NULL},
    {"follow", (PyCFunction)kernel_follow, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject KernelType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "armlab.kinematics._native.Kernel",
    .tp_basicsize = sizeof(Kernel),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_methods = kernel_methods,
    .tp_new = kernel_new,
};

#endif
