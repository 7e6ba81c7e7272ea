"""Marking against a teacher's key: the checks are the key's, and only the answers are the student's."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from armlab.errors import Faults, InputError
from armlab.formats.scenario.header import UNITS, open_document
from armlab.formats.values.scope import Reading, Scope
from armlab.program import loader
from armlab.program.grading import Grader, mentions
from armlab.program.loader import LoadedScenario
from armlab.source_location import SourceLocation, location_of, with_location

# A student's robot stands where the key's does, so it takes over these keys of that.
_PLACEMENT_KEYS = ("parent", "chain")
_MAX_NAMES_LISTED = 5


@dataclass(frozen=True)
class Paper:
    """What a class's tables say of one student: the `givens`, and the `answers` unless those are in a file."""

    student: str
    givens: Mapping[str, str] = field(default_factory=dict)
    answers: Mapping[str, str] | None = None


def load_against(key: Path, submission: Path, reading: Reading, paper: Paper | None = None) -> LoadedScenario:
    """Load the key with the student's work in it. There are three kinds of key.

    If it has no `params`, the submission replaces its robot. If it lists its `answers`, the student gives those, and
    one that is blank or cannot be used costs only its own checks. Otherwise the student must give all of its `params`.
    """
    faults = Faults()
    scope = Scope(reading=replace(reading, documents={}))
    key_document, _ = open_document(key, scope, faults)
    asked = key_document.get("params")
    if not asked:
        return _load_with_robot(key, key_document, submission, reading)

    if paper and paper.answers is not None:
        handed_in: Any = paper.answers
        remark = ""
    else:
        document, _ = open_document(submission, scope, faults)
        faults.raise_any()
        _check_units(document, key_document, scope)
        handed_in = document.get("params")
        remark = _remark_on_blanks(handed_in, asked)
    answers = _filled_in(handed_in, asked)

    if key_document.get("answers") is not None:
        givens = paper.givens if paper else {}
        return _load_with_answers(key, key_document, answers, givens, reading, remark)
    missing = [name for name in asked if name not in answers]
    if missing:
        location = location_of(handed_in)
        if location is None:
            location = SourceLocation(str(submission))
        raise InputError(f"the key asks for params with {', '.join(missing)}", location)
    return loader.load(key, answers, reading)


def _check_units(document: Mapping[str, Any], key_document: Mapping[str, Any], scope: Scope) -> None:
    """Refuse a student's file that states other units than the key has."""
    stated = document.get("units")
    if stated is not None and UNITS.build(stated, scope) != UNITS.build(key_document.get("units"), scope):
        raise InputError("the answers are read in the key's units, and these are others", location_of(stated))


def _remark_on_blanks(params: Any, asked: Collection[str]) -> str:
    """Return a remark in brackets on what in a student's `params` may be the cause of a blank answer, or nothing."""
    if not isinstance(params, Mapping):
        return " (the file has nothing under params:)"
    strays = [name for name in params if name not in asked]
    if strays:
        return f" (the file has {', '.join(strays[:_MAX_NAMES_LISTED])}, which the key does not ask for)"
    return ""


def _filled_in(handed_in: Any, asked: Collection[str]) -> dict[str, Any]:
    """Return the student's values that are asked for and are not blank."""
    if not isinstance(handed_in, Mapping):
        return {}
    return {name: handed_in[name] for name in asked if handed_in.get(name) not in (None, "")}


def _load_with_answers(
    key: Path,
    key_document: Mapping[str, Any],
    answers: Mapping[str, Any],
    givens: Mapping[str, str],
    reading: Reading,
    remark: str,
) -> LoadedScenario:
    """Load a key that lists its answers. Where the student has no usable one, the key's value stands in.

    The player gets a `Grader`, which fails the checks that depend on such a value. `remark` is said of a blank answer.
    """
    offered = {}
    # For each parameter whose value is not the student's but should be, the reason why.
    parameter_faults = {}
    for name in key_document["answers"]:
        if name in answers:
            offered[name] = answers[name]
        else:
            parameter_faults[name] = f"the answer {name} is blank{remark}"
    loaded, refused = _load_with_usable(key, givens, offered, reading)
    parameter_faults |= refused

    # A parameter that the key computes from one with a fault has that fault too.
    for name, node in key_document["params"].items():
        if name not in (*offered, *givens, *parameter_faults):
            fault = _fault_in(node, parameter_faults)
            if fault:
                parameter_faults[name] = fault
    thing_faults = _faults_of_things(key_document, parameter_faults)
    loaded.player.grader = Grader(loaded.player.world, parameter_faults, thing_faults)
    return loaded


def _load_with_usable(
    key: Path, givens: Mapping[str, str], answers: Mapping[str, Any], reading: Reading
) -> tuple[LoadedScenario, dict[str, str]]:
    """Load the key with all the answers. If that fails, add them one by one and keep those with which it still loads.

    Also return, for each answer that was left out, the reason why.
    """

    def load_with(chosen: Mapping[str, Any]) -> LoadedScenario:
        return loader.load(key, {**givens, **chosen}, replace(reading, warnings=[]))

    try:
        return load_with(answers), {}
    except InputError:
        loaded = load_with({})
    usable: dict[str, Any] = {}
    refused = {}
    for name, value in answers.items():
        try:
            loaded = load_with({**usable, name: value})
        except InputError as error:
            first_line = str(error).splitlines()[0]
            refused[name] = f"the answer {name} cannot be used ({first_line})"
        else:
            usable[name] = value
    return loaded, refused


def _faults_of_things(key_document: Mapping[str, Any], parameter_faults: Mapping[str, str]) -> dict[str, str]:
    """Return the frames, bodies and robots that are built from a parameter with a fault, each with that fault."""
    faults = {}
    for section in ("frames", "bodies", "robots"):
        if not key_document.get(section):
            continue
        for name, node in key_document[section].items():
            fault = _fault_in(node, parameter_faults)
            if fault:
                faults[name] = fault
    return faults


def _fault_in(node: Any, parameter_faults: Mapping[str, str]) -> str | None:
    """Return the fault of the first parameter that has one and that the node mentions."""
    for word in mentions(node):
        if word in parameter_faults:
            return parameter_faults[word]
    return None


def _load_with_robot(key: Path, key_document: Mapping[str, Any], model: Path, reading: Reading) -> LoadedScenario:
    """Load the key with a student's model in place of its one robot."""
    robots = key_document.get("robots")
    key_location = location_of(key_document)
    if not robots or len(robots) != 1:
        raise InputError("a key needs params for the answers, or else one robot to be replaced", key_location)

    def rewrite(document: Any) -> Any:
        is_key = location_of(document) == key_location
        return _with_robot(document, model) if is_key else document

    reading.rewrite = rewrite
    return loader.load(key, {}, reading)


def _with_robot(document: Any, model: Path) -> Any:
    """Return a copy of the key's document, with `model` for its robot."""
    changed = copy.deepcopy(document)
    ((name, original),) = changed["robots"].items()
    robot = {}
    if isinstance(original, Mapping):
        robot = {key: original[key] for key in _PLACEMENT_KEYS if key in original}
    robot["model"] = with_location(str(model.absolute()), SourceLocation(str(model)))
    changed["robots"][name] = robot
    return changed
