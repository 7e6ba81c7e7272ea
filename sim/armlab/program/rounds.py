"""The rounds of a `repeat`. With a counter its steps are read anew for each, one round at a time."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from armlab.errors import InputError, in_round, quoted
from armlab.formats.values.expressions import NAME, names_in
from armlab.formats.values.forms import Reads
from armlab.formats.values.quantities import FUNCTIONS, Quantity
from armlab.formats.values.readers import WORD, read_name
from armlab.formats.values.scope import Scope
from armlab.formats.values.yaml_tree import Entries, Items
from armlab.program.reading import read_program
from armlab.program.steps import Body, Program
from armlab.source_location import SourceLocation, location_of, with_location


class Script:
    """Steps as they are written. They cannot be read until it is known whether they have a counter."""

    def __init__(self, node: Any, scope: Scope) -> None:
        self._node = node
        self._scope = scope
        self._first: Program | None = None

    def repeated(self, times: int, counter: str | None, written_times: object = None) -> Body:
        """Return the rounds. `written_times` is the expression that gave `times`, which may hold outer counters."""
        if not times and (counter or self._scope.counters):
            # Steps that are never played may have no value, as 360 / i has none under `times: i`.
            self._first = Program(())
        words = names_in(written_times) if isinstance(written_times, str) else ()
        return Body(
            round=lambda count: self._round(counter, count),
            times=times,
            counter=counter,
            varies_with=frozenset(words).intersection(self._scope.counters),
        )

    def _round(self, counter: str | None, count: int) -> Program:
        """Only the first round is kept, so that the memory does not grow with the number of rounds."""
        if count and counter:
            return self._read(counter, count)
        if self._first is None:
            self._first = self._read(counter, 0)
        return self._first

    def _read(self, counter: str | None, count: int) -> Program:
        scope = self._scope
        if counter is None:
            return read_program(self._node, scope)
        counters = {**scope.counters, counter: count}
        scope = replace(scope, counters=counters, params={**scope.params, counter: Quantity(float(count))})
        counts = ", ".join(f"{name} = {value}" for name, value in counters.items())
        with in_round(counts):
            program = read_program(_filled_in(self._node, counter, str(count), counts), scope)
        return replace(program, counts=counts)


def _filled_in(node: Any, counter: str, count: str, counts: str) -> Any:
    """Copy a node, with `count` for each `{counter}` in its texts. Its locations say the `counts` of their round."""

    def location(original: Any) -> SourceLocation | None:
        written = location_of(original)
        return written and written._replace(counts=counts)

    def copy(original: Any) -> Any:
        if isinstance(original, str):
            if arithmetic := re.search(rf"\{{\s*{counter}\s*[-+*/][^{{}}]*\}}", original):
                message = f"only the counter itself can stand in braces, and not {quoted(arithmetic[0])}"
                raise InputError(message, location(original))
            return with_location(original.replace(f"{{{counter}}}", count), location(original))
        if isinstance(original, Mapping):
            mapping = Entries({copy(key): copy(value) for key, value in original.items()})
            mapping.location = location(original)
            return mapping
        if isinstance(original, list | tuple):
            sequence = Items(map(copy, original))
            sequence.location = location(original)
            return sequence
        return original

    return copy(node)


def _read_counter(node: Any, scope: Scope) -> str:
    name = read_name(node)
    if not NAME.fullmatch(name) or name in (*FUNCTIONS, "pi"):
        raise InputError(f"{quoted(name)} cannot name a counter: use letters, digits and _, but not pi or a function")
    if name in scope.counters:
        raise InputError(f"{name} is the counter of an outer repeat already: give this one another name")
    if name in scope.params:
        raise InputError(f"{name} is a parameter already: give the counter another name")
    for robot, mechanism in scope.robots.items():
        if name in mechanism.joint_names:
            raise InputError(f"{name} is a joint of {robot} already: give the counter another name")
    return str(name)


Steps = Annotated[Script | Any, Reads(Script, {"x-ref": "program"}, "StepsLike")]
Counter = Annotated[str, Reads(_read_counter, WORD, "str")]
