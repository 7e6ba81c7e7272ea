"""Typing errors in a URDF that other readers pass over in silence, and that change the arm."""

from __future__ import annotations

import difflib
from collections.abc import Iterator

from armlab.errors import MAX_FAULTS, InputError, unknown
from armlab.formats.urdf.xml_tree import Element
from armlab.formats.values.scope import Reading
from armlab.source_location import with_location

# Makers add elements of their own, so only a name that is nearly one of these is a typo.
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
# Of these elements, only the first in a parent is read.
_ONE_EACH = ("origin", "axis", "parent", "child", "limit", "mimic", "inertial", "geometry")
# These elements of xacro only define things, so a file can be read without them.
_XACRO_DEFINITIONS = {"xacro:property", "xacro:arg"}
# A name is nearly another if difflib rates them at least this alike, from 0 to 1.
_MIN_SIMILARITY = 0.85


def typos_in(root: Element, reading: Reading) -> list[InputError]:
    """An error for each misspelt element or attribute, and each use of xacro, up to as many as are ever reported."""
    return [typo for typo, _ in zip(_typos(root, reading), range(MAX_FAULTS), strict=False)]


def _typos(element: Element, reading: Reading) -> Iterator[InputError]:
    if element.tag in _ATTRIBUTES:
        yield from _typos_in_attributes(element, _ATTRIBUTES[element.tag])
    if element.tag in _CHILDREN:
        yield from _typos_in_children(element, _CHILDREN[element.tag], reading)


def _typos_in_attributes(element: Element, known: tuple[str, ...]) -> Iterator[InputError]:
    for attribute in element.attributes:
        if _is_misspelling(attribute, known):
            yield unknown(f"attribute of <{element.tag}>", with_location(attribute, element.location), known)


def _typos_in_children(element: Element, known: tuple[str, ...], reading: Reading) -> Iterator[InputError]:
    """Check the tags of an element's children, and look within those that are `known`."""
    seen: set[str] = set()
    for child in element.children:
        if child.tag in _XACRO_DEFINITIONS:
            if seen.isdisjoint(_XACRO_DEFINITIONS):
                reading.warn(
                    f"<{child.tag}> is xacro, and is passed over in a file that is not named .xacro", child.location
                )
        elif child.tag.startswith("xacro:"):
            yield InputError(f"<{child.tag}> is xacro; name the file .xacro to have it expanded", child.location)
        elif child.tag in known:
            if child.tag in seen and child.tag in _ONE_EACH:
                reading.warn(f"this second <{child.tag}> is ignored", child.location)
            yield from _typos(child, reading)
        elif child.tag not in seen and len(seen) < MAX_FAULTS and _is_misspelling(child.tag, known):
            yield unknown(f"element of <{element.tag}>", with_location(child.tag, child.location), known)
        seen.add(child.tag)


def _is_misspelling(name: str, known: tuple[str, ...]) -> bool:
    """Whether a name is none of the `known` ones, but has the letters of one in another order, or is very like one."""
    if name in known:
        return False
    word = name.lower()[:30]
    if any(sorted(word) == sorted(other) for other in known):
        return True
    return bool(difflib.get_close_matches(word, known, cutoff=_MIN_SIMILARITY))
