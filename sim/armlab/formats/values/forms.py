"""Reading a mapping as the arguments of a function.

A chain step, a shape or a verb is a function whose annotations say how each argument is read. pydantic
checks the structure against them, and derives the JSON Schema from the same annotations.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import Any, Generic, TypeVar, get_type_hints

from pydantic import TypeAdapter, ValidationError
from pydantic_core import core_schema
from typing_extensions import NotRequired, TypedDict

from armlab.errors import (
    MAX_FAULTS,
    FollowOnError,
    InputError,
    faults_of,
    locate,
    located,
    quoted,
    together,
    unknown,
)
from armlab.formats.values.scope import Scope
from armlab.source_location import SourceLocation, location_of

T = TypeVar("T")
Schema = dict[str, Any]

_GLUED = re.compile(r"\w+:\S")
_EXPECTED = {
    "dict_type": "a mapping such as {key: value}",
    "list_type": "a list such as [a, b]",
    "tuple_type": "a list such as [a, b]",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
}


class Reads:
    """An annotation for a value: `read(node, scope)` reads it, and editors are shown its JSON `schema`.

    A node is a value as it was given: a text, a list or a mapping from a file, or any object from Python.
    `passed` is the type that a script may give a verb for it, in the names of `armlab.argument_types`.
    """

    def __init__(
        self, read: Callable[[Any, Scope], Any], schema: Schema | Callable[[], Schema], passed: str = "object"
    ) -> None:
        self.read = read
        self.passed = passed
        self._schema = schema

    def schema(self) -> Schema:
        return self._schema() if callable(self._schema) else dict(self._schema)

    def __get_pydantic_core_schema__(self, *_: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(lambda node, info: self.read(node, info.context))

    def __get_pydantic_json_schema__(self, *_: Any) -> Schema:
        return self.schema()


class Typed:
    """Reads nodes as one annotated type. The type and its `keys` are functions, so that nothing is built at import."""

    def __init__(self, annotation: Callable[[], Any], keys: Callable[[], Iterable[str]] = tuple) -> None:
        self._annotation = annotation
        self._keys = keys

    @cached_property
    def _adapter(self) -> TypeAdapter[Any]:
        return TypeAdapter(self._annotation())

    def read(self, node: Any, scope: Scope) -> Any:
        try:
            return self._adapter.validate_python(node, context=scope)
        except ValidationError as error:
            details = error.errors(include_url=False)
        # A misspelt key is also a missing one, and is reported once.
        if any(detail["type"] == "extra_forbidden" for detail in details):
            details = [detail for detail in details if detail["type"] != "missing"]
        raise together(self._explained(detail, node) for detail in details[:MAX_FAULTS])

    def schema(self) -> Schema:
        schema = self._adapter.json_schema()
        for part in (schema, *schema.get("properties", {}).values()):
            part.pop("title", None)
        return schema

    def _explained(self, detail: Any, root: Any) -> InputError:
        """Turn one of pydantic's errors into ours, at its location in the node `root`."""
        key, location = _follow(root, detail["loc"])
        kind = detail["type"]
        cause = detail.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            error = cause
        elif isinstance(cause, Exception):
            raise cause
        elif kind == "extra_forbidden":
            return glued(key) or unknown("key", key, self._keys())
        elif kind == "missing":
            return InputError(f"the key {quoted(key)} is missing here", location)
        elif kind == "literal_error":
            error = unknown(str(key), detail["input"], re.findall("'([^']*)'", detail["ctx"]["expected"]))
        else:
            error = expected(_EXPECTED.get(kind, detail["msg"]), detail["input"])
        locate(error, location)
        if location is None and isinstance(key, str) and not isinstance(error, FollowOnError):
            # A value from Python has no location, so the message names its argument.
            return together(InputError(f"{key}: {fault}") for fault in faults_of(error))
        return error


def later(schema: Schema | Callable[[], Schema]) -> Reads:
    """Return the annotation for a node that is kept as it is, to be read when what it refers to is known."""
    return Reads(lambda node, _: node, schema)


def _hints_of(definition: Callable[..., Any]) -> dict[str, Any]:
    """Return the annotations of a function or a dataclass, evaluated."""
    if isinstance(definition, type):
        return get_type_hints(definition, include_extras=True)
    # Shown a default of None, Python 3.10 adds None to the type, and a key that was left blank would pass.
    function = inspect.unwrap(definition)
    without_defaults = SimpleNamespace(__annotations__=function.__annotations__)
    return get_type_hints(without_defaults, function.__globals__, include_extras=True)


