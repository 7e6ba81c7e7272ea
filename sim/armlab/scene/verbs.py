"""How a verb is defined: one method, which is both the Python call and the entry in a program.

The method's annotations say how its arguments are read. Calling it only checks them, and returns an
action: a generator that changes the scene, and yields whenever time has to pass. So a whole program can
be checked before anything moves, and several actions can run together.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Concatenate, NamedTuple, ParamSpec, TypeVar

from armlab.formats.values.forms import Form
from armlab.scene.drive import Drive

if TYPE_CHECKING:
    from armlab.scene.player import Player


class Wait(NamedTuple):
    """Let time pass `until` then. The plan is settled as far as `horizon`."""

    until: float
    horizon: float = 0.0


T = TypeVar("T")
P = ParamSpec("P")
Action = Generator[Wait, None, T]


@dataclass(frozen=True)
class Verb:
    """`owner` is the class that defines it. A verb that `holds_steps` leaves a blend open for those."""

    name: str
    form: Form[Action[Any]]
    owner: type[Performer]

    @property
    def holds_steps(self) -> bool:
        return "program" in self.form.keys


VERBS: dict[str, Verb] = {}


class Performer:
    """Something that has verbs: a scene, or one of its robots."""

    _of_robot: ClassVar[bool] = False

    def __init__(self, player: Player, robot: str | None = None) -> None:
        self._player, self._stage, self._robot = player, player.stage, robot

    def __init_subclass__(cls) -> None:
        for name, member in vars(cls).items():
            if form := getattr(member, "_form", None):
                VERBS[name] = Verb(name, form, cls)


class RobotPerformer(Performer):
    _of_robot = True

    @property
    def _drive(self) -> Drive:
        return self._stage.cell.drives[str(self._robot)]


Owner = TypeVar("Owner", bound=Performer)


def verb(definition: Callable[Concatenate[Owner, P], Action[T]]) -> Callable[Concatenate[Owner, P], T]:
    """Makes a verb of a method. Called from Python, it reads its arguments as a file's are, in SI units."""
    form: Form[Action[T]] = Form(definition)
    signature = inspect.signature(definition)

    @functools.wraps(definition)
    def call(self: Owner, /, *args: P.args, **kwargs: P.kwargs) -> T:
        _, *given = signature.bind(self, *args, **kwargs).arguments.items()
        node = given[0][1] if form.takes_node else {name: value for name, value in given if value is not None}
        result: T = self._player.call(VERBS[definition.__name__], node, self._robot)
        return result

    returns = signature.return_annotation.removeprefix("Action[").removesuffix("]")
    vars(call).update(_form=form, __signature__=signature.replace(return_annotation=returns))
    return call


def at_once(change: Callable[[], T]) -> Action[T]:
    """An action that takes no time."""
    yield from ()
    return change()
