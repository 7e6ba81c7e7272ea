# scripts/reference.py writes this file from the verbs' definitions. Do not edit it.

from collections.abc import Sequence
from typing import Literal, SupportsIndex

from typing_extensions import Unpack

from armlab.argument_types import (
    BodyKeysWithShape,
    ChainLike,
    ConditionLike,
    Matrix,
    MixedList,
    Number,
    PerJoint,
    PostureLike,
    StepsLike,
    TargetLike,
    ToolpathLike,
    Vector,
)
from armlab.program.records import Check, Measure
from armlab.program.verbs.definition import ArmVerbs, Verbs

class SceneMethods(Verbs):
    def add(
        self,
        name: str,
        **keys: Unpack[BodyKeysWithShape],
    ) -> None:
        """Adds a body as a step of the program, with the keys of a body in a file, as `add_body` takes them."""

    def expect(
        self,
        frame: str | None = None,
        *,
        wrt: str | None = None,
        position: Vector | None = None,
        orientation: ChainLike | None = None,
        pose: ChainLike | None = None,
        velocity: Vector | None = None,
        robot: str | None = None,
        joints: PostureLike | None = None,
        torques: PerJoint | None = None,
        between: Sequence[str] | None = None,
        distance: Number | None = None,
        clearance: Number | None = None,
        tolerance: Number | None = None,
        angle_tolerance: Number | None = None,
        relative_tolerance: Number = 0.0,
        angular_velocity: Vector | None = None,
        jacobian: Matrix | None = None,
        name: str | None = None,
        points: Number = 1.0,
    ) -> Check:
        """Checks the computed and the simulated value against an expected one.

        Give `frame`, and perhaps `wrt`, with `position`, `orientation`, `pose`, `velocity` or `angular_velocity`; or
        `joints`, `torques` or the tool's `jacobian`, and perhaps `robot`; or `between` with the `distance` of two
        origins or the least `clearance` of two shapes. Each quantity makes a `Check`; the first that fails is returned,
        or else the last.

        `tolerance` is in metres, or for torques in N m and N, and `angle_tolerance` in radians. They are a millionth
        of the scene's units unless given, or under dynamic physics 1 mm, half a degree and 0.1% of the greatest
        torque. A miss also passes if it is within `relative_tolerance`, a share of the expected value's size.

        `name` and `points` are for a gradebook.
        """

    def measure(
        self,
        frame: str,
        *,
        wrt: str = 'world',
    ) -> Measure:
        """Records the pose of `frame` in `wrt`, both computed and simulated."""

    def move_by(
        self,
        frame: str,
        chain: ChainLike,
        *,
        wrt: str,
        duration: Number | None = None,
        speed: Number | None = None,
        profile: Literal['cubic', 'quintic', 'trapezoid'] | None = None,
        until: ConditionLike | None = None,
    ) -> bool:
        """Plays the steps of `chain` one after another, in the order written, about the axes of `wrt`.

        Args:
            frame: A frame, a body, a robot's base, or a tool such as `"arm.tool"`.
            chain: A `Transform`, a list of them, or steps as in a file, such as `[{"rz": deg(90)}]`.
            wrt: `"world"` or any frame, whose axes stay as they are at the start (pre-multiplying); or
                `"self"`, for the frame's own moving axes (post-multiplying).
            duration: Seconds, for all the steps together.
            speed: Radians per second for a turn, and metres per second for a slide.
            profile: A textbook's curve for each step, as in `move_joints`.
            until: A condition on which the move brakes and returns True, as in `move_joints`.
        """

    def place(
        self,
        frame: str,
        chain: ChainLike,
        *,
        wrt: str = 'world',
    ) -> None:
        """Puts a frame, a body or a robot's base at the end of `chain` from `wrt`, at once and at rest.

        Args:
            chain: A `Transform`, a list of them, or steps as in a file, such as `[{"tx": 0.5}]`.
            wrt: `"world"` or any frame; or `"self"`, for where the frame is now.
        """

    def remove(
        self,
        name: str,
        /,
    ) -> None:
        """Takes a frame, a body or a robot out of the scene, with all that is mounted on it."""

    def repeat(
        self,
        times: SupportsIndex | str,
        program: StepsLike,
        *,
        counter: str | None = None,
    ) -> None:
        """Plays `program` so many `times`. A `counter` such as `i` counts from 0, in values and as `{i}` in names.

        From Python `program` is a list of steps or a function, as in `together`. A function is given the count as its
        argument if there is a `counter`.
        """

    def spin(
        self,
        frame: str,
        axis: str | Vector | None = None,
        *,
        rate: Number,
        through: Vector | None = None,
        wrt: str = 'world',
    ) -> None:
        """Keeps a frame turning at a constant `rate` while the program goes on, until `rate` is 0.

        `rate` is in radians per second. `axis` and the point `through` which it passes are in the axes of
        `wrt` at the start, which may be `"self"`.
        """

    def together(
        self,
        branches: MixedList,
        /,
    ) -> None:
        """Starts each entry at the same time, and ends with the last. An entry may be a list of steps.

        From Python an entry is a step as in a file, or a function that calls verbs, such as
        `lambda: left.move_to("cup")`. The functions take turns: each runs until a verb that it calls takes time.
        """

    def wait(
        self,
        seconds: Number,
        /,
    ) -> None:
        """Lets that many seconds pass."""

    def wait_until(
        self,
        condition: ConditionLike | None = None,
        *,
        sees: str | None = None,
        touches: Sequence[str] | None = None,
        at_rest: str | None = None,
        force: Number | None = None,
        robot: str | None = None,
        timeout: Number = 60.0,
    ) -> None:
        """Lets time pass until one condition holds: `sees`, `touches`, `at_rest` or `force`.

        It is tested at once, and then after each time step.

        Args:
            condition: A function without arguments, in place of those keys. It may read the scene, but calls no verb.
                It may also be a mapping of those keys, as `until` takes it.
            sees: A frame with a `beam`, which is to have a solid within its length.
            touches: Two things or links that are to be in contact. That contact is no collision.
            at_rest: A frame, body or robot that is to stay within 0.1 mm and 0.001 rad for 0.1 s.
            force: By how many newtons the force on the tool is to change, in any direction. Needs dynamic physics.
            robot: Whose tool `force` means, if there are several robots.
            timeout: After so many simulated seconds the wait fails with a `MotionError`.
        """

