#include "kernel_type.h"

#include "../instruction_set.h"

/* A matrix is a rigid transform if its departures from one add up to less than this. */
#define RIGID_TOLERANCE 1e-12
#define NUMBERS_PER_RANGE ((npy_intp)(sizeof(alJointRange) / sizeof(double)))

typedef struct {
    PyObject_HEAD
    alChain chain;
} Kernel;

/* The name of the attribute in which a Transform keeps its matrix. */
static PyObject *matrix_attribute;

/* ---- Forward kinematics ---- */

/* fk(q) */
static PyObject *kernel_fk(Kernel *self, PyObject *q) {
    PyObject *matrices = alpy_new_matrices(q, self->chain.joint_count, 4, 4);
    if (!matrices) {
        return NULL;
    }
    if (alpy_ndim(q) == 1) {
        al_routines->fk(&self->chain, alpy_data(q), alpy_data(matrices));
    } else {
        npy_intp count = alpy_length(q);
        Py_BEGIN_ALLOW_THREADS
        al_routines->fk_batch(&self->chain, alpy_data(q), count, alpy_data(matrices));
        Py_END_ALLOW_THREADS
    }
    alpy_make_read_only(matrices);
    return matrices;
}

/* pose(q, Transform) gives the same as a Transform. Making that in Python would take as long as the kinematics. */
static PyObject *kernel_pose(Kernel *self, PyObject *const *args, Py_ssize_t arg_count) {
    if (arg_count != 2 || !PyType_Check(args[1])) {
        return alpy_refuse("pose takes q and the class Transform");
    }
    PyObject *matrix = kernel_fk(self, args[0]);
    if (!matrix) {
        return NULL;
    }
    PyObject *pose = PyType_GenericAlloc((PyTypeObject *)args[1], 0);
    if (pose && PyObject_GenericSetAttr(pose, matrix_attribute, matrix) < 0) {
        Py_CLEAR(pose);
    }
    Py_DECREF(matrix);
    return pose;
}

/* jacobian(q, in_tool_axes) */
static PyObject *kernel_jacobian(Kernel *self, PyObject *const *args, Py_ssize_t arg_count) {
    if (arg_count != 2) {
        return alpy_refuse("jacobian takes q and in_tool_axes");
    }
    PyObject *q = args[0];
    bool in_tool_axes = args[1] == Py_True;
    int n = self->chain.joint_count;
    PyObject *jacobians = alpy_new_matrices(q, n, AL_TWIST_SIZE, n);
    if (!jacobians) {
        return NULL;
    }
    if (alpy_ndim(q) == 1) {
        al_routines->jacobian(&self->chain, alpy_data(q), in_tool_axes, alpy_data(jacobians));
        return jacobians;
    }

    npy_intp count = alpy_length(q);
    bool has_memory;
    Py_BEGIN_ALLOW_THREADS
    has_memory = al_routines->jacobian_batch(&self->chain, alpy_data(q), count, in_tool_axes, alpy_data(jacobians));
    Py_END_ALLOW_THREADS
    if (!has_memory) {
        Py_DECREF(jacobians);
        return PyErr_NoMemory();
    }
    return jacobians;
}

/* ---- Inverse kinematics ---- */

