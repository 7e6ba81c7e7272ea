"""The postures of one robot in which it, and all that it carries, is clear of the scene as that is now."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from armlab.spatial.arrays import Array, Mask
from armlab.units import Units, figure
from armlab.world.collisions.allowed_collisions import AllowedCollisions
from armlab.world.collisions.cell_model import CellModel
from armlab.world.collisions.reasons import Reason
from armlab.world.frames.computed import ComputedFrames
from armlab.world.state import Address, Drive

# Unless told, a way keeps this share of the arm's size from obstacles, where its two ends do.
_MARGIN_PER_SIZE = 0.005
# The kernel may pass what is nearer than a margin by a tenth of it, or by 0.01 mm.
_KEPT_SHARE, _FINEST = 0.9, 1e-5


class FreeSpace:
    """Rows hold every joint of the robot. The pairs are those of the table that have a shape on this robot.

    Attributes:
        margins: The gaps below which pairs collide, with the robot's shapes as the rows.
    """

    def __init__(
        self,
        computed: ComputedFrames,
        table: AllowedCollisions,
        robot: str,
        time: float,
        joints: Callable[[str, float], Array],
    ) -> None:
        state = computed.state
        watched = table.colliders[: table.watched]
        own = [n for n, collider in enumerate(watched) if state.carries(robot, Address(collider.thing))]
        order = [*own, *sorted(set(range(len(table.colliders))).difference(own))]

        def rearranged(margins: Array) -> Array:
            """The table has each pair once, and this robot's shape may be in its column."""
            among_robots = margins[:, : table.watched]
            among_robots[:] = np.fmax(among_robots, among_robots.T)
            chosen = np.ascontiguousarray(margins[np.ix_(own, order)])
            chosen[np.tril_indices(len(own), m=len(order))] = np.nan
            return chosen

        self._checked = rearranged(np.where(table.reasons == Reason.CHECKED, table.margins, np.nan))
        self._sunk = rearranged(np.where(table.can_sink, table.margins, np.nan))
        self.margins = np.fmax(self._checked, self._sunk)
        self._colliders = [table.colliders[n] for n in order]
        self._model = CellModel(computed, self._colliders, len(own), time, robot, joints)
        self.kernel = self._model.kernel
        self._usual = _MARGIN_PER_SIZE * state.drives[robot].mechanism.size

    def hits(self, rows: Array) -> Mask:
        """For each row, whether anything collides."""
        return self.kernel.hits(_padded(rows), self.margins) >= 0

    def clearances(self, rows: Array) -> Array:
        """For each row the least gap. What rests on something has none, and is left out unless it has sunk in."""
        rows = _padded(rows)
        gaps = self.kernel.distances(rows, self._checked)
        if not np.isnan(self._sunk).all():
            has_sunk = self.kernel.hits(rows, self._sunk) >= 0
            gaps[has_sunk] = self.kernel.distances(rows[has_sunk], self.margins)
        return gaps

    def collision(self, q: Array) -> str | None:
        """The names of a pair that collides."""
        hit = int(self.kernel.hits(_padded(q[None]), self.margins)[0])
        return None if hit < 0 else " with ".join(self._colliders[n].name for n in divmod(hit, len(self._colliders)))

    def collision_rates(self, rows: Array) -> dict[tuple[str, str], float]:
        """In what fraction of the rows each pair of names collides, if in any."""
        counts: Counter[tuple[str, str]] = Counter()
        for q in _padded(rows):
            colliding = np.argwhere(self.kernel.gaps(q[None], self.margins) < self.margins)
            counts.update({(self._colliders[a].name, self._colliders[b].name) for a, b in colliding})
        return {names: counts[names] / len(rows) for names in sorted(counts)}

    def margins_between(self, ends: Array, margin: float | None, share: float) -> Array:
        """What a way between these free postures can keep of `margin`.

        What is not asked for may be cut to a `share`.
        """
        wanted = np.where(np.isnan(self.margins), np.nan, share * self._usual)
        if margin is not None:
            wanted[:, len(wanted) :] = 0 * wanted[:, len(wanted) :] + max(margin, 3 * _FINEST)
        gaps = self.kernel.gaps(ends, wanted / _KEPT_SHARE)
        kept = np.where(gaps > 3 * _FINEST, 0.999 * gaps, gaps - _FINEST)
        return np.where(np.isnan(self._sunk), kept, self._sunk)

    def widened(self, room: float) -> Array:
        """The margins, with so many metres more for every pair that does not rest."""
        margins: Array = np.fmax(self._checked + room, self._sunk)
        return margins

    def is_free_along(self, rows: Array, margins: Array) -> bool:
        """Of a smooth curve through evenly spaced rows."""
        return self.kernel.is_free(rows, np.where(np.isnan(self._sunk), margins + self._model.sag(rows), margins))


def _padded(rows: Array) -> Array:
    """The kernel wants at least one column, also for a robot that has no joints."""
    return rows if rows.shape[1] else np.zeros((len(rows), 1))


def start_advice(space: FreeSpace, drive: Drive, units: Units) -> str:
    """How a sentence on a collision at the start goes on: with round, free values for as few joints as can be."""
    mechanism, random = drive.mechanism, np.random.default_rng(0)
    steps = np.array([math.radians(15) if joint.kind == "angle" else 0.01 for joint in mechanism.joints])
    sizes = np.array([units.size(joint.kind) for joint in mechanism.joints])
    offsets = random.integers(-12, 13, (3000, len(steps))) * (
        random.random((3000, len(steps))) < random.random((3000, 1))
    )
    rows = np.where(offsets, (steps * (np.round(drive.q / steps) + offsets) / sizes).round(3) * sizes, drive.q)
    rows = rows[np.argsort(20 * (offsets != 0).sum(axis=1) + np.abs(offsets).sum(axis=1), kind="stable")]
    rows = rows[(rows == mechanism.clipped(rows)).all(axis=1)]
    for margins in (space.widened(_MARGIN_PER_SIZE * mechanism.size), space.margins):
        for q in rows:
            if space.kernel.hits(q[None], margins)[0] < 0:
                changed = [
                    n
                    for n, name in enumerate(mechanism.joint_names)
                    if q[n] != drive.q[n] or name in mechanism.start_values
                ]
                values = ", ".join(f"{mechanism.joint_names[n]}: {figure(q[n] / sizes[n])}" for n in changed)
                return f". That is the posture that {drive.name} starts in; a free one is start: {{{values}}}"
    return ""
