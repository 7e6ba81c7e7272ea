"""Reading URDF into the same model that chains make."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from armlab import limits
from armlab.errors import Faults, InputError, quoted, unknown
from armlab.formats.files.packages import Finder
from armlab.formats.files.text import read_text
from armlab.formats.urdf import xml_tree
from armlab.formats.urdf.links import LinkReader, origin_of
from armlab.formats.urdf.rigid_part import movable_joint_error
from armlab.formats.urdf.srdf import pairs_left_out
from armlab.formats.urdf.typos import slips_in
from armlab.formats.urdf.versions import settle
from armlab.formats.urdf.xml_tree import Element
from armlab.formats.values.readers import read_name
from armlab.formats.values.scope import Reading
from armlab.kinematics.chain import Amount, Chain, ChainStep, Motion
from armlab.kinematics.joint import Joint
from armlab.kinematics.link import Link, drawn_around, parents_first
from armlab.kinematics.mechanism import Mechanism
from armlab.source_location import SourceLocation
from armlab.spatial.vectors import direction
from armlab.units import Kind

_KINDS: dict[str, Kind] = {"revolute": "angle", "continuous": "angle", "prismatic": "length"}
_TYPES = (*_KINDS, "fixed", "floating", "planar")


def read_description(
    path: Path, packages: Mapping[str, Path], arguments: Mapping[str, str], reading: Reading, *, as_body: bool = False
) -> Mechanism:
    """URDF, xacro or MJCF. What the command line gives comes before these packages and arguments.

    `as_body` reads it for a `RigidPart`, which keeps some things that a robot leaves out, such as friction.
    """
    reading.files[path] = None
    packages, arguments = {**packages, **reading.packages}, {**arguments, **reading.arguments}
    key = (path.resolve(), as_body, *packages.items(), *arguments.items())
    if key not in reading.documents:
        reading.documents[key] = _read(path, packages, arguments, reading, as_body=as_body)
    mechanism: Mechanism = reading.documents[key]
    return mechanism


def _read(
    path: Path, packages: Mapping[str, Path], arguments: Mapping[str, str], reading: Reading, *, as_body: bool
) -> Mechanism:
    file = str(path)
    text = read_text(path, limits.URDF_BYTES)
    root = xml_tree.parse(text, lambda line, column: SourceLocation(file, line, column))
    if path.suffix.lower() == ".xacro":
        from armlab.formats.urdf.xacro import expand

        root = expand(path, text, packages, arguments, reading)
    elif arguments and not reading.arguments:
        reading.warn("this is no .xacro file, so its arguments have no effect", SourceLocation(file))
    if root.tag == "mujoco" and path.suffix.lower() != ".xacro":
        from armlab.formats.urdf.mjcf import read_mjcf

        return read_mjcf(path, root, reading, as_body=as_body)
    return _Reader(root, path, Finder(path.parent, packages, reading.local), reading, as_body=as_body).mechanism()


class _Reader:
    def __init__(self, root: Element, path: Path, finder: Finder, reading: Reading, *, as_body: bool) -> None:
        if root.tag != "robot":
            raise InputError(
                f"a URDF file holds <robot>, and an MJCF file <mujoco>, not <{root.tag[:40]}>", root.location
            )
        self._root, self._path, self._reading = root, path, reading
        self._as_body = as_body
        self._faults = Faults()
        self._faults.errors += slips_in(root, reading)
        settle(root, reading, as_body=as_body)
        self._links = LinkReader(root, finder, reading, as_body=as_body)
        self._joints = self._by_name("joint")
        self._assumed: dict[str, list[str]] = {}

    def mechanism(self) -> Mechanism:
        elements = self._by_name("link")
        links: dict[str, Link] = {}
        for name, element in elements.items():
            with self._faults.collect(element.location):
                links[name] = self._links.link(name, element)
        joints: list[Joint] = []
        leading_to: dict[str, str] = {}
        for name, element in self._joints.items():
            with self._faults.collect(element.location):
                parent, child = (element.child(end).text("link") for end in ("parent", "child"))
                for end in (parent, child):
                    if end not in elements:
                        raise unknown("link", end, elements)
                if leading_to.setdefault(child, name) != name:
                    raise InputError(
                        f"the link {child} is the child of both {leading_to[child]} and {name}; a robot is a tree"
                    )
                chain = self._chain(name, element)
                if child in links:
                    is_free = element.text("type") == "floating"
                    links[child] = replace(links[child], parent=parent, chain=chain, is_free=is_free)
                if chain.driven and chain.driven[0].amount.joint == name:
                    joints.append(self._joint(name, element))
        self._faults.raise_any()

        self._check_mimics(links, joints)
        order = parents_first({name: link.parent for name, link in links.items()})
        roots = [name for name in order if links[name].parent is None]
        if len(roots) != 1:
            message = (
                f"a robot has one root link, but no joint leads to {' or to '.join(roots[:5])}"
                if roots
                else "there is no <link>"
            )
            raise InputError(message, elements[roots[1]].location if roots else self._root.location)
        for what, names in self._assumed.items():
            self._reading.warn(f"{', '.join(names)}: {what}", self._joints[names[0]].location)
        tree = drawn_around(self._links.finished([links[name] for name in order]), self._links.undrawable)
        name = " ".join(self._root.attributes.get("name", "").split())[: limits.NAME_LENGTH] or self._path.stem
        return self._with_extras(Mechanism(name, tree, joints))

    def _by_name(self, tag: str) -> dict[str, Element]:
        elements: dict[str, Element] = {}
        found = self._root.all(tag)
        if len(found) > limits.LINKS:
            raise InputError(f"there are more {tag}s than the limit of {limits.LINKS}", found[limits.LINKS].location)
        for element in found:
            with self._faults.collect(element.location):
                name = read_name(element.text("name"))
                if elements.setdefault(name, element) is not element:
                    raise InputError(f"the {tag} {quoted(name)} is repeated: it is also at {elements[name].location}")
        return elements

    def _assume(self, joint: str, what: str) -> None:
        self._assumed.setdefault(what, []).append(joint)

    def _chain(self, name: str, element: Element) -> Chain:
        kind = element.text("type")
        if kind not in _TYPES:
            raise unknown("joint type", kind, _TYPES)
        origin = ChainStep((origin_of(element),), location=element.location)
        if kind not in _KINDS:
            if self._as_body and kind == "planar":
                raise movable_joint_error(name)
            if kind != "fixed" and not self._as_body:
                self._assume(name, f"a {kind} joint is held fixed; to move it, write it as single-axis joints")
            return Chain((origin,))
        axis = element.child("axis")
        if not any(xyz := axis.numbers("xyz", 3, [1.0, 0.0, 0.0])):
            raise InputError(f"the axis of joint {name} must not be zero", axis.location)
        motion = Motion(_KINDS[kind], direction(xyz), self._amount(name, element))
        return Chain((origin, ChainStep((motion,), location=element.location)))

    def _amount(self, name: str, element: Element) -> Amount:
        """The joint's value in terms of the free joint that it mimics, perhaps through others."""
        offset, scale, seen = 0.0, 1.0, [name]
        while element.all("mimic"):
            mimic = element.child("mimic")
            leader = mimic.text("joint")
            if leader in seen:
                raise InputError(f"the mimic joints form a loop: {' -> '.join([*seen, leader])}", mimic.location)
            if leader not in self._joints:
                self._assume(name, f"it mimics {quoted(leader)}, which does not exist, and is taken to be free")
                break
            offset, scale = (
                offset + scale * mimic.number("offset", 0.0),
                scale * mimic.number("multiplier", 1.0),
            )
            if max(abs(offset), abs(scale)) > limits.LARGEST:
                raise InputError(f"the mimic is too large: the limit is {limits.LARGEST:g}", mimic.location)
            element = self._joints[leader]
            seen.append(leader)
            if abs(scale) < limits.SMALLEST or element.attributes.get("type", "").strip() not in _KINDS:
                return Amount(offset)
        return Amount(offset, str(seen[-1]), scale)

    def _joint(self, name: str, element: Element) -> Joint:
        limit, kind = element.child("limit"), element.text("type")
        lower, upper, speed, effort = (limit.number(key, 0.0) for key in ("lower", "upper", "velocity", "effort"))
        span = (-math.inf, math.inf)
        if kind == "continuous":
            if lower or upper:
                self._assume(name, "a continuous joint's limits are ignored")
        elif lower > upper or (lower == upper == 0 and not (speed and effort and "lower" in limit.attributes)):
            self._assume(name, "the limits are missing or empty, so there are taken to be none")
        elif lower > limits.LARGEST or upper < -limits.LARGEST:
            raise InputError(
                f"the limits of joint {name} are too large: the limit is {limits.LARGEST:g}", limit.location
            )
        else:
            span = (
                lower if lower > -limits.LARGEST else -math.inf,
                upper if upper < limits.LARGEST else math.inf,
            )
        rates = {key: limit.number(key, math.inf) for key in ("acceleration", "deceleration", "jerk")}
        if min(rates.values()) < 0:
            raise InputError(
                f"the acceleration, deceleration and jerk of joint {name} must not be negative", limit.location
            )
        figures = {"velocity": speed, "effort": effort, **rates}
        stated = {key: value for key, value in figures.items() if limits.SMALLEST <= value < limits.LARGEST}
        is_optional = self._root.attributes.get("version", "").strip() not in ("", "1.0", "1.1")
        zero = sorted(
            key
            for key, value in figures.items()
            if value < limits.SMALLEST and (key in limit.attributes or not is_optional)
        )
        if limit.attributes and zero:
            self._assume(name, f"zero {' and '.join(zero)} is taken as not stated")
        both = [stated[key] for key in ("acceleration", "deceleration") if key in stated]
        if len(set(both)) > 1:
            self._assume(name, "the lower of acceleration and deceleration is kept in both speeding up and braking")
        return Joint(
            str(name),
            _KINDS[kind],
            span,
            stated.get("velocity"),
            min(both, default=None),
            stated.get("jerk"),
            stated.get("effort"),
        )

    def _check_mimics(self, links: Mapping[str, Link], joints: list[Joint]) -> None:
        leaders = {joint.name: joint for joint in joints}
        for name, element in self._joints.items():
            driven, limit = links[element.child("child").text("link")].chain.driven, element.child("limit")
            if driven and driven[0].amount.joint != name and element.text("type") != "continuous":
                amount, lower, upper = driven[0].amount, limit.number("lower", 0.0), limit.number("upper", 0.0)
                ends = [amount.constant + amount.scale * end for end in leaders[str(amount.joint)].limits]
                slack = 0.01 * (upper - lower)
                is_below = lower > -limits.LARGEST and min(ends) < lower - slack
                is_above = upper < limits.LARGEST and max(ends) > upper + slack
                if lower < upper and (is_below or is_above):
                    self._assume(
                        name, "a mimic joint's limits are not read, and the joint that it follows takes it past them"
                    )

    def _with_extras(self, mechanism: Mechanism) -> Mechanism:
        """What `armlab export` keeps in an <armlab> element, which other readers pass over."""
        extras = self._root.child("armlab")

        def values(element: Element) -> dict[str, float]:
            return {
                mechanism.joint_named(joint.text("name")).name: joint.number("value") for joint in element.all("joint")
            }

        joints = {joint.name: joint for joint in mechanism.joints}
        for element in extras.all("rates"):
            name = mechanism.joint_named(element.text("joint")).name
            stated = {
                key: element.number(key)
                for key in ("speed", "acceleration", "jerk", "effort", "armature")
                if key in element.attributes
            }
            if any(value < (0 if key == "effort" else limits.SMALLEST) for key, value in stated.items()):
                raise InputError("a joint's rates must be positive", element.location)
            joints[name] = Joint(name, joints[name].kind, joints[name].limits, **stated)
        tool = mechanism.link_named(extras.text("tool")) if "tool" in extras.attributes else None
        poses = {str(read_name(pose.text("name"))): values(pose) for pose in extras.all("pose")}
        start = values(extras.child("start"))
        if fault := mechanism.limit_fault(start, mechanism.units):
            raise InputError(fault, extras.location)
        may_touch = pairs_left_out(extras, mechanism.links, self._reading)
        return mechanism.but(joints=joints.values(), tool=tool, poses=poses, start=start, may_touch=may_touch)
