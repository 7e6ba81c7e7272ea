"""The one model of a robot, whichever way it was described. A body or a frame is one without joints."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from armlab.errors import InputError, unknown
from armlab.kinematics import kernel
from armlab.kinematics.chain import Factor
from armlab.kinematics.joint import Joint, rate_limits
from armlab.kinematics.kernel.serial_chain import SerialChain
from armlab.kinematics.link import Link, factors_to, path_to, unused_name
from armlab.spatial import Transform
from armlab.spatial.arrays import Array, frozen
from armlab.units import Units

# A value this far outside a limit, in radians or metres, is round-off from converting units.
LIMIT_SLACK = 1e-9
# An angle of this many radians or more that breaks a limit may have been meant as degrees.
_SUSPICIOUS_RADIANS = 10

JointValues = Mapping[str, float]


class Mechanism:
    """A tree of links, given parents first, and the joints that their chains name.

    A vector `q` holds every joint: first the `arm_joints`, which lie between base and tool, and then
    the side joints, such as fingers. Wherever a link is named, None stands for the base.

    Attributes:
        joint_names, joints: All the joints, in the order of `q`.
        index: The column of each joint in `q`, by name.
        limits: The lower and upper limit of each joint, (n, 2).
        poses: Named joint values.
        start_values: The joint values that its file gives it to start at.
        start: The whole `q` that it starts at. The other joints are at zero, or at the limit nearest to that.
        units: The units that its file is written in.
        may_touch: The pairs of links that are not checked for collisions.
    """

    def __init__(
        self,
        name: str,
        links: Iterable[Link],
        joints: Iterable[Joint] = (),
        *,
        tool: str | None = None,
        poses: Mapping[str, JointValues] | None = None,
        start: JointValues | None = None,
        units: Units | None = None,
        may_touch: Iterable[frozenset[str]] = (),
    ) -> None:
        self.name = name
        self.links = {link.name: link for link in links}
        self.tool = tool
        self.may_touch = frozenset(may_touch)
        self.units = Units() if units is None else units

        by_name = {joint.name: joint for joint in joints}
        self.arm_joints = self.joints_to(tool)
        side_joints = [str(name) for name in by_name if name not in self.arm_joints]
        self.joint_names = (*self.arm_joints, *side_joints)
        self.joints = tuple(by_name[name] for name in self.joint_names)
        self.index = {name: column for column, name in enumerate(self.joint_names)}
        limits = np.array([joint.limits for joint in self.joints], dtype=float)
        self.limits: Array = frozen(limits.reshape(-1, 2))

        self.poses = {} if poses is None else dict(poses)
        self.start_values = {} if start is None else dict(start)
        nearest_to_zero = self.clipped(np.zeros(len(self.joints)))
        self.start: Array = frozen(self.with_values(nearest_to_zero, self.start_values))
        self._kernels: dict[str | None, kernel.Kernel] = {}

    def __getstate__(self) -> dict[str, object]:
        # The C kernels cannot be pickled. They are made again when they are needed.
        return {**self.__dict__, "_kernels": {}}

    def replaced(self, **changes: Any) -> Mechanism:
        """Return a copy with some of the constructor's arguments changed."""
        arguments: dict[str, Any] = {
            "name": self.name,
            "links": self.links.values(),
            "joints": self.joints,
            "tool": self.tool,
            "poses": self.poses,
            "start": self.start_values,
            "units": self.units,
            "may_touch": self.may_touch,
        }
        arguments.update(changes)
        return Mechanism(**arguments)

    def link_named(self, name: str) -> str:
        """Return the name of the link that a user means. "tool" is the tool, whatever that link is called."""
        if name == "tool" and self.tool is not None:
            return self.tool
        if name not in self.links:
            raise unknown(f"part of {self.name}", name, self.part_names)
        return name

    @property
    def part_names(self) -> list[str]:
        """The names that `link_named` accepts."""
        names = list(self.links)
        if self.tool and "tool" not in self.links:
            names.append("tool")
        return names

    @cached_property
    def base_link(self) -> Link | None:
        """The link that is the base itself, if there is one."""
        roots = [link for link in self.links.values() if link.parent is None]
        if len(roots) == 1 and not roots[0].chain.steps:
            return roots[0]
        return None

    @property
    def base_name(self) -> str:
        """The name of the base link, or a free name for the base if it is no link."""
        return self.base_link.name if self.base_link else unused_name("base", self.links)

    def factors_to(self, link: str | None) -> list[Factor]:
        """Return the factors whose product is the link's pose in the base."""
        return factors_to(self.links, link)

    def joints_to(self, link: str | None) -> tuple[str, ...]:
        """Name the joints that move the link, each once, from the base outwards."""
        motions = [motion for on_path in path_to(self.links, link) for motion in on_path.chain.driven]
        return tuple(dict.fromkeys(str(motion.amount.joint) for motion in motions))

    def serial(self, link: str | None, joint_names: Sequence[str]) -> SerialChain:
        """Return the chain from the base to the link, as a function of these joints."""
        return SerialChain.reduced(self.factors_to(link), joint_names)

    def kernel(self, link: str | None) -> kernel.Kernel:
        """Return the kinematics kernel for the link, as a function of every joint."""
        if link not in self._kernels:
            self._kernels[link] = kernel.compiled(self.serial(link, self.joint_names))
        return self._kernels[link]

    def pose(self, link: str | None, q: Array) -> Transform:
        """Return `T_base_link` for q of shape (n,) or (N, n)."""
        return self.kernel(link).pose(np.ascontiguousarray(q), Transform)

    def column_of(self, name: str) -> int:
        """Return the column in `q` of the joint that a user names. Raises InputError if there is none."""
        if name not in self.index:
            raise unknown(f"joint of {self.name}", name, self.joint_names)
        return self.index[name]

    def joint_named(self, name: str) -> Joint:
        return self.joints[self.column_of(name)]

    def with_values(self, q: Array, values: JointValues) -> Array:
        """Return a copy of `q` in which some joints have new values."""
        result = q.copy()
        for name, value in values.items():
            result[self.column_of(name)] = value
        return result

    def clipped(self, q: Array) -> Array:
        """Return `q` with each value that is past a limit set to that limit."""
        return np.clip(q, self.limits[:, 0], self.limits[:, 1])

    def limit_fault(self, values: JointValues, units: Units) -> str | None:
        """Describe the first of these values that is outside its joint's limits, or return None."""
        for name, value in values.items():
            joint = self.joint_named(name)
            lower, upper = joint.limits
            if not lower - LIMIT_SLACK <= value <= upper + LIMIT_SLACK:
                return f"joint {name} {_past_limit_text(joint, value, units)}"
        return None

    def check_limits(self, values: JointValues, units: Units) -> None:
        """Raise InputError if one of these values is outside its joint's limits."""
        fault = self.limit_fault(values, units)
        if fault is not None:
            raise InputError(fault)

    @cached_property
    def rate_limits(self) -> Array:
        """The speed, acceleration and jerk limits of every joint, (3, n)."""
        return np.array([rate_limits(joint) for joint in self.joints]).reshape(-1, 3).T

    @cached_property
    def size(self) -> float:
        """The greatest length along the chains from the base to a link, in metres, with slides fully out.

        It serves as a unit of length, so it is 1 for a mechanism that has no length.
        """
        longest = max(self._lengths_along_chains().values())
        return longest if longest else 1.0

    @cached_property
    def weighed_size(self) -> float:
        """The `size` without the massless frames at its ends, such as a bare tool."""
        lengths = self._lengths_along_chains()
        weighed = [name for name, link in self.links.items() if link.mass != 0 or link.shapes or link.chain.driven]
        longest = max((lengths[name] for name in weighed), default=0.0)
        return longest if longest else 1.0

    def _lengths_along_chains(self) -> dict[str | None, float]:
        """Return for each link the length along the chains from the base, with slides that have limits fully out."""
        lengths: dict[str | None, float] = {None: 0.0}
        for name, link in self.links.items():
            lengths[name] = lengths[link.parent] + link.chain.length_at_zero()
            for motion in link.chain.driven:
                lower, upper = self.joint_named(str(motion.amount.joint)).limits
                travel = max(abs(lower), abs(upper))
                if motion.kind == "length" and math.isfinite(travel):
                    lengths[name] += abs(motion.amount.scale) * travel
        return lengths


def _past_limit_text(joint: Joint, value: float, units: Units) -> str:
    """Say which limit a joint value breaks, in words that follow the joint's name."""
    lower, upper = joint.limits
    if value < lower:
        limit = f"lower limit is {units.show(lower, joint.kind)}"
    else:
        limit = f"upper limit is {units.show(upper, joint.kind)}"
    text = f"cannot be at {units.show(value, joint.kind)}: its {limit}"
    may_be_degrees = joint.kind == "angle" and units.angle == "rad" and abs(value) >= _SUSPICIOUS_RADIANS
    if may_be_degrees and lower <= math.radians(value) <= upper:
        text += ". As degrees it would fit"
    return text
