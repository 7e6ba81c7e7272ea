"""Marking against a teacher's key: the checks are the key's, and only the answers are the student's."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from armlab.errors import Faults, InputError
from armlab.formats.header import UNITS, open_document
from armlab.formats.library import URDF_SUFFIXES
from armlab.formats.scenario import is_robot_file
from armlab.formats.scope import Reading, Scope
from armlab.places import Place, place_of
from armlab.scene import loading

_KEPT_OF_ROBOT = ("parent", "chain")


def load_against(key: Path, submission: Path, reading: Reading) -> loading.Loaded:
    """The key, with a robot file in place of its one robot, or else with the submission's `params`."""
    faults, scope, place = Faults(), Scope(reading=replace(reading, documents={})), Place(str(submission))
    ours, _ = open_document(key, scope, faults)
    theirs = {} if submission.suffix.lower() in URDF_SUFFIXES else open_document(submission, scope, faults)[0]
    faults.raise_any()
    if not theirs or is_robot_file(theirs):
        if len(ours.get("robots") or ()) != 1:
            raise InputError("this is a robot file, which can only stand in for a key's one robot", place)
        reading.rewrite = lambda document: (
            _with_robot(document, submission) if place_of(document) == place_of(ours) else document
        )
        return loading.load(key, {}, reading)

    answers, asked = theirs.get("params"), ours.get("params") or {}
    missing = [name for name in asked if not isinstance(answers, Mapping) or answers.get(name) is None]
    if missing or not asked:
        wanted = f"params with {', '.join(missing)}" if missing else "a robot file"
        raise InputError(f"the key asks for {wanted}", place_of(answers) or place)
    if theirs.get("units") is not None and UNITS.build(theirs["units"], scope) != UNITS.build(ours.get("units"), scope):
        raise InputError("the answers are read in the key's units, and these are others", place_of(theirs["units"]))
    assert isinstance(answers, Mapping)
    return loading.load(key, {name: answers[name] for name in asked}, reading)


def _with_robot(document: Any, model: Path) -> Any:
    changed = copy.deepcopy(document)
    ((name, keys),) = changed["robots"].items()
    kept = {key: keys[key] for key in _KEPT_OF_ROBOT if isinstance(keys, Mapping) and key in keys}
    changed["robots"][name] = {**kept, "model": str(model.absolute())}
    return changed
