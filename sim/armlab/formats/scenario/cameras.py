"""The keys of a frame's `camera`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, Any

from armlab.errors import InputError
from armlab.formats.values.forms import Reads
from armlab.formats.values.quantities import ANGLE, BARE
from armlab.formats.values.readers import SCALAR, each, list_schema, number, scalar
from armlab.formats.values.scope import Scope
from armlab.source_location import location_of

# A picture with this many pixels on both sides takes about a gigabyte to render.
_MAX_SIDE = 4096
# The field of view, in degrees. A pinhole camera cannot see as much as 180.
_MIN_FOV = 0.1
_MAX_FOV = 170


def _read_side(node: Any, scope: Scope) -> int:
    pixels = number(BARE)(node, scope)
    if pixels != round(pixels) or not 1 <= pixels <= _MAX_SIDE:
        raise InputError(f"a side of a picture is a whole number of pixels from 1 to {_MAX_SIDE}", location_of(node))
    return int(pixels)


def _read_size(node: Any, scope: Scope) -> tuple[int, int]:
    width, height = each(_read_side, 2, "two numbers of pixels [width, height]")(node, scope)
    return width, height


def _read_fov(node: Any, scope: Scope) -> float:
    fov: float = number(ANGLE)(node, scope)
    if not math.radians(_MIN_FOV) <= fov <= math.radians(_MAX_FOV):
        message = f"fov must be from {_MIN_FOV} to {_MAX_FOV} degrees, but this is {math.degrees(fov):.6g} degrees"
        if scope.units.angle == "rad" and _MIN_FOV <= fov <= _MAX_FOV:
            message += f". If {fov:g} degrees are meant, write '{fov:g} deg'"
        raise InputError(message, location_of(node))
    return fov


@dataclass(frozen=True, kw_only=True)
class CameraKeys:
    """A pinhole camera that looks along z. `size` is [width, height] in pixels, and `fov` the vertical angle."""

    size: Annotated[tuple[int, int], Reads(_read_size, list_schema(SCALAR, 2))] = (640, 480)
    fov: Annotated[float, scalar(_read_fov)] = math.radians(60)
