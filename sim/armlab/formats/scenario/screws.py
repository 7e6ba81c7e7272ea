"""The product of exponentials: T = exp([S1] q1) ... exp([Sn] qn) home, with each S in the base frame."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np

from armlab.errors import InputError
from armlab.formats.scenario.chain_steps import TWIST_WV
from armlab.formats.scenario.chains import WrittenChain
from armlab.formats.values.forms import Form, Reads
from armlab.formats.values.readers import SCALAR, Name, items, list_schema, values_of
from armlab.formats.values.scope import Scope
from armlab.kinematics.chain import Amount, Chain, Factor, Motion, Spelling, translation
from armlab.kinematics.link import Link
from armlab.source_location import location_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross, norm, normalised

# A pitch below this share of the axis's distance from the origin comes from rounding the figures.
_ROUNDED_PITCH = 1e-12


def _read_screw(node: Any, scope: Scope) -> tuple[Array, list[Amount]]:
    items(node, 6, "a screw axis [wx, wy, wz, vx, vy, vz]")
    written = TWIST_WV.read(node, scope)
    w, v = values_of(written).reshape(2, 3)
    if not w.any():
        return np.concatenate([w, normalised(v, "a screw axis")]), written
    if abs(norm(w) - 1) > 0.01 and not (scope.reading.letters and any(part.formula for part in written[:3])):
        raise InputError(
            "the first three numbers of a screw axis are a unit vector, or zero for a slide; "
            f"these are {norm(w):.4g} long. The order is [wx, wy, wz, vx, vy, vz]",
            location_of(node),
        )
    return np.concatenate([w / norm(w), v / norm(w)]), written


def _screws(
    axes: dict[Name, Annotated[Any, Reads(_read_screw, list_schema(SCALAR, 6))]],
    home: WrittenChain,
    frame: Literal["space", "body"] = "space",
) -> list[Link]:
    """Each joint's screw axis `[wx, wy, wz, vx, vy, vz]`, and the tool's pose at zero.

    The axes are in the base's frame, or with `frame: body` in the tool's.
    """
    T_base_tool = home.transform()
    to_base = T_base_tool.adjoint(order="wv") if frame == "body" else np.eye(6)
    turns = [
        Spelling("screw", tuple(part.written for part in own), Amount(0.0, joint)) for joint, (_, own) in axes.items()
    ]
    links: list[Link] = []
    here = np.zeros(3)

    def add(name: str, there: Array, *factors: Factor) -> None:
        way = [factor for factor in translation(map(Amount, (there - here).tolist())) if factor.amount.constant]
        links.append(Link(name, links[-1].name if links else None, Chain.of(*way, *factors), drawn=True))

    # Each link's frame is the point of its axis nearest the frame before, so that the drawing is an arm.
    for count, (joint, (screw, _)) in enumerate(axes.items(), 1):
        w, v = (to_base @ screw).reshape(2, 3)
        if w.any():
            there, pitch = cross(w, v) + (w @ here) * w, float(w @ v)
            helical = [Motion("length", w, Amount(0.0, joint, pitch))] if abs(pitch) > _ROUNDED_PITCH * norm(v) else []
            add(f"link{count}", there, Motion("angle", w, Amount(0.0, joint)), *helical)
            here = there
        else:
            add(f"link{count}", here, Motion("length", v, Amount(0.0, joint)))
    add("tool", T_base_tool.position, Transform.from_rotation(T_base_tool.rotation))
    # The links' frames are ours, so in letters only the whole product is as it was written.
    whole = [*home.spelled, *turns] if frame == "body" else [*turns, *home.spelled]
    for n, link in enumerate(links):
        steps = [replace(step, spelled=()) for step in link.chain.steps]
        steps[0] = replace(
            steps[0], spelled=(Spelling("product", tuple(whole)) if link.name == "tool" else Spelling("inner", ()),)
        )
        links[n] = replace(link, chain=Chain(tuple(steps)))
    return links


SCREWS = Form(_screws)
