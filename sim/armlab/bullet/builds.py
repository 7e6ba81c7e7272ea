"""Which builds of PyBullet are installed. They all write the same module, and pip lets one overwrite another."""

from __future__ import annotations

import functools
import os
import re
import sys

# importlib.metadata would find these too, but takes a tenth of a short run to import and ask.
_RECORD = re.compile(
    r"(?P<name>pybullet(?:_arm64|_mm)?)-(?P<version>\d[\w.]*?)(?:-py[\d.]+)?\.(?:dist|egg)-info", re.IGNORECASE
)


@functools.cache
def installed_builds() -> dict[str, str]:
    """Return the version of each installed build, by the name that pip knows it by."""
    builds: dict[str, str] = {}
    for folder in filter(None, sys.path):
        try:
            entries = sorted(os.listdir(folder))
        except OSError:
            continue
        for entry in entries:
            record = _RECORD.fullmatch(entry)
            if record:
                name = record["name"].lower().replace("_", "-")
                builds.setdefault(name, record["version"])
    return builds


def builds_text() -> str:
    return " and ".join(f"{name} {version}" for name, version in sorted(installed_builds().items()))


def conflict() -> str | None:
    """Return a warning if several builds are installed, and else None."""
    builds = installed_builds()
    if len(builds) < 2:
        return None
    return (
        f"{builds_text()} are both installed. They are the same module, so one hides or has overwritten the other. "
        f'Run "pip uninstall {" ".join(sorted(builds))}", and then install the one that you want'
    )


def import_fault(error: ImportError) -> str:
    """Return the message for a PyBullet that cannot be imported, with what to do about it."""
    builds = installed_builds()
    if not builds:
        return f"PyBullet cannot be imported ({error}). Installing armlab again brings the build for this computer"
    advice = conflict()
    if advice is None:
        name, version = next(iter(builds.items()))
        command = f"pip install --force-reinstall --no-deps {name}=={version}"
        advice = f"{builds_text()} is on record. To restore it: {command}"
    return f"PyBullet cannot be imported ({error}). {advice}"
