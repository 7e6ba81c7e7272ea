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

VERSION = 1


def json_line(result: Result) -> str:
    return json_text({"passed": result.passed, **plain(result), "tools": result._tools})


def json_text(entries: Mapping[str, Any]) -> str:
    return json.dumps({"version": VERSION, **plain(entries)})


def plain(value: Any) -> Any:
    """The value in JSON's own types. A record's keys are its public attributes."""
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value) if field.name[0] != "_"}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Transform | np.ndarray | np.generic):
        return plain(np.asarray(value).tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return (value + 0.0 if math.isfinite(value) else None) if isinstance(value, float) else value
