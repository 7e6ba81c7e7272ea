"""Mending what exporters do to a closed surface: faces that are repeated, two-sided or turned over, and open seams."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from armlab.geometry.shells import MOST_SHELLS, enclosing
from armlab.geometry.triangles import Indices, TriangleMesh, components, grouped
from armlab.spatial.arrays import Mask

# Vertices are one if they round to the same point of a grid with this many cells along the mesh's longest side.
# That is about the precision of a mesh file, and the three numbers of a point fit in one integer.
_GRID_BITS = 20
# An odd number with well-mixed bits, from the golden ratio, as in Fibonacci hashing.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


def repeats_an_edge(mesh: TriangleMesh) -> bool:
    """A quick test, by hashing, for faces that are repeated or turned over: two of them pass an edge the same way."""
    starts = _hashed(_grid_points(mesh))[mesh.faces]
    edges = np.sort((starts * _HASH_FACTOR + starts[:, [1, 2, 0]]).ravel())
    return bool((edges[1:] == edges[:-1]).any())


def repaired(mesh: TriangleMesh) -> TriangleMesh:
    """The same surface with one side, and with each closed piece turned one way. A sound mesh is returned as it is."""
    _, first, same = np.unique(_grid_points(mesh), return_index=True, return_inverse=True)
    faces = first[same][mesh.faces]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    if not len(faces):
        return mesh
    piece = components(faces, len(mesh.vertices))[faces[:, 0]]
    is_kept = _one_side(faces, piece)
    two_sided = piece[~is_kept]
    corners, piece, forward, backward = _distinct(faces[is_kept], piece[is_kept])

    # A piece is sound if it closes once its repeated faces are gone, and has a face that is not two-sided.
    # Two-sided faces are then walls between solids, or sheets, and stay.
    net = np.sign(forward) - np.sign(backward)
    is_sound = _is_balanced(corners, net, piece) & np.isin(piece, piece[net != 0]) & ~np.isin(piece, two_sided)
    is_repeated = max(forward.max(), backward.max()) > 1
    if is_sound.all() and mesh.is_closed and not is_repeated:
        return mesh
    sound = np.vstack([corners[is_sound & (forward > 0)], corners[is_sound & (backward > 0), ::-1]])
    mended = _oriented(TriangleMesh(mesh.vertices, sound), corners[~is_sound])
    is_one_sided = np.isin(piece, piece[net != 0]).all() and not len(two_sided)
    # Where a closed surface folds onto itself, it needs the face that it repeats.
    is_worse = mesh.is_closed and not mended.is_closed and is_one_sided
    return mesh if is_worse else mended


def _hashed(numbers: Indices) -> NDArray[np.uint64]:
    hashes = (numbers + 1).astype(np.uint64) * _HASH_FACTOR
    hashes ^= hashes >> np.uint64(32)
    return hashes * _HASH_FACTOR


def _one_side(faces: Indices, piece: Indices) -> Mask:
    """Which faces to keep, so that a piece that has every polygon twice has it once.

    The front and the back of a polygon may be cut into different triangles, so polygons are compared by their vertices.
    In such a piece, only the edges within a polygon have just two faces.
    """
    polygon = _in_agreement(faces)[1]
    count = faces.max() + 1
    owners, vertices = np.divmod(np.unique(polygon[:, None] * count + faces), count)
    hashes = np.zeros(polygon.max() + 1, np.uint64)
    np.add.at(hashes, owners, _hashed(vertices))
    polygons, polygon = np.unique(polygon, return_inverse=True)
    _, first, same, copies = np.unique(hashes[polygons], return_index=True, return_inverse=True, return_counts=True)
    is_first = first[same][polygon] == polygon
    copies = copies[same][polygon]
    is_twofold = ~np.isin(piece, piece[copies == 1]) & np.isin(piece, piece[copies == 2])
    # What is there four times is a wall between two solids, and no part of the surface.
    is_kept: Mask = ~is_twofold | (is_first & (copies != 4))
    return is_kept


def _grid_points(mesh: TriangleMesh) -> Indices:
    """The point of the grid that is nearest to each vertex, as one number."""
    low, high = mesh.bounds
    cell = (high - low).max() / 2**_GRID_BITS or 1.0
    steps = np.rint((np.clip(mesh.vertices, low, high) - low) / cell).astype(np.intp)
    points: Indices = steps[:, 0] << (2 * _GRID_BITS + 2) | steps[:, 1] << (_GRID_BITS + 1) | steps[:, 2]
    return points


def _distinct(faces: Indices, piece: Indices) -> tuple[Indices, Indices, Indices, Indices]:
    """Each face once, with its corners in rising order; its piece; and how often it occurs so and reversed."""
    is_forward = (faces < np.roll(faces, -1, axis=1)).sum(axis=1) == 2
    corners = np.sort(faces, axis=1)
    first_edge = _edges(corners)[0][:, 0]
    keys = first_edge * (faces.max() + 1) + corners[:, 2]
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    forward = np.bincount(same[is_forward], minlength=len(first))
    backward = np.bincount(same[~is_forward], minlength=len(first))
    return corners[first], piece[first], forward, backward


def _edges(faces: Indices) -> tuple[Indices, Indices]:
    """The number of each face's edges, (N, 3); and 1 where the face runs along one to its higher vertex, else -1."""
    ends = np.roll(faces, -1, axis=1)
    keys = np.minimum(faces, ends) * (faces.max() + 1) + np.maximum(faces, ends)
    numbers = np.unique(keys.ravel(), return_inverse=True)[1].reshape(-1, 3)
    return numbers, np.sign(ends - faces)


