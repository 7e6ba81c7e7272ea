"""Marking against a teacher's key: the checks are the key's, and only the answers are the student's."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from armlab.errors import Faults, InputError
from armlab.formats.scenario.header import UNITS, open_document
from armlab.formats.values.scope import Reading, Scope
from armlab.program import loader
from armlab.program.grading import Grader, mentions
from armlab.source_location import SourceLocation, location_of, with_location

_KEPT_OF_ROBOT = ("parent", "chain")


@dataclass(frozen=True)
class Paper:
    """What a class's tables say of one student: the `givens`, and the `answers` unless those are in a file."""

    student: str
    givens: Mapping[str, str] = field(default_factory=dict)
    answers: Mapping[str, str] | None = None


def load_against(key: Path, submission: Path, reading: Reading, paper: Paper | None = None) -> loader.LoadedScenario:
    """The key with the submission's answers; or, if it has no `params`, with the submission as its robot."""
    faults, scope, location = Faults(), Scope(reading=replace(reading, documents={})), SourceLocation(str(submission))
    ours, _ = open_document(key, scope, faults)
    asked = ours.get("params") or {}
    if not asked:
        if len(ours.get("robots") or ()) != 1:
            raise InputError("a key needs params for the answers, or else one robot to be replaced", location_of(ours))
        reading.rewrite = lambda document: (
            _with_robot(document, submission) if location_of(document) == location_of(ours) else document
        )
        return loader.load(key, {}, reading)

    answers: Any = paper and paper.answers
    remark = ""
    if answers is None:
        theirs, _ = open_document(submission, scope, faults)
        faults.raise_any()
        if theirs.get("units") is not None and UNITS.build(theirs["units"], scope) != UNITS.build(
            ours.get("units"), scope
        ):
            raise InputError(
                "the answers are read in the key's units, and these are others", location_of(theirs["units"])
            )
        answers = theirs.get("params")
        if not isinstance(answers, Mapping):
            remark = " (the file has nothing under params:)"
        elif strays := [name for name in answers if name not in asked]:
            remark = f" (the file has {', '.join(strays[:5])}, which the key does not ask for)"
    given = {
        name: answers[name] for name in asked if isinstance(answers, Mapping) and answers.get(name) not in (None, "")
    }
    if ours.get("answers") is not None:
        return _with_answers(key, ours, given, paper.givens if paper else {}, reading, remark)
    if missing := [name for name in asked if name not in given]:
        raise InputError(f"the key asks for params with {', '.join(missing)}", location_of(answers) or location)
    return loader.load(key, given, reading)


def _with_answers(
    key: Path,
    document: Mapping[str, Any],
    given: Mapping[str, Any],
    givens: Mapping[str, str],
    reading: Reading,
    remark: str,
) -> loader.LoadedScenario:
    """`remark` is what may be the cause of an answer that is blank."""
    usable = {name: given[name] for name in document["answers"] if name in given}
    faults = {name: f"the answer {name} is blank{remark}" for name in document["answers"] if name not in usable}
    try:
        loaded = loader.load(key, {**givens, **usable}, replace(reading, warnings=[]))
    except InputError:
        loaded, tried, usable = loader.load(key, givens, replace(reading, warnings=[])), usable, {}
        for name, value in tried.items():
            try:
                loaded = loader.load(key, {**givens, **usable, name: value}, replace(reading, warnings=[]))
                usable[name] = value
            except InputError as error:
                faults[name] = f"the answer {name} cannot be used ({str(error).splitlines()[0]})"

    def fault_in(node: Any) -> str | None:
        return next((faults[word] for word in mentions(node) if word in faults), None)

    for name, node in document["params"].items():
        if name not in (*usable, *givens, *faults) and (why := fault_in(node)):
            faults[name] = why
    things = [
        (name, node)
        for section in ("frames", "bodies", "robots")
        for name, node in (document.get(section) or {}).items()
    ]
    built = {name: why for name, node in things if (why := fault_in(node))}
    loaded.player.grader = Grader(loaded.player.world, faults, built)
    return loaded


def _with_robot(document: Any, model: Path) -> Any:
    changed = copy.deepcopy(document)
    ((name, keys),) = changed["robots"].items()
    kept = {key: keys[key] for key in _KEPT_OF_ROBOT if isinstance(keys, Mapping) and key in keys}
    changed["robots"][name] = {**kept, "model": with_location(str(model.absolute()), SourceLocation(str(model)))}
    return changed
