"""The verbs that take hold of a body and let it go."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from armlab.errors import InputError, MotionError
from armlab.formats.values.readers import Distance, Name
from armlab.geometry.solid import POINT
from armlab.kinematics.link_solids import gaps_between, placed_solids
from armlab.kinematics.mechanism import JointValues
from armlab.kinematics.tool import fingers
from armlab.motion.legs import JointLeg
from armlab.motion.trajectory import plan
from armlab.places import place_of
from armlab.program.action import Action
from armlab.program.execution import follow, idle_drive, planning_context
from armlab.program.verbs.definition import ArmVerbs, verb
from armlab.spatial.vectors import norm
from armlab.world.collisions.cell_model import CellModel
from armlab.world.collisions.collider import colliders_of
from armlab.world.state import WORLD, Address

_CLOSING_STEPS = 25


class GraspVerbs(ArmVerbs):
    @verb()
    def grasp(self, body: Name, *, within: Distance = 0.02) -> Action[None]:
        """Closes any fingers on `body` and holds it. Its surface must be `within` this distance of the tool.

        The default is 2 cm. The body is attached to the hand, whatever the friction and its weight.
        """
        name, link = self._world.state.address(body)
        if name is None or link is not None or name in self._world.state.drives:
            raise InputError(f"{body} is no body, so it cannot be grasped", place_of(body))
        return self._grasp(name, within)

    @verb()
    def release(self, *, onto: Name | None = None) -> Action[None]:
        """Lets go of the body that is held, and opens the fingers again. With `onto`, it then moves with that frame.

        It stays where it is let go, and is fixed to `onto` in either kind of physics until it is grasped again.
        """
        return self._release(WORLD if onto is None else self._world.state.address(onto), onto)

    def _release(self, carrier: Address, onto: str | None) -> Action[None]:
        world = self._world
        drive = idle_drive(world, self._drive.name)
        if (name := drive.holding) is None:
            raise MotionError(f"{drive.name} holds nothing to release")
        # After a handover the other robot has it already.
        holder = world.state.mounts[name].parent
        if onto is not None and holder.thing != drive.name:
            raise MotionError(f"{name} cannot be released onto {onto}: {holder.thing} has taken it over")
        if world.state.carries(name, carrier):
            raise MotionError(f"{name} cannot be released onto {onto}, which it carries itself")
        yield from self._move_fingers(drive.opened, lambda: world.release(drive.name, carrier))

    def _grasp(self, name: str, within: float) -> Action[None]:
        world = self._world
        drive = idle_drive(world, self._drive.name)
        tool = Address(drive.name, drive.mechanism.tool)
        if drive.holding:
            raise MotionError(f"{drive.name} holds {drive.holding} already; release it first")
        if world.state.carries(name, tool):
            raise MotionError(f"{drive.name} cannot grasp {name}, on which it is mounted")
        pose, point = world.computed.pose(Address(name), world.time), world.shown.pose(tool, world.time)
        solids = list(placed_solids(world.state.things[name].mechanism, pose, np.zeros(0)).values())
        gap = float(gaps_between([[(POINT, point.matrix)]], solids or [[(POINT, pose.matrix)]]).min())
        if gap > within:
            away, allowed = (world.units.show(round(value, 6), "length") for value in (gap, within))
            raise MotionError(f"{name} is out of reach: it is {away} from the tool, and must be within {allowed}")
        closed = {joint: self._closed_on(name, joint, links) for joint, links in fingers(drive.mechanism).items()}
        opened = {joint: float(drive.q[drive.mechanism.index[joint]]) for joint in closed}
        # It is attached before the fingers move, so that the one that touches first does not push it away.
        yield from self._move_fingers(closed, lambda: world.grasp(drive.name, name, opened))

    def _move_fingers(self, values: JointValues, first: Callable[[], None]) -> Action[None]:
        world, drive = self._world, self._drive
        if not values:
            first()
            return
        leg = JointLeg(lambda q: drive.mechanism.changed(q, values), place=world.location)
        yield from follow(world, drive, plan(planning_context(world, drive), drive.q, [leg]), first=first)

    def _closed_on(self, name: str, joint: str, links: list[str]) -> float:
        """Where a finger joint first touches the body, on its way to the limit nearer the tool's z axis."""
        world, drive, mechanism = self._world, self._drive, self._drive.mechanism
        finger = [
            collider for collider in colliders_of(world.state.things[drive.name]) if collider.segment.owner in links
        ]

        def spread(value: float) -> float:
            q = mechanism.changed(drive.q, {joint: value})
            T_tool_base = mechanism.pose(mechanism.tool, q).inverse()
            placed = placed_solids(mechanism, T_tool_base, q)
            centers = [
                pose[:3, :3] @ solid.center + pose[:3, 3]
                for own in finger
                for solid, pose in [placed[own.segment][own.position]]
            ]
            return sum(
                norm(point[:2])
                for point in centers or [(T_tool_base @ mechanism.pose(link, q)).position for link in links]
            )

        colliders, column = [*finger, *colliders_of(world.state.things[name])], mechanism.index[joint]
        kernel = CellModel(world.computed, colliders, len(finger), world.time, drive.name).kernel
        margins = np.zeros((len(finger), len(colliders)))
        margins[:, : len(finger)] = np.nan
        rows = np.tile(drive.q, (_CLOSING_STEPS, 1))
        clear, end = float(drive.q[column]), min(mechanism.joint_named(joint).limits, key=spread)
        # Coarse steps find the first touch, and two rounds of finer ones close in on it.
        for _ in range(3):
            rows[:, column] = np.linspace(clear, end, _CLOSING_STEPS)
            touching = np.flatnonzero(kernel.hits(rows, margins) >= 0)
            if not len(touching):
                return end
            clear, end = rows[[max(touching[0] - 1, 0), touching[0]], column].tolist()
        return clear
