"""Shapes to look at. Each is a body of its own, because PyBullet's window gives a link a single colour."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from armlab.bullet.client import NO_ID, Client, PyBulletError, placement_of
from armlab.bullet.graphics.display_list import PLAIN, DrawnShape, Scenery, is_present
from armlab.bullet.meshes import visual_meshes
from armlab.geometry.shapes import Box, Color, Mesh
from armlab.geometry.tessellation import Outline, outline_of, turned
from armlab.spatial import Transform
from armlab.spatial.arrays import Array

# Beyond the camera's far plane. To make a body anew costs far more than to keep it there.
AWAY = [0.0, 0.0, -1e4]

# How many sides a round shape is drawn with: one that was stated, one made up from a chain, and a dot or an arrow.
_STATED_SIDES = 64
_MADE_UP_SIDES = 24
_MARKER_SIDES = 16

_AnyScenery = TypeVar("_AnyScenery", bound=Scenery)


class Piece(NamedTuple):
    """A mesh in a file that PyBullet reads rightly, and its colour. With None it has the material of that file."""

    mesh: Mesh
    color: Color | None


def with_readable_meshes(scenery: _AnyScenery) -> _AnyScenery:
    """Return the scenery with a shape for each colour of a mesh, in a file that PyBullet reads rightly."""
    parts = []
    for part in scenery.parts:
        if not isinstance(part.shape.geometry, Mesh):
            parts.append(part)
            continue
        for mesh, color in colored_pieces(part):
            parts.append(DrawnShape(part.anchor, replace(part.shape, geometry=mesh), color))
    return replace(scenery, parts=parts)


def colored_pieces(part: DrawnShape) -> list[Piece]:
    """Split a shape that is a mesh into a piece for each of its colours."""
    assert isinstance(part.shape.geometry, Mesh)
    return [
        Piece(mesh, part.color_over(file_color, has_material))
        for mesh, file_color, has_material in visual_meshes(part.shape.geometry)
    ]


def hidden_body(client: Client, shape: int) -> int:
    """Make a body that has a visual shape and nothing else, out of sight. Return its id."""
    body: int = client.createMultiBody(
        baseMass=0,
        baseCollisionShapeIndex=NO_ID,
        baseVisualShapeIndex=shape,
        basePosition=AWAY,
        useMaximalCoordinates=True,
    )
    return body


class Visuals:
    """The bodies that show a scene's shapes.

    Attributes:
        scale: Everything is made this many times its size, so that any scene suits the camera's near and far planes.
        opacities: That of each body from 0 to 1, by its id.
    """

    def __init__(self, client: Client, scale: float) -> None:
        self._client = client
        self.scale = scale
        self.opacities: dict[int, float] = {}
        # For each body: its id, its anchor, its pose in that anchor, and its last pose in PyBullet.
        self._bodies: list[int] = []
        self._anchors: list[int] = []
        self._origins: list[Array] = []
        self._placed = np.zeros((0, 4, 4))

    def add_shape(self, part: DrawnShape) -> None:
        """Make the body for a shape. A mesh that PyBullet refuses is left out."""
        geometry = part.shape.geometry
        color = PLAIN if part.color is None else part.color
        if isinstance(geometry, Mesh):
            try:
                shape = self._mesh_shape(geometry, part.color)
            except PyBulletError:
                return
        elif isinstance(geometry, Box):
            half_sides = [self.scale * side / 2 for side in geometry.size]
            shape = self._client.createVisualShape(self._client.GEOM_BOX, halfExtents=half_sides, rgbaColor=color)
        else:
            sides = _MADE_UP_SIDES if part.shape.drawn else _STATED_SIDES
            shape = self.turned_shape(outline_of(geometry), color, sides)
        self._add(shape, part.anchor, part.shape.origin, part.color)

    def add_turned(self, anchor: int, origin: Transform, outline: Outline, color: Color) -> None:
        """Make the body for a dot or an arrow, at the pose `origin` in an anchor."""
        self._add(self.turned_shape(outline, color), anchor, origin, color)

    def turned_shape(self, outline: Outline, color: Color, sides: int = _MARKER_SIDES) -> int:
        """Make a visual shape by turning an outline about its axis, as on a lathe. Return its id."""
        vertices, normals, indices = turned(outline, sides)
        shape: int = self._client.createVisualShape(
            self._client.GEOM_MESH,
            rgbaColor=color,
            specularColor=[0.15] * 3,
            vertices=(self.scale * vertices).tolist(),
            normals=normals.tolist(),
            indices=indices,
        )
        return shape

    def _mesh_shape(self, mesh: Mesh, color: Color | None) -> int:
        tint = {} if color is None else {"rgbaColor": color}
        mesh_scale = [self.scale * factor for factor in mesh.scale]
        shape: int = self._client.createVisualShape(
            self._client.GEOM_MESH, fileName=str(mesh.file), meshScale=mesh_scale, **tint
        )
        return shape

    def _add(self, shape: int, anchor: int, origin: Transform, color: Color | None) -> None:
        body = hidden_body(self._client, shape)
        self._bodies.append(body)
        self._anchors.append(anchor)
        self._origins.append(origin.matrix)
        self.opacities[body] = 1.0 if color is None else color[3]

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

        # The bodies that were added since the last call count as moved.
        has_moved = np.ones(len(matrices), bool)
        old_count = len(self._placed)
        has_moved[:old_count] = (matrices[:old_count] != self._placed).any(axis=(1, 2))
        self._placed = matrices
        if not has_moved.any():
            return
        positions, quaternions = placement_of(Transform._of(matrices[has_moved]))
        for index, position, quaternion in zip(np.flatnonzero(has_moved), positions, quaternions, strict=True):
            self._client.resetBasePositionAndOrientation(self._bodies[index], position, quaternion)
