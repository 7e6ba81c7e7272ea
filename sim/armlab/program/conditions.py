"""What a wait or a move may end on: a beam that sees, a touch, rest, a force, or a user's function."""

from __future__ import annotations

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np

from armlab.errors import FollowOnError, InputError, unknown
from armlab.formats.values.forms import Form, Reads, expected
from armlab.formats.values.quantities import FORCE
from armlab.formats.values.readers import Name, TwoNames, positive, scalar
from armlab.formats.values.scope import Scope
from armlab.source_location import location_of
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.world.beam import beam_range
from armlab.world.sensors import sensor_named
from armlab.world.state import Address
from armlab.world.touch import contacts_between
from armlab.world.world import World
from armlab.world.wrench import tool_wrench

# A thing is at rest once it has stayed in place for so many seconds. One moment would not do: a body has no speed when
# it is let go, or at the top of a bounce.
_RESTING_SECONDS = 0.1
# It stays in place while it moves by less than so many metres, and turns by less than so many radians.
_RESTING_LENGTH = 1e-4
_RESTING_ANGLE = 1e-3
# Times that differ by fewer seconds than this are the same.
_SAME_TIME = 1e-9


class Condition(ABC):
    """A condition in one world, for one wait or move. Making it checks its names, and reads nothing of the simulation.

    Attributes:
        frames: Those that it reads, which must stay in the scene.
        contact: The two sides of a contact that it waits for, and that is therefore no collision. None is anything.
    """

    frames: Sequence[Address] = ()
    contact: tuple[Address, Address | None] | None = None

    def begin(self) -> None:  # noqa: B027
        """Take note of how things are, as the wait or the move begins."""

    @abstractmethod
    def holds(self) -> bool:
        """Whether it is met now. This is asked at the beginning, and then after each time step."""

    @abstractmethod
    def unmet(self) -> str:
        """Say that it has not been met, as a clause."""


class _Sees(Condition):
    """A range beam has a solid within its length."""

    def __init__(self, name: str, world: World, _mover: str | None) -> None:
        sensor_named(world.state, name, "beam")
        self._world = world
        self._name = name
        self.frames = [Address(name)]

    def holds(self) -> bool:
        return math.isfinite(beam_range(self._world, self._name))

    def unmet(self) -> str:
        return f"{self._name} has seen nothing"


class _Touches(Condition):
    """Two things or links are in contact."""

    def __init__(self, names: Sequence[str], world: World, _mover: str | None) -> None:
        self._world = world
        self._names = names
        self._a, self._b = map(world.state.address, names)
        self.frames = self.contact = (self._a, self._b)
        # This refuses a name that has no solid shape, in a rehearsal too.
        contacts_between(world, self._a, self._b)

    def holds(self) -> bool:
        return bool(contacts_between(self._world, self._a, self._b))

    def unmet(self) -> str:
        return f"{self._names[0]} has not touched {self._names[1]}"


class _AtRest(Condition):
    """A frame has stayed in place in the world for a while. If it is a robot, so have all its joints."""

    def __init__(self, name: str, world: World, _mover: str | None) -> None:
        self._world = world
        self._name = name
        self._frame = world.state.address(name)
        self.frames = [self._frame]

    def begin(self) -> None:
        self._since = self._world.time
        self._place = self._place_now()

    def holds(self) -> bool:
        if np.abs(self._place_now() - self._place).max() > 1:
            self.begin()
        return self._world.time - self._since > _RESTING_SECONDS - _SAME_TIME

    def unmet(self) -> str:
        return f"{self._name} has not come to rest"

    def _place_now(self) -> Array:
        """Return the position, the rotation matrix and any joint values, each in units of what counts as moving."""
        world = self._world
        matrix = world.shown.pose(self._frame, world.time).matrix
        values = [matrix[:3, 3] / _RESTING_LENGTH, matrix[:3, :3].ravel() / _RESTING_ANGLE]
        if drive := world.state.drives.get(self._name):
            units = [_RESTING_ANGLE if joint.kind == "angle" else _RESTING_LENGTH for joint in drive.mechanism.joints]
            values.append(world.shown.joints(drive.name, world.time) / units)
        return np.concatenate(values)


