"""A joint and its limits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from armlab.help_text import PublicRecord

# The default speed limit, in rad/s or m/s. The defaults for acceleration and jerk follow from it by these two times.
_DEFAULT_SPEED = {"angle": math.pi, "length": 1.0}
_SECONDS_TO_FULL_SPEED = 0.25
_SECONDS_TO_FULL_ACCELERATION = 0.1


@dataclass(frozen=True)
class Joint(metaclass=PublicRecord):
    """One free joint. Its values are radians if `kind` is `"angle"` and metres if it is `"length"`.

    Attributes:
        limits: The lowest and highest value; infinite where there is none.
        speed, acceleration, jerk: Limits per second, second squared and second cubed; None where the
            robot states none, and a default applies.
        effort: The motor's maximum torque in N m or force in N; None for no limit, 0 for no motor.
        armature: The inertia of its motor as the joint feels it, in kg m^2 or kg, where an MJCF file states one.
    """

    name: str
    kind: Literal["length", "angle"]
    limits: tuple[float, float] = (-math.inf, math.inf)
    speed: float | None = None
    acceleration: float | None = None
    jerk: float | None = None
    effort: float | None = None
    armature: float | None = None


def rate_limits(joint: Joint) -> tuple[float, float, float]:
    """Return the speed, acceleration and jerk that moves keep within. A limit that is None or 0 gets its default."""
    speed = joint.speed if joint.speed else _DEFAULT_SPEED[joint.kind]
    acceleration = joint.acceleration if joint.acceleration else speed / _SECONDS_TO_FULL_SPEED
    jerk = joint.jerk if joint.jerk else acceleration / _SECONDS_TO_FULL_ACCELERATION
    return speed, acceleration, jerk
