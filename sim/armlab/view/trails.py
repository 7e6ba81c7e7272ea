"""The lines that frames leave behind as they move."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from armlab.bullet.graphics.display_list import Stroke
from armlab.formats.scenario.things import Thing
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.view.jumps import is_jump
from armlab.view.stopwatch import Stopwatch
from armlab.world.state import WORLD, Address
from armlab.world.world import World

_ROUNDING = 1e-9


@dataclass
class _Trail:
    """It is drawn as far as `end`. Its frame, which is part of `thing`, was last seen at `position`."""

    number: int
    thing: Thing | None
    end: Array
    position: Array


class Trails:
    """A trail stays when its frame is removed, and has a gap where that has jumped."""

    def __init__(self, world: World, stopwatch: Stopwatch) -> None:
        self._world = world
        self._stopwatch = stopwatch
        self._trails: dict[Address, _Trail] = {}
        self._strokes: list[Stroke] = []
        self._traced_at = stopwatch.time

    def follow(self, numbers: Mapping[Address, int]) -> None:
        """From now on, these frames leave the trails with these numbers."""
        self._trails = {frame: self._trails.get(frame) or self._begin(frame, numbers[frame]) for frame in numbers}

    def trace(self, shortest: float) -> None:
        """Draw each trail on to where its frame is now, if that is further than `shortest`."""
        self._traced_at = self._stopwatch.time
        for frame, trail in self._trails.items():
            trail.position = self._position(frame)
            self._draw(trail, shortest)

    def notice_change(self) -> None:
        """End the trail of each frame that has gone, and begin anew that of each one that has jumped."""
        for frame, trail in list(self._trails.items()):
            if self._owner(frame) is not trail.thing:
                self._draw(trail, 0.0)
                del self._trails[frame]
            elif self._has_jumped(frame, trail):
                self._draw(trail, 0.0)
                self._trails[frame] = self._begin(frame, trail.number)

    def take_strokes(self) -> list[Stroke]:
        """Those that were drawn since the last call."""
        strokes = self._strokes
        self._strokes = []
        return strokes

    def _begin(self, frame: Address, number: int) -> _Trail:
        position = self._position(frame)
        return _Trail(number, self._owner(frame), position, position)

    def _draw(self, trail: _Trail, shortest: float) -> None:
        if norm(trail.position - trail.end) > shortest + _ROUNDING:
            self._strokes.append((trail.number, trail.end, trail.position))
            trail.end = trail.position

    def _has_jumped(self, frame: Address, trail: _Trail) -> bool:
        distance = norm(self._position(frame) - trail.position)
        if distance <= _ROUNDING:
            return False
        speed = norm(self._world.shown.velocity(frame, WORLD, self._world.time))
        return is_jump(distance, speed, self._stopwatch.time - self._traced_at)

    def _owner(self, frame: Address) -> Thing | None:
        return None if frame.thing is None else self._world.state.things.get(frame.thing)

    def _position(self, frame: Address) -> Array:
        return self._world.shown.pose(frame, self._world.time).position
