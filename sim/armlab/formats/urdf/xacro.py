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
    """The URDF that the xacro `text`, read from `path`, stands for. Each element has the place it was written at."""
    location = SourceLocation(str(path))
    if not reading.allow_xacro or os.environ.get("ARMLAB_NO_XACRO"):
        raise InputError(
            "xacro files are refused here, because expanding one runs its code; use the expanded URDF", location
        )
    if not is_installed("xacrodoc"):
        require("xacrodoc")
    folders = {name: str(folder.absolute()) for name, folder in packages.items()}
    request = json.dumps({"name": str(path), "text": text, "packages": folders, "arguments": dict(arguments)})
    try:
        done = subprocess.run(
            [*module_command("armlab.formats.urdf.xacro_process"), str(path.absolute())],
            input=request.encode(),
            capture_output=True,
            timeout=limits.XACRO_SECONDS,
            check=False,
        )
        answer = json.loads(done.stdout)
    except subprocess.TimeoutExpired:
        raise InputError(
            f"expanding the xacro takes longer than the limit of {limits.XACRO_SECONDS} seconds", location
        ) from None
    except ValueError:
        answer = {"error": f"it ended with status {done.returncode}"}
    if "error" in answer:
        raise InputError(
            f"the xacro cannot be expanded: {answer['error']}", SourceLocation(*answer.get("place") or location)
        )
    reading.files.update(dict.fromkeys(map(Path, answer["files"])))
    reading.has_expanded = True
    for warning in answer["warnings"]:
        reading.warn(warning, location)
    root = xml_tree.parse(answer["urdf"], lambda *_: location)
    for element, written in zip(root.walk(), answer["places"], strict=True):
        element.location = SourceLocation(*written or location)
    return root
