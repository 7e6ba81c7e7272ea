"""A robot's keys, in a file of its own or in a scenario. Every kind of description becomes one Mechanism."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

from armlab import limits
from armlab.errors import Faults, InputError, listed, located, unknown
from armlab.formats.files import library
from armlab.formats.files.packages import Finder, find_ignoring_case
from armlab.formats.scenario.chains import AnyChain
from armlab.formats.scenario.dh import DH, joints_named_in
from armlab.formats.scenario.header import Header, Overrides, open_document, scope_within
from armlab.formats.scenario.joints import (
    POSTURE_SCHEMA,
    check_new_name,
    check_unattached,
    declared,
    joints_in,
    joints_schema,
    read_joint_values,
    with_limits,
)
from armlab.formats.scenario.links import (
    LINKS,
    TOOL,
    LinkKeys,
    as_tree,
    check_count,
    linked,
    reweighed,
    with_bare_frames,
)
from armlab.formats.scenario.parts import AssemblyPart, assembly_of
from armlab.formats.scenario.screws import SCREWS
from armlab.formats.values.forms import Form, Reads, key_of, later
from armlab.formats.values.readers import Name, Prose, items, read_path
from armlab.formats.values.scope import Scope
from armlab.kinematics.chain import Amount, Chain
from armlab.kinematics.joint import Joint
from armlab.kinematics.link import Link, unused_name
from armlab.kinematics.mechanism import JointValues, Mechanism
from armlab.kinematics.robot import Robot, mechanism_of
from armlab.kinematics.segments import segments_of
from armlab.kinematics.tool import better_tool, end_links, likely_tool
from armlab.source_location import SourceLocation, location_of

SOURCES = ("model", "urdf", "dh", "screws", "parts")
Keys = TypeVar("Keys")
Value = TypeVar("Value")
Packages = dict[Name, Annotated[Path, Reads(read_path, {"type": "string"})]]


@dataclass(frozen=True, kw_only=True)
class RobotKeys(Header):
    """A robot: `links`, `dh`, `screws`, `urdf`, `parts` or another `model`, with its joints, tool and poses."""

    model: Annotated[Any, later({"type": "string"})] = None
    urdf: Annotated[Any, later({"type": "string"})] = None
    srdf: Annotated[Any, later({"type": "string"})] = None
    packages: Packages | None = None
    arguments: dict[Name, Prose] | None = None
    dh: Annotated[Any, later(DH.schema)] = None
    screws: Annotated[Any, later(SCREWS.schema)] = None
    parts: Annotated[Any, later({"type": "array", "items": {"x-ref": "part"}})] = None
    links: Annotated[Any, later(LINKS.schema)] = None
    joints: Annotated[Any, later(joints_schema)] = None
    tool: Annotated[Any, later(TOOL.schema)] = None
    poses: dict[Name, Annotated[Any, later(POSTURE_SCHEMA)]] | None = None
    start: Annotated[Any, later(POSTURE_SCHEMA)] = None


@dataclass(frozen=True, kw_only=True)
class PartKeys(RobotKeys):
    """A part of an assembly: a robot at the end of `chain` from the tool before, with a `prefix` to its names."""

    chain: AnyChain = field(default_factory=Chain)
    prefix: Name = ""


ROBOT = Form(RobotKeys)
PART = Form(PartKeys)


def keys_in_place(node: Any, form: Form[Keys], scope: Scope) -> tuple[Keys, Scope]:
    """Read the keys of a robot that is written inside another file. Also return the scope with its own params."""
    node = {"model": node} if isinstance(node, str | os.PathLike | Robot) else node
    if isinstance(node, Mapping):
        faults = Faults()
        scope = scope_within(own_params(node), scope, Overrides({}), faults)
        faults.raise_any()
    return form.build(node, scope), scope


def read_robot(name: str, keys: RobotKeys, scope: Scope, location: SourceLocation | None) -> Mechanism:
    """Build a robot. If it names no tool, one is chosen; and whatever is assumed gets a warning."""
    with located(location):
        mechanism = _described(name, keys, scope, needs_tool=True)
        if len(segments_of(mechanism)) > limits.LINKS:
            raise InputError(f"with a link for each joint, the robot passes the limit of {limits.LINKS} links")
    moved = [
        joint
        for joint, value in zip(mechanism.joint_names, mechanism.start, strict=True)
        if value and joint not in mechanism.start_values
    ]
    if moved:
        scope.reading.warn(
            f"0 is outside the limits of {', '.join(moved)}, so the robot starts at the nearest limit", location
        )
    return mechanism


def _described(name: str, keys: RobotKeys, scope: Scope, *, needs_tool: bool) -> Mechanism:
    """Build the robot that the keys describe, on top of the `base` that its model, URDF or parts give.

    A file that others build on needs no tool: it leaves the choice, and the warning of it, to them.
    """
    _check_source(keys)
    base = _inherited(keys, scope) if keys.parts is None else _assembly(keys, scope)
    limits_by_joint = declared(keys.joints)
    joint_names = _joint_names(keys, base, limits_by_joint, scope)

    faults = Faults()
    with faults.collect():
        new_links, tree, tool = _link_tree(keys, base, replace(scope, joints=joint_names), needs_tool=needs_tool)
    if faults.errors:
        check_unattached(limits_by_joint, scope, faults)
        faults.raise_any()

    joints = _joints(new_links, base)
    mechanism = Mechanism(
        name or (base.name if base else "robot"),
        with_bare_frames(tree.values()),
        with_limits(joints, limits_by_joint, scope),
        tool=tool or likely_tool(tree, on_arm=scope.on_arm),
        units=base.units if base and not new_links else scope.units,
    )
    poses, start = _postures(keys, base, mechanism, scope)
    return mechanism.replaced(tool=tool, poses=poses, start=start, may_touch=_may_touch(keys, base, tree, scope))


def _check_source(keys: RobotKeys) -> None:
    """Refuse a robot that is described in several ways or in none, or whose table is far too long."""
    given = [source for source in SOURCES if getattr(keys, source) is not None]
    if len(given) > 1 or not (given or keys.links):
        raise InputError(
            f"a robot needs one of links, dh, screws, urdf, parts and model, but has {' and '.join(given) or 'none'}"
        )
    if isinstance(keys.dh, Mapping):
        check_count(keys.dh.get("rows"))
    if isinstance(keys.screws, Mapping):
        check_count(keys.screws.get("axes"))


def _joint_names(keys: RobotKeys, base: Mechanism | None, listed_names: Iterable[str], scope: Scope) -> tuple[str, ...]:
    """Return the names that may drive a chain: those of the base, and the new ones."""
    inherited = base.joint_names if base else ()
    if keys.joints is None and keys.dh is not None:
        listed_names = joints_named_in(keys.dh, scope)
    new = [name for name in listed_names if name not in inherited]
    # A model with no further links can have no new joint. Such a name is reported as unknown instead.
    if not base or keys.links:
        for name in new:
            check_new_name(name, scope)
    return (*inherited, *new)


def _joints(new_links: list[Link], base: Mechanism | None) -> dict[str, Joint]:
    joints = joints_in(new_links)
    for joint in base.joints if base else ():
        if joints.get(joint.name, joint).kind != joint.kind:
            raise InputError(f"the joint {joint.name} stands both in an angle and in a length")
        joints[joint.name] = joint
    return joints


def _may_touch(keys: RobotKeys, base: Mechanism | None, tree: dict[str, Link], scope: Scope) -> set[frozenset[str]]:
    """Return the pairs of links that the base or an SRDF file leaves unchecked."""
    pairs = set(base.may_touch if base else ())
    if keys.srdf is not None:
        from armlab.formats.urdf.srdf import read_srdf

        with located(location_of(keys.srdf)):
            pairs |= read_srdf(find_file(keys.srdf, keys.packages or {}, scope), tree, scope.reading)
    return pairs


def find_file(reference: Any, packages: Mapping[str, Path], scope: Scope) -> Path:
    """Find the file at a path, or at a URL such as package://NAME/FILE."""
    written = read_path(reference, scope)
    if _is_url(reference):
        finder = Finder(scope.folder, {**packages, **scope.reading.packages}, scope.reading.local)
        path, tried = finder.find(reference)
    else:
        path = find_ignoring_case(written)
        tried = [written]
    if path is None:
        raise InputError(f"{reference} was not found. Looked at: {', '.join(map(str, tried))}")
    return path


