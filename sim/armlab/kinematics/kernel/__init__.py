"""The seam between the C kernel and its numpy twin. Set ARMLAB_KERNEL=numpy to use the twin."""

from __future__ import annotations

import importlib
import os
from typing import Any, Protocol

from armlab.kinematics.kernel.serial_chain import SerialChain
from armlab.kinematics.kernel.twin import NumpyKernel
from armlab.spatial import Transform
from armlab.spatial.arrays import Array


class Kernel(Protocol):
    """Arrays are C-contiguous float64. `goal` is a `Goal`, and errors are metres and radians, (N, 2)."""

    def fk(self, q: Any, /) -> Array:
        """Read-only poses. Raises ValueError unless `q` is a finite array, (n,) or (N, n)."""

    def pose(self, q: Any, kind: type[Transform], /) -> Transform:
        """The same, wrapped in `kind`, which is always Transform."""

    def jacobian(self, q: Any, in_tool_axes: bool, /) -> Array:
        """(6, n) or (N, 6, n). Raises ValueError as `fk` does."""

    def solve(
        self,
        targets: Array,
        starts: Array,
        seeds: Array,
        joints: Array,
        goal: int,
        size: float,
        tolerance: float,
        /,
    ) -> tuple[Array, Array]:
        """The best joint values for each target and their errors, trying its start and then each seed.

        A row of `joints` is a joint's lower limit, upper limit, period (or 0) and natural unit.
        """

    def follow(self, targets: Array, start: Array, joints: Array, goal: int, size: float, /) -> tuple[Array, Array]:
        """The same for targets along a path, each from the solution before it, with no restart."""


def _load() -> Any:
    if os.environ.get("ARMLAB_KERNEL") == "numpy":
        return None
    try:
        return importlib.import_module("armlab.kinematics._native")
    except ImportError:
        return None


_native = _load()


def compiled(chain: SerialChain) -> Kernel:
    if _native is None or max(len(chain.scales), chain.joint_count) > _native.MAX_MOTIONS:
        return NumpyKernel(chain)
    native: Kernel = _native.Kernel(chain.constants, chain.slides, chain.columns, chain.scales, chain.joint_count)
    return native


def description() -> str:
    return "numpy" if _native is None else f"native, {_native.INSTRUCTIONS}"