def _is_balanced(faces: Indices, copies: Indices, group: Indices) -> Mask:
    """For each face, whether its group passes each edge as often one way as the other. A copy of -1 is reversed."""
    edges, ways = _edges(faces)
    excess = np.bincount(edges.ravel(), (ways * copies[:, None]).ravel())
    return ~np.isin(group, group[excess[edges].any(axis=1)])


def _oriented(sound: TriangleMesh, faces: Indices) -> TriangleMesh:
    """The sound faces with these others, each shell of which is turned outwards, or inwards if it is a cavity."""
    if not len(faces):
        return sound
    faces, shell = _in_agreement(faces)
    turned = [TriangleMesh(sound.vertices, own) for own in grouped(faces, shell)]
    kept = sound.connected_pieces() if len(sound.faces) else []
    whole = TriangleMesh(sound.vertices, np.vstack([sound.faces, faces]))
    if len(kept) + len(turned) > MOST_SHELLS or not whole.is_closed:
        return whole

    shells = [*kept, *turned]
    around = enclosing(shells)
    for number in sorted(range(len(kept), len(shells)), key=lambda number: len(around[number])):
        innermost = max(around[number], key=lambda other: len(around[other]), default=None)
        faces_outwards = innermost is None or shells[innermost].volume < 0
        if (shells[number].volume > 0) != faces_outwards:
            shells[number] = TriangleMesh(sound.vertices, shells[number].faces[:, ::-1])
    return TriangleMesh(sound.vertices, np.vstack([shell.faces for shell in shells]))


def _in_agreement(faces: Indices) -> tuple[Indices, Indices]:
    """The faces, turned so that neighbours pass their shared edge opposite ways; and the shell of each.

    Face n has two sides, numbered 2 n and 2 n + 1. The sides that continue each other across an edge are joined, so
    that a shell becomes two connected sets, and the set with the lower number is kept. An edge of more than two faces
    joins none, since it may be where two shells touch.
    """
    edges, ways = (values.ravel() for values in _edges(faces))
    shared = np.flatnonzero(np.bincount(edges)[edges] == 2)
    one, other = shared[np.argsort(edges[shared])].reshape(-1, 2).T
    disagree = ways[one] == ways[other]
    joined = np.column_stack([2 * (one // 3), 2 * (other // 3) + disagree])
    front, back = components(np.vstack([joined, joined ^ 1]), 2 * len(faces)).reshape(-1, 2).T
    return np.where((front <= back)[:, None], faces, faces[:, ::-1]), np.minimum(front, back)
