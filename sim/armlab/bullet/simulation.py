"""A PyBullet world that is stepped: its settings, and its floor."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from armlab.bullet.body import BASE
from armlab.bullet.client import Client
from armlab.bullet.contacts import LOOSE_GROUP, SURFACE

_FLOOR_GROUP = 1 << 9


class Simulation:
    """`step` lets one time step pass. `floor` is its height: minus infinity for none, and None until it is laid."""

    def __init__(self, client: Client, gravity: Sequence[float], time_step: float) -> None:
        self._client = client
        self.step: Callable[[], object] = client.stepSimulation
        client.setGravity(*gravity)
        # With this filter mode two bodies meet only if each is in the other's mask. By default either is enough.
        client.setPhysicsEngineParameter(
            fixedTimeStep=time_step, numSolverIterations=200, solverResidualThreshold=1e-8, collisionFilterMode=0
        )
        # By default a link without a shape and what a script constrains to it are solved apart, and that sags.
        client.setPhysicsEngineParameter(minimumSolverIslandSize=1 << 20)
        # Made later, the floor could get the id of a removed body, and with it that body's entries in the filter.
        self._floor_id = client.createMultiBody(0, client.createCollisionShape(client.GEOM_PLANE))
        client.changeDynamics(self._floor_id, BASE, lateralFriction=SURFACE)
        self.floor: float | None = None
        self.lay_floor(None)

    def lay_floor(self, height: float | None) -> None:
        """Only loose bodies meet it."""
        self.floor = height
        is_there = height is not None and math.isfinite(height)
        self._client.resetBasePositionAndOrientation(self._floor_id, [0, 0, height if is_there else 0], [0, 0, 0, 1])
        self._client.setCollisionFilterGroupMask(self._floor_id, BASE, _FLOOR_GROUP, LOOSE_GROUP if is_there else 0)

    def find_contacts(self) -> None:
        """Where things are now, with no time passing. Such contacts have no force yet."""
        self._client.performCollisionDetection()
