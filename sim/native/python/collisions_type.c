#include "collisions_type.h"

#include "../allocate.h"
#include "../instruction_set.h"
#include "cell_arguments.h"

/* A long batch looks for Ctrl-C after each run of this many configurations. */
#define SIGNAL_PERIOD 4096
/* The largest budget of edges that a plan may be given. */
#define MAX_PLAN_EDGES (INT_MAX / 100)

typedef struct {
    PyObject_HEAD
    alCell cell;
    PyObject *sources; /* keeps alive the meshes and the hulls' points, into which the cell points */
} Collisions;

/* What every method works with: some configurations, and a checker for the margins that it was given. */
typedef struct {
    const double *configurations;
    npy_intp count;
    alChecker checker;
} Call;

/* Checks the configurations (N, n) and the margins. If it returns true, the method must end by finish_call. */
static bool begin_call(Collisions *self, PyObject *configurations, PyObject *margins, Call *call) {
    call->count = alpy_count_rows(configurations, self->cell.joint_count);
    if (call->count < 0) {
        return false;
    }
    call->configurations = alpy_data(configurations);
    if (!alpy_holds(margins, NPY_DOUBLE, al_owner_pair_count(&self->cell))) {
        alpy_refuse("the margins do not fit the cell");
        return false;
    }
    if (!al_checker_init(&call->checker, &self->cell, alpy_data(margins))) {
        al_checker_free(&call->checker);
        PyErr_NoMemory();
        return false;
    }
    return true;
}

/* Frees the checker, and returns the answer unless memory ran out on the way to it. */
static PyObject *finish_call(Call *call, PyObject *answer) {
    al_checker_free(&call->checker);
    if (call->checker.out_of_memory) {
        Py_XDECREF(answer);
        return PyErr_NoMemory();
    }
    return answer;
}

AL_INLINE const double *configuration_at(const Call *call, npy_intp index) {
    return call->configurations + index * call->checker.cell->joint_count;
}

/* Says whether a signal has raised an error. It looks only now and then. */
AL_INLINE bool is_interrupted(npy_intp done_count) {
    return done_count % SIGNAL_PERIOD == 0 && PyErr_CheckSignals() < 0;
}

/* ---- Single configurations ---- */

/* hits(configurations, margins) */
static PyObject *collisions_hits(Collisions *self, PyObject *args) {
    PyObject *configurations, *margins;
    Call call;
    if (!PyArg_ParseTuple(args, "OO", &configurations, &margins) || !begin_call(self, configurations, margins, &call)) {
        return NULL;
    }
    PyObject *result = PyArray_SimpleNew(1, &call.count, NPY_INT);
    for (npy_intp i = 0; result && i < call.count; i++) {
        int *hits = alpy_data(result);
        hits[i] = al_routines->find_hit(&call.checker, configuration_at(&call, i));
        if (is_interrupted(i + 1)) {
            Py_CLEAR(result);
        }
    }
    return finish_call(&call, result);
}

/* distances(configurations, margins) */
static PyObject *collisions_distances(Collisions *self, PyObject *args) {
    PyObject *configurations, *margins;
    Call call;
    if (!PyArg_ParseTuple(args, "OO", &configurations, &margins) || !begin_call(self, configurations, margins, &call)) {
        return NULL;
    }
    PyObject *result = PyArray_SimpleNew(1, &call.count, NPY_DOUBLE);
    for (npy_intp i = 0; result && i < call.count; i++) {
        double *distances = alpy_data(result);
        distances[i] = al_routines->min_distance(&call.checker, configuration_at(&call, i));
        if (is_interrupted(i + 1)) {
            Py_CLEAR(result);
        }
    }
    return finish_call(&call, result);
}

/* gaps(configurations, caps) */
static PyObject *collisions_gaps(Collisions *self, PyObject *args) {
    PyObject *configurations, *caps;
    Call call;
    if (!PyArg_ParseTuple(args, "OO", &configurations, &caps) || !begin_call(self, configurations, caps, &call)) {
        return NULL;
    }
    PyObject *result = PyArray_NewCopy((PyArrayObject *)caps, NPY_CORDER);
    for (npy_intp i = 0; result && i < call.count; i++) {
        al_routines->lower_to_distances(&call.checker, configuration_at(&call, i), alpy_data(result));
    }
    return finish_call(&call, result);
}

/* ---- Paths ---- */

/* Sweeps the path through the call's configurations. Returns false if it has stopped at a collision.
 * The caller frees the sweep. */
static bool run_sweep(Call *call, unsigned char *colliding, alSweep *sweep) {
    bool is_free = true;
    if (al_sweep_init(sweep, &call->checker, call->count, colliding) && call->count > 0) {
        Py_BEGIN_ALLOW_THREADS
        is_free = al_routines->sweep_path(sweep, call->configurations, call->count);
        Py_END_ALLOW_THREADS
    }
    return is_free;
}

/* is_free(waypoints, margins) */
static PyObject *collisions_is_free(Collisions *self, PyObject *args) {
    PyObject *waypoints, *margins;
    Call call;
    if (!PyArg_ParseTuple(args, "OO", &waypoints, &margins) || !begin_call(self, waypoints, margins, &call)) {
        return NULL;
    }
    alSweep sweep;
    bool is_free = run_sweep(&call, NULL, &sweep);
    al_sweep_free(&sweep);
    return finish_call(&call, PyBool_FromLong(is_free));
}

