"""Taking a picture of a world with one of its cameras.

Each shape is drawn alone, in the region of the picture that its box covers, and a depth buffer joins the results.
So a shape that is out of sight costs nothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from armlab.bullet.graphics.display_list import DrawnShape
from armlab.bullet.graphics.mesh_renderer import MeshRenderer
from armlab.bullet.graphics.pinhole import Pinhole
from armlab.bullet.graphics.visuals import Piece, colored_pieces
from armlab.formats.scenario.things import Thing
from armlab.geometry.shapes import Color, Mesh, Shape
from armlab.geometry.solid import solid_of
from armlab.kinematics.segments import segments_of, usable_shapes
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.view.anchor import Anchor, corners_around
from armlab.view.appearance import Style, color_number, shape_color
from armlab.view.sensor.canvas import Canvas
from armlab.view.sensor.image import CameraImage, Exposure
from armlab.view.sensor.meshes import MeshPieces
from armlab.view.sensor.primitives import Primitive
from armlab.world.sensors import sensor_named
from armlab.world.state import WORLD, Address
from armlab.world.world import World

# Where there is no robot, bodies are drawn translucent only to show their axes. A camera sees no axes.
_STYLE = Style(has_robot=True)


@dataclass(frozen=True, eq=False)
class _Subject:
    """A shape that a camera may see.

    Attributes:
        frame: The frame that it is fixed to.
        owner: The link that it counts as in a mask.
        origin: `T_frame_shape`, (4, 4).
        corners: Those of a box around it, in `frame`, (8, 3).
    """

    frame: Address
    owner: Address
    origin: Array
    corners: Array
    drawing: Primitive | MeshPieces


class Photographer:
    """Takes the pictures of all the cameras of a world. It keeps nothing that depends on where the things are."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._renderer = MeshRenderer()
        self._subjects_of: dict[Thing, list[_Subject]] = {}

    def close(self) -> None:
        self._renderer.close()
        self._subjects_of = {}

    def capture(self, name: str) -> CameraImage:
        state = self._world.state
        camera = sensor_named(state, name, "camera").camera
        assert camera is not None
        pinhole = Pinhole.from_fov(*camera.size, camera.fov)
        subjects = self._present_subjects()
        poses = self._poses(subjects)
        canvas = Canvas(*camera.size)
        if subjects:
            T_world_frames = np.array([poses[subject.frame].matrix for subject in subjects])
            _paint(canvas, pinhole, subjects, poses[Address(name)].inverse().matrix @ T_world_frames)
        exposure = Exposure(
            camera=name,
            pinhole=pinhole,
            color=canvas.color(),
            depth=canvas.depth,
            shape_numbers=canvas.shape_numbers,
            owners=[subject.owner for subject in subjects],
            state=replace(state),
            poses=poses,
        )
        return CameraImage(exposure)

    def _poses(self, subjects: list[_Subject]) -> Mapping[Address, Transform]:
        """Read the poses of the subjects' frames, and of all those in which the user may ask for points."""
        world = self._world
        frames = {WORLD, *(subject.frame for subject in subjects)}
        for name, thing in world.state.things.items():
            frames.update(Address(name, link) for link in (None, *thing.mechanism.links))
        return {frame: world.shown.pose(frame, world.time) for frame in frames}

    def _present_subjects(self) -> list[_Subject]:
        """Return the shapes of the things that are in the scene now, and forget those of the things that have left."""
        known = self._subjects_of
        things = self._world.state.things.values()
        self._subjects_of = {thing: known[thing] if thing in known else list(self._subjects(thing)) for thing in things}
        subjects = [subject for of_thing in self._subjects_of.values() for subject in of_thing]
        meshes = [subject.drawing for subject in subjects if isinstance(subject.drawing, MeshPieces)]
        self._renderer.tidy({piece.mesh for mesh in meshes for piece in mesh.pieces})
        return subjects

    def _subjects(self, thing: Thing) -> Iterator[_Subject]:
        number = color_number(self._world, thing.name)
        segments = segments_of(thing.mechanism)
        shapes_by_segment = usable_shapes(segments, self._world.log.warn, solid=False)
        for segment, shapes in zip(segments, shapes_by_segment, strict=True):
            frame = Address(thing.name, segment.name if segment.parent else None)
            owner = Address(thing.name, segment.owner)
            link_color = segment.link.color if segment.link else None
            anchor = Anchor(0, frame, of_arm=thing.category == "robot", color=link_color)
            for shape in shapes:
                for drawing in self._drawings(shape, shape_color(shape, anchor, number, _STYLE)):
                    if drawing.opacity:
                        yield _Subject(frame, owner, shape.origin.matrix, corners_around(shape), drawing)

    def _drawings(self, shape: Shape, color: Color | None) -> Iterator[Primitive | MeshPieces]:
        geometry = shape.geometry
        if not isinstance(geometry, Mesh):
            assert color is not None
            yield Primitive(solid_of(geometry), color)
            return
        pieces_by_opacity: dict[float, list[Piece]] = {}
        for piece in colored_pieces(DrawnShape(0, shape, color)):
            if not self._renderer.can_draw(piece.mesh):
                self._world.log.warn(f"cameras do not see all of the mesh {geometry.file}: PyBullet cannot load it")
            opacity = 1.0 if piece.color is None else piece.color[3]
            pieces_by_opacity.setdefault(opacity, []).append(piece)
        for opacity, pieces in pieces_by_opacity.items():
            yield MeshPieces(self._renderer, geometry, pieces, opacity, self._world.log.warn)


def _paint(canvas: Canvas, pinhole: Pinhole, subjects: list[_Subject], T_camera_frames: Array) -> None:
    """Paint the subjects, whose frames have these poses (N, 4, 4)."""
    corners = np.array([subject.corners for subject in subjects])
    boxes = corners @ T_camera_frames[:, :3, :3].swapaxes(1, 2) + T_camera_frames[:, None, :3, 3]
    regions = pinhole.regions_around(boxes)
    for number in _painting_order(subjects, boxes):
        subject = subjects[number]
        region = regions[number]
        if region is None:
            continue
        T_camera_shape = T_camera_frames[number] @ subject.origin
        for part, layer in subject.drawing.layers(T_camera_shape, pinhole, region):
            canvas.paint(part, layer, number, subject.drawing.opacity)


def _painting_order(subjects: list[_Subject], boxes: Array) -> list[int]:
    """Return the numbers of the opaque subjects, and then of the translucent ones, by the painter's algorithm."""
    center_depths = boxes[:, :, 2].mean(axis=1)
    opaque = [number for number, subject in enumerate(subjects) if subject.drawing.opacity == 1]
    translucent = [number for number, subject in enumerate(subjects) if subject.drawing.opacity < 1]
    return opaque + sorted(translucent, key=lambda number: -center_depths[number])
