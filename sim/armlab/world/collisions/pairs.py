"""Which solids can collide with which, and how fast each pair can close."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.geometry.shapes import Mesh
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, rigid_root, segments_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross, norm
from armlab.world.cell import Address, Cell
from armlab.world.collisions.probe_world import ProbeWorld
from armlab.world.frames.computed import ComputedFrames

# Solids that overlap by less than this many metres merely touch.
TOUCH = 1e-4
_SAMPLES = 200


@dataclass(frozen=True, eq=False)
class Solid:
    """One link of a thing, in the probe world. It moves as the segment `carrier` of the thing `root` does.

    `levers` has, for each moving segment above it, the most that the solid moves per unit of its joint.
    """

    thing: str
    body: Body
    link: int
    part: tuple[str, str]
    name: str
    root: str
    carrier: Segment
    levers: dict[Segment, float]
    extent: float
    drawn: bool
    meshed: bool


def anchor(computed: ComputedFrames, name: str) -> Address:
    """The robot's link that carries a thing rigidly, or else the thing itself."""
    for frame in computed.carriers(Address(name)):
        if frame.thing in computed.cell.drives:
            return frame
        if computed.mounts[str(frame.thing)].moving:
            break
    return Address(name)


class CollisionPairs:
    """Every pair with a robot's link, or something that a robot carries, on one side.

    Left out are solids that cannot move against each other, neighbours across a joint, the parts of a
    gripper and what it holds, links that are only drawn against each other, and those that `may_touch`.

    Attributes:
        resting: The pairs that touch in every posture, each with the gap below which it has sunk further.
        buried: Those of them in which a moving link is inside the other solid. They cannot be watched.
        pairs: The pairs to watch.
    """

    def __init__(self, probe_world: ProbeWorld, time: float, may_touch: Sequence[Sequence[str]]) -> None:
        self._probe_world, self._computed, self.time = probe_world, probe_world.computed, time
        cell = probe_world.computed.cell
        self.things = _solid_things(cell)
        probe_world.arrange(self.things, time)
        self.solids = [solid for name in self.things for solid in self._solids_of(name)]
        driven = [solid for solid in self.solids if solid.root in cell.drives]
        others = [solid for solid in self.solids if solid.root not in cell.drives]
        allowed = [{str(cell.address(name)) for name in pair} for pair in may_touch]
        self.pairs = [
            (a, b)
            for a, b in [*itertools.combinations(driven, 2), *itertools.product(driven, others)]
            if a.root != b.root or self._apart(a, b)
            if not any({x, y} in allowed for x in (a.name, a.thing) for y in (b.name, b.thing))
        ]
        gaps = {(a, b): self.gap(a, b, TOUCH) for a, b in self._always_touching()} if self.pairs else {}
        self.resting = {pair: min(gap, 0.0) - TOUCH for pair, gap in gaps.items()}
        self.buried = [(a, b) for (a, b), gap in gaps.items() if (a.levers or b.levers) and gap < -TOUCH]
        # A drawn rod that stands on a table would have to be measured at every step, to no purpose.
        unwatched = {*self.buried, *((a, b) for a, b in gaps if a.drawn or a.root == b.root)}
        self.pairs = [pair for pair in self.pairs if pair not in unwatched]

    def least_gaps(self) -> list[float]:
        """For each pair, the gap below which it collides."""
        return [self.resting.get(pair, -TOUCH) for pair in self.pairs]

    def gap(self, a: Solid, b: Solid, within: float) -> float:
        return contacts.gap(a.body, a.link, b.body, b.link, within)

    def _solids_of(self, name: str) -> list[Solid]:
        probe_world, body = self._probe_world, self._probe_world.body(name)
        root, link = anchor(self._computed, name)
        carrying = probe_world.body(str(root))
        solids = []
        for segment, index in zip(body.solid, body.solid_links, strict=True):
            center, radius = probe_world.ball(name, index)
            carrier = segment
            if root != name:
                carrier = next(s for s in carrying.segments if carrying.links[s.name] == carrying.index(link))
                center = self._computed.relative(Address(name), Address(root, link), self.time).apply(center)
            levers, extent = _levers(carrying.mechanism, carrier, center, radius, carrying.joint_state()[0])
            label = f"{name}.{segment.owner}" if segment.owner and name in self._computed.cell.drives else name
            drawn = all(shape.drawn for shape in segment.shapes if shape.solid)
            meshed = any(isinstance(shape.geometry, Mesh) for shape in segment.shapes if shape.solid)
            solids.append(
                Solid(name, body, index, (name, segment.name), label, str(root), carrier, levers, extent, drawn, meshed)
            )
        return solids

    def _apart(self, a: Solid, b: Solid) -> bool:
        """Whether two solids on one robot have more than a joint between them, and are not both in its hand."""
        if a.drawn and b.drawn:
            return False
        mechanism = self._computed.cell.drives[a.root].mechanism
        between = set(a.levers) ^ set(b.levers)
        if not any(segment.motion and segment.motion.amount.joint in mechanism.arm_joints for segment in between):
            hand = mechanism.joints_to(mechanism.tool)
            if set(hand) <= {segment.motion.amount.joint for segment in a.levers if segment.motion}:
                return False
        solid_groups = {rigid_root(solid.carrier) for solid in self.solids if solid.thing == a.root}
        shared = [segment for segment in a.levers if segment in b.levers]
        passed = between | {shared[0] if shared else a.carrier.lineage()[0]}
        return bool((passed - {rigid_root(a.carrier), rigid_root(b.carrier)}) & solid_groups)

    def _always_touching(self) -> list[tuple[Solid, Solid]]:
        """The pairs that touch now and in random postures, such as a first link and the table under it."""
        touching = [
            (a, b)
            for a, b in self.pairs
            if a.thing == a.root and b.thing == b.root and self.gap(a, b, 2 * TOUCH) < TOUCH
        ]
        touching = [(a, b) for a, b in touching if not self._computed.cell.things[b.thing].mass or not a.levers]
        drives = [drive for drive in self._computed.cell.drives.values() if drive.name in self.things]
        random = np.random.default_rng(0)
        for _ in range(_SAMPLES):
            if not any(a.levers or b.levers for a, b in touching):
                break
            for drive in drives:
                lower, upper = drive.mechanism.limits.T
                self._probe_world.body(drive.name).set_joints(
                    random.uniform(np.maximum(lower, drive.q - np.pi), np.minimum(upper, drive.q + np.pi))
                )
            touching = [(a, b) for a, b in touching if self.gap(a, b, 2 * TOUCH) < TOUCH]
        self._probe_world.arrange([drive.name for drive in drives], self.time)
        return touching


