"""The classic mix-ups, each as a change to one mapping of a file."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from armlab.formats.values.yaml_tree import Entries, Items
from armlab.program.steps import VERBS, Traits
from armlab.source_location import location_of, with_location

_TURNS = ("rx", "ry", "rz", "angle")
_SIGNED = (*_TURNS, "tx", "ty", "tz", "alpha")
# The family of mix-ups that take degrees for radians, or radians for degrees.
ANGLE_UNIT = "unit"
_NO_TRAITS = Traits()


@dataclass(frozen=True)
class Mixup:
    """`applies` tells the mappings where it can be made, and `change` makes it in one of them.

    It is tried `everywhere` at once, and `in_one_place` at a time. Of one `family`, a single hint is given.
    `program_angle` is a unit for the program's angles alone.
    """

    family: str
    hint: str
    applies: Callable[[Any], bool]
    change: Callable[[Any], None]
    everywhere: bool = True
    in_one_place: bool = True
    in_checks: bool = False
    program_angle: str | None = None


def _traits_of(key: object) -> Traits:
    """Those of the verb that a key of the file names. Any other key has none."""
    return VERBS[key].traits if isinstance(key, str) and key in VERBS else _NO_TRAITS


def is_chain_move(node: Any) -> bool:
    """Whether the node holds the arguments of a verb that plays a chain."""
    return isinstance(node, Entries) and _traits_of(node.key).chain_move is not None


def nodes_in(node: Any, *, in_checks: bool) -> Iterator[Any]:
    if isinstance(node, Entries | Items):
        yield node
        for key, inner in node.items() if isinstance(node, Entries) else enumerate(node):
            if in_checks or not _traits_of(key).expects:
                yield from nodes_in(inner, in_checks=in_checks)


def _has(key: str, *values: str) -> Callable[[Any], bool]:
    return lambda node: node.get(key) in values


def _swap(key: str, one: str, other: str, node: Any) -> None:
    node[key] = other if node[key] == one else one


def _is_document_in(unit: str, node: Any) -> bool:
    location = location_of(node)
    if node.key is not None or not any(key in node for key in ("program", "links", "dh", "screws")):
        return False
    return (
        bool(location and location.column == 1)
        and str((node.get("units") or {}).get("angle", "deg"))[:3].lower() == unit
    )


def _set_angle_unit(unit: str, node: Any) -> None:
    node["units"] = {**(node.get("units") or {}), "angle": unit}
    if unit == "rad":
        _marked_degrees_as_radians(node)


def _marked_degrees_as_radians(node: Any) -> None:
    for inner in nodes_in(node, in_checks=False):
        for key, value in list(inner.items() if isinstance(inner, dict) else enumerate(inner)):
            if isinstance(value, str) and key not in ("name", "description"):
                inner[key] = with_location(re.sub(r"(?<=[\d)])\s*(°|deg(rees?)?\b)", " rad", value), location_of(value))


def _is_move(node: Any, *wrt: str) -> bool:
    return is_chain_move(node) and node.get("wrt") in wrt


def _is_long(node: Any, key: str) -> bool:
    return isinstance(node.get(key), list) and len(node[key]) > 1


def _moves(node: Any) -> list[int]:
    program = node["program"] if _is_long(node, "program") else []
    return [n for n, entry in enumerate(program) if isinstance(entry, dict) and any(map(is_chain_move, entry.values()))]


def _reverse_moves(node: Any) -> None:
    program, moves = node["program"], _moves(node)
    for n, entry in zip(moves, [program[n] for n in reversed(moves)], strict=True):
        program[n] = entry


def _three_angles(node: Any) -> list[Any] | None:
    angles = node.get("angles", node.get("rpy"))
    return angles if isinstance(angles, list) else None


def _reverse_angles(node: Any) -> None:
    (_three_angles(node) or []).reverse()


def _negate_angle(index: int, node: Any) -> None:
    if angles := _three_angles(node):
        angles[index] = f"-({angles[index]})"


def _negate(keys: tuple[str, ...], node: Any) -> None:
    node.update({key: f"-({node[key]})" for key in keys if key in node})


def _is_signed(keys: tuple[str, ...], node: Any) -> bool:
    return any(isinstance(node.get(key), str) for key in keys) and node.get("angle") not in ("deg", "rad")


def _other_quaternion(node: Any) -> None:
    key, value = node.popitem()
    node["quaternion_wxyz" if key == "quaternion_xyzw" else "quaternion_xyzw"] = value


def _invert(node: Any) -> None:
    # About fixed axes, the product of a move's steps has the last one first.
    fixed = is_chain_move(node) and node.get("wrt") != "self" and isinstance(node["chain"], list)
    node["chain"] = [{"inverse": node["chain"][::-1] if fixed else node["chain"]}]


_RADIANS = "the file's degrees are taken as radians (an angle in radians needs its unit, as in 1.57 rad)"
_DEGREES = "the file's radians are taken as degrees"
_AXES = "fixed and moving axes are mixed up, which reverses the order of the factors"
_swap_wrt = partial(_swap, "wrt", "world", "self")

MIXUPS = [
    Mixup(
        ANGLE_UNIT,
        _RADIANS,
        partial(_is_document_in, "deg"),
        lambda node: _marked_degrees_as_radians(node.get("program")),
        in_one_place=False,
        program_angle="rad",
    ),
    Mixup(ANGLE_UNIT, _RADIANS, partial(_is_document_in, "deg"), partial(_set_angle_unit, "rad"), in_one_place=False),
    Mixup(
        ANGLE_UNIT, _DEGREES, partial(_is_document_in, "rad"), lambda _: None, in_one_place=False, program_angle="deg"
    ),
    Mixup(ANGLE_UNIT, _DEGREES, partial(_is_document_in, "rad"), partial(_set_angle_unit, "deg"), in_one_place=False),
    Mixup(
        "dh",
        "the other DH convention is used (standard or modified)",
        _has("convention", "standard", "modified"),
        partial(_swap, "convention", "standard", "modified"),
    ),
    Mixup(
        "quaternion",
        "the quaternion order is the other one (xyzw or wxyz)",
        lambda node: "quaternion_xyzw" in node or "quaternion_wxyz" in node,
        _other_quaternion,
        in_checks=True,
    ),
    Mixup("order", _AXES, _has("about", "fixed", "moving"), partial(_swap, "about", "fixed", "moving"), in_checks=True),
    Mixup("order", _AXES, lambda node: _is_move(node, "world", "self"), _swap_wrt),
    Mixup("order", _AXES, lambda node: _is_move(node, "world"), _swap_wrt, in_one_place=False),
    Mixup("order", _AXES, lambda node: _is_move(node, "self"), _swap_wrt, in_one_place=False),
    Mixup(
        "order",
        "the steps are multiplied in reversed order, as for fixed axes instead of moving ones",
        lambda node: _is_long(node, "chain"),
        lambda node: node["chain"].reverse(),
    ),
    Mixup("order", "the moves are made in reversed order", lambda node: len(_moves(node)) > 1, _reverse_moves),
    Mixup(
        "order",
        "the three angles are in reversed order, as in the books that call the turn about z roll",
        lambda node: bool(_three_angles(node)),
        _reverse_angles,
        in_checks=True,
    ),
    Mixup(
        "inverse",
        "the inverse (for a rotation, the transpose) of the chain is used",
        lambda node: bool(node.get("chain")),
        _invert,
    ),
    Mixup(
        "inverse",
        "each turn's matrix is the transpose, so that its sign is wrong",
        partial(_is_signed, _TURNS),
        partial(_negate, _TURNS),
        in_one_place=False,
    ),
    Mixup("sign", "one sign is wrong", partial(_is_signed, _SIGNED), partial(_negate, _SIGNED), everywhere=False),
    *(
        Mixup(
            "sign",
            f"one sign is wrong, that of the {which} angle",
            lambda node: bool(_three_angles(node)),
            partial(_negate_angle, index),
            everywhere=False,
            in_checks=True,
        )
        for index, which in enumerate(("first", "second", "third"))
    ),
]
