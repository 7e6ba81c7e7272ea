"""The lines that frames leave behind as they move. A trail is made of straight strokes."""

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

_DISTANCE_TOLERANCE = 1e-9


@dataclass
class _Trail:
    """The trail of one frame of `thing`. It is drawn as far as `end`, and the frame was last seen at `position`."""

    number: int
    thing: Thing | None
    end: Array
    position: Array


class Trails:
    """The trails of some frames. A trail stays when its frame is removed, and has a gap where its frame has jumped."""

    def __init__(self, world: World, stopwatch: Stopwatch) -> None:
        self._world = world
        self._stopwatch = stopwatch
        self._trails: dict[Address, _Trail] = {}
        self._strokes: list[Stroke] = []
        self._last_extended_at = stopwatch.time

    def follow(self, trail_numbers: Mapping[Address, int]) -> None:
        """Follow just these frames from now on. A frame that has no trail yet starts the one with its number."""
        trails = {}
        for frame, number in trail_numbers.items():
            if frame in self._trails:
                trails[frame] = self._trails[frame]
            else:
                trails[frame] = self._new_trail(frame, number)
        self._trails = trails

    def extend(self, min_length: float) -> None:
        """Draw each trail on to where its frame is now, if that is more than `min_length` metres from its end."""
        self._last_extended_at = self._stopwatch.time
        for frame, trail in self._trails.items():
            trail.position = self._position(frame)
            self._add_stroke(trail, min_length)

    def notice_change(self) -> None:
        """End the trail of each frame that has gone, and start anew the trail of each frame that has jumped."""
        for frame, trail in list(self._trails.items()):
            if self._thing_of(frame) is not trail.thing:
                self._add_stroke(trail, min_length=0.0)
                del self._trails[frame]
            elif self._has_jumped(frame, trail):
                self._add_stroke(trail, min_length=0.0)
                self._trails[frame] = self._new_trail(frame, trail.number)

    def take_strokes(self) -> list[Stroke]:
        """Return the strokes that were drawn since the last call, and forget them."""
        strokes = self._strokes
        self._strokes = []
        return strokes

    def _new_trail(self, frame: Address, number: int) -> _Trail:
        position = self._position(frame)
        return _Trail(number, self._thing_of(frame), end=position, position=position)

    def _add_stroke(self, trail: _Trail, min_length: float) -> None:
        """Draw from the end of a trail to where its frame was last seen, unless that is too short."""
        if norm(trail.position - trail.end) > min_length + _DISTANCE_TOLERANCE:
            self._strokes.append((trail.number, trail.end, trail.position))
            trail.end = trail.position

    def _has_jumped(self, frame: Address, trail: _Trail) -> bool:
        distance = norm(self._position(frame) - trail.position)
        if distance <= _DISTANCE_TOLERANCE:
            return False
        speed = norm(self._world.shown.velocity(frame, WORLD, self._world.time))
        return is_jump(distance, speed, self._stopwatch.time - self._last_extended_at)

    def _thing_of(self, frame: Address) -> Thing | None:
        """Return the thing to which a frame belongs now: None for the world's frame, or if the thing has gone."""
        if frame.thing is None:
            return None
        return self._world.state.things.get(frame.thing)

    def _position(self, frame: Address) -> Array:
        return self._world.shown.pose(frame, self._world.time).position