static PyObject *list_events(const alSweep *sweep) {
    PyObject *events = PyList_New(sweep->event_count);
    if (!events) {
        return NULL;
    }
    for (ptrdiff_t i = 0; i < sweep->event_count; i++) {
        PyObject *event = Py_BuildValue("di", sweep->events[i].position, sweep->events[i].owners);
        if (!event) {
            Py_DECREF(events);
            return NULL;
        }
        PyList_SET_ITEM(events, i, event);
    }
    return events;
}

/* sweep(waypoints, margins, inside) */
static PyObject *collisions_sweep(Collisions *self, PyObject *args) {
    PyObject *waypoints, *margins, *inside;
    if (!PyArg_ParseTuple(args, "OOO", &waypoints, &margins, &inside)) {
        return NULL;
    }
    if (!alpy_holds(inside, NPY_BOOL, al_owner_pair_count(&self->cell)) ||
        !PyArray_ISWRITEABLE((PyArrayObject *)inside)) {
        return alpy_refuse("inside does not fit the cell");
    }
    Call call;
    if (!begin_call(self, waypoints, margins, &call)) {
        return NULL;
    }
    alSweep sweep;
    run_sweep(&call, alpy_data(inside), &sweep);
    PyObject *events = list_events(&sweep);
    al_sweep_free(&sweep);
    return finish_call(&call, events);
}

/* Returns the waypoints (N, n) of a plan. N is 0 if no path was found. */
static PyObject *run_planner(alChecker *checker, const alPlanProblem *problem) {
    npy_intp n = checker->cell->joint_count;
    double *path = al_allocate(AL_MAX_WAYPOINTS * n, sizeof(double));
    if (!path) {
        return PyErr_NoMemory();
    }
    npy_intp count;
    Py_BEGIN_ALLOW_THREADS
    count = al_routines->plan(checker, problem, path);
    Py_END_ALLOW_THREADS

    npy_intp shape[2] = {count, n};
    PyObject *waypoints = PyArray_SimpleNew(2, shape, NPY_DOUBLE);
    if (waypoints) {
        memcpy(alpy_data(waypoints), path, (size_t)(count * n) * sizeof(double));
    }
    free(path);
    return waypoints;
}

/* plan(ends, margins, ranges, max_edges). The rows of `ends` are the start and then the goals. The rows of `ranges` are
 * the members of alJointBounds. */
static PyObject *collisions_plan(Collisions *self, PyObject *args) {
    PyObject *ends, *margins, *ranges;
    int max_edges;
    if (!PyArg_ParseTuple(args, "OOOi", &ends, &margins, &ranges, &max_edges)) {
        return NULL;
    }
    int n = self->cell.joint_count;
    bool has_start_and_goal = alpy_length(ends) >= 2 && alpy_ndim(ends) == 2;
    if (!has_start_and_goal || !alpy_holds(ranges, NPY_DOUBLE, 3 * n) || max_edges < 0 || max_edges > MAX_PLAN_EDGES) {
        return alpy_refuse("plan takes the start and goals, the margins, the ranges (3, n) and the most edges");
    }
    Call call;
    if (!begin_call(self, ends, margins, &call)) {
        return NULL;
    }
    const double *bounds = alpy_data(ranges);
    alPlanProblem problem = {
        .start = configuration_at(&call, 0),
        .goals = configuration_at(&call, 1),
        .goal_count = (int)call.count - 1,
        .bounds = {.lower = bounds, .upper = bounds + n, .weights = bounds + 2 * n},
        .max_edges = max_edges,
    };
    return finish_call(&call, run_planner(&call.checker, &problem));
}

/* ---- The type ---- */

static PyObject *collisions_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    Collisions *self = (Collisions *)type->tp_alloc(type, 0);
    if (!self) {
        return NULL;
    }
    self->sources = alpy_read_cell(args, &self->cell);
    if (!self->sources) {
        Py_DECREF(self);
        return NULL;
    }
    return (PyObject *)self;
}

static void collisions_dealloc(PyObject *object) {
    Collisions *self = (Collisions *)object;
    al_cell_free(&self->cell);
    Py_XDECREF(self->sources);
    Py_TYPE(object)->tp_free(object);
}

static PyMethodDef collisions_methods[] = {
    {"hits", AL_METHOD(collisions_hits), METH_VARARGS, NULL},
    {"distances", AL_METHOD(collisions_distances), METH_VARARGS, NULL},
    {"gaps", AL_METHOD(collisions_gaps), METH_VARARGS, NULL},
    {"sweep", AL_METHOD(collisions_sweep), METH_VARARGS, NULL},
    {"is_free", AL_METHOD(collisions_is_free), METH_VARARGS, NULL},
    {"plan", AL_METHOD(collisions_plan), METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

PyTypeObject alpy_collisions_type = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "armlab.kinematics._native.Collisions",
    .tp_basicsize = sizeof(Collisions),
    .tp_dealloc = collisions_dealloc,
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_methods = collisions_methods,
    .tp_new = collisions_new,
};