def _is_url(reference: Any) -> bool:
    return isinstance(reference, str) and "://" in reference


def _link_tree(
    keys: RobotKeys, base: Mechanism | None, scope: Scope, *, needs_tool: bool
) -> tuple[list[Link], dict[str, Link], str | None]:
    """Return the links that these keys add, all the links by name, and the tool if there is one yet."""
    new_links: list[Link] = []
    if keys.dh is not None:
        new_links = DH.build(keys.dh, scope)
    elif keys.screws is not None:
        new_links = SCREWS.build(keys.screws, scope)
    links = [*base.links.values()] if base else [*new_links]
    tool = base.tool if base else None
    if keys.links:
        first_parent = tool
        if tool is None and links:
            first_parent = likely_tool({link.name: link for link in links})
        links, table = reweighed(links, LINKS.read(keys.links, scope))
        added = linked(table, first_parent)
        new_links += added
        links += added
    if not links:
        raise InputError("the robot has no links")
    tree = {link.name: link for link in as_tree(links)}
    if keys.tool is not None:
        given = TOOL.read(keys.tool, replace(scope, joints=()))
        tool = _tool(given, tree, lambda: tool or _chosen_tool(tree, scope, location_of(keys.tool)))
    elif tool is None and needs_tool:
        tool = _chosen_tool(tree, scope, location_of(keys.model or keys.urdf or keys.links))
    return new_links, tree, tool


