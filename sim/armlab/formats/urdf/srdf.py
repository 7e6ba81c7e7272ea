"""SRDF, MoveIt's companion to a URDF. What is read of it is which pairs of links are not checked for collisions."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from armlab.errors import InputError, listed
from armlab.formats.urdf import xml_tree
from armlab.formats.values.scope import Reading
from armlab.source_location import SourceLocation


def read_srdf(path: Path, links: Collection[str], reading: Reading) -> set[frozenset[str]]:
    """The pairs of `links` that the SRDF file at `path` leaves unchecked."""
    reading.files[path] = None
    _, root = xml_tree.read_file(path)
    if root.tag != "robot":
        raise InputError(f"an SRDF file holds <robot>, not <{root.tag[:40]}>", root.location)
    for element in root.walk():
        if element.tag.startswith("xacro:"):
            raise InputError(
                f"<{element.tag}> is xacro, which is not expanded in an SRDF; give the expanded file", element.location
            )
    pairs = pairs_left_out(root, links, reading)
    if not pairs:
        reading.warn(
            "this SRDF leaves no pair of the robot's links unchecked, and nothing else in it is read", root.location
        )
    return pairs


def pairs_left_out(root: xml_tree.Element, links: Collection[str], reading: Reading) -> set[frozenset[str]]:
    """The pairs of `links` that the children of `root` leave unchecked.

    <disable_default_collisions> leaves out every pair that has its link, <enable_collisions> puts one of those back,
    and <disable_collisions> leaves out one pair in any case.
    """
    unknown_links: dict[str, SourceLocation] = {}

    def named_in(tag: str, *attributes: str) -> set[frozenset[str]]:
        """The links that each element with this tag names. An element that names an unknown link is passed over."""
        groups = set()
        unknown_here = {}
        for element in root.all(tag):
            names = [str(element.text(attribute)) for attribute in attributes]
            unknown_names = [name for name in names if name not in links]
            if not unknown_names:
                groups.add(frozenset(names))
            for name in unknown_names:
                unknown_here[name] = element.location
        for name, location in unknown_here.items():
            unknown_links.setdefault(name, location)
        return groups

    left_out: set[frozenset[str]] = set()
    for single_link in named_in("disable_default_collisions", "link"):
        left_out.update(single_link | {str(other)} for other in links)
    left_out -= named_in("enable_collisions", "link1", "link2")
    left_out |= named_in("disable_collisions", "link1", "link2")
    if unknown_links:
        first_location = next(iter(unknown_links.values()))
        message = f"the robot has no link called {listed(list(unknown_links))}, so those pairs are passed over"
        reading.warn(message, first_location)
    return {pair for pair in left_out if len(pair) == 2}
