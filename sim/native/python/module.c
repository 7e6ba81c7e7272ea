/* The extension module armlab.kinematics._native. Its init function is the only symbol that the library exports. */
#define AL_IMPORTS_NUMPY
#include "arrays.h"

#include "../instruction_set.h"
#include "collisions_type.h"
#include "dynamics_type.h"
#include "kernel_type.h"
#include "least_time.h"
#include "mesh_type.h"

static PyMethodDef functions[] = {
    {"least_time", alpy_least_time, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "armlab.kinematics._native",
    .m_size = -1,
    .m_methods = functions,
};

static bool fill_module(PyObject *module) {
    return alpy_add_kernel_type(module) &&
           PyModule_AddType(module, &alpy_dynamics_type) == 0 &&
           PyModule_AddType(module, &alpy_mesh_type) == 0 &&
           PyModule_AddType(module, &alpy_collisions_type) == 0 &&
           PyModule_AddIntConstant(module, "MAX_MOTIONS", AL_MAX_MOTIONS) == 0 &&
           PyModule_AddStringConstant(module, "INSTRUCTIONS", al_routines->name) == 0;
}

PyMODINIT_FUNC PyInit__native(void);

PyMODINIT_FUNC PyInit__native(void) {
    import_array();
    al_choose_instruction_set();
    PyObject *module = PyModule_Create(&definition);
    if (module && !fill_module(module)) {
        Py_CLEAR(module);
    }
    return module;
}
