"""A mesh as a solid: its triangles, whether they close, and the pieces that they make."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from armlab.spatial.arrays import Array

Indices = NDArray[np.intp]

# A mesh in more pieces than this has one hull.
_MAX_PIECES = 64
# The test of convexity compares every vertex with every face. A piece with more such pairs is taken to be concave.
_MAX_VERTEX_FACE_PAIRS = 4_000_000
# The relative error of a coordinate. Mesh files hold about seven digits.
_FILE_PRECISION = 1e-6


class TriangleMesh:
    """A surface made of triangles. Its arrays must not change, since what follows from them is cached.

    Attributes:
        vertices: The positions, (V, 3). Some may belong to no face.
        faces: The numbers of each triangle's vertices, (N, 3), anticlockwise as seen from outside.
    """

    def __init__(self, vertices: Array, faces: Indices) -> None:
        self.vertices = vertices
        self.faces = faces

    @cached_property
    def triangles(self) -> Array:
        """The positions of the corners of each face, (N, 3, 3)."""
        return np.ascontiguousarray(self.vertices[self.faces])

    @cached_property
    def bounds(self) -> Array:
        """The lowest and the highest corner of the bounding box, (2, 3)."""
        corners = self.triangles.reshape(-1, 3)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    @cached_property
    def _topology(self) -> tuple[Indices, bool]:
        """The welded faces, and whether they close.

        To weld is to give one number to the vertices at one position. Faces that close already are left as they are.
        """
        if _is_closed(self.faces):
            return self.faces, True
        # The 24 bytes of each vertex are compared as one value. Adding 0.0 turns -0.0 into 0.0, whose bytes differ.
        as_bytes = np.ascontiguousarray(self.vertices + 0.0).view("V24").ravel()
        welded = first_equal(as_bytes)[self.faces]
        return welded, _is_closed(welded)

    @property
    def is_closed(self) -> bool:
        """Whether the surface has an inside: its faces run along each edge equally often in the two directions."""
        _, is_closed = self._topology
        return is_closed

    @cached_property
    def _piece_of_face(self) -> Indices:
        """A label for the connected piece of each face, (N,). It is the lowest vertex number in that piece."""
        welded, _ = self._topology
        return components(welded, len(self.vertices))[welded[:, 0]]

    def connected_pieces(self) -> list[TriangleMesh]:
        return [TriangleMesh(self.vertices, faces) for faces in grouped(self.faces, self._piece_of_face)]

    @cached_property
    def probes(self) -> Array:
        """A vertex of each connected piece. A piece that does not cross a surface is inside it if that vertex is."""
        return self.vertices[np.unique(self._piece_of_face)]

    @cached_property
    def pieces(self) -> list[TriangleMesh]:
        """The pieces that each get a convex hull, where only convex solids can be used."""
        if 1 < len(self.probes) <= _MAX_PIECES:
            return self.connected_pieces()
        return [self]

    @cached_property
    def corners(self) -> Array:
        """The positions of the vertices that the faces use, each once."""
        welded, _ = self._topology
        return self.vertices[np.unique(welded)]

    @cached_property
    def equals_its_hulls(self) -> bool:
        """Whether the hulls of `pieces` are exact: each is closed and convex, and none is a cavity in another."""
        volume_signs = {np.sign(piece.volume) for piece in self.pieces}
        return len(volume_signs) == 1 and all(piece._is_convex() for piece in self.pieces)

    def _is_convex(self) -> bool:
        """Whether the mesh is closed, and no vertex lies in front of any face."""
        # A closed mesh has about half as many vertices as faces.
        if len(self.faces) ** 2 > 2 * _MAX_VERTEX_FACE_PAIRS or not self.is_closed:
            return False
        a, b, c = self.triangles.swapaxes(0, 1)
        normals = np.cross(b - a, c - a) * np.sign(self.volume)
        # The height of the foremost vertex over each face, times the length of that face's normal.
        heights = (normals @ self.corners.T).max(axis=1) - (normals * a).sum(axis=1)

        # The normal of a thin triangle is poorly known, so the tolerance grows with the edges and not with the area.
        edge_lengths = np.linalg.norm(b - a, axis=1) + np.linalg.norm(c - a, axis=1)
        largest_coordinate = np.abs(self.bounds).max()
        size = np.ptp(self.bounds, axis=0).max()
        tolerances = _FILE_PRECISION * edge_lengths * largest_coordinate * size
        return bool((heights <= tolerances).all())

    @cached_property
    def volume(self) -> float:
        """The volume inside a closed mesh. It is negative if the faces are turned inwards."""
        # Sum the signed tetrahedra between each face and a corner of the bounding box.
        a, b, c = (self.triangles - self.bounds[0]).swapaxes(0, 1)
        return float((a * np.cross(b, c)).sum() / 6)


def components(joined: Indices, count: int) -> Indices:
    """Label the connected components of a graph of `count` nodes, in which each row of `joined` connects its nodes.

    Each node's label is the lowest node in its component. This is union-find, done for all the rows at once.
    """
    labels = np.arange(count)
    while True:
        roots = labels[joined]
        if (roots == roots[:, :1]).all():
            return labels
        # Union: point the roots in each row at the lowest of them.
        lowest_roots = roots.min(axis=1).repeat(joined.shape[1])
        np.minimum.at(labels, roots.ravel(), lowest_roots)
        # Path compression: follow the pointers until every node points at a root.
        followed = labels[labels]
        while not np.array_equal(followed, labels):
            labels = followed
            followed = labels[labels]


def first_equal(values: NDArray[np.generic]) -> Indices:
    """For each of `values`, the index of the first one that equals it."""
    _, first_indices, inverse = np.unique(values, return_index=True, return_inverse=True)
    return first_indices[inverse]


def grouped(faces: Indices, labels: Indices) -> list[Indices]:
    """Split the faces into one array for each label, in rising order of the labels."""
    order = np.argsort(labels, kind="stable")
    group_starts = np.flatnonzero(np.diff(labels[order])) + 1
    return np.split(faces[order], group_starts)


def _is_closed(faces: Indices) -> bool:
    """Whether the directed edges of the faces are the same set when each is reversed."""
    starts = faces.ravel().astype(np.int64)
    ends = faces[:, [1, 2, 0]].ravel().astype(np.int64)
    vertex_count = faces.max() + 1
    edges = starts * vertex_count + ends
    reversed_edges = ends * vertex_count + starts
    return np.array_equal(np.sort(edges), np.sort(reversed_edges))
