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
from armlab.view.anchor import poses_in
from armlab.view.renderer import Renderer
from armlab.view.scene_graph import SceneGraph
from armlab.world.observer import Observer
from armlab.world.world import World

# The width and the height of a frame, in pixels.
FRAME_SIZE = (720, 480)
FRAMES_PER_SECOND = 25
# The end is held this long, so that the result can be seen before a loop starts again.
HOLD_SECONDS = 1.5

# A longer run is shown in time-lapse.
_MAX_SNAPSHOTS = 1500
_TRAIL_POINTS_PER_FRAME = 3
# So many snapshots of a motion are enough to aim the camera.
_SNAPSHOTS_TO_AIM_CAMERA = 100
_TIME_TOLERANCE = 1e-9


class Recorder:
    """Takes snapshots of a world from now until `stop`. `interval` is the seconds between two of them."""

    def __init__(self, world: World, view: View, title: str) -> None:
        self._world = world
        self._title = title
        self.graph = SceneGraph(world, view)
        self.snapshots = [self.graph.snapshot()]
        self.interval = 1 / FRAMES_PER_SECOND
        # These are running times. An observer's `due` would not do: it is a time of the scene, and a restore resets it.
        self._trail_point_due = world.time
        self._snapshot_due = world.time + self.interval
        self._has_stepped = False
        self._observer = Observer(self._on_time_step)
        self.graph.start()
        world.observers.append(self._observer)

    @classmethod
    def still(cls, world: World, view: View) -> Recorder:
        """Make a finished recording of the world as it is now."""
        recorder = cls(world, view, title="")
        recorder.stop()
        return recorder

    def _on_time_step(self) -> None:
        if not self._has_stepped:
            self._has_stepped = True
            self._retake_first_snapshot()
        now = self.graph.stopwatch.time
        if now >= self._snapshot_due - _TIME_TOLERANCE:
            self.shoot()
            self._snapshot_due = _next_multiple(self.interval, now)
        elif now >= self._trail_point_due - _TIME_TOLERANCE:
            self.graph.extend_trails()
        else:
            return
        self._trail_point_due = _next_multiple(self.interval / _TRAIL_POINTS_PER_FRAME, now)

    def _retake_first_snapshot(self) -> None:
        """Replace the first snapshot if the scene was changed before any time passed, since a preview shows it."""
        snapshot = self.graph.snapshot()
        if len(self.snapshots) == 1 and has_changed_between(self.snapshots[0], snapshot):
            self.snapshots = [snapshot]

    def shoot(self) -> None:
        """Take a snapshot now. When there are too many, drop every other one and double the interval."""
        self.graph.extend_trails()
        self.snapshots.append(self.graph.snapshot())
        if len(self.snapshots) > _MAX_SNAPSHOTS:
            self.snapshots = thinned(self.snapshots, 2)
            self.interval *= 2

    def stop(self) -> None:
        """Stop watching the world, and take a last snapshot."""
        self._world.observers.remove(self._observer)
        self.graph.stop()
        self.shoot()

    def backdrop(self) -> Backdrop:
        """Make a backdrop whose camera takes in all that has happened."""
        stride = len(self.snapshots) // _SNAPSHOTS_TO_AIM_CAMERA + 1
        samples = self.snapshots[::stride]
        samples.append(self.snapshots[-1])
        for before, after in itertools.pairwise(self.snapshots):
            if has_changed_between(before, after):
                samples.append(after)
        poses = poses_in(samples)
        return self.graph.backdrop(self.graph.extent(poses), poses)

    def frames(self, snapshots: list[Snapshot], size: tuple[int, int] = FRAME_SIZE) -> Iterator[Image.Image]:
        """Paint these snapshots. To leave some out and still have whole trails, choose them with `thinned`."""
        with contextlib.closing(Renderer(self.backdrop(), self._title, size)) as renderer:
            for snapshot in snapshots:
                yield renderer.paint(snapshot)


def has_changed_between(before: Snapshot, after: Snapshot) -> bool:
    """Whether the world was changed between two snapshots, as by `add` or `place`, other than by time passing."""
    # The snapshots of a scene graph share their array of anchors until the world is changed.
    return after.anchors is not before.anchors


def _next_multiple(interval: float, time: float) -> float:
    """Return the first multiple of `interval` after `time`. One that `time` misses only by rounding is passed."""
    intervals_passed = math.floor(time / interval + 1e-6)
    return (intervals_passed + 1) * interval


def thinned(snapshots: list[Snapshot], every: int) -> list[Snapshot]:
    """Keep one snapshot in `every`, counted from the last. Each also gets the strokes of those left out before it."""
    kept = []
    for end in range(len(snapshots), 0, -every):
        group = snapshots[max(end - every, 0) : end]
        strokes = [stroke for snapshot in group for stroke in snapshot.strokes]
        kept.append(replace(group[-1], strokes=strokes))
    kept.reverse()
    return kept


def still_png(world: World, view: View) -> bytes:
    """Paint the world as it is now, and return the picture as a PNG file."""
    recorder = Recorder.still(world, view)
    (frame,) = recorder.frames(recorder.snapshots[-1:])
    file = io.BytesIO()
    frame.save(file, "PNG")
    return file.getvalue()
