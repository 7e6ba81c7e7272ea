/* The Python types Mesh and Collisions. ../__init__.py says what each method does. */
#ifndef ARMLAB_CELL_TYPE_H
#define ARMLAB_CELL_TYPE_H

#include "arrays.h"
/* Python's header must come first. */
#include "../../../motion/native/planner.h"

/* The hull of a mesh with more triangles than this is no quicker to ask than its tree. */
#define MOST_MAPPED 15000

typedef struct {
    PyObject_HEAD
    Mesh mesh;
} MeshObject;

typedef struct {
    PyObject_HEAD
    Cell cell;
    PyObject *sources; /* keeps the meshes and the hulls' points alive */
} Collisions;

static void *copy_of(PyObject *array) {
    size_t bytes = (size_t)size_of(array) * sizeof(double);
    void *copy = malloc(bytes + 1);
    return copy ? memcpy(copy, data(array), bytes) : NULL;
}

static void mesh_free(MeshObject *self) {
    free(self->mesh.triangles);
    free(self->mesh.nodes);
    free(self->mesh.probes);
    free(self->mesh.hull.points);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *mesh_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *triangles, *probes, *corners;
    int is_closed;
    if (!PyArg_ParseTuple(args, "OOOp", &triangles, &probes, &corners, &is_closed)) {
        return NULL;
    }
    npy_intp count = length(triangles);
    if (count < 1 || count > INT_MAX / 4 || !holds(triangles, NPY_DOUBLE, 9 * count) ||
        !holds(probes, NPY_DOUBLE, 3 * length(probes)) || !holds(corners, NPY_DOUBLE, 3 * length(corners)) ||
        !all_finite(data(triangles), 9 * count)) {
        return refuse("a mesh is finite triangles (N, 3, 3), probes (K, 3) and corners (M, 3)");
    }
    MeshObject *self = (MeshObject *)type->tp_alloc(type, 0);
    if (!self) {
        return NULL;
    }
    Node *nodes = malloc((size_t)(2 * count) * sizeof(Node));
    self->mesh = (Mesh){copy_of(triangles), nodes, copy_of(probes), (int)length(probes), is_closed};
    Vector *points = copy_of(corners);
    int is_mapped = points && build_map(&self->mesh.hull, points, count > MOST_MAPPED ? 0 : (int)length(corners));
    free(points);
    if (!self->mesh.triangles || !nodes || !self->mesh.probes || !is_mapped) {
        Py_DECREF(self);
        return PyErr_NoMemory();
    }
    build_tree(&self->mesh, 0, 0, (int)count, &IDENTITY);
    return (PyObject *)self;
}

static PyTypeObject MeshType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "armlab.kinematics._native.Mesh",
    .tp_basicsize = sizeof(MeshObject),
    .tp_dealloc = (destructor)mesh_free,
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = mesh_new,
};

/* `figures` are the kind, the half sizes, the radius, and the centre and radius of a ball that holds it. */
static int read_shape(Shape *shape, const double *figures, const double *pose, PyObject *source) {
    Solid *solid = &shape->solid;
    Vector half = {figures[1], figures[2], figures[3]};
    double radius = figures[4];
    solid->convex = (Convex){(int)figures[0], frame_of_matrix(pose), half, radius, NULL, 0};
    solid->bound = (Box){IDENTITY, sum(half, (Vector){radius, radius, radius})};
    solid->mesh = NULL;
    shape->center = point_from(&solid->convex.frame, (Vector){figures[5], figures[6], figures[7]});
    shape->radius = figures[8];
    if (solid->convex.kind == MESH) {
        if (!PyObject_TypeCheck(source, &MeshType)) {
            return 0;
        }
        solid->mesh = &((MeshObject *)source)->mesh;
        solid->bound = solid->mesh->nodes->box;
    } else if (solid->convex.kind == HULL) {
        if (length(source) < 1 || !holds(source, NPY_DOUBLE, 3 * length(source))) {
            return 0;
        }
        solid->convex.points = data(source);
        solid->convex.count = (int)length(source);
        solid->bound.frame.origin = (Vector){figures[5], figures[6], figures[7]};
    }
    return 1;
}

