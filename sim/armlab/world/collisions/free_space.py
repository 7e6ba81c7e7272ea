"""The postures of one robot in which it, and all that it carries, is clear of the scene as that is now."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from armlab.spatial.arrays import Array, Mask
from armlab.units import Units, figure
from armlab.world.collisions.cell_model import CellModel, Collider
from armlab.world.collisions.pairs import CollisionPairs
from armlab.world.frames.computed import ComputedFrames
from armlab.world.state import Address, Drive

# Unless told, a way keeps this share of the arm's size from obstacles, where its two ends do.
_MARGIN_PER_SIZE = 0.005
# The kernel may pass what is nearer than a margin by a tenth of it, or by 0.01 mm.
_KEPT_SHARE, _FINEST = 0.9, 1e-5


class FreeSpace:
    """Rows hold every joint of the robot. What touches in every posture is left out.

    Attributes:
        margins: Those below which pairs collide.
    """

    def __init__(
        self,
        computed: ComputedFrames,
        pairs: CollisionPairs,
        robot: str,
        time: float,
        joints: Callable[[str, float], Array],
    ) -> None:
        watched = pairs.colliders[: pairs.watched]
        own = [
            n
            for n, c in enumerate(watched)
            if any(frame.thing == robot for frame in computed.carriers(Address(c.thing)))
        ]
        order = [*own, *sorted(set(range(len(pairs.colliders))).difference(own))]
        margins = pairs.margins.copy()
        for pair in pairs.resting:
            margins[pairs.at(*pair)] = np.nan
        margins[:, : pairs.watched] = np.fmax(margins[:, : pairs.watched], margins[:, : pairs.watched].T)
        self.margins = np.ascontiguousarray(margins[np.ix_(own, order)])
        self.margins[np.tril_indices(len(own), m=len(order))] = np.nan
        self._colliders = [pairs.colliders[n] for n in order]
        self._model = CellModel(computed, self._colliders, len(own), time, robot, joints)
        self.kernel = self._model.kernel
        self._usual = _MARGIN_PER_SIZE * computed.state.drives[robot].mechanism.size

    def hits(self, rows: Array) -> Mask:
        """For each row, whether anything collides."""
        return self.kernel.hits(rows, self.margins) >= 0

    def clearances(self, rows: Array) -> Array:
        return self.kernel.distances(rows, self.margins)

    def collision(self, q: Array) -> str | None:
        """The names of a pair that collides."""
        hit = int(self.kernel.hits(q[None], self.margins)[0])
        return None if hit < 0 else " with ".join(self._colliders[n].name for n in divmod(hit, len(self._colliders)))

    def shares(self, rows: Array) -> dict[tuple[Collider, Collider], float]:
        """In what share of the rows each pair collides, if in any."""
        counts = sum(self.kernel.gaps(q[None], self.margins) < self.margins for q in rows) + np.zeros(
            self.margins.shape
        )
        return {(self._colliders[a], self._colliders[b]): counts[a, b] / len(rows) for a, b in np.argwhere(counts)}

    def margins_between(self, ends: Array, margin: float | None, share: float) -> Array:
        """What a way between these free postures can keep of `margin`.

        What is not asked for may be cut to a `share`.
        """
        wanted = np.where(np.isnan(self.margins), np.nan, share * self._usual)
        if margin is not None:
            wanted[:, len(wanted) :] = 0 * wanted[:, len(wanted) :] + max(margin, 3 * _FINEST)
        gaps = self.kernel.gaps(ends, wanted / _KEPT_SHARE)
        return np.where(gaps > 3 * _FINEST, 0.999 * gaps, gaps - _FINEST)

    def is_free_along(self, rows: Array, margins: Array) -> bool:
        """Of a smooth curve through evenly spaced rows."""
        return self.kernel.is_free(rows, margins + self._model.sag(rows))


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
    for margins in (space.margins + _MARGIN_PER_SIZE * mechanism.size, space.margins):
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
