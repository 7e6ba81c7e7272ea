"""The joints of a model that MuJoCo has compiled: their motions, limits and motors, and which follow others.

MuJoCo keeps all the joint values in one array, `qpos`. `qpos0` has the reference values, at which the bodies are posed
as the file draws them. So a joint moves its body by its value less its reference value.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from armlab import limits
from armlab.formats.urdf.mjcf_shapes import Losses
from armlab.formats.values.readers import read_name
from armlab.kinematics.chain import Amount, Factor, Motion
from armlab.kinematics.joint import Joint
from armlab.spatial import Transform
from armlab.units import Kind

# MuJoCo's numbers for the types of joint, for an equality between joints, and for an actuator that drives a joint.
FREE, _BALL, _SLIDE, _HINGE = range(4)
_JOINT_EQUALITY = 2
_JOINT_TRANSMISSION = 0
_NO_JOINT = -1


class _Coupling(NamedTuple):
    """A joint's value as offset + scale * (the value of the joint `leader`). With _NO_JOINT, it is just the offset."""

    leader: int
    offset: float
    scale: float


def name_of(item: Any, kind: str) -> str:
    """The name of a body, a joint or the like. One that has none is named after its `kind` and its number."""
    if item.name:
        return read_name(item.name)
    return read_name(f"{kind}_{item.id}_")


