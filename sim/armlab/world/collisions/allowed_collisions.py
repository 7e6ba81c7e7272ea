"""The allowed-collision table: for each pair of shapes, that it is checked, or the reason why it is not.

The monitor, the planner, `collides`, `clearance` and PyBullet's filter all read this table, and no other code leaves
a pair out. It is filled in three passes: by how parts are attached, by which shapes touch now, and by which of those
touch in every posture.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from armlab.spatial import Transform
from armlab.spatial.arrays import Array, Mask
from armlab.world.collisions.attachment import (
    Attachment,
    attachment_of,
    reason_if_touching,
    reason_on_one_robot,
    solid_links,
)
from armlab.world.collisions.cell_model import CellModel
from armlab.world.collisions.collider import Collider, Pair, colliders_of
from armlab.world.collisions.reasons import Reason
from armlab.world.frames.computed import ComputedFrames
from armlab.world.state import Address, Part, WorldState

# Shapes that overlap by less than this many metres merely touch.
TOUCH = 1e-4
# A loose body that has moved by this many metres or radians no longer rests where it did.
_GONE = 1e-3
# A pair touches in every posture if it does so in this many random ones.
_POSTURES = 200
# Most pairs part in one of the first few, so those are tried by themselves.
_FIRST_POSTURES = [4, 20]


class AllowedCollisions:
    """The table for things as they are attached now. Its rows are the shapes that are on a robot.

    Attributes:
        colliders: Every solid shape. The first `watched` are on a robot: its links', and those of all that it carries.
        attachments: Where on its robot each watched part is.
        reasons: (watched, colliders): a `Reason` for each pair above the diagonal.
        margins: (watched, colliders): the gap in metres below which a pair collides, or NaN. A pair that is `RESTING`
            may have one: it collides if it sinks in further than it is now.
        can_sink: (watched, colliders): the resting pairs that a robot's joints can take further in.
        resting_loose: The loose bodies among the resting pairs, each with the pose in which it was found to rest.
        buried: The pairs that are `BURIED` in a way that could hide a collision, so that the user should be told.
    """

    def __init__(self, computed: ComputedFrames, may_touch: Sequence[Sequence[str]]) -> None:
        self._state = computed.state
        self._list_colliders()
        shape = self.watched, len(self.colliders)
        self.reasons = np.full(shape, Reason.CHECKED, np.int8)
        self.margins = np.full(shape, -TOUCH)
        self.margins[np.tril_indices(self.watched, m=len(self.colliders))] = np.nan
        self.can_sink = np.zeros(shape, bool)
        self.buried: list[Pair] = []
        self.resting_loose: dict[str, Transform] = {}
        self._solid_links = {robot: solid_links(self._state, robot) for robot in self._state.drives}
        self._leave_out_by_attachment()
        self._leave_out_named(may_touch)
        # Making the model is most of the work, so it is handed on to whoever needs it next.
        self.first_model: CellModel | None = None
        if not self.is_empty:
            self.first_model = CellModel(computed, self.colliders, self.watched, self._state.time)
            self._leave_out_by_touch(self.first_model)

    @property
    def is_empty(self) -> bool:
        """Whether there is no pair to look at."""
        return bool(np.isnan(self.margins).all())

    @property
    def is_outdated(self) -> bool:
        """Whether a loose body that was found to rest on a robot has gone from there."""
        mounts = self._state.mounts
        return any(
            np.abs(mounts[name].placement.computed.matrix - pose.matrix).max() > _GONE
            for name, pose in self.resting_loose.items()
        )

    def at(self, a: Collider, b: Collider) -> tuple[int, int]:
        """The row and the column of a pair, of which one shape is watched."""
        row, column = sorted((self.index[a], self.index[b]))
        return row, column

    def pair(self, flat_index: int) -> Pair:
        row, column = divmod(flat_index, len(self.colliders))
        return self.colliders[row], self.colliders[column]

    def where(self, mask: Mask) -> list[Pair]:
        return [self.pair(index) for index in np.flatnonzero(mask).tolist()]

    def left_out_for(self, *reasons: Reason) -> list[Pair]:
        return self.where(np.isin(self.reasons, reasons))

    def between(self, a: Part, b: Part) -> tuple[slice, slice]:
        """The rows and columns of the pairs of two parts' shapes. There are no rows unless one part is watched."""
        rows, columns = sorted((self.shapes_of[a], self.shapes_of[b]), key=lambda shapes: shapes.start)
        return rows, columns

    def _list_colliders(self) -> None:
        state = self._state
        things = sorted(state.things.values(), key=lambda thing: state.robot_under(thing.name) is None)
        self.colliders = [collider for thing in things for collider in colliders_of(thing)]
        self.index = {collider: n for n, collider in enumerate(self.colliders)}
        self.shapes_of: dict[Part, slice] = {}
        self.attachments: dict[Part, Attachment] = {}
        self.watched = 0
        for part, run in itertools.groupby(self.colliders, key=lambda collider: collider.part):
            shapes = list(run)
            self.shapes_of[part] = slice(self.index[shapes[0]], self.index[shapes[-1]] + 1)
            if attachment := attachment_of(state, shapes[0]):
                self.attachments[part] = attachment
                self.watched += len(shapes)

    def _leave_out(self, cells: tuple[int | slice, int | slice] | Mask, reason: Reason) -> None:
        self.reasons[cells] = reason
        self.margins[cells] = np.nan

    def _leave_out_by_attachment(self) -> None:
        for (part, a), (other_part, b) in itertools.combinations_with_replacement(self.attachments.items(), 2):
            if a.robot == b.robot and (reason := reason_on_one_robot(a, b, self._solid_links[a.robot])):
                self._leave_out(self.between(part, other_part), reason)
        # The entries on and below the diagonal stand for no pair.
        self.reasons = np.triu(self.reasons, 1)
        for robot in self._state.drives:
            is_drawn = np.array([shape.is_drawn and shape.thing == robot for shape in self.colliders], bool)
            self._leave_out(self._checked_among(is_drawn, is_drawn), Reason.DRAWN)

    def _leave_out_named(self, may_touch: Sequence[Sequence[str]]) -> None:
        for names in may_touch:
            ours, theirs = (self._named(name) for name in names)
            self._leave_out(self._checked_among(ours, theirs), Reason.MAY_TOUCH)

    def _named(self, name: str) -> Mask:
        """The shapes of a thing or a link. A program may add that later, or have removed it."""
        owner, dot, part = name.partition(".")
        thing = self._state.things.get(owner)
        if thing and dot and part in thing.part_names:
            name = str(self._state.address(name))
        return np.array([name in (collider.name, collider.thing) for collider in self.colliders], bool)

    def _checked_among(self, ours: Mask, theirs: Mask) -> Mask:
        """The pairs, still checked, of one of these shapes and one of those."""
        either_way = np.outer(ours[: self.watched], theirs) | np.outer(theirs[: self.watched], ours)
        checked: Mask = either_way & ~np.isnan(self.margins)
        return checked

    def _leave_out_by_touch(self, model: CellModel) -> None:
        row = model.rows(np.array([self._state.time]))
        gaps = model.kernel.gaps(row, self.margins + 3 * TOUCH)
        postures = None
        for a, b in self.where(gaps < TOUCH):
            if reason := self._reason_for_touching(model, a, b):
                self._leave_out(self.at(a, b), reason)
            elif self._may_rest(a, b) and not self._is_being_moved((a, b)):
                postures = self._random_postures(model, row) if postures is None else postures
                self._leave_out_if_resting(model, postures, (a, b), float(gaps[self.at(a, b)]))

    def _reason_for_touching(self, model: CellModel, a: Collider, b: Collider) -> Reason:
        ours = self.attachments[a.part]
        theirs = self.attachments.get(b.part)
        if theirs is None:
            return Reason.CHECKED
        if ours.robot == theirs.robot:
            return reason_if_touching(ours, theirs, self._solid_links[ours.robot])
        state = self._state
        if not (state.carries(ours.robot, Address(theirs.robot)) or state.carries(theirs.robot, Address(ours.robot))):
            return Reason.CHECKED
        # One robot stands on the other.
        one, other = (model.bodies[index] for index in self.at(a, b))
        is_across_a_joint = one == model.parents[other] or other == model.parents[one]
        is_bolted = one == other or (is_across_a_joint and ours.is_link and theirs.is_link)
        return Reason.MOUNTED if is_bolted else Reason.CHECKED

    def _may_rest(self, a: Collider, b: Collider) -> bool:
        """Whether touching may be how the cell was built. A load does not rest on what is not its robot's."""
        ours = self.attachments[a.part]
        theirs = self.attachments.get(b.part)
        if theirs is None:
            is_movable = self._state.things[b.thing].mass > 0
            return not ours.is_load and not (is_movable and ours.joints)
        return ours.robot == theirs.robot or not (ours.is_load or theirs.is_load)

    def _random_postures(self, model: CellModel, row: Array) -> Array:
        """Rows of the model, with each joint within half a turn of where it is, and each spin at any angle."""
        random = np.random.default_rng(0)
        rows = np.repeat(row, _POSTURES, axis=0)
        for name, columns in model.columns.items():
            lower, upper = self._state.drives[name].mechanism.limits.T
            q = row[0, columns]
            lower = np.maximum(lower, q - np.pi)
            upper = np.minimum(upper, q + np.pi)
            rows[:, columns] = random.uniform(lower, upper, (_POSTURES, len(q)))
        rows[:, model.spin_columns] += random.uniform(-np.pi, np.pi, (_POSTURES, len(model.spin_columns)))
        return rows

    def _leave_out_if_resting(self, model: CellModel, postures: Array, pair: Pair, gap: float) -> None:
        """Of a pair that touches now, with this gap: whether it always does, as a first link and its table do."""
        cell = self.at(*pair)

        def hits(rows: Array, margin: float) -> Mask:
            margins = np.full_like(self.margins, np.nan)
            margins[cell] = margin
            return model.kernel.hits(rows, margins) >= 0

        can_move = model.bodies[cell[0]] != model.bodies[cell[1]]
        if can_move and not all(hits(rows, TOUCH).all() for rows in np.split(postures, _FIRST_POSTURES)):
            return
        if gap < -TOUCH and self._moves_by_itself(pair):
            self._leave_out_buried(pair)
            return
        self._leave_out(cell, Reason.RESTING)
        for name in filter(self._state.is_free, (shape.thing for shape in pair)):
            self.resting_loose[name] = self._state.mounts[name].placement.computed
        if self._is_worth_watching(pair):
            sunk = min(gap, 0.0) - TOUCH
            self.margins[cell] = sunk
            self.can_sink[cell] = can_move and (self._could_hide_an_obstacle(pair) or hits(postures, sunk).any())

    def _leave_out_buried(self, pair: Pair) -> None:
        """The depth of such a pair changes as it moves, so that no margin can tell when it meets something new."""
        self._leave_out(self.at(*pair), Reason.BURIED)
        a, b = pair
        is_load = any(attachment.is_load for attachment in self._attachments_of(pair))
        if a.thing != b.thing and not is_load and self._is_worth_watching(pair):
            self.buried.append(pair)

    def _attachments_of(self, pair: Pair) -> list[Attachment]:
        return [self.attachments[collider.part] for collider in pair if collider.part in self.attachments]

    def _moves_by_itself(self, pair: Pair) -> bool:
        """Whether a robot's joint, or a mount on a robot, moves one of the shapes."""
        return any(attachment.joints or attachment.moving_mounts for attachment in self._attachments_of(pair))

    def _is_being_moved(self, pair: Pair) -> bool:
        """Whether a `move_by` takes one shape away from the other, which the random postures know nothing of."""
        ours, theirs = ({frame.thing for frame in self._state.carriers(Address(shape.thing))} for shape in pair)
        return any(self._state.mounts[str(name)].move for name in ours ^ theirs)

    def _is_worth_watching(self, pair: Pair) -> bool:
        """How deep a robot's links are in each other says nothing, nor how deep a made-up rod is in a plain table."""
        a, b = pair
        if a.thing == b.thing:
            return False
        return not (a.is_drawn or b.is_drawn) or self._could_hide_an_obstacle(pair)

    def _could_hide_an_obstacle(self, pair: Pair) -> bool:
        """Whether a body's shape is a concave mesh, which may be a table and a post in one."""
        return any(shape.thing not in self._state.drives and not shape.is_convex for shape in pair)


def layout_of(state: WorldState) -> tuple[Collection[object], ...]:
    """All of the state that a table depends on. Where the physics has left a loose body is not part of it."""
    mounts = [None if state.is_free(name) else mount for name, mount in state.mounts.items()]
    return list(state.things.values()), mounts, [drive.holding for drive in state.drives.values()]
