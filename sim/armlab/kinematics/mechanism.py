"""The one model of a robot, whichever way it was described. A body or a frame is one without joints."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from armlab.errors import InputError, unknown
from armlab.kinematics import kernel
from armlab.kinematics.chain import Factor, at_zero
from armlab.kinematics.joint import Joint, rate_limits
from armlab.kinematics.kernel.serial_chain import SerialChain
from armlab.kinematics.link import Link, path_to, unused_name
from armlab.spatial import Transform
from armlab.spatial.arrays import Array, frozen
from armlab.spatial.vectors import norm
from armlab.units import Units

# A value this far outside a limit, in radians or metres, is round-off from converting units.
LIMIT_SLACK = 1e-9

JointValues = Mapping[str, float]


class Mechanism:
    """A tree of links, given parents first, and the joints that their chains name.

    A vector `q` holds every joint: first the `arm_joints`, which lie between base and tool, and then
    the side joints, such as fingers. `may_touch` has the pairs of links that are not checked for collisions.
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
        self.units = units or Units()
        by_name = {joint.name: joint for joint in joints}
        self.arm_joints = self.joints_to(tool)
        self.joint_names = tuple(dict.fromkeys([*self.arm_joints, *map(str, by_name)]))
        self.joints = tuple(by_name[name] for name in self.joint_names)
        self.index = {name: column for column, name in enumerate(self.joint_names)}
        self.limits: Array = frozen(np.array([joint.limits for joint in self.joints], dtype=float).reshape(-1, 2))
        self.poses = dict(poses or {})
        self.start_values = dict(start or {})
        self.start: Array = frozen(self.changed(self.clipped(np.zeros(len(self.joints))), self.start_values))
        self._kernels: dict[str | None, kernel.Kernel] = {}

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_kernels": {}}

    def but(self, **changes: Any) -> Mechanism:
        """A copy with some of the constructor's arguments changed."""
        same: dict[str, Any] = {
            "name": self.name,
            "links": self.links.values(),
            "joints": self.joints,
            "tool": self.tool,
        }
        same |= {"poses": self.poses, "start": self.start_values, "units": self.units, "may_touch": self.may_touch}
        return Mechanism(**same | changes)

    def link_named(self, name: str) -> str:
        """The link that a user means: `tool` is the tool, whatever that link is called."""
        if name == "tool" and self.tool is not None:
            return self.tool
        if name not in self.links:
            raise unknown(f"part of {self.name}", name, self.part_names)
        return name

    @property
    def part_names(self) -> list[str]:
        return list(dict.fromkeys([*self.links, *(["tool"] if self.tool else [])]))

    @cached_property
    def base_link(self) -> Link | None:
        """The link that is the base itself, if there is one."""
        roots = [link for link in self.links.values() if link.parent is None]
        return roots[0] if len(roots) == 1 and not roots[0].chain.steps else None

    @property
    def base_name(self) -> str:
        return self.base_link.name if self.base_link else unused_name("base", self.links)

    def factors_to(self, link: str | None) -> list[Factor]:
        return [factor for step in path_to(self.links, link) for factor in step.chain.factors]

    def joints_to(self, link: str | None) -> tuple[str, ...]:
        driven = (motion for step in path_to(self.links, link) for motion in step.chain.driven)
        return tuple(dict.fromkeys(str(motion.amount.joint) for motion in driven))

    def serial(self, link: str | None, joint_names: Sequence[str]) -> SerialChain:
        return SerialChain.reduced(self.factors_to(link), joint_names)

    def kernel(self, link: str | None) -> kernel.Kernel:
        """The kernel for one link, as a function of every joint."""
        if link not in self._kernels:
            self._kernels[link] = kernel.compiled(self.serial(link, self.joint_names))
        return self._kernels[link]

    def pose(self, link: str | None, q: Array) -> Transform:
        """`T_base_link` for q of shape (n,) or (N, n)."""
        return self.kernel(link).pose(np.ascontiguousarray(q), Transform)

    def joint_named(self, name: str) -> Joint:
        if name not in self.index:
            raise unknown(f"joint of {self.name}", name, self.joint_names)
        return self.joints[self.index[name]]

    def changed(self, q: Array, values: JointValues) -> Array:
        """`q` with some joints given new values."""
        result = q.copy()
        for name, value in values.items():
            result[self.index[self.joint_named(name).name]] = value
        return result

    def clipped(self, q: Array) -> Array:
        return np.clip(q, self.limits[:, 0], self.limits[:, 1])

    def limit_fault(self, values: JointValues, units: Units) -> str | None:
        """What is wrong, if one of these values is outside its joint's limits."""
        for name, value in values.items():
            joint = self.joint_named(name)
            lower, upper = joint.limits
            if not lower - LIMIT_SLACK <= value <= upper + LIMIT_SLACK:
                side, limit = ("lower", lower) if value < lower else ("upper", upper)
                shown, bound = units.show(value, joint.kind), units.show(limit, joint.kind)
                is_many_turns = joint.kind == "angle" and units.angle == "rad" and abs(value) >= 10
                advice = ". As degrees it would fit" * (is_many_turns and lower <= math.radians(value) <= upper)
                return f"joint {name} cannot be at {shown}: its {side} limit is {bound}{advice}"
        return None

    def check_limits(self, values: JointValues, units: Units) -> None:
        if fault := self.limit_fault(values, units):
            raise InputError(fault)

    @cached_property
    def rates(self) -> Array:
        """The speed, acceleration and jerk limits of every joint, (3, n)."""
        return np.array([rate_limits(joint) for joint in self.joints]).reshape(-1, 3).T

    @cached_property
    def size(self) -> float:
        """The longest way from the base along the chains, in metres, with slides fully out; 1 if none."""
        return max(self._lengths_along_chains().values()) or 1.0

    @cached_property
    def weighed_size(self) -> float:
        """The same without the massless frames at its ends, such as a bare tool."""
        lengths = self._lengths_along_chains()
        weighed = [name for name, link in self.links.items() if link.mass != 0 or link.shapes or link.chain.driven]
        return max((lengths[name] for name in weighed), default=0.0) or 1.0

    def _lengths_along_chains(self) -> dict[str | None, float]:
        way: dict[str | None, float] = {None: 0.0}
        for name, link in self.links.items():
            way[name] = way[link.parent] + sum(norm(at_zero(factor).position) for factor in link.chain.factors)
            for motion in link.chain.driven:
                travel = max(map(abs, self.joint_named(str(motion.amount.joint)).limits))
                if motion.kind == "length" and math.isfinite(travel):
                    way[name] += abs(motion.amount.scale) * travel
        return way
