#include "mesh_type.h"

/* With more triangles than this, an int could not count their corners and nodes. */
#define MAX_TRIANGLES (INT_MAX / 4)
#define NUMBERS_PER_TRIANGLE 9

static bool are_triangles(PyObject *object) {
    npy_intp count = alpy_length(object);
    return count >= 1 && count <= MAX_TRIANGLES && alpy_has_rows_of(object, NUMBERS_PER_TRIANGLE) &&
           al_all_finite(alpy_data(object), NUMBERS_PER_TRIANGLE * count);
}

/* Mesh(triangles, probes, corners, is_closed) */
static PyObject *mesh_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *triangles, *probes, *corners;
    int is_closed;
    if (!PyArg_ParseTuple(args, "OOOp", &triangles, &probes, &corners, &is_closed)) {
        return NULL;
    }
    if (!are_triangles(triangles) || !alpy_has_rows_of(probes, 3) || !alpy_has_rows_of(corners, 3)) {
        return alpy_refuse("a mesh is finite triangles (N, 3, 3), probes (K, 3) and corners (M, 3)");
    }
    alMeshSource source = {
        .triangles = alpy_data(triangles),
        .triangle_count = (int)alpy_length(triangles),
        .probes = alpy_data(probes),
        .probe_count = (int)alpy_length(probes),
        .corners = alpy_data(corners),
        .corner_count = (int)alpy_length(corners),
        .is_closed = is_closed,
    };

    alPyMesh *self = (alPyMesh *)type->tp_alloc(type, 0);
    if (!self) {
        return NULL;
    }
    if (!al_mesh_init(&self->mesh, &source)) {
        Py_DECREF(self);
        return PyErr_NoMemory();
    }
    return (PyObject *)self;
}

static void mesh_dealloc(PyObject *self) {
    al_mesh_free(&((alPyMesh *)self)->mesh);
    Py_TYPE(self)->tp_free(self);
}

PyTypeObject alpy_mesh_type = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "armlab.kinematics._native.Mesh",
    .tp_basicsize = sizeof(alPyMesh),
    .tp_dealloc = mesh_dealloc,
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = mesh_new,
};
