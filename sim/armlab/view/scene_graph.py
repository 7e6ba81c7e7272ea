"""What there is to see of a world."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from armlab.bullet.graphics.display_list import MOST_MARKS, Backdrop, Boxes, Label, Mark, Part, Snapshot, Viewpoint
from armlab.formats.scenario.settings import View
from armlab.geometry.mesh_files import mesh_bounds
from armlab.geometry.shapes import Box, Capsule, Color, Cylinder, Mesh, Shape
from armlab.geometry.tessellation import CUBE_CORNERS
from armlab.kinematics.segments import Segment, segments_of, usable_shapes
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.units import figure
from armlab.world.state import WORLD, Address
from armlab.world.world import World

_AZIMUTH, _ELEVATION = math.radians(-60), math.radians(25)
_BODY_COLORS: Sequence[Color] = (
    (0.55, 0.72, 0.92, 1),
    (0.96, 0.76, 0.42, 1),
    (0.60, 0.82, 0.62, 1),
    (0.85, 0.62, 0.78, 1),
)
_LINK_COLOR: Color = (0.74, 0.78, 0.85, 1)
# For framing, a round shape counts as a box this much narrower, since it has no corners.
_ROUNDED = 0.85
_MOST_LABELS = 40
_MOST_TRAILS = 8
_SAME_PLACE = 1e-3


class SceneGraph:
    """Makes the backdrop once, and then a snapshot whenever it is asked."""

    def __init__(self, world: World, view: View) -> None:
        self._world, self._view = world, view
        # An anchor is the world, a thing's base, or a segment of a thing.
        self.anchors: dict[Address, int] = {WORLD: 0}
        self._parts: list[Part] = []
        self._corners: list[tuple[int, Array]] = []
        boxes: list[tuple[int, Array, bool]] = []
        self._points: list[Address] = []
        state = world.state
        for count, (name, thing) in enumerate(state.things.items()):
            segments = segments_of(thing.mechanism)
            for segment, shapes in zip(segments, usable_shapes(segments, world.log.warn, solid=False), strict=True):
                anchor = self._anchor(Address(name, segment.name if segment.parent else None)) if shapes else 0
                for shape in shapes:
                    self._parts.append(Part(anchor, shape, self._color(name, count, segment, shape)))
                    self._corners.append((anchor, _box(shape, _ROUNDED)))
                    boxes.append((anchor, _box(shape), name in state.drives))
            self._points += [Address(name, link.name) for link in thing.mechanism.links.values() if link.is_point]
        self._boxes = Boxes(
            np.array([anchor for anchor, _, _ in boxes], np.intp),
            np.reshape([corners for _, corners, _ in boxes], (-1, 8, 3)),
            np.array([of_arm for _, _, of_arm in boxes], bool),
        )
        tools = [Address(name, drive.mechanism.tool) for name, drive in state.drives.items()]
        plain = [Address(name) for name, thing in state.things.items() if thing.category == "frame" or not tools]
        self._axes = (
            {"world": WORLD} | {f"{tool.thing}.tool": tool for tool in tools} | {str(frame): frame for frame in plain}
        )
        if view.axes is not None:
            self._axes = {name: state.address(name) for name in view.axes}
        trailed = (
            tools or self._points or plain if view.trails is None else [state.address(name) for name in view.trails]
        )
        self._trails = [self._anchor(frame) for frame in trailed[:_MOST_TRAILS]]
        for frame in [*self._axes.values(), *self._points][:_MOST_LABELS]:
            self._anchor(frame)
        self._ends: list[Array] = [self._pose(frame)[:3, 3] for frame in trailed[:_MOST_TRAILS]]
        self._strokes: list[tuple[int, Array, Array]] = []
        self._marked = len(world.log.marks)
        self._shown_marks: deque[Mark] = deque(maxlen=MOST_MARKS)
        self._stroke = 0.0

    def _anchor(self, frame: Address) -> int:
        return self.anchors.setdefault(frame, len(self.anchors))

    def _color(self, name: str, count: int, segment: Segment, shape: Shape) -> Color | None:
        given = shape.color or (segment.link.color if segment.link else None)
        if given or isinstance(shape.geometry, Mesh):
            return given
        if name in self._world.state.drives:
            return _LINK_COLOR
        # Where bodies are the subject, they let their axes and points show through.
        return (*_BODY_COLORS[count % len(_BODY_COLORS)][:3], 1.0 if self._world.state.drives else 0.55)

    def _pose(self, frame: Address) -> Array:
        return self._world.shown.pose(frame, self._world.time).matrix

    def poses(self) -> Array:
        return np.array([self._pose(frame) for frame in self.anchors])

    def extent(self, poses: Array) -> Array:
        """Points that outline the scene with the anchors at `poses`, (K, 4, 4) or (N, K, 4, 4)."""
        poses = poses.reshape(-1, len(self.anchors), 4, 4)
        outlines = [
            poses[:, anchor, :3, :3] @ corners.T + poses[:, anchor, :3, 3:] for anchor, corners in self._corners
        ]
        shown = poses[:, 0 if WORLD in self._axes.values() or len(self.anchors) == 1 else 1 :, :3, 3]
        return np.vstack([shown.reshape(-1, 3), *(outline.swapaxes(1, 2).reshape(-1, 3) for outline in outlines)])

    def backdrop(self, points: Array, postures: Sequence[Array] = ()) -> Backdrop:
        """The camera takes in `points`, and the axes with the anchors as they are now or in `postures`."""
        camera, units = self._view.camera, self._world.units
        radius = norm(np.ptp(points, axis=0)) / 2 or units.size("length")
        busy = bool(self._world.state.drives)
        labels = []
        for name, frame in list(self._axes.items())[:_MOST_LABELS]:
            size = radius * ((0.3 if busy else 0.55) if frame == WORLD else (0.2 if busy else 0.38))
            lettered = len(self._axes) <= 4 or frame == WORLD
            labels.append(Label(self.anchors[frame], name, size if lettered else 0.6 * size, lettered))
        several = len({point.thing for point in self._points}) > 1
        labels += [
            Label(self.anchors[p], str(p) if several else str(p.link)) for p in self._points if p in self.anchors
        ]
        tips = [label.points(poses)[1:] for poses in postures or [self.poses()] for label in labels]
        viewpoint = Viewpoint(
            np.vstack([points, *tips]),
            _AZIMUTH if camera.azimuth is None else camera.azimuth,
            float(np.clip(_ELEVATION if camera.elevation is None else camera.elevation, -1.569, 1.569)),
            camera.target,
            camera.distance,
        )
        self._stroke = radius / 100
        grid, spacing = _grid(viewpoint, units.size("length"))
        return Backdrop(
            self._parts,
            self._boxes,
            labels,
            viewpoint,
            grid,
            spacing * units.size("length"),
            f"grid {figure(spacing, 9)} {units.length}",
        )

    def trace(self, *, exactly: bool = False) -> None:
        """Draw the trails on to where their frames are now, if that is far enough to be seen."""
        frames = list(self.anchors)
        for trail, anchor in enumerate(self._trails):
            position = self._pose(frames[anchor])[:3, 3]
            if norm(position - self._ends[trail]) > (self._stroke / 20 if exactly else self._stroke) + 1e-9:
                self._strokes.append((trail, self._ends[trail], position))
                self._ends[trail] = position

    def _is_news(self, mark: Mark) -> bool:
        """A check in a loop is marked once, for as long as it comes out the same at the same place."""
        if any(mark.text == old.text and norm(mark.position - old.position) < _SAME_PLACE for old in self._shown_marks):
            return False
        self._shown_marks.append(mark)
        return True

    def snapshot(self) -> Snapshot:
        """The scene now, with the trails and the checks since the last snapshot."""
        marks = list(filter(self._is_news, self._world.log.marks[self._marked :]))
        strokes, self._strokes, self._marked = self._strokes, [], len(self._world.log.marks)
        return Snapshot(self._world.time, self.poses(), strokes, marks)


def _box(shape: Shape, share_of_radius: float = 1.0) -> Array:
    """The corners around a shape, in its anchor's frame."""
    geometry = shape.geometry
    if isinstance(geometry, Mesh):
        low, high = mesh_bounds(geometry)
        return shape.origin.apply((low + high) / 2 + CUBE_CORNERS * (high - low) / 2)
    if isinstance(geometry, Box):
        return shape.origin.apply(CUBE_CORNERS * geometry.size / 2)
    half = geometry.length / 2 if isinstance(geometry, Cylinder | Capsule) else 0.0
    half += 0.0 if isinstance(geometry, Cylinder) else geometry.radius
    across = share_of_radius * geometry.radius
    return shape.origin.apply(CUBE_CORNERS * (across, across, half))


def _grid(viewpoint: Viewpoint, unit: float) -> tuple[Array, float]:
    """Lines on the floor under the scene, and their spacing: a round number of the file's unit."""
    rough = viewpoint.radius / 5 / unit
    power = 10.0 ** math.floor(math.log10(rough))
    spacing = min((power * factor for factor in (1, 2, 5, 10)), key=lambda step: abs(math.log(step / rough)))
    size = spacing * unit
    low = np.floor(viewpoint.points.min(axis=0)[:2] / size - 0.6).astype(np.int64)
    high = np.ceil(viewpoint.points.max(axis=0)[:2] / size + 0.6).astype(np.int64)
    lines = [[[x, low[1], 0], [x, high[1], 0]] for x in range(low[0], high[0] + 1)]
    lines += [[[low[0], y, 0], [high[0], y, 0]] for y in range(low[1], high[1] + 1)]
    return size * np.array(lines, dtype=float), spacing
