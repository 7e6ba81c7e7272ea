"""YAML as mappings, lists and text, each with its location in the file.

Every scalar stays text until a reader that knows what is expected takes it. So `010` is ten, `1e-3` is a
number, and a joint may be called `on`.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from armlab import limits
from armlab.errors import Faults, InputError, quoted, shortened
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
    """A list that knows its location."""

    location: SourceLocation | None = None


def load(path: Path, faults: Faults) -> Any:
    return parse(read_text(path, limits.YAML_BYTES), str(path), faults)


def typed(text: str, name: str) -> Any:
    """Parse a value from the command line, where a list needs no brackets."""
    faults = Faults()
    node = parse(text if text.lstrip()[:1] in "[{-" else f"[{text}]", name, faults)
    faults.raise_any()
    return node


def parse(text: str, file: str, faults: Faults) -> Any:
    """Return the document. Faults that do not stop the reading, such as a repeated key, go to `faults`."""
    text = _as_typed(text)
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


def _as_typed(text: str) -> str:
    """Undo what copying from a web page or a word processor does to spaces and dashes."""
    text = _SPACES.sub(" ", text)
    text = _INVISIBLE.sub("", text)
    text = _BULLETS.sub(r"\1- ", text)
    # YAML refuses a tab even where it indents only a comment or nothing.
    return re.sub(r"(?m)^[ \t]+(?=#|$)", lambda blank: blank.group().replace("\t", " "), text)


def _event_location(event: Any, file: str) -> SourceLocation:
    return SourceLocation(file, event.start_mark.line + 1, event.start_mark.column + 1)


def _too_many(location: SourceLocation) -> InputError:
    return InputError(f"the file, with its aliases expanded, passes the limit of {limits.VALUES} values", location)


def _refuse_too_many(text: str, file: str) -> None:
    """Count the values of a file that looks too large, since that takes a fraction of the time of building them."""
    if 2 * sum(map(text.count, ",:\n")) < limits.VALUES:
        return
    values = 0
    depth = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.NodeEvent):
            values += 1
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > limits.NESTING:
            # The builder refuses this.
            return
        if values > limits.VALUES:
            raise _too_many(_event_location(event, file))


class _Anchored(NamedTuple):
    """A node that aliases may name, with how many values it has and how deep it is nested."""

    node: Any
    values: int
    depth: int


@dataclass
class _OpenCollection:
    """A mapping or a list that is being filled.

    Attributes:
        is_flow: Whether it is written in brackets.
        values_before: How many values the document had when it was opened.
        key: In a mapping, the key that waits for its value. `keys` has those that are written in it so far.
        depth: How deep its entries are nested.
    """

    node: Entries | Items
    anchor: str | None
    is_flow: bool
    values_before: int
    key: LocatedText | None = None
    keys: dict[str, LocatedText] = field(default_factory=dict)
    depth: int = 0

    @property
    def expects_key(self) -> bool:
        return isinstance(self.node, Entries) and self.key is None

    @property
    def ends_with_mapping(self) -> bool:
        return isinstance(self.node, Items) and bool(self.node) and isinstance(self.node[-1], Entries)


class _Builder:
    """Builds a document from the events of PyYAML's parser. An alias counts as all the values that it stands for."""

    def __init__(self, file: str, faults: Faults) -> None:
        self.document: Any = None
        self._file = file
        self._faults = faults
        self._open: list[_OpenCollection] = []
        self._anchors: dict[str, _Anchored] = {}
        self._values = 0
        # If the last scalar ended with a digit, the index in the text at which one after a comma would start.
        self._decimals_start: int | None = None

    def take(self, event: Any) -> None:
        location = _event_location(event, self._file)
        if getattr(event, "tag", None) not in _STANDARD_TAGS:
            raise InputError(f"YAML tags such as {quoted(event.tag)} are not read", location)
        if isinstance(event, yaml.ScalarEvent):
            self._scalar(event, location)
        elif isinstance(event, yaml.AliasEvent):
            self._alias(str(event.anchor), location)
        elif isinstance(event, yaml.CollectionStartEvent):
            self._open_collection(event, location)
        elif isinstance(event, yaml.CollectionEndEvent):
            self._close_collection(location)

    def _alias(self, anchor: str, location: SourceLocation) -> None:
        if anchor not in self._anchors:
            raise InputError(f"the alias *{anchor} has no finished anchor &{anchor} before it", location)
        node, values, depth = self._anchors[anchor]
        self._count(values, depth, location)
        self._add(node, depth, location)

    def _open_collection(self, event: Any, location: SourceLocation) -> None:
        node = Entries() if isinstance(event, yaml.MappingStartEvent) else Items()
        node.location = location
        self._open.append(_OpenCollection(node, event.anchor, event.flow_style, self._values))
        self._count(1, 0, location)

    def _close_collection(self, location: SourceLocation) -> None:
        closed = self._open.pop()
        depth = closed.depth + 1
        if closed.anchor:
            self._anchors[closed.anchor] = _Anchored(closed.node, self._values - closed.values_before, depth)
        self._add(closed.node, depth, closed.node.location or location)

    def _scalar(self, event: Any, location: SourceLocation) -> None:
        text = event.value if event.value.isascii() else _without_curly_quotes(event, location)
        parent = self._open[-1] if self._open else None
        if parent and parent.is_flow:
            self._refuse_if_cut_by_comma(event, text, parent, location)
        self._decimals_start = event.end_mark.index + 1 if text[-1:].isdigit() else None
        is_null = not event.style and text in ("", "~", "null") and not (parent and parent.expects_key)
        node = None if is_null else with_location(text, location)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(node, 1, 0)
        self._count(1, 0, location)
        self._add(node, 0, location)

    def _refuse_if_cut_by_comma(self, event: Any, text: str, parent: _OpenCollection, location: SourceLocation) -> None:
        """In brackets a comma ends a value. So in {d: 0,5} or [tz: 0,5], the 5 would be an entry of its own."""
        is_decimals = event.start_mark.index == self._decimals_start and text[:1].isdigit()
        if is_decimals and (parent.expects_key or parent.ends_with_mapping):
            raise InputError(f"{quoted(text)} stands alone after a comma: {DECIMAL_COMMA}", location)
        if not event.style and text.count("(") > text.count(")"):
            advice = "write a list in [ ], and put a value that holds a comma in quotes"
            raise InputError(f"{quoted(text)} ends before its parenthesis is closed: {advice}", location)

    def _count(self, values: int, depth: int, location: SourceLocation) -> None:
        self._values += values
        if self._values > limits.VALUES:
            raise _too_many(location)
        if len(self._open) + depth > limits.NESTING:
            raise InputError(f"the nesting is deeper than the limit of {limits.NESTING} levels", location)

    def _add(self, node: Any, depth: int, location: SourceLocation) -> None:
        """Put a finished node into the collection that is open, or make it the document."""
        if not self._open:
            self._set_document(node, location)
            return
        parent = self._open[-1]
        parent.depth = max(parent.depth, depth)
        if isinstance(parent.node, Items):
            parent.node.append(node)
        elif parent.key is not None:
            self._add_entry(parent, parent.key, node)
            parent.key = None
        elif isinstance(node, LocatedText):
            parent.key = node
        else:
            raise InputError("a key must be a name, not a list or a mapping", location)

    def _set_document(self, node: Any, location: SourceLocation) -> None:
        if node is None:
            return
        if self.document is not None:
            raise InputError("a second document starts here; a file holds one", location)
        self.document = node

    def _add_entry(self, parent: _OpenCollection, key: LocatedText, node: Any) -> None:
        assert isinstance(parent.node, Entries)
        if key == "<<":
            _merge(parent.node, node, key.location)
        elif key in parent.keys:
            message = f"the key {quoted(key)} is repeated: it is also at {location_of(parent.keys[key])}"
            self._faults.errors.append(InputError(message, key.location))
        else:
            parent.keys[key] = key
            parent.node[key] = node
            if isinstance(node, Entries):
                node.key = key