static int read_bodies(Cell *cell, PyObject *parents, PyObject *constants, PyObject *slides, PyObject *columns,
                       PyObject *scales) {
    npy_intp count = cell->body_count - 1;
    if (!holds(parents, NPY_INT, count) || !holds(constants, NPY_DOUBLE, 16 * count) || !holds(slides, NPY_INT, count) ||
        !holds(columns, NPY_INT, count) || !holds(scales, NPY_DOUBLE, count)) {
        return 0;
    }
    for (int i = 0; i < count; i++) {
        Body body = {frame_of_matrix((const double *)data(constants) + 16 * i), ((const int *)data(parents))[i],
                     ((const int *)data(slides))[i], ((const int *)data(columns))[i], ((const double *)data(scales))[i]};
        if (body.parent < 0 || body.parent > i || body.column < 0 || body.column >= cell->joints) {
            return 0;
        }
        cell->bodies[i + 1] = body;
    }
    return 1;
}

/* The movable shapes go to the front, and the fixed ones to the back. */
static int read_shapes(Cell *cell, PyObject *figures, PyObject *poses, PyObject *places, PyObject *sources) {
    int count = cell->shape_count;
    if (!holds(figures, NPY_DOUBLE, 9 * (npy_intp)count) || !holds(poses, NPY_DOUBLE, 16 * (npy_intp)count) ||
        !holds(places, NPY_INT, 2 * (npy_intp)count)) {
        return 0;
    }
    for (int s = 0, back = count; s < count; s++) {
        const int *place = (const int *)data(places) + 2 * s;
        Shape *shape = &cell->shapes[place[0] || place[1] < cell->watched ? cell->movable++ : --back];
        shape->body = place[0];
        shape->owner = place[1];
        if (place[0] < 0 || place[0] >= cell->body_count || place[1] < 0 || place[1] >= cell->owners ||
            !read_shape(shape, (const double *)data(figures) + 9 * s, (const double *)data(poses) + 16 * s,
                        PyTuple_GET_ITEM(sources, s))) {
            return 0;
        }
    }
    int fixed = count - cell->movable;
    Region *leaves = cell->regions + 2 * count;
    for (int i = 0; i < fixed; i++) {
        leaves[i] = region_of(cell->shapes, cell->movable + i);
    }
    if (fixed) {
        cell->region_count = 2 * fixed - 1;
        build_regions(cell->regions, 0, leaves, fixed, 0);
    }
    return 1;
}

static void collisions_free(Collisions *self) {
    free(self->cell.bodies);
    free(self->cell.shapes);
    free(self->cell.regions);
    Py_XDECREF(self->sources);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *collisions_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *parents, *constants, *slides, *columns, *scales, *figures, *poses, *places, *sources;
    Cell cell = {0};
    if (!PyArg_ParseTuple(args, "OOOOOiOOOO!ii", &parents, &constants, &slides, &columns, &scales, &cell.joints, &figures,
                          &poses, &places, &PyTuple_Type, &sources, &cell.watched, &cell.owners)) {
        return NULL;
    }
    cell.body_count = 1 + (int)length(scales);
    cell.shape_count = (int)PyTuple_GET_SIZE(sources);
    if (cell.body_count < 1 || cell.joints < 0 || cell.watched < 0 || cell.owners < cell.watched ||
        (double)cell.watched * cell.owners > INT_MAX) {
        return refuse("the counts do not describe a cell");
    }
    Collisions *self = (Collisions *)type->tp_alloc(type, 0);
    if (!self) {
        return NULL;
    }
    cell.bodies = calloc((size_t)cell.body_count, sizeof(Body));
    cell.shapes = malloc((size_t)(cell.shape_count + 1) * sizeof(Shape));
    cell.regions = malloc((size_t)(3 * cell.shape_count + 1) * sizeof(Region));
    self->cell = cell;
    Py_INCREF(sources);
    self->sources = sources;
    if (!cell.bodies || !cell.shapes || !cell.regions) {
        Py_DECREF(self);
        return PyErr_NoMemory();
    }
    if (!read_bodies(&self->cell, parents, constants, slides, columns, scales) ||
        !read_shapes(&self->cell, figures, poses, places, sources)) {
        Py_DECREF(self);
        return refuse("the arrays do not describe a cell");
    }
    return (PyObject *)self;
}