class Form(Reads, Generic[T]):
    """Reads a node as the arguments of `function`, and calls it.

    A mapping gives the keyword arguments; a trailing underscore is not part of a key. A positional-only
    parameter takes the node itself. A parameter called `scope` is given the scope.
    """

    def __init__(self, function: Callable[..., T]) -> None:
        super().__init__(self.build, self._documented_schema)
        self.function = function
        self._typed = Typed(self._annotation, lambda: self.keys)

    @cached_property
    def _signature(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.function).parameters

    @cached_property
    def parameters(self) -> list[inspect.Parameter]:
        return [parameter for name, parameter in self._signature.items() if name not in ("self", "scope")]

    @property
    def takes_node(self) -> bool:
        return bool(self.parameters) and self.parameters[0].kind is inspect.Parameter.POSITIONAL_ONLY

    @cached_property
    def keys(self) -> list[str]:
        return [parameter.name.rstrip("_") for parameter in self.parameters]

    def _annotation(self) -> Any:
        """Return the type that pydantic checks a node against: that of the one argument, or a TypedDict of all."""
        hints = _hints_of(self.function)
        if self.takes_node:
            return hints[self.parameters[0].name]
        fields = {}
        for key, parameter in zip(self.keys, self.parameters, strict=True):
            hint = hints[parameter.name]
            fields[key] = hint if parameter.default is parameter.empty else NotRequired[hint]
        arguments = TypedDict("Arguments", fields)  # type: ignore[misc]
        arguments.__pydantic_config__ = {"extra": "forbid"}  # type: ignore[attr-defined]
        return arguments

    def arguments(self, node: Any, scope: Scope) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """Read a node, and return the positional and the keyword arguments of the function."""
        keywords = {"scope": scope} if "scope" in self._signature else {}
        if self.takes_node:
            return (self._typed.read(node, scope),), keywords
        read = self._typed.read({} if node is None else node, scope)
        for key, value in read.items():
            keywords[key if key in self._signature else f"{key}_"] = value
        return (), keywords

    def build(self, node: Any, scope: Scope) -> T:
        with located(location_of(node)):
            positional, keywords = self.arguments(node, scope)
            return self.function(*positional, **keywords)

    @property
    def summary(self) -> str:
        """The first paragraph of the function's docstring, on one line."""
        return " ".join((inspect.getdoc(self.function) or "").partition("\n\n")[0].split())

    def _documented_schema(self) -> Schema:
        schema = self._typed.schema()
        if not self.takes_node and "required" not in schema:
            schema["type"] = ["object", "null"]
        return {**schema, "description": self.summary}


def one_key(node: Any, what: str, known: Iterable[str], example: str) -> tuple[str, Any]:
    """Return the name and the value of an entry such as `rz: 90`."""
    if not isinstance(node, Mapping) or not node:
        raise expected(f"a {what} such as `{example}`", node)
    name, *others = node
    if name not in known:
        raise glued(name) or unknown(what, name, known)
    if others:
        second = others[0]
        advice = "put it in an entry of the list of its own" if second in known else f"indent it under {name}"
        message = f"one entry holds one {what}, but {quoted(str(second))} is a second key: {advice}"
        raise InputError(message, location_of(second))
    return name, node[name]


def one_key_schema(forms: Mapping[str, Reads]) -> Schema:
    properties = {name: form.schema() for name, form in forms.items()}
    return {
        "type": "object",
        "properties": properties,
        "additionalProperties": False,
        "minProperties": 1,
        "maxProperties": 1,
    }


def glued(text: object) -> InputError | None:
    """Return the error for `tz:0.3`, which YAML takes for one word; or None for any other text."""
    if isinstance(text, str) and _GLUED.match(text):
        mended = text.replace(":", ": ", 1)
        return InputError(f"{quoted(text)} needs a space after its colon: {quoted(mended)}", location_of(text))
    return None


def expected(what: str, node: Any) -> InputError:
    """Return the error for a node that is not `what` it should be."""
    if node is None:
        found = "there is no value"
    elif isinstance(node, Mapping):
        found = "this is a mapping"
    elif isinstance(node, list | tuple):
        found = f"this is a list of {len(node)}"
    elif isinstance(node, str):
        found = f"this is {quoted(node)}"
    else:
        found = f"this is of type {type(node).__name__}"
    return glued(node) or InputError(f"expected {what}, but {found}", location_of(node))


def key_of(node: Any, name: str) -> Any:
    """Return a mapping's own key of this name, which knows its location."""
    return next((key for key in node if key == name), name) if isinstance(node, Mapping) else name


def _follow(node: Any, path: tuple[Any, ...]) -> tuple[Any, SourceLocation | None]:
    """Follow a path into a document. Return the last key on it, and the location nearest to its end."""
    key = None
    location = location_of(node)
    for step in path:
        # pydantic ends a path with "[key]" where the fault is in a key, and not in its value.
        if isinstance(node, Mapping) and step != "[key]":
            key = key_of(node, step)
            node = node.get(step)
            location = location_of(node) or location_of(key) or location
        elif isinstance(node, list) and isinstance(step, int):
            node = node[step]
            location = location_of(node) or location
    return key, location
