"""The process that expands one xacro file. The request and the answer are JSON on standard input and output.

The request has the file's `name` and `text`, the folders of `packages`, and the `arguments`. The answer has the `urdf`,
the `locations` of its elements, the included `files` and any `warnings`; or else an `error` and perhaps its `location`.

xacro keeps no line numbers, so each XML element is marked with its location here, and keeps it through the expansion.
"""

from __future__ import annotations

import contextlib
import json
import os
import re
import sys
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from xml.dom import minidom
from xml.parsers import expat

from armlab import limits
from armlab.errors import listed
from armlab.formats.files.packages import PACKAGE_ADVICE, Finder, declared_name, guess_text
from armlab.source_location import SourceLocation, location_of

# The key under which a minidom element keeps its location, as user data.
_LOCATION_KEY = "armlab.location"
# The characters that mean something inside a string in Python: the backslash and the quotes.
_SPECIAL_IN_STRINGS = r"[\\'\"]"
_MAX_ARGUMENTS_LISTED = 12
# A shorter default value than this could be in an error's message by chance.
_MIN_SUSPECT_LENGTH = 4


def main() -> None:
    # Windows has no resource module.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (limits.XACRO_MEMORY, limits.XACRO_MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (limits.XACRO_SECONDS + 1, limits.XACRO_SECONDS + 1))
    request = json.loads(sys.stdin.buffer.read())
    # Whatever the file prints must not get into the answer.
    with contextlib.redirect_stdout(sys.stderr):
        answer = _Expansion(Path(sys.argv[1]), request).answer()
    print(json.dumps(answer))


class _Expansion:
    """One run of xacro on the file at `path`. It replaces xacro's parser and its search for packages with its own."""

    def __init__(self, path: Path, request: dict[str, Any]) -> None:
        self._path = path
        self._name: str = request["name"]
        self._text: str = request["text"]
        self._arguments: dict[str, str] = request["arguments"]
        self._packages = {name: Path(folder) for name, folder in request["packages"].items()}
        self._finder = Finder(path.parent, self._packages)
        # The folder that was taken for each package that was not found.
        self._guessed_folders: dict[str, str] = {}
        self._property_names: set[str] = set()
        self._used_arguments: set[str] = set()
        # The default value of each argument that the files declare, or None if it has none.
        self._declared_arguments: dict[str, str | None] = {}

    def answer(self) -> dict[str, Any]:
        import xacro
        import xacrodoc

        xacro.parse = partial(self._parse, xacro.parse)
        xacrodoc.packages.get_path = self._find_package
        _keep_paths_as_text(xacro)
        os.chdir(self._path.parent)
        try:
            document = xacrodoc.XacroDoc.from_string(self._text, subargs=self._arguments, resolve_packages=False)
            urdf = document.dom.toxml()
        except Exception as error:
            return {"error": self._error_message(error), "location": _location_of_failure(error)}
        if len(urdf) > limits.URDF_BYTES:
            return {"error": f"the result is larger than the limit of {limits.URDF_BYTES // 1_000_000} MB"}
        locations = [element.getUserData(_LOCATION_KEY) for element in document.dom.getElementsByTagName("*")]
        files = [str(Path(name).absolute()) for name in xacro.all_includes]
        return {"urdf": urdf, "locations": locations, "files": files, "warnings": self._warnings()}

    def _find_package(self, package: str) -> str:
        """The folder for `$(find package)`. If none is known to be that package, one is guessed."""
        candidates = self._finder.package_folders(package)
        for folder in candidates:
            is_that_package = package in self._packages or package in (folder.name, declared_name(folder))
            if is_that_package and folder.is_dir():
                return folder.as_posix()
        # With nothing else to go by, the package is taken to be the one that holds this file, renamed.
        with_manifest = [folder for folder in candidates if (folder / "package.xml").is_file()]
        for folder in [*with_manifest, *candidates[:1], self._path.parent.parent]:
            if folder.is_dir():
                self._guessed_folders[package] = folder.as_posix()
                return folder.as_posix()
        return package

    def _parse(self, plain_parse: Callable[..., Any], text: str | None, included: str = "") -> Any:
        """Wrap xacro's `plain_parse`, which is given either the main file's `text` or the path of an included file."""
        file = os.path.abspath(included) if text is None else self._name
        try:
            document = plain_parse(text, included)
        except expat.ExpatError as error:
            raise _InvalidXmlError(error, file) from None
        if text is None:
            text = Path(file).read_text(errors="replace")
        _mark_locations(document, text, file)
        self._note_arguments(document, text)
        self._add_prefix_to_properties(document)
        return document

    def _note_arguments(self, document: Any, text: str) -> None:
        self._used_arguments.update(re.findall(r"\$\(arg\s+([^\s)]+)", text))
        for element in document.getElementsByTagName("xacro:arg"):
            default = element.getAttribute("default") if element.hasAttribute("default") else None
            self._declared_arguments.setdefault(element.getAttribute("name"), default)

    def _add_prefix_to_properties(self, document: Any) -> None:
        """Turn each <property> at the top level into a <xacro:property>, unless there is one of that name already.

        Older xacro took <property> without its prefix, and makers' files still have it so.
        """
        for element in document.getElementsByTagName("xacro:property"):
            self._property_names.add(element.getAttribute("name"))
        for element in document.getElementsByTagName("property"):
            is_at_top_level = element.parentNode is document.documentElement
            is_new = element.getAttribute("name") not in self._property_names
            if is_at_top_level and is_new and element.hasAttribute("value"):
                element.tagName = "xacro:property"

    def _warnings(self) -> list[str]:
        warnings = [guess_text(package, Path(folder)) for package, folder in self._guessed_folders.items()]
        declared = ", ".join(self._declared_arguments)
        if not declared:
            declared = "none"
        for name in sorted(self._arguments):
            if name not in self._used_arguments and name not in self._declared_arguments:
                warnings.append(f"the argument {name} has no effect: the file has {declared}")
        return warnings

    def _error_message(self, error: Exception) -> str:
        """Word a failure of xacro, with advice on the package or the argument that may have caused it."""
        # xacro may wrap the error that it met in one of its own, as `exc`.
        if isinstance(error, MemoryError) or isinstance(getattr(error, "exc", None), MemoryError):
            return f"it passes the limit of {limits.XACRO_MEMORY // 1_000_000} MB"
        message = " ".join(str(error).split())[:500]
        message += self._advice_on_package(message)
        return message + self._advice_on_arguments(message)

    def _advice_on_package(self, message: str) -> str:
        """Advice on the last package whose folder was guessed and is named in xacro's error, if there is one."""
        # xacro gives nothing but the text of its error to tell which file it missed, so that text is searched.
        for package, folder in reversed(self._guessed_folders.items()):
            if folder in message:
                tried = ", ".join(map(str, self._finder.package_folders(package)))
                return f". The package {package} was not found. {PACKAGE_ADVICE.format(package)}. Looked at: {tried}"
        return ""

    def _advice_on_arguments(self, message: str) -> str:
        """List the file's arguments, if it has any, with those that xacro's error points to first."""
        names = list(dict.fromkeys([*self._suspect_arguments(message), *self._declared_arguments]))
        if not names:
            return ""
        entries = listed([self._argument_with_value(name) for name in names], _MAX_ARGUMENTS_LISTED)
        return (
            f". The file's arguments are {entries}. Give one with --arg {names[0]}=VALUE, "
            f"or with arguments: {{{names[0]}: VALUE}} beside the model"
        )

    def _suspect_arguments(self, message: str) -> list[str]:
        """The arguments that xacro's error calls undefined, and then those whose default was used and is in it."""
        # xacro gives nothing but the text of its error to tell which argument is at fault, so that text is searched.
        suspects: list[str] = re.findall(r"Undefined substitution argument (\S+)", message)
        for name, default in self._declared_arguments.items():
            if name in self._arguments or default is None:
                continue
            if len(default) >= _MIN_SUSPECT_LENGTH and default in message:
                suspects.append(name)
        return suspects

    def _argument_with_value(self, name: str) -> str:
        """`name=value`, or the name alone if the value is missing or is an expression."""
        value = self._arguments.get(name, self._declared_arguments.get(name))
        if not value or "$" in value:
            return name
        return f"{name}={value[:30]}"


