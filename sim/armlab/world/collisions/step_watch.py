"""A quick look at each single time step, for whether any overlap has begun or ended in it."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from armlab.spatial.arrays import Array
from armlab.world.collisions.allowed_collisions import AllowedCollisions
from armlab.world.collisions.cell_model import CellModel
from armlab.world.collisions.sweep import ShapePair, as_mask, margins_without


class StepWatch:
    """It makes one call of the kernel for a step, and leaves to the monitor the few steps in which something happens.

    Args:
        times: The present time, and then the end of each time step.
        overlapping: The pairs that overlap now.
        elsewhere: The things that are not where the model has them.
    """

    def __init__(
        self,
        table: AllowedCollisions,
        model: CellModel,
        times: Array,
        overlapping: frozenset[ShapePair],
        elsewhere: Collection[str],
    ) -> None:
        self._columns = model.columns
        self._sweep = model.kernel.sweep
        self._configurations = model.configurations(times)
        self._margins = margins_without(table, elsewhere)
        self._is_overlapping = as_mask(table, overlapping)
        self._was_overlapping = self._is_overlapping.tobytes()

    def set_start(self, joints: Mapping[str, Array]) -> None:
        """Give the present joint values of the robots that have no plan."""
        for robot, q in joints.items():
            if robot in self._columns:
                self._configurations[0, self._columns[robot]] = q

    def has_news(self, index: int, joints: Mapping[str, Array]) -> bool:
        """Follow the time step of this index, at whose end the robots that have no plan have these joint values."""
        ends = self._configurations[index : index + 2]
        for robot, q in joints.items():
            if robot in self._columns:
                ends[1, self._columns[robot]] = q
        has_begun = self._sweep(ends, self._margins, self._is_overlapping)
        before = self._was_overlapping
        self._was_overlapping = self._is_overlapping.tobytes()
        return bool(has_begun) or before != self._was_overlapping

    def joints_in_step(self, index: int, robots: Collection[str]) -> dict[str, Array]:
        """Return the joint values (2, n) of these robots before and after a time step that has been followed."""
        ends = self._configurations[index : index + 2]
        return {robot: np.array(ends[:, columns]) for robot, columns in self._columns.items() if robot in robots}