def _assembly(keys: RobotKeys, scope: Scope) -> Mechanism:
    """Build the robot of `parts`."""
    nodes = items(keys.parts, None, "a list of parts, each after a dash")
    check_count(nodes)
    faults = Faults()
    parts = []
    for count, node in enumerate(nodes):
        location = location_of(node) or location_of(keys.parts)
        with faults.collect(location):
            part, inner = keys_in_place(node, PART, replace(scope, on_arm=scope.on_arm or count > 0))
            part = replace(
                part,
                packages=_merged(part.packages, keys.packages),
                arguments=_merged(keys.arguments, part.arguments),
            )
            # Where the assembly names its own tool, the last part need not.
            needs_tool = count + 1 < len(nodes) or not _names_its_link(keys.tool)
            mechanism = _described(part.name, part, inner, needs_tool=needs_tool)
            parts.append(AssemblyPart(mechanism, part.chain, part.prefix, location))
    faults.raise_any()
    return assembly_of(parts, scope.units)


def _names_its_link(tool: Any) -> bool:
    """Whether the key `tool` names a link or a parent, and so does not rely on the usual tool."""
    return tool.get("parent") is not None if isinstance(tool, Mapping) else tool not in (None, "tool")


def _inherited(keys: RobotKeys, scope: Scope) -> Mechanism | None:
    """Return the robot that `model` or `urdf` names, if either is given."""
    reference = keys.urdf if keys.model is None else keys.model
    if reference is None:
        return None
    if isinstance(reference, Robot):
        return mechanism_of(reference)
    faults = Faults()
    with located(location_of(reference)):
        path = _path_of_model(reference, keys.packages or {}, scope)
        if keys.urdf is not None or path.suffix.lower() in library.URDF_SUFFIXES:
            return _from_description(path, keys, scope)
        document, inner = open_document(path, scope, faults)
    with faults.collect(location_of(document)):
        _refuse_scenario(document)
        new_params = keys.params if isinstance(keys.params, Mapping) else {}
        # Values from Python or the command line, which no file includes, are read as the file itself would read them.
        overrides = Overrides(new_params, scope if scope.including else None)
        inner = scope_within(own_params(document), replace(inner, on_arm=scope.on_arm), overrides, faults)
        model = ROBOT.build(document, inner)
        model = replace(
            model,
            packages=_merged(model.packages, keys.packages),
            arguments=_merged(model.arguments, keys.arguments),
        )
        mechanism = _described(model.name or path.stem, model, inner, needs_tool=False)
    faults.raise_any()
    return mechanism


