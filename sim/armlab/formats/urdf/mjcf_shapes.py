"""The shapes of a model that MuJoCo has compiled."""

from __future__ import annotations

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
from armlab.spatial.transform import IDENTITY

_SPHERE, _CAPSULE, _ELLIPSOID, _CYLINDER, _BOX, _MESH = range(2, 8)
# MuJoCo's viewer shows the groups below this one.
_HIDDEN = 3


def pose_of(position: Any, wxyz: Any) -> Transform:
    return Transform.from_rotation(Rotation.from_quaternion_wxyz(wxyz), position)


class ShapeReader:
    """`lost` has the names of the bodies for each thing that could not be kept."""

    def __init__(self, model: Any, folder: Path, reading: Reading) -> None:
        self._model, self._folder, self._reading = model, folder, reading
        self._meshes: dict[int, tuple[Mesh, Transform]] = {}
        self.lost: dict[str, list[str]] = {}
        self._paired = {*model.pair_geom1, *model.pair_geom2}
        collides = (model.geom_contype | model.geom_conaffinity) != 0
        in_bodies = model.geom_bodyid > 0
        self._is_bare = not (collides[in_bodies] if in_bodies.any() else collides).any() and not self._paired

    def of(self, body: int) -> tuple[Shape, ...]:
        """Where a body has shapes that are only to be seen, those that collide are not drawn as well."""
        model, shapes = self._model, []
        for geom in np.flatnonzero(model.geom_bodyid == body).tolist():
            if found := self._geometry(geom):
                is_solid = bool(model.geom_contype[geom] or model.geom_conaffinity[geom] or geom in self._paired)
                red, green, blue, opacity = self._color(geom)
                is_seen = bool(model.geom_group[geom] < _HIDDEN and opacity)
                origin = pose_of(model.geom_pos[geom], model.geom_quat[geom]) @ found[1]
                shapes.append(Shape(found[0], origin, (red, green, blue, opacity or 1.0), is_seen, is_solid))
            else:
                self.lost.setdefault("planes, height fields and distance fields are left out", []).append(
                    model.body(body).name
                )
        if any(shape.visible and not shape.solid and isinstance(shape.geometry, Mesh) for shape in shapes):
            shapes = [replace(shape, visible=shape.visible and not shape.solid) for shape in shapes]
        kept = filled_in(shapes, lost_visual=any(shape.solid for shape in shapes), lost_solid=self._is_bare)
        return tuple(shape for shape in kept if shape.visible or shape.solid)

    def _color(self, geom: int) -> list[float]:
        model = self._model
        is_plain = np.array_equal(model.geom_rgba[geom], [0.5, 0.5, 0.5, 1])
        rgba = (
            model.mat_rgba[model.geom_matid[geom]]
            if model.geom_matid[geom] >= 0 and is_plain
            else model.geom_rgba[geom]
        )
        channels: list[float] = np.clip(rgba, 0, 1).tolist()
        return channels

    def _geometry(self, geom: int) -> tuple[Geometry, Transform] | None:
        kind, (x, y, z) = self._model.geom_type[geom], self._model.geom_size[geom].tolist()
        if kind == _MESH:
            return self._mesh(int(self._model.geom_dataid[geom]))
        if kind == _ELLIPSOID:
            import trimesh

            return Mesh(stl_file(trimesh.creation.icosphere(3).triangles), (x, y, z)), IDENTITY
        plain: dict[int, Geometry] = {
            _SPHERE: Sphere(x),
            _CAPSULE: Capsule(x, 2 * y),
            _CYLINDER: Cylinder(x, 2 * y),
            _BOX: Box((2 * x, 2 * y, 2 * z)),
        }
        return (plain[kind], IDENTITY) if kind in plain else None

    def _mesh(self, n: int) -> tuple[Mesh, Transform]:
        """MuJoCo moves a mesh onto its own axes. Its file is used where that is the same shape, and else a new one."""
        if n not in self._meshes:
            model = self._model
            vertices = model.mesh_vert[model.mesh_vertadr[n] :][: model.mesh_vertnum[n]].astype(float)
            name = (
                model.paths[model.mesh_pathadr[n] :].partition(b"\0")[0].decode() if model.mesh_pathadr[n] >= 0 else ""
            )
            (x, y, z), back = model.mesh_scale[n].tolist(), pose_of(model.mesh_pos[n], model.mesh_quat[n]).inverse()
            mesh = Mesh((self._folder / name).resolve(), (x, y, z))
            if mesh.file.is_file():
                self._reading.files[mesh.file] = None
            is_same = mesh.file.suffix.lower() in (".stl", ".obj") and not reading_fault(mesh)
            if is_same:
                ours = back.apply(triangles_of(mesh).vertices)
                is_same = all(
                    np.allclose(end(ours, axis=0), end(vertices, axis=0), atol=1e-5) for end in (np.min, np.max)
                )
            faces = model.mesh_face[model.mesh_faceadr[n] :][: model.mesh_facenum[n]]
            self._meshes[n] = (mesh, back) if is_same else (Mesh(stl_file(vertices[faces])), IDENTITY)
        return self._meshes[n]
