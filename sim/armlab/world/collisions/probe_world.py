"""A second PyBullet world that is never stepped. Things are put in it where they will be, to measure gaps."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

from armlab.bullet import contacts
from armlab.bullet.body import Body
from armlab.bullet.client import Client
from armlab.bullet.mesh_check import Warn
from armlab.spatial.arrays import Array
from armlab.world.cell import Address
from armlab.world.frames.computed import ComputedFrames


class ProbeWorld:
    """It connects, and loads a thing, only when first asked."""

    def __init__(self, computed: ComputedFrames, warn: Warn) -> None:
        self.computed = computed
        self._warn = warn
        self._bodies: dict[str, Body] = {}
        self._balls: dict[tuple[str, int], tuple[Array, float]] = {}

    @cached_property
    def client(self) -> Client:
        return Client()

    def close(self) -> None:
        if "client" in vars(self):
            self.client.close()

    def body(self, name: str) -> Body:
        if name not in self._bodies:
            body = self._bodies[name] = Body(self.client, self.computed.cell.things[name].mechanism, self._warn)
            self._balls.update({(name, link): contacts.bounding_ball(body, link) for link in body.solid_links})
        return self._bodies[name]

    def ball(self, name: str, link: int) -> tuple[Array, float]:
        return self._balls[name, link]

    def arrange(self, names: Iterable[str], time: float) -> None:
        """Put things where the plan has them at `time`."""
        for name in names:
            body = self.body(name)
            body.place(self.computed.pose(Address(name), time))
            body.set_joints(self.computed.joints(name, time))
