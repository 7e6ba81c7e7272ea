"""Mending what exporters do to a closed surface: faces that are repeated, two-sided or turned over, and open seams.

A piece is a set of faces that are connected through their vertices. A shell is a set of faces that are connected
through edges which just two faces share. So two cubes that touch at a corner are one piece and two shells.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from armlab.geometry.shells import MAX_SHELLS, enclosing
from armlab.geometry.triangles import Indices, TriangleMesh, components, first_equal, grouped
from armlab.spatial.arrays import Mask

# Vertices are one if they round to the same point of a grid with 2**_GRID_BITS cells along the mesh's longest side.
# That is about the precision of a mesh file, and the three numbers of a point fit in one integer.
_GRID_BITS = 20
# An odd number with well-mixed bits, from the golden ratio, as in Fibonacci hashing.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


class _DistinctFaces(NamedTuple):
    """The faces of a mesh, each once however it is turned.

    Attributes:
        faces: The vertex numbers of each, (N, 3), in rising order.
        piece: The label of each one's piece, (N,).
        forward_count: How often the mesh has each, turned as it is in `faces`.
        backward_count: How often the mesh has each, turned over.
    """

    faces: Indices
    piece: Indices
    forward_count: Indices
    backward_count: Indices


def repeats_an_edge(mesh: TriangleMesh) -> bool:
    """Whether two faces run along an edge in the same direction, as repeated or turned-over faces do.

    The test is quick, because it compares only hashes.
    """
    starts = _hashed(_grid_points(mesh))[mesh.faces]
    ends = starts[:, [1, 2, 0]]
    edges = np.sort((starts * _HASH_FACTOR + ends).ravel())
    return bool((edges[1:] == edges[:-1]).any())


def repaired(mesh: TriangleMesh) -> TriangleMesh:
    """The same surface with one side, and with each closed piece turned one way. A sound mesh is returned as it is."""
    faces = _welded_faces(mesh)
    if not len(faces):
        return mesh
    piece_of_face = components(faces, len(mesh.vertices))[faces[:, 0]]
    is_kept = _one_side(faces, piece_of_face)
    two_sided_pieces = piece_of_face[~is_kept]
    faces, piece, forward_count, backward_count = _distinct(faces[is_kept], piece_of_face[is_kept])

    # A face's direction is 1 if the mesh has it only forward, -1 if only backward, and 0 if it is two-sided.
    direction = np.sign(forward_count) - np.sign(backward_count)
    is_in_one_sided_piece = np.isin(piece, piece[direction != 0]) & ~np.isin(piece, two_sided_pieces)
    # A piece is sound if it closes once its repeated faces are gone, and has a face that is not two-sided.
    # Two-sided faces are then walls between solids, or sheets, and stay.
    is_sound = is_in_one_sided_piece & _is_in_closed_piece(faces, direction, piece)
    has_repeats = max(forward_count.max(), backward_count.max()) > 1
    if is_sound.all() and mesh.is_closed and not has_repeats:
        return mesh

    sound_forward = faces[is_sound & (forward_count > 0)]
    sound_backward = faces[is_sound & (backward_count > 0), ::-1]
    sound = TriangleMesh(mesh.vertices, np.vstack([sound_forward, sound_backward]))
    mended = _with_oriented_faces(sound, faces[~is_sound])
    if mesh.is_closed and not mended.is_closed and is_in_one_sided_piece.all():
        # Where a closed surface folds onto itself, it needs the face that it repeats.
        return mesh
    return mended


def _welded_faces(mesh: TriangleMesh) -> Indices:
    """The faces, with one number for the vertices at one grid point. A face that then repeats a vertex is dropped."""
    faces = first_equal(_grid_points(mesh))[mesh.faces]
    has_three_vertices = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
    welded: Indices = faces[has_three_vertices]
    return welded


def _grid_points(mesh: TriangleMesh) -> Indices:
    """The point of the grid that is nearest to each vertex, packed into one integer."""
    low, high = mesh.bounds
    cell_size = (high - low).max() / 2**_GRID_BITS
    if cell_size == 0:
        cell_size = 1.0
    # A vertex that no face uses may lie outside the bounds.
    offsets = np.clip(mesh.vertices, low, high) - low
    x, y, z = np.rint(offsets / cell_size).astype(np.intp).T
    # A coordinate runs up to 2**_GRID_BITS inclusive, so it needs one more bit.
    bits = _GRID_BITS + 1
    points: Indices = (x << 2 * bits) | (y << bits) | z
    return points


def _hashed(numbers: Indices) -> NDArray[np.uint64]:
    hashes = (numbers + 1).astype(np.uint64) * _HASH_FACTOR
    hashes ^= hashes >> np.uint64(32)
    return hashes * _HASH_FACTOR


def _one_side(faces: Indices, piece: Indices) -> Mask:
    """Choose the faces to keep, so that a piece that has every polygon twice has it once.

    The front and the back of a polygon may be cut into different triangles, so polygons are compared by their vertices.
    In such a piece, only the edges within a polygon have just two faces. Each polygon is therefore a shell.
    """
    _, shell = _consistently_turned(faces)
    _, polygon = np.unique(shell, return_inverse=True)
    first_copy = first_equal(_vertex_set_hashes(faces, polygon))
    copy_count = np.bincount(first_copy)[first_copy]

    is_first_copy = first_copy[polygon] == polygon
    copies = copy_count[polygon]
    has_single_polygon = np.isin(piece, piece[copies == 1])
    has_doubled_polygon = np.isin(piece, piece[copies == 2])
    is_two_sided = has_doubled_polygon & ~has_single_polygon
    # A polygon that is there four times is a wall between two solids, and does not belong to the surface.
    is_wall = copies == 4
    is_kept: Mask = ~is_two_sided | (is_first_copy & ~is_wall)
    return is_kept


def _vertex_set_hashes(faces: Indices, polygon: Indices) -> NDArray[np.uint64]:
    """A hash of the set of vertices of each polygon. `polygon` gives each face's, numbered from 0."""
    vertex_count = faces.max() + 1
    distinct_pairs = np.unique(polygon[:, None] * vertex_count + faces)
    polygons, vertices = np.divmod(distinct_pairs, vertex_count)
    hashes = np.zeros(polygon.max() + 1, np.uint64)
    np.add.at(hashes, polygons, _hashed(vertices))
    return hashes


