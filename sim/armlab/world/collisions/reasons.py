"""Why a pair of shapes is not checked for collisions."""

from __future__ import annotations

from enum import IntEnum


class Reason(IntEnum):
    """An entry of the allowed-collision table. `CHECKED` means that there is no reason to leave the pair out."""

    CHECKED = 0
    FIXED = 1
    NEIGHBOURS = 2
    HAND = 3
    DRAWN = 4
    SRDF = 5
    MAY_TOUCH = 6
    MOUNTED = 7
    LINKAGE = 8
    RESTING = 9
    BURIED = 10
    GRIP = 11
    # The table does not hold the rest. They are temporary, or apply to all pairs of a kind.
    PARTING = 12
    LYING = 13
    HULL = 14
    NO_ROBOT = 15
    IGNORED = 16

    @property
    def text(self) -> str:
        """The reason in words, as `scene.unchecked_pairs` gives it and the manual explains it."""
        return _TEXTS[self]


_TEXTS = {
    Reason.FIXED: "they are fixed to each other",
    Reason.NEIGHBOURS: "they are neighbouring links",
    Reason.HAND: "they are parts of a hand, or the hand and what it holds",
    Reason.DRAWN: "both are drawn from their chains",
    Reason.SRDF: "the robot's description disables the pair",
    Reason.MAY_TOUCH: "may_touch names the pair",
    Reason.MOUNTED: "they touch where one is mounted on the other",
    Reason.LINKAGE: "they are bars of a linkage that touch",
    Reason.RESTING: "they touch in every posture",
    Reason.BURIED: "one is inside the other in every posture",
    Reason.GRIP: "one is part of a hand, and the other is what that hand grips",
    Reason.PARTING: "they touched when one was let go or began to move, and have not parted yet",
    Reason.LYING: "one is a loose body that lies on the other",
    Reason.HULL: "the physics has pressed on a hull in place of a mesh, so only the plan is checked",
    Reason.NO_ROBOT: "neither is a robot or is carried by one",
    Reason.IGNORED: "on_collision is ignore",
}