def _solid_things(cell: Cell) -> list[str]:
    """The things that can collide; none if that is only one arm that is drawn from its chain."""
    shapes = {
        name: [shape for segment in segments_of(thing.mechanism) for shape in segment.shapes if shape.solid]
        for name, thing in cell.things.items()
        if thing.category != "frame"
    }
    names = [name for name in shapes if shapes[name]]
    return [] if not cell.drives or (len(names) == 1 and all(shape.drawn for shape in shapes[names[0]])) else names


def _levers(
    mechanism: Mechanism, carrier: Segment, center: Array, radius: float, q: Array
) -> tuple[dict[Segment, float], float]:
    """The levers of a ball on a segment, nearest joint first, and how far from the base it can get.

    Past each joint, the ball grows to one that holds it wherever that joint may be.
    """
    levers: dict[Segment, float] = {}
    for segment in reversed(carrier.lineage()):
        if motion := segment.motion:
            scale, joint = abs(motion.amount.scale), mechanism.joint_named(str(motion.amount.joint))
            if motion.kind == "angle":
                across = norm(cross(motion.axis, center))
                levers[segment] = scale * (across + radius)
                center, radius = (center @ motion.axis) * motion.axis, radius + across
            else:
                levers[segment] = scale
                unlimited = abs(q[mechanism.index[joint.name]]) + 10 * mechanism.size
                radius += scale * min(max(map(abs, joint.limits)), unlimited)
        center = segment.origin.apply(center)
    return levers, norm(center) + radius


def displacement(poses: Transform) -> Array:
    """How far the origin moves, and a bound on the angle turned, from each pose of a batch to the next: (N-1, 2)."""
    steps = np.diff(poses.matrix[:, :3], axis=0)
    # The rotations differ by 2 sqrt(2) sin(angle/2), and a point at distance 1 moves by 2 sin(angle/2) at most.
    return np.column_stack(
        [np.linalg.norm(steps[:, :, 3], axis=1), np.linalg.norm(steps[:, :, :3], axis=(1, 2)) / 2**0.5]
    )
