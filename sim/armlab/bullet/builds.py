"""Which builds of PyBullet are installed. They all write the same module, and pip lets one overwrite another."""

from __future__ import annotations

import contextlib
import functools
import os
import re
import sys

# importlib.metadata would find these too, but takes a tenth of a short run to import and ask.
_RECORD = re.compile(r"(pybullet(?:_arm64|_mm)?)-(\d[\w.]*?)(?:-py[\d.]+)?\.(?:dist|egg)-info", re.IGNORECASE)


@functools.cache
def installed_builds() -> dict[str, str]:
    """The version of each, by the name that pip knows it by."""
    builds: dict[str, str] = {}
    for folder in filter(None, sys.path):
        with contextlib.suppress(OSError):
            for found in filter(None, map(_RECORD.fullmatch, sorted(os.listdir(folder)))):
                builds.setdefault(found[1].lower().replace("_", "-"), found[2])
    return builds


def builds_text() -> str:
    return " and ".join(f"{name} {version}" for name, version in sorted(installed_builds().items()))


def conflict() -> str | None:
    builds = installed_builds()
    if len(builds) < 2:
        return None
    return (
        f"{builds_text()} are both installed. They are the same module, so one hides or has overwritten the other. "
        f'Run "pip uninstall {" ".join(sorted(builds))}", and then install the one that you want'
    )


def import_fault(error: ImportError) -> str:
    builds = installed_builds()
    if not builds:
        return f"PyBullet cannot be imported ({error}). Installing armlab again brings the build for this computer"
    name, version = next(iter(builds.items()))
    mending = f"{builds_text()} is on record. To restore it: pip install --force-reinstall --no-deps {name}=={version}"
    return f"PyBullet cannot be imported ({error}). {conflict() or mending}"
