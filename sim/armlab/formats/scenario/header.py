"""The keys that scenario and robot files share: `version`, `units` and `params`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from armlab import limits
from armlab.errors import Faults, InputError, located, quoted, unknown
from armlab.formats.files.text import encoding_warning
from armlab.formats.values import yaml_tree
from armlab.formats.values.expressions import NAME
from armlab.formats.values.forms import Form, Reads, expected, glued, later
from armlab.formats.values.quantities import BARE, FUNCTIONS, SHORT_NAMES, Quantity, multiply
from armlab.formats.values.readers import SCALAR, UNREADABLE, Prose, quantity, read_name
from armlab.formats.values.scope import Reading, Scope
from armlab.source_location import SourceLocation, location_of
from armlab.units import ANGLES, LENGTHS, Units

VERSION = 1


def _unit(known: Mapping[str, float], what: str) -> Reads:
    def read(node: Any, _: Scope) -> str:
        name = read_name(node).lower()
        short_name = SHORT_NAMES.get(name, name)
        if short_name not in known:
            raise unknown(what, node, known)
        return short_name

    return Reads(read, {"enum": [*known, *(long for long, short in SHORT_NAMES.items() if short in known)]})


def _units(
    length: Annotated[str, _unit(LENGTHS, "length unit")] = "m",
    angle: Annotated[str, _unit(ANGLES, "angle unit")] = "deg",
) -> Units:
    """What bare numbers mean in this file, and the units of the terminal's text."""
    return Units(length, angle)


def _read_version(node: Any, _: Scope) -> int:
    if str(node) not in (f"{VERSION}", f"{VERSION}.0"):
        raise InputError(f"this armlab reads format version {VERSION}, not {quoted(str(node))}", location_of(node))
    return VERSION


UNITS = Form(_units)


@dataclass(frozen=True, kw_only=True)
class Header:
    version: Annotated[int, Reads(_read_version, {"const": VERSION})] = VERSION
    name: Prose = ""
    description: Prose = ""
    units: Annotated[Any, later(UNITS.schema)] = None
    params: Annotated[Any, later({"type": ["object", "null"], "additionalProperties": SCALAR})] = None


@dataclass(frozen=True)
class Overrides:
    """New values for a file's parameters, as written. `scope` is their writer's, or None for that file's own."""

    values: Mapping[str, Any]
    scope: Scope | None = None


def open_document(path: Path, outer: Scope, faults: Faults) -> tuple[Mapping[str, Any], Scope]:
    """Return a file's top mapping, and the scope that it starts with. `outer` is the scope that names the file."""
    real = path.resolve()
    including = (*outer.including, real)
    if real in outer.including:
        raise InputError(f"the files include each other: {' -> '.join(file.name for file in including)}")
    if len(including) > limits.INCLUDE_DEPTH:
        raise InputError(f"the files include each other deeper than the limit of {limits.INCLUDE_DEPTH}")
    reading = outer.reading
    reading.files[path] = None
    document = reading.documents.get(real)
    if document is None:
        faults_before = len(faults.errors)
        document = _load_mapping(path, reading, faults)
        # A file with faults is parsed again by the next caller, which must hear of them too.
        if len(faults.errors) == faults_before:
            reading.documents[real] = document
    return document, Scope(Units(), {}, path.parent, reading, including)


def _load_mapping(path: Path, reading: Reading, faults: Faults) -> Any:
    document = yaml_tree.load(path, faults)
    with located(SourceLocation(str(path))):
        if document is None:
            raise InputError("the file is empty")
        if not isinstance(document, Mapping):
            raise expected("keys such as robots: and program:", document)
    if warning := encoding_warning(path):
        reading.warn(*warning)
    return reading.rewrite(document) if reading.rewrite else document


def scope_within(document: Mapping[str, Any], scope: Scope, overrides: Overrides, faults: Faults) -> Scope:
    """Return the scope with the document's own units and parameters."""
    if document.get("units") is not None:
        with faults.collect():
            scope = replace(scope, units=UNITS.build(document["units"], scope))
    written = document.get("params") or {}
    if not isinstance(written, Mapping):
        raise expected("a mapping of names to values", written)
    for name in overrides.values:
        with faults.collect(location_of(document)):
            if name not in written:
                raise unknown("parameter", name, written)
    # The scope holds this very dictionary, so each parameter can use those before it.
    params = dict(scope.params)
    scope = replace(scope, params=params)
    for name, node in written.items():
        value = UNREADABLE
        with faults.collect(location_of(name)):
            if not isinstance(name, str) or not NAME.fullmatch(name) or name in (*FUNCTIONS, "pi"):
                raise glued(name) or InputError(
                    f"{quoted(name)} cannot name a parameter: use letters, digits and _, but not pi or a function"
                )
            found = quantity(node, scope)
            if name in overrides.values:
                found = _overridden(name, found, scope, overrides)
            value = _symbolic(str(name), found, scope.units)
        params[str(name)] = value
    return scope


def _overridden(name: str, default: Quantity, scope: Scope, overrides: Overrides) -> Quantity:
    """Read a parameter's new value, which must have the dimension of its default."""
    node = overrides.values[name]
    writer = overrides.scope or scope
    try:
        value = quantity(node, writer, None if default.dimension == BARE else default.dimension)
    except InputError as error:
        if location_of(node):
            raise
        raise InputError(f"the new value of {name} cannot be used: {error}") from None
    if value.dimension == BARE and writer.units != scope.units:
        raise InputError(f"give {name} a unit: the file that it goes to has other units", location_of(node))
    return value


def _symbolic(name: str, value: Quantity, units: Units) -> Quantity:
    """Return the value with its name as its formula. The name stands for a length in the file's unit, or radians."""
    unit = 1.0 if value.dimension.mass else units.size("length") ** value.dimension.length
    symbol = Quantity(value.value / unit, formula=("parameter", name, value.value / unit))
    return replace(value, formula=multiply(symbol, Quantity(unit)).formula)
