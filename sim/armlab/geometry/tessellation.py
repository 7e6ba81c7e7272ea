"""Shapes as triangles, the round ones smoothly shaded. PyBullet's own are coarse, and it has no cone."""

from __future__ import annotations

import itertools

import numpy as np

from armlab.geometry.shapes import Capsule, Cylinder, Sphere
from armlab.spatial.arrays import Array

# A row of an outline is a radius, a height, and the normal's parts along those two.
Outline = Array
Triangles = tuple[Array, Array, list[int]]

# The corners of a cube around the origin, in the order of counting in binary; and its faces, anticlockwise from
# outside.
CUBE_CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))
CUBE_FACES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])


def outline_of(geometry: Cylinder | Sphere | Capsule) -> Outline:
    r, half = geometry.radius, 0.0 if isinstance(geometry, Sphere) else geometry.length / 2
    if isinstance(geometry, Cylinder):
        return np.array(
            [
                [0, -half, 0, -1],
                [r, -half, 0, -1],
                [r, -half, 1, 0],
                [r, half, 1, 0],
                [r, half, 0, 1],
                [0, half, 0, 1],
            ]
        )
    angles = np.concatenate([np.linspace(-np.pi / 2, 0, 7), np.linspace(0, np.pi / 2, 7)])
    heights = r * np.sin(angles) + np.repeat([-half, half], 7)
    return np.column_stack([r * np.cos(angles), heights, np.cos(angles), np.sin(angles)])


def arrow(length: float, radius: float) -> Outline:
    neck, head = length - 8 * radius, 2.8 * radius
    return np.array(
        [
            [radius, 0, 1, 0],
            [radius, neck, 1, 0],
            [radius, neck, 0, -1],
            [head, neck, 0, -1],
            [head, neck, 0.94, 0.33],
            [0, length, 0.94, 0.33],
        ]
    )


def turned(outline: Outline, sides: int) -> Triangles:
    """The vertices, normals and indices of an outline that is turned about z."""
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(sides + 1)])
    vertices, normals = (
        (outline[:, None, n, None] * ring + outline[:, None, n + 1, None] * (0, 0, 1)).reshape(-1, 3) for n in (0, 2)
    )
    bands = np.flatnonzero(np.diff(outline[:, :2], axis=0).any(axis=1))
    corners = (bands[:, None] * (sides + 1) + np.arange(sides)).reshape(-1, 1)
    return (
        vertices,
        normals,
        (corners + np.array([0, 1, sides + 2, 0, sides + 2, sides + 1])).ravel().tolist(),
    )