/* Completes a problem from the arrays that `solve` and `follow` share. Returns the solutions and their errors. */
static PyObject *solve_batch(Kernel *self, alIkProblem *problem, PyObject *targets, PyObject *starts,
                             PyObject *ranges) {
    npy_intp n = self->chain.joint_count;
    npy_intp count = alpy_length(targets);
    npy_intp start_count = problem->along_path ? 1 : count;
    if (!alpy_has_rows_of(targets, AL_MATRIX_SIZE) || !alpy_holds(starts, NPY_DOUBLE, start_count * n) ||
        !alpy_holds(ranges, NPY_DOUBLE, NUMBERS_PER_RANGE * n)) {
        return alpy_refuse("the targets, starts and joint ranges do not fit the chain");
    }
    problem->task.chain = &self->chain;
    problem->task.ranges = alpy_data(ranges);
    problem->target_count = count;
    problem->targets = alpy_data(targets);
    problem->starts = alpy_data(starts);

    npy_intp solutions_shape[2] = {count, n};
    PyObject *solutions = PyArray_SimpleNew(2, solutions_shape, NPY_DOUBLE);
    if (!solutions) {
        return NULL;
    }
    npy_intp errors_shape[2] = {count, 2};
    PyObject *errors = PyArray_SimpleNew(2, errors_shape, NPY_DOUBLE);
    if (!errors) {
        Py_DECREF(solutions);
        return NULL;
    }
    Py_BEGIN_ALLOW_THREADS
    al_routines->ik(problem, alpy_data(solutions), alpy_data(errors));
    Py_END_ALLOW_THREADS
    return Py_BuildValue("NN", solutions, errors);
}

/* solve(targets, starts, seeds, ranges, goal, size, tolerance) */
static PyObject *kernel_solve(Kernel *self, PyObject *args) {
    PyObject *targets, *starts, *seeds, *ranges;
    alIkProblem problem = {.along_path = false};
    if (!PyArg_ParseTuple(args, "OOOOidd", &targets, &starts, &seeds, &ranges, &problem.task.goal, &problem.task.size,
                          &problem.tolerance)) {
        return NULL;
    }
    if (!alpy_has_rows_of(seeds, self->chain.joint_count)) {
        return alpy_refuse("the seeds do not fit the chain");
    }
    problem.seed_count = alpy_length(seeds);
    problem.seeds = alpy_data(seeds);
    return solve_batch(self, &problem, targets, starts, ranges);
}

/* follow(targets, start, ranges, goal, size) */
static PyObject *kernel_follow(Kernel *self, PyObject *args) {
    PyObject *targets, *start, *ranges;
    alIkProblem problem = {.along_path = true};
    if (!PyArg_ParseTuple(args, "OOOid", &targets, &start, &ranges, &problem.task.goal, &problem.task.size)) {
        return NULL;
    }
    return solve_batch(self, &problem, targets, start, ranges);
}

/* Says whether a 4x4 matrix is a rigid transform, to within round-off. */
static bool is_rigid(const double *matrix) {
    alVector x = al_load(matrix);
    alVector y = al_load(matrix + 4);
    alVector z = al_load(matrix + 8);
    alVector ones = {1.0, 1.0, 1.0};
    double from_unit_length = fabs(al_squared_norm(x) - 1.0) + fabs(al_squared_norm(y) - 1.0);
    double from_right_angles = fabs(al_dot(x, y)) + al_dot(ones, al_abs_each(al_sub(al_cross(x, y), z)));
    double from_last_row = al_dot(ones, al_abs_each(al_load(matrix + 12))) + fabs(matrix[15] - 1.0);
    double departure = from_unit_length + from_right_angles + from_last_row;
    return departure < RIGID_TOLERANCE && al_all_finite(matrix, AL_MATRIX_SIZE);
}

static bool is_one_pose(PyObject *object) {
    bool is_4x4 = alpy_holds(object, NPY_DOUBLE, AL_MATRIX_SIZE) && alpy_ndim(object) == 2 && alpy_length(object) == 4;
    return is_4x4 && is_rigid(alpy_data(object));
}

static bool is_one_configuration(PyObject *object, npy_intp n) {
    return alpy_holds(object, NPY_DOUBLE, n) && alpy_ndim(object) == 1 && al_all_finite(alpy_data(object), n);
}

static bool is_tolerance(PyObject *object) {
    return PyFloat_Check(object) && PyFloat_AS_DOUBLE(object) > 0.0 && PyFloat_AS_DOUBLE(object) < INFINITY;
}

/* solve_pose(seeds, ranges, size, target, start, tolerance) gives q, the distance and the angle for one full pose.
 *
 * One such call would spend most of its time in Python's checks of the last three arguments, so they are made here. If
 * any of these is unusual it returns None, and Python takes the long route. */
