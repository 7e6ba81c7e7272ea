"""Results as JUnit XML: a test case for each scenario."""

from __future__ import annotations

import re
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

from armlab.program.record_text import failure
from armlab.program.result import Result, verdict

_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# One student's row of a class's table is named as in `answers.csv (anna)`.
_TABLE_ROW = re.compile(r"(?P<table>.*)\.csv \((?P<student>.*)\)", re.IGNORECASE)
# The suffix of a file that armlab reads, perhaps with another after it, as in `.yaml.txt`.
_FILE_SUFFIXES = re.compile(r"\.(ya?ml|urdf|xacro|mjcf|xml|csv)(\.\w+)?$", re.IGNORECASE)


def junit_case(result: Result, seconds: float) -> ET.Element:
    """Make the test case of a result. A failed check is a `failure`, and a program that stopped is an `error`."""
    file = _xml_safe(result.file) if result.file else ""
    attributes = {
        "classname": _class_name(file),
        "name": _xml_safe(result.scenario),
        "file": file,
        "time": f"{seconds:.3f}",
    }
    case = ET.Element("testcase", attributes)

    problems = [f"line {check.line}: {failure(check, result._units)}" for check in result.checks if not check.passed]
    if result.error:
        problems.insert(0, result.error)
    if problems:
        tag = "error" if result.error else "failure"
        element = ET.SubElement(case, tag, message=_xml_safe(problems[0]))
        element.text = _xml_safe("\n".join(problems))

    output = "\n".join([result._description, *result.warnings, verdict(result)])
    ET.SubElement(case, "system-out").text = _xml_safe(output.strip())
    return case


def junit_text(cases: Sequence[ET.Element]) -> str:
    """Return the text of a JUnit file with these test cases in one suite."""
    counts = {
        "failures": str(_count_with(cases, "failure")),
        "errors": str(_count_with(cases, "error")),
    }
    root = ET.Element("testsuites", counts, tests=str(len(cases)))
    suite = ET.SubElement(root, "testsuite", counts, name="armlab", tests=str(len(cases)))
    suite.extend(cases)
    ET.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ET.tostring(root, encoding="unicode") + "\n"


def _count_with(cases: Sequence[ET.Element], tag: str) -> int:
    return len([case for case in cases if case.find(tag) is not None])


def _class_name(file: str) -> str:
    """Turn `week1/anna.yaml` into `week1.anna`, since Jenkins takes what follows the last dot for the class."""
    path = _shortened(Path(file))
    names = list(path.parent.parts)
    row = _TABLE_ROW.fullmatch(path.name)
    if row:
        names += [row["table"], row["student"]]
    else:
        names.append(_FILE_SUFFIXES.sub("", path.name))
    return ".".join(name.replace(".", "_") for name in names if name != "..")


def _shortened(path: Path) -> Path:
    """Make a path relative to the current folder. Of one outside it, keep the last folder and the name."""
    if not path.is_absolute():
        return path
    if path.is_relative_to(Path.cwd()):
        return path.relative_to(Path.cwd())
    return path.relative_to(path.parent.parent)


def _xml_safe(text: str) -> str:
    return _FORBIDDEN_IN_XML.sub("\ufffd", text)
