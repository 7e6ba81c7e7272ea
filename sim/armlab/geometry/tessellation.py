"""Shapes as triangles, the round ones smoothly shaded. PyBullet's own are coarse, and it has no cone.

A round shape is a surface of revolution: an outline that is turned about the z axis.
"""

from __future__ import annotations

import itertools

import numpy as np

from armlab.geometry.shapes import Capsule, Cylinder, Sphere
from armlab.spatial.arrays import Array

# An outline has a row for each point, from the bottom up: its radius, its height, and the components of the normal
# along those two. At a sharp edge a point comes twice, with two normals.
Outline = Array
# The vertices, (V, 3), their normals, (V, 3), and three vertex numbers for each triangle.
Triangles = tuple[Array, Array, list[int]]

# The corners of a cube around the origin, in the order of counting in binary.
CUBE_CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))
# The corners of each face of that cube, anticlockwise as seen from outside.
CUBE_FACES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])

_POINTS_PER_HEMISPHERE = 7
# The length and the radius of an arrow's head, as multiples of the radius of its shaft.
_HEAD_LENGTH = 8
_HEAD_RADIUS = 2.8
# The normal of that cone: (_HEAD_LENGTH, _HEAD_RADIUS) scaled to length 1.
_HEAD_NORMAL = (0.94, 0.33)


def outline_of(geometry: Cylinder | Sphere | Capsule) -> Outline:
    if isinstance(geometry, Cylinder):
        return _cylinder_outline(geometry.radius, geometry.length / 2)
    if isinstance(geometry, Capsule):
        return _capsule_outline(geometry.radius, geometry.length / 2)
    return _capsule_outline(geometry.radius, 0.0)


def _cylinder_outline(radius: float, half_length: float) -> Outline:
    bottom = [[0, -half_length, 0, -1], [radius, -half_length, 0, -1]]
    side = [[radius, -half_length, 1, 0], [radius, half_length, 1, 0]]
    top = [[radius, half_length, 0, 1], [0, half_length, 0, 1]]
    return np.array([*bottom, *side, *top])


def _capsule_outline(radius: float, half_length: float) -> Outline:
    southern = np.linspace(-np.pi / 2, 0, _POINTS_PER_HEMISPHERE)
    northern = np.linspace(0, np.pi / 2, _POINTS_PER_HEMISPHERE)
    latitudes = np.concatenate([southern, northern])
    center_heights = np.repeat([-half_length, half_length], _POINTS_PER_HEMISPHERE)
    outward = np.cos(latitudes)
    upward = np.sin(latitudes)
    return np.column_stack([radius * outward, radius * upward + center_heights, outward, upward])


def arrow(length: float, radius: float) -> Outline:
    """The outline of an arrow from the origin along z. `radius` is that of its shaft."""
    shaft_length = length - _HEAD_LENGTH * radius
    head_radius = _HEAD_RADIUS * radius
    shaft = [[radius, 0, 1, 0], [radius, shaft_length, 1, 0]]
    underside = [[radius, shaft_length, 0, -1], [head_radius, shaft_length, 0, -1]]
    cone = [[head_radius, shaft_length, *_HEAD_NORMAL], [0, length, *_HEAD_NORMAL]]
    return np.array([*shaft, *underside, *cone])


def turned(outline: Outline, sides: int) -> Triangles:
    """Turn an outline about z, into a surface with this many sides."""
    # Each point of the outline becomes a ring of vertices, whose last repeats its first.
    ring_size = sides + 1
    angles = np.linspace(0, 2 * np.pi, ring_size)
    unit_ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(ring_size)])

    def rings(radial: Array, axial: Array) -> Array:
        points: Array = radial[:, None, None] * unit_ring + axial[:, None, None] * (0, 0, 1)
        return points.reshape(-1, 3)

    radii, heights, radial_normals, axial_normals = outline.T
    vertices = rings(radii, heights)
    normals = rings(radial_normals, axial_normals)

    # A band of quadrilaterals joins each ring to the next, unless the two coincide. Each is cut into two triangles.
    bands = np.flatnonzero(np.diff(outline[:, :2], axis=0).any(axis=1))
    first_corners = bands[:, None] * ring_size + np.arange(sides)
    corner_offsets = np.array([0, 1, ring_size + 1, 0, ring_size + 1, ring_size])
    indices = first_corners.reshape(-1, 1) + corner_offsets
    return vertices, normals, indices.ravel().tolist()
