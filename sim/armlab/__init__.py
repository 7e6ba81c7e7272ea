"""Describe an arm as a chain of transforms, move it, and have PyBullet confirm where it went.

The names in `__all__` are the whole public interface; the modules behind them may change. Everything is in
metres, radians and seconds.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from armlab.errors import ArmlabError, ArmlabWarning, DisplayError, InputError, MotionError
from armlab.spatial import EulerAngles, Rotation, Transform, cross_matrix, deg
from armlab.version import VERSION

if TYPE_CHECKING:
    from armlab.formats.scenario.load_robot import load_robot
    from armlab.kinematics.ik_result import IKResult
    from armlab.kinematics.joint import Joint
    from armlab.kinematics.robot import Robot
    from armlab.program.records import Check, Measure, Poses
    from armlab.program.result import Result
    from armlab.report.recording import recording
    from armlab.scene.arm import Arm
    from armlab.scene.controller import ArmState
    from armlab.scene.scene import Scene
    from armlab.view.sensor.image import CameraImage
    from armlab.world.log import Collision
    from armlab.world.touch import Contact

__version__ = VERSION

__all__ = [
    "Arm",
    "ArmState",
    "ArmlabError",
    "ArmlabWarning",
    "CameraImage",
    "Check",
    "Collision",
    "Contact",
    "DisplayError",
    "EulerAngles",
    "IKResult",
    "InputError",
    "Joint",
    "Measure",
    "MotionError",
    "Poses",
    "Result",
    "Robot",
    "Rotation",
    "Scene",
    "Transform",
    "cross_matrix",
    "deg",
    "load_robot",
    "recording",
]

# These are imported when first used, so that `import armlab` loads nothing heavier than numpy.
_MODULES = {
    "load_robot": "formats.scenario.load_robot",
    "IKResult": "kinematics.ik_result",
    "Joint": "kinematics.joint",
    "Robot": "kinematics.robot",
    "recording": "report.recording",
    "Arm": "scene.arm",
    "ArmState": "scene.controller",
    "Scene": "scene.scene",
    "CameraImage": "view.sensor.image",
    "Collision": "world.log",
    "Contact": "world.touch",
    "Result": "program.result",
    "Check": "program.records",
    "Measure": "program.records",
    "Poses": "program.records",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module 'armlab' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"armlab.{_MODULES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
