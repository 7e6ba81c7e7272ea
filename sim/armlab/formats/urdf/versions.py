"""What a URDF's version allows, as urdfdom 6 has it; and warnings of what would change the arm and is not read."""

from __future__ import annotations

from armlab.errors import quoted
from armlab.formats.urdf.xml_tree import Element
from armlab.formats.values.scope import Reading
from armlab.source_location import SourceLocation

_VERSIONS = ("1.0", "1.1", "1.2")
_SINCE = {"origin": {"quat_xyzw": "1.1"}, "limit": {"acceleration": "1.2", "deceleration": "1.2", "jerk": "1.2"}}
_READ = {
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
_LOOP = "so the loop is left open"
_NOT_READ = {
    ("joint", "safety_controller"): "so its soft limits are not kept. To keep them, state them as the joints' limits",
    ("joint", "dynamics"): "so the joints have no damping or friction",
    ("link", "contact"): "so the links have the usual friction",
    ("link", "sdf"): "so that shape is left out",
    **{("robot", tag): _LOOP for tag in ("loop", "loop_joint", "constraint")},
    ("robot", "include"): "so what it names is left out",
}
# A body takes the lateral friction from PyBullet's <contact>. These are the other settings that PyBullet finds there.
_CONTACT_SETTINGS = ("rolling_friction", "spinning_friction", "restitution", "stiffness", "damping")
_NOT_READ_OF_A_BODY = {
    **{element: outcome for element, outcome in _NOT_READ.items() if element != ("link", "contact")},
    **{("contact", tag): "so the body has the usual contacts" for tag in _CONTACT_SETTINGS},
    ("robot", "gazebo"): "so its friction and colours are left out",
}


def settle(root: Element, reading: Reading, *, as_body: bool) -> None:
    """Takes from the document the attributes that its version does not have."""
    version = root.attributes.get("version", "").strip() or "1.0"
    if version not in _VERSIONS:
        reading.warn(f"the URDF version {quoted(version)} is unknown, and is read as {_VERSIONS[-1]}", root.location)
        version = _VERSIONS[-1]
    said: dict[str, tuple[SourceLocation, dict[str, None]]] = {}
    not_read = _NOT_READ_OF_A_BODY if as_body else _NOT_READ
    for owner in root.children:
        for what, location in _unread(owner, "robot", version, not_read):
            said.setdefault(what, (location, {}))[1][owner.attributes.get("name", "")[:200]] = None
    for what, (location, owners) in list(said.items())[:20]:
        names = ", ".join(list(filter(None, owners))[:8]) + ", ..." * (len(owners) > 8)
        reading.warn(f"{names}: {what}" if names else what, location)


def _unread(
    element: Element, parent: str, version: str, not_read: dict[tuple[str, str], str]
) -> list[tuple[str, SourceLocation]]:
    tag, attributes, found = element.tag, element.attributes, []
    if (parent, tag) in not_read:
        is_nil = tag in ("dynamics", *_CONTACT_SETTINGS) and not any(
            value.strip("0.+- ") for value in attributes.values()
        )
        return [] if is_nil else [(f"<{tag}> is not read, {not_read[parent, tag]}", element.location)]
    if parent == "robot" and tag not in ("link", "joint"):
        return []
    for name, since in _SINCE.get(tag, {}).items():
        if version < since and attributes.pop(name, None) is not None:
            found.append(f'{name} is not read in URDF {version}. To have it read, write <robot version="{since}" ...>')
    if tag == "origin" and "rpy" in attributes and attributes.pop("quat_xyzw", None) is not None:
        found.append("<origin> has both rpy and quat_xyzw, and quat_xyzw is not read. Take one of them out")
    others = (name for name in attributes if name not in _READ[tag] and ":" not in name) if tag in _READ else ()
    found += [f"the attribute {name[:40]} of <{tag}> is not read" for name in others if name != "xmlns"]
    if tag == "geometry" and len(element.children) > 1:
        found.append("only the first shape in a <geometry> is read. Give each its own <visual> or <collision>")
    inner = [fault for child in element.children for fault in _unread(child, tag, version, not_read)]
    return [*((what, element.location) for what in found), *inner]
