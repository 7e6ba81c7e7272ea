"""Having PyBullet multiply transforms, so that the simulated pose of a frame owes nothing to our product."""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Iterable

from armlab.bullet.client import Client, placement_of, transform_of
from armlab.spatial import Transform
from armlab.spatial.screw import Screw
from armlab.spatial.transform import IDENTITY

# Out to a line and onto its direction; the turn about it and the advance along it; and the same way back.
_JOINTS = ("tx", "ty", "tz", "rz", "ry", "rx", "tx", "ry", "rz", "tx", "ty", "tz")
_INDICES = list(range(len(_JOINTS)))


def _urdf() -> str:
    inertial = '<inertial><mass value="1"/><inertia ixx="1" ixy="0" ixz="0" iyy="1" iyz="0" izz="1"/></inertial>'
    lines = [f'<link name="{n}">{inertial}</link>' for n in range(len(_JOINTS) + 1)]
    for n, joint in enumerate(_JOINTS):
        motion, axis = joint[0], joint[1]
        lines.append(
            f'<joint name="{n}" type="{"prismatic" if motion == "t" else "continuous"}">'
            f'<parent link="{n}"/><child link="{n + 1}"/>'
            f'<axis xyz="{" ".join(str(int(axis == other)) for other in "xyz")}"/>'
            '<limit lower="1" upper="-1" effort="0" velocity="0"/></joint>'
        )
    return "\n".join(['<robot name="positioner">', *lines, "</robot>"])


class Positioner:
    """An arm without a shape that is set down at a pose, makes one motion, and is read at its end."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._id = client.load(_urdf())
        self._one_at_a_time = threading.Lock()

    def walk(self, start: Transform, factors: Iterable[Transform | Screw]) -> Transform:
        """`start` times each factor."""
        client = self._client
        placement = ([0, 0, 0], [0, 0, 0, 1]) if start is IDENTITY else placement_of(start)
        with self._one_at_a_time:
            for factor in factors:
                client.resetBasePositionAndOrientation(self._id, *placement)
                client.resetJointStatesMultiDof(self._id, _INDICES, [[value] for value in _joint_values(factor)])
                placement = client.getLinkState(self._id, _INDICES[-1], computeForwardKinematics=True)[:2]
        return transform_of(*placement)


@functools.cache
def positioner_apart() -> Positioner:
    """One for the whole process, in a world of its own. Even asleep, it takes longer to step than a Panda."""
    return Positioner(Client())


def _joint_values(factor: Transform | Screw) -> list[float]:
    if isinstance(factor, Transform):
        return [*factor.position.tolist(), *factor.rotation.as_rpy()[::-1].tolist(), *[0.0] * 6]
    x, y, z = factor.axis.tolist()
    yaw, pitch = math.atan2(y, x), -math.atan2(z, math.hypot(x, y))
    out = factor.through.tolist()
    return [
        *out,
        yaw,
        pitch,
        float(factor.angle),
        float(factor.advance),
        -pitch,
        -yaw,
        *(-value for value in out),
    ]
