"""A picture of where a robot's tool can be."""

from __future__ import annotations

import io
import math

import numpy as np

from armlab.errors import InputError
from armlab.kinematics.link import path_to
from armlab.kinematics.mechanism import Mechanism
from armlab.report.plots import new_figure

_POSTURES, _CELLS = 1_500_000, 220
# A section is this share of the arm's size thick on either side.
_HALF_THICKNESS = 0.02


def workspace_picture(mechanism: Mechanism, kind: str) -> bytes:
    """From random postures, with collisions left aside.

    A planar arm gets one view, and any other two, with sections.
    """
    count, units = len(mechanism.arm_joints), mechanism.units
    if not count:
        raise InputError(f"no joint of {mechanism.name} moves its tool")
    free = np.array([math.pi if joint.kind == "angle" else mechanism.size for joint in mechanism.joints])
    lower, upper = np.where(np.isfinite(mechanism.limits), mechanism.limits, np.outer(free, [-1, 1])).T
    random, unit = np.random.default_rng(0), units.size("length")
    postures = (random.uniform(lower, upper, (_POSTURES // 10, len(lower))) for _ in range(10))
    points = np.vstack([mechanism.pose(mechanism.tool, q).position for q in postures]) / unit
    links = [link.name for link in path_to(mechanism.links, mechanism.tool)]
    arm = np.array([np.zeros(3), *(mechanism.pose(link, mechanism.start).position / unit for link in links)])
    low, high = np.minimum(points.min(axis=0), arm.min(axis=0)), np.maximum(points.max(axis=0), arm.max(axis=0))
    flat = np.flatnonzero(np.ptp(points, axis=0) < 1e-9 * (high - low).max())
    views, file, margin = flat[-1:].tolist() or [2, 1], io.BytesIO(), 0.06 * (high - low).max()
    with new_figure(1, len(views), (5.5, 5.2), file, kind) as axes:
        for axis, normal in zip(np.ravel(axes), views, strict=True):
            shown, level = [n for n in range(3) if n != normal], float(np.median(points[:, 2])) if normal == 2 else 0.0
            ranges = [(low[n] - margin, high[n] + margin) for n in shown]
            is_cut = len(flat) or np.abs(points[:, normal] - level) < _HALF_THICKNESS * mechanism.size / unit
            for some, cells, color in (
                (points, _CELLS, "#cfe0f2"),
                (points[is_cut] if not len(flat) else points, _CELLS // (1 if len(flat) else 3), "#5b97d1"),
            ):
                reached = np.histogramdd(some[:, shown], cells, ranges)[0].T > 0
                axis.contourf(
                    reached.astype(float), [0.5, 1.5], colors=[color], extent=np.ravel(ranges), origin="lower"
                )
            axis.plot(*arm[:, shown].T, "o-", color="#22262e", markersize=4)
            cut = (
                ""
                if len(flat)
                else f"\nlight: seen along {'xyz'[normal]}; dark: the section at {'xyz'[normal]} = {level:.3g}"
            )
            axis.set(
                aspect="equal",
                xlabel=f"{'xyz'[shown[0]]} ({units.length})",
                ylabel=f"{'xyz'[shown[1]]} ({units.length})",
            )
            axis.set_title(f"Where {mechanism.tool} can be, within the limits{cut}", fontsize=10, parse_math=False)
    return file.getvalue()
