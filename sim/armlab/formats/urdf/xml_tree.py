"""XML as elements that know their locations in the file. Entities, which can expand without end, are refused."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from xml.parsers import expat

from armlab import limits
from armlab.errors import InputError, quoted
from armlab.formats.files.text import read_text
from armlab.formats.values.expressions import NUMBER
from armlab.source_location import LocatedText, SourceLocation, with_location

_DECLARATION = r"<\?xml\s[^>]{0,200}>"
# Curly quotes and the no-break space, which come with text that is pasted from a document.
_TYPOGRAPHIC = "[“”‘’\u00a0]"


@dataclass(eq=False)
class Element:
    """An XML element without its text. The methods that read an attribute raise an InputError at its location."""

    tag: str
    attributes: dict[str, str]
    location: SourceLocation
    children: list[Element] = field(default_factory=list)

    def walk(self) -> Iterator[Element]:
        """This element and all within it, in the order of the text."""
        yield self
        for child in self.children:
            yield from child.walk()

    def all(self, tag: str) -> list[Element]:
        return [child for child in self.children if child.tag == tag]

    def child(self, tag: str) -> Element:
        """The first child with this tag, or an empty one, whose attributes are then all missing."""
        for child in self.children:
            if child.tag == tag:
                return child
        return Element(tag, {}, self.location)

    def text(self, attribute: str) -> LocatedText:
        """The value of an attribute that must be there."""
        value = self.attributes.get(attribute, "").strip()
        if not value:
            raise InputError(f"<{self.tag}> with the attribute {attribute} is missing", self.location)
        if "${" in value or "$(" in value:
            raise InputError(
                f"{attribute}={quoted(value)} is a xacro expression that was left in; "
                "name the file .xacro to have it expanded",
                self.location,
            )
        return with_location(value, self.location)

    def numbers(self, attribute: str, count: int, default: list[float] | None = None) -> list[float]:
        """The `count` numbers in an attribute. It may be missing or blank only if there is a `default`."""
        if default is not None and not self.attributes.get(attribute, "").strip():
            return default
        text = self.text(attribute)
        words = text.replace("−", "-").split()
        if len(words) != count or not all(NUMBER.fullmatch(word) for word in words):
            wanted = "a number" if count == 1 else f"{count} numbers with spaces between"
            comma = ", and a decimal point, not a comma" if "," in text else ""
            raise InputError(f"<{self.tag}> {attribute}={quoted(text)} must be {wanted}{comma}", self.location)
        values = [float(word) for word in words]
        # In a <limit>, a huge number means that there is no limit.
        if self.tag != "limit" and max(map(abs, values)) > limits.LARGEST:
            raise InputError(
                f"<{self.tag}> {attribute}={quoted(text)} is too large: the limit is {limits.LARGEST:g}",
                self.location,
            )
        return values

    def number(self, attribute: str, default: float | None = None) -> float:
        defaults = None if default is None else [default]
        return self.numbers(attribute, 1, defaults)[0]

    def model_name(self, attribute: str, path: Path) -> str:
        """The name that a root element gives its model, tidied; or else the name of its file, `path`."""
        words = self.attributes.get(attribute, "").split()
        if not words:
            return path.stem
        return " ".join(words)[: limits.NAME_LENGTH]


def read_file(path: Path) -> tuple[str, Element]:
    """The text of an XML file, and its root element."""
    text = read_text(path, limits.URDF_BYTES)
    return text, parse(text, partial(SourceLocation, str(path)))


def parse(text: str, location_at: Callable[[int, int], SourceLocation]) -> Element:
    """The root element of `text`. `location_at` turns a line and a column, both counted from 1, into a location."""
    # The text is decoded already, so its declaration, which need not even come first, is blanked out.
    text = re.sub(_DECLARATION, _blanked, text, count=1)
    parser = expat.ParserCreate()
    document = Element("", {}, location_at(1, 1))
    open_elements = [document]
    element_count = 0

    def here() -> SourceLocation:
        return location_at(parser.CurrentLineNumber, parser.CurrentColumnNumber + 1)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal element_count
        element_count += 1
        if element_count > limits.VALUES:
            raise InputError(f"there are more elements than the limit of {limits.VALUES}", here())
        if len(open_elements) > limits.NESTING:
            raise InputError(f"the nesting is deeper than the limit of {limits.NESTING} levels", here())
        element = Element(tag, attributes, here())
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse(*_: object) -> None:
        raise InputError("XML entity and attribute declarations are refused: the limit on their expansion is 0", here())

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.EntityDeclHandler = refuse
    parser.AttlistDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(_syntax_message(error, text), location_at(error.lineno, error.offset + 1)) from None
    return document.children[0]


def _blanked(match: re.Match[str]) -> str:
    """Spaces for all of a match but its line ends, so that what follows keeps its line and column."""
    return re.sub(".", " ", match.group())


def _syntax_message(error: expat.ExpatError, text: str) -> str:
    message = f"this is not valid XML: {expat.ErrorString(error.code)}"
    # The error may be just past the last line.
    lines = [*text.split("\n"), ""]
    line = lines[error.lineno - 1]
    nearby = line[max(error.offset - 2, 0) : error.offset + 2]
    if re.search(_TYPOGRAPHIC, nearby):
        message += ': use straight quotes (") and ordinary spaces'
    return message
