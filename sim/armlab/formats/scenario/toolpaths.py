"""The points of a toolpath: from a list of targets, an array, a batch of poses or a CSV file."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from armlab.errors import InputError, quoted
from armlab.formats.files.table import Table, read_table
from armlab.formats.scenario.targets import Destination, read_target, target_schema
from armlab.formats.values.forms import Reads
from armlab.formats.values.readers import each, read_path
from armlab.formats.values.scope import Scope
from armlab.kinematics.kernel.goal import Goal
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array, shaped
from armlab.spatial.vectors import normalised
from armlab.units import ANGLES, LENGTHS

_POSITION, _ANGLES, _DIRECTION = ("x", "y", "z"), ("roll", "pitch", "yaw"), ("i", "j", "k")
_COLUMN = re.compile(r"([a-z]+)(?:[\s_/]*[(\[]?(?:in\s+(?=\w))?\s*([a-z°]+)[)\]]?)?")
_UNITS = {
    "°": "deg",
    "degree": "deg",
    "degrees": "deg",
    "radian": "rad",
    "radians": "rad",
    "inch": "in",
    "inches": "in",
}


@dataclass(frozen=True, eq=False)
class Waypoints:
    """`goal` says how much of each pose is meant, unless they come from `targets`, which each say that themselves."""

    poses: Transform
    goal: Goal
    targets: Sequence[Destination] = ()
    named: Callable[[int], str] = lambda n: f"point {n + 1}"

    @property
    def frames(self) -> Mapping[str, Any]:
        """Which of the poses are in each frame."""
        rows: dict[str, list[int]] = {}
        for n, target in enumerate(self.targets):
            rows.setdefault(target.wrt, []).append(n)
        return rows or {"world": slice(None)}


def _read_points(node: Any, scope: Scope) -> Waypoints:
    if isinstance(node, str | os.PathLike):
        points = _from_file(read_path(node, scope), scope)
    elif isinstance(node, Transform):
        points = Waypoints(Transform._of(node.matrix.reshape(-1, 4, 4)), Goal.POSE)
    elif isinstance(node, np.ndarray) and node.ndim == 3:
        points = Waypoints(Transform.from_matrix(node), Goal.POSE)
    elif isinstance(node, np.ndarray) or (isinstance(node, list | tuple) and node and all(map(_is_position, node))):
        points = Waypoints(Transform.from_position(shaped(node, (3,), "the points").reshape(-1, 3)), Goal.POSITION)
    else:
        targets = each(read_target, None, "a list of targets, or a CSV file")(node, scope)
        points = Waypoints(
            Transform._of(np.array([to.pose.matrix for to in targets]).reshape(-1, 4, 4)), Goal.POSE, targets
        )
    if not len(points.poses):
        raise InputError("the path has no points")
    return points


def _is_position(node: Any) -> bool:
    """From Python, where numbers are not text."""
    return (
        isinstance(node, list | tuple | np.ndarray) and len(node) == 3 and all(isinstance(x, int | float) for x in node)
    )


def _columns(header: list[str]) -> list[tuple[str, str | None]]:
    """Each one's name, and the unit that it states."""
    found = [_COLUMN.fullmatch(cell.lower()) for cell in header]
    return [
        (own[1], own[2] and _UNITS.get(own[2], own[2])) if own else (cell, None)
        for own, cell in zip(found, header, strict=True)
    ]


def _from_file(path: Path, scope: Scope) -> Waypoints:
    scope.reading.files[path] = None
    wanted = "x, y, z, and perhaps roll, pitch, yaw or i, j, k"
    table = read_table(path, lambda cells: {name for name, _ in _columns(cells)} >= set(_POSITION), wanted, bare=3)
    if not table.rows:
        raise InputError("the path has no points", table.location())
    columns = _columns(table.header or list(_POSITION))
    names = [name for name, _ in columns]
    turning = next(
        (group for group in (_ANGLES, _DIRECTION) if len(set(group) & set(names)) > (group == _DIRECTION)), ()
    )
    for name in (*_POSITION, *turning):
        if names.count(name) != 1:
            raise InputError(f"the column {name} is {'there twice' if name in names else 'missing'}", table.location())
    if unread := [
        quoted(cell)
        for cell, name in zip(table.header or (), names, strict=False)
        if cell and name not in (*_POSITION, *turning)
    ]:
        scope.reading.warn(f"not read: the columns {', '.join(unread)}. A path has {wanted}", table.location())
    used = [names.index(name) for name in (*_POSITION, *turning)]
    values = np.array(table.numbers(used)) * [_size(table, *columns[n], scope) for n in used]
    poses = Transform.from_rotation(_orientations(table, values[:, 3:], turning), values[:, :3])
    goal, lines = Goal.POSE if turning == _ANGLES else Goal.DIRECTION if turning else Goal.POSITION, table.lines
    return Waypoints(poses, goal, named=lambda n: f"the point in line {lines[n]} of {path.name}")


def _size(table: Table, name: str, unit: str | None, scope: Scope) -> float:
    if name in _DIRECTION:
        return 1.0
    sizes, usual = (LENGTHS, scope.units.length) if name in _POSITION else (ANGLES, scope.units.angle)
    if (unit or usual) not in sizes:
        raise InputError(
            f"the unit of column {name} is one of {', '.join(sizes)}, not {quoted(str(unit))}", table.location()
        )
    return sizes[unit or usual]


def _orientations(table: Table, values: Array, names: tuple[str, ...]) -> Rotation:
    if names == _ANGLES:
        return Rotation.from_euler("xyz", values, about="fixed")
    if not names:
        return Rotation.identity()
    for row in np.flatnonzero(~values.any(axis=1))[:1].tolist():
        raise InputError("the direction i, j, k must not be zero", table.location(row))
    z = normalised(values, "a direction")
    x = normalised(np.cross(np.eye(3)[np.abs(z).argmin(axis=1)], z), "a direction")
    return Rotation._of(np.stack([x, np.cross(z, x), z], axis=2))


Points = Annotated[
    Waypoints | Any,
    Reads(_read_points, lambda: {"type": ["string", "array"], "items": target_schema()}, "ToolpathLike"),
]
