#!/usr/bin/env python
"""Rewrites the tables of steps, shapes and verbs in docs/format.md from their definitions."""

import re
from pathlib import Path

from armlab.formats.scenario.chains import STEPS
from armlab.formats.scenario.shapes import SHAPES
from armlab.program import loader  # noqa: F401 (it defines the verbs)
from armlab.program.steps import VERBS

PAGE = Path(__file__).resolve().parents[1] / "docs/format.md"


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


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
