"""A PyBullet world that is stepped: its settings, and its floor."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from armlab.bullet.body import BASE, Body
from armlab.bullet.client import NO_ROTATION, Client
from armlab.bullet.contacts import LOOSE_GROUP, SURFACE

# The floor's bit in the collision filter.
_FLOOR_GROUP = 1 << 9
# The most iterations that the solver makes in a time step, unless a grip needs more.
_ITERATIONS = 200
# Quaternions of a milliradian, both ways about x and about y.
_TILTS = [(5e-4, 0.0, 0.0, 1.0), (-5e-4, 0.0, 0.0, 1.0), (0.0, 5e-4, 0.0, 1.0), (0.0, -5e-4, 0.0, 1.0)]


class Simulation:
    """A PyBullet world in which time passes.

    Attributes:
        step: A function that lets one time step pass.
        floor: The height of the floor: minus infinity for no floor, and None until it is laid.
    """

    def __init__(self, client: Client, gravity: Sequence[float], time_step: float) -> None:
        self._client = client
        self.step: Callable[[], object] = client.stepSimulation
        client.setGravity(*gravity)
        # With this filter mode two bodies meet only if each is in the other's mask. By default either is enough.
        client.setPhysicsEngineParameter(
            fixedTimeStep=time_step,
            numSolverIterations=_ITERATIONS,
            solverResidualThreshold=1e-8,
            collisionFilterMode=0,
        )
        # By default a link without a shape and what a script constrains to it are solved apart, and that sags.
        client.setPhysicsEngineParameter(minimumSolverIslandSize=1 << 20)
        plane = client.createCollisionShape(client.GEOM_PLANE)
        # Made later, the floor could get the id of a removed body, and with it that body's entries in the filter.
        self._floor_id = client.createMultiBody(baseMass=0, baseCollisionShapeIndex=plane)
        client.changeDynamics(self._floor_id, BASE, lateralFriction=SURFACE)
        self._iterations = _ITERATIONS
        self.floor: float | None = None
        self.lay_floor(None)

    def allow_iterations(self, needed: int) -> None:
        """Let the solver make so many iterations in a time step, or its usual number if that is more."""
        iterations = max(needed, _ITERATIONS)
        if iterations != self._iterations:
            self._iterations = iterations
            self._client.setPhysicsEngineParameter(numSolverIterations=iterations)

    def lay_floor(self, height: float | None) -> None:
        """Set the height of the floor, as in `floor`. Only loose bodies meet the floor."""
        self.floor = height
        is_there = height is not None and math.isfinite(height)
        position = [0, 0, height if is_there else 0]
        mask = LOOSE_GROUP if is_there else 0
        self._client.resetBasePositionAndOrientation(self._floor_id, position, NO_ROTATION)
        self._client.setCollisionFilterGroupMask(self._floor_id, BASE, _FLOOR_GROUP, mask)

    def find_resting_points(self, bodies: Sequence[Body]) -> None:
        """Give loose bodies that have no contact points yet enough of them to rest on.

        For any pair but two boxes PyBullet finds one point a step, so a cylinder would rock at first. The method is
        perturbation: each of four small tilts makes another corner the nearest point, and PyBullet keeps all four.
        """
        if not bodies:
            return
        client = self._client
        placements = {body.id: client.getBasePositionAndOrientation(body.id) for body in bodies}
        twists = {body.id: client.getBaseVelocity(body.id) for body in bodies}
        for tilt in _TILTS:
            for body, (position, orientation) in placements.items():
                _, tilted = client.multiplyTransforms((0, 0, 0), tilt, (0, 0, 0), orientation)
                client.resetBasePositionAndOrientation(body, position, tilted)
            self.find_contacts()
        for body, placement in placements.items():
            client.resetBasePositionAndOrientation(body, *placement)
            client.resetBaseVelocity(body, *twists[body])

    def find_contacts(self) -> None:
        """Find the contacts where things are now, with no time passing. Such contacts have no force yet."""
        self._client.performCollisionDetection()
