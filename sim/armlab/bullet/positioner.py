"""Having PyBullet multiply transforms, so that the simulated pose of a frame owes nothing to our product."""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Iterable

from armlab.bullet.client import NO_ROTATION, Client, placement_of, transform_of
from armlab.bullet.tuple_fields import LinkState
from armlab.spatial import Transform
from armlab.spatial.screw import Screw
from armlab.spatial.transform import IDENTITY

# The positioner's joints, where t is a translation and r a rotation. The first six can make any transform. A screw
# needs all: out to its axis and onto its direction (5), the turn about it and the advance along it (2), and back (5).
_JOINTS = ("tx", "ty", "tz", "rz", "ry", "rx", "tx", "ry", "rz", "tx", "ty", "tz")
_INDICES = list(range(len(_JOINTS)))

_JOINT_TYPES = {"t": "prismatic", "r": "continuous"}
_AXES = {"x": "1 0 0", "y": "0 1 0", "z": "0 0 1"}


def _urdf() -> str:
    inertial = '<inertial><mass value="1"/><inertia ixx="1" ixy="0" ixz="0" iyy="1" iyz="0" izz="1"/></inertial>'
    lines = [f'<link name="{number}">{inertial}</link>' for number in range(len(_JOINTS) + 1)]
    for number, joint in enumerate(_JOINTS):
        joint_type = _JOINT_TYPES[joint[0]]
        axis = _AXES[joint[1]]
        # A lower limit above the upper one frees a joint.
        lines.append(
            f'<joint name="{number}" type="{joint_type}">'
            f'<parent link="{number}"/><child link="{number + 1}"/><axis xyz="{axis}"/>'
            '<limit lower="1" upper="-1" effort="0" velocity="0"/></joint>'
        )
    return "\n".join(['<robot name="positioner">', *lines, "</robot>"])


class Positioner:
    """An arm without a shape that is set down at a pose, makes one motion, and is read at its end."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._id = client.load(_urdf())
        self._one_at_a_time = threading.Lock()

    def multiply(self, start: Transform, factors: Iterable[Transform | Screw]) -> Transform:
        """Return the product of `start` and the factors, from left to right."""
        client = self._client
        placement = ([0, 0, 0], NO_ROTATION) if start is IDENTITY else placement_of(start)
        with self._one_at_a_time:
            for factor in factors:
                client.resetBasePositionAndOrientation(self._id, *placement)
                client.resetJointStatesMultiDof(self._id, _INDICES, [[value] for value in _joint_values(factor)])
                end = client.getLinkState(self._id, _INDICES[-1], computeForwardKinematics=True)
                placement = end[LinkState.INERTIAL_PLACEMENT]
        return transform_of(*placement)


@functools.cache
def positioner_apart() -> Positioner:
    """Return the process's one positioner in a world of its own. Even asleep, it takes longer to step than a Panda."""
    return Positioner(Client())


def _joint_values(factor: Transform | Screw) -> list[float]:
    """Return the values of `_JOINTS` that move the positioner's end by this factor."""
    if isinstance(factor, Transform):
        roll, pitch, yaw = factor.rotation.as_rpy().tolist()
        unused = [0.0] * 6
        return [*factor.position.tolist(), yaw, pitch, roll, *unused]
    axis_x, axis_y, axis_z = factor.axis.tolist()
    yaw = math.atan2(axis_y, axis_x)
    pitch = -math.atan2(axis_z, math.hypot(axis_x, axis_y))
    x, y, z = factor.through.tolist()
    onto_axis = [x, y, z, yaw, pitch]
    back = [-pitch, -yaw, -x, -y, -z]
    return [*onto_axis, float(factor.angle), float(factor.advance), *back]
