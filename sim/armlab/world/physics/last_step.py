"""What a back end knows of its last time step."""

from __future__ import annotations

from collections.abc import Sequence

from armlab.bullet.motors import MotorSample
from armlab.world.articulation import Articulation
from armlab.world.physics.backend import Backend
from armlab.world.physics.contact_forces import ContactForces, Press
from armlab.world.physics.dynamic import DynamicPhysics


def presses_of(backend: Backend) -> Sequence[Press] | None:
    if not isinstance(backend, DynamicPhysics):
        return None
    return ContactForces(backend.client, backend.state, backend._multibodies, backend._physics.step).keep().presses


def measured_motion_of(backend: Backend, robot: str) -> tuple[Articulation, MotorSample] | None:
    if not isinstance(backend, DynamicPhysics):
        return None
    multibody = backend._multibodies.by_root[backend._multibodies.root_of[robot]]
    last = multibody.motors.last_step() if multibody.motors else None
    return (multibody.articulation, last) if last else None
