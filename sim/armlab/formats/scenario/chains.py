"""Reading a chain; and `inverse`, the one step that holds another."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from armlab import limits
from armlab.errors import InputError, located, quoted
from armlab.formats.scenario.chain_steps import (
    STEPS,
    given_step,
    is_matlab,
    spelling_of,
    step,
)
from armlab.formats.scenario.notation import is_notation, steps_written
from armlab.formats.values.forms import Reads, expected, one_key, one_key_schema
from armlab.formats.values.readers import (
    each,
    items,
)
from armlab.formats.values.scope import Scope
from armlab.kinematics.chain import Chain, ChainStep
from armlab.source_location import location_of
from armlab.spatial import Rotation, Transform

_QUATERNION_ORDER = (
    "say in which order the quaternion is: quaternion_xyzw (scalar last) or quaternion_wxyz (scalar first)"
)
_ADVICE_BY_KEY = {
    "quaternion": _QUATERNION_ORDER,
    "quat": _QUATERNION_ORDER,
    "twist": "say in which order the twist is: twist_wv (the angular part first) or twist_vw (the linear part first)",
    "rotvec": "write rotation_vector: [x, y, z]. They are in the file's unit of angle; for radians, add rad to each",
}
# Such as rot_z or translate_x.
_LONG_BASIC_STEP = re.compile(r"(r)(?:ot\w*?)_?([xyz])|(t)(?:rans\w*?)_?([xyz])")


def read_driven_chain(node: Any, scope: Scope) -> Chain:
    """Read a chain in which the scope's joints may stand. From Python, transforms and rotations are steps too."""
    if node is None:
        return Chain()
    if is_matlab(node) or (isinstance(node, np.ndarray) and node.ndim == 2):
        node = {"matrix": node}
    is_one_step = isinstance(node, Transform | Rotation) or (isinstance(node, Mapping) and len(node) == 1)
    if is_one_step or is_notation(node):
        node = [node]
    if isinstance(node, Mapping):
        raise InputError("a chain is a list, so that its order is plain: write [rz: 30, tx: 1]", location_of(node))
    if len(items(node, None, "a chain such as [rz: 30, tx: 1]")) > limits.CHAIN_STEPS:
        raise InputError(f"the chain is longer than the limit of {limits.CHAIN_STEPS} steps", location_of(node))
    return Chain(tuple(each(_read_step, None, "a chain")(node, scope)))


def read_chain(node: Any, scope: Scope) -> Chain:
    """Read a chain without joints. No value at all is the identity."""
    return read_driven_chain(node, replace(scope, joints=()))


def _read_written(node: Any, scope: Scope) -> Chain:
    """Read a chain without joints, which may not be left blank."""
    if node is None:
        raise expected("a chain, or [] for the identity", node)
    return read_chain(node, scope)


def _read_orientation(node: Any, scope: Scope) -> Chain:
    chain = _read_written(node, scope)
    if np.abs(chain.transform().position).max() > 1e-12:
        raise InputError("an orientation only turns, but this chain also moves the origin", location_of(node))
    return chain


def _read_step(node: Any, scope: Scope) -> ChainStep:
    if isinstance(node, Transform | Rotation):
        return given_step(node)
    if is_notation(node):
        product = read_driven_chain(steps_written(node), scope)
        return ChainStep(tuple(product.factors), location=location_of(node), spelled=tuple(product.spelled))
    _refuse_usual_mistakes(node)
    name, arguments = one_key(node, "chain step", STEPS, "rz: 90")
    with located(location_of(name)):
        return replace(STEPS[name].build(arguments, scope), source=node, location=location_of(name))


def _refuse_usual_mistakes(node: Any) -> None:
    """Refuse what people often write for a step, with the spelling that works."""
    if isinstance(node, list | tuple):
        message = "a chain is a list of steps; for a matrix write [matrix: [[...], [...], [...]]]"
        raise InputError(message, location_of(node))
    if isinstance(node, int | float):
        raise InputError("a chain is a list of steps, not of numbers; for a position write [{'translate': [x, y, z]}]")
    if not isinstance(node, Mapping):
        return
    for key in node:
        if key in _ADVICE_BY_KEY:
            raise InputError(_ADVICE_BY_KEY[key], location_of(key))
    for key in node:
        if long_name := _LONG_BASIC_STEP.fullmatch(str(key).lower()):
            short_name = "".join(long_name.groups(""))
            raise InputError(f"unknown chain step {quoted(key)}: did you mean {short_name!r}?", location_of(key))


CHAIN_SCHEMA = {"x-ref": "chain"}
AnyChain = Annotated[Chain | Any, Reads(read_chain, CHAIN_SCHEMA, "ChainLike")]
WrittenChain = Annotated[Chain | Any, Reads(_read_written, CHAIN_SCHEMA, "ChainLike")]
DrivenChain = Annotated[Chain, Reads(read_driven_chain, CHAIN_SCHEMA, "ChainLike")]
Orientation = Annotated[Chain | Any, Reads(_read_orientation, CHAIN_SCHEMA, "ChainLike")]


def chain_schema() -> dict[str, Any]:
    step_or_notation = [one_key_schema(STEPS), {"type": "string"}]
    return {"anyOf": [{"type": ["array", "null"], "items": {"anyOf": step_or_notation}}, *step_or_notation]}


@step
def inverse(chain: DrivenChain, /) -> ChainStep:
    """The inverse of a chain."""
    factors = tuple(factor.inverse() for factor in reversed(chain.factors))
    return ChainStep(factors, spelled=spelling_of("inverse", chain.spelled))
