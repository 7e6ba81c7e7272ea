"""A mesh as a solid: its triangles, whether they close, and the pieces that they make."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from armlab.spatial.arrays import Array

Indices = NDArray[np.intp]

# A mesh in more pieces than this has one hull.
_MOST_PIECES = 64
# Convexity is tried of every vertex against every face, so a piece with more such pairs is taken to be concave.
_MOST_PAIRS = 4_000_000
# Mesh files hold about seven digits.
_FLAT = 1e-6


class TriangleMesh:
    def __init__(self, vertices: Array, faces: Indices) -> None:
        self.vertices, self.faces = vertices, faces

    @cached_property
    def triangles(self) -> Array:
        """(N, 3, 3)"""
        return np.ascontiguousarray(self.vertices[self.faces])

    @cached_property
    def bounds(self) -> Array:
        """The lowest and the highest corner."""
        corners = self.triangles.reshape(-1, 3)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    @cached_property
    def _topology(self) -> tuple[Indices, bool]:
        """The faces with vertices at one place made one, unless they close as they are; and whether they close."""
        if _closes(self.faces):
            return self.faces, True
        rows = np.ascontiguousarray(self.vertices + 0.0).view("V24").ravel()
        _, first, same = np.unique(rows, return_index=True, return_inverse=True)
        faces = first[same][self.faces]
        return faces, _closes(faces)

    @property
    def is_closed(self) -> bool:
        """Whether each edge is passed as often one way as the other, so that there is an inside."""
        return self._topology[1]

    @cached_property
    def _piece_of_face(self) -> Indices:
        """The lowest vertex that each face is connected to."""
        faces = self._topology[0]
        return components(faces, len(self.vertices))[faces[:, 0]]

    def connected_pieces(self) -> list[TriangleMesh]:
        return [TriangleMesh(self.vertices, faces) for faces in grouped(self.faces, self._piece_of_face)]

    @cached_property
    def probes(self) -> Array:
        """A vertex of each connected piece. A piece that crosses no other surface is inside it if that vertex is."""
        return self.vertices[np.unique(self._piece_of_face)]

    @cached_property
    def pieces(self) -> list[TriangleMesh]:
        """Those that each get a convex hull, where hulls must do."""
        return self.connected_pieces() if 1 < len(self.probes) <= _MOST_PIECES else [self]

    @cached_property
    def corners(self) -> Array:
        """Each vertex that is used, once."""
        return self.vertices[np.unique(self._topology[0])]

    @cached_property
    def is_its_hulls(self) -> bool:
        """Whether each piece is a closed convex solid, and none is a cavity in another."""
        ways = {np.sign(piece.volume) for piece in self.pieces}
        return len(ways) == 1 and all(piece._is_convex() for piece in self.pieces)

    def _is_convex(self) -> bool:
        if len(self.faces) ** 2 > 2 * _MOST_PAIRS or not self.is_closed:
            return False
        a, b, c = self.triangles.swapaxes(0, 1)
        normals = np.cross(b - a, c - a) * np.sign(self.volume)
        heights = (normals @ self.corners.T).max(axis=1) - (normals * a).sum(axis=1)
        # The normal of a sliver is poorly known, so the slack is by the edge's length and not by the area.
        edges = np.linalg.norm(b - a, axis=1) + np.linalg.norm(c - a, axis=1)
        return bool((heights <= _FLAT * edges * np.abs(self.bounds).max() * np.ptp(self.bounds, axis=0).max()).all())

    @cached_property
    def volume(self) -> float:
        """Negative where the faces are turned inwards."""
        a, b, c = (self.triangles - self.bounds[0]).swapaxes(0, 1)
        return float((a * np.cross(b, c)).sum() / 6)


def components(joined: Indices, count: int) -> Indices:
    """For each of `count` nodes, the lowest that it is connected to. The nodes in a row of `joined` are connected."""
    lowest = np.arange(count)
    while ((roots := lowest[joined]) != roots[:, :1]).any():
        np.minimum.at(lowest, roots.ravel(), roots.min(axis=1).repeat(joined.shape[1]))
        while not np.array_equal(further := lowest[lowest], lowest):
            lowest = further
    return lowest


def grouped(faces: Indices, labels: Indices) -> list[Indices]:
    """The faces that have each label, in the order of the labels."""
    order = np.argsort(labels, kind="stable")
    return np.split(faces[order], np.flatnonzero(np.diff(labels[order])) + 1)


def _closes(faces: Indices) -> bool:
    starts, ends, count = faces.ravel().astype(np.int64), faces[:, [1, 2, 0]].ravel().astype(np.int64), faces.max() + 1
    return np.array_equal(np.sort(starts * count + ends), np.sort(ends * count + starts))
