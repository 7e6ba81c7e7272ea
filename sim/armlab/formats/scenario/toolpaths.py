"""The points of a toolpath: from a list of targets, an array, a batch of poses or a CSV file."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from armlab.errors import InputError, quoted
from armlab.formats.files.headings import Heading, read_heading, short_unit
from armlab.formats.files.table import Table, read_table
from armlab.formats.scenario.targets import Destination, read_target, target_schema
from armlab.formats.values.forms import Reads
from armlab.formats.values.readers import each, read_path
from armlab.formats.values.scope import Scope
from armlab.kinematics.kernel.goal import Goal
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array, shaped
from armlab.spatial.vectors import normalised
from armlab.units import ANGLES, LENGTHS, Units

# The columns of a CSV file. The direction is that of the tool's z axis.
_POSITION = ("x", "y", "z")
_ANGLES = ("roll", "pitch", "yaw")
_DIRECTION = ("i", "j", "k")
_COLUMNS_IN_WORDS = "x, y, z, and perhaps roll, pitch, yaw or i, j, k"


@dataclass(frozen=True, eq=False)
class Waypoints:
    """The poses that a tool is to pass through.

    Attributes:
        poses: A batch of transforms, one for each waypoint.
        goal: How much of each pose is meant. It does not count if there are targets, which each say that themselves.
        targets: The targets that the poses came from, if they were given as a list of those.
        named: Returns the words that name a waypoint in a message, given its index.
    """

    poses: Transform
    goal: Goal
    targets: Sequence[Destination] = ()
    named: Callable[[int], str] = lambda index: f"point {index + 1}"

    @property
    def frames(self) -> Mapping[str, Any]:
        """For each frame that poses are given in, the indices of those poses: a list or a slice."""
        if not self.targets:
            return {"world": slice(None)}
        indices: dict[str, list[int]] = {}
        for index, target in enumerate(self.targets):
            indices.setdefault(target.wrt, []).append(index)
        return indices


def _read_points(node: Any, scope: Scope) -> Waypoints:
    """Read the name of a CSV file or a list of targets. From Python, it may also be poses or positions in SI units."""
    if isinstance(node, str | os.PathLike):
        points = _from_file(read_path(node, scope), scope)
    elif isinstance(node, Transform):
        points = Waypoints(_batch_of(node.matrix), Goal.POSE)
    elif isinstance(node, np.ndarray) and node.ndim == 3:
        points = Waypoints(Transform.from_matrix(node), Goal.POSE)
    elif isinstance(node, np.ndarray) or _is_list_of_positions(node):
        positions = shaped(node, (3,), "the points").reshape(-1, 3)
        points = Waypoints(Transform.from_position(positions), Goal.POSITION)
    else:
        targets = each(read_target, None, "a list of targets, or a CSV file")(node, scope)
        matrices = np.array([target.pose.matrix for target in targets])
        points = Waypoints(_batch_of(matrices), Goal.POSE, targets)
    if not len(points.poses):
        raise InputError("the path has no points")
    return points


def _batch_of(matrices: Array) -> Transform:
    return Transform._of(matrices.reshape(-1, 4, 4))


def _is_list_of_positions(node: Any) -> bool:
    return isinstance(node, list | tuple) and len(node) > 0 and all(map(_is_position, node))


def _is_position(node: Any) -> bool:
    """Return whether the node is three numbers. Those come only from Python, since a file's numbers are still text."""
    if not isinstance(node, list | tuple | np.ndarray) or len(node) != 3:
        return False
    return all(isinstance(coordinate, int | float) for coordinate in node)


