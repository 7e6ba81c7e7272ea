"""A result as one line of JSON, in metres, radians and seconds."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from armlab.program.result import Result
from armlab.spatial import Transform

_FORMAT_VERSION = 1


def json_line(result: Result) -> str:
    return json_text({"passed": result.passed, **_as_json_value(result), "tools": result._tools})


def json_text(entries: Mapping[str, Any]) -> str:
    """Write the entries as one JSON object, whose first key gives the version of the format."""
    return json.dumps({"version": _FORMAT_VERSION, **_as_json_value(entries)})


def _as_json_value(value: Any) -> Any:
    """Convert a value, and all that is in it, to JSON's types. A dataclass becomes a dict of its public fields."""
    if is_dataclass(value):
        public_names = [field.name for field in fields(value) if not field.name.startswith("_")]
        return {name: _as_json_value(getattr(value, name)) for name in public_names}
    if isinstance(value, Mapping):
        return {str(key): _as_json_value(item) for key, item in value.items()}
    if isinstance(value, Transform | np.ndarray | np.generic):
        return _as_json_value(np.asarray(value).tolist())
    if isinstance(value, list | tuple):
        return [_as_json_value(item) for item in value]
    if isinstance(value, float):
        # JSON has no NaN or infinity. Adding zero turns -0.0 into 0.0.
        return value + 0.0 if math.isfinite(value) else None
    return value
