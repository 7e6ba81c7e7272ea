"""How a verb is defined: one method, which is both the Python call and the entry in a program.

The method's annotations say how its arguments are read, and its `Traits` what other code may know of it. Calling it
only checks the arguments, and returns an action.
So a whole program can be checked before anything moves, and several actions can run together.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from armlab.formats.values.forms import Form
from armlab.program.action import Action
from armlab.program.player import Player
from armlab.program.steps import VERBS, Traits, Verb
from armlab.world.state import Drive

T = TypeVar("T")
P = ParamSpec("P")


class Verbs:
    """Something that has verbs: a scene, or one of its robots."""

    def __init__(self, player: Player, robot: str | None = None) -> None:
        self._player = player
        self._world = player.world
        self._robot = robot

    def __init_subclass__(cls) -> None:
        for member in vars(cls).values():
            if form := getattr(member, "_form", None):
                VERBS[member._name] = Verb(form, member._traits, cls, issubclass(cls, ArmVerbs))


class ArmVerbs(Verbs):
    @property
    def _drive(self) -> Drive:
        return self._world.state.drive(str(self._robot))


Owner = TypeVar("Owner", bound=Verbs)


def verb(
    traits: Traits | None = None, *, name: str | None = None
) -> Callable[[Callable[Concatenate[Owner, P], Action[T]]], Callable[Concatenate[Owner, P], T]]:
    """Makes a verb of a method. Called from Python, it reads its arguments as a file's are, in SI units.

    `name` is for a verb whose Python call is written by hand, and so cannot be this method's own name.
    """
    return lambda definition: _python_call(definition, traits or Traits(), name or definition.__name__)


def _python_call(
    definition: Callable[Concatenate[Owner, P], Action[T]], traits: Traits, verb_name: str
) -> Callable[Concatenate[Owner, P], T]:
    form: Form[Action[T]] = Form(definition)
    signature = inspect.signature(definition)

    @functools.wraps(definition)
    def call(self: Owner, /, *args: P.args, **kwargs: P.kwargs) -> T:
        _, *given = signature.bind(self, *args, **kwargs).arguments.items()
        node = given[0][1] if form.takes_node else {name: value for name, value in given if value is not None}
        result: T = self._player.call(VERBS[verb_name], node, self._robot)
        return result

    returns = signature.return_annotation.removeprefix("Action[").removesuffix("]")
    vars(call).update(
        _name=verb_name, _form=form, _traits=traits, __signature__=signature.replace(return_annotation=returns)
    )
    return call