class JointReader:
    """Reads the joints, which are given by their numbers in the model. Call `read_equalities` first."""

    def __init__(self, model: Any, losses: Losses, *, as_body: bool) -> None:
        self._model = model
        self._losses = losses
        self._as_body = as_body
        self.names = [name_of(model.joint(joint), "joint") for joint in range(model.njnt)]
        self._couplings: dict[int, _Coupling] = {}

    def read_equalities(self) -> None:
        """Turn each linear equality between two joints into a coupling, like URDF's <mimic>.

        MuJoCo's equality is y - y0 = a0 + a1 (x - x0) + ... + a4 (x - x0)^4, where y is the follower's value, x is the
        leader's, and y0 and x0 are their reference values. With no leader it is y - y0 = a0.
        """
        model = self._model
        for equality in np.flatnonzero(model.eq_active0).tolist():
            if model.eq_type[equality] != _JOINT_EQUALITY:
                name = name_of(model.equality(equality), "equality")
                self._losses["closed loops and other such equalities are left open"].append(name)
                continue
            follower = model.eq_obj1id[equality]
            leader = model.eq_obj2id[equality]
            a0, a1, *higher_terms = model.eq_data[equality, :5]
            has_leader = leader != _NO_JOINT
            is_nonlinear = has_leader and any(higher_terms)
            closes_loop = has_leader and self._coupling_of(leader).leader == follower
            if self.follows_another(follower) or is_nonlinear or closes_loop:
                loss = "an equality that is not linear, or is one too many, is not kept"
                self._losses[loss].append(self.names[follower])
            elif has_leader and a1 != 0:
                offset = self._reference(follower) + a0 - a1 * self._reference(leader)
                self._couplings[follower] = _Coupling(leader, offset, a1)
            else:
                self._couplings[follower] = _Coupling(_NO_JOINT, self._reference(follower) + a0, 0.0)

    def follows_another(self, joint: int) -> bool:
        """Whether an equality sets the joint's value."""
        return joint in self._couplings

    def single_axis_joints(self, bodies: list[int]) -> list[int]:
        """The hinges and slides of these bodies."""
        model = self._model
        in_bodies = [joint for joint in range(model.njnt) if model.jnt_bodyid[joint] in bodies]
        return [joint for joint in in_bodies if model.jnt_type[joint] in (_SLIDE, _HINGE)]

    def factors_of(self, body: int) -> Iterator[Factor]:
        """The factors of a chain for the joints of a body, which may have several. They follow the body's own pose."""
        model = self._model
        first_joint = model.body_jntadr[body]
        for joint in range(first_joint, first_joint + model.body_jntnum[body]):
            if model.jnt_type[joint] in (FREE, _BALL):
                if not self._as_body:
                    self._losses["a free or ball joint is held fixed"].append(self.names[joint])
                continue
            motion = Motion(self._kind(joint), model.jnt_axis[joint].copy(), self._amount(joint))
            if motion.kind == "angle" and model.jnt_pos[joint].any():
                # The axis of this hinge does not pass through the body's origin.
                anchor = Transform.from_position(model.jnt_pos[joint])
                yield from (anchor, motion, anchor.inverse())
            else:
                yield motion

    def joint(self, joint: int) -> Joint:
        """A joint that follows no other, with its limits, its effort and its armature."""
        model = self._model
        lower, upper = model.jnt_range[joint].tolist() if model.jnt_limited[joint] else (-math.inf, math.inf)
        effort = self._max_effort(joint)
        armature = self._reflected_armature(joint)
        return Joint(
            self.names[joint],
            self._kind(joint),
            (lower, upper),
            effort=effort if 0 < effort < limits.LARGEST else None,
            armature=armature if armature != 0 else None,
        )

    def values_in(self, qpos: Any, joints: list[int]) -> dict[str, float]:
        """The values of `joints` in an array that is laid out as `qpos`, by name."""
        return {self.names[joint]: float(qpos[self._model.jnt_qposadr[joint]]) for joint in joints}

    def note_lost_dynamics(self, joints: list[int]) -> None:
        """Note the model's tendons, and what `joints` have that is not simulated."""
        model = self._model
        for tendon in range(model.ntendon):
            loss = "tendons are left out, so the joints that they join move each by itself"
            self._losses[loss].append(name_of(model.tendon(tendon), "tendon"))
        for joint in joints:
            dof = model.jnt_dofadr[joint]
            if model.dof_damping[dof].any() or model.dof_frictionloss[dof] or model.jnt_stiffness[joint].any():
                self._losses["damping, friction and springs in joints are left out"].append(self.names[joint])
            if model.dof_armature[dof]:
                loss = "armature counts in the dynamics of a Robot, but not in a scene's physics and torques"
                self._losses[loss].append(self.names[joint])

    def _kind(self, joint: int) -> Kind:
        return "length" if self._model.jnt_type[joint] == _SLIDE else "angle"

    def _reference(self, joint: int) -> float:
        return float(self._model.qpos0[self._model.jnt_qposadr[joint]])

    def _coupling_of(self, joint: int) -> _Coupling:
        """A joint's value in terms of the last of its line of leaders. That is itself, if it follows no other."""
        if joint not in self._couplings:
            return _Coupling(joint, 0.0, 1.0)
        direct = self._couplings[joint]
        onward = self._coupling_of(direct.leader)
        return _Coupling(onward.leader, direct.offset + direct.scale * onward.offset, direct.scale * onward.scale)

    def _amount(self, joint: int) -> Amount:
        """How far a joint moves its body."""
        coupling = self._coupling_of(joint)
        offset = float(coupling.offset - self._reference(joint))
        if coupling.leader == _NO_JOINT:
            return Amount(offset)
        return Amount(offset, self.names[coupling.leader], float(coupling.scale))

    def _max_effort(self, joint: int) -> float:
        """The largest torque or force of a joint's actuators together. It is infinite if nothing limits it."""
        model = self._model
        drives_joint = (model.actuator_trntype == _JOINT_TRANSMISSION) & (model.actuator_trnid[:, 0] == joint)
        effort = sum(self._max_actuator_effort(actuator) for actuator in np.flatnonzero(drives_joint).tolist())
        if effort == 0:
            effort = math.inf
        if model.jnt_actfrclimited[joint]:
            effort = min(effort, np.abs(model.jnt_actfrcrange[joint]).min())
        return float(effort)

    def _max_actuator_effort(self, actuator: int) -> float:
        """The largest torque or force that one actuator gives its joint, through its gear."""
        model = self._model
        gear = abs(model.actuator_gear[actuator, 0])
        if gear == 0:
            return 0.0
        force = math.inf
        if model.actuator_forcelimited[actuator]:
            force = min(force, np.abs(model.actuator_forcerange[actuator]).min())
        # A plain motor's force is its control times its gain, so a limit on the control limits the force too.
        is_plain_motor = not model.actuator_biastype[actuator] and not model.actuator_gaintype[actuator]
        if is_plain_motor and model.actuator_ctrllimited[actuator]:
            max_control = np.abs(model.actuator_ctrlrange[actuator]).max()
            gain = abs(model.actuator_gainprm[actuator, 0])
            force = min(force, max_control * gain)
        return float(force * gear)

    def _reflected_armature(self, joint: int) -> float:
        """The rotor inertia that a joint feels: its own, and that of each follower times the square of its scale."""
        model = self._model
        armatures = []
        for other in range(model.njnt):
            coupling = self._coupling_of(other)
            if coupling.leader == joint:
                armatures.append(coupling.scale**2 * model.dof_armature[model.jnt_dofadr[other]])
        return float(sum(armatures))
