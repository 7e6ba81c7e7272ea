"""The JSON Schema of scenario and robot files, from the same definitions that read them."""

from __future__ import annotations

from typing import Any

from armlab.formats.scenario.chains import chain_schema
from armlab.formats.scenario.document import ROBOT_KEYS, SCENARIO
from armlab.formats.scenario.robots import PART, ROBOT
from armlab.formats.scenario.shapes import shapes_schema
from armlab.formats.values.forms import Schema


def file_schema(program: Schema) -> Schema:
    """Return the whole schema. `program` is that of a list of verbs, which belong to a higher layer."""
    robot_file = {"anyOf": [{"required": [key]} for key in ROBOT_KEYS]}
    parts = {
        "scenario": SCENARIO.schema(),
        "robot": ROBOT.schema(),
        "part": {"anyOf": [{"type": "string"}, PART.schema()]},
        "chain": chain_schema(),
        "shape": shapes_schema(),
        "program": program,
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "armlab scenario or robot file, version 1",
        "if": robot_file,
        "then": {"$ref": "#/definitions/robot"},
        "else": {"$ref": "#/definitions/scenario"},
        "definitions": _linked(parts),
    }


def _linked(node: Any) -> Any:
    """Turn each `x-ref` into a `$ref`. pydantic refuses a `$ref` that it did not make, so ours wait until here."""
    if isinstance(node, dict):
        if "x-ref" in node:
            return {"$ref": f"#/definitions/{node['x-ref']}"}
        return {key: _linked(value) for key, value in node.items()}
    return [_linked(item) for item in node] if isinstance(node, list) else node
