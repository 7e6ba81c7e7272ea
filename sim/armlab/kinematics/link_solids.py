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
    """`solids` has those of each segment that has any, in its frame.

    `faults` says which meshes are left out, and why.
    """

    segments: list[Segment]
    solids: dict[Segment, Placed]
    faults: list[str]


_known: WeakKeyDictionary[Mechanism, LinkSolids] = WeakKeyDictionary()


def link_solids(mechanism: Mechanism) -> LinkSolids:
    if mechanism not in _known:
        segments, faults = segments_of(mechanism), list[str]()
        solids = {
            segment: [(solid_of(shape.geometry), shape.origin.matrix) for shape in shapes]
            for segment, shapes in zip(segments, usable_shapes(segments, faults.append, solid=True), strict=True)
            if shapes
        }
        _known[mechanism] = LinkSolids(segments, solids, faults)
    return _known[mechanism]


def placed_solids(mechanism: Mechanism, T_world_base: Transform, q: Array) -> dict[Segment, Placed]:
    """In the world."""
    own = link_solids(mechanism)
    poses = segment_poses(mechanism, own.segments, T_world_base, q)
    return {
        segment: [(solid, poses[segment].matrix @ pose) for solid, pose in placed]
        for segment, placed in own.solids.items()
    }


def gaps_between(ours: list[Placed], theirs: list[Placed]) -> Array:
    """The signed distance from each of ours to each of theirs."""
    owners = [*ours, *theirs]
    none, solids = np.zeros(0, np.intc), [(*solid, owner) for owner, placed in enumerate(owners) for solid in placed]
    tree = SolidTree(
        *(none, np.zeros((0, 4, 4)), none, none, np.zeros(0), 1),
        [solid for solid, _, _ in solids],
        np.array([pose for _, pose, _ in solids]),
        np.array([(0, owner) for _, _, owner in solids], np.intc),
        len(ours),
        len(owners),
    )
    caps = np.full((len(ours), len(owners)), np.inf)
    caps[:, : len(ours)] = np.nan
    return kernel.compiled_collisions(tree).gaps(np.zeros((1, 1)), caps)[:, len(ours) :]
