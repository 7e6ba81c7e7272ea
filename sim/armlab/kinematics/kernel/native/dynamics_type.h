/* The Python type Dynamics. ../__init__.py says what each method does. */
#ifndef ARMLAB_DYNAMICS_TYPE_H
#define ARMLAB_DYNAMICS_TYPE_H

#include "arrays.h"
#include "dispatch.h"

typedef struct {
    PyObject_HEAD
    Tree tree;
    double *unit_accelerations; /* the identity matrix */
} Dynamics;

/* Reads one row of `width` finite numbers, or `count` such rows. */
static int read_rows(PyObject *object, npy_intp count, int width, Rows *rows) {
    npy_intp given = rows_of(object, width);
    if (given < 0) {
        return 0;
    }
    int single = PyArray_NDIM((PyArrayObject *)object) == 1;
    *rows = (Rows){data(object), single ? 0 : width};
    return single || given == count || refuse("the batches are of different lengths");
}

/* Gravity may also be a tuple, whose numbers then go into `spare`. */
static int read_gravity(PyObject *gravity, npy_intp count, double *spare, Rows *rows) {
    if (!PyTuple_CheckExact(gravity) || PyTuple_GET_SIZE(gravity) != 3) {
        return read_rows(gravity, count, 3, rows);
    }
    for (int r = 0; r < 3; r++) {
        PyObject *item = PyTuple_GET_ITEM(gravity, r);
        int overflow = 0;
        if (PyLong_CheckExact(item)) {
            spare[r] = (double)PyLong_AsLongAndOverflow(item, &overflow);
        } else {
            spare[r] = PyFloat_Check(item) ? PyFloat_AS_DOUBLE(item) : NAN;
        }
        if (overflow || !isfinite(spare[r])) {
            return refuse("gravity must be three finite numbers") != NULL;
        }
    }
    *rows = (Rows){spare, 0};
    return 1;
}

/* `count` is how long the other arguments' batches must be; -1, for no batch, where q is none. */
static int read_q(const Tree *tree, PyObject *q, npy_intp *count, Rows *rows) {
    int batched = PyArray_Check(q) && PyArray_NDIM((PyArrayObject *)q) == 2;
    *count = batched ? length(q) : -1;
    return read_rows(q, *count, tree->joints, rows);
}

/* Reads q, the velocity, a third array like them, gravity, and perhaps the base's turning. */
static int read_states_of(const Tree *tree, PyObject *const *args, Py_ssize_t given, double *spare, States *states) {
    npy_intp count;
    if (given != 4 && given != 5) {
        return refuse("this takes q, the velocity, the acceleration or the torques, gravity and the turning") != NULL;
    }
    return read_q(tree, args[0], &count, &states->q) && read_rows(args[1], count, tree->joints, &states->velocity) &&
           read_rows(args[2], count, tree->joints, &states->acceleration) &&
           read_gravity(args[3], count, spare, &states->gravity) &&
           (given == 4 || read_rows(args[4], count, 6, &states->turning));
}

static npy_intp row_count(PyObject *q) {
    return PyArray_NDIM((PyArrayObject *)q) == 2 ? length(q) : 1;
}

/* The torques, as a new array like q. */
static PyObject *torques_at(const Tree *tree, const States *states, PyObject *q) {
    PyObject *torques = PyArray_SimpleNew(PyArray_NDIM((PyArrayObject *)q), PyArray_DIMS((PyArrayObject *)q), NPY_DOUBLE);
    if (torques && row_count(q) == 1) {
        routines->inverse_dynamics(tree, states, 1, data(torques));
    } else if (torques) {
        Py_BEGIN_ALLOW_THREADS
        routines->inverse_dynamics(tree, states, row_count(q), data(torques));
        Py_END_ALLOW_THREADS
    }
    return torques;
}

static PyObject *dynamics_inverse(Dynamics *self, PyObject *const *args, Py_ssize_t count) {
    double spare[3];
    States states = AT_REST;
    return read_states_of(&self->tree, args, count, spare, &states) ? torques_at(&self->tree, &states, args[0]) : NULL;
}

static PyObject *dynamics_holding(Dynamics *self, PyObject *const *args, Py_ssize_t count) {
    double spare[3];
    npy_intp rows;
    States states = AT_REST;
    if (count != 2) {
        return refuse("holding takes q and gravity");
    }
    int read = read_q(&self->tree, args[0], &rows, &states.q) && read_gravity(args[1], rows, spare, &states.gravity);
    return read ? torques_at(&self->tree, &states, args[0]) : NULL;
}

