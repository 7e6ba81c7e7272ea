"""What inverse kinematics answers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

from armlab.errors import InputError
from armlab.spatial.arrays import Array, frozen


class IKResult:
    """The answer for one target. For N targets each attribute holds N values, and `result[i]` is one answer.

    Attributes:
        success: Whether forward kinematics of `q` is within the tolerance of the target.
        q: Joint values inside the limits, in the order of `joint_names`. After a failure, the best found.
        position_error: How far the tool is from the target at `q`, in metres.
        angle_error: How far it is turned from the target, in radians; 0 where only a position was asked.
    """

    def __init__(self, q: Array, errors: Array, tolerance: float, why: Callable[[int], str]) -> None:
        self._errors, self._tolerance, self._why = frozen(errors), tolerance, why
        self.q: Array = frozen(q)
        success = errors.max(axis=-1) <= tolerance
        self.success: Any = frozen(success) if q.ndim == 2 else bool(success)
        self.position_error: Any = errors[:, 0] if q.ndim == 2 else float(errors[0])
        self.angle_error: Any = errors[:, 1] if q.ndim == 2 else float(errors[1])

    @cached_property
    def reason(self) -> Any:
        """Why it failed, or None if it did not. It is worked out when first read."""
        if self.q.ndim == 2:
            return tuple(result.reason for result in self)
        return None if self.success else self._why(0)

    def __bool__(self) -> bool:
        return bool(self.success.all() if self.q.ndim == 2 else self.success)

    def __len__(self) -> int:
        if self.q.ndim != 2:
            raise TypeError("the answer for one target has no items; its joint values are in .q")
        return len(self.q)

    def __getitem__(self, index: int) -> IKResult:
        row = range(len(self))[index]
        if not isinstance(row, int):
            raise InputError("a batch of answers takes one index; slice .q or .success instead")
        return IKResult(self.q[row], self._errors[row], self._tolerance, lambda _: self._why(row))

    def __iter__(self) -> Iterator[IKResult]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        if self.q.ndim == 2:
            return f"<IKResult: {self.success.sum()} of {len(self)} solved>"
        return f"IKResult(success={self.success}, q={self.q.round(6).tolist()}, reason={self.reason!r})"
