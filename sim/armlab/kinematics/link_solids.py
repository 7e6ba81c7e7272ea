"""A mechanism's solid shapes, link by link, in the form that the collision kernels take."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from armlab.geometry.solid import Solid, solid_of
from armlab.kinematics import kernel
from armlab.kinematics.kernel.solid_tree import SolidTree
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, segment_poses, segments_of, usable_shapes
from armlab.spatial import Transform
from armlab.spatial.arrays import Array

# Solids with their poses, (4, 4).
Placed = list[tuple[Solid, Array]]


@dataclass(frozen=True, eq=False)
class LinkSolids:
    """The solids of a mechanism.

    Attributes:
        segments: All its segments, parents first.
        solids: For each segment that has solids, those with their poses in the segment's frame.
        faults: A message for each mesh that is left out, which says why.
    """

    segments: list[Segment]
    solids: dict[Segment, Placed]
    faults: list[str]


_known: WeakKeyDictionary[Mechanism, LinkSolids] = WeakKeyDictionary()


def link_solids(mechanism: Mechanism) -> LinkSolids:
    """Return the solids of a mechanism. They are made once, and shared by all callers."""
    if mechanism not in _known:
        _known[mechanism] = _read_solids(mechanism)
    return _known[mechanism]


def _read_solids(mechanism: Mechanism) -> LinkSolids:
    segments = segments_of(mechanism)
    faults: list[str] = []
    shapes_by_segment = usable_shapes(segments, faults.append, solid=True)
    solids = {}
    for segment, shapes in zip(segments, shapes_by_segment, strict=True):
        if shapes:
            solids[segment] = [(solid_of(shape.geometry), shape.origin.matrix) for shape in shapes]
    return LinkSolids(segments, solids, faults)


def placed_solids(mechanism: Mechanism, T_world_base: Transform, q: Array) -> dict[Segment, Placed]:
    """Return each segment's solids with their poses in the world, for the configuration `q`."""
    in_segments = link_solids(mechanism)
    poses = segment_poses(mechanism, in_segments.segments, T_world_base, q)
    in_world = {}
    for segment, placed in in_segments.solids.items():
        T_world_segment = poses[segment].matrix
        in_world[segment] = [(solid, T_world_segment @ T_segment_solid) for solid, T_segment_solid in placed]
    return in_world


def distances_between(ours: list[Placed], theirs: list[Placed]) -> Array:
    """Return the signed distance in metres from each of `ours` to each of `theirs`, (len(ours), len(theirs))."""
    tree = _fixed_tree([*ours, *theirs], watched=len(ours))
    caps = np.full((tree.watched, tree.owners), np.inf)
    # Ours are not measured against each other.
    caps[:, : len(ours)] = np.nan
    any_configuration = np.zeros((1, tree.joint_count))
    distances = kernel.compiled_collisions(tree).gaps(any_configuration, caps)
    return distances[:, len(ours) :]


def _fixed_tree(owners: list[Placed], watched: int) -> SolidTree:
    """Make a tree whose solids are all fixed in the world. Its one joint value moves nothing."""
    solids = []
    poses = []
    bodies_and_owners = []
    for owner, placed in enumerate(owners):
        for solid, pose in placed:
            solids.append(solid)
            poses.append(pose)
            bodies_and_owners.append((0, owner))
    empty = np.zeros(0, np.intc)
    return SolidTree(
        parents=empty,
        constants=np.zeros((0, 4, 4)),
        slides=empty,
        columns=empty,
        scales=np.zeros(0),
        joint_count=1,
        solids=solids,
        poses=np.array(poses),
        places=np.array(bodies_and_owners, np.intc),
        watched=watched,
        owners=len(owners),
    )
