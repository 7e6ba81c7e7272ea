"""YAML as mappings, lists and text, each with its place.

Every scalar stays text until a reader that knows what is expected takes it. So `010` is ten, `1e-3` is a
number, and a joint may be called `on`.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import yaml

from armlab import limits
from armlab.errors import Faults, InputError, quoted
from armlab.formats.files.text import read_text
from armlab.source_location import LocatedText, SourceLocation, location_of, with_location

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060]")
_BULLETS = re.compile("^( *)[−–—•] ", re.MULTILINE)
_CURLY = re.compile("[“”„‘’]([^“”„‘’]*)[“”‘’]")
_STANDARD_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "map", "seq")),
}

DECIMAL_COMMA = "if that comma is a decimal comma, write a point instead, as in 0.5"


class Entries(dict[str, Any]):
    """A mapping. `key` is the one that it stands under, if it is the value of another mapping."""

    location: SourceLocation | None = None
    key: str | None = None


class Items(list[Any]):
    location: SourceLocation | None = None


def load(path: Path, faults: Faults) -> Any:
    return parse(read_text(path, limits.YAML_BYTES), str(path), faults)


def typed(text: str, name: str) -> Any:
    """A value from the command line, where a list needs no brackets."""
    faults = Faults()
    node = parse(text if text.lstrip()[:1] in "[{-" else f"[{text}]", name, faults)
    faults.raise_any()
    return node


def parse(text: str, file: str, faults: Faults) -> Any:
    """The document. Faults that do not stop the reading, such as a repeated key, go to `faults`."""
    text = _BULLETS.sub(r"\1- ", _INVISIBLE.sub("", _SPACES.sub(" ", text)))
    text = re.sub(r"(?m)^[ \t]+(?=#|$)", lambda blank: blank.group().replace("\t", " "), text)
    builder = _Builder(file, faults)
    try:
        _refuse_too_many(text, file)
        for event in yaml.parse(text, _Loader):
            builder.take(event)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, file) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"this is not YAML: {str(error).splitlines()[0]}", SourceLocation(file)) from None
    return builder.document


def _place_of_event(event: Any, file: str) -> SourceLocation:
    return SourceLocation(file, event.start_mark.line + 1, event.start_mark.column + 1)


def _too_many(location: SourceLocation) -> InputError:
    return InputError(f"the file, with its aliases expanded, passes the limit of {limits.VALUES} values", location)


def _refuse_too_many(text: str, file: str) -> None:
    """Counting takes a fraction of the time of building, so a file that looks too large is counted first."""
    if 2 * sum(map(text.count, ",:\n")) < limits.VALUES:
        return
    values = depth = 0
    for event in yaml.parse(text, _Loader):
        values += isinstance(event, yaml.NodeEvent)
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > limits.NESTING:
            return
        if values > limits.VALUES:
            raise _too_many(_place_of_event(event, file))


class _Open:
    """A mapping or a list that is being filled."""

    def __init__(self, node: Entries | Items, event: Any, values_before: int) -> None:
        self.node, self.anchor, self.flow, self.values_before = (
            node,
            event.anchor,
            event.flow_style,
            values_before,
        )
        self.key: LocatedText | None = None
        self.keys: dict[str, LocatedText] = {}
        self.depth = 0


class _Builder:
    def __init__(self, file: str, faults: Faults) -> None:
        self.document: Any = None
        self._file, self._faults = file, faults
        self._open: list[_Open] = []
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._values = 0
        self._digit_end = -2

    def take(self, event: Any) -> None:
        location = _place_of_event(event, self._file)
        if getattr(event, "tag", None) not in _STANDARD_TAGS:
            raise InputError(f"YAML tags such as {quoted(event.tag)} are not read", location)
        if isinstance(event, yaml.ScalarEvent):
            self._scalar(event, location)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(
                    f"the alias *{event.anchor} has no finished anchor &{event.anchor} before it", location
                )
            node, size, depth = self._anchors[event.anchor]
            self._count(size, depth, location)
            self._add(node, depth, location)
        elif isinstance(event, yaml.CollectionStartEvent):
            collection = Entries() if isinstance(event, yaml.MappingStartEvent) else Items()
            collection.location = location
            self._open.append(_Open(collection, event, self._values))
            self._count(1, 0, location)
        elif isinstance(event, yaml.CollectionEndEvent):
            closed = self._open.pop()
            if closed.anchor:
                self._anchors[closed.anchor] = (
                    closed.node,
                    self._values - closed.values_before,
                    closed.depth + 1,
                )
            self._add(closed.node, closed.depth + 1, closed.node.location or location)

    def _scalar(self, event: Any, location: SourceLocation) -> None:
        text, top = event.value, self._open[-1] if self._open else None
        is_key = top is not None and isinstance(top.node, Entries) and top.key is None
        if not text.isascii() and (curly := _CURLY.fullmatch(text)):
            text = curly.group(1)
        elif not event.style and text[:1] in ("“", "„") and not re.search("[“”]", text[1:]):
            raise InputError('this text is cut short: curly quotes are not quotes to YAML; use " instead', location)
        node = None if not event.style and not is_key and text in ("", "~", "null") else with_location(text, location)
        # In {d: 0,5} or [tz: 0,5], the 5 would be an entry of its own.
        follows_digit = event.start_mark.index == self._digit_end + 1 and text[:1].isdigit()
        if (
            top
            and top.flow
            and follows_digit
            and (is_key or (top.node and isinstance(top.node, Items) and isinstance(top.node[-1], Entries)))
        ):
            raise InputError(f"{quoted(text)} stands alone after a comma: {DECIMAL_COMMA}", location)
        if top and top.flow and not event.style and text.count("(") > text.count(")"):
            advice = "write a list in [ ], and put a value that holds a comma in quotes"
            raise InputError(f"{quoted(text)} ends before its parenthesis is closed: {advice}", location)
        self._digit_end = event.end_mark.index if text[-1:].isdigit() else -2
        if event.anchor:
            self._anchors[event.anchor] = node, 1, 0
        self._count(1, 0, location)
        self._add(node, 0, location)

    def _count(self, values: int, depth: int, location: SourceLocation) -> None:
        self._values += values
        if self._values > limits.VALUES:
            raise _too_many(location)
        if len(self._open) + depth > limits.NESTING:
            raise InputError(f"the nesting is deeper than the limit of {limits.NESTING} levels", location)

    def _add(self, node: Any, depth: int, location: SourceLocation) -> None:
        if not self._open:
            if self.document is not None and node is not None:
                raise InputError("a second document starts here; a file holds one", location)
            self.document = self.document if node is None else node
            return
        top = self._open[-1]
        top.depth = max(top.depth, depth)
        if isinstance(top.node, Items):
            top.node.append(node)
        elif top.key is not None:
            self._enter(top, top.key, node)
            top.key = None
        elif isinstance(node, LocatedText):
            top.key = node
        else:
            raise InputError("a key must be a name, not a list or a mapping", location)

    def _enter(self, top: _Open, key: LocatedText, node: Any) -> None:
        assert isinstance(top.node, Entries)
        if key == "<<":
            for merged in node if isinstance(node, Items) else [node]:
                if not isinstance(merged, Entries):
                    raise InputError("<< merges mappings only", key.location)
                top.node.update({name: value for name, value in merged.items() if name not in top.node})
        elif key in top.keys:
            message = f"the key {quoted(key)} is repeated: it is also at {location_of(top.keys[key])}"
            self._faults.errors.append(InputError(message, key.location))
        else:
            top.keys[key], top.node[key] = key, node
            if isinstance(node, Entries):
                node.key = key


def _syntax_error(error: yaml.MarkedYAMLError, text: str, file: str) -> InputError:
    mark, opened = error.problem_mark or error.context_mark, error.context_mark
    lines = text.split("\n")
    row = min(mark.line, len(lines) - 1) if mark else 0
    line, problem, context = lines[row], error.problem or "", error.context or ""
    if re.match(r"[ -]*\t", line):
        return InputError(
            "a tab indents this line; YAML takes spaces only", SourceLocation(file, row + 1, line.index("\t") + 1)
        )
    if line.lstrip().startswith("```"):
        advice = "take away the lines of ```, which belong to Markdown"
    elif re.search(r"[\[,]\s*\?", line):
        advice = "a ? stands where a value belongs"
    elif "nesting" in problem:
        advice = f"the nesting is deeper than the limit of {limits.NESTING} levels"
    elif "flow" in context and re.search(r"[:,\[]\s*\w+\{\w+\}", line):
        advice = 'a name that holds a counter needs quotes, as in "box{i}"'
    elif "flow" in context and opened:
        advice = f"the bracket opened at line {opened.line + 1} is not closed, or a comma is missing"
    elif "quoted scalar" in context and opened:
        advice = f"look at the quotes that open at line {opened.line + 1}; a backslash needs single quotes"
    elif re.search("[“”‘’]", line):
        advice = 'curly quotes are not quotes to YAML; use " instead'
    elif "simple key" in context or (row and re.match(r"[ -]*\w+:\S", lines[row - 1])):
        advice = "a key needs a colon and a space after it"
        mark = opened if "simple key" in context else mark
    elif "mapping values" in problem:
        advice = "check the indentation, and put text that holds ': ' in quotes"
    else:
        advice = "check the indentation"
    location = SourceLocation(file, mark.line + 1, mark.column + 1) if mark else SourceLocation(file)
    return InputError(f"this is not valid YAML ({problem}): {advice}", location)


def step_text(source: Any, most: int = 100) -> str:
    """An entry of a chain or a program on one line, much as it was written."""

    def flow(node: Any, top: bool = False) -> str:
        if isinstance(node, dict):
            entries = ", ".join(
                f"{key}: {flow(value)}" if value is not None else str(key) for key, value in node.items()
            )
            return entries if top and len(node) == 1 else f"{{{entries}}}"
        if isinstance(node, list | tuple):
            return "[" + ", ".join(flow(item, top=True) for item in node[:most]) + "]"
        return " ".join(str(node).split())

    text = flow(source, top=True)
    return text if len(text) <= most else text[: most - 3] + "..."
