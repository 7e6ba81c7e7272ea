"""Keeping the snapshots of a run, and painting them afterwards, when it is known where the camera must look."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from PIL import Image

from armlab.bullet.graphics.display_list import Backdrop, Snapshot
from armlab.formats.scenario.settings import View
from armlab.view.renderer import Renderer
from armlab.view.scene_graph import SceneGraph
from armlab.world.world import Observer, World

SIZE = (720, 480)
FRAMES_PER_SECOND = 25
# The end is held this many seconds, so that the result can be seen before a loop starts again.
HOLD = 1.5
# A longer run is shown in time-lapse.
_MOST_SNAPSHOTS = 1500
_TRAIL_POINTS_PER_FRAME = 3


class Recorder:
    """It watches the world from now until `stop`. Things that are added meanwhile are not in it."""

    def __init__(self, world: World, view: View, title: str) -> None:
        self._world, self._title = world, title
        self._graph = SceneGraph(world, view)
        self.snapshots = [self._graph.snapshot()]
        self._tracing = Observer(self._graph.trace, 1 / FRAMES_PER_SECOND / _TRAIL_POINTS_PER_FRAME, world.time)
        self._shooting = Observer(self.shoot, 1 / FRAMES_PER_SECOND, world.time + 1 / FRAMES_PER_SECOND)
        world.observers += [self._tracing, self._shooting]

    @classmethod
    def still(cls, world: World, view: View) -> Recorder:
        recorder = cls(world, view, "")
        recorder.stop()
        return recorder

    @property
    def interval(self) -> float:
        """Seconds between snapshots."""
        return self._shooting.interval

    @property
    def anchor_names(self) -> list[str]:
        return [str(frame) for frame in self._graph.anchors]

    def shoot(self) -> None:
        self._graph.trace()
        self.snapshots.append(self._graph.snapshot())
        if len(self.snapshots) > _MOST_SNAPSHOTS:
            self.snapshots = thinned(self.snapshots, 2)
            self._shooting.interval *= 2
            self._tracing.interval *= 2

    def stop(self) -> None:
        self._world.observers = [
            other for other in self._world.observers if other not in (self._tracing, self._shooting)
        ]
        self.shoot()

    def backdrop(self) -> Backdrop:
        """With the camera on all that has happened."""
        sample = self.snapshots[:: len(self.snapshots) // 100 + 1] + self.snapshots[-1:]
        postures = [snapshot.poses for snapshot in sample]
        return self._graph.backdrop(self._graph.extent(np.array(postures)), postures)

    def frames(self, snapshots: list[Snapshot], size: tuple[int, int] = SIZE) -> Iterator[Image.Image]:
        """The pictures of some of the snapshots, made by `thinned`."""
        with contextlib.closing(Renderer(self.backdrop(), self._title, size)) as renderer:
            yield from map(renderer.paint, snapshots)


def thinned(snapshots: list[Snapshot], every: int) -> list[Snapshot]:
    """Every so many snapshots, counted from the last, each with the trails and marks of those left out before it."""
    groups = [snapshots[max(end - every, 0) : end] for end in range(len(snapshots), 0, -every)]
    return [
        replace(
            group[-1],
            strokes=[s for m in group for s in m.strokes],
            marks=[mark for m in group for mark in m.marks],
        )
        for group in reversed(groups)
    ]


def still_png(world: World, view: View) -> bytes:
    """The scene as it is, as a PNG."""
    recorder, buffer = Recorder.still(world, view), io.BytesIO()
    for frame in recorder.frames(recorder.snapshots[-1:]):
        frame.save(buffer, "PNG")
    return buffer.getvalue()
