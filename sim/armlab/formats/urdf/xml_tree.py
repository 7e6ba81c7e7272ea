"""XML as elements that know their places. Entities, which can expand without end, are refused."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from armlab import limits
from armlab.errors import InputError, quoted
from armlab.formats.values.expressions import NUMBER
from armlab.source_location import LocatedText, SourceLocation, with_location


@dataclass(eq=False)
class Element:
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
        return next((child for child in self.children if child.tag == tag), None) or Element(tag, {}, self.location)

    def text(self, attribute: str) -> LocatedText:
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
        if default is not None and not self.attributes.get(attribute, "").strip():
            return default
        text = self.text(attribute)
        words = text.replace("−", "-").split()
        if len(words) != count or not all(NUMBER.fullmatch(word) for word in words):
            wanted = "a number" if count == 1 else f"{count} numbers with spaces between"
            comma = ", and a decimal point, not a comma" if "," in text else ""
            raise InputError(f"<{self.tag}> {attribute}={quoted(text)} must be {wanted}{comma}", self.location)
        values = [float(word) for word in words]
        if self.tag != "limit" and max(map(abs, values)) > limits.LARGEST:
            raise InputError(
                f"<{self.tag}> {attribute}={quoted(text)} is too large: the limit is {limits.LARGEST:g}",
                self.location,
            )
        return values

    def number(self, attribute: str, default: float | None = None) -> float:
        return self.numbers(attribute, 1, None if default is None else [default])[0]


def parse(text: str, place_at: Callable[[int, int], SourceLocation]) -> Element:
    """The root element. `place_at` turns a line and a column of `text` into a place."""
    # The text is decoded already, so its declaration, which need not even come first, is blanked out.
    text = re.sub(r"<\?xml\s[^>]{0,200}>", lambda found: re.sub(".", " ", found.group()), text, count=1)
    parser = expat.ParserCreate()
    open_elements = [Element("", {}, place_at(1, 1))]
    count = 0

    def here() -> SourceLocation:
        return place_at(parser.CurrentLineNumber, parser.CurrentColumnNumber + 1)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if count > limits.VALUES:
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
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        line = ([*text.split("\n"), ""])[error.lineno - 1]
        near = line[max(error.offset - 2, 0) : error.offset + 2]
        advice = ': use straight quotes (") and ordinary spaces' if re.search("[“”‘’\u00a0]", near) else ""
        message = f"this is not valid XML: {expat.ErrorString(error.code)}{advice}"
        raise InputError(message, place_at(error.lineno, error.offset + 1)) from None
    return open_elements[0].children[0]
