"""Telling a jump from a motion. A world tells that it has changed, but not what has."""

from __future__ import annotations

_ROUNDING = 1e-9


def is_jump(distance: float, speed: float, seconds: float) -> bool:
    """Whether what now has this `speed` cannot have moved so far in these last few `seconds`.

    The factor allows for braking. The very end of a move counts as a jump too, but it is too short to be seen.
    """
    return distance > 2 * speed * seconds + _ROUNDING
