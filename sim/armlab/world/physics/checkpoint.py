"""Saving a dynamic simulation, and bringing it back so that it goes on in the same way every time.

The order in which PyBullet solves for the motors of several bodies follows from the order in which these were made, and
its results depend on that. So a restore makes such bodies again, always in the same order. An order token lets it skip
this: a restore leaves its checkpoint's token with the `Multibodies`, which drop it when they make or remove a body. If
they still have the token of the checkpoint that is being restored, the bodies are in its order already.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from armlab.bullet import contacts
from armlab.bullet.carryover import Carryover
from armlab.bullet.motors import MotorMemory
from armlab.spatial.arrays import Array
from armlab.world.articulation import Articulation
from armlab.world.grip import GripReading
from armlab.world.physics.contact_forces import KeptPresses
from armlab.world.physics.engine import Engine
from armlab.world.physics.hull_contacts import HullMemory
from armlab.world.physics.pushes import PushMemory
from armlab.world.state import PartPair


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """All that can be read of an `Engine` at one moment.

    Attributes:
        order_token: An object that stands for the order in which the bodies were made.
        articulations: The model of each multibody, by its root, in the order of the state's things.
        bodies: The pose and the motion of each body and robot.
        motors: The memory of the motors of each multibody that has any, by its root.
        floor_height: The height of the floor, or None if it has not been laid.
        passing: The pairs of parts that pass through each other.
    """

    order_token: object
    articulations: Mapping[str, Articulation]
    bodies: Mapping[str, Carryover]
    motors: Mapping[str, MotorMemory]
    last_torques: Mapping[str, Array]
    floor_height: float | None
    passing: set[PartPair]
    hulls: HullMemory
    pushes: PushMemory
    grips: Mapping[str, GripReading]
    newly_put: tuple[str, ...]
    presses: KeptPresses

    @classmethod
    def of(cls, engine: Engine) -> Checkpoint:
        multibodies = engine.multibodies
        by_root = multibodies.by_root
        order_token = multibodies.order_token
        if order_token is None:
            # No restore has made the present order. Nothing has this new token, so the next restore will make one.
            order_token = object()
        articulations = {root: by_root[root].articulation for root in engine.state.things if root in by_root}
        bodies = {name: Carryover(multibodies.bodies[name]) for name in multibodies.root_of}
        motors = {root: multibody.motors.memory() for root, multibody in by_root.items() if multibody.motors}
        # The filter may still name parts that have been removed since the last time step.
        passing = {pair for pair in engine.filter.passing if all(map(multibodies.has_part, pair))}
        return cls(
            order_token=order_token,
            articulations=articulations,
            bodies=bodies,
            motors=motors,
            last_torques=engine.last_torques,
            floor_height=engine.simulation.floor,
            passing=passing,
            hulls=engine.hulls.memory(),
            pushes=engine.pushes.memory,
            grips=engine.grips.readings,
            newly_put=engine.floor.newly_put,
            presses=engine.contact_forces.keep(),
        )

    def roots_to_remake(self, engine: Engine) -> list[str]:
        """Return the multibodies that must be made again to be in this checkpoint's order, even if they are there."""
        is_in_order = engine.multibodies.order_token is self.order_token
        if is_in_order or len(self.motors) < 2:
            return []
        return [root for root in self.articulations if root in self.motors or engine.state.is_free(root)]

    def load_into(self, engine: Engine) -> None:
        """Put everything back. The engine must have the multibodies of `articulations` already."""
        multibodies = engine.multibodies
        multibodies.order_token = self.order_token
        for name, carryover in self.bodies.items():
            carryover.restore(multibodies.bodies[name], is_free=engine.state.is_free(name))
        for root, memory in self.motors.items():
            motors = multibodies.by_root[root].motors
            assert motors is not None
            motors.recall(memory)
        engine.last_torques = self.last_torques
        engine.hulls.recall(self.hulls)
        engine.pushes.memory = self.pushes
        engine.grips.recall(self.grips)
        engine.floor.newly_put = self.newly_put
        engine.contact_forces.kept = self.presses
        engine.filter.apply(self.passing)
        engine.simulation.lay_floor(self.floor_height)

    def renew_contacts(self, engine: Engine) -> None:
        """Replace PyBullet's contact points, which cannot be saved, by new ones. Every body must be in place."""
        bodies = engine.multibodies.bodies
        for root in self.articulations:
            contacts.forget_contacts(bodies[root])
        free = [bodies[root] for root in self.articulations if engine.state.is_free(root)]
        engine.simulation.find_resting_points(free)
