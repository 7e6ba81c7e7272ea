"""From legs to a path through joint space: a piece for each leg, and one for each corner that is rounded."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from armlab.errors import located
from armlab.motion.blends import blended_in_joint_space, corner_piece
from armlab.motion.legs import JointLeg, Leg, PathLeg, PlanningContext, ToolLeg
from armlab.motion.pieces import MIN_MOVE_LENGTH, Piece, Run, end_of
from armlab.motion.splines import straight
from armlab.motion.tool_runs import curve_runs, path_runs
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm

# The cuts that are tried at a waypoint, widest first, as fractions of the shorter edge.
_CUT_FRACTIONS = (0.5, 0.3, 0.15, 0.06, 0.02)
# The tool's travel along a joint move is measured at so many points.
_TRAVEL_SAMPLES = 17


def route(context: PlanningContext, q: Array, legs: Sequence[Leg], *, blends: bool = True) -> list[Run]:
    """Return the path from the joint values `q` through the legs. Without `blends` the arm stops after each leg."""
    groups = _blending_groups(legs) if blends else [[leg] for leg in legs]
    runs: list[Run] = []
    for group in groups:
        added = _runs_of_group(context, q, group)
        if added:
            runs += added
            q = end_of(added[-1])
    if blends:
        runs = _joined_by_blends(context, runs)
    return _without_slivers(runs)


def rounded_path(
    context: PlanningContext, waypoints: Array, leg: JointLeg, is_free: Callable[[Array], bool]
) -> list[Run]:
    """Return the path straight through `waypoints` (N, n), with each corner rounded as widely as is collision-free.

    `is_free` is given configurations along a corner. Where it allows no rounding at all, the arm stops.
    """
    lines = (_straight_piece(context, start, end, leg) for start, end in itertools.pairwise(waypoints))
    edges = [line for line in lines if line is not None]
    if not edges:
        return []
    runs = [[edges[0]]]
    for before, after in itertools.pairwise(edges):
        for fraction in _CUT_FRACTIONS:
            cut = fraction * min(before.length, after.length)
            corner = corner_piece(before, after, cut)
            if is_free(corner(corner.samples())):
                last = runs[-1].pop()
                runs[-1] += [last.trimmed(back=cut), corner, after.trimmed(front=cut)]
                break
        else:
            runs.append([after])
    return _without_slivers(runs)


def _blending_groups(legs: Sequence[Leg]) -> list[list[Leg]]:
    """Group the legs of one type that blend into each other. A group starts where the arm really ends the last."""
    groups = [[leg] for leg in legs[:1]]
    for previous, leg in itertools.pairwise(legs):
        if previous.blend and type(previous) is type(leg):
            groups[-1].append(leg)
        else:
            groups.append([leg])
    return groups


def _runs_of_group(context: PlanningContext, q: Array, group: list[Leg]) -> list[Run]:
    """Return the runs for legs that are all of one type. A `PathLeg` has no blend at its end, so it comes alone."""
    first = group[0]
    if isinstance(first, PathLeg):
        return path_runs(context, q, first)
    if isinstance(first, ToolLeg):
        return curve_runs(context, q, [leg for leg in group if isinstance(leg, ToolLeg)])
    return _joint_runs(context, q, [leg for leg in group if isinstance(leg, JointLeg)])


def _joint_runs(context: PlanningContext, q: Array, legs: list[JointLeg]) -> list[Run]:
    """Return a run of one straight piece for each leg that goes anywhere."""
    runs = []
    for leg in legs:
        with located(leg.location):
            end = leg.end(q)
        piece = _straight_piece(context, q, end, leg)
        if piece is not None:
            runs.append([piece])
            q = end
    return runs


def _straight_piece(context: PlanningContext, start: Array, end: Array, leg: JointLeg) -> Piece | None:
    """Return the straight line between two configurations, or None if they are the same.

    Its length is the distance in joint space, with angles weighted by the lever, or the tool's travel if that is more.
    """
    mechanism = context.solver.mechanism
    weights = [context.lever if joint.kind == "angle" else 1.0 for joint in mechanism.joints]
    length = norm((end - start) * weights)
    if length > 0:
        positions = context.tool_poses(np.linspace(start, end, _TRAVEL_SAMPLES)).position
        travel = float(np.linalg.norm(np.diff(positions, axis=0), axis=1).sum())
        length = max(length, travel)
    if length > MIN_MOVE_LENGTH * mechanism.size:
        return Piece(straight(start, end, length), 0.0, length, leg)
    return None


def _joined_by_blends(context: PlanningContext, runs: list[Run]) -> list[Run]:
    """Join each run to the next by a corner in joint space, where its last leg has a blend that can be made."""
    joined = runs[:1]
    for before, after in itertools.pairwise(runs):
        *earlier, last = joined[-1]
        blended = blended_in_joint_space(context, last, after[0], full_length=before[-1].length)
        if blended:
            joined[-1] = [*earlier, *blended, *after[1:]]
        else:
            joined.append(after)
    return joined


def _without_slivers(runs: list[Run]) -> list[Run]:
    """Drop the pieces of which the blends at their two ends have left only round-off."""
    return [[piece for piece in run if piece.length > 1e-9 * piece.joints.length] for run in runs]
