"""The classic mix-ups, each as a change to the scenario, and what a check would then have computed."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from armlab.errors import ArmlabError
from armlab.formats.scope import Reading
from armlab.formats.yaml_tree import Entries, Items
from armlab.places import place_of, placed
from armlab.scene import loading
from armlab.scene.program import Step
from armlab.scene.result import Check

# Each recomputation replays the program so far, so a long one gets fewer.
_STEP_BUDGET = 2000
_MOST_TRIES = 60
_MOST_FAILURES = 20

Change = Callable[[Any], None]


@dataclass(frozen=True)
class Mixup:
    """`applies` tells the mappings where it can be made, and `change` makes it in one of them."""

    hint: str
    applies: Callable[[Any], bool]
    change: Change
    in_one_place: bool = True
    everywhere: bool = True
    in_checks: bool = False


def _swap(key: str, one: str, other: str) -> tuple[Callable[[Any], bool], Change]:
    def change(node: Any) -> None:
        node[key] = other if node[key] == one else one

    return lambda node: node.get(key) in (one, other), change


def _as_radians(node: Any) -> None:
    """Of the document: bare angles become radians, and so do those marked as degrees."""
    node["units"] = {**(node.get("units") or {}), "angle": "rad"}
    for inner in _nodes(node, in_checks=False):
        for key, value in list(inner.items() if isinstance(inner, dict) else enumerate(inner)):
            if isinstance(value, str) and key not in ("name", "description"):
                inner[key] = placed(re.sub(r"(?<=[\d)])\s*(°|deg(rees?)?\b)", " rad", value), place_of(value))


def _as_degrees(node: Any) -> None:
    node["units"] = {**node["units"], "angle": "deg"}


def _angle_unit(node: Any) -> str | None:
    """That of a whole document; None for a mapping inside one."""
    if not any(key in node for key in ("program", "links", "dh", "screws")) or "times" in node or place_of(node)[2] > 1:  # type: ignore[index]
        return None
    return str((node.get("units") or {}).get("angle", "deg"))[:3].lower()


def _reverse_moves(node: Any) -> None:
    program = node["program"]
    moves = [n for n, entry in enumerate(program) if isinstance(entry, dict) and "move_by" in entry]
    for n, entry in zip(moves, [program[n] for n in reversed(moves)], strict=True):
        program[n] = entry


def _reverse_angles(node: Any) -> None:
    node["euler" if "euler" in node else "rpy"] = (
        {**node["euler"], "angles": node["euler"]["angles"][::-1]} if "euler" in node else node["rpy"][::-1]
    )


def _other_quaternion(node: Any) -> None:
    ((key, value),) = node.items()
    node.clear()
    node["quaternion_wxyz" if key == "quaternion_xyzw" else "quaternion_xyzw"] = value


def _invert(node: Any) -> None:
    node["chain"] = [{"inverse": node["chain"]}]


def _negate(node: Any) -> None:
    key = next(key for key in _SIGNED if key in node)
    node[key] = f"-({node[key]})"


def _is_list(node: Any, key: str) -> bool:
    return isinstance(node.get(key), list) and len(node[key]) > 1


_SIGNED = ("rx", "ry", "rz", "tx", "ty", "tz", "angle", "alpha")
_AXES = "fixed and moving axes are mixed up"

MIXUPS = [
    Mixup(
        "degrees are taken as radians",
        lambda node: _angle_unit(node) == "deg",
        _as_radians,
        in_one_place=False,
    ),
    Mixup(
        "radians are taken as degrees",
        lambda node: _angle_unit(node) == "rad",
        _as_degrees,
        in_one_place=False,
    ),
    Mixup("the other DH convention is used (standard or modified)", *_swap("convention", "standard", "modified")),
    Mixup(
        "the quaternion order is the other one (xyzw or wxyz)",
        lambda node: "quaternion_xyzw" in node or "quaternion_wxyz" in node,
        _other_quaternion,
        in_checks=True,
    ),
    Mixup(f"{_AXES}, which reverses the order of the turns", *_swap("about", "fixed", "moving"), in_checks=True),
    Mixup(
        f"{_AXES} (wrt world or self), which reverses the order of the factors",
        lambda node: "frame" in node and node.get("wrt") in ("world", "self") and "chain" in node,
        _swap("wrt", "world", "self")[1],
    ),
    Mixup(
        "the steps are multiplied in reversed order, as for fixed axes instead of moving ones",
        lambda node: _is_list(node, "chain"),
        lambda node: node["chain"].reverse(),
    ),
    Mixup(
        "the moves are made in reversed order",
        lambda node: (
            _is_list(node, "program") and sum(isinstance(e, dict) and "move_by" in e for e in node["program"]) > 1
        ),
        _reverse_moves,
    ),
    Mixup(
        "the three angles are in reversed order",
        lambda node: "euler" in node or "rpy" in node,
        _reverse_angles,
        in_checks=True,
    ),
    Mixup(
        "the inverse (for a rotation, the transpose) of the chain is used",
        lambda node: bool(node.get("chain")),
        _invert,
    ),
    Mixup(
        "one sign is wrong",
        lambda node: any(isinstance(node.get(key), str) for key in _SIGNED) and "length" not in node,
        _negate,
        everywhere=False,
    ),
]


def matching(loaded: loading.Loaded, matches: Callable[[Check], bool]) -> list[str]:
    """The mix-ups under which the check that is being made `matches`. Each is made everywhere, then in one place."""
    player, scenario = loaded.player, loaded.scenario
    documents = [document for document in scenario.scope.reading.documents.values() if isinstance(document, Entries)]
    if sum(not check for check in player.stage.log.checks) >= _MOST_FAILURES:
        return []
    tries = min(_MOST_TRIES, _STEP_BUDGET // (player.steps_played + len(scenario.things)))
    if not tries:
        return []
    found = [
        (mixup, [place_of(node) for document in documents for node in _sites(document, mixup)]) for mixup in MIXUPS
    ]
    plans = [(mixup, places) for mixup, places in found if len(places) == 1 or (places and mixup.everywhere)]
    plans += [(mixup, [place]) for mixup, places in found if mixup.in_one_place and len(places) > 1 for place in places]
    hints: dict[Mixup, str] = {}
    for mixup, places in plans[:tries]:
        if mixup not in hints and any(map(matches, _replayed(loaded, mixup, set(places)))):
            place = places[0] if len(places) == 1 and mixup.in_one_place else None
            where = (
                "" if place is None else f" (line {place.line})" if place.file == str(scenario.path) else f" ({place})"
            )
            hints[mixup] = f"comes out if {mixup.hint}{where}"
    return list(hints.values())


def _nodes(node: Any, *, in_checks: bool) -> Iterator[Any]:
    if isinstance(node, Entries | Items):
        yield node
        for key, inner in node.items() if isinstance(node, Entries) else enumerate(node):
            if in_checks or key != "expect":
                yield from _nodes(inner, in_checks=in_checks)


def _sites(document: Any, mixup: Mixup) -> list[Any]:
    nodes = {id(node): node for node in _nodes(document, in_checks=mixup.in_checks) if isinstance(node, Entries)}
    return [node for node in nodes.values() if mixup.applies(node)]


class _Reached(Exception):
    pass


def _replayed(loaded: loading.Loaded, mixup: Mixup, places: set[Any]) -> list[Check]:
    """A rehearsal of the changed scenario as far as the check. Nothing, if the change makes it fail sooner."""

    def rewrite(document: Any) -> Any:
        changed = copy.deepcopy(document)
        for node in _sites(changed, mixup):
            if place_of(node) in places:
                mixup.change(node)
        return changed

    def stop(_: Step) -> None:
        if other.player.steps_played > loaded.player.steps_played:
            raise _Reached

    first = loaded.scenario.scope.reading
    models = {key: model for key, model in first.documents.items() if not isinstance(model, Entries)}
    try:
        other = loading.load(loaded.scenario.path, loaded.params, Reading(first.allow_xacro, rewrite, documents=models))
    except ArmlabError:
        return []
    stage = other.player.stage
    stage.physics, other.player.on_step = replace(stage.physics, mode="kinematic"), stop
    try:
        other.player.perform(other.player.to_the_end(other.program))
    except (ArmlabError, _Reached):
        pass
    finally:
        stage.close()
    return stage.log.checks[len(loaded.player.stage.log.checks) :][:1]
