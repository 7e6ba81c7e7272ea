"""Making a body from collision shapes that PyBullet has already, and not from a URDF file.

PyBullet never frees the shapes of a body that is removed, and makes them anew for each URDF that it loads. For a Panda
that is 0.4 MB and several milliseconds. A dynamic body is made again at every grasp and release, so its shapes are
made once and shared.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from armlab.bullet.body_model import BodyModel, LinkModel
from armlab.bullet.client import Client, placement_of
from armlab.geometry.shapes import Box, Capsule, Cylinder, Mesh, Shape, Sphere

# PyBullet silently drops any further shapes of an array.
_MOST_SHAPES = 16
# The places of a joint's name, its limits and its link's name in what getJointInfo returns.
_JOINT_NAME = 1
_LOWER = 8
_UPPER = 9
_LINK_NAME = 12


class SharingClient(Client):
    """A connection that keeps the collision shapes which it has made.

    PyBullet takes no names with a body that is made so, and does not report its limits. `getJointInfo` fills those in.
    """

    def __init__(self) -> None:
        super().__init__()
        self._shape_ids: dict[Hashable, int] = {}
        self._links: dict[int, Sequence[LinkModel]] = {}

    def can_make(self, model: BodyModel) -> bool:
        """A path that is not ASCII would crash PyBullet here."""
        geometries = (shape.geometry for link in model.links for shape in link.shapes)
        are_ascii = all(str(geometry.file).isascii() for geometry in geometries if isinstance(geometry, Mesh))
        return are_ascii and all(len(link.shapes) <= _MOST_SHAPES for link in model.links)

    def make(self, model: BodyModel, flags: int) -> int:
        """The id of a new body, whose links are numbered in the model's order."""
        base, *links = model.links
        numbers: dict[object, int] = {link.segment: number for number, link in enumerate(model.links)}
        origins = [link.origin for link in links]
        body: int = self.createMultiBody(
            baseMass=base.inertia.mass if model.is_loose else 0.0,
            # A fixed base has its shapes' margins taken off, so it must not share them with any other link.
            baseCollisionShapeIndex=self._shape_id(base, is_fixed_base=not model.is_loose),
            baseInertialFramePosition=base.inertial_frame[0],
            baseInertialFrameOrientation=base.inertial_frame[1],
            linkMasses=[link.inertia.mass for link in links],
            linkCollisionShapeIndices=[self._shape_id(link, is_fixed_base=False) for link in links],
            linkVisualShapeIndices=[-1] * len(links),
            linkPositions=[position for position, _ in origins],
            linkOrientations=[orientation for _, orientation in origins],
            linkInertialFramePositions=[link.inertial_frame[0] for link in links],
            linkInertialFrameOrientations=[link.inertial_frame[1] for link in links],
            linkParentIndices=[numbers[link.segment.parent] for link in links],
            linkJointTypes=[self._joint_type(link) for link in links],
            linkJointAxis=[link.segment.motion.axis.tolist() if link.segment.motion else [0, 0, 1] for link in links],
            flags=flags | self.URDF_MAINTAIN_LINK_ORDER,
        )
        for index, link in enumerate(model.links, -1):
            changes: dict[str, Any] = {}
            if link.inertia.mass and (index >= 0 or model.is_loose):
                changes["localInertiaDiagonal"] = link.moments.tolist()
            if link.limits:
                changes |= {"jointLowerLimit": link.limits[0], "jointUpperLimit": link.limits[1]}
            if changes:
                self.changeDynamics(body, index, **changes)
        self._links[body] = links
        return body

    def removeBody(self, bodyUniqueId: int, physicsClientId: int | None = None) -> None:
        self._links.pop(bodyUniqueId, None)
        self.bound("removeBody")(bodyUniqueId)

    def getJointInfo(self, bodyUniqueId: int, jointIndex: int, physicsClientId: int | None = None) -> tuple[Any, ...]:
        info = list(self.bound("getJointInfo")(bodyUniqueId, jointIndex))
        if bodyUniqueId in self._links:
            link = self._links[bodyUniqueId][jointIndex]
            info[_JOINT_NAME] = link.joint_name.encode()
            info[_LINK_NAME] = link.segment.name.encode()
            info[_LOWER], info[_UPPER] = link.limits or (0.0, -1.0)
        return tuple(info)

    def _joint_type(self, link: LinkModel) -> int:
        motion = link.segment.motion
        if motion is None:
            return int(self.JOINT_FIXED)
        return int(self.JOINT_PRISMATIC if motion.kind == "length" else self.JOINT_REVOLUTE)

    def _shape_id(self, link: LinkModel, *, is_fixed_base: bool) -> int:
        if not link.shapes:
            return -1
        key = is_fixed_base, *((shape.geometry, shape.concave, shape.origin.matrix.tobytes()) for shape in link.shapes)
        if key not in self._shape_ids:
            self._shape_ids[key] = self._new_shape(link.shapes)
        return self._shape_ids[key]

    def _new_shape(self, shapes: Sequence[Shape]) -> int:
        kinds = {
            Box: self.GEOM_BOX,
            Cylinder: self.GEOM_CYLINDER,
            Sphere: self.GEOM_SPHERE,
            Capsule: self.GEOM_CAPSULE,
            Mesh: self.GEOM_MESH,
        }
        geometries = [shape.geometry for shape in shapes]
        origins = [placement_of(shape.origin) for shape in shapes]
        shape_id: int = self.createCollisionShapeArray(
            shapeTypes=[kinds[type(geometry)] for geometry in geometries],
            radii=[getattr(geometry, "radius", 0.0) for geometry in geometries],
            halfExtents=[[side / 2 for side in getattr(geometry, "size", (0, 0, 0))] for geometry in geometries],
            lengths=[getattr(geometry, "length", 0.0) for geometry in geometries],
            fileNames=[str(getattr(geometry, "file", "")) for geometry in geometries],
            meshScales=[[1, 1, 1]] * len(shapes),
            flags=[self.GEOM_FORCE_CONCAVE_TRIMESH if shape.concave else 0 for shape in shapes],
            collisionFramePositions=[position for position, _ in origins],
            collisionFrameOrientations=[orientation for _, orientation in origins],
        )
        return shape_id