def _distinct(faces: Indices, piece: Indices) -> _DistinctFaces:
    # A face is turned as its sorted form is if two of its three edges lead to a higher vertex number.
    is_forward = (faces < np.roll(faces, -1, axis=1)).sum(axis=1) == 2
    sorted_faces = np.sort(faces, axis=1)
    # An edge and the vertex opposite it identify a face, and fit in one integer where three vertices might not.
    edges, _ = _edges(sorted_faces)
    keys = edges[:, 0] * (faces.max() + 1) + sorted_faces[:, 2]
    _, first_indices, distinct_number = np.unique(keys, return_index=True, return_inverse=True)
    forward_count = np.bincount(distinct_number[is_forward], minlength=len(first_indices))
    backward_count = np.bincount(distinct_number[~is_forward], minlength=len(first_indices))
    return _DistinctFaces(sorted_faces[first_indices], piece[first_indices], forward_count, backward_count)


def _edges(faces: Indices) -> tuple[Indices, Indices]:
    """Number the edges, so that faces which share an edge have the same number for it.

    Return the numbers, (N, 3), and the directions, (N, 3): 1 where the face runs towards the higher vertex, else -1.
    """
    ends = np.roll(faces, -1, axis=1)
    keys = np.minimum(faces, ends) * (faces.max() + 1) + np.maximum(faces, ends)
    _, numbers = np.unique(keys.ravel(), return_inverse=True)
    return numbers.reshape(-1, 3), np.sign(ends - faces)


def _is_in_closed_piece(faces: Indices, face_direction: Indices, piece: Indices) -> Mask:
    """For each face, whether its piece runs along every edge equally often in the two directions.

    A face counts as it is if its `face_direction` is 1, turned over if that is -1, and not at all if it is 0.
    """
    edges, edge_directions = _edges(faces)
    passes = edge_directions * face_direction[:, None]
    net_passes = np.bincount(edges.ravel(), weights=passes.ravel())
    has_open_edge = net_passes[edges].any(axis=1)
    return ~np.isin(piece, piece[has_open_edge])


def _with_oriented_faces(sound: TriangleMesh, faces: Indices) -> TriangleMesh:
    """Add `faces` to a sound mesh. Each of their shells is turned outwards, or inwards if it is a cavity."""
    if not len(faces):
        return sound
    vertices = sound.vertices
    faces, shell_of_face = _consistently_turned(faces)
    new_shells = [TriangleMesh(vertices, group) for group in grouped(faces, shell_of_face)]
    sound_shells = sound.connected_pieces() if len(sound.faces) else []
    shells = [*sound_shells, *new_shells]
    whole = TriangleMesh(vertices, np.vstack([sound.faces, faces]))
    if len(shells) > MAX_SHELLS or not whole.is_closed:
        return whole

    around = enclosing(shells)

    def nesting_depth(number: int) -> int:
        return len(around[number])

    # Work from the outside in, since a shell must be turned the other way from the one just around it.
    for number in sorted(range(len(sound_shells), len(shells)), key=nesting_depth):
        just_around = max(around[number], key=nesting_depth, default=None)
        should_face_outwards = just_around is None or shells[just_around].volume < 0
        faces_outwards = shells[number].volume > 0
        if faces_outwards != should_face_outwards:
            shells[number] = TriangleMesh(vertices, shells[number].faces[:, ::-1])
    return TriangleMesh(vertices, np.vstack([shell.faces for shell in shells]))


def _consistently_turned(faces: Indices) -> tuple[Indices, Indices]:
    """Turn faces so that neighbours run along their shared edge in opposite directions. Also label each one's shell.

    Face n has two sides, numbered 2 n and 2 n + 1. The sides that continue each other across an edge are joined, so
    that a shell becomes two connected sets, and the set with the lower number is kept. An edge of more than two faces
    joins none, since it may be where two shells touch.
    """
    # A half-edge is an edge as one face has it. Those of face n are numbered 3 n, 3 n + 1 and 3 n + 2.
    edges, directions = (values.ravel() for values in _edges(faces))
    shared_by_two = np.flatnonzero(np.bincount(edges)[edges] == 2)
    half_edge, twin = shared_by_two[np.argsort(edges[shared_by_two])].reshape(-1, 2).T

    front_of_face = 2 * (half_edge // 3)
    front_of_neighbor = 2 * (twin // 3)
    is_neighbor_turned = directions[half_edge] == directions[twin]
    continuing_side = np.where(is_neighbor_turned, front_of_neighbor + 1, front_of_neighbor)
    joined_sides = np.column_stack([front_of_face, continuing_side])
    # Flipping the lowest bit gives the other side of each face.
    joined_other_sides = joined_sides ^ 1

    set_of_side = components(np.vstack([joined_sides, joined_other_sides]), 2 * len(faces))
    front_set, back_set = set_of_side.reshape(-1, 2).T
    turned_faces = np.where((front_set <= back_set)[:, None], faces, faces[:, ::-1])
    return turned_faces, np.minimum(front_set, back_set)