/* Checks the rows (N, n) and the margins, and begins a question. Returns N, or -1 with an error set. */
static npy_intp begin_question(Collisions *self, PyObject *rows, PyObject *margins, Posture *posture) {
    npy_intp count = rows_of(rows, self->cell.joints);
    if (count < 0) {
        return -1;
    }
    if (!holds(margins, NPY_DOUBLE, (npy_intp)self->cell.watched * self->cell.owners)) {
        refuse("the margins do not fit the cell");
        return -1;
    }
    if (!begin_posture(posture, &self->cell, data(margins))) {
        end_posture(posture);
        PyErr_NoMemory();
        return -1;
    }
    return count;
}

static PyObject *end_question(Posture *posture, PyObject *answer) {
    end_posture(posture);
    if (posture->out_of_memory) {
        Py_XDECREF(answer);
        return PyErr_NoMemory();
    }
    return answer;
}

/* An index of `find_hit` or a distance of `least_gap` for each row. */
static PyObject *for_each_row(Collisions *self, PyObject *args, int type) {
    PyObject *rows, *margins;
    Posture posture;
    npy_intp count = PyArg_ParseTuple(args, "OO", &rows, &margins) ? begin_question(self, rows, margins, &posture) : -1;
    if (count < 0) {
        return NULL;
    }
    PyObject *answers = PyArray_SimpleNew(1, &count, type);
    for (npy_intp row = 0; answers && row < count; row++) {
        const double *q = (const double *)data(rows) + row * self->cell.joints;
        if (type == NPY_INT) {
            ((int *)data(answers))[row] = find_hit(&posture, q);
        } else {
            ((double *)data(answers))[row] = least_gap(&posture, q);
        }
        if (row % 4096 == 4095 && PyErr_CheckSignals() < 0) {
            Py_CLEAR(answers);
        }
    }
    return end_question(&posture, answers);
}

static PyObject *collisions_hits(Collisions *self, PyObject *args) {
    return for_each_row(self, args, NPY_INT);
}

static PyObject *collisions_distances(Collisions *self, PyObject *args) {
    return for_each_row(self, args, NPY_DOUBLE);
}

static PyObject *collisions_gaps(Collisions *self, PyObject *args) {
    PyObject *q, *caps;
    Posture posture;
    npy_intp count = PyArg_ParseTuple(args, "OO", &q, &caps) ? begin_question(self, q, caps, &posture) : -1;
    if (count < 0) {
        return NULL;
    }
    PyObject *gaps = PyArray_NewCopy((PyArrayObject *)caps, NPY_CORDER);
    for (npy_intp row = 0; gaps && row < count; row++) {
        find_gaps(&posture, (const double *)data(q) + row * self->cell.joints, data(gaps));
    }
    return end_question(&posture, gaps);
}

static PyObject *events_of(const Sweep *sweep) {
    PyObject *events = PyList_New(sweep->event_count);
    for (ptrdiff_t e = 0; events && e < sweep->event_count; e++) {
        PyObject *event = Py_BuildValue("di", sweep->events[e].position, sweep->events[e].pair);
        if (event) {
            PyList_SET_ITEM(events, e, event);
        } else {
            Py_CLEAR(events);
        }
    }
    return events;
}