def _from_file(path: Path, scope: Scope) -> Waypoints:
    """Read a CSV file that has a header, or else just three numbers in each row."""
    scope.reading.files[path] = None
    table = read_table(path, _is_header, _COLUMNS_IN_WORDS, bare=len(_POSITION))
    if not table.rows:
        raise InputError("the path has no points", table.location())
    header = list(_POSITION) if table.header is None else table.header
    headings = [_heading(cell) for cell in header]
    names = [heading.name for heading in headings]
    goal, orientation_names = _goal_of(names)
    columns = [_column_named(name, names, table) for name in (*_POSITION, *orientation_names)]
    unread = [quoted(cell) for column, cell in enumerate(header) if cell and column not in columns]
    if unread:
        warning = f"not read: the columns {', '.join(unread)}. A path has {_COLUMNS_IN_WORDS}"
        scope.reading.warn(warning, table.location())

    numbers = np.array(table.numbers(columns))
    values = numbers * [_unit_size(headings[column], scope.units, table) for column in columns]
    rotations = _rotations(goal, values[:, 3:], table)
    poses = Transform.from_rotation(rotations, values[:, :3])
    # The waypoints keep the lines, and not the whole table.
    lines = table.lines
    return Waypoints(poses, goal, named=lambda index: f"the point in line {lines[index]} of {path.name}")


def _heading(cell: str) -> Heading:
    """Read a heading in upper or lower case. One that is not of a toolpath's column is all name."""
    heading = read_heading(cell.lower(), _known_name, any_word=True)
    return Heading(cell) if heading is None else heading


def _known_name(text: str) -> str | None:
    return text if text in (*_POSITION, *_ANGLES, *_DIRECTION) else None


def _is_header(cells: list[str]) -> bool:
    names = {_heading(cell).name for cell in cells}
    return names.issuperset(_POSITION)


def _goal_of(names: Sequence[str]) -> tuple[Goal, tuple[str, ...]]:
    """Return how much of a pose a file with these columns gives, and the columns that its orientation needs."""
    if set(_ANGLES) & set(names):
        return Goal.POSE, _ANGLES
    # One column of these alone, such as i, may just number the points.
    if len(set(_DIRECTION) & set(names)) > 1:
        return Goal.DIRECTION, _DIRECTION
    return Goal.POSITION, ()


def _column_named(name: str, names: Sequence[str], table: Table) -> int:
    if name not in names:
        raise InputError(f"the column {name} is missing", table.location())
    if names.count(name) > 1:
        raise InputError(f"the column {name} is there twice", table.location())
    return names.index(name)


def _unit_size(heading: Heading, units: Units, table: Table) -> float:
    """Return a column's unit in metres or radians: the one in its heading, or else the scenario's."""
    if heading.name in _DIRECTION:
        return 1.0
    if heading.name in _POSITION:
        sizes = LENGTHS
        unit: str = units.length
    else:
        sizes = ANGLES
        unit = units.angle
    if heading.unit:
        unit = short_unit(heading.unit)
    if unit not in sizes:
        message = f"the unit of column {heading.name} is one of {', '.join(sizes)}, not {quoted(unit)}"
        raise InputError(message, table.location())
    return sizes[unit]


def _rotations(goal: Goal, values: Array, table: Table) -> Rotation:
    """Return the orientations for the columns after the position, which `values` has for each row of the table."""
    if goal == Goal.POSITION:
        return Rotation.identity()
    if goal == Goal.POSE:
        return Rotation.from_euler("xyz", values, about="fixed")
    zero_rows = np.flatnonzero(~values.any(axis=1))
    if zero_rows.size:
        raise InputError("the direction i, j, k must not be zero", table.location(int(zero_rows[0])))
    return _with_z_along(values)


def _with_z_along(directions: Array) -> Rotation:
    """Return a rotation whose z axis is along each of the directions, (N, 3). Its turn about that axis is arbitrary."""
    z = normalised(directions, "a direction")
    # The coordinate axis that is least along z cannot be parallel to it.
    across = np.eye(3)[np.abs(z).argmin(axis=1)]
    x = normalised(np.cross(across, z), "a direction")
    y = np.cross(z, x)
    return Rotation._of(np.stack([x, y, z], axis=2))


Points = Annotated[
    Waypoints | Any,
    Reads(_read_points, lambda: {"type": ["string", "array"], "items": target_schema()}, "ToolpathLike"),
]