def _path_of_model(reference: Any, packages: Mapping[str, Path], scope: Scope) -> Path:
    written = read_path(reference, scope)
    if _is_url(reference):
        return find_file(reference, packages, scope)
    if written.suffix and find_ignoring_case(written) == written:
        return written
    return library.find("robots", reference, scope.folder)


def _from_description(path: Path, keys: RobotKeys, scope: Scope) -> Mechanism:
    """Read a URDF, xacro or MJCF file."""
    from armlab.formats.urdf.reader import read_description

    if keys.params and keys.model is not None:
        raise InputError("a URDF has no params; those of a xacro file are set with arguments")
    # What is assumed of a bundled robot is in its description, and is no news at every load.
    is_bundled = scope.folder == library.BUNDLED / "robots"
    reading = replace(scope.reading, warnings=[]) if is_bundled else scope.reading
    return read_description(path, keys.packages or {}, keys.arguments or {}, reading)


def _refuse_scenario(document: Mapping[str, Any]) -> None:
    for key in ("robots", "program", "bodies"):
        if key in document:
            raise InputError("this is a scenario, where a robot file is needed", location_of(key_of(document, key)))


def _merged(first: Mapping[str, Value] | None, overriding: Mapping[str, Value] | None) -> dict[str, Value]:
    return {**(first or {}), **(overriding or {})}


def own_params(document: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the document without `params` that stand beside `model`, since those are the model's."""
    return {**document, "params": None} if document.get("model") is not None else document


def _tool(given: str | LinkKeys, tree: dict[str, Link], usual: Callable[[], str]) -> str:
    """Return the tool's name. A new link is added to `tree`, on the `usual` tool unless it names its parent."""
    if isinstance(given, str):
        if given == "tool" and given not in tree:
            return usual()
        if given not in tree:
            raise unknown("link", given, tree)
        return given
    name = unused_name("tool", tree)
    parent = given.parent or usual()
    if given.mass is None and not given.shape and given.center_of_mass is None and given.inertia is None:
        # A bare frame weighs nothing, although a rod may be drawn to it.
        given = replace(given, mass=Amount())
    added = given.links(name, parent, given.chain, drawn=parent in tree and tree[parent].drawn)
    tree.update({link.name: link for link in as_tree([*tree.values(), *added])})
    return name


def _chosen_tool(tree: Mapping[str, Link], scope: Scope, location: SourceLocation | None) -> str:
    """Return the likeliest tool, with a warning if another link could be meant."""
    tool = likely_tool(tree, on_arm=scope.on_arm)
    if tool == "tool":
        return tool
    ends = end_links(tree)
    if better := better_tool(tree, tool):
        scope.reading.warn(
            f"the tool is taken to be {tool}, which looks like a finger. {better} is likely better: "
            f"choose it with tool: {better} beside the model, or --tool {better}",
            location,
        )
    elif len(ends) > 1:
        scope.reading.warn(
            f"the tool is taken to be {tool}; the end links are {listed(ends, 8)}. "
            "Choose with tool: LINK, or --tool LINK",
            location,
        )
    return tool


def _postures(
    keys: RobotKeys, base: Mechanism | None, mechanism: Mechanism, scope: Scope
) -> tuple[dict[str, JointValues], JointValues]:
    """Return the named poses and the start. Those of the base are kept, with its start brought inside new limits."""

    def read(node: Any) -> JointValues:
        values = read_joint_values(node, replace(scope, robot=mechanism))
        mechanism.check_limits(values, scope.units)
        return values

    # This is the mechanism's own dictionary, so that a pose or the start can name an earlier pose.
    poses = mechanism.poses
    start = {}
    if base:
        poses.update(base.poses)
        inside_limits = mechanism.clipped(mechanism.with_values(mechanism.start, base.start_values))
        start = {name: float(inside_limits[mechanism.index[name]]) for name in base.start_values}
    faults = Faults()
    for name, node in (keys.poses or {}).items():
        with faults.collect(location_of(node) or location_of(name)):
            poses[str(name)] = read(node)
    if keys.start is not None:
        with faults.collect(location_of(keys.start)):
            start.update(read(keys.start))
    faults.raise_any()
    return poses, start
