"""Drawing in the PyBullet window.

Making a line or a text waits for a whole frame unless drawing is off, whereas replacing a line is free.
So lines come from a pool, and text rides on small bodies that are moved instead.
"""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from armlab.bullet import picture
from armlab.bullet.client import Client
from armlab.bullet.picture import Backdrop, Label, Mark, Moment, Viewpoint
from armlab.bullet.props import Props
from armlab.bullet.tessellation import arrow, outline_of
from armlab.bullet.window import Slider
from armlab.kinematics.shapes import Sphere
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import AXES, ORIGIN, axes_around

# The scene is scaled to this radius, for which the mouse moves the camera at a good pace.
_RADIUS = 3.0
_TRAIL_LINES = 1500
_MOST_MARKS = 12
_PANEL_PIXELS = 255
_LINE_PIXELS = 24
_AWAY = [0.0, 0.0, -1e4]


class Screen:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._with_sliders = False
        self._sliders: dict[int, float] = {}
        self._props = Props(client, 1.0)
        self._captions: dict[int, tuple[int, int, str]] = {}
        self._camera: Any = None
        self._switch(
            RENDERING=False, SHADOWS=False, MOUSE_PICKING=False, KEYBOARD_SHORTCUTS=False, TINY_RENDERER=False
        )
        self._switch(RGB_BUFFER_PREVIEW=False, DEPTH_BUFFER_PREVIEW=False, SEGMENTATION_MARK_PREVIEW=False)

    def _switch(self, **flags: bool) -> None:
        for name, on in flags.items():
            self._client.configureDebugVisualizer(getattr(self._client, f"COV_ENABLE_{name}"), int(on))

    def build(self, backdrop: Backdrop, moment: Moment, with_sliders: bool, keep_camera: bool) -> None:
        client, viewpoint = self._client, backdrop.viewpoint
        self._switch(RENDERING=False, GUI=with_sliders)
        if self._camera is not None:
            client.removeAllUserDebugItems()
            client.resetSimulation()
        keep_camera &= self._camera is not None
        scale = (
            self._props.scale
            if keep_camera and 0.7 < self._props.scale * viewpoint.radius / _RADIUS < 1.4
            else _RADIUS / viewpoint.radius
        )
        keep_camera &= scale == self._props.scale
        self._props, self._with_sliders, self._captions = Props(client, scale), with_sliders, {}
        self._dot = Sphere(0.013 * viewpoint.radius)
        for part in backdrop.parts:
            self._props.add_part(part)
        for label in backdrop.labels:
            self._add_label(label, viewpoint.radius)
        for start, end in (scale * backdrop.grid).tolist():
            client.addUserDebugLine(start, end, picture.GRID, 1)
        self._lines = [
            client.addUserDebugLine(_AWAY, _AWAY, picture.TRAIL_COLORS[0], 3) for _ in range(_TRAIL_LINES)
        ]
        self._marks: list[tuple[int, int, Array]] = []
        self._strokes = 0
        self._speck = client.createVisualShape(client.GEOM_BOX, halfExtents=[1e-6] * 3)
        if not keep_camera:
            self.aim(viewpoint)
        client.configureDebugVisualizer(
            lightPosition=(30 * np.array([-0.35, 0.75, 0.6]) @ viewpoint.axes).tolist()
        )
        self.show(moment)
        self._switch(RENDERING=True)
        self._camera = ()

    def aim(self, viewpoint: Viewpoint) -> None:
        # The window's field of view is a right angle, and things near its edges look stretched.
        target, distance = viewpoint.fitted(0.62 if self._with_sliders else 0.95, 0.66)
        yaw, pitch, scale = (
            math.degrees(viewpoint.azimuth) + 90,
            -math.degrees(viewpoint.elevation),
            self._props.scale,
        )
        self._client.resetDebugVisualizerCamera(scale * distance, yaw, pitch, (scale * target).tolist())

    def _add_label(self, label: Label, radius: float) -> None:
        props = self._props
        ball = Sphere(0.006 * radius) if label.size else self._dot
        origin = props.add_turned(label.anchor, IDENTITY, outline_of(ball), (*picture.INK, 1.0))
        for (letter, axis), color in zip(
            AXES.items() if label.size else (), picture.AXIS_COLORS, strict=False
        ):
            shaft = arrow(label.size, min(0.005 * radius, label.size / 30))
            props.add_turned(
                label.anchor, Transform._assembled(axes_around(axis), ORIGIN), shaft, (*color, 1.0)
            )
            if label.lettered:
                self._text(letter, 1.1 * props.scale * label.size * axis, color, origin)
        offset = -0.25 * props.scale * label.size * np.array([1, 1, 1]) if label.size else ORIGIN
        self._text(f"  {label.text}", offset, picture.INK, origin)

    def _text(self, text: str, offset: Array, color: Sequence[float], body: int, replaces: int = -1) -> int:
        # The window's font has ASCII only.
        plain = (
            unicodedata.normalize("NFKD", text.replace("−", "-").replace("°", " deg"))
            .encode("ascii", "ignore")
            .decode()
        )
        return int(
            self._client.addUserDebugText(
                plain[:200] or " ",
                offset.tolist(),
                color,
                1.1,
                parentObjectUniqueId=body,
                replaceItemUniqueId=replaces,
            )
        )

    def show(self, moment: Moment) -> None:
        client, scale = self._client, self._props.scale
        self._props.place(moment.poses)
        for trail, start, end in moment.strokes[-_TRAIL_LINES:]:
            color, line = (
                picture.TRAIL_COLORS[trail % len(picture.TRAIL_COLORS)],
                self._lines[self._strokes % _TRAIL_LINES],
            )
            client.addUserDebugLine(
                (scale * start).tolist(), (scale * end).tolist(), color, 3, replaceItemUniqueId=line
            )
            self._strokes += 1
        for mark in moment.marks[-_MOST_MARKS:]:
            self._add_mark(mark)

    def _add_mark(self, mark: Mark) -> None:
        client, color, position = (
            self._client,
            picture.PASSED if mark.passed else picture.FAILED,
            self._props.scale * mark.position,
        )
        if len(self._marks) >= _MOST_MARKS:
            body, text, _ = self._marks.pop(0)
            client.removeUserDebugItem(text)
            client.removeBody(body)
        ball = self._props.turned_shape(outline_of(Sphere(1.7 * self._dot.radius)), (*color, 0.8))
        body = client.createMultiBody(0, -1, ball, position.tolist(), useMaximalCoordinates=True)
        stacked = sum(np.allclose(other, position, atol=0.1) for _, _, other in self._marks)
        self._marks.append(
            (
                body,
                self._text(f"  {mark.text}", 0.06 * _RADIUS * (2 + 1.4 * stacked) * AXES["z"], color, body),
                position,
            )
        )

    def write(self, top: list[str], bottom: list[str]) -> None:
        """Rows count from 0 at the top, and from -1 at the bottom."""
        wanted = (
            dict.fromkeys(self._captions, "") | dict(enumerate(top)) | dict(enumerate(bottom, -len(bottom)))
        )
        changed = {
            row: text for row, text in wanted.items() if self._captions.get(row, (0, 0, ""))[2] != text
        }
        many = len(changed) > 2
        if many:
            self._switch(RENDERING=False)
        for row, text in changed.items():
            body, item, _ = self._captions.get(row) or (
                self._client.createMultiBody(0, -1, self._speck, _AWAY, useMaximalCoordinates=True),
                -1,
                "",
            )
            self._captions[row] = body, self._text(text, ORIGIN, picture.INK, body, item), text
        self._camera = ()
        if many:
            self._switch(RENDERING=True)

    def set_sliders(self, sliders: list[Slider]) -> None:
        """A slider cannot be moved from here, so all are made anew."""
        client = self._client
        self._switch(RENDERING=False)
        if self._sliders:
            client.removeAllUserParameters()
        # The panel clips the first letter of a name.
        made = [
            client.addUserDebugParameter(f"  {s.name}"[:100], s.lowest, s.highest, s.value) for s in sliders
        ]
        self._sliders = {slider: client.readUserDebugParameter(slider) for slider in made}
        self._switch(RENDERING=True)

    def poll(self) -> list[tuple[str, Any]]:
        """Keep the captions in front of the camera, and report the sliders that have moved, by position."""
        client = self._client
        camera = client.getDebugVisualizerCamera()[:4]
        if self._camera is not None and camera != self._camera and camera[1]:
            self._camera = width, height, view, projection = camera
            T_world_camera, depth = np.linalg.inv(np.reshape(view, (4, 4)).T), 0.2
            for row, (body, _, _) in self._captions.items():
                x = 12 + (_PANEL_PIXELS if self._with_sliders else 0)
                y = (row + 1) * _LINE_PIXELS + (
                    height - 14 - 20 * self._with_sliders if row < 0 else 4 + 26 * self._with_sliders
                )
                seen = [
                    (2 * x / width - 1) * depth / projection[0],
                    (1 - 2 * y / height) * depth / projection[5],
                    -depth,
                    1,
                ]
                client.resetBasePositionAndOrientation(
                    body, (T_world_camera @ seen)[:3].tolist(), [0, 0, 0, 1]
                )
        values = {slider: client.readUserDebugParameter(slider) for slider in self._sliders}
        moved = {
            n: value for n, (slider, value) in enumerate(values.items()) if value != self._sliders[slider]
        }
        self._sliders = values
        return [("sliders", moved)] if moved else []
