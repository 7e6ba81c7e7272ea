"""What a URDF's version allows, as urdfdom 6 has it; and warnings of what would change the arm and is not read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from armlab.errors import MAX_LISTED, quoted
from armlab.formats.urdf.xml_tree import Element
from armlab.formats.values.scope import Reading
from armlab.source_location import SourceLocation

_VERSIONS = ("1.0", "1.1", "1.2")
# For each element, the attributes that URDF 1.0 lacks, and the version that added each.
_SINCE = {"origin": {"quat_xyzw": "1.1"}, "limit": {"acceleration": "1.2", "deceleration": "1.2", "jerk": "1.2"}}
# For each element, the attributes that give no warning.
_KNOWN_ATTRIBUTES = {
    "joint": ("name", "type", "dont_collapse"),
    "origin": ("xyz", "rpy", "quat_xyzw"),
    "axis": ("xyz", "rpy"),
    "limit": ("lower", "upper", "effort", "velocity", "acceleration", "deceleration", "jerk"),
    "mimic": ("joint", "multiplier", "offset"),
    "mass": ("value",),
    "inertia": ("ixx", "ixy", "ixz", "iyy", "iyz", "izz"),
    "box": ("size",),
    "sphere": ("radius",),
    "cylinder": ("radius", "length"),
    "capsule": ("radius", "length"),
    "mesh": ("filename", "scale"),
}
# For each element that is not read, by its parent's tag and its own, what follows from that.
_NOT_READ = {
    ("joint", "safety_controller"): "so its soft limits are not kept. To keep them, state them as the joints' limits",
    ("joint", "dynamics"): "so the joints have no damping or friction",
    ("link", "contact"): "so the links have the usual friction",
    ("link", "sdf"): "so that shape is left out",
    ("robot", "loop"): "so the loop is left open",
    ("robot", "loop_joint"): "so the loop is left open",
    ("robot", "constraint"): "so the loop is left open",
    ("robot", "include"): "so what it names is left out",
}
# A body takes the lateral friction from PyBullet's <contact>. These are the other settings that PyBullet finds there.
_CONTACT_SETTINGS = ("rolling_friction", "spinning_friction", "restitution", "stiffness", "damping")
_NOT_READ_OF_A_BODY = {
    **{element: outcome for element, outcome in _NOT_READ.items() if element != ("link", "contact")},
    **{("contact", tag): "so the body has the usual contacts" for tag in _CONTACT_SETTINGS},
    ("robot", "gazebo"): "so its friction and colours are left out",
}
_MAX_WARNINGS = 20


def apply_version(root: Element, reading: Reading, *, as_body: bool) -> None:
    """Remove from the document the attributes that its version does not have, and warn of all that is not read.

    Each warning is given once, at its first location, and names the links and joints that it is about.
    """
    version = _version_of(root, reading)
    not_read = _NOT_READ_OF_A_BODY if as_body else _NOT_READ
    first_locations: dict[str, SourceLocation] = {}
    owner_names: defaultdict[str, list[str]] = defaultdict(list)
    for owner in root.children:
        for message, location in _unread(owner, "robot", version, not_read):
            first_locations.setdefault(message, location)
            owner_names[message].append(owner.attributes.get("name", "")[:200])
    for message in list(first_locations)[:_MAX_WARNINGS]:
        reading.warn(_with_names(message, owner_names[message]), first_locations[message])


def _version_of(root: Element, reading: Reading) -> str:
    version = root.attributes.get("version", "").strip()
    if not version:
        return "1.0"
    if version not in _VERSIONS:
        reading.warn(f"the URDF version {quoted(version)} is unknown, and is read as {_VERSIONS[-1]}", root.location)
        return _VERSIONS[-1]
    return version


def _with_names(message: str, names: list[str]) -> str:
    """Put the first few distinct names before a message. The name of an element that has none is empty."""
    distinct = list(dict.fromkeys(names))
    shown = [name for name in distinct if name][:MAX_LISTED]
    if len(distinct) > MAX_LISTED:
        shown.append("...")
    return f"{', '.join(shown)}: {message}" if shown else message


def _unread(
    element: Element, parent_tag: str, version: str, not_read: dict[tuple[str, str], str]
) -> Iterator[tuple[str, SourceLocation]]:
    """Give a message and a location for each thing in an element that is not read, and remove those that must go."""
    tag = element.tag
    if (parent_tag, tag) in not_read:
        if not _is_zero_setting(element):
            yield f"<{tag}> is not read, {not_read[parent_tag, tag]}", element.location
        return
    if parent_tag == "robot" and tag not in ("link", "joint"):
        return
    messages = _remove_unread_attributes(element, version)
    messages += [f"the attribute {name[:40]} of <{tag}> is not read" for name in _unknown_attributes(element)]
    if tag == "geometry" and len(element.children) > 1:
        messages.append("only the first shape in a <geometry> is read. Give each its own <visual> or <collision>")
    for message in messages:
        yield message, element.location
    for child in element.children:
        yield from _unread(child, tag, version, not_read)


def _is_zero_setting(element: Element) -> bool:
    """Whether an element only sets damping, friction or the like to zero, so that nothing is lost without it."""
    if element.tag not in ("dynamics", *_CONTACT_SETTINGS):
        return False
    return not any(value.strip("0.+- ") for value in element.attributes.values())


def _remove_unread_attributes(element: Element, version: str) -> list[str]:
    """Remove the attributes that are too new, and a quaternion that rivals an rpy. Return a message for each."""
    attributes = element.attributes
    messages = []
    for name, since in _SINCE.get(element.tag, {}).items():
        if version < since and name in attributes:
            del attributes[name]
            messages.append(
                f'{name} is not read in URDF {version}. To have it read, write <robot version="{since}" ...>'
            )
    if element.tag == "origin" and "rpy" in attributes and "quat_xyzw" in attributes:
        del attributes["quat_xyzw"]
        messages.append("<origin> has both rpy and quat_xyzw, and quat_xyzw is not read. Take one of them out")
    return messages


def _unknown_attributes(element: Element) -> list[str]:
    """The attributes that we do not know, except for those that belong to an XML namespace or declare one."""
    if element.tag not in _KNOWN_ATTRIBUTES:
        return []
    known = (*_KNOWN_ATTRIBUTES[element.tag], "xmlns")
    return [name for name in element.attributes if name not in known and ":" not in name]
