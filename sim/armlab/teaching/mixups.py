"""The classic mix-ups, each as a change to one mapping of a file. A node is a mapping or a list of its YAML."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from armlab.formats.values.yaml_tree import Entries, Items
from armlab.program.steps import VERBS, Traits
from armlab.source_location import location_of, with_location

# Two families that other modules ask for: degrees taken for radians or the reverse, and one wrong sign.
ANGLE_UNIT = "unit"
SIGN = "sign"

_TURN_KEYS = ("rx", "ry", "rz", "angle")
_SIGNED_KEYS = (*_TURN_KEYS, "tx", "ty", "tz", "alpha")
# The top mapping of a file has one of these keys, if the file has angles to mix up.
_DOCUMENT_KEYS = ("program", "links", "dh", "screws")
_DEGREES_AFTER_A_NUMBER = re.compile(r"(?<=[\d)])\s*(°|deg(rees?)?\b)")
_NO_TRAITS = Traits()


@dataclass(frozen=True)
class Mixup:
    """A misreading of a file that a student may have made in working out the expected value.

    Attributes:
        family: Its group of related mix-ups. A check gets at most one hint from each.
        hint: The words that describe it, to follow "comes out if".
        applies: Returns whether it can be made in a mapping.
        change: Makes it in such a mapping.
        everywhere: Whether to try it in all of those mappings at once.
        one_at_a_time: Whether to try it in each of them alone.
        in_checks: Whether those mappings may be inside the program's checks.
        program_angle: The unit in which to read the angles of the program alone, if not the file's.
    """

    family: str
    hint: str
    applies: Callable[[Any], bool]
    change: Callable[[Any], None]
    everywhere: bool = True
    one_at_a_time: bool = True
    in_checks: bool = False
    program_angle: str | None = None


def nodes_in(node: Any, *, in_checks: bool) -> Iterator[Any]:
    """Yield the node and every node inside it. The arguments of checks are left out, unless `in_checks`."""
    if not isinstance(node, Entries | Items):
        return
    yield node
    for key, child in _children(node):
        if in_checks or not _traits_of(key).expects:
            yield from nodes_in(child, in_checks=in_checks)


def is_chain_move(node: Any) -> bool:
    """Return whether the node holds the arguments of a verb that plays a chain."""
    return isinstance(node, Entries) and _traits_of(node.key).chain_move is not None


def _children(node: Any) -> list[tuple[Any, Any]]:
    """Return the values of a mapping with their keys, or those of a list with their indices."""
    return list(node.items() if isinstance(node, dict) else enumerate(node))


def _traits_of(key: object) -> Traits:
    """Return the traits of the verb that a key of the file names. Any other key has none."""
    if isinstance(key, str) and key in VERBS:
        return VERBS[key].traits
    return _NO_TRAITS


# Angle units


def _is_document_in(unit: str, node: Any) -> bool:
    """Return whether the node is the top mapping of a file whose angles are in `unit`, "deg" or "rad"."""
    if node.key is not None or not any(key in node for key in _DOCUMENT_KEYS):
        return False
    # A mapping in a list has no key either, but it does not begin in the first column.
    location = location_of(node)
    if location is None or location.column != 1:
        return False
    written = str(_units_of(node).get("angle", "deg"))
    return written.lower().startswith(unit)


def _units_of(document: Any) -> Any:
    units = document.get("units")
    return units if units else {}


def _set_angle_unit(unit: str, document: Any) -> None:
    document["units"] = {**_units_of(document), "angle": unit}
    if unit == "rad":
        _relabel_degrees_as_radians(document)


def _relabel_degrees_as_radians(root: Any) -> None:
    """Turn each value that states its degrees, such as 90 deg, into as many radians."""
    for node in nodes_in(root, in_checks=False):
        for key, value in _children(node):
            if isinstance(value, str) and key not in ("name", "description"):
                relabelled = _DEGREES_AFTER_A_NUMBER.sub(" rad", value)
                node[key] = with_location(relabelled, location_of(value))


# Conventions, and the order of factors


def _has_either(key: str, one: str, other: str, node: Any) -> bool:
    return node.get(key) in (one, other)


def _swap(key: str, one: str, other: str, node: Any) -> None:
    node[key] = other if node[key] == one else one


def _swap_quaternion_order(node: Any) -> None:
    key, value = node.popitem()
    other_key = "quaternion_wxyz" if key == "quaternion_xyzw" else "quaternion_xyzw"
    node[other_key] = value


def _is_move_about(node: Any, *wrt: str) -> bool:
    return is_chain_move(node) and node.get("wrt") in wrt


def _has_several(node: Any, key: str) -> bool:
    return isinstance(node.get(key), list) and len(node[key]) > 1


def _indices_of_moves(node: Any) -> list[int]:
    """Return the indices of the entries that play a chain, if the node has a program of several entries."""
    if not _has_several(node, "program"):
        return []
    indices = []
    for index, entry in enumerate(node["program"]):
        if isinstance(entry, dict) and any(map(is_chain_move, entry.values())):
            indices.append(index)
    return indices


def _reverse_moves(node: Any) -> None:
    """Reverse the order of the program's moves, and leave its other entries where they are."""
    program = node["program"]
    indices = _indices_of_moves(node)
    moves = [program[index] for index in indices]
    for index, move in zip(indices, reversed(moves), strict=True):
        program[index] = move


