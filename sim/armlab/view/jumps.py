"""Telling a jump from a motion. A world tells its watchers that it has changed, but not what has."""

from __future__ import annotations

# Something that is braking was faster a moment ago, so it is allowed this multiple of its present speed.
_BRAKING_FACTOR = 2
_DISTANCE_TOLERANCE = 1e-9


def is_jump(distance: float, speed: float, seconds: float) -> bool:
    """Whether something that now has this `speed` cannot have moved by `distance` in the last `seconds`.

    The very end of a move counts as a jump too, but that jump is too short to be seen.
    """
    return distance > _BRAKING_FACTOR * speed * seconds + _DISTANCE_TOLERANCE
