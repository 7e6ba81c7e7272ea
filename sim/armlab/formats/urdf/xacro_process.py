"""The process that expands one xacro file. The request and the answer are JSON on standard input and output.

xacro knows no lines, so the place of each XML element is kept through the expansion here.
"""

from __future__ import annotations

import contextlib
import json
import os
import re
import sys
import traceback
from pathlib import Path
from typing import Any
from xml.dom import minidom
from xml.parsers import expat

from armlab import limits
from armlab.formats.files.packages import PACKAGE_ADVICE, Finder, declared_name, guess_text
from armlab.source_location import SourceLocation, location_of

_KEY = "armlab.place"


class _PassedOnToCopies:
    """A macro is expanded by cloning its elements."""

    def handle(self, _: int, key: str, place: SourceLocation, __: Any, copy: Any) -> None:
        copy.setUserData(key, place, self)


def mark(document: Any, text: str, file: str) -> None:
    """Give each element of a minidom `document` its place in `text`, from which it was parsed."""
    parser, elements, handler = expat.ParserCreate(), iter(document.getElementsByTagName("*")), _PassedOnToCopies()

    def start(*_: object) -> None:
        next(elements).setUserData(
            _KEY, SourceLocation(file, parser.CurrentLineNumber, parser.CurrentColumnNumber + 1), handler
        )

    parser.StartElementHandler = start
    with contextlib.suppress(expat.ExpatError, StopIteration):
        parser.Parse(text, True)


def places_in(document: Any) -> list[SourceLocation | None]:
    """Of every element, in the order of the text."""
    return [element.getUserData(_KEY) for element in document.getElementsByTagName("*")]


def place_of_failure(error: BaseException) -> SourceLocation | None:
    """Of the innermost element that xacro was working on."""
    nodes = [frame.f_locals.get("node") for frame, _ in traceback.walk_tb(error.__traceback__)]
    places = [node.getUserData(_KEY) for node in nodes if isinstance(node, minidom.Element)]
    inner = place_of_failure(error.__context__) if error.__context__ else None
    return location_of(error) or inner or next(filter(None, reversed(places)), None)


class _InvalidXmlError(Exception):
    def __init__(self, error: expat.ExpatError, file: str) -> None:
        super().__init__(f"this is not valid XML: {expat.ErrorString(error.code)}")
        self.location = SourceLocation(file, error.lineno, error.offset + 1)


def _keep_paths_as_text(xacro: Any) -> None:
    """xacro pastes `$(find ...)` into Python as it is, where the backslash of C:\\Users or a quote is code."""
    substitute, evaluate, paths = xacro.eval_extension, xacro.safe_eval, set[str]()

    def noting(text: str) -> Any:
        value = substitute(text)
        if isinstance(value, str) and re.search(r"[\\'\"]", value) and os.path.exists(value):
            paths.add(value)
        return value

    def escaping(expression: str, *scopes: Any) -> Any:
        if paths:
            pattern = "|".join(map(re.escape, sorted(paths, key=len, reverse=True)))
            expression = re.sub(pattern, lambda path: re.sub(r"[\\'\"]", r"\\\g<0>", path[0]), expression)
        return evaluate(expression, *scopes)

    xacro.eval_extension, xacro.safe_eval = noting, escaping


def _expanded(path: Path, request: dict[str, Any]) -> dict[str, Any]:
    import xacro
    import xacrodoc

    finder = Finder(path.parent, {name: Path(folder) for name, folder in request["packages"].items()})

    guessed: dict[str, str] = {}
    properties, used = set[str](), set[str]()
    declared: dict[str, str | None] = {}

    def find(package: str) -> str:
        places = finder.package_folders(package)
        named = [place for place in places if package in (place.name, declared_name(place), *request["packages"])]
        holders = [place for place in places if (place / "package.xml").is_file()]
        # With nothing else to go by, the package is taken to be the one that holds this file, renamed.
        for place in [*named, *holders, *places[:1], path.parent.parent]:
            if place.is_dir():
                guessed.update({} if place in named else {package: place.as_posix()})
                return place.as_posix()
        return package

    def parse(text: str | None, included: str = "") -> Any:
        file = os.path.abspath(included) if text is None else request["name"]
        try:
            document = plain_parse(text, included)
        except expat.ExpatError as error:
            raise _InvalidXmlError(error, file) from None
        written = Path(file).read_text(errors="replace") if text is None else text
        mark(document, written, file)
        used.update(re.findall(r"\$\(arg\s+([^\s)]+)", written))
        # Older xacro took <property> without its prefix, and makers' files still have it so.
        properties.update(element.getAttribute("name") for element in document.getElementsByTagName("xacro:property"))
        for element in document.getElementsByTagName("xacro:arg"):
            default = element.getAttribute("default") if element.hasAttribute("default") else None
            declared.setdefault(element.getAttribute("name"), default)
        for element in document.getElementsByTagName("property"):
            is_free = element.hasAttribute("value") and element.getAttribute("name") not in properties
            if element.parentNode is document.documentElement and is_free:
                element.tagName = "xacro:property"
        return document

    plain_parse, xacro.parse, xacrodoc.packages.get_path = xacro.parse, parse, find
    _keep_paths_as_text(xacro)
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
        if lost := next((name for name, folder in reversed(guessed.items()) if folder in message), None):
            looked = ", ".join(map(str, finder.package_folders(lost)))
            message += f". The package {lost} was not found. {PACKAGE_ADVICE.format(lost)}. Looked at: {looked}"
        if not too_big:
            message += _about_arguments(declared, request["arguments"], message)
        return {"error": message, "place": place_of_failure(error)}
    if len(urdf) > limits.URDF_BYTES:
        return {"error": f"the result is larger than the limit of {limits.URDF_BYTES // 1_000_000} MB"}
    files = [str(Path(name).absolute()) for name in xacro.all_includes]
    warnings = [guess_text(name, Path(folder)) for name, folder in guessed.items()]
    for name in sorted(set(request["arguments"]) - used - set(declared)):
        warnings.append(f"the argument {name} has no effect: the file has {', '.join(declared) or 'none'}")
    return {"urdf": urdf, "places": places_in(document.dom), "files": files, "warnings": warnings}


def _about_arguments(declared: dict[str, str | None], given: dict[str, str], message: str) -> str:
    """The one that the failure points to comes first: it is undefined, or its default is in the message."""
    undefined = re.findall(r"Undefined substitution argument (\S+)", message)
    suspects = [name for name, default in declared.items() if default and len(default) > 3 and default in message]
    names = list(dict.fromkeys([*undefined, *(name for name in suspects if name not in given), *declared]))
    if not names:
        return ""
    values = {name: given.get(name, declared.get(name)) for name in names[:12]}
    listed = ", ".join(name if not value or "$" in value else f"{name}={value[:30]}" for name, value in values.items())
    return (
        f". The file's arguments are {listed}{', ...' * (len(names) > 12)}. Give one with --arg {names[0]}=VALUE, "
        f"or with arguments: {{{names[0]}: VALUE}} beside the model"
    )


def main() -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (limits.XACRO_MEMORY, limits.XACRO_MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (limits.XACRO_SECONDS + 1, limits.XACRO_SECONDS + 1))
    with contextlib.redirect_stdout(sys.stderr):
        answer = _expanded(Path(sys.argv[1]), json.loads(sys.stdin.buffer.read()))
    print(json.dumps(answer))
