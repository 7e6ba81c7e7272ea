"""The verbs that take hold of a body and let it go."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from armlab.errors import InputError, MotionError
from armlab.formats.values.readers import Distance, Name
from armlab.geometry.solid import POINT
from armlab.kinematics.link_solids import distances_between, placed_solids
from armlab.kinematics.mechanism import JointValues
from armlab.motion.legs import JointLeg
from armlab.motion.trajectory import plan
from armlab.program.action import Action
from armlab.program.commanding import brake_to_rest
from armlab.program.conditions import Force
from armlab.program.execution import follow, planning_context
from armlab.program.gripping import Gripping, full_squeeze, path_to_body
from armlab.program.verbs.definition import ArmVerbs, verb
from armlab.source_location import location_of
from armlab.world.state import WORLD, Address


class GraspVerbs(ArmVerbs):
    @verb()
    def grasp(self, body: Name, *, within: Distance = 0.02) -> Action[None]:
        """Closes any fingers on `body` and holds it. Its surface must be `within` this distance of the tool.

        The default is 2 cm. The body is attached to the hand, whatever the friction and its weight.
        """
        name, link = self._world.state.address(body)
        if name is None or link is not None or name in self._world.state.drives:
            raise InputError(f"{body} is no body, so it cannot be grasped", location_of(body))
        return self._grasp(name, within)

    @verb()
    def grip(self, *, force: Force) -> Action[None]:
        """Closes the fingers until each presses with `force`, in N. Friction alone holds what is between them.

        It needs dynamic physics, and lasts until `release`. A grip on nothing, a motor that is too weak, and a body
        that slips or drops each get a warning. While a body is gripped, another `grip` changes the force.
        """
        self._world.backend.require_forces("a grip by friction")
        # This raises if the robot has no fingers.
        full_squeeze(self._drive, force)
        return self._grip(force)

    @verb()
    def release(self, *, onto: Name | None = None) -> Action[None]:
        """Lets go of the body that is held, and opens the fingers again. With `onto`, it then moves with that frame.

        It stays where it is let go, and is fixed to `onto` in either kind of physics until it is grasped again.
        After a `grip` the fingers open even if they hold nothing.
        """
        return self._release(WORLD if onto is None else self._world.state.address(onto), onto)

    def _release(self, carrier: Address, onto: str | None) -> Action[None]:
        world = self._world
        world.catch_up()
        drive = self._drive
        if (drive.opening or drive.grip) and drive.is_moving:
            raise MotionError(f"{drive.name} cannot open its fingers in the middle of a move")
        if drive.holding is None and (drive.grip is None or onto is not None):
            raise MotionError(f"{drive.name} holds nothing to release")
        self._check_release(carrier, onto)
        if drive.opening:
            drive = yield from brake_to_rest(world, drive.name)

        def let_go() -> None:
            self._check_release(carrier, onto)
            world.release(drive.name, carrier)

        yield from self._move_fingers(drive.opening, let_go)
        if drive.grip:
            # Until now the fingers could still touch what they had gripped.
            world.grips.change(drive.name, None)

    def _check_release(self, carrier: Address, onto: str | None) -> None:
        state = self._world.state
        name = self._drive.holding
        if name is None:
            return
        # After a handover the other robot has it already.
        holder = state.mounts[name].parent
        if onto is not None and holder.thing != self._robot:
            raise MotionError(f"{name} cannot be released onto {onto}: {holder.thing} has taken it over")
        if state.carries(name, carrier):
            raise MotionError(f"{name} cannot be released onto {onto}, which it carries itself")

    def _grip(self, force: float) -> Action[None]:
        self._world.catch_up()
        drive = yield from brake_to_rest(self._world, self._drive.name)
        if drive.holding and not drive.grip:
            raise MotionError(f"{drive.name} holds {drive.holding} already; release it first")
        yield from Gripping(self._world, drive.name, full_squeeze(drive, force)).play()

    def _grasp(self, name: str, within: float) -> Action[None]:
        world = self._world
        world.catch_up()
        drive = yield from brake_to_rest(world, self._drive.name)
        if held := drive.holding or drive.gripped:
            raise MotionError(f"{drive.name} holds {held} already; release it first")
        self._check_reach(name, within)
        corners = path_to_body(world, drive, name)

        def take_hold() -> None:
            self._check_reach(name, within)
            world.grasp(drive.name, name, opening=tuple(reversed(corners[:-1])))

        # It is attached before the fingers move, so that the one that touches first does not push it away.
        yield from self._move_fingers(corners[1:], take_hold)

    def _check_reach(self, name: str, within: float) -> None:
        world = self._world
        drive = self._drive
        tool = world.state.tool_of(drive.name)
        if world.state.carries(name, tool):
            raise MotionError(f"{drive.name} cannot grasp {name}, on which it is mounted")
        T_world_body = world.computed.pose(Address(name), world.time)
        solids = list(placed_solids(world.state.things[name].mechanism, T_world_body, np.zeros(0)).values())
        if not solids:
            solids = [[(POINT, T_world_body.matrix)]]
        tool_point = [(POINT, world.shown.pose(tool, world.time).matrix)]
        distance = float(distances_between([tool_point], solids).min())
        if distance > within:
            away = world.units.show(round(distance, 6), "length")
            allowed = world.units.show(round(within, 6), "length")
            raise MotionError(f"{name} is out of reach: it is {away} from the tool, and must be within {allowed}")

    def _move_fingers(self, corners: Sequence[JointValues], first: Callable[[], None]) -> Action[None]:
        """Call `first`, and move the fingers straight to each of the corners in turn."""
        world = self._world
        drive = self._drive
        if not corners:
            first()
            return
        legs = [
            JointLeg(partial(drive.mechanism.with_values, values=values), location=world.location) for values in corners
        ]
        yield from follow(world, drive, plan(planning_context(world, drive), drive.q, legs), first=first)
