"""The allowed-collision table: for each pair of shapes, that it is checked, or the reason why it is not.

The monitor, the planner, `collides`, `clearance` and PyBullet's filter all read this table, and no other code leaves
a pair out. It is filled in three passes: by how parts are attached, by which shapes touch now, and by which of those
touch in every posture. A pair of the last kind is said to rest, as a robot's first link does on its table.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from armlab.formats.scenario.things import Thing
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
from armlab.world.state import Address, Mount, Part, WorldState

# Shapes that overlap by less than this many metres merely touch.
TOUCH = 1e-4
# A loose body that has moved by this many metres or radians no longer rests where it did.
_MOVED_THRESHOLD = 1e-3
# A pair is taken to touch in every posture if it does so in this many random ones.
_POSTURES = 200
# Most pairs part in one of the first few postures, so these are tried in batches that end at these counts.
_BATCH_ENDS = [4, 20]


class TableInputs(NamedTuple):
    """All of the state that a table depends on. The pose in which the physics has left a free body is not included."""

    things: list[Thing]
    mounts: list[Mount | None]
    held: list[str | None]
    gripped: list[list[str]]

    @classmethod
    def of(cls, state: WorldState) -> TableInputs:
        mounts = [None if state.is_free(name) else mount for name, mount in state.mounts.items()]
        held = [drive.holding for drive in state.drives.values()]
        gripped = [state.bodies_to_grip(robot) for robot in state.drives]
        return cls(list(state.things.values()), mounts, held, gripped)


class AllowedCollisions:
    """The table for the things as they are attached now.

    A shape is watched if it is on a robot: on one of its links, or on something that it carries. The arrays have a row
    for each watched shape and a column for every shape. Only the entries above the diagonal stand for pairs.

    Attributes:
        colliders: Every solid shape, with the watched ones first. `index` gives each one's index in this list.
        watched: The number of watched shapes.
        shapes_of: For each part, the indices of its shapes.
        attachments: For each watched part, where on its robot it is.
        reasons: The `Reason` of each pair.
        margins: The distance in metres below which a pair collides, or NaN if it never does. A pair that is `RESTING`
            may have one: it collides if it sinks in further than it is now.
        can_sink: The resting pairs that a robot's joints can push further into each other.
        resting_loose: The loose bodies among the resting pairs, each with the pose in which it was found to rest.
        buried: The pairs that are `BURIED` in a way that could hide a collision, so that the user should be told.
        first_model: The model that was made to fill the table, if one was needed. Making it is most of the work, so
            the cache takes it over.
    """

    def __init__(self, computed: ComputedFrames, may_touch: Sequence[Sequence[str]]) -> None:
        self._state = computed.state
        self._list_colliders()
        shape = (self.watched, len(self.colliders))
        self.reasons = np.full(shape, Reason.CHECKED, np.int8)
        self.margins = np.full(shape, -TOUCH)
        self.margins[np.tril_indices(self.watched, m=len(self.colliders))] = np.nan
        self.can_sink = np.zeros(shape, bool)
        self.buried: list[Pair] = []
        self.resting_loose: dict[str, Transform] = {}
        self._solid_links = {robot: solid_links(self._state, robot) for robot in self._state.drives}

        self._leave_out_by_attachment()
        self._leave_out_gripped()
        self._leave_out_drawn()
        self._leave_out_named(may_touch)
        self.first_model: CellModel | None = None
        if not self.is_empty:
            self.first_model = CellModel(computed, self.colliders, self.watched, self._state.time)
            self._leave_out_by_touch(self.first_model)

    def _list_colliders(self) -> None:
        """Set `colliders`, `index`, `shapes_of`, `attachments` and `watched`."""
        state = self._state
        things = sorted(state.things.values(), key=lambda thing: state.robot_under(thing.name) is None)
        self.colliders = [collider for thing in things for collider in colliders_of(thing)]
        self.index = {collider: index for index, collider in enumerate(self.colliders)}
        self.shapes_of: dict[Part, slice] = {}
        self.attachments: dict[Part, Attachment] = {}
        self.watched = 0
        for part, group in itertools.groupby(self.colliders, key=lambda collider: collider.part):
            shapes = list(group)
            first = self.index[shapes[0]]
            self.shapes_of[part] = slice(first, first + len(shapes))
            attachment = attachment_of(state, shapes[0])
            if attachment:
                self.attachments[part] = attachment
                self.watched += len(shapes)

    # Reading the table.

    @property
    def is_empty(self) -> bool:
        """Whether there is no pair to check."""
        return bool(np.isnan(self.margins).all())

    @property
    def is_outdated(self) -> bool:
        """Whether a loose body that was found to rest on a robot has gone from there."""
        for name, resting_pose in self.resting_loose.items():
            pose = self._state.mounts[name].placement.computed
            if np.abs(pose.matrix - resting_pose.matrix).max() > _MOVED_THRESHOLD:
                return True
        return False

    def at(self, a: Collider, b: Collider) -> tuple[int, int]:
        """Return the row and the column of a pair. The row exists only if one of the shapes is watched."""
        row, column = sorted((self.index[a], self.index[b]))
        return row, column

    def between(self, a: Part, b: Part) -> tuple[slice, slice]:
        """Return the rows and the columns of the pairs of two parts. The rows exist only if one part is watched."""
        rows, columns = sorted((self.shapes_of[a], self.shapes_of[b]), key=lambda shapes: shapes.start)
        return rows, columns

    def pair(self, flat_index: int) -> Pair:
        """Return the pair at an index into the flattened table, which is how the kernel names pairs."""
        row, column = divmod(flat_index, len(self.colliders))
        return self.colliders[row], self.colliders[column]

    def where(self, mask: Mask) -> list[Pair]:
        return [self.pair(index) for index in np.flatnonzero(mask).tolist()]

    def left_out_for(self, *reasons: Reason) -> list[Pair]:
        return self.where(np.isin(self.reasons, reasons))

    def first_shape(self, part: Part) -> Collider:
        index: int = self.shapes_of[part].start
        return self.colliders[index]

    # The first pass: how parts are attached, and what the user says.

    def _leave_out(self, entries: tuple[int | slice, int | slice] | Mask, reason: Reason) -> None:
        self.reasons[entries] = reason
        self.margins[entries] = np.nan

    def _leave_out_by_attachment(self) -> None:
        for (part_a, a), (part_b, b) in itertools.combinations_with_replacement(self.attachments.items(), 2):
            if a.robot != b.robot:
                continue
            reason = reason_on_one_robot(a, b, self._solid_links[a.robot])
            if reason is not Reason.CHECKED:
                self._leave_out(self.between(part_a, part_b), reason)
        # The entries on and below the diagonal stand for no pair.
        self.reasons = np.triu(self.reasons, 1)

    def _leave_out_gripped(self) -> None:
        """Leave out the pairs of a hand, or of a pad that is mounted on it, with the body that it grips."""
        for robot in self._state.drives:
            gripped = [name for body in self._state.bodies_to_grip(robot) for name in self._state.carried_by(body)]
            gripped_parts = [part for part in self.shapes_of if part[0] in gripped]
            for hand_part, attachment in self.attachments.items():
                if attachment.robot == robot and attachment.is_in_hand and hand_part[0] not in gripped:
                    for part in gripped_parts:
                        self._leave_out(self.between(hand_part, part), Reason.GRIP)

    def _leave_out_drawn(self) -> None:
        """Leave out the pairs of two shapes of one robot that were both made up from its chains."""
        for robot in self._state.drives:
            is_drawn = np.array([shape.is_drawn and shape.thing == robot for shape in self.colliders], bool)
            self._leave_out(self._checked_between(is_drawn, is_drawn), Reason.DRAWN)

    def _leave_out_named(self, may_touch: Sequence[Sequence[str]]) -> None:
        for name_a, name_b in may_touch:
            pairs = self._checked_between(self._shapes_named(name_a), self._shapes_named(name_b))
            self._leave_out(pairs, Reason.MAY_TOUCH)

    def _shapes_named(self, name: str) -> Mask:
        """Mark the shapes of a thing or a link. There may be none: a program may add it later, or have removed it."""
        owner, dot, link = name.partition(".")
        thing = self._state.things.get(owner)
        if thing and dot and link in thing.part_names:
            name = str(self._state.address(name))
        return np.array([name in (collider.name, collider.thing) for collider in self.colliders], bool)

    def _checked_between(self, shapes_a: Mask, shapes_b: Mask) -> Mask:
        """Mark the pairs that are still checked, and have one shape from each of two masks over the colliders."""
        a_with_b = np.outer(shapes_a[: self.watched], shapes_b)
        b_with_a = np.outer(shapes_b[: self.watched], shapes_a)
        checked: Mask = (a_with_b | b_with_a) & ~np.isnan(self.margins)
        return checked

    # The second pass: the pairs that touch now.

    def _leave_out_by_touch(self, model: CellModel) -> None:
        q = model.configurations(np.array([self._state.time]))
        # Each pair that is still checked is measured up to a distance of 2 * TOUCH.
        distances = model.kernel.gaps(q, self.margins + 3 * TOUCH)
        postures = None
        for pair in self.where(distances < TOUCH):
            entry = self.at(*pair)
            reason = self._reason_for_touching(model, *pair)
            if reason is not Reason.CHECKED:
                self._leave_out(entry, reason)
            elif self._may_rest(*pair) and not self._is_being_moved(*pair):
                if postures is None:
                    postures = self._random_postures(model, q)
                self._leave_out_if_resting(model, postures, pair, float(distances[entry]))

    def _reason_for_touching(self, model: CellModel, a: Collider, b: Collider) -> Reason:
        """Return the reason why two shapes that touch now are meant to, or `CHECKED` if their mounting gives none."""
        attachment_a = self.attachments[a.part]
        attachment_b = self.attachments.get(b.part)
        if attachment_b is None:
            return Reason.CHECKED
        robot_a = attachment_a.robot
        robot_b = attachment_b.robot
        if robot_a == robot_b:
            return reason_if_touching(attachment_a, attachment_b, self._solid_links[robot_a])
        are_stacked = self._state.carries(robot_a, Address(robot_b)) or self._state.carries(robot_b, Address(robot_a))
        if not are_stacked:
            return Reason.CHECKED
        body_a = model.bodies[self.index[a]]
        body_b = model.bodies[self.index[b]]
        is_across_a_joint = body_a == model.parents[body_b] or body_b == model.parents[body_a]
        are_links = attachment_a.is_link and attachment_b.is_link
        is_bolted = body_a == body_b or (is_across_a_joint and are_links)
        return Reason.MOUNTED if is_bolted else Reason.CHECKED

    def _may_rest(self, a: Collider, b: Collider) -> bool:
        """Whether the cell may have been built with these shapes touching.

        A load rests only on what belongs to its robot. A link that joints move does not rest on a body with a mass.
        """
        attachment_a = self.attachments[a.part]
        attachment_b = self.attachments.get(b.part)
        if attachment_b is None:
            has_mass = self._state.things[b.thing].mass > 0
            return not attachment_a.is_load and not (has_mass and attachment_a.joints)
        return attachment_a.robot == attachment_b.robot or not (attachment_a.is_load or attachment_b.is_load)

    def _is_being_moved(self, a: Collider, b: Collider) -> bool:
        """Whether a `move_by` moves one shape relative to the other. The random postures know nothing of that."""
        state = self._state
        carriers_a = {frame.thing for frame in state.carriers(Address(a.thing))}
        carriers_b = {frame.thing for frame in state.carriers(Address(b.thing))}
        return any(state.mounts[str(name)].move for name in carriers_a ^ carriers_b)

    # The third pass: the pairs that touch in every posture.

    def _random_postures(self, model: CellModel, present: Array) -> Array:
        """Draw configurations with each joint within half a turn of the `present` one, and each spin at any angle."""
        random = np.random.default_rng(0)
        postures = np.repeat(present, _POSTURES, axis=0)
        for name, columns in model.columns.items():
            lower, upper = self._state.drives[name].mechanism.limits.T
            q = present[0, columns]
            lower = np.maximum(lower, q - np.pi)
            upper = np.minimum(upper, q + np.pi)
            postures[:, columns] = random.uniform(lower, upper, (_POSTURES, len(q)))
        postures[:, model.spin_columns] += random.uniform(-np.pi, np.pi, (_POSTURES, len(model.spin_columns)))
        return postures

    def _leave_out_if_resting(self, model: CellModel, postures: Array, pair: Pair, distance: float) -> None:
        """Mark a pair that touches now, at this signed distance, as resting or buried if it touches in all postures."""
        row, column = self.at(*pair)

        def is_nearer(configurations: Array, margin: float) -> Mask:
            margins = np.full_like(self.margins, np.nan)
            margins[row, column] = margin
            return model.kernel.hits(configurations, margins) >= 0

        can_move = model.bodies[row] != model.bodies[column]
        if can_move:
            for batch in np.split(postures, _BATCH_ENDS):
                if not is_nearer(batch, TOUCH).all():
                    return
        if distance < -TOUCH and self._is_moved_by_robot(pair):
            self._leave_out_buried(pair)
            return
        self._leave_out((row, column), Reason.RESTING)
        for shape in pair:
            if self._state.is_free(shape.thing):
                self.resting_loose[shape.thing] = self._state.mounts[shape.thing].placement.computed
        if self._does_depth_matter(pair):
            margin = min(distance, 0.0) - TOUCH
            self.margins[row, column] = margin
            if can_move:
                self.can_sink[row, column] = self._could_hide_an_obstacle(pair) or is_nearer(postures, margin).any()

    def _leave_out_buried(self, pair: Pair) -> None:
        """Leave out a pair that always overlaps. Its depth varies, so no margin could show a new collision."""
        self._leave_out(self.at(*pair), Reason.BURIED)
        is_load = any(attachment.is_load for attachment in self._attachments_of(pair))
        if not is_load and self._does_depth_matter(pair):
            self.buried.append(pair)

    def _attachments_of(self, pair: Pair) -> list[Attachment]:
        return [self.attachments[collider.part] for collider in pair if collider.part in self.attachments]

    def _is_moved_by_robot(self, pair: Pair) -> bool:
        """Whether a robot's joint, or a mount on a robot, moves one of the shapes."""
        return any(attachment.joints or attachment.moving_mounts for attachment in self._attachments_of(pair))

    def _does_depth_matter(self, pair: Pair) -> bool:
        """Whether a deeper overlap would mean a collision.

        It does not for two links of one robot, nor for a made-up rod in a plain table.
        """
        a, b = pair
        if a.thing == b.thing:
            return False
        return not (a.is_drawn or b.is_drawn) or self._could_hide_an_obstacle(pair)

    def _could_hide_an_obstacle(self, pair: Pair) -> bool:
        """Whether one shape is a concave mesh of a body, which may be a table and a post in one."""
        return any(shape.thing not in self._state.drives and not shape.is_convex for shape in pair)