/* Row j is the torques that a unit acceleration of joint j takes, with no gravity and no velocity. */
static void fill_mass_matrix(const Dynamics *self, const double *q, double *matrix) {
    States states = AT_REST;
    states.q.numbers = q;
    states.acceleration = (Rows){self->unit_accelerations, self->tree.joints};
    routines->inverse_dynamics(&self->tree, &states, self->tree.joints, matrix);
    mirror_lower_triangle(matrix, self->tree.joints);
}

static PyObject *dynamics_mass_matrix(Dynamics *self, PyObject *q) {
    int n = self->tree.joints;
    PyObject *matrices = result_for(n, q, n, n);
    if (!matrices) {
        return NULL;
    }
    for (npy_intp row = 0; row < row_count(q); row++) {
        fill_mass_matrix(self, (const double *)data(q) + row * n, (double *)data(matrices) + row * n * n);
    }
    return matrices;
}

static PyObject *dynamics_forward(Dynamics *self, PyObject *const *args, Py_ssize_t count) {
    double spare[3];
    States states = AT_REST;
    int n = self->tree.joints;
    if (!read_states_of(&self->tree, args, count, spare, &states)) {
        return NULL;
    }
    double *matrix = malloc((size_t)(n * n + 1) * sizeof(double));
    if (!matrix) {
        return PyErr_NoMemory();
    }
    Rows torques = states.acceleration;
    states.acceleration = (Rows){zeros, 0};
    PyObject *result = torques_at(&self->tree, &states, args[0]);
    for (npy_intp row = 0; result && row < row_count(args[0]); row++) {
        double *x = (double *)data(result) + row * n;
        for (int j = 0; j < n; j++) {
            x[j] = entry(torques, row, j) - x[j];
        }
        fill_mass_matrix(self, states.q.numbers + row * n, matrix);
        solve_inertia(matrix, n, x);
    }
    free(matrix);
    return result;
}

static PyObject *dynamics_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *parents, *constants, *slides, *columns, *scales, *inertias;
    int joints;
    if (!PyArg_ParseTuple(args, "OOOOOOi", &parents, &constants, &slides, &columns, &scales, &inertias, &joints)) {
        return NULL;
    }
    npy_intp bodies = length(scales);
    if (!are_motions(slides, columns, scales, joints) || !holds(parents, NPY_INT, bodies) ||
        !holds(constants, NPY_DOUBLE, 16 * bodies) ||
        !holds(inertias, NPY_DOUBLE, (npy_intp)(sizeof(Inertia) / sizeof(double)) * bodies)) {
        return refuse("the arrays do not describe a tree");
    }
    const int *parent = data(parents);
    for (npy_intp i = 0; i < bodies; i++) {
        if (parent[i] < 0 || parent[i] > i) {
            return refuse("a body comes before its parent");
        }
    }
    Dynamics *self = (Dynamics *)type->tp_alloc(type, 0);
    if (!self) {
        return NULL;
    }
    self->unit_accelerations = calloc((size_t)(joints * joints + 1), sizeof(double));
    if (!self->unit_accelerations) {
        Py_DECREF(self);
        return PyErr_NoMemory();
    }
    for (int j = 0; j < joints; j++) {
        self->unit_accelerations[j * joints + j] = 1.0;
    }
    Tree *tree = &self->tree;
    tree->bodies = (int)bodies;
    tree->joints = joints;
    memcpy(tree->parents, parent, (size_t)bodies * sizeof(int));
    memcpy(tree->slides, data(slides), (size_t)bodies * sizeof(int));
    memcpy(tree->columns, data(columns), (size_t)bodies * sizeof(int));
    memcpy(tree->scales, data(scales), (size_t)bodies * sizeof(double));
    memcpy(tree->inertias, data(inertias), (size_t)bodies * sizeof(Inertia));
    for (npy_intp i = 0; i < bodies; i++) {
        memcpy(&tree->constants[i], (const double *)data(constants) + 16 * i, sizeof(Pose));
    }
    return (PyObject *)self;
}

static void dynamics_free(Dynamics *self) {
    free(self->unit_accelerations);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef dynamics_methods[] = {
    {"inverse", (PyCFunction)(void (*)(void))dynamics_inverse, METH_FASTCALL, NULL},
    {"forward", (PyCFunction)(void (*)(void))dynamics_forward, METH_FASTCALL, NULL},
    {"holding", (PyCFunction)(void (*)(void))dynamics_holding, METH_FASTCALL, NULL},
    {"mass_matrix", (PyCFunction)dynamics_mass_matrix, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject DynamicsType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "armlab.kinematics._native.Dynamics",
    .tp_basicsize = sizeof(Dynamics),
    .tp_dealloc = (destructor)dynamics_free,
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_methods = dynamics_methods,
    .tp_new = dynamics_new,
};

#endif
