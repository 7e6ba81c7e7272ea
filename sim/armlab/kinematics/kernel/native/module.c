/* The extension module: its types, and the choice of an instruction set. */
#include "chain_type.h"
#include "cell_type.h"
#include "dynamics_type.h"
#include "../../../motion/native/least_time.h"

static PyMethodDef functions[] = {{"least_time", call_least_time, METH_VARARGS, NULL}, {NULL, NULL, 0, NULL}};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "armlab.kinematics._native", .m_size = -1,
                                 .m_methods = functions};

PyMODINIT_FUNC PyInit__native(void) {
    import_array();
    const char *wanted = getenv("ARMLAB_KERNEL");
    routines = best_routines(wanted && strcmp(wanted, "portable") == 0);
    matrix_attribute = PyUnicode_InternFromString("_matrix");
    PyObject *module = matrix_attribute ? PyModule_Create(&definition) : NULL;
    if (!module) {
        return NULL;
    }
    if (PyModule_AddType(module, &KernelType) < 0 || PyModule_AddType(module, &DynamicsType) < 0 ||
        PyModule_AddType(module, &MeshType) < 0 || PyModule_AddType(module, &CollisionsType) < 0 ||
        PyModule_AddIntMacro(module, MAX_MOTIONS) < 0 ||
        PyModule_AddStringConstant(module, "INSTRUCTIONS", routines->name) < 0) {
        Py_DECREF(module);
        return NULL;
    }
    return module;
}
