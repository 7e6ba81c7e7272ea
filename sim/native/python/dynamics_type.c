#include "dynamics_type.h"

#include "../instruction_set.h"

#define NUMBERS_PER_INERTIA ((npy_intp)(sizeof(alInertia) / sizeof(double)))
#define NO_BATCH (-1)

typedef struct {
    PyObject_HEAD
    alRigidTree tree;
} Dynamics;

/* The arguments of one call, once they have been read. */
typedef struct {
    alStates states;
    PyObject *q;
    npy_intp batch_length; /* the count of rows in q, or NO_BATCH if q is a single configuration */
    double gravity[3];     /* holds the numbers if gravity was given as a tuple */
} Arguments;

AL_INLINE npy_intp state_count(const Arguments *arguments) {
    return arguments->batch_length == NO_BATCH ? 1 : arguments->batch_length;
}

/* Reads one row of `width` finite numbers, or a batch of such rows that is as long as that of q. */
static bool read_rows(PyObject *object, int width, npy_intp batch_length, alRows *rows) {
    npy_intp count = alpy_count_rows(object, width);
    if (count < 0) {
        return false;
    }
    bool is_batch = alpy_ndim(object) == 2;
    if (is_batch && count != batch_length) {
        alpy_refuse("the batches are of different lengths");
        return false;
    }
    *rows = (alRows){alpy_data(object), is_batch ? width : 0};
    return true;
}

/* Returns the value of an int or a float, and NaN for anything else or for an int that is too large. */
static double number_or_nan(PyObject *object) {
    if (PyLong_CheckExact(object)) {
        int overflow = 0;
        long value = PyLong_AsLongAndOverflow(object, &overflow);
        return overflow ? NAN : (double)value;
    }
    return PyFloat_Check(object) ? PyFloat_AS_DOUBLE(object) : NAN;
}

/* Reads gravity from an array or a tuple. */
static bool read_gravity(PyObject *gravity, Arguments *arguments) {
    if (!PyTuple_CheckExact(gravity) || PyTuple_GET_SIZE(gravity) != 3) {
        return read_rows(gravity, 3, arguments->batch_length, &arguments->states.gravity);
    }
    for (int axis = 0; axis < 3; axis++) {
        arguments->gravity[axis] = number_or_nan(PyTuple_GET_ITEM(gravity, axis));
        if (!isfinite(arguments->gravity[axis])) {
            alpy_refuse("gravity must be three finite numbers");
            return false;
        }
    }
    arguments->states.gravity = (alRows){arguments->gravity, 0};
    return true;
}

/* Reads q, which must come first. All else in the states is then zero. */
AL_INLINE bool read_q(const alRigidTree *tree, PyObject *q, Arguments *arguments) {
    bool is_batch = PyArray_Check(q) && alpy_ndim(q) == 2;
    arguments->states = al_zero_states();
    arguments->q = q;
    arguments->batch_length = is_batch ? alpy_length(q) : NO_BATCH;
    return read_rows(q, tree->joint_count, arguments->batch_length, &arguments->states.q);
}

/* Reads q, the velocity, the acceleration or the torques (into `third`), gravity, and perhaps the base's turning. */
static bool read_arguments(const alRigidTree *tree, PyObject *const *args, Py_ssize_t arg_count, Arguments *arguments,
                           alRows *third) {
    if (arg_count != 4 && arg_count != 5) {
        alpy_refuse("this takes q, the velocity, the acceleration or the torques, gravity and the turning");
        return false;
    }
    if (!read_q(tree, args[0], arguments)) {
        return false;
    }
    npy_intp batch_length = arguments->batch_length;
    if (!read_rows(args[1], tree->joint_count, batch_length, &arguments->states.velocity) ||
        !read_rows(args[2], tree->joint_count, batch_length, third) || !read_gravity(args[3], arguments)) {
        return false;
    }
    bool has_turning = arg_count == 5;
    return !has_turning || read_rows(args[4], 6, batch_length, &arguments->states.base_turning);
}

AL_INLINE PyObject *new_array_like(PyObject *q) {
    return PyArray_SimpleNew(alpy_ndim(q), PyArray_DIMS((PyArrayObject *)q), NPY_DOUBLE);
}

static PyObject *compute_torques(const alRigidTree *tree, const Arguments *arguments) {
    PyObject *torques = new_array_like(arguments->q);
    if (!torques) {
        return NULL;
    }
    npy_intp count = state_count(arguments);
    if (count == 1) {
        /* One state is done too soon to be worth releasing Python's lock. */
        al_routines->inverse_dynamics(tree, &arguments->states, 1, alpy_data(torques));
    } else {
        Py_BEGIN_ALLOW_THREADS
        al_routines->inverse_dynamics(tree, &arguments->states, count, alpy_data(torques));
        Py_END_ALLOW_THREADS
    }
    return torques;
}

