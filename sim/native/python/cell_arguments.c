#include "cell_arguments.h"

#include "../allocate.h"
#include "mesh_type.h"

/* A row of the array of figures. Solid in geometry/solid.py describes it. */
typedef struct {
    double kind;
    alVector half;
    double radius;
    alVector center; /* of a box and a ball that hold the solid */
    double ball_radius;
} Figures;

#define NUMBERS_PER_FIGURES ((npy_intp)(sizeof(Figures) / sizeof(double)))

/* A row of the array that says on which body each solid is, and who owns it. */
typedef struct {
    int body;
    int owner;
} Attachment;

typedef struct {
    PyObject *parents;
    PyObject *constants;
    alPyMotions motions;
} BodyArrays;

typedef struct {
    PyObject *figures;
    PyObject *poses;
    PyObject *attachments;
    PyObject *sources; /* a tuple with a Mesh for each mesh, and the points for each hull */
} ShapeArrays;

static bool read_bodies(const BodyArrays *arrays, alCell *cell) {
    npy_intp count = alpy_count_motions(&arrays->motions);
    if (count < 0 || !alpy_holds(arrays->parents, NPY_INT, count) || !alpy_parents_come_first(arrays->parents) ||
        !alpy_holds(arrays->constants, NPY_DOUBLE, AL_MATRIX_SIZE * count)) {
        return false;
    }
    const double *constants = alpy_data(arrays->constants);
    const int *parents = alpy_data(arrays->parents);
    const int *slides = alpy_data(arrays->motions.slides);
    const int *columns = alpy_data(arrays->motions.columns);
    const double *scales = alpy_data(arrays->motions.scales);
    for (npy_intp i = 0; i < count; i++) {
        cell->bodies[i + 1] = (alBody){
            .constant = al_frame_from_matrix(constants + AL_MATRIX_SIZE * i),
            .parent = parents[i],
            .slides = slides[i] != 0,
            .column = columns[i],
            .scale = scales[i],
        };
    }
    return true;
}

static bool read_solid(const Figures *figures, const double *pose, PyObject *source, alSolid *solid) {
    double radius = figures->radius;
    *solid = (alSolid){
        .convex = {(int)figures->kind, al_frame_from_matrix(pose), figures->half, radius, NULL, 0, NULL},
        .box = {AL_IDENTITY, al_add(figures->half, (alVector){radius, radius, radius})},
    };
    if (solid->convex.kind == AL_MESH) {
        if (!PyObject_TypeCheck(source, &alpy_mesh_type)) {
            return false;
        }
        solid->mesh = &((alPyMesh *)source)->mesh;
        solid->box = *al_mesh_box(solid->mesh);
    } else if (solid->convex.kind == AL_HULL) {
        if (alpy_length(source) < 1 || !alpy_has_rows_of(source, 3)) {
            return false;
        }
        solid->convex.points = alpy_data(source);
        solid->convex.point_count = (int)alpy_length(source);
        solid->box.frame.origin = figures->center;
    }
    return true;
}

/* Fills in the movable shapes from the front, and the fixed ones from the back. */
static bool read_shapes(const ShapeArrays *arrays, alCell *cell) {
    npy_intp count = cell->shape_count;
    if (!alpy_holds(arrays->figures, NPY_DOUBLE, NUMBERS_PER_FIGURES * count) ||
        !alpy_holds(arrays->poses, NPY_DOUBLE, AL_MATRIX_SIZE * count) ||
        !alpy_holds(arrays->attachments, NPY_INT, 2 * count)) {
        return false;
    }
    const Figures *figures = alpy_data(arrays->figures);
    const double *poses = alpy_data(arrays->poses);
    const Attachment *attachments = alpy_data(arrays->attachments);
    int first_fixed = cell->shape_count;
    for (npy_intp i = 0; i < count; i++) {
        int body = attachments[i].body;
        int owner = attachments[i].owner;
        if (body < 0 || body >= cell->body_count || owner < 0 || owner >= cell->owner_count) {
            return false;
        }
        bool is_movable = body != AL_WORLD || al_is_watched(cell, owner);
        alShape *shape = is_movable ? &cell->shapes[cell->movable_count++] : &cell->shapes[--first_fixed];
        if (!read_solid(&figures[i], poses + AL_MATRIX_SIZE * i, PyTuple_GET_ITEM(arrays->sources, i), &shape->solid)) {
            return false;
        }
        shape->center = al_transform(&shape->solid.convex.frame, figures[i].center);
        shape->radius = figures[i].ball_radius;
        shape->body = body;
        shape->owner = owner;
    }
    return true;
}

static bool has_valid_counts(const alCell *cell) {
    /* A pair of owners is named by an int. */
    bool has_few_pairs = (double)cell->watched_count * cell->owner_count <= INT_MAX;
    return cell->body_count >= 1 && cell->joint_count >= 0 && cell->watched_count >= 0 &&
           cell->owner_count >= cell->watched_count && has_few_pairs;
}

PyObject *alpy_read_cell(PyObject *args, alCell *cell) {
    BodyArrays bodies;
    ShapeArrays shapes;
    if (!PyArg_ParseTuple(args, "OOOOOiOOOO!ii", &bodies.parents, &bodies.constants, &bodies.motions.slides,
                          &bodies.motions.columns, &bodies.motions.scales, &bodies.motions.joint_count, &shapes.figures,
                          &shapes.poses, &shapes.attachments, &PyTuple_Type, &shapes.sources, &cell->watched_count,
                          &cell->owner_count)) {
        return NULL;
    }
    cell->joint_count = bodies.motions.joint_count;
    cell->body_count = 1 + (int)alpy_length(bodies.motions.scales);
    cell->shape_count = (int)PyTuple_GET_SIZE(shapes.sources);
    if (!has_valid_counts(cell)) {
        return alpy_refuse("the counts do not describe a cell");
    }

    cell->bodies = al_allocate_zeros(cell->body_count, sizeof(alBody));
    cell->shapes = al_allocate(cell->shape_count, sizeof(alShape));
    if (!cell->bodies || !cell->shapes) {
        return PyErr_NoMemory();
    }
    if (!read_bodies(&bodies, cell) || !read_shapes(&shapes, cell)) {
        return alpy_refuse("the arrays do not describe a cell");
    }
    if (!al_cell_build_regions(cell)) {
        return PyErr_NoMemory();
    }
    return Py_NewRef(shapes.sources);
}
