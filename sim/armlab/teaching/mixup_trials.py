"""What a check would have come to under each mix-up: a rehearsal of the scenario with that change made."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from armlab.errors import ArmlabError, Faults
from armlab.formats.scenario.document import read_scenario
from armlab.formats.values.yaml_tree import Entries, step_text
from armlab.program.loader import LoadedScenario, assembled
from armlab.program.records import Check
from armlab.program.steps import ProgramStep
from armlab.source_location import location_of
from armlab.teaching.mixups import MIXUPS, Mixup, is_chain_move, nodes_in

# Each replay goes through the program so far, so a long one gets fewer.
_STEP_BUDGET = 2000
_MOST_TRIES = 60
_MOST_FAILURES = 20


def matching(loaded: LoadedScenario, check: Check, matches: Callable[[Check], bool]) -> dict[str, str]:
    """The hints of the mix-ups under which `check`, which is being made, `matches`; by their families."""
    player, scenario = loaded.player, loaded.scenario
    tries = min(_MOST_TRIES, _STEP_BUDGET // (player.steps_played + len(scenario.things)))
    if not tries or sum(not check for check in player.checks) >= _MOST_FAILURES:
        return {}
    if not player.world.backend.accuracy.is_exact and not _stands_for_the_run(loaded, check):
        return {}
    documents = [document for document in scenario.scope.reading.documents.values() if isinstance(document, Entries)]
    found = [(mixup, [site for document in documents for site in _sites(document, mixup)]) for mixup in MIXUPS]
    plans = [(mixup, sites) for mixup, sites in found if len(sites) == 1 or (sites and mixup.everywhere)]
    plans += [(mixup, [site]) for mixup, sites in found if mixup.in_one_place and len(sites) > 1 for site in sites]
    hints: dict[str, str] = {}
    for mixup, sites in plans[:tries]:
        if mixup.family not in hints and any(map(matches, _replayed(loaded, mixup, sites))):
            where = _where(sites[0], mixup, scenario.path) if len(sites) == 1 and mixup.in_one_place else ""
            hints[mixup.family] = f"comes out if {mixup.hint}{where}"
    return hints


def _stands_for_the_run(loaded: LoadedScenario, check: Check) -> bool:
    """A replay knows no forces. It counts only if all went by the plan, and it gives the same figure unchanged."""
    world = loaded.player.world
    if world.log.lagging or any(joint.effort == 0 for d in world.state.drives.values() for joint in d.mechanism.joints):
        return False
    return any(
        again.kind == check.kind and np.allclose(_figures(again.computed), _figures(check.computed), rtol=0, atol=1e-9)
        for again in _replayed(loaded, MIXUPS[-1], [])
    )


def _figures(value: Any) -> Any:
    return list(value.values()) if isinstance(value, dict) else value


def _sites(document: Any, mixup: Mixup) -> list[Any]:
    nodes = {id(node): node for node in nodes_in(document, in_checks=mixup.in_checks) if isinstance(node, Entries)}
    return [node for node in nodes.values() if mixup.applies(node)]


def _where(site: Entries, mixup: Mixup, scenario: Path) -> str:
    assert site.location is not None
    file = "" if site.location.file == str(scenario) else f" of {Path(site.location.file).name}"
    step = f"{step_text(site, 40)}, " if mixup.family == "sign" else ""
    return f" ({step}line {site.location.line}{file})"


class _Reached(Exception):
    pass


def _replayed(loaded: LoadedScenario, mixup: Mixup, sites: Sequence[Any]) -> list[Check]:
    """The check as it would have been; nothing, if the change makes the scenario fail sooner."""
    first, places = loaded.scenario.scope.reading, set(map(location_of, sites))

    def rewrite(document: Any) -> Any:
        changed = copy.deepcopy(first.rewrite(document) if first.rewrite else document)
        for site in _sites(changed, mixup):
            if location_of(site) in places:
                mixup.change(site)
        # Whoever makes a mix-up on paper is not held up by a joint's limits.
        for node in nodes_in(changed, in_checks=False):
            if isinstance(node, dict) and not is_chain_move(node):
                node.pop("limits", None)
                node.pop("duration", None)
        return changed

    def stop(_: ProgramStep) -> None:
        if other.player.steps_played > loaded.player.steps_played:
            raise _Reached

    models = {key: model for key, model in first.documents.items() if not isinstance(model, Entries)}
    faults = Faults()
    try:
        reading = replace(first, rewrite=rewrite, warnings=[], files={}, documents=models)
        scenario = read_scenario(loaded.scenario.path, loaded.params, reading, faults)
        units = replace(scenario.scope.units, angle=mixup.program_angle or scenario.scope.units.angle)
        other = assembled(replace(scenario, scope=replace(scenario.scope, units=units)), loaded.params, faults)
        faults.raise_any()
    except ArmlabError:
        return []
    world = other.player.world
    world.leave_out_forces()
    other.player.on_step = stop
    with contextlib.closing(world), contextlib.suppress(ArmlabError, _Reached):
        other.player.perform(other.player.to_the_end(other.program))
    return other.player.checks[len(loaded.player.checks) :][:1]
