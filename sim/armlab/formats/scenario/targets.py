"""Where a tool is told to go."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from armlab.errors import InputError
from armlab.formats.scenario.chains import Orientation, WrittenChain
from armlab.formats.values.forms import Form, Reads, Schema
from armlab.formats.values.readers import SCALAR, WORD, Axis, Name, Point, list_schema, read_name
from armlab.formats.values.scope import Scope
from armlab.kinematics.kernel.goal import Goal
from armlab.spatial import Transform
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import axes_around


@dataclass(frozen=True, eq=False)
class Destination:
    """A pose in the frame `wrt`. `goal` is None where the frame itself is meant, which may be a mere point."""

    wrt: str
    pose: Transform
    goal: Goal | None


def _target(
    position: Point = None,
    orientation: Orientation = None,
    direction: Axis = None,
    chain: WrittenChain = None,
    wrt: Name = "world",
) -> Destination:
    """A `position`, perhaps with an `orientation` or the `direction` of the tool's z axis; or a whole `chain`."""
    if chain is not None and position is None and orientation is None and direction is None:
        return Destination(wrt, chain.transform(), Goal.POSE)
    if position is None or chain is not None or (orientation is not None and direction is not None):
        raise InputError("a target has a chain, or else a position and perhaps an orientation or a direction")
    if orientation is not None:
        return Destination(wrt, Transform.from_rotation(orientation.transform().rotation, position), Goal.POSE)
    if direction is not None:
        return Destination(wrt, Transform._assembled(axes_around(direction), position), Goal.DIRECTION)
    return Destination(wrt, Transform.from_position(position), Goal.POSITION)


_TARGET = Form(_target)


def read_target(node: Any, scope: Scope) -> Destination:
    """Read a frame's name, a chain, a position, or a mapping of the keys of `_target`."""
    if isinstance(node, str):
        return Destination(read_name(node), IDENTITY, None)
    if isinstance(node, Transform):
        node = {"chain": node}
    elif isinstance(node, list | tuple | np.ndarray):
        node = {"chain" if any(isinstance(entry, Mapping | Transform) for entry in node) else "position": node}
    return _TARGET.build(node, scope)


def target_schema() -> Schema:
    return {"anyOf": [WORD, list_schema(SCALAR, 3), {"x-ref": "chain"}, _TARGET.schema()]}


Target = Annotated[Destination | Any, Reads(read_target, target_schema, "TargetLike")]
