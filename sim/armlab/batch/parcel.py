"""A sweep's job with the files that it reads, as it travels to a cluster, and running it there."""

from __future__ import annotations

import atexit
import hashlib
import os
import tempfile
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from armlab.batch.job import Job, Outcome
from armlab.batch.pool import Pool
from armlab.errors import InputError
from armlab.formats.files.library import BUNDLED
from armlab.formats.values.scope import copy_name
from armlab.version import VERSION

Run = tuple[int, Mapping[str, str]]


@dataclass(frozen=True)
class Parcel:
    """Paths are absolute, and are text: one system cannot unpickle the `Path` of another."""

    scenario: str
    files: Mapping[str, bytes]
    allow_xacro: bool
    packages: Mapping[str, str]
    arguments: Mapping[str, str]

    @property
    def digest(self) -> str:
        return hashlib.sha256(b"".join(hashlib.sha256(data).digest() for data in self.files.values())).hexdigest()


def parcel_of(job: Job, files: Iterable[Path]) -> Parcel:
    """Without the files that come with armlab's robots and with PyBullet."""
    paths = sorted({Path(os.path.abspath(path)) for path in files})
    own = [path for path in paths if "pybullet_data" not in path.parts and not path.is_relative_to(BUNDLED / "robots")]
    packages = {name: os.path.abspath(folder) for name, folder in job.packages.items()}
    contents = {str(path): path.read_bytes() for path in own}
    return Parcel(os.path.abspath(job.path), contents, job.allow_xacro, packages, dict(job.arguments))


class _Unpacked:
    """A parcel's files in a folder of their own, and a process to run its job in."""

    def __init__(self, parcel: Parcel, seconds: float) -> None:
        self.parcel, self.seconds = parcel, seconds
        self._folder, self._pool = tempfile.TemporaryDirectory(prefix="armlab-files-"), Pool(1, seconds)
        atexit.register(self.close)
        root = Path(self._folder.name)
        self._homes = {str(root / copy_name(name)): name for name in parcel.files}
        for copy, name in self._homes.items():
            Path(copy).parent.mkdir(parents=True, exist_ok=True)
            Path(copy).write_bytes(parcel.files[name])
        copies = {name: root / copy_name(folder) for name, folder in parcel.packages.items()}
        self._job = Job(
            root / copy_name(parcel.scenario) if parcel.scenario in parcel.files else Path(parcel.scenario),
            allow_xacro=parcel.allow_xacro,
            copied_to=root,
            hints=False,
            packages=copies,
            arguments=parcel.arguments,
        )

    def close(self) -> None:
        atexit.unregister(self.close)
        self._pool.close()
        self._folder.cleanup()

    def run(self, runs: Iterable[Run]) -> list[tuple[int, Outcome]]:
        outcomes = self._pool.run((number, replace(self._job, params=params)) for number, params in runs)
        return [(number, self._as_at_home(outcome)) for number, outcome in outcomes]

    def _as_at_home(self, outcome: Outcome) -> Outcome:
        def mended(text: str) -> str:
            for copy, name in [*self._homes.items(), (self._folder.name, "")]:
                text = text.replace(copy, name)
            return text

        result = outcome.result
        error, warnings = result.error and mended(result.error), tuple(map(mended, result.warnings))
        return replace(outcome, result=replace(result, error=error, warnings=warnings, frames={}))


class _Kept(threading.local):
    """What a thread of a cluster's worker keeps between tasks."""

    unpacked: _Unpacked | None = None


_kept = _Kept()


def run_there(runs: Iterable[Run], seconds: float, version: str, parcel: Parcel) -> list[tuple[int, Outcome]]:
    """On a cluster's worker: the outcome of each numbered run, which is given by its params."""
    if version != VERSION:
        raise InputError(f"a worker has armlab {VERSION}, and not {version}")
    if _kept.unpacked is None or (_kept.unpacked.parcel, _kept.unpacked.seconds) != (parcel, seconds):
        if _kept.unpacked:
            _kept.unpacked.close()
        _kept.unpacked = _Unpacked(parcel, seconds)
    return _kept.unpacked.run(runs)
