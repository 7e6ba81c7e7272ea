"""The volume, centre of mass and inertia of a mesh."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from armlab.geometry.inertia import MASSLESS, Inertia, combined
from armlab.geometry.mesh_files import reading_fault, triangles_of
from armlab.geometry.mesh_repair import repaired
from armlab.geometry.shapes import Box, Mesh
from armlab.geometry.shells import MOST_SHELLS, any_overlap, enclosing
from armlab.geometry.triangles import TriangleMesh

# Why a mesh's inertia is only an estimate.
MeshFlaw = Literal["open_mesh", "overlapping_pieces", "many_pieces", "unreadable_mesh"]

# A mesh whose volume is not known counts as its bounding box, with this fraction of that box's mass.
_BOX_FRACTION = 0.5
# That box is at least this fraction as thick as it is long, so that a flat sheet has an inertia too.
_LEAST_THICKNESS = 1e-3
# A closed surface that holds less than this fraction of a cube of its own length is flat.
_LEAST_VOLUME = 1e-12


@dataclass(frozen=True)
class MeshInertia:
    """The inertia at unit density, whose mass is therefore the volume. It is exact unless there is a `flaw`."""

    unit: Inertia
    flaw: MeshFlaw | None = None


def mesh_inertia(mesh: Mesh) -> MeshInertia:
    if reading_fault(mesh):
        return MeshInertia(MASSLESS, "unreadable_mesh")
    return _of_triangles(triangles_of(mesh))


@functools.lru_cache(maxsize=1000)
def _of_triangles(given: TriangleMesh) -> MeshInertia:
    mesh = repaired(given)
    if not mesh.is_closed:
        return MeshInertia(_of_bounding_box(mesh), "open_mesh")
    if len(mesh.probes) > MOST_SHELLS:
        return MeshInertia(_of_bounding_box(mesh), "many_pieces")
    shells = [shell for shell in mesh.connected_pieces() if not _is_flat(shell)]
    if not shells:
        return MeshInertia(_of_bounding_box(mesh), "open_mesh")

    # As for collisions, a point is in the solid unless the shells around it face inwards as often as outwards.
    around = enclosing(shells)
    parts = []
    for shell, others in zip(shells, around, strict=True):
        winding_outside = sum(np.sign(shells[other].volume) for other in others)
        winding_inside = winding_outside + np.sign(shell.volume)
        density = int(winding_inside != 0) - int(winding_outside != 0)
        parts.append(_of_shell(shell).scaled(density))
    return MeshInertia(combined(parts), "overlapping_pieces" if any_overlap(shells, around) else None)


def _is_flat(shell: TriangleMesh) -> bool:
    return bool(abs(shell.volume) <= _LEAST_VOLUME * np.ptp(shell.bounds, axis=0).max() ** 3)


def _of_shell(shell: TriangleMesh) -> Inertia:
    """Of all that a closed surface holds, as a sum of the signed tetrahedra between its faces and one point.

    With that point as the origin, a tetrahedron of volume V and corners a, b, c, whose sum is s, has the first moment
    V s / 4 and the second moment V (a a' + b b' + c c' + s s') / 20.
    """
    origin = shell.bounds.mean(axis=0)
    corners = shell.triangles - origin
    volumes = np.linalg.det(corners) / 6 * np.sign(shell.volume)
    sums = corners.sum(axis=1)
    volume = float(volumes.sum())
    center = volumes @ sums / (4 * volume)
    vectors = np.concatenate([corners, sums[:, None]], axis=1).reshape(-1, 3)
    second_moment = (vectors.T * volumes.repeat(4)) @ vectors / 20 - volume * np.outer(center, center)
    return Inertia(volume, origin + center, np.trace(second_moment) * np.eye(3) - second_moment)


def _of_bounding_box(mesh: TriangleMesh) -> Inertia:
    low, high = mesh.bounds
    x, y, z = np.maximum(high - low, _LEAST_THICKNESS * (high - low).max()).tolist()
    return replace(Box((x, y, z)).unit_inertia().scaled(_BOX_FRACTION), center=(low + high) / 2)