class ArmMethods(ArmVerbs):
    def grasp(
        self,
        body: str,
        *,
        within: Number = 0.02,
    ) -> None:
        """Closes any fingers on `body` and holds it. Its surface must be `within` this distance of the tool.

        The default is 2 cm. The body is attached to the hand, whatever the friction and its weight.
        """

    def grip(
        self,
        *,
        force: Number,
    ) -> None:
        """Closes the fingers until each presses with `force`, in N. Friction alone holds what is between them.

        It needs dynamic physics, and lasts until `release`. A grip on nothing, a motor that is too weak, and a body
        that slips or drops each get a warning. While a body is gripped, another `grip` changes the force.
        """

    def move_arc(
        self,
        to: TargetLike,
        via: TargetLike,
        *,
        duration: Number | None = None,
        speed: Number | None = None,
        blend: Number = 0.0,
        profile: Literal['cubic', 'quintic', 'trapezoid'] | None = None,
        tolerance: Number | None = None,
        via_orientation: bool | None = None,
        until: ConditionLike | None = None,
    ) -> bool:
        """Moves the tool `to` a target on the circle through the position of `via`.

        With `via_orientation` true it also passes through the orientation of `via`. Otherwise it turns evenly from
        start to end, with a warning if that misses it, unless that is false. The rest is as in `move_line`.
        """

    def move_joints(
        self,
        to: PostureLike,
        *,
        duration: Number | None = None,
        speed: Number | None = None,
        blend: Number = 0.0,
        profile: Literal['cubic', 'quintic', 'trapezoid'] | None = None,
        avoid: bool = False,
        margin: Number | None = None,
        until: ConditionLike | None = None,
    ) -> bool:
        """Moves straight through joint space `to` a pose's name, a list of values, or a mapping of some joints.

        Args:
            to: Radians and metres. Joints that it leaves out stay where they are.
            duration: Seconds. Without it or `speed`, the move is as fast as the limits allow.
            speed: That of the fastest joint, in radians or metres per second.
            blend: The arm does not stop, but turns into its next move this many metres from the end.
            profile: `"cubic"`, `"quintic"` or `"trapezoid"`: a textbook's curve, which knows no limit on jerk.
            avoid: Whether to plan a way around obstacles, where the straight one is not free.
            margin: With `avoid`, how many metres to keep from obstacles, where the two ends of the move do.
            until: A condition as in `wait_until`, such as `{"force": 5}`, or a function. When it is met, the arm brakes
                along its path, and the move returns True. In every other case a move returns False.
        """

    def move_line(
        self,
        to: TargetLike,
        *,
        duration: Number | None = None,
        speed: Number | None = None,
        blend: Number = 0.0,
        profile: Literal['cubic', 'quintic', 'trapezoid'] | None = None,
        tolerance: Number | None = None,
        until: ConditionLike | None = None,
    ) -> bool:
        """Moves the tool `to` a target on a straight line, turning it evenly on the way.

        `speed` is the tool's, in metres per second, and is kept wherever the joints allow. The rest is as in `move_to`.
        """

    def move_path(
        self,
        through: ToolpathLike,
        *,
        wrt: str = 'world',
        duration: Number | None = None,
        speed: Number | None = None,
        blend: Number = 0.0,
        profile: Literal['cubic', 'quintic', 'trapezoid'] | None = None,
        tolerance: Number | None = None,
        until: ConditionLike | None = None,
    ) -> bool:
        """Moves the tool on straight lines `through` many points: a list of targets, or a CSV file.

        Args:
            through: From Python also an array (N, 3) or a batch of poses. A CSV file has the columns x, y and z, and
                perhaps roll, pitch and yaw, or a direction i, j, k.
            wrt: The frame that the points are in.
            blend: From how many metres before a corner it is rounded. Without one the tool keeps within 0.01 mm of the
                lines, and stops at sharp corners. It ends at rest either way.
            duration, speed, profile, tolerance, until: As in `move_line`.
        """

    def move_spline(
        self,
        through: Sequence[PostureLike] | Matrix,
        times: Vector,
        *,
        until: ConditionLike | None = None,
    ) -> bool:
        """Moves on cubics in joint space `through` joint values, each at its time in seconds from the start.

        It starts where the arm is, is at rest at both ends, and has no jump in acceleration between.
        `until` is as in `move_joints`.
        """

    def move_to(
        self,
        to: TargetLike,
        *,
        duration: Number | None = None,
        speed: Number | None = None,
        blend: Number = 0.0,
        profile: Literal['cubic', 'quintic', 'trapezoid'] | None = None,
        tolerance: Number | None = None,
        avoid: bool = False,
        margin: Number | None = None,
        until: ConditionLike | None = None,
    ) -> bool:
        """Moves the tool `to` a target through joint space, to the solution nearest the present posture.

        Args:
            to: A frame's name, a `Transform` or a position in the world, or a mapping with `position` and
                perhaps `orientation` or `direction`, or with `chain`; and with `wrt`.
            duration, blend, profile, avoid, margin, until: As in `move_joints`.
            speed: The tool's greatest speed, in metres per second.
            tolerance: By how many metres, and as many radians, the tool may miss a target that it cannot reach exactly.
        """

    def release(
        self,
        *,
        onto: str | None = None,
    ) -> None:
        """Lets go of the body that is held, and opens the fingers again. With `onto`, it then moves with that frame.

        It stays where it is let go, and is fixed to `onto` in either kind of physics until it is grasped again.
        After a `grip` the fingers open even if they hold nothing.
        """

    def set_joints(
        self,
        to: PostureLike,
    ) -> None:
        """Sets the joints `to` a pose's name, a list of values or a mapping of some joints, at once and at rest.

        The values are in radians and metres. Joints that it leaves out stay where they are.
        """
