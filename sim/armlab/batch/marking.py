"""Marking against a teacher's key: the checks are the key's, and only the answers are the student's."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from armlab.errors import Faults, InputError
from armlab.formats.scenario.header import UNITS, open_document
from armlab.formats.values.scope import Reading, Scope
from armlab.places import Place, place_of, placed
from armlab.program import loader

_KEPT_OF_ROBOT = ("parent", "chain")


def load_against(key: Path, submission: Path, reading: Reading) -> loader.LoadedScenario:
    """The key with the submission's values for its `params`; or, if it has none, with the submission as its robot."""
    faults, scope, place = Faults(), Scope(reading=replace(reading, documents={})), Place(str(submission))
    ours, _ = open_document(key, scope, faults)
    asked = ours.get("params") or {}
    if not asked:
        if len(ours.get("robots") or ()) != 1:
            raise InputError("a key needs params for the answers, or else one robot to be replaced", place_of(ours))
        reading.rewrite = lambda document: (
            _with_robot(document, submission) if place_of(document) == place_of(ours) else document
        )
        return loader.load(key, {}, reading)

    theirs, _ = open_document(submission, scope, faults)
    faults.raise_any()
    answers = theirs.get("params")
    if missing := [name for name in asked if not isinstance(answers, Mapping) or answers.get(name) is None]:
        raise InputError(f"the key asks for params with {', '.join(missing)}", place_of(answers) or place)
    if theirs.get("units") is not None and UNITS.build(theirs["units"], scope) != UNITS.build(ours.get("units"), scope):
        raise InputError("the answers are read in the key's units, and these are others", place_of(theirs["units"]))
    assert isinstance(answers, Mapping)
    return loader.load(key, {name: answers[name] for name in asked}, reading)


def _with_robot(document: Any, model: Path) -> Any:
    changed = copy.deepcopy(document)
    ((name, keys),) = changed["robots"].items()
    kept = {key: keys[key] for key in _KEPT_OF_ROBOT if isinstance(keys, Mapping) and key in keys}
    changed["robots"][name] = {**kept, "model": placed(str(model.absolute()), Place(str(model)))}
    return changed
