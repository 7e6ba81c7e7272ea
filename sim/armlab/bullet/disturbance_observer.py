"""A disturbance observer: it estimates the torques that the motors need and our dynamics did not predict.

Such torques come from a contact, or from a load that lies on the arm. PyBullet's solver may not find them within one
time step (see `feedforward.py`), so the estimate d (n,) is added to the feedforward of the next.

What d still lacks shows after a time step h in two ways. The solver has added a torque s to each motor, and the rest
has left the velocities v short of the wanted ones, v*. With the mass matrix M and the gain L, the update is

    residual = s + M (v* - v) / h
    d <- d + L residual

So d follows the true disturbance as a first-order low-pass filter does.
"""

from __future__ import annotations

import numpy as np

from armlab.spatial.arrays import Array, Mask

# The gain L, per time step.
_GAIN = 0.3
# In N m or N. A smaller estimate counts as none.
_NEGLIGIBLE = 1e-8


class DisturbanceObserver:
    """The state of the observer for n joints.

    Attributes:
        estimate: The torques d (n,), in N m or N.
        is_disturbed: Whether the last update left an estimate that is not negligible.
    """

    def __init__(self, estimate: Array, is_disturbed: bool = False) -> None:
        self.estimate = estimate
        self.is_disturbed = is_disturbed

    def copy(self) -> DisturbanceObserver:
        return DisturbanceObserver(self.estimate.copy(), self.is_disturbed)

    def bounded_estimate(self, feedforward: Array, lower: Array, upper: Array, max_load: float) -> Array:
        """Return as much of the estimate as may be added to the `feedforward` torques of motors with these bounds.

        It exceeds the size of the feedforward by no more than `max_load`. It also takes at most half of the room up to
        either bound: the force may have gone, so the motor must keep enough effort to take all of the estimate back.
        """
        max_size = np.abs(feedforward) + max_load
        estimate = np.clip(self.estimate, -max_size, max_size)
        return np.clip(estimate, (lower - feedforward) / 2, (upper - feedforward) / 2)

    def update(self, residual: Array | None, has_spare_effort: Mask) -> None:
        """Learn from one time step, in the motors that had effort to spare. None is a residual that is not known."""
        if residual is not None:
            self.estimate += _GAIN * residual * has_spare_effort
        self.is_disturbed = bool(np.abs(self.estimate).max() > _NEGLIGIBLE)
