"""A robot's keys, in a file of its own or in a scenario. Every kind of description becomes one Mechanism."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

from armlab import limits
from armlab.errors import Faults, InputError, located, unknown
from armlab.formats.files import library
from armlab.formats.files.packages import Finder, as_saved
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
from armlab.kinematics.link import Link, unused_name
from armlab.kinematics.mechanism import JointValues, Mechanism
from armlab.kinematics.robot import Robot, mechanism_of
from armlab.kinematics.segments import segments_of
from armlab.kinematics.tool import better_tool, end_links, likely_tool
from armlab.source_location import SourceLocation, location_of

SOURCES = ("model", "urdf", "dh", "screws", "parts")
Keys = TypeVar("Keys")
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


ROBOT, PART = Form(RobotKeys), Form(PartKeys)


def keys_in_place(node: Any, form: Form[Keys], scope: Scope) -> tuple[Keys, Scope]:
    """The keys of a robot that is written inside another file, and the scope with its own units and params."""
    node = {"model": node} if isinstance(node, str | os.PathLike | Robot) else node
    if isinstance(node, Mapping):
        faults = Faults()
        scope = scope_within(own_params(node), scope, Overrides({}), faults)
        faults.raise_any()
    return form.build(node, scope), scope


def read_robot(name: str, keys: RobotKeys, scope: Scope, location: SourceLocation | None) -> Mechanism:
    """The robot, with a tool chosen if it names none and with a warning for whatever else was assumed."""
    with located(location):
        mechanism = _described(name, keys, scope, top=True)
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


def _described(name: str, keys: RobotKeys, scope: Scope, *, top: bool) -> Mechanism:
    given = [source for source in SOURCES if getattr(keys, source) is not None]
    if len(given) > 1 or (not given and not keys.links):
        raise InputError(
            f"a robot needs one of links, dh, screws, urdf, parts and model, but has {' and '.join(given) or 'none'}"
        )
    for description, key in ((keys.dh, "rows"), (keys.screws, "axes")):
        check_count(description.get(key) if isinstance(description, Mapping) else None)
    base = _inherited(keys, scope) if keys.parts is None else _assembly(keys, scope)
    table = declared(keys.joints)
    names = [joint for joint in table if not base or joint not in base.index]
    if keys.joints is None and keys.dh is not None:
        names = joints_named_in(keys.dh, scope)
    for new in names if not base or keys.links else []:
        check_new_name(new, scope)
    inner = replace(scope, joints=(*(base.joint_names if base else ()), *names))

    faults = Faults()
    with faults.collect():
        own, tree, tool = _linked(keys, base, inner, top=top)
    if faults.errors:
        check_unattached(table, scope, faults)
        faults.raise_any()

    joints = joints_in(own)
    for joint in base.joints if base else ():
        if joints.get(joint.name, joint).kind != joint.kind:
            raise InputError(f"the joint {joint.name} stands both in an angle and in a length")
        joints[joint.name] = joint
    mechanism = Mechanism(
        name or (base.name if base else "robot"),
        with_bare_frames(tree.values()),
        with_limits(joints, table, scope),
        tool=tool or likely_tool(tree, on_arm=scope.on_arm),
        units=base.units if base and not own else scope.units,
    )
    poses, start = _postures(keys, base, mechanism, scope)
    may_touch = set(base.may_touch if base else ())
    if keys.srdf is not None:
        from armlab.formats.urdf.srdf import read_srdf

        with located(location_of(keys.srdf)):
            may_touch |= read_srdf(find_file(keys.srdf, keys.packages or {}, scope), tree, scope.reading)
    return mechanism.but(tool=tool, poses=poses, start=start, may_touch=may_touch)


def find_file(reference: Any, packages: Mapping[str, Path], scope: Scope) -> Path:
    """At a path or a URL such as package://NAME/FILE."""
    written = read_path(reference, scope)
    if isinstance(reference, str) and "://" in reference:
        path, places = Finder(scope.folder, {**packages, **scope.reading.packages}, scope.reading.local).find(reference)
    else:
        path, places = as_saved(written), [written]
    if path is None:
        raise InputError(f"{reference} was not found. Looked at: {', '.join(map(str, places))}")
    return path


def _linked(
    keys: RobotKeys, base: Mechanism | None, scope: Scope, *, top: bool
) -> tuple[list[Link], dict[str, Link], str | None]:
    """The links that these keys add, all the links, and the tool. A file that others build on may leave that open."""
    own: list[Link] = []
    if keys.dh is not None or keys.screws is not None:
        own = DH.build(keys.dh, scope) if keys.dh is not None else SCREWS.build(keys.screws, scope)
    links = [*(base.links.values() if base else []), *own]
    tool = base.tool if base else None
    if keys.links:
        last = tool or (likely_tool({link.name: link for link in links}) if links else None)
        links, table = reweighed(links, LINKS.read(keys.links, scope))
        added = linked(table, last)
        own, links = [*own, *added], [*links, *added]
    if not links:
        raise InputError("the robot has no links")
    tree = {link.name: link for link in as_tree(links)}
    if keys.tool is not None:
        tool = _tool(
            TOOL.read(keys.tool, replace(scope, joints=())),
            tree,
            lambda: tool or _chosen_tool(tree, scope, location_of(keys.tool)),
        )
    elif tool is None and top:
        tool = _chosen_tool(tree, scope, location_of(keys.model or keys.urdf or keys.links))
    return own, tree, tool


