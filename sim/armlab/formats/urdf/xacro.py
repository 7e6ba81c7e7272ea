"""Expanding xacro.

xacro evaluates Python expressions, so it runs in a process of its own with limits on time and memory.
That guards against accidents. It is no sandbox: a hostile file can still run code as the user.
"""

from __future__ import annotations

import json
import os
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from armlab import limits
from armlab.errors import InputError
from armlab.extras import is_installed, require
from armlab.formats.urdf import xml_tree
from armlab.formats.values.scope import Reading
from armlab.processes import module_command
from armlab.source_location import SourceLocation


def expand(
    path: Path, text: str, packages: Mapping[str, Path], arguments: Mapping[str, str], reading: Reading
) -> xml_tree.Element:
    """The URDF that the xacro `text`, read from `path`, stands for. Each element has the location it was written at."""
    file_location = SourceLocation(str(path))
    if not reading.allow_xacro or os.environ.get("ARMLAB_NO_XACRO"):
        raise InputError(
            "xacro files are refused here, because expanding one runs its code; use the expanded URDF", file_location
        )
    # Only the other process needs to import it. Here, `require` only raises the error that says how to install it.
    if not is_installed("xacrodoc"):
        require("xacrodoc")

    def location_from(fields: list[Any] | None) -> SourceLocation:
        return SourceLocation(*fields) if fields else file_location

    folders = {name: str(folder.absolute()) for name, folder in packages.items()}
    answer = _ask_process(path, {"name": str(path), "text": text, "packages": folders, "arguments": dict(arguments)})
    if "error" in answer:
        raise InputError(f"the xacro cannot be expanded: {answer['error']}", location_from(answer.get("location")))

    for file in answer["files"]:
        reading.files[Path(file)] = None
    reading.has_expanded = True
    for warning in answer["warnings"]:
        reading.warn(warning, file_location)
    root = xml_tree.parse(answer["urdf"], lambda *_: file_location)
    for element, fields in zip(root.walk(), answer["locations"], strict=True):
        element.location = location_from(fields)
    return root


def _ask_process(path: Path, request: dict[str, Any]) -> dict[str, Any]:
    """Run `xacro_process`, which describes the request and the answer, on the file at `path`."""
    try:
        process = subprocess.run(
            [*module_command("armlab.formats.urdf.xacro_process"), str(path.absolute())],
            input=json.dumps(request).encode(),
            capture_output=True,
            timeout=limits.XACRO_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        message = f"expanding the xacro takes longer than the limit of {limits.XACRO_SECONDS} seconds"
        raise InputError(message, SourceLocation(str(path))) from None
    try:
        answer: dict[str, Any] = json.loads(process.stdout)
    except ValueError:
        return {"error": f"it ended with status {process.returncode}"}
    return answer
