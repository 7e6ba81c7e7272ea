"""The things in a scene, their names, and what each robot is doing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from armlab.errors import FollowOnError, InputError, quoted, unknown
from armlab.formats.scenario.things import Thing
from armlab.kinematics.ik_solver import Solver
from armlab.kinematics.mechanism import JointValues, Mechanism
from armlab.motion.trajectory import Trajectory
from armlab.places import place_of
from armlab.spatial.arrays import Array


@dataclass(eq=False)
class Drive:
    """A robot rests at `q`, or follows `trajectory` from the time `since`, or obeys a `controller`.

    `holding` is the body in its grasp, and `opened` where its fingers were before they closed on it.
    """

    name: str
    mechanism: Mechanism
    q: Array
    trajectory: Trajectory | None = None
    since: float = 0.0
    controller: Callable[[Any], Any] | None = None
    holding: str | None = None
    opened: JointValues = field(default_factory=dict)

    @cached_property
    def solver(self) -> Solver:
        return Solver(self.mechanism)

    def at(self, time: float | Array) -> Array:
        """The planned joint values: (n,) at one time or while at rest, else (N, n)."""
        if self.trajectory is None:
            return self.q
        rows = self.trajectory.at(np.atleast_1d(time) - self.since)
        return rows if np.ndim(time) else rows[0]

    def states(self, times: Array) -> tuple[Array, Array, Array]:
        """The planned values, velocities and accelerations, each (N, n)."""
        if self.trajectory:
            return self.trajectory.states(times - self.since)
        rest = np.zeros((len(times), len(self.q)))
        return self.q + rest, rest, rest

    def halt(self, time: float) -> None:
        self.q, self.trajectory, self.controller = self.at(time), None, None


class Address(NamedTuple):
    """A frame: the world where `thing` is None, a thing's base where `link` is None, or one of its links."""

    thing: str | None
    link: str | None = None

    def __str__(self) -> str:
        return "world" if self.thing is None else self.thing if self.link is None else f"{self.thing}.{self.link}"


WORLD = Address(None)


class WorldState:
    """`unreadable` names the things of a faulty file that could not be built.

    `loose` names the bodies that dynamic physics has been left to place, so that no plan says where they are.
    """

    def __init__(self) -> None:
        self.things: dict[str, Thing] = {}
        self.drives: dict[str, Drive] = {}
        self.unreadable: set[str] = set()
        self.loose: set[str] = set()

    def add(self, thing: Thing) -> None:
        name = str(thing.name)
        if name in self.things:
            raise InputError(f"there is a {self.things[name].category} called {quoted(name)} already")
        self.things[name] = thing
        if thing.category == "robot":
            self.drives[name] = Drive(name, thing.mechanism, thing.mechanism.start)

    @property
    def states_loads(self) -> bool:
        """Whether any mass or effort is stated, without which the torques that a plan needs are mere guesses."""
        mechanisms = [thing.mechanism for thing in self.things.values()]
        return any(link.mass for own in mechanisms for link in own.links.values()) or any(
            joint.effort for own in mechanisms for joint in own.joints
        )

    def names(self) -> list[str]:
        parts = (
            f"{name}{part}"
            for name, thing in self.things.items()
            for part in ["", *(f".{p}" for p in thing.part_names)]
        )
        return ["world", *parts]

    def address(self, name: str) -> Address:
        if name == "world":
            return WORLD
        owner, dot, part = name.partition(".")
        if owner in self.unreadable:
            raise FollowOnError(f"{owner} could not be read", place_of(name))
        thing = self.things.get(owner)
        if thing is None or (dot and part not in thing.part_names):
            raise unknown("frame", name, self.names())
        return Address(owner, str(thing.mechanism.link_named(part)) if dot else None)

    def tail_of(self, address: Address) -> Address | None:
        """The frame that a free vector is in; None for anything else."""
        link = self.things[address.thing].mechanism.links[address.link] if address.thing and address.link else None
        return Address(address.thing, link.parent) if link and link.is_vector else None

    def is_point(self, address: Address) -> bool:
        return bool(
            address.thing and address.link and self.things[address.thing].mechanism.links[address.link].is_point
        )
