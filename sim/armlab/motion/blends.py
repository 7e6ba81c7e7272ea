"""Blends: how much of two moves is given up to round the corner between them, and rounding it in joint space.

The cut of a blend is the length that it takes from each side of the corner.
"""

from __future__ import annotations

import numpy as np

from armlab.motion.curves import Curve
from armlab.motion.legs import Leg, PlanningContext, ToolLeg
from armlab.motion.notes import Note, NoteKind
from armlab.motion.pieces import Piece
from armlab.motion.splines import bridge

# A curve gives a blend at most this fraction of itself, and at most so many radians of its turning.
_MAX_CUT_FRACTION = 0.5
_MAX_CUT_ANGLE = 2
_MAX_SHRINKINGS = 20


def cut_between_curves(context: PlanningContext, leg: Leg, before: Curve, after: Curve) -> float:
    """Return the cut for the blend at the end of `leg`, where the tool passes from one curve to the next."""

    def room_on(curve: Curve) -> float:
        fraction = min(_MAX_CUT_FRACTION, _MAX_CUT_ANGLE / max(curve.angle, 1.0))
        return curve.length(context.lever) * fraction

    return _cut_within(context, leg, min(room_on(before), room_on(after)))


def _cut_within(context: PlanningContext, leg: Leg, room: float) -> float:
    """Return the leg's blend, or else `room` with a note that the blend is shortened."""
    if leg.blend > room * (1 + 1e-9):
        asked = context.units.show(leg.blend, "length")
        kept = context.units.show(room, "length")
        context.note(Note(NoteKind.BLEND_SHORTENED, leg.location, {"asked": asked, "kept": kept}))
    return min(leg.blend, room)


def corner_piece(before: Piece, after: Piece, cut: float) -> Piece:
    """Return the quintic in joint space from `cut` before the end of one piece to `cut` after the start of the next."""
    leaving = before.joints.jet(before.end - cut)
    arriving = after.joints.jet(after.start + cut)
    return Piece(bridge(leaving, arriving, 2 * cut), 0.0, 2 * cut, before.leg, is_corner=True)


def blended_in_joint_space(context: PlanningContext, before: Piece, after: Piece, full_length: float) -> list[Piece]:
    """Return `before` and `after`, trimmed, with a corner between them; or no pieces if the arm is to stop there.

    `full_length` is the length that `before` had until an earlier blend trimmed its front.
    """
    leg = before.leg
    if not leg.blend:
        return []
    if isinstance(leg, ToolLeg) and isinstance(after.leg, ToolLeg):
        # Such a corner has already been rounded in space, unless it was too sharp.
        context.note(Note(NoteKind.BLEND_DOUBLES_BACK, leg.location))
        return []
    cut = _cut_within(context, leg, min(full_length, after.length) * _MAX_CUT_FRACTION)
    cut = _shrunk_to_blend(context, before, after, cut)
    corner = corner_piece(before, after, cut)
    q = corner(corner.samples())
    if np.abs(q - context.solver.mechanism.clipped(q)).max() > 1e-9:
        context.note(Note(NoteKind.BLEND_PASSES_LIMIT, leg.location))
        return []
    return [before.trimmed(back=cut), corner, after.trimmed(front=cut)]


def _shrunk_to_blend(context: PlanningContext, before: Piece, after: Piece, cut: float) -> float:
    """Shrink a cut until, on all that it takes away, the tool is within the blend's distance of the corner.

    That takes several tries, because along a joint move the tool's speed varies.
    """
    blend = before.leg.blend
    for _ in range(_MAX_SHRINKINGS):
        offsets = np.linspace(0, cut, 5)
        q = np.vstack([before(before.length - offsets), after(offsets)])
        positions = context.tool_poses(q).position
        farthest = float(np.linalg.norm(positions - positions[0], axis=1).max())
        if farthest <= blend * (1 + 1e-6):
            break
        cut *= 0.999 * blend / farthest
    return cut
