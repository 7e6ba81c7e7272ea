"""The process that expands one xacro file. The request and the answer are JSON on standard input and output.

xacro knows no lines, so the place of each XML element is kept through the expansion here.
"""

from __future__ import annotations

import contextlib
import json
import os
import sys
import traceback
from pathlib import Path
from typing import Any
from xml.dom import minidom
from xml.parsers import expat

from armlab import limits
from armlab.formats.files.packages import Finder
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


class _InvalidXmlError(Exception):
    def __init__(self, error: expat.ExpatError, file: str) -> None:
        super().__init__(f"this is not valid XML: {expat.ErrorString(error.code)}")
        self.place = Place(file, error.lineno, error.offset + 1)


def _expanded(path: Path, request: dict[str, Any]) -> dict[str, Any]:
    import xacro
    import xacrodoc

    finder = Finder(path.parent, {name: Path(folder) for name, folder in request["packages"].items()})

    missing: list[str] = []

    def find(package: str) -> str:
        places = finder.package_folders(package)
        named = [place for place in places if place.name == package or (place / "package.xml").is_file()]
        # With nothing else to go by, the package is taken to be the one that holds this file, renamed.
        for place in [*named, *places[:1], path.parent.parent]:
            if place.is_dir():
                missing.extend([] if place in named or package in request["packages"] else [package])
                return str(place)
        return package

    def parse(text: str | None, included: str = "") -> Any:
        file = os.path.abspath(included) if text is None else request["name"]
        try:
            document = plain_parse(text, included)
        except expat.ExpatError as error:
            raise _InvalidXmlError(error, file) from None
        mark(document, Path(file).read_text(errors="replace") if text is None else text, file)
        # Older xacro took <property> without its prefix, and makers' files still have it so.
        for element in document.getElementsByTagName("property"):
            if element.parentNode is document.documentElement and element.hasAttribute("value"):
                element.tagName = "xacro:property"
        return document

    plain_parse, xacro.parse, xacrodoc.packages.get_path = xacro.parse, parse, find
    os.chdir(path.parent)
    try:
        document = xacrodoc.XacroDoc.from_string(request["text"], subargs=request["arguments"], resolve_packages=False)
        urdf = document.dom.toxml()
    except Exception as error:
        too_big = isinstance(error, MemoryError) or isinstance(getattr(error, "exc", None), MemoryError)
        message = (
            f"it passes the limit of {limits.XACRO_MEMORY // 1_000_000} MB"
            if too_big
            else " ".join(str(error).split())[:500]
        )
        if missing and "No such file" in message:
            looked = ", ".join(map(str, finder.package_folders(missing[-1])))
            message += f". The package {missing[-1]} was not found; name its folder with packages. Looked at: {looked}"
        return {"error": message, "place": place_of_failure(error)}
    if len(urdf) > limits.URDF_BYTES:
        return {"error": f"the result is larger than the limit of {limits.URDF_BYTES // 1_000_000} MB"}
    files = [str(Path(name).absolute()) for name in xacro.all_includes]
    return {"urdf": urdf, "places": places_in(document.dom), "files": files}


def main() -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (limits.XACRO_MEMORY, limits.XACRO_MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (limits.XACRO_SECONDS + 1, limits.XACRO_SECONDS + 1))
    with contextlib.redirect_stdout(sys.stderr):
        answer = _expanded(Path(sys.argv[1]), json.loads(sys.stdin.buffer.read()))
    print(json.dumps(answer))
