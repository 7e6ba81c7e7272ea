"""A robot in a scene."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from armlab.argument_types import Number
from armlab.errors import InputError, unknown
from armlab.formats.values.quantities import TIME
from armlab.formats.values.readers import positive
from armlab.kinematics.robot import Joints, Robot, mechanism_of
from armlab.program.player import Player
from armlab.scene.command_methods import CommandMethods
from armlab.scene.controller import ArmState, Mode, controlled
from armlab.scene.force_methods import ArmForceMethods
from armlab.scene.verb_methods import ArmMethods
from armlab.spatial.arrays import Array
from armlab.world.collisions.free_space import FreeSpace

# A type checker cannot tell whether an array is one posture or a batch, but it can of a list or a mapping.
_OnePosture = Sequence[float] | Mapping[str, float]


class Arm(ArmMethods, CommandMethods, ArmForceMethods):
    """A robot in a scene, from `scene.robots`. Its methods are the verbs of a program, in SI units.

    A move is worked out whole first. One that cannot be made raises `MotionError`, and nothing has moved.
    """

    def __init__(self, player: Player, robot: str) -> None:
        """A scene makes its arms. A script gets them from `add_robot` or `robots`."""
        super().__init__(player, robot)
        self._model: Robot | None = None

    def __repr__(self) -> str:
        return f"<Arm {self.name}>"

    @property
    def name(self) -> str:
        """Its name in the scene."""
        return str(self._robot)

    @property
    def robot(self) -> Robot:
        """Its kinematic model, with `fk`, `jacobian` and `ik` in the base frame."""
        mechanism = self._drive.mechanism
        if self._model is None or mechanism_of(self._model) is not mechanism:
            self._model = Robot(mechanism)
        return self._model

    @property
    def q(self) -> Array:
        """The simulated joint values in radians and metres, (n,), in the order of `robot.joint_names`."""
        self._player.before_sensing()
        all_joints = self._world.shown.joints(self._drive.name, self._world.time)
        return all_joints[: len(self._drive.mechanism.arm_joints)]

    @property
    def torques(self) -> Array | None:
        """What each motor gave in the last time step, in N m or N, (n,); None under kinematic physics.

        Before the first time step, it is what the motors need to hold the arm.
        """
        self._player.before_sensing()
        torques = self._world.simulated.measured_torques(self.name) if self._world.simulated else None
        return None if torques is None else torques[: len(self._drive.mechanism.arm_joints)]

    @property
    def holding(self) -> str | None:
        """The name of the body in its grasp."""
        return self._drive.holding

    @overload
    def collides(self, q: _OnePosture) -> bool: ...
    @overload
    def collides(self, q: Sequence[Sequence[float]]) -> NDArray[np.bool_]: ...
    @overload
    def collides(self, q: Joints) -> bool | NDArray[np.bool_]: ...
    def collides(self, q: Joints) -> bool | NDArray[np.bool_]:
        """Whether the arm, with all that it carries, would collide with itself or the scene as that is now.

        `q` is (n,) for a bool or (N, n) for an array, or a mapping of some joints. The others stay as they are.
        """
        space, postures = self._space_and_postures(q)
        hits = space.hits(np.atleast_2d(postures))
        return hits if postures.ndim == 2 else bool(hits[0])

    @overload
    def clearance(self, q: _OnePosture) -> float: ...
    @overload
    def clearance(self, q: Sequence[Sequence[float]]) -> Array: ...
    @overload
    def clearance(self, q: Joints) -> float | Array: ...
    def clearance(self, q: Joints) -> float | Array:
        """The least distance, in metres, of the pairs that `collides` checks; negative where one overlaps."""
        space, postures = self._space_and_postures(q)
        distances = space.clearances(np.atleast_2d(postures))
        return distances if postures.ndim == 2 else float(distances[0])

    def _space_and_postures(self, q: Joints) -> tuple[FreeSpace, Array]:
        self._player.settle()
        world = self._world
        return world.free_space(self._drive.name), self.robot._all_values(q, defaults=self._drive.at(world.time))

    def control(self, controller: Callable[[ArmState], ArrayLike], *, mode: Mode, duration: Number) -> None:
        """For `duration` seconds, call `controller` before each time step and obey it. Needs dynamic physics.

        It returns a value for each of `joint_names`: by `mode`, the `"position"` to reach in this step, the
        `"velocity"` or the `"torque"`. The motors' effort always holds, and in the first two modes their
        speed; a command that is cut to a limit gets a warning. Afterwards the motors hold the arm where it is.
        """
        if not callable(controller):
            raise InputError("the controller must be a function of an ArmState")
        if mode not in ("position", "velocity", "torque"):
            raise unknown("mode", mode, ("position", "velocity", "torque"))
        self._world.backend.require_forces("a controller")
        seconds = positive(TIME)(duration, self._player.scope())
        self._player.submit(controlled(self._world, self.name, controller, mode, seconds))
