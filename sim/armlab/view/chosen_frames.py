"""The frames that get axes, a dot or a trail: those that the `view` names, or else the usual ones."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable

from armlab.errors import InputError
from armlab.formats.scenario.settings import View
from armlab.world.state import WORLD, Address, WorldState


def frames_with_axes(state: WorldState, view: View, *, has_robot: bool) -> dict[str, Address]:
    """By the name that is written beside each."""
    if view.axes is not None:
        return present_frames(state, view.axes)
    tools = {f"{tool.thing}.tool": tool for tool in _tools(state)}
    bases = {name: Address(name) for name, thing in state.things.items() if thing.category == "frame" or not has_robot}
    return {"world": WORLD} | tools | bases


def frames_with_trails(state: WorldState, view: View, *, has_robot: bool) -> list[Address]:
    if view.trails is not None:
        return list(present_frames(state, view.trails).values())
    if has_robot:
        return _tools(state)
    return points_of(state) or [Address(name) for name in state.things]


def points_of(state: WorldState) -> list[Address]:
    return [
        Address(name, link.name)
        for name, thing in state.things.items()
        for link in thing.mechanism.links.values()
        if link.is_point
    ]


def present_frames(state: WorldState, names: Iterable[str]) -> dict[str, Address]:
    """A view may name what is yet to be added, or has been removed."""
    frames = {}
    for name in names:
        # The error for an unknown name looks through every name for a similar one, which takes long.
        if name == "world" or name.partition(".")[0] in state.things:
            with contextlib.suppress(InputError):
                frames[name] = state.address(name)
    return frames


def _tools(state: WorldState) -> list[Address]:
    return [Address(name, drive.mechanism.tool) for name, drive in state.drives.items()]
