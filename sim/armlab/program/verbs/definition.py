"""How a verb is defined: one method, which is both the Python call and the entry in a program.

The method's annotations say how its arguments are read, and its `Traits` what other code may know of it. Calling it
only checks the arguments, and returns an action. So a whole program can be checked before anything moves, and several
actions can run together.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from armlab.errors import InputError, unknown
from armlab.formats.values.forms import Form
from armlab.program.action import Action
from armlab.program.player import Player
from armlab.program.steps import VERBS, Traits, Verb
from armlab.world.state import Drive

T = TypeVar("T")


class Verbs:
    """Something that has verbs: a scene, or one of its robots."""

    def __init__(self, player: Player, robot: str | None = None) -> None:
        self._player = player
        self._world = player.world
        self._robot = robot

    def __init_subclass__(cls) -> None:
        """Register the verbs that a subclass defines."""
        for member in vars(cls).values():
            if form := getattr(member, "_form", None):
                VERBS[member._name] = Verb(form, member._traits, cls, issubclass(cls, ArmVerbs))


class ArmVerbs(Verbs):
    """The base of the verbs that move one robot, or change it."""

    @property
    def _drive(self) -> Drive:
        return self._world.state.drive(str(self._robot))


def verb(
    traits: Traits | None = None, *, name: str | None = None
) -> Callable[[Callable[..., Action[T]]], Callable[..., T]]:
    """Make a verb of a method. Called from Python, it reads its arguments as a file's are, in SI units.

    `name` is for a verb whose Python call is written by hand, and so cannot be this method's own name.
    """
    return lambda definition: _python_call(definition, traits or Traits(), name or definition.__name__)


def _python_call(definition: Callable[..., Action[T]], traits: Traits, verb_name: str) -> Callable[..., T]:
    """Return the method that a script calls. It carries what `Verbs` needs to register the verb."""
    form: Form[Action[T]] = Form(definition)
    signature = inspect.signature(definition)

    @functools.wraps(definition)
    def call(self: Verbs, /, *args: Any, **kwargs: Any) -> T:
        try:
            given = signature.bind(self, *args, **kwargs).arguments
        except TypeError as error:
            raise _wrong_call(verb_name, form, kwargs, error) from None
        del given["self"]
        if form.takes_node:
            (node,) = given.values()
        else:
            node = {name: value for name, value in given.items() if value is not None}
        result: T = self._player.call(VERBS[verb_name], node, self._robot)
        return result

    vars(call).update(_name=verb_name, _form=form, _traits=traits, __signature__=_public_signature(definition))
    return call


class _WrongCallError(InputError, TypeError):
    """It is a TypeError too, as a wrong call of any other function is."""


def _wrong_call(verb_name: str, form: Form[Any], keywords: Iterable[str], error: TypeError) -> InputError:
    for keyword in keywords:
        if keyword not in form.keys:
            return _WrongCallError(f"{verb_name}(): {unknown('argument', keyword, form.keys)}")
    return _WrongCallError(f"{verb_name}(): {error}")


def _public_signature(definition: Callable[..., Any]) -> inspect.Signature:
    """Return a verb's signature with the types that a script passes and gets, for `help()` and for the stub file."""
    signature = inspect.signature(definition)
    self_parameter, *parameters = signature.parameters.values()
    public = [parameter.replace(annotation=_passed_type(parameter, definition.__globals__)) for parameter in parameters]
    returned = signature.return_annotation.removeprefix("Action[").removesuffix("]")
    return signature.replace(parameters=[self_parameter, *public], return_annotation=returned)


def _passed_type(parameter: inspect.Parameter, names: Mapping[str, Any]) -> str:
    """Return the type that a script passes for a parameter, whose annotation is the text `X` or `X | None`."""
    written = parameter.annotation.removesuffix(" | None")
    annotation = names.get(written)
    if get_origin(annotation) is Annotated:
        _, reads = get_args(annotation)
        passed = reads.passed
    elif get_origin(annotation) is Literal:
        passed = f"Literal{list(get_args(annotation))}"
    else:
        passed = written
    return f"{passed} | None" if parameter.default is None else str(passed)
