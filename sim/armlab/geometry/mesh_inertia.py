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
from armlab.geometry.shells import MAX_SHELLS, any_overlap, enclosing
from armlab.geometry.triangles import TriangleMesh

# Why a mesh's inertia is only an estimate.
MeshFlaw = Literal["open_mesh", "overlapping_pieces", "many_pieces", "unreadable_mesh"]

# A mesh whose volume is not known counts as its bounding box, with this fraction of that box's mass.
_BOX_FRACTION = 0.5
# That box is at least this fraction as thick as it is long, so that a flat sheet has an inertia too.
_MIN_THICKNESS = 1e-3
# A closed surface that holds less than this fraction of a cube of its own length is flat.
_MIN_VOLUME = 1e-12


@dataclass(frozen=True)
class MeshInertia:
    """The inertia at unit density, whose mass is therefore the volume. It is exact unless there is a `flaw`."""

    unit: Inertia
    flaw: MeshFlaw | None = None


def mesh_inertia(mesh: Mesh) -> MeshInertia:
    if reading_fault(mesh):
        return MeshInertia(MASSLESS, "unreadable_mesh")
    return _inertia_of_triangles(triangles_of(mesh))


@functools.lru_cache(maxsize=1000)
def _inertia_of_triangles(given: TriangleMesh) -> MeshInertia:
    """Sum the inertias of the mesh's closed shells, or estimate from its bounding box if that cannot be done."""
    mesh = repaired(given)
    if not mesh.is_closed:
        return MeshInertia(_inertia_of_bounding_box(mesh), "open_mesh")
    if len(mesh.probes) > MAX_SHELLS:
        return MeshInertia(_inertia_of_bounding_box(mesh), "many_pieces")
    shells = [shell for shell in mesh.connected_pieces() if not _is_flat(shell)]
    if not shells:
        return MeshInertia(_inertia_of_bounding_box(mesh), "open_mesh")

    around = enclosing(shells)
    inertias = []
    for shell, others in zip(shells, around, strict=True):
        winding_outside = sum(np.sign(shells[other].volume) for other in others)
        winding_inside = winding_outside + np.sign(shell.volume)
        # A shell adds its volume if it has material only inside, and takes it away if it is a cavity.
        added_density = _density(winding_inside) - _density(winding_outside)
        inertias.append(_inertia_of_shell(shell).scaled(added_density))
    return MeshInertia(combined(inertias), "overlapping_pieces" if any_overlap(shells, around) else None)


def _density(winding_number: float) -> int:
    """As for collisions, a point is in the solid unless the shells around it face inwards as often as outwards."""
    return 0 if winding_number == 0 else 1


def _is_flat(shell: TriangleMesh) -> bool:
    longest_side = np.ptp(shell.bounds, axis=0).max()
    return bool(abs(shell.volume) <= _MIN_VOLUME * longest_side**3)


def _inertia_of_shell(shell: TriangleMesh) -> Inertia:
    """The inertia of a filled shell at unit density, as a sum of the signed tetrahedra from its faces to one point.

    With that point as the origin, a tetrahedron of volume V and corners a, b, c, whose sum is s, has the first moment
    V s / 4 and the second moment V (a a' + b b' + c c' + s s') / 20. The inertia tensor that belongs to a second
    moment C is trace(C) I - C.
    """
    origin = shell.bounds.mean(axis=0)
    corners = shell.triangles - origin
    volumes = np.linalg.det(corners) / 6 * np.sign(shell.volume)
    sums = corners.sum(axis=1)
    volume = float(volumes.sum())
    center = volumes @ sums / (4 * volume)
    vectors = np.concatenate([corners, sums[:, None]], axis=1).reshape(-1, 3)
    second_moment_about_origin = (vectors.T * volumes.repeat(4)) @ vectors / 20
    second_moment = second_moment_about_origin - volume * np.outer(center, center)
    tensor = np.trace(second_moment) * np.eye(3) - second_moment
    return Inertia(volume, origin + center, tensor)


def _inertia_of_bounding_box(mesh: TriangleMesh) -> Inertia:
    low, high = mesh.bounds
    sides = high - low
    x, y, z = np.maximum(sides, _MIN_THICKNESS * sides.max()).tolist()
    inertia = Box((x, y, z)).unit_inertia().scaled(_BOX_FRACTION)
    return replace(inertia, center=(low + high) / 2)
