"""Making a body from collision shapes that PyBullet has already, and not from a URDF file.

PyBullet never frees the shapes of a body that is removed, and makes them anew for each URDF that it loads. For a Panda
that is 0.4 MB and several milliseconds. A dynamic body is made again at every grasp and release, so its shapes are
made once and shared.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from armlab.bullet.body_model import BodyModel, LinkModel
from armlab.bullet.client import NO_ID, Client, placement_of
from armlab.bullet.tuple_fields import JointInfo
from armlab.geometry.shapes import Box, Capsule, Cylinder, Mesh, Shape, Sphere

# PyBullet silently drops any further shapes of an array.
_MAX_SHAPES = 16
# PyBullet reports these limits for a joint that has none.
_NO_LIMITS = (0.0, -1.0)


class SharingClient(Client):
    """A connection that keeps the collision shapes which it has made.

    PyBullet takes no names with a body that is made so, and does not report its limits. `getJointInfo` fills those in.
    """

    def __init__(self) -> None:
        super().__init__()
        self._shape_ids: dict[Hashable, int] = {}
        self._links: dict[int, Sequence[LinkModel]] = {}

    def can_make(self, model: BodyModel) -> bool:
        """Whether `make` can take this model. A path that is not ASCII would crash PyBullet here."""
        for link in model.links:
            if len(link.shapes) > _MAX_SHAPES:
                return False
            for shape in link.shapes:
                if isinstance(shape.geometry, Mesh) and not str(shape.geometry.file).isascii():
                    return False
        return True

    def make(self, model: BodyModel, flags: int) -> int:
        """Make a body whose links are numbered in the model's order, and return its id."""
        base, *links = model.links
        # PyBullet counts parents from 0 for the base, though it counts links from -1.
        parent_numbers: dict[object, int] = {link.segment: number for number, link in enumerate(model.links)}
        base_center, base_orientation = base.inertial_frame
        origins = [link.origin for link in links]
        inertial_frames = [link.inertial_frame for link in links]
        body: int = self.createMultiBody(
            baseMass=base.inertia.mass if model.is_loose else 0.0,
            # A fixed base has its shapes' margins taken off, so it must not share them with any other link.
            baseCollisionShapeIndex=self._shape_id(base, is_fixed_base=not model.is_loose),
            baseInertialFramePosition=base_center,
            baseInertialFrameOrientation=base_orientation,
            linkMasses=[link.inertia.mass for link in links],
            linkCollisionShapeIndices=[self._shape_id(link, is_fixed_base=False) for link in links],
            linkVisualShapeIndices=[NO_ID] * len(links),
            linkPositions=[position for position, _ in origins],
            linkOrientations=[orientation for _, orientation in origins],
            linkInertialFramePositions=[position for position, _ in inertial_frames],
            linkInertialFrameOrientations=[orientation for _, orientation in inertial_frames],
            linkParentIndices=[parent_numbers[link.segment.parent] for link in links],
            linkJointTypes=[self._joint_type(link) for link in links],
            linkJointAxis=[_joint_axis(link) for link in links],
            flags=flags | self.URDF_MAINTAIN_LINK_ORDER,
        )
        self._set_moments_and_limits(body, model)
        self._links[body] = links
        return body

    def _set_moments_and_limits(self, body: int, model: BodyModel) -> None:
        """Give a body what `createMultiBody` has no arguments for."""
        for index, link in enumerate(model.links, -1):
            changes: dict[str, Any] = {}
            is_fixed_base = index < 0 and not model.is_loose
            if link.inertia.mass and not is_fixed_base:
                changes["localInertiaDiagonal"] = link.moments.tolist()
            if link.limits:
                changes["jointLowerLimit"], changes["jointUpperLimit"] = link.limits
            if changes:
                self.changeDynamics(body, index, **changes)

    def removeBody(self, bodyUniqueId: int, physicsClientId: int | None = None) -> None:
        self._links.pop(bodyUniqueId, None)
        self.bound("removeBody")(bodyUniqueId)

    def getJointInfo(self, bodyUniqueId: int, jointIndex: int, physicsClientId: int | None = None) -> tuple[Any, ...]:
        info = list(self.bound("getJointInfo")(bodyUniqueId, jointIndex))
        if bodyUniqueId in self._links:
            link = self._links[bodyUniqueId][jointIndex]
            info[JointInfo.JOINT_NAME] = link.joint_name.encode()
            info[JointInfo.LINK_NAME] = link.segment.name.encode()
            info[JointInfo.LIMITS] = _NO_LIMITS if link.limits is None else link.limits
        return tuple(info)

    def _joint_type(self, link: LinkModel) -> int:
        motion = link.segment.motion
        if motion is None:
            return int(self.JOINT_FIXED)
        return int(self.JOINT_PRISMATIC if motion.kind == "length" else self.JOINT_REVOLUTE)

    def _shape_id(self, link: LinkModel, *, is_fixed_base: bool) -> int:
        """Return the id of a collision shape that holds all of a link's shapes. It is made at the first need."""
        if not link.shapes:
            return NO_ID
        shape_keys = [(shape.geometry, shape.concave, shape.origin.matrix.tobytes()) for shape in link.shapes]
        key = (is_fixed_base, *shape_keys)
        if key not in self._shape_ids:
            self._shape_ids[key] = self._new_shape(link.shapes)
        return self._shape_ids[key]

    def _new_shape(self, shapes: Sequence[Shape]) -> int:
        """Make one collision shape of several. PyBullet wants every figure for each, and ignores the needless."""
        kinds = {
            Box: self.GEOM_BOX,
            Cylinder: self.GEOM_CYLINDER,
            Sphere: self.GEOM_SPHERE,
            Capsule: self.GEOM_CAPSULE,
            Mesh: self.GEOM_MESH,
        }
        geometries = [shape.geometry for shape in shapes]
        sizes = [getattr(geometry, "size", (0, 0, 0)) for geometry in geometries]
        origins = [placement_of(shape.origin) for shape in shapes]
        shape_id: int = self.createCollisionShapeArray(
            shapeTypes=[kinds[type(geometry)] for geometry in geometries],
            radii=[getattr(geometry, "radius", 0.0) for geometry in geometries],
            halfExtents=[[x / 2, y / 2, z / 2] for x, y, z in sizes],
            lengths=[getattr(geometry, "length", 0.0) for geometry in geometries],
            fileNames=[str(getattr(geometry, "file", "")) for geometry in geometries],
            meshScales=[[1, 1, 1]] * len(shapes),
            flags=[self.GEOM_FORCE_CONCAVE_TRIMESH if shape.concave else 0 for shape in shapes],
            collisionFramePositions=[position for position, _ in origins],
            collisionFrameOrientations=[orientation for _, orientation in origins],
        )
        return shape_id


def _joint_axis(link: LinkModel) -> list[float]:
    """Return the axis of a link's joint. PyBullet wants one for a fixed joint too."""
    motion = link.segment.motion
    return motion.axis.tolist() if motion else [0, 0, 1]
