"""The colour and the depth of one mesh at a time, from PyBullet's software renderer."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from armlab.bullet.chatter import captured
from armlab.bullet.client import Client, PyBulletError, placement_of
from armlab.bullet.graphics.camera import AMBIENT, DIFFUSE, SPECULAR, Pixels, image_array
from armlab.bullet.graphics.display_list import LIGHT
from armlab.bullet.graphics.pinhole import NEAR, Pinhole
from armlab.bullet.graphics.visuals import Piece, hidden_body
from armlab.geometry.shapes import Mesh, Triple
from armlab.spatial import Transform
from armlab.spatial.arrays import Array

# The direction to the light, in OpenCV's axes of a camera.
TO_LIGHT = np.multiply(LIGHT, (1, -1, -1)) / math.hypot(*LIGHT)
# The renderer leaves out a triangle that covers less than this fraction of a pixel.
MIN_TRIANGLE_AREA = 0.005

# PyBullet frees a shape only with its whole world, which is done when more than this many are no longer in use.
_MAX_UNUSED_MESHES = 16
# The renderer passes over a body of this colour at no cost, whereas one out of sight costs nearly as much as ever.
_INVISIBLE = (0, 0, 0, 0)
_BASE_LINK = -1
_MIRROR = np.diag([-1.0, 1, 1, 1])
_NO_MIRROR = np.eye(4)
# The index of the colour in what `getVisualShapeData` tells of a shape.
_COLOR_FIELD = 7


class Layer(NamedTuple):
    """The picture of one shape: its pixels (H, W, 4), and their depths (H, W), which are inf where it is not seen."""

    pixels: Pixels
    depth: Array

    def joined(self, other: Layer) -> Layer:
        """Return the picture that has the nearer of two surfaces at each pixel."""
        is_nearer = self.depth <= other.depth
        return Layer(np.where(is_nearer[:, :, None], self.pixels, other.pixels), np.minimum(self.depth, other.depth))


class Shot(NamedTuple):
    """How a mesh is to be drawn.

    Attributes:
        reach: The greatest depth of any of its points.
        zoom: The picture is taken this many times too large and then thinned out, so that no small triangle is lost.
    """

    T_camera_mesh: Array
    pinhole: Pinhole
    reach: float
    zoom: int


class _Body(NamedTuple):
    id: int
    material_color: Triple


class MeshRenderer:
    """A PyBullet world of its own with a body for each mesh, and a camera at its origin."""

    def __init__(self) -> None:
        # A mesh that PyBullet has refused has None.
        self._bodies: dict[Mesh, _Body | None] = {}

    @cached_property
    def _client(self) -> Client:
        return Client()

    def close(self) -> None:
        if self._bodies:
            self._client.close()

    def tidy(self, in_use: Collection[Mesh]) -> None:
        """Free the memory of the meshes that are no longer in use, if there are many."""
        unused = [mesh for mesh in self._bodies if mesh not in in_use and _mirrored(mesh) not in in_use]
        if len(unused) > _MAX_UNUSED_MESHES:
            self._client.close()
            del self._client
            self._bodies = {}

    def can_draw(self, mesh: Mesh) -> bool:
        return self._body(mesh) is not None

    def render(self, pieces: Sequence[Piece], shot: Shot, *, backs: bool) -> Layer:
        """Draw the pieces of a mesh as opaque: the triangles that face the camera, or with `backs` the others.

        The renderer draws only the triangles that run anticlockwise, and ignores PyBullet's flag for two sides.
        To get the others, a mirror image of the mesh is drawn, and looked at in a mirror.
        """
        is_mirror_image = math.prod(pieces[0].mesh.scale) < 0
        mirror = _MIRROR if backs != is_mirror_image else _NO_MIRROR
        T_camera_body = mirror @ shot.T_camera_mesh @ mirror
        # PyBullet does not mirror the normals, so the light must keep its direction in the body's frame.
        to_light = T_camera_body[:3, :3] @ shot.T_camera_mesh[:3, :3].T @ TO_LIGHT
        placement = placement_of(Transform._of(T_camera_body))
        shown = []
        try:
            for mesh, color in pieces:
                body = self._body(_mirrored(mesh) if mirror is _MIRROR else mesh)
                if body:
                    shown.append(body.id)
                    rgb = body.material_color if color is None else color[:3]
                    self._client.changeVisualShape(body.id, _BASE_LINK, rgbaColor=(*rgb, 1))
                    self._client.resetBasePositionAndOrientation(body.id, *placement)
            return self._shoot(shot, _view_matrix(shot.reach) @ mirror, -to_light if backs else to_light)
        finally:
            for body_id in shown:
                self._client.changeVisualShape(body_id, _BASE_LINK, rgbaColor=_INVISIBLE)

    def _shoot(self, shot: Shot, view_matrix: Array, to_light: Array) -> Layer:
        pinhole = shot.pinhole.magnified(shot.zoom)
        # PyBullet takes a matrix column by column.
        _, _, colors, depth_buffer, bodies = self._client.getCameraImage(
            pinhole.width,
            pinhole.height,
            view_matrix.T.ravel().tolist(),
            _projection_matrix(pinhole, shot.reach).T.ravel().tolist(),
            lightDirection=to_light.tolist(),
            lightAmbientCoeff=AMBIENT,
            lightDiffuseCoeff=DIFFUSE,
            lightSpecularCoeff=SPECULAR,
            renderer=self._client.ER_TINY_RENDERER,
        )
        shape = (pinhole.height, pinhole.width)
        kept = np.s_[:: shot.zoom, :: shot.zoom]
        pixels = image_array(colors, np.uint8).reshape(*shape, 4)[kept]
        buffer = image_array(depth_buffer, np.float32).reshape(shape)[kept]
        is_background = image_array(bodies, np.intc).reshape(shape)[kept] < 0
        depth = _true_depth(buffer.astype(float), shot.reach)
        depth[is_background | (depth < NEAR)] = np.inf
        return Layer(np.ascontiguousarray(pixels), depth)

    def _body(self, mesh: Mesh) -> _Body | None:
        if mesh not in self._bodies:
            with captured():
                self._bodies[mesh] = self._new_body(mesh)
        return self._bodies[mesh]

    def _new_body(self, mesh: Mesh) -> _Body | None:
        client = self._client
        try:
            shape = client.createVisualShape(client.GEOM_MESH, fileName=str(mesh.file), meshScale=mesh.scale)
        except PyBulletError:
            return None
        body_id = hidden_body(client, shape)
        red, green, blue, _ = client.getVisualShapeData(body_id)[0][_COLOR_FIELD]
        client.changeVisualShape(body_id, _BASE_LINK, rgbaColor=_INVISIBLE)
        return _Body(body_id, (red, green, blue))


def _mirrored(mesh: Mesh) -> Mesh:
    x, y, z = mesh.scale
    return Mesh(mesh.file, (-x, y, z))


# A usual depth buffer holds 1 - near / z in single precision, which with our near plane is 0.6 mm coarse at 1 m.
# The renderer keeps the clip coordinate c, which is linear in z, and makes that buffer of it only at the end, with the
# near and far planes that it finds in the projection matrix. So that matrix has the distant planes r and 3 r, where r
# is the mesh's reach. The view matrix has the homogeneous scale NEAR / r, which brings the true near plane back to
# NEAR. Then c = 2 z - 3 NEAR, the buffer holds (3 - 3 r / s) / 2 with s = (c + 3 r) / 2, and z is good to 1e-6 r.


def _view_matrix(reach: float) -> Array:
    """Return the matrix from OpenCV's axes to OpenGL's, in which y is up and z looks backwards."""
    return np.diag([1, -1, -1, NEAR / reach])


def _projection_matrix(pinhole: Pinhole, reach: float) -> Array:
    """Return OpenGL's projection matrix.

    The renderer samples each pixel at its lower left corner and not at its centre, and counts the rows upwards.
    """
    width, height, focal, center_x, center_y = pinhole
    center_from_bottom = height - 1 - center_y
    rows = [
        [2 * focal / width, 0, 1 - 2 * center_x / width, 0],
        [0, 2 * focal / height, 1 - 2 * center_from_bottom / height, 0],
        [0, 0, -2, -3 * reach],
        [0, 0, -1, 0],
    ]
    return np.array(rows)


def _true_depth(buffer: Array, reach: float) -> Array:
    """Convert the renderer's depth buffer to metres along z."""
    return 3 * reach / (3 - 2 * buffer) - 1.5 * (reach - NEAR)
