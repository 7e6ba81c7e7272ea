"""The motions and limits of a URDF's joints."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping

from armlab import limits
from armlab.errors import InputError, quoted, unknown
from armlab.formats.urdf.links import origin_of
from armlab.formats.urdf.rigid_part import movable_joint_error
from armlab.formats.urdf.xml_tree import Element
from armlab.formats.values.scope import Reading
from armlab.kinematics.chain import Amount, Chain, ChainStep, Motion
from armlab.kinematics.joint import Joint
from armlab.kinematics.link import Link
from armlab.spatial.vectors import direction
from armlab.units import Kind

# The types of joint that have one axis, and what the value of each is.
_KINDS: dict[str, Kind] = {"revolute": "angle", "continuous": "angle", "prismatic": "length"}
_TYPES = (*_KINDS, "fixed", "floating", "planar")
_UNLIMITED = (-math.inf, math.inf)
# A mimic joint may pass its limits by this fraction of its range without a warning.
_MIMIC_TOLERANCE = 0.01


class JointReader:
    """Reads the <joint> elements of one <robot>, which `elements` has by name, and notes what it must assume."""

    def __init__(self, root: Element, elements: Mapping[str, Element], reading: Reading, *, as_body: bool) -> None:
        self._elements = elements
        self._reading = reading
        self._as_body = as_body
        # Up to URDF 1.1, a <limit> must state the effort and the velocity.
        self._requires_rates = root.attributes.get("version", "").strip() in ("", "1.0", "1.1")
        # For each assumption, in the words of its warning, the names of the joints that it was made for.
        self._assumptions: defaultdict[str, list[str]] = defaultdict(list)

    def chain(self, name: str) -> Chain:
        """The chain from a joint's parent link to its child: its origin, and then its motion if it has one."""
        element = self._elements[name]
        joint_type = element.text("type")
        if joint_type not in _TYPES:
            raise unknown("joint type", joint_type, _TYPES)
        origin = ChainStep((origin_of(element),), location=element.location)
        if joint_type not in _KINDS:
            if self._as_body and joint_type == "planar":
                raise movable_joint_error(name)
            if joint_type != "fixed" and not self._as_body:
                self._assume(name, f"a {joint_type} joint is held fixed; to move it, write it as single-axis joints")
            return Chain((origin,))

        axis = element.child("axis")
        xyz = axis.numbers("xyz", 3, [1.0, 0.0, 0.0])
        if not any(xyz):
            raise InputError(f"the axis of joint {name} must not be zero", axis.location)
        motion = Motion(_KINDS[joint_type], direction(xyz), self._amount(name))
        return Chain((origin, ChainStep((motion,), location=element.location)))

    def joint(self, name: str) -> Joint:
        """A joint that has one axis and mimics no other, with its limits."""
        element = self._elements[name]
        joint_type = element.text("type")
        limit = element.child("limit")
        position_limits = self._position_limits(name, joint_type, limit)
        stated = self._rate_limits(name, limit)
        accelerations = {stated[key] for key in ("acceleration", "deceleration") if key in stated}
        if len(accelerations) > 1:
            self._assume(name, "the lower of acceleration and deceleration is kept in both speeding up and braking")
        return Joint(
            str(name),
            _KINDS[joint_type],
            position_limits,
            speed=stated.get("velocity"),
            acceleration=min(accelerations, default=None),
            jerk=stated.get("jerk"),
            effort=stated.get("effort"),
        )

    def check_mimic_limits(self, links: Mapping[str, Link], joints: list[Joint]) -> None:
        """Note each mimic joint that its leader, one of `joints`, can take past the limits that it states."""
        leaders = {joint.name: joint for joint in joints}
        for name, element in self._elements.items():
            child = links[element.child("child").text("link")]
            if not child.chain.driven:
                continue
            amount = child.chain.driven[0].amount
            if amount.joint == name or element.text("type") == "continuous":
                continue
            if _passes_limits(amount, leaders[str(amount.joint)], element.child("limit")):
                self._assume(
                    name, "a mimic joint's limits are not read, and the joint that it follows takes it past them"
                )

    def warn_of_assumptions(self) -> None:
        for assumption, names in self._assumptions.items():
            self._reading.warn(f"{', '.join(names)}: {assumption}", self._elements[names[0]].location)

    def _assume(self, name: str, assumption: str) -> None:
        self._assumptions[assumption].append(name)

    def _amount(self, name: str) -> Amount:
        """A joint's value as offset + scale * q, where q is the joint at the end of its line of <mimic> elements.

        For a joint that mimics no other, q is the joint itself.
        """
        element = self._elements[name]
        offset = 0.0
        scale = 1.0
        followed = [name]
        while element.all("mimic"):
            mimic = element.child("mimic")
            leader = mimic.text("joint")
            if leader in followed:
                raise InputError(f"the mimic joints form a loop: {' -> '.join([*followed, leader])}", mimic.location)
            if leader not in self._elements:
                self._assume(name, f"it mimics {quoted(leader)}, which does not exist, and is taken to be free")
                break
            offset += scale * mimic.number("offset", 0.0)
            scale *= mimic.number("multiplier", 1.0)
            if max(abs(offset), abs(scale)) > limits.LARGEST:
                raise InputError(f"the mimic is too large: the limit is {limits.LARGEST:g}", mimic.location)
            element = self._elements[leader]
            followed.append(leader)
            leader_moves = element.attributes.get("type", "").strip() in _KINDS
            if abs(scale) < limits.SMALLEST or not leader_moves:
                return Amount(offset)
        return Amount(offset, str(followed[-1]), scale)

    def _position_limits(self, name: str, joint_type: str, limit: Element) -> tuple[float, float]:
        """The lower and the upper limit, in radians or metres. Each is infinite where there is none."""
        lower = limit.number("lower", 0.0)
        upper = limit.number("upper", 0.0)
        velocity = limit.number("velocity", 0.0)
        effort = limit.number("effort", 0.0)
        if joint_type == "continuous":
            if lower or upper:
                self._assume(name, "a continuous joint's limits are ignored")
            return _UNLIMITED

        # Limits of 0 and 0 lock the joint only if the rest of the <limit> has been filled in too.
        is_filled_in = velocity != 0 and effort != 0 and "lower" in limit.attributes
        is_blank = lower == upper == 0 and not is_filled_in
        if lower > upper or is_blank:
            self._assume(name, "the limits are missing or empty, so there are taken to be none")
            return _UNLIMITED
        if lower > limits.LARGEST or upper < -limits.LARGEST:
            raise InputError(
                f"the limits of joint {name} are too large: the limit is {limits.LARGEST:g}", limit.location
            )
        if lower <= -limits.LARGEST:
            lower = -math.inf
        if upper >= limits.LARGEST:
            upper = math.inf
        return lower, upper

    def _rate_limits(self, name: str, limit: Element) -> dict[str, float]:
        """The velocity, effort, acceleration, deceleration and jerk that are stated. Zero or a huge value is none."""
        optional = {key: limit.number(key, math.inf) for key in ("acceleration", "deceleration", "jerk")}
        if min(optional.values()) < 0:
            raise InputError(
                f"the acceleration, deceleration and jerk of joint {name} must not be negative", limit.location
            )
        values = {"velocity": limit.number("velocity", 0.0), "effort": limit.number("effort", 0.0), **optional}

        zeros = sorted(key for key, value in values.items() if value < limits.SMALLEST)
        if not self._requires_rates:
            zeros = [key for key in zeros if key in limit.attributes]
        if zeros and limit.attributes:
            self._assume(name, f"zero {' and '.join(zeros)} is taken as not stated")
        return {key: value for key, value in values.items() if limits.SMALLEST <= value < limits.LARGEST}


def _passes_limits(amount: Amount, leader: Joint, limit: Element) -> bool:
    """Whether a mimic joint, whose value is `amount`, leaves its <limit> somewhere in its leader's range."""
    lower = limit.number("lower", 0.0)
    upper = limit.number("upper", 0.0)
    if lower >= upper:
        return False
    extremes = [amount.constant + amount.scale * end for end in leader.limits]
    tolerance = _MIMIC_TOLERANCE * (upper - lower)
    goes_below = lower > -limits.LARGEST and min(extremes) < lower - tolerance
    goes_above = upper < limits.LARGEST and max(extremes) > upper + tolerance
    return goes_below or goes_above
