"""What `expect` and `measure` write down. Every figure is in metres, radians and seconds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from armlab.help_text import PublicRecord, with_public_signature
from armlab.kinematics.estimated_masses import EstimatedMass
from armlab.program.check_kind import CheckKind, Layout, Subject
from armlab.spatial import Transform
from armlab.units import Kind


@with_public_signature
@dataclass(frozen=True, eq=False, kw_only=True)
class Check(metaclass=PublicRecord):
    """One quantity of an `expect`. It is true if it passed.

    Attributes:
        kind: position, orientation, pose, velocity, angular_velocity, joints, torques, jacobian, distance or clearance.
        subject: What was checked, such as `arm.tool` or `tip in table`.
        expected, computed, simulated: A number, a vector, a matrix, or values by joint. `computed` is None
            where only the physics knows, as of a loose body. A `simulated` clearance is None where PyBullet cannot
            measure the true shapes.
        error, angle_error: The greater miss of the two sources, as a length (or a torque) and as an angle.
        hint: The mix-up that would give the expected figure, if one does.
        name: The one that its `expect` has, if any.
        estimated_masses: For torques, the links and bodies that load these joints and whose mass is an estimate. Each
            has a `name`, the `mass` that was taken, the `quantity` that is estimated, and its `basis`.
    """

    kind: str
    subject: str
    passed: bool
    expected: Any
    computed: Any
    simulated: Any
    error: float
    angle_error: float
    tolerance: float
    angle_tolerance: float
    time: float
    line: int | None
    hint: str | None = None
    name: str | None = None
    estimated_masses: tuple[EstimatedMass, ...] = ()
    _traits: CheckKind = field(default=CheckKind(Subject.FRAME, Layout.VECTOR, "length"), repr=False)
    _is_forfeit: bool = field(default=False, repr=False)
    _joint_kinds: Mapping[str, Kind] = field(default_factory=dict, repr=False)

    def __bool__(self) -> bool:
        return self.passed


@dataclass(frozen=True, eq=False)
class Poses(metaclass=PublicRecord):
    """A frame's pose from both sources. `computed` is None for a loose body."""

    computed: Transform | None
    simulated: Transform


@dataclass(frozen=True, eq=False, kw_only=True)
class Measure(metaclass=PublicRecord):
    """The pose of `frame` in `wrt` that a `measure` recorded. `computed` is None for a loose body."""

    frame: str
    wrt: str
    computed: Transform | None
    simulated: Transform
    time: float
    line: int | None
