"""The verbs that take hold of a body and let it go."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from armlab.bullet import contacts
from armlab.errors import InputError, MotionError
from armlab.formats.values.readers import Distance, Name
from armlab.kinematics.mechanism import JointValues
from armlab.kinematics.tool import fingers
from armlab.motion.legs import JointLeg
from armlab.motion.trajectory import plan
from armlab.places import place_of
from armlab.program.action import Action
from armlab.program.execution import check_idle, follow, planning_context
from armlab.program.verbs.definition import ArmVerbs, verb
from armlab.spatial.vectors import ORIGIN, norm
from armlab.world.cell import WORLD, Address

_CLOSING_STEPS = 25


class GraspVerbs(ArmVerbs):
    @verb
    def grasp(self, body: Name, *, within: Distance = 0.02) -> Action[None]:
        """Closes any fingers on `body` and holds it. Its surface must be `within` this distance of the tool.

        The default is 2 cm. The body is attached to the hand, whatever the friction and its weight.
        """
        name, link = self._world.cell.address(body)
        if name is None or link is not None or name in self._world.cell.drives:
            raise InputError(f"{body} is no body, so it cannot be grasped", place_of(body))
        return self._grasp(name, within)

    @verb
    def release(self, *, onto: Name | None = None) -> Action[None]:
        """Lets go of the body that is held, and opens the fingers again. With `onto`, it then moves with that frame.

        It stays where it is let go, and is fixed to `onto` in either kind of physics until it is grasped again.
        """
        return self._release(WORLD if onto is None else self._world.cell.address(onto), onto)

    def _release(self, carrier: Address, onto: str | None) -> Action[None]:
        world, drive = self._world, self._drive
        check_idle(drive)
        if (name := drive.holding) is None:
            raise MotionError(f"{drive.name} holds nothing to release")
        # After a handover the other robot has it already.
        holder = world.computed.mounts[name].parent
        if onto is not None and holder.thing != drive.name:
            raise MotionError(f"{name} cannot be released onto {onto}: {holder.thing} has taken it over")
        if any(frame.thing == name for frame in world.computed.carriers(carrier)):
            raise MotionError(f"{name} cannot be released onto {onto}, which it carries itself")

        def let_go() -> None:
            if holder.thing == drive.name:
                self._hand_over(name, carrier)
            drive.holding = None

        yield from self._move_fingers(drive.opened, let_go)

    def _grasp(self, name: str, within: float) -> Action[None]:
        world, drive = self._world, self._drive
        tool = Address(drive.name, drive.mechanism.tool)
        check_idle(drive)
        if drive.holding:
            raise MotionError(f"{drive.name} holds {drive.holding} already; release it first")
        if any(frame.thing == name for frame in world.computed.carriers(tool)):
            raise MotionError(f"{drive.name} cannot grasp {name}, on which it is mounted")
        world.probe_world.arrange([drive.name, name], world.time)
        body, point = world.probe_world.body(name), world.shown.pose(tool, world.time).position
        gap = contacts.gap_to_point(body, body.solid_links, point) if body.solid else norm(point - body.pose().position)
        if gap > within:
            away, allowed = (world.units.show(round(value, 6), "length") for value in (gap, within))
            raise MotionError(f"{name} is out of reach: it is {away} from the tool, and must be within {allowed}")
        closed = {joint: self._closed_on(name, joint, links) for joint, links in fingers(drive.mechanism).items()}

        # It is attached before the fingers move, so that the one that touches first does not push it away.
        def attach() -> None:
            drive.holding = name
            drive.opened = {joint: float(drive.q[drive.mechanism.index[joint]]) for joint in closed}
            self._hand_over(name, tool)

        yield from self._move_fingers(closed, attach)

    def _hand_over(self, name: str, holder: Address) -> None:
        world = self._world
        if (before := world.computed.mounts[name].parent.thing) in world.cell.drives:
            world.monitor.excuse(str(before), name)
        world.computed.remount(name, holder, world.time)
        if world.simulated:
            world.simulated.hand_over(name, holder, world.time)

    def _move_fingers(self, values: JointValues, first: Callable[[], None]) -> Action[None]:
        world, drive = self._world, self._drive
        if not values:
            first()
            return
        leg = JointLeg(lambda q: drive.mechanism.changed(q, values), place=world.place)
        yield from follow(world, drive, plan(planning_context(world, drive), drive.q, [leg]), first=first)

    def _closed_on(self, name: str, joint: str, links: list[str]) -> float:
        """Where a finger joint first touches the body, on its way to the limit nearer the tool's z axis."""
        drive, probe_world = self._drive, self._world.probe_world
        mechanism, hand, body = drive.mechanism, probe_world.body(drive.name), probe_world.body(name)
        solids = [hand.links[segment.name] for segment in hand.solid if segment.owner in links]
        centers = [(i, probe_world.ball(drive.name, i)[0]) for i in solids] or [
            (hand.links[link], ORIGIN) for link in links
        ]

        def spread(value: float) -> float:
            hand.set_joints(mechanism.changed(drive.q, {joint: value}))
            T_tool_world = hand.pose(hand.index(mechanism.tool)).inverse()
            return sum(norm((T_tool_world @ hand.pose(i)).apply(center)[:2]) for i, center in centers)

        def touches(value: float) -> bool:
            hand.set_joints(mechanism.changed(drive.q, {joint: value}))
            pairs = itertools.product(solids, body.solid_links)
            return any(contacts.gap(hand, i, body, j, 1e-3) <= 0 for i, j in pairs)

        clear, end = (
            float(drive.q[mechanism.index[joint]]),
            min(mechanism.joint_named(joint).limits, key=spread),
        )
        # Coarse steps find the first touch, and two rounds of finer ones close in on it.
        for _ in range(3):
            for value in np.linspace(clear, end, _CLOSING_STEPS).tolist():
                if touches(value):
                    end = value
                    break
                clear = value
        return clear
