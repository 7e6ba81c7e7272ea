"""Keeping the snapshots of a run, and painting them afterwards, when it is known where the camera must look."""

from __future__ import annotations

import contextlib
import io
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from PIL import Image

from armlab.bullet.graphics.display_list import Backdrop, Snapshot
from armlab.formats.scenario.settings import View
from armlab.view.renderer import Renderer
from armlab.view.scene_graph import SceneGraph, postures_in
from armlab.world.world import Observer, World

SIZE = (720, 480)
FRAMES_PER_SECOND = 25
# The end is held this many seconds, so that the result can be seen before a loop starts again.
HOLD = 1.5
# A longer run is shown in time-lapse.
_MOST_SNAPSHOTS = 1500
_TRAIL_POINTS_PER_FRAME = 3
# So many snapshots of a motion are enough to aim the camera.
_FRAMED_SNAPSHOTS = 100


class Recorder:
    """It watches the world from now until `stop`. `interval` is the seconds between its snapshots."""

    def __init__(self, world: World, view: View, title: str) -> None:
        self._world = world
        self._title = title
        self.graph = SceneGraph(world, view)
        self.snapshots = [self.graph.snapshot()]
        self.interval = 1 / FRAMES_PER_SECOND
        # These are running times. An observer's own `due` is a time of the scene, and a restore resets it.
        self._trace_due = world.time
        self._shot_due = world.time + self.interval
        self._has_stepped = False
        self._observer = Observer(self._on_step)
        self.graph.start()
        world.observers.append(self._observer)

    @classmethod
    def still(cls, world: World, view: View) -> Recorder:
        recorder = cls(world, view, "")
        recorder.stop()
        return recorder

    def _on_step(self) -> None:
        if not self._has_stepped:
            self._has_stepped = True
            self._retake_first()
        now = self.graph.stopwatch.time
        if now >= self._shot_due - 1e-9:
            self.shoot()
            self._shot_due = _next_multiple(self.interval, now)
        elif now >= self._trace_due - 1e-9:
            self.graph.trace()
        else:
            return
        self._trace_due = _next_multiple(self.interval / _TRAIL_POINTS_PER_FRAME, now)

    def _retake_first(self) -> None:
        """If the scene was built or changed before any time passed. The first frame is what a preview shows."""
        snapshot = self.graph.snapshot()
        if len(self.snapshots) == 1 and snapshot.anchors is not self.snapshots[0].anchors:
            self.snapshots = [snapshot]

    def shoot(self) -> None:
        self.graph.trace()
        self.snapshots.append(self.graph.snapshot())
        if len(self.snapshots) > _MOST_SNAPSHOTS:
            self.snapshots = thinned(self.snapshots, 2)
            self.interval *= 2

    def stop(self) -> None:
        self._world.observers.remove(self._observer)
        self.graph.stop()
        self.shoot()

    def backdrop(self) -> Backdrop:
        """With the camera on all that has happened."""
        snapshots = self.snapshots
        sample = snapshots[:: len(snapshots) // _FRAMED_SNAPSHOTS + 1] + snapshots[-1:]
        # Snapshots share their list of anchors until the scene is changed.
        sample += [after for before, after in itertools.pairwise(snapshots) if after.anchors is not before.anchors]
        postures = postures_in(sample)
        return self.graph.backdrop(self.graph.extent(postures), postures)

    def frames(self, snapshots: list[Snapshot], size: tuple[int, int] = SIZE) -> Iterator[Image.Image]:
        """The pictures of some of the snapshots, made by `thinned`."""
        with contextlib.closing(Renderer(self.backdrop(), self._title, size)) as renderer:
            yield from map(renderer.paint, snapshots)


def _next_multiple(interval: float, time: float) -> float:
    return (math.floor(time / interval + 1e-6) + 1) * interval


def thinned(snapshots: list[Snapshot], every: int) -> list[Snapshot]:
    """Every so many snapshots, counted from the last, each with the trails of those left out before it."""
    groups = [snapshots[max(end - every, 0) : end] for end in range(len(snapshots), 0, -every)]
    return [
        replace(group[-1], strokes=[stroke for snapshot in group for stroke in snapshot.strokes])
        for group in reversed(groups)
    ]


def still_png(world: World, view: View) -> bytes:
    """The scene as it is, as a PNG."""
    recorder, buffer = Recorder.still(world, view), io.BytesIO()
    for frame in recorder.frames(recorder.snapshots[-1:]):
        frame.save(buffer, "PNG")
    return buffer.getvalue()
