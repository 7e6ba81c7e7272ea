"""The scene graph, which turns a world into the display list that the window, recordings and the page draw."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from armlab.bullet.graphics.display_list import Backdrop, Boxes, DrawnShape, Label, Scenery, Snapshot, Viewpoint
from armlab.errors import quoted
from armlab.formats.scenario.settings import View
from armlab.formats.scenario.things import Thing
from armlab.kinematics.segments import segments_of, usable_shapes
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.units import figure
from armlab.view.anchor import Anchor, AnchorPoses, corners_around, points_in_world
from armlab.view.appearance import MAX_LETTERED_FRAMES, Style, axes_label, color_number, point_label, shape_color
from armlab.view.check_marks import CheckMarks
from armlab.view.chosen_frames import frames_with_axes, frames_with_trails, points_of, present_frames
from armlab.view.grid import grid_lines, grid_spacing
from armlab.view.stopwatch import Stopwatch
from armlab.view.trails import Trails
from armlab.world.state import WORLD, Address
from armlab.world.world import World

_WORLD_ANCHOR = 0

_DEFAULT_AZIMUTH = math.radians(-60)
_DEFAULT_ELEVATION = math.radians(25)
# The camera stops 0.1 degrees short of looking straight down or up.
_MAX_ELEVATION = 1.569

# These limits hold for the things that are present at one time.
_MAX_LABELS = 40
_MAX_TRAILS = 8

# The shortest strokes of a trail, as fractions of the scene's radius. The window can show only so many.
_MIN_STROKE = 1 / 100
_MIN_LAST_STROKE = 1 / 2000


@dataclass(frozen=True)
class _LabelledFrame:
    """A frame that is drawn with axes and a `name`, or as a point if the name is None.

    `hidden_by_robot` marks the default axes of a body, which are drawn only until the scene has a robot.
    """

    anchor: Anchor
    name: str | None
    hidden_by_robot: bool = False


class SceneGraph:
    """Makes a snapshot of a world whenever it is asked, and a backdrop for all the things that have been in one.

    It follows the changes of the world from `start` until `stop`. `anchors` lists all anchors that there have been, by
    their numbers. A thing that is restored has its old anchors again, and another thing of the same name gets new ones.
    """

    def __init__(self, world: World, view: View) -> None:
        self._world = world
        self.view = view
        self.stopwatch = Stopwatch(world)
        self.style = Style()
        self.anchors = [Anchor(_WORLD_ANCHOR, WORLD)]
        # A thing's anchors are listed by the name of the link, which is None for the base.
        self._anchors_of: WeakKeyDictionary[Thing, dict[str | None, Anchor]] = WeakKeyDictionary()
        self._labelled_frames: list[_LabelledFrame] = []
        self._trail_numbers: dict[Address, int] = {}
        self._trails = Trails(world, self.stopwatch)
        self._marks = CheckMarks(world)
        self._unseen_names = _names_in(view)
        self._present_numbers = np.zeros(0, np.intp)
        self._present_frames: list[Address] = []
        self._scene_radius = 0.0
        self._is_stale = True
        self._catch_up()

    def start(self) -> None:
        self.stopwatch.start()
        self._world.on_change.append(self._on_change)

    def stop(self) -> None:
        self.stopwatch.stop()
        self._world.on_change.remove(self._on_change)

    def warn_of_unseen_names(self) -> None:
        """Warn of each name in the view that no frame ever had. Until the run ends, such a frame might still come."""
        for name in self._unseen_names:
            self._world.log.warn(f"the view names {quoted(name)}, but there was no such frame to be shown")

    # Following the things that come and go.

    def _on_change(self) -> None:
        # The things are gone through only when they are next looked at, since hundreds may be added before that.
        self._is_stale = True
        self._trails.notice_change()

    def _catch_up(self) -> None:
        """Bring the anchors, style, labels and trails up to date, if the world has changed since the last call."""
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
        self._update_style(axes, points, has_robot=has_robot)
        self._add_labels(axes, points, {thing.name for thing in new_things})
        self._choose_trails()

        seen_names = present_frames(state, self._unseen_names)
        self._unseen_names = [name for name in self._unseen_names if name not in seen_names]
        self._list_present_anchors()

    def _add_shapes(self, thing: Thing) -> None:
        """Give a new thing an anchor for each of its segments that has visible shapes."""
        self._anchors_of[thing] = {}
        color_number(self._world, thing.name)
        segments = segments_of(thing.mechanism)
        shapes_by_segment = usable_shapes(segments, self._world.log.warn, solid=False)
        for segment, shapes in zip(segments, shapes_by_segment, strict=True):
            if not shapes:
                continue
            link_name = segment.name if segment.parent else None
            anchor = self._anchor_for(Address(thing.name, link_name))
            anchor.shapes = shapes
            anchor.color = segment.link.color if segment.link else None

    def _update_style(self, axes: Mapping[str, Address], points: Sequence[Address], *, has_robot: bool) -> None:
        before = self.style
        had_many_axes = before.has_many_axes
        if has_robot and not before.has_robot:
            # The first robot takes the axes and the trails from the bodies, so those are counted anew.
            had_many_axes = False
            if self.view.trails is None:
                self._trail_numbers = {}
        things_with_points = {point.thing for point in points}
        self.style = Style(
            has_robot=has_robot,
            has_many_axes=had_many_axes or len(axes) > MAX_LETTERED_FRAMES,
            has_points_on_several_things=before.has_points_on_several_things or len(things_with_points) > 1,
        )

    def _add_labels(self, axes: Mapping[str, Address], points: Sequence[Address], new_names: Collection[str]) -> None:
        """Label the frames of the things called `new_names`, as far as there is room. A thing keeps its labels."""
        candidates: list[tuple[str | None, Address]] = list(axes.items())
        candidates += [(None, point) for point in points]
        # The world's frame belongs to no thing, so it is labelled at the first call.
        is_first_call = not self._present_frames
        for name, frame in candidates[:_MAX_LABELS]:
            if frame.thing in new_names or is_first_call:
                has_default_axes = name is not None and self.view.axes is None
                hidden_by_robot = has_default_axes and self._is_on_a_body(frame)
                self._labelled_frames.append(_LabelledFrame(self._anchor_for(frame), name, hidden_by_robot))

    def _is_on_a_body(self, frame: Address) -> bool:
        return frame.thing is not None and self._world.state.things[frame.thing].category == "body"

    def _choose_trails(self) -> None:
        frames = frames_with_trails(self._world.state, self.view, has_robot=self.style.has_robot)[:_MAX_TRAILS]
        for frame in frames:
            # The camera takes in every anchor, so an anchor keeps the trail in view.
            self._anchor_for(frame)
            self._trail_numbers.setdefault(frame, len(self._trail_numbers))
        self._trails.follow({frame: self._trail_numbers[frame] for frame in frames})

    def _list_present_anchors(self) -> None:
        numbers = [_WORLD_ANCHOR]
        for thing in self._world.state.things.values():
            numbers += [anchor.number for anchor in self._anchors_of[thing].values()]
        self._present_numbers = np.array(sorted(numbers))
        self._present_frames = [self.anchors[number].frame for number in self._present_numbers]

    def _anchor_for(self, frame: Address) -> Anchor:
        """Return the anchor of a frame, and make one if it has none yet."""
        if frame.thing is None:
            return self.anchors[_WORLD_ANCHOR]
        thing = self._world.state.things[frame.thing]
        anchors = self._anchors_of[thing]
        if frame.link not in anchors:
            anchor = Anchor(len(self.anchors), frame, of_arm=thing.category == "robot")
            anchors[frame.link] = anchor
            self.anchors.append(anchor)
        return anchors[frame.link]

    # What changes from moment to moment.

    def frames_now(self) -> dict[int, Address]:
        """Return the frames of the anchors that are present now, by the anchors' numbers."""
        self._catch_up()
        return dict(zip(self._present_numbers.tolist(), self._present_frames, strict=True))

    def poses_now(self) -> AnchorPoses:
        return {number: self._pose(frame)[None] for number, frame in self.frames_now().items()}

    def _pose(self, frame: Address) -> Array:
        return self._world.shown.pose(frame, self._world.time).matrix

    def extend_trails(self, *, exactly: bool = False) -> None:
        """Draw each trail on to where its frame is now, if that is far enough to be seen.

        With `exactly`, far shorter strokes are drawn too, so that the trail ends at its frame.
        """
        self._catch_up()
        fraction = _MIN_LAST_STROKE if exactly else _MIN_STROKE
        self._trails.extend(self._scene_radius * fraction)

    def snapshot(self) -> Snapshot:
        """Return the scene as it is now, with the strokes that the trails have gained since the last snapshot."""
        self._catch_up()
        return Snapshot(
            time=self._world.time,
            running_time=self.stopwatch.time,
            anchors=self._present_numbers,
            poses=np.array([self._pose(frame) for frame in self._present_frames]),
            strokes=self._trails.take_strokes(),
            marks=self._marks.latest(),
        )

    # What stays the same between snapshots.

    def extent(self, poses: AnchorPoses) -> Array:
        """Return points (N, 3) in the world that outline the scene at all of these poses.

        The world's origin is among them if it has axes, or if there is nothing else.
        """
        has_world_axes = self.view.axes is None or "world" in self.view.axes
        outlines = [
            points_in_world(self.anchors[number].outline, T_world_anchor)
            for number, T_world_anchor in poses.items()
            if number != _WORLD_ANCHOR or has_world_axes
        ]
        if not outlines:
            return np.zeros((1, 3))
        return np.vstack(outlines)

    def backdrop(self, points: Array, poses: AnchorPoses | None = None) -> Backdrop:
        """Make the scenery, the grid, and a camera that takes in `points` (N, 3) and the axes of the frames.

        The backdrop holds the anchors in `poses`, and the camera takes in their axes at each of those poses.
        Without `poses` it holds all anchors, and the camera takes in the axes where they are now.
        """
        units = self._world.units
        metres_per_unit = units.size("length")
        radius = norm(np.ptp(points, axis=0)) / 2
        self._scene_radius = radius if radius else metres_per_unit

        if poses:
            scenery = self.scenery(poses.keys())
        else:
            poses = self.poses_now()
            scenery = self.scenery(range(len(self.anchors)))
        axis_tips = [
            points_in_world(label.size * np.eye(3), poses[label.anchor])
            for label in scenery.labels
            if label.anchor in poses
        ]
        viewpoint = self._viewpoint(np.vstack([points, *axis_tips]))

        spacing_in_units = grid_spacing(viewpoint, metres_per_unit)
        spacing = spacing_in_units * metres_per_unit
        return Backdrop(
            **vars(scenery),
            viewpoint=viewpoint,
            grid=grid_lines(viewpoint, spacing),
            spacing=spacing,
            scale=f"grid {figure(spacing_in_units, 9)} {units.length}",
        )

    def _viewpoint(self, points: Array) -> Viewpoint:
        camera = self.view.camera
        azimuth = _DEFAULT_AZIMUTH if camera.azimuth is None else camera.azimuth
        elevation = _DEFAULT_ELEVATION if camera.elevation is None else camera.elevation
        elevation = float(np.clip(elevation, -_MAX_ELEVATION, _MAX_ELEVATION))
        return Viewpoint(points, azimuth, elevation, camera.target, camera.distance)

    def scenery(self, numbers: Collection[int]) -> Scenery:
        """Return the shapes and labels of the anchors with these numbers. The axes are sized for the last backdrop."""
        drawn_shapes = []
        for number in numbers:
            drawn_shapes += self._drawn_shapes(self.anchors[number])
        corners = [corners_around(drawn.shape) for drawn in drawn_shapes]
        boxes = Boxes(
            anchors=np.array([drawn.anchor for drawn in drawn_shapes], np.intp),
            corners=np.reshape(corners, (-1, 8, 3)),
            of_arm=np.array([self.anchors[drawn.anchor].of_arm for drawn in drawn_shapes], bool),
        )
        return Scenery(len(self.anchors), drawn_shapes, boxes, self._labels(numbers))

    def _drawn_shapes(self, anchor: Anchor) -> list[DrawnShape]:
        if anchor.frame.thing is None:
            return []
        number = color_number(self._world, anchor.frame.thing)
        return [
            DrawnShape(anchor.number, shape, shape_color(shape, anchor, number, self.style)) for shape in anchor.shapes
        ]

    def _labels(self, numbers: Collection[int]) -> list[Label]:
        labels = []
        for labelled in self._labelled_frames:
            is_hidden = labelled.hidden_by_robot and self.style.has_robot
            if is_hidden or labelled.anchor.number not in numbers:
                continue
            if labelled.name is None:
                labels.append(point_label(labelled.anchor, self.style))
            else:
                labels.append(axes_label(labelled.anchor, labelled.name, self._scene_radius, self.style))
        return labels


def _names_in(view: View) -> list[str]:
    """List the frames for which a view asks for axes or a trail, each once."""
    names: list[str] = []
    if view.axes:
        names += view.axes
    if view.trails:
        names += view.trails
    return list(dict.fromkeys(names))
