/* The Python type Mesh. It has no methods. It keeps a mesh's tree of boxes, which any number of cells can then use. */
#ifndef ARMLAB_PYTHON_MESH_TYPE_H
#define ARMLAB_PYTHON_MESH_TYPE_H

#include "arrays.h"

#include "../mesh.h"

typedef struct {
    PyObject_HEAD
    alMesh mesh;
} alPyMesh;

extern PyTypeObject alpy_mesh_type;

#endif