/* inverse(q, velocity, acceleration, gravity[, turning]) */
static PyObject *dynamics_inverse(Dynamics *self, PyObject *const *args, Py_ssize_t arg_count) {
    Arguments arguments;
    if (!read_arguments(&self->tree, args, arg_count, &arguments, &arguments.states.acceleration)) {
        return NULL;
    }
    return compute_torques(&self->tree, &arguments);
}

/* holding(q, gravity) */
static PyObject *dynamics_holding(Dynamics *self, PyObject *const *args, Py_ssize_t arg_count) {
    if (arg_count != 2) {
        return alpy_refuse("holding takes q and gravity");
    }
    Arguments arguments;
    if (!read_q(&self->tree, args[0], &arguments) || !read_gravity(args[1], &arguments)) {
        return NULL;
    }
    return compute_torques(&self->tree, &arguments);
}

/* forward(q, velocity, torques, gravity[, turning]) */
static PyObject *dynamics_forward(Dynamics *self, PyObject *const *args, Py_ssize_t arg_count) {
    Arguments arguments;
    alRows torques;
    if (!read_arguments(&self->tree, args, arg_count, &arguments, &torques)) {
        return NULL;
    }
    PyObject *accelerations = new_array_like(arguments.q);
    if (!accelerations) {
        return NULL;
    }
    npy_intp count = state_count(&arguments);
    if (!al_routines->forward_dynamics(&self->tree, &arguments.states, torques, count, alpy_data(accelerations))) {
        Py_DECREF(accelerations);
        return PyErr_NoMemory();
    }
    return accelerations;
}

/* mass_matrix(q) */
static PyObject *dynamics_mass_matrix(Dynamics *self, PyObject *q) {
    int n = self->tree.joint_count;
    PyObject *result = alpy_new_matrices(q, n, n, n);
    if (!result) {
        return NULL;
    }
    npy_intp count = alpy_ndim(q) == 2 ? alpy_length(q) : 1;
    const double *configurations = alpy_data(q);
    double *matrices = alpy_data(result);
    for (npy_intp i = 0; i < count; i++) {
        al_routines->mass_matrix(&self->tree, configurations + i * n, matrices + i * n * n);
    }
    return result;
}

/* Dynamics(parents, constants, slides, columns, scales, inertias, joint_count) */
static PyObject *dynamics_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *parents, *constants, *inertias;
    alPyMotions motions;
    if (!PyArg_ParseTuple(args, "OOOOOOi", &parents, &constants, &motions.slides, &motions.columns, &motions.scales,
                          &inertias, &motions.joint_count)) {
        return NULL;
    }
    npy_intp count = alpy_count_motions(&motions);
    if (count < 0 || count > AL_MAX_MOTIONS || motions.joint_count > AL_MAX_MOTIONS ||
        !alpy_holds(parents, NPY_INT, count) || !alpy_holds(constants, NPY_DOUBLE, AL_MATRIX_SIZE * count) ||
        !alpy_holds(inertias, NPY_DOUBLE, NUMBERS_PER_INERTIA * count)) {
        return alpy_refuse("the arrays do not describe a tree");
    }
    if (!alpy_parents_come_first(parents)) {
        return alpy_refuse("a body comes before its parent");
    }

    Dynamics *self = (Dynamics *)type->tp_alloc(type, 0);
    if (!self) {
        return NULL;
    }
    alRigidTree *tree = &self->tree;
    tree->body_count = (int)count;
    tree->joint_count = motions.joint_count;
    alpy_copy_motions(&motions, tree->slides, tree->columns, tree->scales);
    memcpy(tree->parents, alpy_data(parents), (size_t)count * sizeof(int));
    memcpy(tree->inertias, alpy_data(inertias), (size_t)count * sizeof(alInertia));
    const double *matrices = alpy_data(constants);
    for (npy_intp i = 0; i < count; i++) {
        tree->constants[i] = al_frame_from_matrix(matrices + AL_MATRIX_SIZE * i);
    }
    return (PyObject *)self;
}

static PyMethodDef dynamics_methods[] = {
    {"inverse", AL_METHOD(dynamics_inverse), METH_FASTCALL, NULL},
    {"forward", AL_METHOD(dynamics_forward), METH_FASTCALL, NULL},
    {"holding", AL_METHOD(dynamics_holding), METH_FASTCALL, NULL},
    {"mass_matrix", AL_METHOD(dynamics_mass_matrix), METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

PyTypeObject alpy_dynamics_type = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "armlab.kinematics._native.Dynamics",
    .tp_basicsize = sizeof(Dynamics),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_methods = dynamics_methods,
    .tp_new = dynamics_new,
};
