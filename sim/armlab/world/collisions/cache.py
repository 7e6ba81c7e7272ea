"""The table and the models for the state as it is, each made again only when what it depends on has changed."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from armlab.formats.scenario.settings import Physics
from armlab.spatial.arrays import Array
from armlab.world.collisions.allowed_collisions import TOUCH, AllowedCollisions, layout_of
from armlab.world.collisions.cell_model import CellModel
from armlab.world.collisions.free_space import FreeSpace
from armlab.world.frames.computed import ComputedFrames
from armlab.world.log import Log
from armlab.world.state import Part


class KnownTable(NamedTuple):
    """A table, and the layout that it was made for."""

    layout: object
    table: AllowedCollisions


class CollisionCache:
    """`known` is the last table. That depends a little on the posture that it was made in, so it is saved too."""

    def __init__(self, computed: ComputedFrames, physics: Physics, log: Log) -> None:
        self._computed = computed
        self._state = computed.state
        self._may_touch = physics.may_touch
        self._log = log
        self.known: KnownTable | None = None
        self._revision = -1
        self._model: CellModel | None = None
        self._model_key: object = None
        self._spaces: dict[str, FreeSpace] = {}
        self._spaces_key: object = None

    def table(self) -> AllowedCollisions:
        state = self._state
        if self.known and self._revision == state.revision:
            return self.known.table
        layout = layout_of(state)
        if self.known is None or self.known.layout != layout or self.known.table.is_outdated:
            self.known = KnownTable(layout, self._new_table())
        self._revision = state.revision
        return self.known.table

    def _new_table(self) -> AllowedCollisions:
        table = AllowedCollisions(self._computed, self._may_touch)
        self._model = table.first_model
        self._model_key = table, self._state.mounts
        for pair in table.buried:
            link, other = pair if pair[0].thing in self._state.drives else pair[::-1]
            self._log.warn(
                f"{link.name} moves, and is inside {other.name} in every posture, so that pair is not checked"
            )
        return table

    def model(self) -> CellModel:
        """Of the table's colliders, where they are mounted now."""
        table = self.table()
        key = table, self._state.mounts
        if self._model is None or self._model_key != key:
            self._model = CellModel(self._computed, table.colliders, table.watched, self._state.time)
            self._model_key = key
        return self._model

    def touching(self, pairs: Iterable[frozenset[Part]]) -> set[frozenset[Part]]:
        """Those of these pairs of parts that touch, as the plan has them now."""
        table = self.table()
        caps = np.full_like(table.margins, np.nan)
        for parts in pairs:
            caps[table.between(*parts)] = 2 * TOUCH
        model = self.model()
        gaps = model.kernel.gaps(model.rows(np.array([self._state.time])), caps)
        return {frozenset([a.part, b.part]) for a, b in table.where(gaps < TOUCH)}

    def free_space(self, robot: str, joints: Callable[[str, float], Array]) -> FreeSpace:
        """Of a robot among the others, which stand still at the values that `joints` gives."""
        key = self._state.revision, self._state.time
        if self._spaces_key != key:
            self._spaces = {}
            self._spaces_key = key
        if robot not in self._spaces:
            self._spaces[robot] = FreeSpace(self._computed, self.table(), robot, self._state.time, joints)
        return self._spaces[robot]
