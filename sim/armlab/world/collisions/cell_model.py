"""The solids of a whole cell on one tree of joints, so that one kernel can follow every motion in it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from armlab.geometry.solid import Solid
from armlab.kinematics import kernel
from armlab.kinematics.kernel.solid_tree import SolidTree
from armlab.kinematics.link_solids import link_solids
from armlab.kinematics.segments import Segment
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.vectors import axes_around, norm
from armlab.world.collisions.collider import Collider
from armlab.world.frames.computed import ComputedFrames
from armlab.world.state import Address, Mount

# A body of the tree, and a pose in it.
_Place = tuple[int, Array]


class CellModel:
    """Things are mounted as they are at `time`. The first `watched` colliders are the rows of the kernel's margins.

    Its joints are those of every robot and of every mount that moves. With `only`, they are that robot's, and all else
    stands still, at the values that `joints` gives. `solids_of` gives what is to stand in for a collider's shape.

    Attributes:
        bodies: For each collider, the body of the tree that it is on. The world is 0.
        parents: For each body, the one above it.
        columns: Where each robot's joints are in a row. `spin_columns` has the angles of the mounts that spin.
    """

    def __init__(
        self,
        computed: ComputedFrames,
        colliders: Sequence[Collider],
        watched: int,
        time: float,
        only: str | None = None,
        joints: Callable[[str, float], Array] | None = None,
        solids_of: Callable[[Collider], Sequence[Solid]] = lambda collider: [collider.solid],
    ) -> None:
        self._computed, self._time, self._only, self._joints = computed, time, only, joints or computed.joints
        self._places: dict[str, dict[Segment | str | None, _Place]] = {}
        self._motions: list[tuple[int, Array, bool, int, float]] = []
        self._sources: list[str | Mount] = []
        self._count, self._size = 0, 0.0
        self.columns: dict[str, slice] = {}
        self.spin_columns: list[int] = []
        if only:
            self._place(only)
        places = [self._place(collider.thing)[collider.segment] for collider in colliders]
        solids = [
            (solid, T_body_segment @ collider.pose, (body, owner))
            for owner, (collider, (body, T_body_segment)) in enumerate(zip(colliders, places, strict=True))
            for solid in solids_of(collider)
        ]
        parents, constants, slides, columns, scales = zip(*self._motions, strict=True) if self._motions else [()] * 5
        self.bodies, self.parents = [body for body, _ in places], [-1, *parents]
        tree = SolidTree(
            np.array(parents, np.intc),
            np.array(constants, float).reshape(-1, 4, 4),
            np.array(slides, np.intc),
            np.array(columns, np.intc),
            np.array(scales, float),
            max(self._count, 1),
            [solid for solid, _, _ in solids],
            np.array([pose for _, pose, _ in solids], float).reshape(-1, 4, 4),
            np.array([place for _, _, place in solids], np.intc).reshape(-1, 2),
            watched,
            len(colliders),
        )
        self.kernel = kernel.compiled_collisions(tree)
        self._size += max((solid.reach + norm(pose[:3, 3]) for solid, pose, (body, _) in solids if body), default=0.0)

    def rows(self, times: Array, instead: Mapping[str, Array] | None = None) -> Array:
        """The values of the tree's joints as they are planned, or for some robots as given."""
        rows, first = np.zeros((len(times), max(self._count, 1))), 0
        for source in self._sources:
            if isinstance(source, Mount):
                for screw in (factor for factor in self._computed.factors(source, times) if isinstance(factor, Screw)):
                    rows[:, first], rows[:, first + 1], first = screw.angle, screw.advance, first + 2
            else:
                columns, given = self.columns[source], (instead or {}).get(source)
                rows[:, columns], first = self._computed.joints(source, times) if given is None else given, columns.stop
        return rows

    def sag(self, rows: Array) -> float:
        """About how many metres a smooth motion through evenly spaced rows strays from the ways between them."""
        return float(np.abs(np.diff(rows, 2, axis=0)).sum(axis=1).max(initial=0.0)) * self._size / 8

    def _place(self, name: str) -> dict[Segment | str | None, _Place]:
        """Of a thing's base, under None, and of each segment, under itself and under its name."""
        if name in self._places:
            return self._places[name]
        computed, mechanism = self._computed, self._computed.state.things[name].mechanism
        places = self._places[name] = {None: self._base(computed.state.mounts[name])}
        first, is_free = self._count, self._only in (None, name) and name in computed.state.drives
        if is_free:
            self._count, self._size = first + len(mechanism.joints), self._size + mechanism.size
            self.columns[name] = slice(first, self._count)
            self._sources.append(name)
        q = self._joints(name, self._time) if mechanism.joints and not is_free else np.zeros(0)
        for segment in link_solids(mechanism).segments:
            body, pose = places[segment.parent]
            place = body, pose @ segment.origin.matrix
            if motion := segment.motion:
                column = mechanism.index[str(motion.amount.joint)]
                if is_free:
                    line = Screw(motion.axis)
                    place = self._jointed(place, line, motion.kind == "length", first + column, motion.amount.scale)
                else:
                    place = body, place[1] @ motion.screw(q[column]).transform().matrix
            places[segment] = places[segment.name] = place
        return places

    def _base(self, mount: Mount) -> _Place:
        parent: Address = mount.parent
        place = (0, np.eye(4)) if parent.thing is None else self._place(parent.thing)[parent.link]
        if is_free := mount.moving and self._only is None:
            self._sources.append(mount)
        for factor in self._computed.factors(mount, self._time):
            if isinstance(factor, Screw) and is_free:
                turned = self._jointed(place, factor, False, self._count, 1.0)
                place = self._jointed(turned, factor, True, self._count + 1, 1.0)
                self._count += 2
            else:
                place = place[0], place[1] @ (factor.transform() if isinstance(factor, Screw) else factor).matrix
        if is_free and mount.spin:
            self.spin_columns.append(self._count - 2)
        return place

    def _jointed(self, place: _Place, line: Screw, slides: bool, column: int, scale: float) -> _Place:
        """The same frame on a new body, which turns about the line or slides along it."""
        onto_line, back = _onto_line(tuple(line.axis.tolist()), tuple(line.through.tolist()))
        self._motions.append((place[0], place[1] @ onto_line, slides, column, scale))
        return len(self._motions), back


@functools.lru_cache(maxsize=1000)
def _onto_line(axis: tuple[float, ...], through: tuple[float, ...]) -> tuple[Array, Array]:
    """The transform to a frame whose z axis is a line, and its inverse."""
    onto_line = Transform._assembled(axes_around(np.array(axis)), np.array(through))
    return onto_line.matrix, onto_line.inverse().matrix
