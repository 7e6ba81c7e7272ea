"""Finding what a check would have come to under each mix-up, by replaying the scenario with that change made.

A site is a mapping of a file in which a mix-up can be made.
"""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from armlab.errors import ArmlabError, Faults
from armlab.formats.scenario.document import read_scenario
from armlab.formats.values.yaml_tree import Entries, step_text
from armlab.program.loader import LoadedScenario, assembled
from armlab.program.records import Check
from armlab.program.steps import ProgramStep
from armlab.source_location import location_of
from armlab.teaching.mixups import MIXUPS, SIGN, Mixup, is_chain_move, nodes_in

# Each replay builds every thing and plays the program so far. The replays for one check share this many of those
# steps, so a long program gets fewer of them.
_STEP_BUDGET = 2000
_MAX_TRIALS = 60
# After this many failed checks, there are no more replays.
_MAX_FAILURES = 20
# A replay with no change must repeat the run's value within this, in SI units.
_REPEAT_TOLERANCE = 1e-9
_MAX_QUOTE_LENGTH = 40


class _Trial(NamedTuple):
    """A mix-up, and the sites where it is made in one replay."""

    mixup: Mixup
    sites: Sequence[Entries]


def matching(loaded: LoadedScenario, check: Check, matches: Callable[[Check], bool]) -> dict[str, str]:
    """Return, by family, the hints of the mix-ups whose replay gives a check that `matches`.

    `check` is the one that the scenario's player is making now.
    """
    player = loaded.player
    steps_per_replay = player.steps_played + len(loaded.scenario.things)
    max_trials = min(_MAX_TRIALS, _STEP_BUDGET // steps_per_replay)
    failures = [earlier for earlier in player.checks if not earlier.passed]
    if not max_trials or len(failures) >= _MAX_FAILURES:
        return {}
    # Exactness is what matters here, whichever physics has it. A replay follows the plan exactly, so it repeats a run
    # that does too. Any other run may have left the plan, and a replay could then match with no mix-up being the cause.
    if not player.world.backend.accuracy.is_exact and not _replay_repeats_the_run(loaded, check):
        return {}

    hints: dict[str, str] = {}
    for trial in _trials(loaded)[:max_trials]:
        family = trial.mixup.family
        if family in hints:
            continue
        replayed = _replayed_check(loaded, trial)
        if replayed is not None and matches(replayed):
            hints[family] = _hint(trial, loaded.scenario.path)
    return hints


def _trials(loaded: LoadedScenario) -> list[_Trial]:
    """Return the trials in the order to make them: each mix-up at all of its sites, and then at one site at a time."""
    documents = loaded.scenario.scope.reading.documents.values()
    yaml_documents = [document for document in documents if isinstance(document, Entries)]
    at_all_sites = []
    at_one_site = []
    for mixup in MIXUPS:
        sites = [site for document in yaml_documents for site in _sites(document, mixup)]
        if len(sites) == 1 or (sites and mixup.everywhere):
            at_all_sites.append(_Trial(mixup, sites))
        if len(sites) > 1 and mixup.one_at_a_time:
            at_one_site += [_Trial(mixup, [site]) for site in sites]
    return at_all_sites + at_one_site


def _sites(document: Any, mixup: Mixup) -> list[Entries]:
    # A mapping that stands in the document more than once is one site.
    mappings = {}
    for node in nodes_in(document, in_checks=mixup.in_checks):
        if isinstance(node, Entries):
            mappings[id(node)] = node
    return [mapping for mapping in mappings.values() if mixup.applies(mapping)]


def _hint(trial: _Trial, scenario_path: Path) -> str:
    """Return the hint of a trial that matched. It gives the line, if the mix-up was made at a single site."""
    mixup, sites = trial
    hint = f"comes out if {mixup.hint}"
    if len(sites) > 1 or not mixup.one_at_a_time:
        return hint
    (site,) = sites
    assert site.location is not None
    where = f"line {site.location.line}"
    if site.location.file != str(scenario_path):
        where += f" of {Path(site.location.file).name}"
    if mixup.family == SIGN:
        where = f"{step_text(site, _MAX_QUOTE_LENGTH)}, {where}"
    return f"{hint} ({where})"


def _replay_repeats_the_run(loaded: LoadedScenario, check: Check) -> bool:
    """Return whether a replay, which knows no forces, can stand for this run.

    It can if every joint has kept to the plan, and a replay with no change gives the check the same value.
    """
    world = loaded.player.world
    joints = [joint for drive in world.state.drives.values() for joint in drive.mechanism.joints]
    has_unpowered_joint = any(joint.effort == 0 for joint in joints)
    if world.log.lagging or has_unpowered_joint:
        return False
    replayed = _replayed_check(loaded, None)
    if replayed is None or replayed.kind != check.kind:
        return False
    return np.allclose(_numbers(replayed.computed), _numbers(check.computed), rtol=0, atol=_REPEAT_TOLERANCE)


def _numbers(value: Any) -> Any:
    """Return a check's value in a form that numpy takes: values by joint become a list."""
    return list(value.values()) if isinstance(value, dict) else value


class _CaughtUp(Exception):
    """The replay has played as many steps as the run, or as many as it can."""


def _replayed_check(loaded: LoadedScenario, trial: _Trial | None) -> Check | None:
    """Return the check that is being made as it comes out in the trial, or with no mix-up if there is no trial.

    Return None if the change makes the scenario fail before that check, or if a step before it has a condition.
    """
    try:
        replay = _loaded_again(loaded, trial)
    except ArmlabError:
        return None
    player = replay.player

    def stop_when_caught_up(step: ProgramStep) -> None:
        # A replay has no simulation, so it cannot tell how a step that ends on a condition leaves the scene.
        if player.steps_played > loaded.player.steps_played or step.senses:
            raise _CaughtUp

    player.world.leave_out_forces()
    player.on_step = stop_when_caught_up
    with contextlib.closing(player.world), contextlib.suppress(ArmlabError, _CaughtUp):
        player.perform(player.to_the_end(replay.program))
    index = len(loaded.player.checks)
    return player.checks[index] if index < len(player.checks) else None


def _loaded_again(loaded: LoadedScenario, trial: _Trial | None) -> LoadedScenario:
    """Read the scenario's files again, with the trial's mix-up made in them."""
    original = loaded.scenario.scope.reading

    def rewrite(document: Any) -> Any:
        if original.rewrite:
            document = original.rewrite(document)
        changed = copy.deepcopy(document)
        if trial:
            _make_mixup(changed, trial)
        _drop_limits_and_durations(changed)
        return changed

    # The documents that are not YAML have no sites, and need not be read again.
    unchanged = {key: document for key, document in original.documents.items() if not isinstance(document, Entries)}
    reading = replace(original, rewrite=rewrite, warnings=[], files={}, documents=unchanged)
    faults = Faults()
    scenario = read_scenario(loaded.scenario.path, loaded.params, reading, faults)
    if trial and trial.mixup.program_angle:
        # The things are read by now, so this unit holds for the program alone.
        units = replace(scenario.scope.units, angle=trial.mixup.program_angle)
        scenario = replace(scenario, scope=replace(scenario.scope, units=units))
    replay = assembled(scenario, loaded.params, faults)
    faults.raise_any()
    return replay


def _make_mixup(document: Any, trial: _Trial) -> None:
    """Change a copy of a document, in which the trial's sites are found again by their locations."""
    locations = set(map(location_of, trial.sites))
    for site in _sites(document, trial.mixup):
        if location_of(site) in locations:
            trial.mixup.change(site)


def _drop_limits_and_durations(document: Any) -> None:
    """Take out what could stop a changed move: whoever makes a mix-up on paper is not held up by a joint's limits."""
    for node in nodes_in(document, in_checks=False):
        if isinstance(node, dict) and not is_chain_move(node):
            node.pop("limits", None)
            node.pop("duration", None)
