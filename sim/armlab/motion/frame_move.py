"""A frame's way through the steps of a chain, one screw motion after another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from armlab.motion.pace import Pace
from armlab.motion.profile import STILL, Profile, Rates, fastest
from armlab.motion.textbook_profiles import shaped
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw

_TURNING_SPEED = math.pi / 2
_SECONDS_PER_SLIDE = 1.0
_RAMP = 0.25


@dataclass(frozen=True, eq=False)
class FrameMove:
    """Each screw with its start time and its profile, which goes from 0 to 1."""

    stages: tuple[tuple[Screw, float, Profile], ...]
    duration: float

    def screws(self, time: float | Array) -> list[Screw]:
        """As much of each screw as has been played after `time` seconds."""
        return [screw.scaled(profile.position(time - start)) for screw, start, profile in self.stages]

    def rates(self, time: float) -> list[Screw]:
        """The screws that are being played, per second."""
        return [screw.scaled(profile.rates(time - start)[0]) for screw, start, profile in self.stages]


def frame_move(screws: Sequence[Screw], pace: Pace) -> FrameMove:
    """Each screw from rest to rest. Unless told, a turn is at 90 degrees a second and a slide takes a second."""
    profiles = [_profile(screw, pace) for screw in screws]
    natural = sum(profile.duration for profile in profiles)
    if pace.duration is not None and natural:
        profiles = [profile.lasting(profile.duration * pace.duration / natural) for profile in profiles]
    stages, start = [], 0.0
    for screw, profile in zip(screws, profiles, strict=True):
        stages.append((screw, start, profile))
        start += profile.duration
    return FrameMove(tuple(stages), start if pace.duration is None else pace.duration)


def _profile(screw: Screw, pace: Pace) -> Profile:
    angle, advance = abs(float(screw.angle)), abs(float(screw.advance))
    if max(angle, advance) < 1e-100:
        return STILL
    speed = pace.speed
    if angle > 1e-12:
        seconds = angle / ((speed and speed.angular) or _TURNING_SPEED)
    else:
        seconds = advance / speed.linear if speed and speed.linear else _SECONDS_PER_SLIDE - _RAMP
    seconds = max(seconds, 1e-9)
    ramp = min(_RAMP, seconds)
    if pace.profile:
        shape = shaped(pace.profile, 1.0, ramp / (seconds + ramp))
        return shape.lasting(seconds * float(shape.rates(0.5)[0]) if speed else seconds + ramp)
    return fastest(1.0, Rates(1 / seconds, 2 / seconds / ramp, 4 / seconds / ramp**2))
