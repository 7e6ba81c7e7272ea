"""Keeping the place of each XML element through xacro's expansion, which itself knows no lines."""

from __future__ import annotations

import contextlib
import traceback
from typing import Any
from xml.dom import minidom
from xml.parsers import expat

from armlab.places import Place, place_of

_KEY = "armlab.place"


class _PassedOnToCopies:
    """A macro is expanded by cloning its elements."""

    def handle(self, _: int, key: str, place: Place, __: Any, copy: Any) -> None:
        copy.setUserData(key, place, self)


def mark(document: Any, text: str, file: str) -> None:
    """Give each element of a minidom `document` its place in `text`, from which it was parsed."""
    parser, elements, handler = expat.ParserCreate(), iter(document.getElementsByTagName("*")), _PassedOnToCopies()

    def start(*_: object) -> None:
        next(elements).setUserData(_KEY, Place(file, parser.CurrentLineNumber, parser.CurrentColumnNumber + 1), handler)

    parser.StartElementHandler = start
    with contextlib.suppress(expat.ExpatError, StopIteration):
        parser.Parse(text, True)


def places_in(document: Any) -> list[Place | None]:
    """Of every element, in the order of the text."""
    return [element.getUserData(_KEY) for element in document.getElementsByTagName("*")]


def place_of_failure(error: BaseException) -> Place | None:
    """Of the innermost element that xacro was working on."""
    nodes = [frame.f_locals.get("node") for frame, _ in traceback.walk_tb(error.__traceback__)]
    places = [node.getUserData(_KEY) for node in nodes if isinstance(node, minidom.Element)]
    inner = place_of_failure(error.__context__) if error.__context__ else None
    return place_of(error) or inner or next(filter(None, reversed(places)), None)
