"""Results as JUnit XML: a test case for each scenario."""

from __future__ import annotations

import re
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

from armlab.program.record_text import failure
from armlab.program.result import Result, verdict

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def junit_case(result: Result, seconds: float) -> ET.Element:
    """A failed check is a failure, and a program that stopped is an error."""
    file = _clean(result.file or "")
    names = {"classname": _class_name(file), "name": _clean(result.scenario), "file": file}
    case = ET.Element("testcase", names, time=f"{seconds:.3f}")
    failed = [f"line {check.line}: {failure(check, result._units)}" for check in result.checks if not check]
    if problems := [result.error, *failed] if result.error else failed:
        element = ET.SubElement(case, "error" if result.error else "failure", message=_clean(problems[0]))
        element.text = _clean("\n".join(problems))
    ET.SubElement(case, "system-out").text = _clean(
        "\n".join([result._description, *result.warnings, verdict(result)]).strip()
    )
    return case


def junit_text(cases: Sequence[ET.Element]) -> str:
    counts = {f"{tag}s": str(sum(case.find(tag) is not None for case in cases)) for tag in ("failure", "error")}
    root = ET.Element("testsuites", counts, tests=str(len(cases)))
    ET.SubElement(root, "testsuite", counts, name="armlab", tests=str(len(cases))).extend(cases)
    ET.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ET.tostring(root, encoding="unicode") + "\n"


def _class_name(file: str) -> str:
    """`week1/anna.yaml` is `week1.anna`: Jenkins takes what follows the last dot for the class."""
    path = Path(file)
    if path.is_absolute():
        path = path.relative_to(Path.cwd() if path.is_relative_to(Path.cwd()) else path.parent.parent)
    # A row of a class's table is `answers.csv (anna)`.
    row = re.fullmatch(r"(?i)(.*)\.csv \((.*)\)", path.name)
    own = row.groups() if row else [re.sub(r"(?i)\.(ya?ml|urdf|xacro|mjcf|xml|csv)(\.\w+)?$", "", path.name)]
    return ".".join(part.replace(".", "_") for part in (*path.parent.parts, *own) if part != "..")


def _clean(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)
