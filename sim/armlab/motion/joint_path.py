"""From legs to a path through joint space: a piece for each leg, and for each corner that is rounded."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from armlab.errors import MotionError, located
from armlab.kinematics.kernel.goal import Goal
from armlab.motion.curves import Curve, corner
from armlab.motion.legs import JointLeg, Leg, PathLeg, PlanningContext, ToolLeg
from armlab.motion.notes import Note, NoteKind
from armlab.motion.path_ik import ToolPath, track
from armlab.motion.splines import Function, Polynomials, bridge, chained, halved, piecewise, straight
from armlab.motion.toolpath import toolpaths
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm


@dataclass(frozen=True, eq=False)
class Piece:
    """The stretch of `joints` from `start` to `end`: a leg, or the rounded corner at the end of one."""

    joints: Polynomials
    start: float
    end: float
    leg: Leg
    is_corner: bool = False

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def is_straight(self) -> bool:
        return isinstance(self.leg, JointLeg) and not self.is_corner

    @property
    def is_uneven(self) -> bool:
        """Whether the tool's speed is out of step with the progress."""
        return isinstance(self.leg, PathLeg)

    def __call__(self, s: Array, order: int = 0) -> Array:
        return self.joints(self.start + s, order)

    def samples(self) -> Array:
        """Places close enough together to find the greatest derivatives."""
        knots = self.joints.knots
        first, last = np.searchsorted(knots, [self.start, self.end])
        spacings = np.diff(knots[max(first - 1, 0) : last + 1])
        if len(spacings) and spacings.max() > 1.5 * spacings.min():
            own = np.concatenate([[0.0], knots[first:last] - self.start, [self.length]])
            return np.union1d(halved(own, np.ones(len(own) - 1, bool)), np.linspace(0, self.length, 65))
        return np.linspace(0, self.length, max(65, int(2 * self.length / spacings.min(initial=np.inf) + 1e-6) + 1))

    def trimmed(self, front: float = 0.0, back: float = 0.0) -> Piece:
        return replace(self, start=self.start + front, end=self.end - back)


def path_of(pieces: Sequence[Piece]) -> Polynomials:
    return chained([(piece.joints, piece.start, piece.end) for piece in pieces])


def starts_of(pieces: Sequence[Piece]) -> Array:
    return np.cumsum([0.0, *(piece.length for piece in pieces[:-1])])


# A move shorter than this many arm sizes is none.
_NO_MOVE = 1e-11
_NODES_IN_CORNER = 16
_STRICTNESS = (Goal.POSITION, Goal.DIRECTION, Goal.POSE)


def route(context: PlanningContext, q: Array, legs: Sequence[Leg], *, blends: bool = True) -> list[list[Piece]]:
    """The path from `q`, as lists of pieces between one stop and the next."""
    runs: list[list[Piece]] = []
    for alike in _groups(legs) if blends else [[leg] for leg in legs]:
        added = _joint_runs(context, q, [leg for leg in alike if isinstance(leg, JointLeg)])
        added += _tool_runs(context, q, [leg for leg in alike if isinstance(leg, ToolLeg)])
        if isinstance(alike[0], PathLeg):
            added = _path_runs(context, q, alike[0])
        runs += added
        q = _end_of(added[-1]) if added else q
    if not blends:
        return _without_slivers(runs)
    stretches = runs[:1]
    for before, after in itertools.pairwise(runs):
        rounded = _rounded_in_joint_space(context, before[-1], stretches[-1][-1], after[0])
        if rounded:
            stretches[-1] = [*stretches[-1][:-1], *rounded, *after[1:]]
        else:
            stretches.append(after)
    return _without_slivers(stretches)


def rounded_way(
    context: PlanningContext, way: Array, leg: JointLeg, is_free: Callable[[Array], bool]
) -> list[list[Piece]]:
    """The same through waypoints, with each corner rounded as widely as `is_free` allows of rows along it."""
    edges = [piece for start, end in itertools.pairwise(way) for piece in _straight(context, start, end, leg)]
    stretches = [edges[:1]] if edges else []
    for before, after in itertools.pairwise(edges):
        for share in (0.5, 0.3, 0.15, 0.06, 0.02):
            cut = share * min(before.length, after.length)
            rounding = _corner(before, after, cut)
            if is_free(rounding(rounding.samples())):
                stretches[-1][-1:] = stretches[-1][-1].trimmed(back=cut), rounding, after.trimmed(front=cut)
                break
        else:
            stretches.append([after])
    return _without_slivers(stretches)


