"""The configurations of one robot in which it, and all that it carries, is clear of the scene as that is now."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from armlab.spatial.arrays import Array, Mask
from armlab.units import Units, figure
from armlab.world.collisions.allowed_collisions import AllowedCollisions
from armlab.world.collisions.cell_model import CellModel, JointSource
from armlab.world.collisions.reasons import Reason
from armlab.world.frames.computed import ComputedFrames
from armlab.world.state import Address, Drive

# By default a path keeps this fraction of the arm's size away from obstacles, if its start and its goal do.
_CLEARANCE_PER_SIZE = 0.005
# The kernel is not exact along a path. It may accept a distance that is only this fraction of the margin,
_ASSURED_FRACTION = 0.9
# or one that is short of the margin by this many metres.
_RESOLUTION = 1e-5
# A smaller clearance than this cannot be asked for.
_MIN_CLEARANCE = 3 * _RESOLUTION

# The search for a free start tries this many postures. In each, a joint moves by up to `_MAX_INCREMENTS` increments.
_START_CANDIDATES = 3000
_MAX_INCREMENTS = 12
_ANGLE_INCREMENT = math.radians(15)
_LENGTH_INCREMENT = 0.01
# To change one more joint is as bad as this many more increments.
_COST_PER_JOINT = 20


class FreeSpace:
    """Collision queries for one robot, while all else stands still at `time`, with joint values from `joints`.

    A configuration holds every joint of the robot. The pairs are those of the table that have a shape on this robot or
    on its load. An array of margins has a row for each such shape, and a column for every shape of the scene. The
    robot's shapes are the first columns.

    Attributes:
        margins: For each pair, the distance in metres below which it collides, or NaN if it is not checked.
        default_clearance: The distance in metres that a path should keep, if the user states none.
    """

    def __init__(
        self, computed: ComputedFrames, table: AllowedCollisions, robot: str, time: float, joints: JointSource
    ) -> None:
        state = computed.state
        watched = table.colliders[: table.watched]
        on_robot = [index for index, shape in enumerate(watched) if state.carries(robot, Address(shape.thing))]
        others = sorted(set(range(len(table.colliders))).difference(on_robot))
        order = on_robot + others

        # These are the margins of the pairs that must stay apart, and of the resting pairs that must not sink in.
        self._apart_margins = _margins_of(table, table.reasons == Reason.CHECKED, on_robot, order)
        self._resting_margins = _margins_of(table, table.can_sink, on_robot, order)
        self.margins = np.fmax(self._apart_margins, self._resting_margins)
        self._colliders = [table.colliders[index] for index in order]
        self._model = CellModel(computed, self._colliders, len(on_robot), time, only=robot, joints=joints)
        self.kernel = self._model.kernel
        self.default_clearance = _CLEARANCE_PER_SIZE * state.drives[robot].mechanism.size

    def hits(self, configurations: Array) -> Mask:
        """Return for each of N configurations (N, n) whether anything collides in it."""
        return self.kernel.hits(_padded(configurations), self.margins) >= 0

    def clearances(self, configurations: Array) -> Array:
        """Return for each of N configurations (N, n) the minimum signed distance of any pair, in metres.

        A pair that rests would always give zero, so it is left out unless it has sunk in.
        """
        configurations = _padded(configurations)
        distances = self.kernel.distances(configurations, self._apart_margins)
        if not np.isnan(self._resting_margins).all():
            has_sunk = self.kernel.hits(configurations, self._resting_margins) >= 0
            distances[has_sunk] = self.kernel.distances(configurations[has_sunk], self.margins)
        return distances

    def collision(self, q: Array) -> str | None:
        """Name a pair that collides in the configuration `q`, as `A with B`. Return None if there is none."""
        flat_index = int(self.kernel.hits(_padded(q[None]), self.margins)[0])
        if flat_index < 0:
            return None
        row, column = divmod(flat_index, len(self._colliders))
        return f"{self._colliders[row].name} with {self._colliders[column].name}"

    def collision_rates(self, configurations: Array) -> dict[tuple[str, str], float]:
        """Return for each pair of names that ever collides the fraction of the configurations in which it does."""
        names = [collider.name for collider in self._colliders]
        counts: Counter[tuple[str, str]] = Counter()
        for q in _padded(configurations):
            distances = self.kernel.gaps(q[None], self.margins)
            colliding = np.argwhere(distances < self.margins)
            counts.update({(names[row], names[column]) for row, column in colliding})
        return {pair: counts[pair] / len(configurations) for pair in sorted(counts)}

    def margins_between(self, ends: Array, margin: float | None, fraction: float) -> Array:
        """Return the margins to require along a path between the free configurations `ends`.

        A pair gets the clearance that is wanted, or less if it has less at one of the ends. That is `margin` between
        the robot and other things. Among the robot's shapes, and where `margin` is None, it is a `fraction` of the
        default clearance. A pair that rests keeps its margin.
        """
        wanted = np.full_like(self.margins, fraction * self.default_clearance)
        if margin is not None:
            first_obstacle = len(wanted)
            wanted[:, first_obstacle:] = max(margin, _MIN_CLEARANCE)
        wanted[np.isnan(self.margins)] = np.nan
        distances = self.kernel.gaps(ends, wanted / _ASSURED_FRACTION)
        # A margin is a little less than the distance at the ends, so that these count as free.
        required = np.where(distances > _MIN_CLEARANCE, 0.999 * distances, distances - _RESOLUTION)
        return np.where(np.isnan(self._resting_margins), required, self._resting_margins)

    def widened(self, clearance: float) -> Array:
        """Return the margins, with `clearance` metres added for every pair that does not rest."""
        margins: Array = np.fmax(self._apart_margins + clearance, self._resting_margins)
        return margins

    def is_free_along(self, configurations: Array, margins: Array) -> bool:
        """Whether a smooth curve through evenly spaced configurations keeps the margins."""
        # The kernel follows straight lines, so the margins must also cover how far the curve is from those.
        widened = margins + self._model.chord_error(configurations)
        return self.kernel.is_free(configurations, np.where(np.isnan(self._resting_margins), widened, margins))


def _margins_of(table: AllowedCollisions, is_wanted: Mask, rows: list[int], columns: list[int]) -> Array:
    """Rearrange the table's margins of the wanted pairs. `rows` and `columns` are indices of the table's colliders."""
    margins = np.where(is_wanted, table.margins, np.nan)
    # The table has each pair once, above its diagonal, so a shape that is to be a row may be the column there.
    among_watched = margins[:, : table.watched]
    among_watched[:] = np.fmax(among_watched, among_watched.T)
    rearranged = np.ascontiguousarray(margins[np.ix_(rows, columns)])
    rearranged[np.tril_indices(len(rows), m=len(columns))] = np.nan
    return rearranged


def _padded(configurations: Array) -> Array:
    """Give the configurations of a robot without joints the one column that the kernel needs."""
    return configurations if configurations.shape[1] else np.zeros((len(configurations), 1))


def start_advice(space: FreeSpace, drive: Drive, units: Units) -> str:
    """Return the rest of a sentence on a collision in the start posture, which suggests a free one. It may be empty."""
    mechanism = drive.mechanism
    unit_sizes = np.array([units.size(joint.kind) for joint in mechanism.joints])
    q = _first_free(space, _round_postures_near(drive, unit_sizes))
    if q is None:
        return ""
    values = []
    for index, name in enumerate(mechanism.joint_names):
        if q[index] != drive.q[index] or name in mechanism.start_values:
            values.append(f"{name}: {figure(q[index] / unit_sizes[index])}")
    return f". That is the posture that {drive.name} starts in; a free one is start: {{{', '.join(values)}}}"


def _round_postures_near(drive: Drive, unit_sizes: Array) -> Array:
    """Draw postures (N, n) within the limits in which some joints have round values and the rest are as they are now.

    Those that change the fewest joints, and these the least, come first. `unit_sizes` (n,) has the user's unit of each
    joint, in radians or metres.
    """
    mechanism = drive.mechanism
    increments = np.array(
        [_ANGLE_INCREMENT if joint.kind == "angle" else _LENGTH_INCREMENT for joint in mechanism.joints]
    )
    shape = (_START_CANDIDATES, len(increments))

    random = np.random.default_rng(0)
    offsets = random.integers(-_MAX_INCREMENTS, _MAX_INCREMENTS + 1, shape)
    draws = random.random(shape)
    # Each posture has its own chance of changing a joint, so that some change few joints and some many.
    chances = random.random((_START_CANDIDATES, 1))
    offsets = np.where(draws < chances, offsets, 0)
    is_changed = offsets != 0

    on_grid = increments * (np.round(drive.q / increments) + offsets)
    as_printed = (on_grid / unit_sizes).round(3) * unit_sizes
    postures = np.where(is_changed, as_printed, drive.q)

    costs = _COST_PER_JOINT * np.count_nonzero(is_changed, axis=1) + np.abs(offsets).sum(axis=1)
    postures = postures[np.argsort(costs, kind="stable")]
    is_within_limits = (postures == mechanism.clipped(postures)).all(axis=1)
    allowed: Array = postures[is_within_limits]
    return allowed


def _first_free(space: FreeSpace, postures: Array) -> Array | None:
    """Return the first posture that has the default clearance, or failing that the first that does not collide."""
    for margins in (space.widened(space.default_clearance), space.margins):
        for index in range(len(postures)):
            q: Array = postures[index]
            if space.kernel.hits(q[None], margins)[0] < 0:
                return q
    return None