class _InvalidXmlError(Exception):
    """A syntax error, with the location that `location_of` finds."""

    def __init__(self, error: expat.ExpatError, file: str) -> None:
        super().__init__(f"this is not valid XML: {expat.ErrorString(error.code)}")
        self.location = SourceLocation(file, error.lineno, error.offset + 1)


class _LocationCopier:
    """A handler of minidom's user data, which gives a clone its original's location. Macros are expanded by cloning."""

    def handle(self, _operation: int, key: str, location: SourceLocation, _original: Any, clone: Any) -> None:
        clone.setUserData(key, location, self)


def _mark_locations(document: Any, text: str, file: str) -> None:
    """Give each element of a minidom `document` its location, by parsing its `text` once more."""
    parser = expat.ParserCreate()
    elements = iter(document.getElementsByTagName("*"))
    copier = _LocationCopier()

    def mark_next(*_: object) -> None:
        location = SourceLocation(file, parser.CurrentLineNumber, parser.CurrentColumnNumber + 1)
        next(elements).setUserData(_LOCATION_KEY, location, copier)

    parser.StartElementHandler = mark_next
    with contextlib.suppress(expat.ExpatError, StopIteration):
        parser.Parse(text, True)


def _location_of_failure(error: BaseException) -> SourceLocation | None:
    """The location of the innermost element that xacro was working on when it raised `error`."""
    location = location_of(error)
    if location is None and error.__context__:
        location = _location_of_failure(error.__context__)
    if location is not None:
        return location
    # xacro's errors do not name the element, but its functions hold it in a local variable called `node`.
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    for frame in reversed(frames):
        element = frame.f_locals.get("node")
        if isinstance(element, minidom.Element):
            marked: SourceLocation | None = element.getUserData(_LOCATION_KEY)
            if marked is not None:
                return marked
    return None


def _keep_paths_as_text(xacro: Any) -> None:
    """Make xacro escape the paths that it puts into expressions.

    xacro pastes `$(find ...)` into Python as it is, where the backslash of C:\\Users or a quote is code.
    """
    substitute = xacro.eval_extension
    evaluate = xacro.safe_eval
    paths: set[str] = set()

    def substitute_and_note(text: str) -> Any:
        value = substitute(text)
        if isinstance(value, str) and re.search(_SPECIAL_IN_STRINGS, value) and os.path.exists(value):
            paths.add(value)
        return value

    def escaped(path: re.Match[str]) -> str:
        return re.sub(_SPECIAL_IN_STRINGS, r"\\\g<0>", path[0])

    def escape_and_evaluate(expression: str, *scopes: Any) -> Any:
        if paths:
            # One path may begin with another, so the longest are tried first.
            longest_first = sorted(paths, key=len, reverse=True)
            expression = re.sub("|".join(map(re.escape, longest_first)), escaped, expression)
        return evaluate(expression, *scopes)

    xacro.eval_extension = substitute_and_note
    xacro.safe_eval = escape_and_evaluate
