"""Shapes to look at. Each is a body of its own, because PyBullet's window gives a link a single colour."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from armlab.bullet.client import Client, PyBulletError, placement_of
from armlab.bullet.graphics.display_list import PLAIN, DrawnShape, Scenery, is_present
from armlab.bullet.meshes import visual_meshes
from armlab.geometry.shapes import Box, Color, Mesh
from armlab.geometry.tessellation import Outline, outline_of, turned
from armlab.spatial import Transform
from armlab.spatial.arrays import Array

# Beyond the camera's far plane. To make a body anew costs far more than to keep it there.
AWAY = [0.0, 0.0, -1e4]

_AnyScenery = TypeVar("_AnyScenery", bound=Scenery)


def with_readable_meshes(scenery: _AnyScenery) -> _AnyScenery:
    """With a part for each colour of a mesh, in a file that PyBullet reads rightly."""
    parts = []
    for part in scenery.parts:
        if not isinstance(part.shape.geometry, Mesh):
            parts.append(part)
            continue
        for mesh, own, has_material in visual_meshes(part.shape.geometry):
            parts.append(
                DrawnShape(part.anchor, replace(part.shape, geometry=mesh), part.color_over(own, has_material))
            )
    return replace(scenery, parts=parts)


class Visuals:
    """Everything is made `scale` times its size, so that any scene suits the camera's near and far planes."""

    def __init__(self, client: Client, scale: float) -> None:
        self._client, self.scale = client, scale
        self._bodies: list[int] = []
        self._anchors: list[int] = []
        self._origins: list[Array] = []
        self._placed = np.zeros((0, 4, 4))
        self.opacities: dict[int, float] = {}

    def add_part(self, part: DrawnShape) -> None:
        client, geometry, scale = self._client, part.shape.geometry, self.scale
        if isinstance(geometry, Mesh):
            tint = {"rgbaColor": part.color} if part.color else {}
            try:
                shape = client.createVisualShape(
                    client.GEOM_MESH,
                    fileName=str(geometry.file),
                    meshScale=[scale * s for s in geometry.scale],
                    **tint,
                )
            except PyBulletError:
                return
        elif isinstance(geometry, Box):
            half = [scale * side / 2 for side in geometry.size]
            shape = client.createVisualShape(client.GEOM_BOX, halfExtents=half, rgbaColor=part.color or PLAIN)
        else:
            self.add_turned(
                part.anchor,
                part.shape.origin,
                outline_of(geometry),
                part.color or PLAIN,
                24 if part.shape.drawn else 64,
            )
            return
        self._add(shape, part.anchor, part.shape.origin, part.color)

    def add_turned(self, anchor: int, origin: Transform, outline: Outline, color: Color, sides: int = 16) -> None:
        self._add(self.turned_shape(outline, color, sides), anchor, origin, color)

    def turned_shape(self, outline: Outline, color: Color, sides: int = 16) -> int:
        vertices, normals, indices = turned(outline, sides)
        client = self._client
        arrays = {
            "vertices": (self.scale * vertices).tolist(),
            "normals": normals.tolist(),
            "indices": indices,
        }
        return int(client.createVisualShape(client.GEOM_MESH, rgbaColor=color, specularColor=[0.15] * 3, **arrays))

    def _add(self, shape: int, anchor: int, origin: Transform, color: Color | None) -> None:
        self._bodies.append(self._client.createMultiBody(0, -1, shape, AWAY, useMaximalCoordinates=True))
        self._anchors.append(anchor)
        self._origins.append(origin.matrix)
        self.opacities[self._bodies[-1]] = color[3] if color else 1.0

    def place(self, poses: Array, *, only_opaque: bool = False) -> None:
        """Move the bodies whose anchors have moved, and put away those whose anchors are not there."""
        if not self._bodies:
            return
        matrices = poses[self._anchors] @ np.array(self._origins)
        matrices[:, :3, 3] *= self.scale
        is_shown = is_present(matrices)
        if only_opaque:
            is_shown &= [self.opacities[body] == 1 for body in self._bodies]
        matrices[~is_shown] = Transform.from_position(AWAY).matrix
        has_moved = np.ones(len(matrices), bool)
        known = len(self._placed)
        has_moved[:known] = (matrices[:known] != self._placed).any(axis=(1, 2))
        self._placed = matrices
        if not has_moved.any():
            return
        positions, quaternions = placement_of(Transform._of(matrices[has_moved]))
        for index, position, quaternion in zip(np.flatnonzero(has_moved), positions, quaternions, strict=True):
            self._client.resetBasePositionAndOrientation(self._bodies[index], position, quaternion)