def _without_slivers(stretches: list[list[Piece]]) -> list[list[Piece]]:
    return [[piece for piece in stretch if piece.length > 1e-9 * piece.joints.length] for stretch in stretches]


def _groups(legs: Sequence[Leg]) -> list[list[Leg]]:
    """Legs of one kind that blend into each other. Each group starts from where the arm really ends the last."""
    groups: list[list[Leg]] = []
    for leg in legs:
        if groups and groups[-1][-1].blend and type(groups[-1][-1]) is type(leg):
            groups[-1].append(leg)
        else:
            groups.append([leg])
    return groups


def _end_of(run: list[Piece]) -> Array:
    end: Array = run[-1](np.array([run[-1].length]))[0]
    return end


def _joint_runs(context: PlanningContext, q: Array, legs: list[JointLeg]) -> list[list[Piece]]:
    runs = []
    for leg in legs:
        with located(leg.location):
            end = leg.end(q)
        if run := _straight(context, q, end, leg):
            runs.append(run)
            q = end
    return runs


def _straight(context: PlanningContext, q: Array, end: Array, leg: JointLeg) -> list[Piece]:
    """One piece, or none if it goes nowhere."""
    mechanism = context.solver.mechanism
    length = norm((end - q) * [context.lever if joint.kind == "angle" else 1.0 for joint in mechanism.joints])
    if length > 0:
        positions = context.tool_poses(np.linspace(q, end, 17)).position
        length = max(length, float(np.linalg.norm(np.diff(positions, axis=0), axis=1).sum()))
    return [Piece(straight(q, end, length), 0.0, length, leg)] if length > _NO_MOVE * mechanism.size else []


def _corner(before: Piece, after: Piece, cut: float) -> Piece:
    joints = bridge(before.joints.jet(before.end - cut), after.joints.jet(after.start + cut), 2 * cut)
    return Piece(joints, 0.0, 2 * cut, before.leg, is_corner=True)


def _tool_runs(context: PlanningContext, q: Array, legs: list[ToolLeg]) -> list[list[Piece]]:
    """Lines and arcs. Their corners are rounded in space, so that a drawing stays on its plane."""
    lever, pose = context.lever, context.tool_poses(q)
    curves: list[tuple[ToolLeg, Curve]] = []
    for leg in legs:
        with located(leg.location):
            curve = leg.curve(pose)
        if curve.length(lever) > _NO_MOVE * context.solver.size:
            curves.append((leg, curve))
            pose = curve.end

    runs, parts, front = [], [], 0.0
    for (leg, curve), following in itertools.zip_longest(curves, curves[1:]):
        length = curve.length(lever)
        cut = _cut(context, leg, curve, following[1]) if following and leg.blend else 0.0
        rounding = corner(curve, following[1], cut, lever) if cut else None
        back = cut if rounding else 0.0
        parts.append(_Part(partial(_along, curve, front, length), length - front - back, leg, curve, front / length))
        if rounding:
            parts.append(_Part(*rounding, leg, None, 0.0))
        else:
            runs.append(_tracked(context, q, parts))
            q, parts = _end_of(runs[-1]), []
        front = back
    return runs


def _path_runs(context: PlanningContext, q: Array, leg: PathLeg) -> list[list[Piece]]:
    with located(leg.location):
        poses = leg.poses(context.tool_poses(q))
    runs = []
    for path in toolpaths(poses, leg, context.lever, context.solver.size):
        runs.append([Piece(_followed(context, path, q, [leg]), 0.0, path.length, leg)])
        q = _end_of(runs[-1])
    return runs


def _along(curve: Curve, front: float, length: float, s: Array) -> Array:
    return curve.poses((front + s) / length).matrix


