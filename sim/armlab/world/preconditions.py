"""The conditions under which a thing may be added, removed or placed. Each function raises if its own is not met."""

from __future__ import annotations

from collections.abc import Collection

from armlab import limits
from armlab.errors import InputError, MotionError, quoted
from armlab.formats.scenario.things import Thing
from armlab.source_location import location_of
from armlab.world.state import WorldState


def check_can_add(state: WorldState, thing: Thing, *, is_step: bool) -> None:
    """Check that the name is new, and the limits are kept. That on the number of things applies only if `is_step`."""
    name = str(thing.name)
    parents = list(state.carriers(state.address(thing.parent)))
    if len(parents) >= limits.PARENTS:
        message = f"{name} has more parents above it than the limit of {limits.PARENTS}"
        raise InputError(message, location_of(thing.name))
    if name in state.things:
        raise InputError(f"there is a {state.things[name].category} called {quoted(name)} already")
    if is_step and len(state.things) >= limits.THINGS:
        raise InputError(f"there would be more frames, bodies and robots than the limit of {limits.THINGS}")


def check_can_remove(state: WorldState, names: Collection[str]) -> None:
    """Check that none of the things is in a move, or is held by a robot that stays."""
    for name in names:
        check_at_rest(state, name, "removed")
    for drive in state.drives.values():
        if drive.holding in names and drive.name not in names:
            raise MotionError(f"{drive.holding} is held by {drive.name}: release it first")


def check_not_held(state: WorldState, name: str) -> None:
    for drive in state.drives.values():
        if drive.holding == name:
            raise MotionError(f"{name} is held by {drive.name}: move the tool, or release it first")


def check_at_rest(state: WorldState, name: str, action: str) -> None:
    """Check that a thing is not in a move. `action` is what was to be done with it, such as `removed`."""
    drive = state.drives.get(name)
    if state.mounts[name].move or (drive and drive.is_moving):
        raise MotionError(f"{name} cannot be {action} in the middle of a move")