class _Force(Condition):
    """The force on a robot's tool differs by so many newtons from what it was at the beginning, in any direction."""

    def __init__(self, newtons: float, robot: str | None, world: World, mover: str | None) -> None:
        world.backend.require_forces("the condition force")
        self._robot = _robot_meant(world, robot or mover)
        self._world = world
        self._newtons = newtons
        tool = world.state.tool_of(self._robot)
        self.frames = [tool]
        self.contact = (tool, None)

    def begin(self) -> None:
        self._at_start = self._force_now()
        self._greatest_change = 0.0

    def holds(self) -> bool:
        change = norm(self._force_now() - self._at_start)
        self._greatest_change = max(self._greatest_change, change)
        return change >= self._newtons

    def unmet(self) -> str:
        return (
            f"the force on the tool of {self._robot} has changed by at most {self._greatest_change:.3g} N, "
            f"and not by {self._newtons:g} N"
        )

    def _force_now(self) -> Array:
        return tool_wrench(self._world, self._robot)[:3]


def _robot_meant(world: World, name: str | None) -> str:
    """Return the robot that is named, or else the only one."""
    robots = world.state.drives
    if world.state.unreadable and name not in robots:
        raise FollowOnError("the robot could not be read", location_of(name))
    if name is None:
        if not robots:
            raise InputError("the condition force needs a robot, and there is none")
        if len(robots) > 1:
            raise InputError(f"say whose force is meant, with robot: {' or '.join(robots)}")
        return next(iter(robots))
    if name not in robots:
        raise unknown("robot", name, robots)
    return name


class _Function(Condition):
    """A user's function gives a true value."""

    def __init__(self, function: Callable[[], object], _world: World, _mover: str | None) -> None:
        self._function = function

    def holds(self) -> bool:
        answer = self._function()
        if inspect.isgenerator(answer) or inspect.iscoroutine(answer):
            answer.close()
            raise InputError("the condition gave a generator or a coroutine, which is not run: use a plain function")
        if isinstance(answer, np.ndarray) and answer.size != 1:
            raise InputError(f"the condition gave an array of {answer.size} values: use its any() or all()")
        return bool(answer)

    def unmet(self) -> str:
        return "the function has not given a true value"


# A condition as it was read. It is given a world, and the robot that makes the move, if there is one.
WrittenCondition = Callable[[World, str | None], Condition]

Force = Annotated[float, scalar(positive(FORCE))]


def one_condition(
    *,
    sees: Name | None = None,
    touches: TwoNames = None,
    at_rest: Name | None = None,
    force: Force | None = None,
    robot: Name | None = None,
) -> WrittenCondition:
    """One condition: `sees`, `touches`, `at_rest`, or `force` with perhaps a `robot`."""
    given: dict[str, WrittenCondition] = {}
    if sees is not None:
        given["sees"] = partial(_Sees, sees)
    if touches is not None:
        given["touches"] = partial(_Touches, touches)
    if at_rest is not None:
        given["at_rest"] = partial(_AtRest, at_rest)
    if force is not None:
        given["force"] = partial(_Force, force, robot)
    if not given:
        raise InputError("give a condition: sees, touches, at_rest or force")
    if len(given) > 1:
        raise InputError(f"give one condition, and not {' and '.join(given)}")
    if robot is not None and force is None:
        raise InputError("in a condition, robot goes with force", location_of(robot))
    (condition,) = given.values()
    return condition


_KEYS = Form(one_condition)


def _read_condition(node: Any, scope: Scope) -> WrittenCondition:
    if isinstance(node, Mapping):
        return _KEYS.build(node, scope)
    if isinstance(node, bool | np.bool_):
        raise InputError(f"this is {node} once and for all: to have it tested at each step, put `lambda:` before it")
    if not callable(node):
        raise expected("a condition such as {force: 5}", node)
    _check_takes_nothing(node)
    return partial(_Function, node)


def _check_takes_nothing(function: Callable[..., object]) -> None:
    try:
        signature = inspect.signature(function)
    except ValueError:
        # Some built-in functions do not tell what they take.
        return
    try:
        signature.bind()
    except TypeError:
        raise InputError(f"a condition is given no argument, but this function takes {signature}") from None


Until = Annotated[WrittenCondition | Any, Reads(_read_condition, _KEYS.schema, "ConditionLike")]
