"""The sentence that tells the user of a collision."""

from __future__ import annotations

import numpy as np

from armlab.source_location import SourceLocation
from armlab.units import Units, figure
from armlab.world.collisions.allowed_collisions import AllowedCollisions
from armlab.world.collisions.attachment import is_passive_bar
from armlab.world.collisions.free_space import FreeSpace, start_advice
from armlab.world.collisions.sweep import Impact
from armlab.world.frames.computed import ComputedFrames
from armlab.world.state import Address, Drive, WorldState


def describe_collision(
    impact: Impact, computed: ComputedFrames, table: AllowedCollisions, units: Units
) -> tuple[str, SourceLocation | None]:
    """Return the message for a collision, and the location in its file of the move that causes it, if that is known."""
    time, a, b = impact
    circumstances = ""
    location = None
    mover = _moving_robot(computed.state, impact)
    if mover:
        assert mover.trajectory is not None
        fraction, location = mover.trajectory.progress(time - mover.since)
        tool = computed.pose(Address(mover.name, mover.mechanism.tool), time).position
        circumstances = f", {fraction:.0%} of the way, with the tool at {units.show_point(tool)}"

    is_self_collision = a.thing == b.thing and a.thing in computed.state.drives
    if is_self_collision:
        advice = _start_posture_advice(impact, computed, table, units)
        if advice:
            circumstances = advice
        circumstances += _linkage_advice(impact, table)
    return f"collision of {a.name} with {b.name} at {figure(time, 3)} s{circumstances}", location


def _moving_robot(state: WorldState, impact: Impact) -> Drive | None:
    """Return a robot that follows a trajectory and carries one of the two shapes."""
    for shape in (impact.a, impact.b):
        for frame in state.carriers(Address(shape.thing)):
            drive = state.drives.get(str(frame.thing))
            if drive and drive.trajectory:
                return drive
    return None


def _start_posture_advice(impact: Impact, computed: ComputedFrames, table: AllowedCollisions, units: Units) -> str:
    """If a robot collides with itself in its start posture, suggest another."""
    drive = computed.state.drives[impact.a.thing]
    if not np.array_equal(drive.at(impact.time), drive.mechanism.start):
        return ""
    space = FreeSpace(computed, table, drive.name, impact.time, computed.joints)
    return start_advice(space, drive, units)


def _linkage_advice(impact: Impact, table: AllowedCollisions) -> str:
    """If one of two links of a robot is a passive bar of a linkage, say how to let them pass."""
    _, a, b = impact
    for shape in (b, a):
        if is_passive_bar(table.attachments[shape.part]):
            return (
                f". {shape.name} is a passive part of a linkage. If the two do not meet on the real robot, let them "
                f"pass with may_touch: [[{a.name}, {b.name}]] under physics, or with an srdf file"
            )
    return ""