def _merge(mapping: Entries, merged: Any, location: SourceLocation | None) -> None:
    """Carry out YAML's merge key, `<<`: add the entries of other mappings whose keys this one lacks."""
    for other in merged if isinstance(merged, Items) else [merged]:
        if not isinstance(other, Entries):
            raise InputError("<< merges mappings only", location)
        mapping.update({key: value for key, value in other.items() if key not in mapping})


def _without_curly_quotes(event: Any, location: SourceLocation) -> str:
    """Return a scalar's text without the curly quotes that a word processor has put round it."""
    text: str = event.value
    if curly := _CURLY.fullmatch(text):
        return curly.group(1)
    is_unclosed = text.startswith(("“", "„")) and not re.search("[“”]", text[1:])
    if is_unclosed and not event.style:
        raise InputError('this text is cut short: curly quotes are not quotes to YAML; use " instead', location)
    return text


def _syntax_error(error: yaml.MarkedYAMLError, text: str, file: str) -> InputError:
    """Return PyYAML's error with advice, which follows from its text and from the line that it points at.

    PyYAML tells the kinds of its errors apart by nothing but their texts.
    """
    mark = error.problem_mark or error.context_mark
    opened = error.context_mark
    lines = text.split("\n")
    row = min(mark.line, len(lines) - 1) if mark else 0
    line = lines[row]
    problem = error.problem or ""
    context = error.context or ""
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


def step_text(source: Any, max_length: int = 100) -> str:
    """Write an entry of a chain or a program on one line much as it was written, cut to `max_length`."""

    def entry(key: Any, value: Any) -> str:
        return str(key) if value is None else f"{key}: {flow(value)}"

    def flow(node: Any, top: bool = False) -> str:
        if isinstance(node, dict):
            entries = ", ".join(entry(key, value) for key, value in node.items())
            return entries if top and len(node) == 1 else f"{{{entries}}}"
        if isinstance(node, list | tuple):
            return "[" + ", ".join(flow(item, top=True) for item in node[:max_length]) + "]"
        return " ".join(str(node).split())

    return shortened(flow(source, top=True), max_length)
