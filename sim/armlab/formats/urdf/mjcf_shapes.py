"""The shapes of a model that MuJoCo has compiled. MuJoCo calls a shape a geom."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from armlab.formats.values.scope import Reading
from armlab.geometry.mesh_files import reading_fault, triangles_of
from armlab.geometry.scratch_meshes import stl_file
from armlab.geometry.shapes import Box, Capsule, Cylinder, Geometry, Mesh, Shape, Sphere
from armlab.kinematics.link import filled_in
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array, Mask
from armlab.spatial.transform import IDENTITY

# For each thing that cannot be kept, in the words of its warning, the names of the bodies or joints that have it.
Losses = defaultdict[str, list[str]]

# MuJoCo's number for the body that is the world, and its numbers for the types of geom.
WORLD = 0
_SPHERE, _CAPSULE, _ELLIPSOID, _CYLINDER, _BOX, _MESH = range(2, 8)
# MuJoCo's viewer shows the groups below this one.
_FIRST_HIDDEN_GROUP = 3
_DEFAULT_RGBA = [0.5, 0.5, 0.5, 1]
# A file has the shape that MuJoCo compiled if their bounding boxes agree to within this, in metres.
_MESH_TOLERANCE = 1e-5


def pose_of(position: Any, wxyz: Any) -> Transform:
    return Transform.from_rotation(Rotation.from_quaternion_wxyz(wxyz), position)


def colliding_geoms(model: Any) -> Mask:
    """Which geoms have a bit set in either of their two contact masks."""
    collides: Mask = (model.geom_contype | model.geom_conaffinity) != 0
    return collides


class ShapeReader:
    """Reads the shapes of each body. Mesh files are looked for in `folder`."""

    def __init__(self, model: Any, folder: Path, reading: Reading, losses: Losses) -> None:
        self._model = model
        self._folder = folder
        self._reading = reading
        self._losses = losses
        self._meshes: dict[int, tuple[Mesh, Transform]] = {}
        self._collides = colliding_geoms(model)
        # A geom that a <pair> names collides whatever its masks are.
        self._paired_geoms = {*model.pair_geom1, *model.pair_geom2}
        # The world's geoms, such as a floor, count here only if there are no others.
        is_in_a_body = model.geom_bodyid != WORLD
        counted = self._collides[is_in_a_body] if is_in_a_body.any() else self._collides
        self._nothing_collides = not counted.any() and not self._paired_geoms

    def of(self, body: int) -> tuple[Shape, ...]:
        """The shapes of a body. If it has a mesh that is only there to be seen, those that collide are hidden."""
        model = self._model
        shapes = []
        for geom in np.flatnonzero(model.geom_bodyid == body).tolist():
            shape = self._shape(geom)
            if shape is None:
                self._losses["planes, height fields and distance fields are left out"].append(model.body(body).name)
            else:
                shapes.append(shape)
        if any(_is_visual_mesh(shape) for shape in shapes):
            shapes = [replace(shape, visible=False) if shape.solid else shape for shape in shapes]
        has_solid = any(shape.solid for shape in shapes)
        completed = filled_in(shapes, lost_visual=has_solid, lost_solid=self._nothing_collides)
        return tuple(shape for shape in completed if shape.visible or shape.solid)

    def _shape(self, geom: int) -> Shape | None:
        """The shape of a geom, or None if it is of a type that we do not have."""
        model = self._model
        geometry: Geometry | None
        if model.geom_type[geom] == _MESH:
            geometry, T_geom_shape = self._mesh(int(model.geom_dataid[geom]))
        else:
            geometry = _primitive(model.geom_type[geom], model.geom_size[geom])
            T_geom_shape = IDENTITY
        if geometry is None:
            return None
        T_body_geom = pose_of(model.geom_pos[geom], model.geom_quat[geom])
        red, green, blue, opacity = self._rgba(geom)
        is_visible = bool(model.geom_group[geom] < _FIRST_HIDDEN_GROUP and opacity > 0)
        is_solid = bool(self._collides[geom] or geom in self._paired_geoms)
        # A transparent shape may yet be shown, if its body has nothing else to show.
        color = (red, green, blue, opacity if opacity != 0 else 1.0)
        return Shape(geometry, T_body_geom @ T_geom_shape, color, visible=is_visible, solid=is_solid)

    def _rgba(self, geom: int) -> list[float]:
        """The colour of a geom's material, unless it has no material or states a colour of its own."""
        model = self._model
        rgba = model.geom_rgba[geom]
        material = model.geom_matid[geom]
        if material >= 0 and np.array_equal(rgba, _DEFAULT_RGBA):
            rgba = model.mat_rgba[material]
        channels: list[float] = np.clip(rgba, 0, 1).tolist()
        return channels

    def _mesh(self, number: int) -> tuple[Mesh, Transform]:
        if number not in self._meshes:
            self._meshes[number] = self._read_mesh(number)
        return self._meshes[number]

    def _read_mesh(self, number: int) -> tuple[Mesh, Transform]:
        """One of the model's meshes, and its pose in the frame of a geom that uses it.

        MuJoCo moves a mesh onto its principal axes. The mesh's file is used if, moved likewise, it has the same shape.
        Otherwise MuJoCo's triangles are written to a new file.
        """
        model = self._model
        x, y, z = model.mesh_scale[number].tolist()
        mesh = Mesh((self._folder / self._file_name(number)).resolve(), (x, y, z))
        if mesh.file.is_file():
            self._reading.files[mesh.file] = None
        T_geom_file = pose_of(model.mesh_pos[number], model.mesh_quat[number]).inverse()

        first_vertex = model.mesh_vertadr[number]
        vertices = model.mesh_vert[first_vertex : first_vertex + model.mesh_vertnum[number]].astype(float)
        is_readable = mesh.file.suffix.lower() in (".stl", ".obj") and not reading_fault(mesh)
        if is_readable and _have_same_bounds(T_geom_file.apply(triangles_of(mesh).vertices), vertices):
            return mesh, T_geom_file

        first_face = model.mesh_faceadr[number]
        faces = model.mesh_face[first_face : first_face + model.mesh_facenum[number]]
        return Mesh(stl_file(vertices[faces])), IDENTITY

    def _file_name(self, number: int) -> str:
        """The name of a mesh's file, which is empty if it has none."""
        start = self._model.mesh_pathadr[number]
        if start < 0:
            return ""
        # All the paths are in one string of bytes, and each ends with a zero byte.
        name: bytes = self._model.paths[start:].partition(b"\0")[0]
        return name.decode()


def _primitive(geom_type: int, size: Array) -> Geometry | None:
    """The geometry of a geom that is no mesh, if we have its type. MuJoCo's sizes are radii and half lengths."""
    x, y, z = size.tolist()
    if geom_type == _SPHERE:
        return Sphere(x)
    if geom_type == _CAPSULE:
        return Capsule(x, 2 * y)
    if geom_type == _CYLINDER:
        return Cylinder(x, 2 * y)
    if geom_type == _BOX:
        return Box((2 * x, 2 * y, 2 * z))
    if geom_type == _ELLIPSOID:
        import trimesh

        unit_sphere = trimesh.creation.icosphere(3)
        return Mesh(stl_file(unit_sphere.triangles), (x, y, z))
    return None


def _is_visual_mesh(shape: Shape) -> bool:
    return shape.visible and not shape.solid and isinstance(shape.geometry, Mesh)


def _have_same_bounds(points: Array, others: Array) -> bool:
    same_low = np.allclose(points.min(axis=0), others.min(axis=0), atol=_MESH_TOLERANCE)
    same_high = np.allclose(points.max(axis=0), others.max(axis=0), atol=_MESH_TOLERANCE)
    return same_low and same_high