/* With `inside` it gives the events, and without whether the way is free. */
static PyObject *swept(Collisions *self, PyObject *rows, PyObject *margins, PyObject *inside) {
    Posture posture;
    Sweep sweep;
    if (inside && (!holds(inside, NPY_BOOL, (npy_intp)self->cell.watched * self->cell.owners) ||
                   !PyArray_ISWRITEABLE((PyArrayObject *)inside))) {
        return refuse("inside does not fit the cell");
    }
    npy_intp count = begin_question(self, rows, margins, &posture);
    if (count < 0) {
        return NULL;
    }
    if (begin_sweep(&sweep, &posture, count, inside ? data(inside) : NULL) && count) {
        Py_BEGIN_ALLOW_THREADS
        sweep_rows(&sweep, data(rows), count);
        Py_END_ALLOW_THREADS
    }
    PyObject *answer = inside ? events_of(&sweep) : PyBool_FromLong(!sweep.has_hit);
    end_sweep(&sweep);
    return end_question(&posture, answer);
}

static PyObject *collisions_sweep(Collisions *self, PyObject *args) {
    PyObject *rows, *margins, *inside;
    return PyArg_ParseTuple(args, "OOO", &rows, &margins, &inside) ? swept(self, rows, margins, inside) : NULL;
}

static PyObject *collisions_is_free(Collisions *self, PyObject *args) {
    PyObject *rows, *margins;
    return PyArg_ParseTuple(args, "OO", &rows, &margins) ? swept(self, rows, margins, NULL) : NULL;
}

static PyObject *collisions_plan(Collisions *self, PyObject *args) {
    PyObject *ends, *margins, *ranges;
    int n = self->cell.joints;
    Search search = {.joints = n};
    Posture posture;
    Sweep sweep;
    if (!PyArg_ParseTuple(args, "OOOi", &ends, &margins, &ranges, &search.edges_left)) {
        return NULL;
    }
    if (!holds(ranges, NPY_DOUBLE, 3 * n) || search.edges_left < 0 || search.edges_left > INT_MAX / 100 || length(ends) < 2) {
        return refuse("plan takes the start and goals, the margins, the ranges (3, n) and the most edges");
    }
    npy_intp count = begin_question(self, ends, margins, &posture);
    if (count < 0) {
        return NULL;
    }
    double *way = malloc((size_t)((MOST_WAYPOINTS + 5) * n + 1) * sizeof(double));
    npy_intp shape[2] = {0, n};
    posture.out_of_memory |= !way;
    if (begin_sweep(&sweep, &posture, 2, NULL) && way) {
        search.sweep = &sweep;
        search.lower = data(ranges);
        search.upper = search.lower + n;
        search.units = search.upper + n;
        search.edge = way + MOST_WAYPOINTS * n;
        Py_BEGIN_ALLOW_THREADS
        shape[0] = find_way(&search, data(ends), (const double *)data(ends) + n, (int)count - 1, way);
        Py_END_ALLOW_THREADS
    }
    PyObject *waypoints = PyArray_SimpleNew(2, shape, NPY_DOUBLE);
    if (waypoints && shape[0]) {
        memcpy(data(waypoints), way, (size_t)(shape[0] * n) * sizeof(double));
    }
    free(way);
    end_sweep(&sweep);
    return end_question(&posture, waypoints);
}

static PyMethodDef collisions_methods[] = {
    {"hits", (PyCFunction)collisions_hits, METH_VARARGS, NULL},
    {"distances", (PyCFunction)collisions_distances, METH_VARARGS, NULL},
    {"gaps", (PyCFunction)collisions_gaps, METH_VARARGS, NULL},
    {"sweep", (PyCFunction)collisions_sweep, METH_VARARGS, NULL},
    {"is_free", (PyCFunction)collisions_is_free, METH_VARARGS, NULL},
    {"plan", (PyCFunction)collisions_plan, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject CollisionsType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "armlab.kinematics._native.Collisions",
    .tp_basicsize = sizeof(Collisions),
    .tp_dealloc = (destructor)collisions_free,
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_methods = collisions_methods,
    .tp_new = collisions_new,
};

#endif
