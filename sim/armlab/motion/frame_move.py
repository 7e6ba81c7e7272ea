"""The motion of a frame through the steps of a chain, one screw motion after another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from armlab.motion.braking import braked_profile
from armlab.motion.joint_rates import joint_rates
from armlab.motion.pace import Pace, Speed
from armlab.motion.profile import STILL, Profile, Rates, s_curve
from armlab.motion.splines import straight
from armlab.motion.textbook_profiles import unit_profile
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw

# Unless the user says otherwise, a turn is at so many radians per second, and a slide takes so many seconds.
_DEFAULT_TURNING_SPEED = math.pi / 2
_DEFAULT_SLIDE_TIME = 1.0
# A frame takes so many seconds to reach its speed, and as many to stop.
_RAMP_TIME = 0.25
# The peak rates of a stage are taken from so many even times, and the starts of its phases.
_PEAK_SAMPLES = 101


@dataclass(frozen=True, eq=False)
class FrameMove:
    """Screw motions that are played one after another, over `duration` seconds.

    A stage is a screw, its start time, and a profile that takes the fraction of the screw from 0 to 1.
    """

    stages: tuple[tuple[Screw, float, Profile], ...]
    duration: float

    def screws(self, time: float | Array) -> list[Screw]:
        """Return as much of each screw as has been played after `time` seconds."""
        return [screw.scaled(profile.position(time - start)) for screw, start, profile in self.stages]

    def rates(self, time: float) -> list[Screw]:
        """Return the velocity of each screw at `time`, as the screw motion that it makes per second."""
        return [screw.scaled(profile.rates(time - start)[0]) for screw, start, profile in self.stages]

    def braked(self, time: float) -> FrameMove:
        """Return a move that is the same until `time`, and then stops within the screw that it is playing."""
        begun = [(screw, start, profile) for screw, start, profile in self.stages if start < time]
        if not begun:
            return FrameMove((), 0.0)
        screw, start, profile = begun.pop()
        stopping = _braked_stage(profile, time - start)
        return FrameMove((*begun, (screw, start, stopping)), start + stopping.duration)


def _braked_stage(profile: Profile, time: float) -> Profile:
    """A frame has no limits. It stops from its peak speed in the usual time, or sooner if its move was harder."""
    if time >= profile.duration:
        return profile
    path = straight(np.zeros(1), np.ones(1), 1.0)
    peaks = np.abs(joint_rates(path, profile, profile.sample_times(_PEAK_SAMPLES))).max(axis=1)
    usual = _ramp_rates(float(peaks[0, 0]), _RAMP_TIME)
    return braked_profile(path, profile, time, np.maximum(peaks, np.array(usual)[:, None]))


def _ramp_rates(speed: float, ramp: float) -> Rates:
    """Return the limits with which the acceleration rises for half of a ramp to `speed`, and falls for the rest."""
    return Rates(speed, acceleration=2 * speed / ramp, jerk=4 * speed / ramp**2)


def frame_move(screws: Sequence[Screw], pace: Pace) -> FrameMove:
    """Play each screw from rest to rest. A duration is divided among them in proportion to their default times."""
    profiles = [_profile(screw, pace) for screw in screws]
    default_duration = sum(profile.duration for profile in profiles)
    if pace.duration is not None and default_duration:
        profiles = [profile.lasting(profile.duration * pace.duration / default_duration) for profile in profiles]
    stages = []
    time = 0.0
    for screw, profile in zip(screws, profiles, strict=True):
        stages.append((screw, time, profile))
        time += profile.duration
    return FrameMove(tuple(stages), time if pace.duration is None else pace.duration)


def _profile(screw: Screw, pace: Pace) -> Profile:
    """Return the profile that takes the fraction of one screw from 0 to 1, regardless of the pace's duration."""
    angle = abs(float(screw.angle))
    advance = abs(float(screw.advance))
    if max(angle, advance) < 1e-100:
        return STILL
    seconds = max(_time_at_full_speed(angle, advance, pace.speed), 1e-9)
    ramp = min(_RAMP_TIME, seconds)
    if not pace.profile:
        return s_curve(1.0, _ramp_rates(1 / seconds, ramp))

    profile = unit_profile(pace.profile, 1.0, ramp / (seconds + ramp))
    if not pace.speed:
        return profile.lasting(seconds + ramp)
    # The asked speed is the profile's peak, which comes halfway.
    peak_speed, _ = profile.rates(0.5)
    return profile.lasting(seconds * float(peak_speed))


def _time_at_full_speed(angle: float, advance: float, speed: Speed | None) -> float:
    """Return the seconds that a screw would take with no ramps. One that turns at all is timed by its turning."""
    if angle > 1e-12:
        turning_speed = speed.angular if speed and speed.angular else _DEFAULT_TURNING_SPEED
        return angle / turning_speed
    if speed and speed.linear:
        return advance / speed.linear
    return _DEFAULT_SLIDE_TIME - _RAMP_TIME
