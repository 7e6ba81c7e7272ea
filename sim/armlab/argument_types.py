"""The types of what a script passes to a scene and its arms. They are for type checkers, editors and `help()`.

The readers in `formats` check the values when the script runs, and turn them into the forms that armlab works with.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

from armlab.spatial import Rotation, Transform

# A number in SI units, or an expression as in a file, such as "5 mm".
Number: TypeAlias = float | str | np.floating[Any] | np.integer[Any]
Vector: TypeAlias = Sequence[Number] | NDArray[Any]
# Plain numbers in SI units, for the calls that a script makes at every time step.
Numbers: TypeAlias = Sequence[float | np.floating[Any] | np.integer[Any]] | NDArray[Any]
Matrix: TypeAlias = Sequence[Vector] | NDArray[Any]
FilePath: TypeAlias = str | os.PathLike[str]
# A mapping with the keys of a file, such as {"box": {"size": 0.05}}.
Keys: TypeAlias = Mapping[str, Any]
# A list of entries of several kinds. For one that is kept in a variable, a type checker infers no more than this.
MixedList: TypeAlias = Sequence[object]

# A transform, a step as in a file, or a product such as "Rz(pi/2) Tx(1)"; or a list of those; or a 4×4 array.
ChainLike: TypeAlias = Transform | Rotation | Keys | str | MixedList | NDArray[Any]
# A frame's name, a position in the world, a pose, a list of steps, or a mapping with `position` or `chain`.
TargetLike: TypeAlias = str | Vector | Transform | MixedList | Keys
# A CSV file, a list of targets, an array (N, 3), or a batch of poses.
ToolpathLike: TypeAlias = FilePath | MixedList | NDArray[Any] | Transform
# A value for each joint from base to tool, or for some joints by name.
PerJoint: TypeAlias = Vector | Keys
# The same, or the name of one of the robot's poses.
PostureLike: TypeAlias = str | PerJoint
# A step as in a file, a function that calls verbs, or a list of those.
StepsLike: TypeAlias = Keys | Callable[..., object] | MixedList
# A condition is a mapping such as `{"force": 5}`, or a function.
ConditionLike: TypeAlias = Keys | Callable[[], object]


class PlacementKeys(TypedDict, total=False):
    """Where a body or a robot is."""

    parent: str | None
    chain: ChainLike | None


class ModelKeys(TypedDict, total=False):
    """How a URDF or xacro file is read."""

    packages: Mapping[str, FilePath] | None
    arguments: Mapping[str, str] | None


class BodyKeys(PlacementKeys, ModelKeys, total=False):
    """The keyword arguments of `add_body` beside `shape`. docs/format.md says what each means."""

    points: Keys | None
    color: str | Vector | None
    mass: Number | None
    center_of_mass: Vector | None
    inertia: Number | Vector | None
    friction: Number | None
    solid: bool | None
    model: FilePath | None


class BodyKeysWithShape(BodyKeys, total=False):
    """The keyword arguments of `add`."""

    shape: Keys | MixedList | None


class RobotKeys(PlacementKeys, ModelKeys, total=False):
    """The keyword arguments of `add_robot` beside `name` and `model`. docs/format.md says what each means."""

    urdf: FilePath | None
    srdf: FilePath | None
    links: Keys | None
    dh: Keys | None
    screws: Keys | None
    parts: MixedList | None
    joints: Keys | MixedList | None
    tool: str | Keys | None
    poses: Keys | None
    start: PostureLike | None
    params: Keys | None
    units: Mapping[str, str] | None
    description: str | None
    version: int | None
