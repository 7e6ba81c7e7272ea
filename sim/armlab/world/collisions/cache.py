"""The allowed-collision table and the collision models of the present state, each made again only when it must be."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from armlab.formats.scenario.settings import Physics
from armlab.world.collisions.allowed_collisions import TOUCH, AllowedCollisions, TableInputs
from armlab.world.collisions.cell_model import CellModel, JointSource
from armlab.world.collisions.collider import part_pairs
from armlab.world.collisions.free_space import FreeSpace
from armlab.world.frames.computed import ComputedFrames
from armlab.world.log import Log
from armlab.world.state import PartPair


class KnownTable(NamedTuple):
    """A table, with the inputs that it was made from."""

    inputs: TableInputs
    table: AllowedCollisions


class CollisionCache:
    """The source of the table, the model of the cell, and each robot's free space.

    Attributes:
        known: The latest table. A table depends a little on the posture that it was made in, so a saved world keeps
            this one instead of making it again.
    """

    def __init__(self, computed: ComputedFrames, physics: Physics, log: Log) -> None:
        self._computed = computed
        self._state = computed.state
        self._may_touch = physics.may_touch
        self._log = log
        self.known: KnownTable | None = None
        # The revision of the state at which `known` was last found to be valid.
        self._revision = -1
        self._model: CellModel | None = None
        self._model_key: object = None
        self._spaces: dict[str, FreeSpace] = {}
        self._spaces_key: object = None

    def table(self) -> AllowedCollisions:
        """Return the table for the things as they are attached now."""
        state = self._state
        if self.known and self._revision == state.revision:
            return self.known.table
        inputs = TableInputs.of(state)
        if self.known is None or self.known.inputs != inputs or self.known.table.is_outdated:
            self.known = KnownTable(inputs, self._new_table())
        self._revision = state.revision
        return self.known.table

    def _new_table(self) -> AllowedCollisions:
        table = AllowedCollisions(self._computed, self._may_touch)
        self._model = table.first_model
        self._model_key = (table, self._state.mounts)
        for link, other in table.buried:
            if link.thing not in self._state.drives:
                link, other = other, link
            self._log.warn(
                f"{link.name} moves, and is inside {other.name} in every posture, so that pair is not checked"
            )
        return table

    def model(self) -> CellModel:
        """Return the model of the table's colliders, as they are mounted now."""
        table = self.table()
        key = (table, self._state.mounts)
        if self._model is None or self._model_key != key:
            self._model = CellModel(self._computed, table.colliders, table.watched, self._state.time)
            self._model_key = key
        return self._model

    def touching(self, pairs: Iterable[PartPair]) -> set[PartPair]:
        """Return those of the pairs that touch, where the plan has them now."""
        table = self.table()
        # The kernel measures a pair only up to its cap, and not at all if that is NaN.
        caps = np.full_like(table.margins, np.nan)
        for parts in pairs:
            caps[table.between(*parts)] = 2 * TOUCH
        model = self.model()
        q = model.configurations(np.array([self._state.time]))
        distances = model.kernel.gaps(q, caps)
        return part_pairs(table.where(distances < TOUCH))

    def free_space(self, robot: str, joints: JointSource) -> FreeSpace:
        """Return a robot's free space, while the other robots stand still at the values that `joints` gives."""
        key = (self._state.revision, self._state.time)
        if self._spaces_key != key:
            self._spaces = {}
            self._spaces_key = key
        if robot not in self._spaces:
            self._spaces[robot] = FreeSpace(self._computed, self.table(), robot, self._state.time, joints)
        return self._spaces[robot]