def _cut(context: PlanningContext, leg: Leg, curve: Curve, following: Curve) -> float:
    # Neither side gives more than half of itself, or more than two radians of turning.
    lever = context.lever
    room = min(side.length(lever) * min(0.5, 2 / max(side.angle, 1.0)) for side in (curve, following))
    return _within(context, leg, room)


def _within(context: PlanningContext, leg: Leg, room: float) -> float:
    if leg.blend > room * (1 + 1e-9):
        asked, kept = (context.units.show(value, "length") for value in (leg.blend, room))
        context.note(Note(NoteKind.BLEND_SHORTENED, leg.location, {"asked": asked, "kept": kept}))
    return min(leg.blend, room)


class _Part(NamedTuple):
    """A stretch of a tool path: a curve from the fraction `skipped` on, or a corner where there is none."""

    poses: Function
    length: float
    leg: ToolLeg
    curve: Curve | None
    skipped: float


def _tracked(context: PlanningContext, q: Array, parts: list[_Part]) -> list[Piece]:
    ends = np.cumsum([part.length for part in parts])
    starts = np.concatenate([[0.0], ends[:-1]])

    def describe(s: float) -> tuple[str, SourceLocation | None]:
        index = min(int(np.searchsorted(ends, s)), len(parts) - 1)
        part = parts[index]
        if part.curve is None:
            return "in the blend", part.leg.location
        fraction = part.skipped + (s - starts[index]) / part.curve.length(context.lever)
        return f"{fraction:.0%} of the way along the {part.curve.name}", part.leg.location

    corners = [
        np.linspace(start, end, 9) for start, end, part in zip(starts, ends, parts, strict=True) if part.curve is None
    ]
    finest = min([part.length for part in parts if part.curve is None], default=ends[-1])
    poses = partial(piecewise, [part.poses for part in parts], starts)
    path = ToolPath(poses, ends[-1], finest / _NODES_IN_CORNER, describe, np.concatenate([[], *corners]))
    joints = _followed(context, path, q, [part.leg for part in parts])
    spans = zip(starts, ends, parts, strict=True)
    return [Piece(joints, start, end, part.leg, part.curve is None) for start, end, part in spans]


def _followed(context: PlanningContext, path: ToolPath, q: Array, legs: Sequence[ToolLeg | PathLeg]) -> Polynomials:
    goal, tolerance = max((leg.goal for leg in legs), key=_STRICTNESS.index), max(leg.tolerance for leg in legs)
    try:
        return track(context, path, q, Goal.POSE, tolerance)
    except MotionError:
        if goal == Goal.POSE:
            raise
    joints = track(context, path, q, goal, tolerance)
    if len(context.solver.joints) >= 6:
        context.note(Note(NoteKind.TOOL_TURNS_ON_PATH, legs[0].location))
    return joints


def _rounded_in_joint_space(context: PlanningContext, whole: Piece, before: Piece, after: Piece) -> list[Piece]:
    """`before`, a corner and `after`; nothing where the arm stops. `whole` is `before` as it was untrimmed."""
    leg = before.leg
    if not leg.blend:
        return []
    if isinstance(leg, ToolLeg) and isinstance(after.leg, ToolLeg):
        context.note(Note(NoteKind.BLEND_DOUBLES_BACK, leg.location))
        return []
    cut = _within(context, leg, min(whole.length, after.length) / 2)
    # Along a joint move the tool's speed varies, so the cut shrinks until the tool is within the blend.
    for _ in range(20):
        edges = np.vstack([before(before.length - np.linspace(0, cut, 5)), after(np.linspace(0, cut, 5))])
        positions = context.tool_poses(edges).position
        farthest = float(np.linalg.norm(positions - positions[0], axis=1).max())
        if farthest <= leg.blend * (1 + 1e-6):
            break
        cut *= 0.999 * leg.blend / farthest
    rounding = _corner(before, after, cut)
    values = rounding(rounding.samples())
    if np.abs(values - context.solver.mechanism.clipped(values)).max() > 1e-9:
        context.note(Note(NoteKind.BLEND_PASSES_LIMIT, leg.location))
        return []
    return [before.trimmed(back=cut), rounding, after.trimmed(front=cut)]
