#!/usr/bin/env python
"""Writes what follows from the definitions of steps, shapes and verbs: their tables in docs/format.md, and a stub."""

import inspect
import re
import textwrap
from pathlib import Path

from armlab.formats.scenario.chains import STEPS
from armlab.formats.scenario.shapes import SHAPES
from armlab.program import loader  # noqa: F401 (it defines the verbs)
from armlab.program.steps import VERBS
from armlab.scene.verb_methods import ArmMethods, SceneMethods

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs/format.md"
STUB = ROOT / "sim/armlab/scene/verb_methods.pyi"
STUB_HEAD = """\
# scripts/reference.py writes this file from the verbs' definitions. Do not edit it.

from collections.abc import Sequence
from typing import Literal, SupportsIndex

from typing_extensions import Unpack

from armlab.argument_types import (
    BodyKeysWithShape,
    ChainLike,
    ConditionLike,
    Matrix,
    MixedList,
    Number,
    PerJoint,
    PostureLike,
    StepsLike,
    TargetLike,
    ToolpathLike,
    Vector,
)
from armlab.program.records import Check, Measure
from armlab.program.verbs.definition import ArmVerbs, Verbs
"""


def row(name: str, form, of_robot: bool = False) -> str:
    keys = [f"**{key}**" if p.default is p.empty else key for key, p in zip(form.keys, form.parameters, strict=True)]
    takes = f"its {form.keys[0]}" if form.takes_node else ", ".join(keys + ["robot"] * of_robot)
    return f"| `{name}` | {takes} | {form.summary} |"


def updated(text: str) -> str:
    tables = {
        "Step": [row(name, form) for name, form in STEPS.items()],
        "Shape": [row(name, form) for name, form in SHAPES.items()],
        "Verb": [row(name, verb.form, verb.of_robot) for name, verb in sorted(VERBS.items())],
    }
    for title, rows in tables.items():
        head = f"| {title} | Takes | Meaning |\n|---|---|---|\n"
        text, count = re.subn(re.escape(head) + r"(\|.*\n)*", head + "\n".join(rows) + "\n", text)
        assert count == 1, f"the table of {title} is missing"
    return text


def method_stub(method) -> str:
    signature = inspect.signature(method)
    parameters = []
    previous_kind = None
    for parameter in signature.parameters.values():
        if previous_kind is parameter.POSITIONAL_ONLY and parameter.kind is not previous_kind:
            parameters.append("/")
        if parameter.kind is parameter.KEYWORD_ONLY and parameter.kind is not previous_kind:
            parameters.append("*")
        text = f"**{parameter.name}" if parameter.kind is parameter.VAR_KEYWORD else parameter.name
        if parameter.annotation is not parameter.empty:
            text += f": {parameter.annotation}"
        if parameter.default is not parameter.empty:
            text += f" = {parameter.default!r}"
        parameters.append(text)
        previous_kind = parameter.kind
    if previous_kind is inspect.Parameter.POSITIONAL_ONLY:
        parameters.append("/")
    docstring = inspect.getdoc(method)
    ending = "\n" if "\n" in docstring else ""
    lines = [
        f"def {method.__name__}(",
        *(f"    {text}," for text in parameters),
        f") -> {signature.return_annotation}:",
    ]
    return "\n".join([*lines, textwrap.indent(f'"""{docstring}{ending}"""', "    ")])


def stub() -> str:
    """The verbs as a type checker is to see them, with the types that a script passes."""
    text = STUB_HEAD
    for owner, base in ((SceneMethods, "Verbs"), (ArmMethods, "ArmVerbs")):
        text += f"\nclass {owner.__name__}({base}):\n"
        methods = [method_stub(getattr(owner, name)) for name in dir(owner) if not name.startswith("_")]
        text += textwrap.indent("\n\n".join(methods), "    ") + "\n"
    return text


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
    STUB.write_text(stub(), encoding="utf-8")
