"""The pairs that dynamic physics must not push apart: those that always touch, and those of which only hulls meet."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from armlab.bullet.meshes import Form
from armlab.geometry.solid import hulls_of
from armlab.kinematics.link_solids import Placed
from armlab.spatial.arrays import Array, Mask
from armlab.world.collisions.cell_model import CellModel, Collider
from armlab.world.collisions.monitor import CollisionMonitor
from armlab.world.collisions.pairs import Pair
from armlab.world.frames.computed import ComputedFrames
from armlab.world.frames.dynamic import DynamicFrames
from armlab.world.frames.simulated import SimulatedFrames

# Hulls that come within the first of these many metres may press. Shapes that keep the second apart do not.
_HULLS_NEAR, _SHAPES_APART = 0.004, 0.0005


def forms_of(tree: SimulatedFrames, collider: Collider) -> list[Form | None]:
    body = tree.bodies[collider.thing]
    return body.forms[body.links[collider.segment.name]]


def as_in_pybullet(solids: Placed, forms: list[Form | None]) -> Placed:
    return [
        (part, pose)
        for (solid, pose), form in zip(solids, forms, strict=True)
        for part in (hulls_of(solid) if form == Form.HULLS else [solid])
    ]


def spare(computed: ComputedFrames, simulated: DynamicFrames, monitor: CollisionMonitor, times: Array) -> None:
    """For the steps from the first of the times to the last."""
    if len(simulated.bodies) > 1:
        pairs = [*monitor.pairs(float(times[0])).resting, *_false_contacts(computed, simulated, monitor, times)]
        simulated.physical.spare([(a.part, b.part) for a, b in pairs])


def _false_contacts(
    computed: ComputedFrames, simulated: DynamicFrames, monitor: CollisionMonitor, times: Array
) -> list[Pair]:
    """The pairs whose hulls the plan brings together, while their shapes stay apart."""
    time, pairs = float(times[0]), monitor.pairs(float(times[0]))
    forms = [forms_of(simulated, collider) for collider in pairs.colliders]
    is_hull, things = np.array([Form.HULLS in own for own in forms], bool), np.array([c.thing for c in pairs.colliders])
    watched = slice(pairs.watched)
    open_to = (is_hull[watched, None] | is_hull) & (things[watched, None] != things) & ~np.isnan(pairs.margins)
    for pair in pairs.resting:
        open_to[pairs.at(*pair)] = False
    if not open_to.any():
        return []
    stand_ins = [
        replace(c, solids=as_in_pybullet(c.solids, own)) for c, own in zip(pairs.colliders, forms, strict=True)
    ]
    shapes, hulls = monitor.model(time), CellModel(computed, stand_ins, pairs.watched, time)
    rows = shapes.rows(times)

    def within(model: CellModel, among: Mask, margin: float) -> Mask:
        found = np.zeros_like(among)
        found.flat[[n for _, n in model.kernel.sweep(rows, np.where(among, margin, np.nan), np.zeros_like(among))]] = (
            True
        )
        return found

    near = within(hulls, open_to, _HULLS_NEAR)
    apart = pairs.where(near & ~within(shapes, near, _SHAPES_APART)) if near.any() else []
    # A body that is on its way, or lies on a hull, would fall through the mesh as well.
    unsettled = simulated.unsettled() if apart else set()
    return [
        (a, b)
        for a, b in apart
        if not unsettled & {a.thing, b.thing} and frozenset([a.part, b.part]) not in simulated.hulls.pressed
    ]
