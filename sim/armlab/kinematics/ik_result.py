"""The answer of inverse kinematics, as users see it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, cast

import numpy as np
from numpy.typing import NDArray

from armlab.errors import InputError
from armlab.spatial.arrays import Array, Mask, frozen

# The types of the attributes, which differ between one answer and a batch. A bare `IKResult` may be either.
if TYPE_CHECKING:
    # Before Python 3.13 the TypeVar of `typing` takes no default, and only type checkers need one.
    from typing_extensions import TypeVar

    SuccessT = TypeVar("SuccessT", covariant=True, default=bool | Mask)
    ErrorT = TypeVar("ErrorT", covariant=True, default=float | Array)
    ReasonT = TypeVar("ReasonT", covariant=True, default=str | tuple[str | None, ...] | None)
else:
    from typing import TypeVar

    SuccessT = TypeVar("SuccessT", covariant=True)
    ErrorT = TypeVar("ErrorT", covariant=True)
    ReasonT = TypeVar("ReasonT", covariant=True)


class IKResult(Generic[SuccessT, ErrorT, ReasonT]):
    """The answer of `Robot.ik`. For N targets each attribute holds N values, and `result[i]` is one answer.

    It is true in an `if` when every target was reached. For a type checker its parameters are the types of `success`,
    of the two errors and of `reason`, so one answer is an `IKResult[bool, float, str | None]`.

    Attributes:
        success: Whether forward kinematics of `q` is within the tolerance of the target.
        q: Joint values inside the limits, in the order of `joint_names`. After a failure, the best found.
        position_error: How far the tool is from the target at `q`, in metres.
        angle_error: How far it is turned from the target, in radians; 0 where only a position was asked.
    """

    success: SuccessT
    q: NDArray[np.float64]
    position_error: ErrorT
    angle_error: ErrorT

    def __init__(
        self, q: NDArray[np.float64], errors: NDArray[np.float64], tolerance: float, why: Callable[[int], str]
    ) -> None:
        """Hold what `Robot.ik` found. There is no need to call this yourself.

        Args:
            q: The joint values, (n,) or (N, n).
            errors: The position error and the angle error, (2,) or (N, 2).
            tolerance: The largest error that is a success.
            why: A function that explains the failure for the target with a given index.
        """
        self._errors = frozen(errors)
        self._tolerance = tolerance
        self._why = why
        self.q = frozen(q)
        success = errors.max(axis=-1) <= tolerance
        if self.q.ndim == 2:
            self.success = cast(SuccessT, frozen(success))
            self.position_error = cast(ErrorT, errors[:, 0])
            self.angle_error = cast(ErrorT, errors[:, 1])
        else:
            self.success = cast(SuccessT, bool(success))
            self.position_error = cast(ErrorT, float(errors[0]))
            self.angle_error = cast(ErrorT, float(errors[1]))

    @classmethod
    def _solved(cls, q: Array, position_error: float, angle_error: float) -> IKResult[bool, float, str | None]:
        """Make one success from a read-only `q`. This is on the fast path of `Robot.ik`, so it skips `__init__`."""
        result: IKResult[Any, Any, Any] = object.__new__(cls)
        result.q = q
        result.success = True
        result.position_error = position_error
        result.angle_error = angle_error
        return result

    @cached_property
    def reason(self) -> ReasonT:
        """Why it failed, or None if it did not; for a batch, a tuple of those. It is worked out when first read."""
        if self.q.ndim == 2:
            return cast(ReasonT, tuple(result.reason for result in self))
        return cast(ReasonT, None if self.success else self._why(0))

    def __bool__(self) -> bool:
        if self.q.ndim == 2:
            return bool(cast(Mask, self.success).all())
        return bool(self.success)

    def __len__(self) -> int:
        if self.q.ndim != 2:
            raise TypeError("the answer for one target has no items; its joint values are in .q")
        return len(self.q)

    def __getitem__(self, index: int) -> IKResult[bool, float, str | None]:
        # Indexing a range resolves a negative index and raises IndexError, as a list would.
        row = range(len(self))[index]
        if not isinstance(row, int):
            raise InputError("a batch of answers takes one index; slice .q or .success instead")
        return IKResult(self.q[row], self._errors[row], self._tolerance, lambda _: self._why(row))

    def __iter__(self) -> Iterator[IKResult[bool, float, str | None]]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        if self.q.ndim == 2:
            return f"<IKResult: {cast(Mask, self.success).sum()} of {len(self)} solved>"
        return f"IKResult(success={self.success}, q={self.q.round(6).tolist()}, reason={self.reason!r})"
