"""What there is to see of a world."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from armlab.bullet.graphics.display_list import Backdrop, Boxes, DrawnShape, Label, Scenery, Snapshot, Viewpoint
from armlab.errors import quoted
from armlab.formats.scenario.settings import View
from armlab.formats.scenario.things import Thing
from armlab.geometry.shapes import Color, Mesh, Shape
from armlab.kinematics.segments import segments_of, usable_shapes
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.units import figure
from armlab.view.anchor import Anchor, corners_around
from armlab.view.check_marks import CheckMarks
from armlab.view.chosen_frames import frames_with_axes, frames_with_trails, points_of, present_frames
from armlab.view.grid import grid_lines, grid_spacing
from armlab.view.stopwatch import Stopwatch
from armlab.view.trails import Trails
from armlab.world.state import WORLD, Address
from armlab.world.world import World

# The poses (N, 4, 4) that anchors have taken, by their numbers.
Postures = Mapping[int, Array]

_AZIMUTH, _ELEVATION = math.radians(-60), math.radians(25)
_BODY_COLORS = ((0.55, 0.72, 0.92), (0.96, 0.76, 0.42), (0.60, 0.82, 0.62), (0.85, 0.62, 0.78))
_LINK_COLOR: Color = (0.74, 0.78, 0.85, 1)
# Where bodies are the subject, they let their axes and points show through.
_OPACITY_WITHOUT_ROBOT = 0.55
# These hold for the things that are there at one time.
_MOST_LABELS = 40
_MOST_TRAILS = 8
_MOST_LETTERED = 4
# As parts of the scene's radius. The window has a limited number of lines for its trails.
_SHORTEST_STROKE = 1 / 100
_SHORTEST_LAST_STROKE = 1 / 2000

# Each world's names, in the order in which they were first drawn, so that a body has one colour in all its pictures.
_color_numbers: WeakKeyDictionary[World, dict[str, int]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Style:
    """What the look of all things depends on. Once one of these is true it stays so, or the look would flicker."""

    has_robot: bool = False
    has_many_axes: bool = False
    has_points_on_several_things: bool = False


@dataclass(frozen=True)
class _LabelledFrame:
    """A frame with axes and a `name`, or without a name a point. A body may have axes only while there is no robot."""

    anchor: Anchor
    name: str | None
    yields_to_robot: bool = False


class SceneGraph:
    """Makes a snapshot whenever it is asked, and a backdrop for all the things that have been in one.

    It follows the changes of the world from `start` until `stop`. `anchors` are all that there have been, by their
    numbers: a thing that is restored has its old ones again, and another thing of the same name has its own.
    """

    def __init__(self, world: World, view: View) -> None:
        self._world = world
        self.view = view
        self.stopwatch = Stopwatch(world)
        self.style = Style()
        self.anchors = [Anchor(0, WORLD)]
        self._anchors_of: WeakKeyDictionary[Thing, dict[str | None, Anchor]] = WeakKeyDictionary()
        self._labelled: list[_LabelledFrame] = []
        self._color_numbers = _color_numbers.setdefault(world, {})
        self._trail_numbers: dict[Address, int] = {}
        self._trails = Trails(world, self.stopwatch)
        self._marks = CheckMarks(world)
        self._unseen_names = list(dict.fromkeys([*(view.axes or ()), *(view.trails or ())]))
        self._present = np.zeros(0, np.intp)
        self._present_frames: list[Address] = []
        self._radius = 0.0
        self._is_stale = True
        self.catch_up()

    def start(self) -> None:
        self.stopwatch.start()
        self._world.on_change.append(self.notice_change)

    def stop(self) -> None:
        self.stopwatch.stop()
        self._world.on_change.remove(self.notice_change)

    def notice_change(self) -> None:
        """The things are gone through only when they are next looked at, since hundreds may be added before that."""
        self._is_stale = True
        self._trails.notice_change()

    def catch_up(self) -> None:
        """Take in the things that have come and gone."""
        if not self._is_stale:
            return
        self._is_stale = False
        state = self._world.state
        new_things = [thing for thing in state.things.values() if thing not in self._anchors_of]
        for thing in new_things:
            self._add_shapes(thing)
        has_robot = self.style.has_robot or bool(state.drives)
        axes = frames_with_axes(state, self.view, has_robot=has_robot)
        points = points_of(state)
        if has_robot and not self.style.has_robot:
            # The first robot takes the axes and the trails from the bodies, so those are counted anew.
            self.style = replace(self.style, has_many_axes=False)
            self._trail_numbers = {} if self.view.trails is None else self._trail_numbers
        self.style = Style(
            has_robot,
            len(axes) > _MOST_LETTERED or self.style.has_many_axes,
            len({point.thing for point in points}) > 1 or self.style.has_points_on_several_things,
        )
        self._add_labels(axes, points, {thing.name for thing in new_things})
        self._choose_trails()
        seen = present_frames(state, self._unseen_names)
        self._unseen_names = [name for name in self._unseen_names if name not in seen]
        of_things = (anchor for thing in state.things.values() for anchor in self._anchors_of[thing].values())
        self._present = np.array(sorted([0, *(anchor.number for anchor in of_things)]))
        self._present_frames = [self.anchors[number].frame for number in self._present]

    def warn_of_unseen_names(self) -> None:
        """Only at the end is it known that a name of the view is not that of something which comes later."""
        for name in self._unseen_names:
            self._world.log.warn(f"the view names {quoted(name)}, but there was no such frame to be shown")

    def _add_shapes(self, thing: Thing) -> None:
        self._anchors_of[thing] = {}
        self._color_numbers.setdefault(thing.name, len(self._color_numbers))
        segments = segments_of(thing.mechanism)
        for segment, shapes in zip(segments, usable_shapes(segments, self._world.log.warn, solid=False), strict=True):
            if shapes:
                anchor = self._anchor(Address(thing.name, segment.name if segment.parent else None))
                anchor.shapes = shapes
                anchor.color = segment.link.color if segment.link else None

    def _add_labels(self, axes: Mapping[str, Address], points: Sequence[Address], new_names: Collection[str]) -> None:
        """A thing gets its labels when it comes, if there is room for them, and keeps them."""
        wanted: list[tuple[str | None, Address]] = [*axes.items(), *((None, point) for point in points)]
        is_first_call = not self._present_frames
        for name, frame in wanted[:_MOST_LABELS]:
            if frame.thing in new_names or is_first_call:
                is_body = frame.thing is not None and self._world.state.things[frame.thing].category == "body"
                yields_to_robot = is_body and name is not None and self.view.axes is None
                self._labelled.append(_LabelledFrame(self._anchor(frame), name, yields_to_robot))

    def _choose_trails(self) -> None:
        frames = frames_with_trails(self._world.state, self.view, has_robot=self.style.has_robot)[:_MOST_TRAILS]
        for frame in frames:
            # The camera takes in every anchor.
            self._anchor(frame)
            self._trail_numbers.setdefault(frame, len(self._trail_numbers))
        self._trails.follow({frame: self._trail_numbers[frame] for frame in frames})

    def _anchor(self, frame: Address) -> Anchor:
        if frame.thing is None:
            return self.anchors[0]
        thing = self._world.state.things[frame.thing]
        anchors = self._anchors_of[thing]
        if frame.link not in anchors:
            anchors[frame.link] = Anchor(len(self.anchors), frame, thing.category == "robot")
            self.anchors.append(anchors[frame.link])
        return anchors[frame.link]

    def frames_now(self) -> dict[int, Address]:
        """The anchors that are there now, by their numbers."""
        self.catch_up()
        return dict(zip(self._present.tolist(), self._present_frames, strict=True))

    def postures(self) -> Postures:
        """Where the anchors are now."""
        return {number: self._pose(frame)[None] for number, frame in self.frames_now().items()}

    def _pose(self, frame: Address) -> Array:
        return self._world.shown.pose(frame, self._world.time).matrix

    def extent(self, postures: Postures) -> Array:
        """Points (N, 3) that outline the scene. The world's origin counts if it has axes, or is all there is."""
        has_world_axes = self.view.axes is None or "world" in self.view.axes
        outlines = [
            _in_the_world(self.anchors[number].outline, poses)
            for number, poses in postures.items()
            if number or has_world_axes
        ]
        return np.vstack(outlines or [np.zeros(3)])

    def backdrop(self, points: Array, postures: Postures | None = None) -> Backdrop:
        """Of the anchors in `postures`, whose axes the camera takes in as well as `points`.

        Without postures it is of all anchors, and the camera takes in the axes where they are now.
        """
        camera, units = self.view.camera, self._world.units
        unit = units.size("length")
        self._radius = norm(np.ptp(points, axis=0)) / 2 or unit
        taken = postures or self.postures()
        scenery = self.scenery(postures or range(len(self.anchors)))
        tips = [
            _in_the_world(label.size * np.eye(3), taken[label.anchor])
            for label in scenery.labels
            if label.anchor in taken
        ]
        viewpoint = Viewpoint(
            np.vstack([points, *tips]),
            _AZIMUTH if camera.azimuth is None else camera.azimuth,
            float(np.clip(_ELEVATION if camera.elevation is None else camera.elevation, -1.569, 1.569)),
            camera.target,
            camera.distance,
        )
        spacing = grid_spacing(viewpoint, unit)
        return Backdrop(
            **vars(scenery),
            viewpoint=viewpoint,
            grid=grid_lines(viewpoint, spacing * unit),
            spacing=spacing * unit,
            scale=f"grid {figure(spacing, 9)} {units.length}",
        )

    def scenery(self, numbers: Collection[int]) -> Scenery:
        """What rides on these anchors, with axes of a size that suits the last backdrop."""
        shapes = [(self.anchors[number], shape) for number in numbers for shape in self.anchors[number].shapes]
        parts = [DrawnShape(anchor.number, shape, self._color(anchor, shape)) for anchor, shape in shapes]
        boxes = Boxes(
            np.array([anchor.number for anchor, _ in shapes], np.intp),
            np.reshape([corners_around(shape) for _, shape in shapes], (-1, 8, 3)),
            np.array([anchor.of_arm for anchor, _ in shapes], bool),
        )
        labels = [
            self._label(labelled)
            for labelled in self._labelled
            if labelled.anchor.number in numbers and not (labelled.yields_to_robot and self.style.has_robot)
        ]
        return Scenery(len(self.anchors), parts, boxes, labels)

    def _color(self, anchor: Anchor, shape: Shape) -> Color | None:
        given = shape.color or anchor.color
        if given or isinstance(shape.geometry, Mesh):
            return given
        if anchor.of_arm:
            return _LINK_COLOR
        number = self._color_numbers[str(anchor.frame.thing)]
        return (*_BODY_COLORS[number % len(_BODY_COLORS)], 1.0 if self.style.has_robot else _OPACITY_WITHOUT_ROBOT)

    def _label(self, labelled: _LabelledFrame) -> Label:
        number, frame, style = labelled.anchor.number, labelled.anchor.frame, self.style
        if labelled.name is None:
            return Label(number, str(frame if style.has_points_on_several_things else frame.link))
        if frame == WORLD:
            return Label(number, labelled.name, self._radius * (0.3 if style.has_robot else 0.55), lettered=True)
        size = self._radius * (0.2 if style.has_robot else 0.38)
        if style.has_many_axes:
            return Label(number, labelled.name, 0.6 * size)
        return Label(number, labelled.name, size, lettered=True)

    def trace(self, *, exactly: bool = False) -> None:
        """Draw the trails on to where their frames are now, if that is far enough to be seen."""
        self.catch_up()
        self._trails.trace(self._radius * (_SHORTEST_LAST_STROKE if exactly else _SHORTEST_STROKE))

    def snapshot(self) -> Snapshot:
        """The scene now, with the trails since the last snapshot."""
        self.catch_up()
        return Snapshot(
            self._world.time,
            self.stopwatch.time,
            self._present,
            np.array([self._pose(frame) for frame in self._present_frames]),
            self._trails.take_strokes(),
            self._marks.latest(),
        )


def postures_in(snapshots: Sequence[Snapshot]) -> Postures:
    """Each anchor's pose when it is first seen, and whenever it has moved."""
    count = max(int(snapshot.anchors[-1]) for snapshot in snapshots) + 1
    latest = np.full((count, 4, 4), np.nan)
    taken: dict[int, list[Array]] = {}
    for snapshot in snapshots:
        has_moved = (snapshot.poses != latest[snapshot.anchors]).any(axis=(1, 2))
        latest[snapshot.anchors] = snapshot.poses
        for number, pose in zip(snapshot.anchors[has_moved].tolist(), snapshot.poses[has_moved], strict=True):
            taken.setdefault(number, []).append(pose)
    return {number: np.array(poses) for number, poses in taken.items()}


def _in_the_world(points: Array, poses: Array) -> Array:
    """Points (M, 3) of a frame at each of its poses (N, 4, 4), as one list (N * M, 3)."""
    moved: Array = points @ poses[:, :3, :3].swapaxes(1, 2) + poses[:, None, :3, 3]
    return moved.reshape(-1, 3)
