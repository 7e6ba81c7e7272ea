"""The product of exponentials: T = exp([S1] q1) ... exp([Sn] qn) home, with each S in the base frame."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from armlab.errors import InputError
from armlab.formats.scenario.chain_steps import TWIST_WV
from armlab.formats.scenario.chains import WrittenChain
from armlab.formats.values.forms import Form, Reads
from armlab.formats.values.readers import SCALAR, Name, items, list_schema, values_of
from armlab.formats.values.scope import Scope
from armlab.kinematics.chain import Amount, Chain, Formula, Motion, Spelling, translation
from armlab.kinematics.link import Link
from armlab.source_location import location_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross, norm, normalised

# A pitch below this fraction of the axis's distance from the origin comes from rounding the figures.
_ROUNDED_PITCH = 1e-12
# A direction that was typed to two decimals may be this far from a unit vector.
_ROUNDED_LENGTH = 0.01


class _ScrewAxis(NamedTuple):
    """A unit twist (w, v), and its six entries as they were written."""

    twist: Array
    written: tuple[Formula, ...]


def _read_screw(node: Any, scope: Scope) -> _ScrewAxis:
    items(node, 6, "a screw axis [wx, wy, wz, vx, vy, vz]")
    entries = TWIST_WV.read(node, scope)
    written = tuple(entry.written for entry in entries)
    w, v = values_of(entries).reshape(2, 3)
    if not w.any():
        return _ScrewAxis(np.concatenate([w, normalised(v, "a screw axis")]), written)
    is_in_letters = scope.reading.letters and any(entry.formula for entry in entries[:3])
    if abs(norm(w) - 1) > _ROUNDED_LENGTH and not is_in_letters:
        raise InputError(
            "the first three numbers of a screw axis are a unit vector, or zero for a slide; "
            f"these are {norm(w):.4g} long. The order is [wx, wy, wz, vx, vy, vz]",
            location_of(node),
        )
    return _ScrewAxis(np.concatenate([w, v]) / norm(w), written)


def _screws(
    axes: dict[Name, Annotated[_ScrewAxis, Reads(_read_screw, list_schema(SCALAR, 6))]],
    home: WrittenChain,
    frame: Literal["space", "body"] = "space",
) -> list[Link]:
    """Each joint's screw axis `[wx, wy, wz, vx, vy, vz]`, and the tool's pose at zero.

    The axes are in the base's frame, or with `frame: body` in the tool's.
    """
    T_base_tool = home.transform()
    to_base = T_base_tool.adjoint(order="wv") if frame == "body" else np.eye(6)
    chains = _chains({joint: to_base @ axis.twist for joint, axis in axes.items()}, T_base_tool)
    exponentials = [Spelling("screw", axis.written, Amount(0.0, joint)) for joint, axis in axes.items()]
    product = [*home.spelled, *exponentials] if frame == "body" else [*exponentials, *home.spelled]
    links = []
    parent = None
    for name, chain in chains.items():
        # The links' frames are ours, so in letters only the whole product is as it was written.
        spelling = Spelling("product", tuple(product)) if name == "tool" else Spelling("inner", ())
        links.append(Link(name, parent, _spelled_as(chain, spelling), drawn=True))
        parent = name
    return links


def _chains(twists: dict[str, Array], T_base_tool: Transform) -> dict[str, Chain]:
    """Return the chain of each link and of the tool, for screw axes (w, v) in the base's frame.

    The axis of a turning joint passes through w × v, and has the pitch w · v. Each link's frame is at the point of its
    axis that is nearest to the frame before, so that the drawing looks like an arm.
    """
    chains = {}
    origin = np.zeros(3)
    for number, (joint, twist) in enumerate(twists.items(), 1):
        w, v = twist.reshape(2, 3)
        if not w.any():
            chains[f"link{number}"] = Chain.of(Motion("length", v, Amount(0.0, joint)))
            continue
        on_axis = cross(w, v) + (w @ origin) * w
        pitch = float(w @ v)
        motions = [*_offset(on_axis - origin), Motion("angle", w, Amount(0.0, joint))]
        if abs(pitch) > _ROUNDED_PITCH * norm(v):
            motions.append(Motion("length", w, Amount(0.0, joint, pitch)))
        chains[f"link{number}"] = Chain.of(*motions)
        origin = on_axis
    chains["tool"] = Chain.of(*_offset(T_base_tool.position - origin), Transform.from_rotation(T_base_tool.rotation))
    return chains


def _offset(vector: Array) -> list[Motion]:
    """Return the translations along x, y and z that are not zero."""
    return [motion for motion in translation(map(Amount, vector.tolist())) if motion.amount.constant]


def _spelled_as(chain: Chain, spelling: Spelling) -> Chain:
    """Return the chain with this one spelling for all its steps together."""
    first, *others = chain.steps
    return Chain((replace(first, spelled=(spelling,)), *(replace(step, spelled=()) for step in others)))


SCREWS = Form(_screws)