static PyObject *kernel_solve_pose(Kernel *self, PyObject *const *args, Py_ssize_t arg_count) {
    const char *usage = "solve_pose takes the seeds, the joint ranges, the size, a target, a start and a tolerance";
    if (arg_count != 6) {
        return alpy_refuse(usage);
    }
    PyObject *seeds = args[0];
    PyObject *ranges = args[1];
    PyObject *size = args[2];
    PyObject *target = args[3];
    PyObject *start = args[4];
    PyObject *tolerance = args[5];
    npy_intp n = self->chain.joint_count;
    if (!alpy_has_rows_of(seeds, n) || !alpy_holds(ranges, NPY_DOUBLE, NUMBERS_PER_RANGE * n) || !PyFloat_Check(size)) {
        return alpy_refuse(usage);
    }
    if (!is_one_pose(target) || !is_one_configuration(start, n) || !is_tolerance(tolerance)) {
        Py_RETURN_NONE;
    }

    PyObject *q = PyArray_SimpleNew(1, &n, NPY_DOUBLE);
    if (!q) {
        return NULL;
    }
    alIkProblem problem = {
        .task = {&self->chain, alpy_data(ranges), AL_GOAL_POSE, PyFloat_AS_DOUBLE(size)},
        .target_count = 1,
        .targets = alpy_data(target),
        .starts = alpy_data(start),
        .seed_count = alpy_length(seeds),
        .seeds = alpy_data(seeds),
        .tolerance = PyFloat_AS_DOUBLE(tolerance),
    };
    alIkError error;
    al_routines->ik(&problem, alpy_data(q), &error);
    alpy_make_read_only(q);
    return Py_BuildValue("Ndd", q, error.distance, error.angle);
}

/* ---- The type ---- */

/* Kernel(constants, slides, columns, scales, joint_count) */
static PyObject *kernel_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *constants;
    alPyMotions motions;
    if (!PyArg_ParseTuple(args, "OOOOi", &constants, &motions.slides, &motions.columns, &motions.scales,
                          &motions.joint_count)) {
        return NULL;
    }
    npy_intp count = alpy_count_motions(&motions);
    if (count < 0 || count > AL_MAX_MOTIONS || motions.joint_count > AL_MAX_MOTIONS ||
        !alpy_holds(constants, NPY_DOUBLE, AL_MATRIX_SIZE * (count + 1))) {
        return alpy_refuse("the arrays do not describe a chain");
    }

    Kernel *self = (Kernel *)type->tp_alloc(type, 0);
    if (!self) {
        return NULL;
    }
    alChain *chain = &self->chain;
    chain->motion_count = (int)count;
    chain->joint_count = motions.joint_count;
    alpy_copy_motions(&motions, chain->slides, chain->columns, chain->scales);
    const double *matrices = alpy_data(constants);
    for (npy_intp i = 0; i <= count; i++) {
        chain->constants[i] = al_matrix34_from_matrix(matrices + AL_MATRIX_SIZE * i);
    }
    return (PyObject *)self;
}

static PyMethodDef kernel_methods[] = {
    {"fk", AL_METHOD(kernel_fk), METH_O, NULL},
    {"pose", AL_METHOD(kernel_pose), METH_FASTCALL, NULL},
    {"jacobian", AL_METHOD(kernel_jacobian), METH_FASTCALL, NULL},
    {"solve", AL_METHOD(kernel_solve), METH_VARARGS, NULL},
    {"solve_pose", AL_METHOD(kernel_solve_pose), METH_FASTCALL, NULL},
    {"follow", AL_METHOD(kernel_follow), METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject kernel_type = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "armlab.kinematics._native.Kernel",
    .tp_basicsize = sizeof(Kernel),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_methods = kernel_methods,
    .tp_new = kernel_new,
};

bool alpy_add_kernel_type(PyObject *module) {
    matrix_attribute = PyUnicode_InternFromString("_matrix");
    return matrix_attribute && PyModule_AddType(module, &kernel_type) == 0;
}
