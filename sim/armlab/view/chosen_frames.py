"""Choosing the frames that get axes, a dot or a trail: those that the `view` names, or else the default ones."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable

from armlab.errors import InputError
from armlab.formats.scenario.settings import View
from armlab.world.state import WORLD, Address, WorldState


def frames_with_axes(state: WorldState, view: View, *, has_robot: bool) -> dict[str, Address]:
    """Return the frames that get axes, by the name that is written beside each.

    By default they are the world, the tools and the named frames. In a scene with no robot, bodies get axes too.
    """
    if view.axes is not None:
        return present_frames(state, view.axes)
    frames = {"world": WORLD}
    for tool in _tools(state):
        frames[f"{tool.thing}.tool"] = tool
    for name, thing in state.things.items():
        if thing.category == "frame" or not has_robot:
            frames[name] = Address(name)
    return frames


def frames_with_trails(state: WorldState, view: View, *, has_robot: bool) -> list[Address]:
    """Return the frames that leave a trail. By default they are the tools, or else the points, or else all things."""
    if view.trails is not None:
        return list(present_frames(state, view.trails).values())
    if has_robot:
        return _tools(state)
    points = points_of(state)
    if points:
        return points
    return [Address(name) for name in state.things]


def points_of(state: WorldState) -> list[Address]:
    """Return the named points of all things."""
    points = []
    for name, thing in state.things.items():
        points += [Address(name, link.name) for link in thing.mechanism.links.values() if link.is_point]
    return points


def present_frames(state: WorldState, names: Iterable[str]) -> dict[str, Address]:
    """Look up those of the names that exist now. A view may name what is yet to be added, or has been removed."""
    frames = {}
    for name in names:
        thing_name = name.partition(".")[0]
        # The error for an unknown name looks through every name for a similar one, which takes long.
        if name == "world" or thing_name in state.things:
            with contextlib.suppress(InputError):
                frames[name] = state.address(name)
    return frames


def _tools(state: WorldState) -> list[Address]:
    return [Address(name, drive.mechanism.tool) for name, drive in state.drives.items()]
