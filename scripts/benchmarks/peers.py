"""The same arm in each peer, with only the joints from base to tool, so that none does needless work."""

from __future__ import annotations

from pathlib import Path

import mujoco
import mujoco.batch
import numpy as np
import pinocchio
import roboticstoolbox


class Pinocchio:
    def __init__(self, path: Path, tool: str, joints: list[str]) -> None:
        whole = pinocchio.buildModelFromUrdf(str(path))
        others = [whole.getJointId(name) for name in list(whole.names)[1:] if name not in joints]
        self.model = pinocchio.buildReducedModel(whole, others, pinocchio.neutral(whole))
        self.data, self.frame = self.model.createData(), self.model.getFrameId(tool)
        # Each joint's placement and axis, and the tool's placement.
        self.placements = list(self.model.jointPlacements)[1:]
        self.axes = [joint.shortname()[-1].lower() for joint in list(self.model.joints)[1:]]
        self.tool = self.model.frames[self.frame].placement

    def fk(self, q: np.ndarray) -> np.ndarray:
        pinocchio.forwardKinematics(self.model, self.data, q)
        return pinocchio.updateFramePlacement(self.model, self.data, self.frame).homogeneous

    def jacobian(self, q: np.ndarray) -> np.ndarray:
        return pinocchio.computeFrameJacobian(self.model, self.data, q, self.frame, pinocchio.LOCAL_WORLD_ALIGNED)


def toolbox(arm: Pinocchio) -> roboticstoolbox.ETS:
    ET, steps = roboticstoolbox.ET, []
    limits = zip(arm.model.lowerPositionLimit, arm.model.upperPositionLimit, strict=True)
    for placement, axis, qlim in zip(arm.placements, arm.axes, limits, strict=True):
        steps += [ET.SE3(placement.homogeneous), getattr(ET, f"R{axis}")(qlim=qlim)]
    return roboticstoolbox.ETS([*steps, ET.SE3(arm.tool.homogeneous)])


class Mujoco:
    """Its Jacobian needs the tool's position, which it is given for nothing."""

    def __init__(self, arm: Pinocchio, q: np.ndarray, positions: np.ndarray) -> None:
        spec = mujoco.MjSpec()
        body = spec.worldbody
        for placement, axis in zip(arm.placements, arm.axes, strict=True):
            quaternion = np.roll(pinocchio.Quaternion(placement.rotation).coeffs(), 1)
            body = body.add_body(pos=placement.translation, quat=quaternion, mass=1, inertia=[1, 1, 1], ipos=[0, 0, 0])
            body.add_joint(axis=np.eye(3)["xyz".index(axis)])
        self._batch = mujoco.batch.Batch(spec.compile(), len(q), nthread=1)
        self._batch.bind("qpos")[:] = q
        self._body, self._positions = len(arm.axes), np.ascontiguousarray(positions)

    def jacobians(self) -> tuple[np.ndarray, np.ndarray]:
        return self._batch.jac(self._body, self._positions)
