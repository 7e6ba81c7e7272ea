"""Looking up the frames that are cameras or range beams."""

from __future__ import annotations

from typing import Literal

from armlab.errors import InputError
from armlab.formats.scenario.things import Thing
from armlab.world.state import WorldState

SensorKey = Literal["camera", "beam"]


def sensor_named(state: WorldState, name: str, key: SensorKey) -> Thing:
    """Return the frame of this name, or raise an error unless it has the `key`."""
    thing = state.things.get(name)
    if thing is not None and getattr(thing, key) is not None:
        return thing
    # This raises for a name that no frame has.
    state.address(name)
    sensors = [other.name for other in state.things.values() if getattr(other, key) is not None]
    advice = f"these have one: {', '.join(sensors)}" if sensors else f"add a frame with the key {key}"
    raise InputError(f"{name} has no {key}; {advice}")
