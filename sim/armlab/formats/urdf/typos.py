"""Slips in a URDF that other readers pass over in silence, and that change the arm."""

from __future__ import annotations

import difflib
from collections.abc import Iterator

from armlab.errors import MOST_FAULTS, InputError, unknown
from armlab.formats.urdf.xml_tree import Element
from armlab.formats.values.scope import Reading
from armlab.source_location import with_location

# Makers add elements of their own, so only a name that is nearly one of these is a slip.
_CHILDREN = {
    "robot": ("link", "joint"),
    "joint": ("origin", "parent", "child", "axis", "limit", "mimic"),
    "link": ("inertial", "visual", "collision"),
    "inertial": ("origin", "mass", "inertia"),
    "visual": ("origin", "geometry"),
    "collision": ("origin", "geometry"),
}
_ATTRIBUTES = {
    "origin": ("xyz", "rpy"),
    "axis": ("xyz",),
    "limit": ("lower", "upper", "effort", "velocity"),
    "mimic": ("joint", "multiplier", "offset"),
}
_ONE_EACH = ("origin", "axis", "parent", "child", "limit", "mimic", "inertial", "geometry")


def slips_in(root: Element, reading: Reading) -> list[InputError]:
    return [slip for slip, _ in zip(_slips(root, reading), range(MOST_FAULTS), strict=False)]


def _slips(element: Element, reading: Reading) -> Iterator[InputError]:
    for attribute in element.attributes if element.tag in _ATTRIBUTES else ():
        if _is_nearly(attribute, _ATTRIBUTES[element.tag]):
            yield unknown(
                f"attribute of <{element.tag}>", with_location(attribute, element.location), _ATTRIBUTES[element.tag]
            )
    known = _CHILDREN.get(element.tag, ())
    seen: set[str] = set()
    for child in element.children if known else ():
        if child.tag in ("xacro:property", "xacro:arg"):
            if not seen & {"xacro:property", "xacro:arg"}:
                reading.warn(
                    f"<{child.tag}> is xacro, and is passed over in a file that is not named .xacro", child.location
                )
        elif child.tag.startswith("xacro:"):
            yield InputError(f"<{child.tag}> is xacro; name the file .xacro to have it expanded", child.location)
        elif child.tag in known:
            if child.tag in seen and child.tag in _ONE_EACH:
                reading.warn(f"this second <{child.tag}> is ignored", child.location)
            yield from _slips(child, reading)
        elif child.tag not in seen and len(seen) < MOST_FAULTS and _is_nearly(child.tag, known):
            yield unknown(f"element of <{element.tag}>", with_location(child.tag, child.location), known)
        seen.add(child.tag)


def _is_nearly(name: str, known: tuple[str, ...]) -> bool:
    if name in known:
        return False
    word = name.lower()[:30]
    return any(sorted(word) == sorted(other) for other in known) or bool(
        difflib.get_close_matches(word, known, cutoff=0.85)
    )
