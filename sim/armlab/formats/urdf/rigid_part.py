"""The links of a URDF or MJCF file as one rigid part."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from armlab import limits
from armlab.errors import InputError, Warn, listed
from armlab.geometry.inertia import Inertia, combined
from armlab.geometry.mesh_files import reading_fault
from armlab.geometry.shapes import WATER_DENSITY, Mesh, Shape
from armlab.geometry.solid import solid_of
from armlab.kinematics.link import Link, filled_in, path_to
from armlab.kinematics.mechanism import Mechanism
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import norm

# An inertia is a placeholder if the mass would have to lie this many times as far out as the shapes reach. Most of the
# parts that come with PyBullet state 1 kg m^2, whatever their size, because PyBullet ignores that by default.
_MAX_GYRATION_PER_REACH = 5


def movable_joint_error(joint: str) -> InputError:
    return InputError(
        f"a body is one rigid part, but the joint {joint} of this model can move. "
        "Add it as a robot: under robots in a file, or by add_robot"
    )


class RigidPart:
    """A mechanism with no movable joint, merged into one part.

    The part's frame is that of the file's free link if it has one, and else that of the file's root.

    Attributes:
        shapes: The shapes of all its links, in the part's frame.
        frames: The pose of each link that is only a name, such as a site of MJCF.
    """

    def __init__(self, mechanism: Mechanism, warn: Warn) -> None:
        if mechanism.joints:
            raise movable_joint_error(mechanism.joint_names[0])
        self._warn = warn
        self._root = _root_of(mechanism)
        self._start_pose = mechanism.pose(self._root.name, mechanism.start)
        self._poses = _poses_below(self._root, mechanism)
        self._links = [link for link in mechanism.links.values() if link.name in self._poses]
        left_out = [link.name for link in mechanism.links.values() if link.shapes and link.name not in self._poses]
        if left_out:
            warn(f"the part is the free link {self._root.name}, so the shapes of {listed(left_out)} are left out")

        shapes = []
        for link in self._links:
            T_part_link = self._poses[link.name]
            for shape in filled_in(link.shapes, lost_visual=True):
                shapes.append(replace(shape, origin=T_part_link @ shape.origin, drawn=False, density=WATER_DENSITY))
        self.shapes = tuple(shapes)
        self.frames = {link.name: self._poses[link.name] for link in self._links[1:] if not (link.shapes or link.mass)}

    def warn_of_start_pose(self) -> None:
        """Warn that the free link's pose in its file is not used. Call this for a part that nothing else places."""
        if self._start_pose != IDENTITY:
            self._warn(f"the pose at which {self._root.name} starts is left out; place the body with chain")

    def friction(self) -> float | None:
        """The coefficient that the file states, or the lowest of several."""
        stated = sorted({link.friction for link in self._links if link.friction is not None})
        if not stated:
            return None
        friction = min(stated[0], limits.FRICTION)
        if stated != [friction]:
            values = ", ".join(f"{value:g}" for value in stated)
            self._warn(
                f"the friction is stated as {values}, but a body has one coefficient, of at most {limits.FRICTION}, "
                f"so {friction:g} is taken"
            )
        return friction

    def with_mass(self, body: Link, *, needs_inertia: bool) -> Link:
        """Give `body` the mass of all the links together. An inertia that cannot be used is left to be estimated."""
        weighed = [link for link in self._links if link.mass]
        if not weighed:
            return body
        unweighed = [link.name for link in self._links if link.mass is None and link.shapes]
        if unweighed and needs_inertia:
            self._warn(f"{listed(unweighed)}: there is no <inertial>, so this adds no mass to the part")
        whole = combined([_stated_inertia(link).seen_from(self._poses[link.name]) for link in weighed])
        body = replace(body, mass=whole.mass, center_of_mass=whole.center)
        if not needs_inertia or any(link.inertia is None for link in weighed):
            return body
        if not _is_plausible(whole, body.shapes):
            self._warn(
                "no part of this size and mass has the inertia that is stated, so it is estimated from the shape"
            )
            return body
        return replace(body, inertia=whole.tensor)


def _root_of(mechanism: Mechanism) -> Link:
    """The link whose frame is the part's: the one free link, or else the mechanism's root."""
    links = list(mechanism.links.values())
    free = [link for link in links if link.is_free]
    if len(free) > 1:
        names = listed([link.name for link in free])
        raise InputError(f"a body is one rigid part, but this model has several that move freely: {names}")
    if not free:
        return links[0]
    if any(link.mass for link in path_to(mechanism.links, free[0].parent)):
        raise movable_joint_error(f"that leads to {free[0].name}")
    return free[0]


def _poses_below(root: Link, mechanism: Mechanism) -> dict[str, Transform]:
    """The poses of `root` and of all the links that descend from it, in the frame of `root`."""
    poses = {root.name: IDENTITY}
    for link in mechanism.links.values():
        if link.parent is not None and link.parent in poses:
            poses[link.name] = poses[link.parent] @ link.chain.transform()
    return poses


def _stated_inertia(link: Link) -> Inertia:
    assert link.mass is not None
    assert link.center_of_mass is not None
    return Inertia(link.mass, link.center_of_mass, np.zeros((3, 3)) if link.inertia is None else link.inertia)


def _is_plausible(inertia: Inertia, shapes: tuple[Shape, ...]) -> bool:
    """Whether a part with these shapes could have this inertia. With no solid shape to judge by, it could."""
    reaches = [_reach(shape, inertia.center) for shape in shapes if shape.solid]
    reach = max(reaches, default=0.0)
    if reach == 0:
        return True
    # The three moments add up to twice the mass times its mean squared distance from the centre.
    radius_of_gyration = np.sqrt(np.trace(inertia.tensor) / (2 * inertia.mass))
    return bool(0 < radius_of_gyration <= _MAX_GYRATION_PER_REACH * reach)


def _reach(shape: Shape, point: Array) -> float:
    """The radius of a sphere about `point` that holds the shape, or 0 for a mesh that cannot be read."""
    if isinstance(shape.geometry, Mesh) and reading_fault(shape.geometry):
        return 0.0
    solid = solid_of(shape.geometry)
    return norm(shape.origin.apply(solid.center) - point) + solid.reach
