"""The traits of a quantity that `expect` checks. Texts and hints go by these, and never by its name."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal


class Subject(Enum):
    """What a quantity is of. Each value is the key of `expect` that names it."""

    FRAME = "frame"
    ROBOT = "robot"
    PAIR = "between"


class Layout(Enum):
    """How its value is held: a float, (3,), (3, 3), (4, 4), a float for each joint's name, or (rows, joints)."""

    NUMBER = auto()
    VECTOR = auto()
    ROTATION = auto()
    POSE = auto()
    BY_JOINT = auto()
    JACOBIAN = auto()


@dataclass(frozen=True)
class CheckKind:
    """One quantity.

    Attributes:
        dimension: The dimension of its entries and of a miss. An effort is a torque or a force, and mixed is
            lengths and angles.
        is_rate: Whether it has that dimension per second.
        is_least: Whether any value above the expected one passes too.
        is_marked_at_tool: Whether its mark in the window stands at a robot's tool, and not at the base.
        why_not_computed, why_not_simulated: Why that source may have no value.
    """

    subject: Subject
    layout: Layout
    dimension: Literal["length", "angle", "mixed", "effort"]
    is_rate: bool = False
    is_least: bool = False
    is_marked_at_tool: bool = False
    why_not_computed: str = "a loose body is only simulated"
    why_not_simulated: str | None = None

    @property
    def is_point(self) -> bool:
        """Whether its value is a position in the frame `wrt`."""
        return self.layout is Layout.VECTOR and self.dimension == "length" and not self.is_rate

    @property
    def is_posture(self) -> bool:
        """Whether its value is that of some joints."""
        return self.layout is Layout.BY_JOINT and self.dimension == "mixed" and not self.is_rate
