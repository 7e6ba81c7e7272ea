"""The contact forces of the last time step, kept for as long as that step is the last.

PyBullet loses them when it looks for contacts again, when a body is made again, and at a restore. They are therefore
read from it when they are first asked for, or just before it would lose them.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from armlab.bullet.client import Client
from armlab.bullet.contact_points import ContactPoint, SolvedPoints, pressing_points
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross
from armlab.world.physics.multibodies import Multibodies
from armlab.world.state import Part, WorldState


class Press(NamedTuple):
    """A point at which `other` pressed on `part`. None stands for the floor, or for a body that a script has made.

    Its vectors are in the world, as they were at the start of the time step.
    """

    part: Part | None
    other: Part | None
    point: ContactPoint
    # This is 1 if `point` is seen from `part`, and -1 if it is seen from `other`.
    sign: float = 1.0

    def reversed(self) -> Press:
        """Return the same press, as seen from `other`."""
        return Press(self.other, self.part, self.point, -self.sign)

    @property
    def position(self) -> Array:
        """The point halfway between the two surfaces."""
        position: Array = np.add(self.point.point, self.point.other_point) / 2
        return position

    @property
    def normal(self) -> Array:
        """The unit normal that points from `other` into `part`."""
        normal: Array = np.multiply(self.sign, self.point.normal)
        return normal

    @property
    def force(self) -> Array:
        """The force on `part` in newtons, friction included."""
        return self.sign * self.point.force


def resultant_of(presses: Sequence[Press], point: Array) -> Array:
    """Return the sum (2, 3) of the forces of these presses, and of their moments about a point."""
    if not presses:
        return np.zeros((2, 3))
    forces = np.array([press.force for press in presses])
    levers = np.array([press.position for press in presses]) - point
    resultant: Array = np.array([forces, cross(levers, forces)]).sum(axis=1)
    return resultant


class KeptPresses(NamedTuple):
    """The presses of the time step with the number `step`. `root_of` has the multibody that each thing was in."""

    step: int
    presses: tuple[Press, ...]
    root_of: Mapping[str, str]


class ContactForces:
    """The source of the last time step's presses. `solved` gives those that the correction of friction has changed.

    Attributes:
        kept: What was last read. It is replaced and never altered, so a checkpoint may share it.
    """

    def __init__(
        self,
        client: Client,
        state: WorldState,
        multibodies: Multibodies,
        time_step: float,
        solved: Callable[[], Sequence[SolvedPoints]],
    ) -> None:
        self._client = client
        self._state = state
        self._multibodies = multibodies
        self._time_step = time_step
        self._solved = solved
        self.kept = KeptPresses(0, (), {})

    def keep(self) -> KeptPresses:
        """Read the presses, unless that has been done since the last time step. Call this before they could be lost."""
        step = round(self._state.time / self._time_step)
        if step != self.kept.step:
            parts = self._multibodies.parts
            presses = tuple(
                Press(parts.get((point.body, point.link)), parts.get((point.other, point.other_link)), point)
                for point in pressing_points(self._client, self._solved())
            )
            self.kept = KeptPresses(step, presses, dict(self._multibodies.root_of))
        return self.kept

    def forget(self, things: Collection[str]) -> None:
        """Drop the presses on things that have been put somewhere else."""
        kept = self.keep()
        presses = tuple(press for press in kept.presses if not _involves(press, things))
        self.kept = kept._replace(presses=presses)

    def forget_regrouped(self) -> None:
        """Drop the presses on the things that have been removed, grasped or released. They were kept before that."""
        root_of = self._multibodies.root_of
        self.forget([name for name, root in self.kept.root_of.items() if root_of.get(name) != root])


def _involves(press: Press, things: Collection[str]) -> bool:
    return any(part is not None and part[0] in things for part in (press.part, press.other))
