"""From legs that move the tool along lines, arcs or many points to pieces of a path through joint space."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from armlab.errors import MotionError, located
from armlab.kinematics.kernel.goal import Goal
from armlab.motion.blends import cut_between_curves
from armlab.motion.curves import Curve, rounded_corner
from armlab.motion.legs import PathLeg, PlanningContext, ToolLeg
from armlab.motion.notes import Note, NoteKind
from armlab.motion.path_ik import ToolPath, solve_path
from armlab.motion.pieces import MIN_MOVE_LENGTH, Piece, Run, end_of
from armlab.motion.smoothed_polyline import toolpaths
from armlab.motion.splines import Function, Polynomials, piecewise
from armlab.source_location import SourceLocation
from armlab.spatial.arrays import Array

_NODES_PER_CORNER = 16
_CHECKPOINTS_PER_CORNER = 9
_GOALS_BY_STRICTNESS = (Goal.POSITION, Goal.DIRECTION, Goal.POSE)


class _Section(NamedTuple):
    """A section of the tool's path: what the blends leave of a curve, or a rounded corner.

    Attributes:
        poses: Gives poses (N, 4, 4) in the base frame, for lengths from the start of the section.
        curve: The whole curve, or None for a corner.
        start_fraction: The fraction of that curve at which the section starts.
    """

    poses: Function
    length: float
    leg: ToolLeg
    curve: Curve | None = None
    start_fraction: float = 0.0

    @property
    def is_corner(self) -> bool:
        return self.curve is None


def curve_runs(context: PlanningContext, q: Array, legs: Sequence[ToolLeg]) -> list[Run]:
    """Return the runs along lines and arcs, from the joint values `q`.

    Their corners are rounded in space and not in joint space, so that a drawing stays on its plane.
    """
    curves = _curves_of(context, q, legs)
    runs = []
    sections = []
    front_cut = 0.0
    for (leg, curve), following in itertools.zip_longest(curves, curves[1:]):
        corner = None
        back_cut = 0.0
        if following and leg.blend:
            _, next_curve = following
            back_cut = cut_between_curves(context, leg, curve, next_curve)
            corner = rounded_corner(curve, next_curve, back_cut, context.lever)

        if corner:
            sections.append(_trimmed_curve(leg, curve, front_cut, back_cut, context.lever))
            sections.append(_Section(corner.poses, corner.length, leg))
            front_cut = back_cut
        else:
            sections.append(_trimmed_curve(leg, curve, front_cut, 0.0, context.lever))
            runs.append(_run_along(context, q, sections))
            q = end_of(runs[-1])
            sections = []
            front_cut = 0.0
    return runs


def path_runs(context: PlanningContext, q: Array, leg: PathLeg) -> list[Run]:
    """Return the runs through the points of a `PathLeg`, from the joint values `q`."""
    with located(leg.location):
        poses = leg.poses(context.tool_poses(q))
    runs = []
    for path in toolpaths(poses, leg, context.lever, context.solver.size):
        joints = _joints_along(context, path, q, [leg])
        runs.append([Piece(joints, 0.0, path.length, leg)])
        q = end_of(runs[-1])
    return runs


def _curves_of(context: PlanningContext, q: Array, legs: Sequence[ToolLeg]) -> list[tuple[ToolLeg, Curve]]:
    """Pair each leg with its curve, which starts where the one before ends. A leg that goes nowhere is left out."""
    pose = context.tool_poses(q)
    curves = []
    for leg in legs:
        with located(leg.location):
            curve = leg.curve(pose)
        if curve.length(context.lever) > MIN_MOVE_LENGTH * context.solver.size:
            curves.append((leg, curve))
            pose = curve.end
    return curves


def _trimmed_curve(leg: ToolLeg, curve: Curve, front_cut: float, back_cut: float, lever: float) -> _Section:
    length = curve.length(lever)

    def poses(s: Array) -> Array:
        return curve.poses((front_cut + s) / length).matrix

    return _Section(poses, length - front_cut - back_cut, leg, curve, front_cut / length)


def _run_along(context: PlanningContext, q: Array, sections: list[_Section]) -> Run:
    """Solve the inverse kinematics along all sections at once, and return a piece for each."""
    ends = np.cumsum([section.length for section in sections])
    starts = np.concatenate([[0.0], ends[:-1]])

    def describe(s: float) -> tuple[str, SourceLocation | None]:
        index = min(int(np.searchsorted(ends, s)), len(sections) - 1)
        section = sections[index]
        if section.curve is None:
            return "in the blend", section.leg.location
        fraction = section.start_fraction + (s - starts[index]) / section.curve.length(context.lever)
        return f"{fraction:.0%} of the way along the {section.curve.name}", section.leg.location

    corners = [index for index, section in enumerate(sections) if section.is_corner]
    checkpoints = [np.linspace(starts[index], ends[index], _CHECKPOINTS_PER_CORNER) for index in corners]
    shortest_corner = min((sections[index].length for index in corners), default=ends[-1])
    path = ToolPath(
        poses=partial(piecewise, [section.poses for section in sections], starts),
        length=ends[-1],
        spacing=shortest_corner / _NODES_PER_CORNER,
        describe=describe,
        checkpoints=np.concatenate([[], *checkpoints]),
    )
    joints = _joints_along(context, path, q, [section.leg for section in sections])
    return [
        Piece(joints, start, end, section.leg, section.is_corner)
        for start, end, section in zip(starts, ends, sections, strict=True)
    ]


def _joints_along(context: PlanningContext, path: ToolPath, q: Array, legs: Sequence[ToolLeg | PathLeg]) -> Polynomials:
    """Return joint values that keep the tool's whole pose on `path`, or failing that as much as the legs demand."""
    goal = max((leg.goal for leg in legs), key=_GOALS_BY_STRICTNESS.index)
    tolerance = max(leg.tolerance for leg in legs)
    try:
        return solve_path(context, path, q, Goal.POSE, tolerance)
    except MotionError:
        if goal == Goal.POSE:
            raise
    joints = solve_path(context, path, q, goal, tolerance)
    # An arm of fewer than six joints cannot choose its orientation freely, so it gets no note.
    if len(context.solver.joints) >= 6:
        context.note(Note(NoteKind.TOOL_TURNS_ON_PATH, legs[0].location))
    return joints