def _assembly(keys: RobotKeys, scope: Scope) -> Mechanism:
    nodes = items(keys.parts, None, "a list of parts, each after a dash")
    check_count(nodes)
    faults, parts = Faults(), []
    for count, node in enumerate(nodes):
        location = location_of(node) or location_of(keys.parts)
        with faults.collect(location):
            part, inner = keys_in_place(node, PART, replace(scope, on_arm=scope.on_arm or count > 0))
            part = replace(
                part,
                packages={**(part.packages or {}), **(keys.packages or {})},
                arguments={**(keys.arguments or {}), **(part.arguments or {})},
            )
            # Where the assembly names its own tool, the last part need not.
            needs_tool = count + 1 < len(nodes) or not _names_its_link(keys.tool)
            parts.append(
                AssemblyPart(_described(part.name, part, inner, top=needs_tool), part.chain, part.prefix, location)
            )
    faults.raise_any()
    return assembly_of(parts, scope.units)


def _names_its_link(tool: Any) -> bool:
    return tool.get("parent") is not None if isinstance(tool, Mapping) else tool not in (None, "tool")


def _inherited(keys: RobotKeys, scope: Scope) -> Mechanism | None:
    reference = keys.urdf if keys.model is None else keys.model
    if reference is None:
        return None
    if isinstance(reference, Robot):
        return mechanism_of(reference)
    packages = keys.packages or {}
    with located(location_of(reference)):
        written = read_path(reference, scope)
        if isinstance(reference, str) and "://" in reference:
            path = find_file(reference, packages, scope)
        else:
            path = (
                written
                if written.suffix and as_saved(written) == written
                else library.find("robots", reference, scope.folder)
            )
        if keys.urdf is not None or path.suffix.lower() in library.URDF_SUFFIXES:
            from armlab.formats.urdf.reader import read_description

            if keys.params and keys.model is not None:
                raise InputError("a URDF has no params; those of a xacro file are set with arguments")
            # What is assumed of a bundled robot is in its description, and is no news at every load.
            ours = scope.folder == library.BUNDLED / "robots"
            reading = replace(scope.reading, warnings=[]) if ours else scope.reading
            return read_description(path, packages, keys.arguments or {}, reading)
        faults = Faults()
        document, inner = open_document(path, scope, faults)
        inner = replace(inner, on_arm=scope.on_arm)
    with faults.collect(location_of(document)):
        if scenario_key := next((key for key in ("robots", "program", "bodies") if key in document), None):
            raise InputError(
                "this is a scenario, where a robot file is needed", location_of(key_of(document, scenario_key))
            )
        passed = keys.params if isinstance(keys.params, Mapping) and keys.model is not None else {}
        inner = scope_within(own_params(document), inner, Overrides(passed, scope if scope.including else None), faults)
        model = ROBOT.build(document, inner)
        model = replace(
            model,
            packages={**(model.packages or {}), **packages},
            arguments={**(model.arguments or {}), **(keys.arguments or {})},
        )
        mechanism = _described(model.name or path.stem, model, inner, top=False)
    faults.raise_any()
    return mechanism


def own_params(document: Mapping[str, Any]) -> Mapping[str, Any]:
    """The document without `params` that stand beside `model`, for those are the model's."""
    return {**document, "params": None} if document.get("model") is not None else document


def _tool(given: str | LinkKeys, tree: dict[str, Link], usual: Callable[[], str]) -> str:
    """The tool's name. A new link is added to `tree`, on the `usual` tool unless it names its parent."""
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
    tool, ends = likely_tool(tree, on_arm=scope.on_arm), end_links(tree)
    if better := tool != "tool" and better_tool(tree, tool):
        scope.reading.warn(
            f"the tool is taken to be {tool}, which looks like a finger. {better} is likely better: "
            f"choose it with tool: {better} beside the model, or --tool {better}",
            location,
        )
    elif len(ends) > 1 and tool != "tool":
        listed = ", ".join(ends[:8]) + (", ..." if len(ends) > 8 else "")
        scope.reading.warn(
            f"the tool is taken to be {tool}; the end links are {listed}. Choose with tool: LINK, or --tool LINK",
            location,
        )
    return tool


def _postures(
    keys: RobotKeys, base: Mechanism | None, mechanism: Mechanism, scope: Scope
) -> tuple[dict[str, JointValues], JointValues]:
    """The named poses and the start. Those of the model are kept, and its start is brought inside new limits."""
    faults = Faults()
    poses = mechanism.poses
    poses.update(base.poses if base else {})
    inherited = base.start_values if base else {}
    inside = mechanism.clipped(mechanism.changed(mechanism.start, inherited))
    start = {name: float(inside[mechanism.index[name]]) for name in inherited}
    for name, node in [*(keys.poses or {}).items(), *([] if keys.start is None else [(None, keys.start)])]:
        with faults.collect(location_of(node) or location_of(name)):
            values = read_joint_values(node, replace(scope, robot=mechanism))
            mechanism.check_limits(values, scope.units)
            if name is None:
                start.update(values)
            else:
                poses[str(name)] = values
    faults.raise_any()
    return poses, start
