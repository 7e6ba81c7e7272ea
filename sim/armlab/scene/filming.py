"""Keeping the moments of a run, and painting them afterwards, when it is known where the camera must look."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from PIL import Image

from armlab.bullet.painting import Painter
from armlab.bullet.picture import Moment
from armlab.formats.scenario.settings import View
from armlab.scene.picturing import Picturer
from armlab.world.world import Observer, World

SIZE = (720, 480)
FRAMES_PER_SECOND = 25
# A longer run is shown in time-lapse.
_MOST_MOMENTS = 1500
_TRAIL_POINTS_PER_FRAME = 3


class Film:
    """It watches the world from now until `stop`. Things that are added meanwhile are not in it."""

    def __init__(self, world: World, view: View, title: str) -> None:
        self._world, self._title = world, title
        self._picturer = Picturer(world, view)
        self.moments = [self._picturer.moment()]
        self._tracing = Observer(self._picturer.trace, 1 / FRAMES_PER_SECOND / _TRAIL_POINTS_PER_FRAME, world.time)
        self._shooting = Observer(self._shoot, 1 / FRAMES_PER_SECOND, world.time + 1 / FRAMES_PER_SECOND)
        world.observers += [self._tracing, self._shooting]

    def _shoot(self) -> None:
        self._picturer.trace()
        self.moments.append(self._picturer.moment())
        if len(self.moments) > _MOST_MOMENTS:
            self.moments = thinned(self.moments, 2)
            self._shooting.interval *= 2
            self._tracing.interval *= 2

    def stop(self) -> None:
        self._world.observers = [
            other for other in self._world.observers if other not in (self._tracing, self._shooting)
        ]
        self._shoot()

    def frames(self, moments: list[Moment], size: tuple[int, int] = SIZE) -> Iterator[Image.Image]:
        """The pictures of some of the moments, made by `thinned`."""
        sample = self.moments[:: len(self.moments) // 100 + 1] + self.moments[-1:]
        points = self._picturer.extent(np.array([moment.poses for moment in sample]))
        with contextlib.closing(
            Painter(self._picturer.backdrop(points, [moment.poses for moment in sample]), self._title, size)
        ) as painter:
            yield from map(painter.paint, moments)


def thinned(moments: list[Moment], every: int) -> list[Moment]:
    """Every so many moments, counted from the last, each with the trails and marks of those left out before it."""
    groups = [moments[max(end - every, 0) : end] for end in range(len(moments), 0, -every)]
    return [
        replace(
            group[-1],
            strokes=[s for m in group for s in m.strokes],
            marks=[mark for m in group for mark in m.marks],
        )
        for group in reversed(groups)
    ]


def snapshot(world: World, view: View) -> bytes:
    """The scene as it is, as a PNG."""
    film = Film(world, view, "")
    film.stop()
    buffer = io.BytesIO()
    for frame in film.frames(film.moments[-1:]):
        frame.save(buffer, "PNG")
    return buffer.getvalue()
