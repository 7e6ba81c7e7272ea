"""SRDF, MoveIt's companion to a URDF. What is read of it is which pairs of links are not checked for collisions."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from armlab import limits
from armlab.errors import InputError
from armlab.formats.files.text import read_text
from armlab.formats.urdf import xml_tree
from armlab.formats.values.scope import Reading
from armlab.source_location import SourceLocation


def read_srdf(path: Path, links: Collection[str], reading: Reading) -> set[frozenset[str]]:
    reading.files[path] = None
    root = xml_tree.parse(
        read_text(path, limits.URDF_BYTES), lambda line, column: SourceLocation(str(path), line, column)
    )
    if root.tag != "robot":
        raise InputError(f"an SRDF file holds <robot>, not <{root.tag[:40]}>", root.location)
    if xacro := next((element for element in root.walk() if element.tag.startswith("xacro:")), None):
        raise InputError(
            f"<{xacro.tag}> is xacro, which is not expanded in an SRDF; give the expanded file", xacro.location
        )
    pairs = pairs_left_out(root, links, reading)
    if not pairs:
        reading.warn(
            "this SRDF leaves no pair of the robot's links unchecked, and nothing else in it is read", root.location
        )
    return pairs


def pairs_left_out(root: xml_tree.Element, links: Collection[str], reading: Reading) -> set[frozenset[str]]:
    unknown: dict[str, SourceLocation] = {}

    def pairs(tag: str, *keys: str) -> set[frozenset[str]]:
        named = [([element.text(key) for key in keys], element.location) for element in root.all(tag)]
        unknown.update(
            {name: location for names, location in named for name in names if name not in (*links, *unknown)}
        )
        return {frozenset(map(str, names)) for names, _ in named if set(names) <= set(links)}

    left_out = {alone | {str(link)} for alone in pairs("disable_default_collisions", "link") for link in links}
    left_out = left_out - pairs("enable_collisions", "link1", "link2") | pairs("disable_collisions", "link1", "link2")
    if unknown:
        listed = ", ".join(list(unknown)[:8]) + ", ..." * (len(unknown) > 8)
        reading.warn(
            f"the robot has no link called {listed}, so those pairs are passed over", next(iter(unknown.values()))
        )
    return {pair for pair in left_out if len(pair) == 2}
