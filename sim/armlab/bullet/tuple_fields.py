"""Names for the items of the plain tuples that PyBullet returns.

They are indices and not NamedTuples, because many of these tuples are read at every time step.
"""

from __future__ import annotations

from typing import Final


class LinkState:
    """The items of `getLinkState`, in the world. They are of the link's inertial frame, at its centre of mass."""

    CENTER: Final = 0
    # The position and the quaternion, in double precision. The link's own frame is only given in single precision.
    INERTIAL_PLACEMENT: Final = slice(0, 2)
    # The linear and the angular velocity. They are there only with `computeLinkVelocity`.
    TWIST: Final = slice(6, 8)


class JointState:
    """The items of each tuple of `getJointStates`."""

    VALUE: Final = 0
    VELOCITY: Final = 1


class JointInfo:
    """The items of `getJointInfo`. The names are bytes."""

    JOINT_NAME: Final = 1
    LIMITS: Final = slice(8, 10)
    LINK_NAME: Final = 12


class DynamicsInfo:
    """The items of `getDynamicsInfo`."""

    MASS: Final = 0
    LATERAL_FRICTION: Final = 1
    PRINCIPAL_MOMENTS: Final = 2
    # The position and the quaternion of the inertial frame, in the link's frame.
    INERTIAL_PLACEMENT: Final = slice(3, 5)
    RESTITUTION: Final = 5
    ROLLING_FRICTION: Final = 6
    SPINNING_FRICTION: Final = 7


class Contact:
    """The items of each tuple of `getContactPoints` and `getClosestPoints`. `ContactPoint` has them all."""

    OTHER_BODY: Final = 2
    LINK: Final = 3
    OTHER_LINK: Final = 4
    POINT: Final = 5
    DISTANCE: Final = 8
    NORMAL_FORCE: Final = 9


class ConstraintInfo:
    """The items of `getConstraintInfo`."""

    PARENT_BODY: Final = 0
    PARENT_LINK: Final = 1
    CHILD_BODY: Final = 2
    CHILD_LINK: Final = 3
    TYPE: Final = 4
    # The type, the axis and the two frames, in the order in which `createConstraint` takes them.
    DEFINITION: Final = slice(4, 10)
    MAX_FORCE: Final = 10
    GEAR_RATIO: Final = 11
    ERP: Final = 14


class GuiCamera:
    """The items of `getDebugVisualizerCamera`. A matrix is 16 numbers, column by column."""

    SIZE: Final = slice(0, 2)
    VIEW_MATRIX: Final = 2
    PROJECTION_MATRIX: Final = 3
    YAW: Final = 8
    PITCH: Final = 9
    DISTANCE: Final = 10
    TARGET: Final = 11


class MouseEvent:
    """The items of each tuple of `getMouseEvents`."""

    TYPE: Final = 0
    BUTTON_STATE: Final = 4
