"""A scenario's `physics` and `view`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

from armlab.errors import InputError
from armlab.formats.values.forms import Form, Reads, Typed
from armlab.formats.values.quantities import LENGTH, TIME
from armlab.formats.values.readers import SCALAR, WORD, Angle, Name, Point, Size, TwoNames, number, vector
from armlab.formats.values.scope import Scope
from armlab.source_location import location_of

_ACCELERATION = LENGTH.per_second(2)
_EARTH = 9.81


def _read_gravity(node: Any, scope: Scope) -> tuple[float, ...]:
    """Read a vector, or the size of a gravity along -z."""
    if isinstance(node, list | tuple | np.ndarray):
        gravity = vector(_ACCELERATION).read(node, scope)
    else:
        gravity = np.array([0.0, 0.0, -abs(number(_ACCELERATION)(node, scope))])
    unit = scope.units.size("length")
    looks_like_earth_in_metres = 9.7 < np.linalg.norm(gravity) / unit < 10.1
    if unit != 1 and looks_like_earth_in_metres:
        raise InputError(
            f"this gravity is in {scope.units.length}/s^2, the file's unit; write 9.81 m/s^2 if that is meant"
        )
    return tuple(gravity.tolist())


def _read_time_step(node: Any, scope: Scope) -> float:
    step = float(number(TIME)(node, scope))
    if not 1e-6 <= step <= 1:
        raise InputError("the time step must be between a microsecond and a second", location_of(node))
    return step


def _read_floor(node: Any, scope: Scope) -> float:
    """No floor is one at minus infinity."""
    if str(node).lower() in ("false", "none"):
        return -math.inf
    return float(number(LENGTH)(node, scope))


@dataclass(frozen=True, kw_only=True)
class Physics:
    """How the scene is simulated."""

    mode: Literal["kinematic", "dynamic"] = "kinematic"
    gravity: Annotated[
        tuple[float, ...], Reads(_read_gravity, {"type": [*SCALAR["type"], "array"], "items": SCALAR})
    ] = (0.0, 0.0, -_EARTH)
    step: Annotated[float, Reads(_read_time_step, SCALAR)] = 1 / 240
    on_collision: Literal["warn", "stop", "ignore"] = "warn"
    floor: Annotated[float | None, Reads(_read_floor, WORD)] = None
    may_touch: tuple[TwoNames, ...] = ()

    def next_step(self, time: float) -> float:
        """Return the time of the first time step at or after `time`. A millionth of a step is rounding."""
        return math.ceil(time / self.step - 1e-6) * self.step


_PHYSICS = Form(Physics)


def _read_physics(node: Any, scope: Scope) -> Physics:
    return _PHYSICS.build(node if node is None or isinstance(node, Mapping) else {"mode": node}, scope)


PHYSICS = Reads(_read_physics, lambda: {"anyOf": [{"enum": ["kinematic", "dynamic"]}, _PHYSICS.schema()]})


@dataclass(frozen=True, kw_only=True)
class Camera:
    """Where the camera is: `azimuth` from x towards y, and `elevation` above the floor. The rest is fitted."""

    target: Point = None
    distance: Size | None = None
    azimuth: Angle | None = None
    elevation: Angle | None = None


_NAMES = Typed(lambda: list[Name])


def _read_chosen(node: Any, scope: Scope) -> list[str] | None:
    """Read the names of frames. True is None, which stands for the usual ones, and false is an empty list."""
    word = str(node).lower()
    if word in ("true", "false", "none"):
        return None if word == "true" else []
    names: list[str] = _NAMES.read([node] if isinstance(node, str) else node, scope)
    return names


_Chosen = Annotated[list[str] | None, Reads(_read_chosen, {"type": ["boolean", "string", "array"], "items": WORD})]


@dataclass(frozen=True, kw_only=True)
class View:
    """What the window and recordings show. `axes` and `trails` list frames, or are `false` for none."""

    camera: Annotated[Camera, Form(Camera)] = Camera()
    axes: _Chosen = None
    trails: _Chosen = None


VIEW = Form(View)
