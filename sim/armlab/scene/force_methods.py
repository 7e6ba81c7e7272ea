"""The senses of touch and force."""

from __future__ import annotations

from armlab.errors import InputError
from armlab.formats.values.readers import read_name
from armlab.kinematics.finger_opening import finger_opening
from armlab.program.verbs.definition import ArmVerbs, Verbs
from armlab.spatial.arrays import Array
from armlab.world.touch import Contact, contacts_between
from armlab.world.wrench import tool_wrench


class ForceMethods(Verbs):
    """The methods of a scene that feel."""

    def contacts(self, a: str, b: str | None = None) -> list[Contact]:
        """The points at which `a` touches `b`, or anything at all. Each has `between`, `position`, `normal`, `force`.

        A name is that of a body, a link, or a robot with all its links; `world` is the floor. The normal and the force
        act on `a`, and are in world axes. Shapes touch if they press on each other or are less than 0.1 mm apart.
        """
        self._player.before_sensing()
        state = self._world.state
        first = state.address(read_name(a))
        second = None if b is None else state.address(read_name(b))
        return contacts_between(self._world, first, second)


class ArmForceMethods(ArmVerbs):
    """The methods of an arm that feel."""

    @property
    def wrench(self) -> Array:
        """The force in N and then the moment in N m on the tool, (6,), at its origin and in base axes.

        It is all that acts on the hand from outside the robot: the payload's weight and inertia, contacts and pushes.
        The hand's own weight is left out, so it is the `wrench` of `robot.inverse_dynamics`. Under kinematic physics
        only the payload counts.
        """
        self._player.before_sensing()
        return tool_wrench(self._world, self._drive.name)

    @property
    def opening(self) -> float:
        """The distance in metres between the gripping faces of the fingers, where they meet when the hand closes."""
        self._player.before_sensing()
        drive = self._drive
        q = self._world.shown.joints(drive.name, self._world.time)
        opening = finger_opening(drive.mechanism, q)
        if opening is None:
            raise InputError(
                f"{drive.name} has no opening, since it has no fingers: links on its hand that have solid shapes, "
                "and are moved by joints with limits"
            )
        return opening
