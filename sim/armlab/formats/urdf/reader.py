"""Reading URDF into the same model that chains make. This is also the entry point for xacro and MJCF files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from armlab import limits
from armlab.errors import Faults, InputError, quoted, unknown
from armlab.formats.files.packages import Finder
from armlab.formats.urdf import xml_tree
from armlab.formats.urdf.armlab_element import with_armlab_element
from armlab.formats.urdf.joints import JointReader
from armlab.formats.urdf.links import LinkReader
from armlab.formats.urdf.typos import typos_in
from armlab.formats.urdf.versions import apply_version
from armlab.formats.urdf.xml_tree import Element
from armlab.formats.values.readers import read_name
from armlab.formats.values.scope import Reading
from armlab.kinematics.joint import Joint
from armlab.kinematics.link import Link, drawn_around, parents_first
from armlab.kinematics.mechanism import Mechanism
from armlab.source_location import SourceLocation


def read_description(
    path: Path, packages: Mapping[str, Path], arguments: Mapping[str, str], reading: Reading, *, as_body: bool = False
) -> Mechanism:
    """Read a URDF, xacro or MJCF file.

    `packages` are the folders of ROS packages, and `arguments` are those of a xacro file. The ones from the command
    line, which are in `reading`, come before them.

    `as_body` reads the file for a `RigidPart`, which keeps some things that a robot leaves out, such as friction.
    """
    reading.files[path] = None
    packages = {**packages, **reading.packages}
    arguments = {**arguments, **reading.arguments}
    cache_key = (path.resolve(), as_body, *packages.items(), *arguments.items())
    if cache_key not in reading.documents:
        reading.documents[cache_key] = _read(path, packages, arguments, reading, as_body=as_body)
    mechanism: Mechanism = reading.documents[cache_key]
    return mechanism


def _read(
    path: Path, packages: Mapping[str, Path], arguments: Mapping[str, str], reading: Reading, *, as_body: bool
) -> Mechanism:
    """Tell the file's format from its suffix and its root element, and read it."""
    text, root = xml_tree.read_file(path)
    if path.suffix.lower() == ".xacro":
        from armlab.formats.urdf.xacro import expand

        root = expand(path, text, packages, arguments, reading)
    else:
        if arguments and not reading.arguments:
            reading.warn("this is no .xacro file, so its arguments have no effect", SourceLocation(str(path)))
        if root.tag == "mujoco":
            from armlab.formats.urdf.mjcf import read_mjcf

            return read_mjcf(path, root, reading, as_body=as_body)
    finder = Finder(path.parent, packages, reading.local)
    if root.tag != "robot":
        raise InputError(f"a URDF file holds <robot>, and an MJCF file <mujoco>, not <{root.tag[:40]}>", root.location)
    return _UrdfReader(root, finder, reading, as_body=as_body).mechanism(root.model_name("name", path))


class _UrdfReader:
    """Builds the tree of links and joints of one <robot>. Faults are collected, so that many are reported at once."""

    def __init__(self, root: Element, finder: Finder, reading: Reading, *, as_body: bool) -> None:
        self._root = root
        self._reading = reading
        self._faults = Faults()
        self._faults.errors += typos_in(root, reading)
        apply_version(root, reading, as_body=as_body)
        self._joint_elements = self._elements_by_name("joint")
        self._link_elements = self._elements_by_name("link")
        self._link_reader = LinkReader(root, finder, reading, as_body=as_body)
        self._joint_reader = JointReader(root, self._joint_elements, reading, as_body=as_body)

    def mechanism(self, name: str) -> Mechanism:
        links = self._read_links()
        joints = self._connect(links)
        self._faults.raise_any()

        self._joint_reader.check_mimic_limits(links, joints)
        ordered_links = self._from_the_root(links)
        self._joint_reader.warn_of_assumptions()
        finished_links = self._link_reader.finished(ordered_links)
        tree = drawn_around(finished_links, self._link_reader.undrawable)
        return with_armlab_element(Mechanism(name, tree, joints), self._root.child("armlab"), self._reading)

    def _elements_by_name(self, tag: str) -> dict[str, Element]:
        found = self._root.all(tag)
        if len(found) > limits.LINKS:
            raise InputError(f"there are more {tag}s than the limit of {limits.LINKS}", found[limits.LINKS].location)
        elements: dict[str, Element] = {}
        for element in found:
            with self._faults.collect(element.location):
                name = read_name(element.text("name"))
                if name in elements:
                    raise InputError(f"the {tag} {quoted(name)} is repeated: it is also at {elements[name].location}")
                elements[name] = element
        return elements

    def _read_links(self) -> dict[str, Link]:
        """The links, not yet connected. One that has a fault is left out."""
        links = {}
        for name, element in self._link_elements.items():
            with self._faults.collect(element.location):
                links[name] = self._link_reader.link(name, element)
        return links

    def _connect(self, links: dict[str, Link]) -> list[Joint]:
        """Give each of `links` its parent and the chain from it. Return the joints that move and mimic no other."""
        joints = []
        joint_leading_to: dict[str, str] = {}
        for name, element in self._joint_elements.items():
            with self._faults.collect(element.location):
                parent, child = self._ends_of(element)
                if child in joint_leading_to:
                    raise InputError(
                        f"the link {child} is the child of both {joint_leading_to[child]} and {name}; a robot is a tree"
                    )
                joint_leading_to[child] = name
                chain = self._joint_reader.chain(name)
                if child in links:
                    is_free = element.text("type") == "floating"
                    links[child] = replace(links[child], parent=parent, chain=chain, is_free=is_free)
                if chain.driven and chain.driven[0].amount.joint == name:
                    joints.append(self._joint_reader.joint(name))
        return joints

    def _ends_of(self, joint: Element) -> tuple[str, str]:
        """The names of a joint's parent and child links, which must exist."""
        parent = joint.child("parent").text("link")
        child = joint.child("child").text("link")
        for name in (parent, child):
            if name not in self._link_elements:
                raise unknown("link", name, self._link_elements)
        return parent, child

    def _from_the_root(self, links: Mapping[str, Link]) -> list[Link]:
        """Order the links so that each comes after its parent. They must make one tree."""
        order = parents_first({name: link.parent for name, link in links.items()})
        roots = [name for name in order if links[name].parent is None]
        if not roots:
            raise InputError("there is no <link>", self._root.location)
        if len(roots) > 1:
            message = f"a robot has one root link, but no joint leads to {' or to '.join(roots[:5])}"
            raise InputError(message, self._link_elements[roots[1]].location)
        return [links[name] for name in order]