def _euler_angles(node: Any) -> list[Any]:
    """Return the node's list of Euler angles, or of roll, pitch and yaw. It is empty if the node has neither."""
    angles = node.get("angles", node.get("rpy"))
    return angles if isinstance(angles, list) else []


def _has_euler_angles(node: Any) -> bool:
    return bool(_euler_angles(node))


# Inverses and signs


def _invert_chain(node: Any) -> None:
    chain = node["chain"]
    # About fixed axes, the product of a move's steps has the last one first.
    if is_chain_move(node) and node.get("wrt") != "self" and isinstance(chain, list):
        chain = chain[::-1]
    node["chain"] = [{"inverse": chain}]


def _can_negate(keys: tuple[str, ...], node: Any) -> bool:
    # In a file's `units`, the key `angle` holds a unit and not a value.
    is_units = node.get("angle") in ("deg", "rad")
    return not is_units and any(isinstance(node.get(key), str) for key in keys)


def _negate(keys: tuple[str, ...], node: Any) -> None:
    for key in keys:
        if key in node:
            node[key] = f"-({node[key]})"


def _negate_euler_angle(index: int, node: Any) -> None:
    angles = _euler_angles(node)
    angles[index] = f"-({angles[index]})"


_AS_RADIANS = "the file's degrees are taken as radians (an angle in radians needs its unit, as in 1.57 rad)"
_AS_DEGREES = "the file's radians are taken as degrees"
_OTHER_AXES = "fixed and moving axes are mixed up, which reverses the order of the factors"
_swap_wrt = partial(_swap, "wrt", "world", "self")

# They are tried in this order, and in each family the first that matches gives the hint.
MIXUPS = [
    # Each angle unit is mistaken in the program alone, and then in the whole file.
    Mixup(
        ANGLE_UNIT,
        _AS_RADIANS,
        applies=partial(_is_document_in, "deg"),
        change=lambda document: _relabel_degrees_as_radians(document.get("program")),
        one_at_a_time=False,
        program_angle="rad",
    ),
    Mixup(
        ANGLE_UNIT,
        _AS_RADIANS,
        applies=partial(_is_document_in, "deg"),
        change=partial(_set_angle_unit, "rad"),
        one_at_a_time=False,
    ),
    Mixup(
        ANGLE_UNIT,
        _AS_DEGREES,
        applies=partial(_is_document_in, "rad"),
        change=lambda _: None,
        one_at_a_time=False,
        program_angle="deg",
    ),
    Mixup(
        ANGLE_UNIT,
        _AS_DEGREES,
        applies=partial(_is_document_in, "rad"),
        change=partial(_set_angle_unit, "deg"),
        one_at_a_time=False,
    ),
    Mixup(
        "dh",
        "the other DH convention is used (standard or modified)",
        applies=partial(_has_either, "convention", "standard", "modified"),
        change=partial(_swap, "convention", "standard", "modified"),
    ),
    Mixup(
        "quaternion",
        "the quaternion order is the other one (xyzw or wxyz)",
        applies=lambda node: "quaternion_xyzw" in node or "quaternion_wxyz" in node,
        change=_swap_quaternion_order,
        in_checks=True,
    ),
    Mixup(
        "order",
        _OTHER_AXES,
        applies=partial(_has_either, "about", "fixed", "moving"),
        change=partial(_swap, "about", "fixed", "moving"),
        in_checks=True,
    ),
    # Moves have their axes swapped; or all are taken about the moving axes; or all about the fixed ones.
    Mixup("order", _OTHER_AXES, lambda node: _is_move_about(node, "world", "self"), _swap_wrt),
    Mixup("order", _OTHER_AXES, lambda node: _is_move_about(node, "world"), _swap_wrt, one_at_a_time=False),
    Mixup("order", _OTHER_AXES, lambda node: _is_move_about(node, "self"), _swap_wrt, one_at_a_time=False),
    Mixup(
        "order",
        "the steps are multiplied in reversed order, as for fixed axes instead of moving ones",
        applies=lambda node: _has_several(node, "chain"),
        change=lambda node: node["chain"].reverse(),
    ),
    Mixup(
        "order",
        "the moves are made in reversed order",
        applies=lambda node: len(_indices_of_moves(node)) > 1,
        change=_reverse_moves,
    ),
    Mixup(
        "order",
        "the three angles are in reversed order, as in the books that call the turn about z roll",
        applies=_has_euler_angles,
        change=lambda node: _euler_angles(node).reverse(),
        in_checks=True,
    ),
    Mixup(
        "inverse",
        "the inverse (for a rotation, the transpose) of the chain is used",
        applies=lambda node: bool(node.get("chain")),
        change=_invert_chain,
    ),
    Mixup(
        "inverse",
        "each turn's matrix is the transpose, so that its sign is wrong",
        applies=partial(_can_negate, _TURN_KEYS),
        change=partial(_negate, _TURN_KEYS),
        one_at_a_time=False,
    ),
    Mixup(
        SIGN,
        "one sign is wrong",
        applies=partial(_can_negate, _SIGNED_KEYS),
        change=partial(_negate, _SIGNED_KEYS),
        everywhere=False,
    ),
    *(
        Mixup(
            SIGN,
            f"one sign is wrong, that of the {ordinal} angle",
            applies=_has_euler_angles,
            change=partial(_negate_euler_angle, index),
            everywhere=False,
            in_checks=True,
        )
        for index, ordinal in enumerate(("first", "second", "third"))
    ),
]
