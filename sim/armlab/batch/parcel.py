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

# The number of a run in its sweep, and the values of its parameters.
Run = tuple[int, Mapping[str, str]]


@dataclass(frozen=True)
class Parcel:
    """A job and the contents of its files, for a machine that does not have them.

    Paths are absolute, and are text: one system cannot unpickle the `Path` of another.
    """

    scenario: str
    files: Mapping[str, bytes]
    allow_xacro: bool
    packages: Mapping[str, str]
    arguments: Mapping[str, str]

    @property
    def digest(self) -> str:
        """A hash of the contents of the files."""
        digests = [hashlib.sha256(data).digest() for data in self.files.values()]
        return hashlib.sha256(b"".join(digests)).hexdigest()


def parcel_of(job: Job, files: Iterable[Path]) -> Parcel:
    """Pack a job with the files that it reads, except those that every machine with armlab has."""
    paths = sorted({Path(os.path.abspath(path)) for path in files})
    contents = {str(path): path.read_bytes() for path in paths if not _is_installed(path)}
    packages = {name: os.path.abspath(folder) for name, folder in job.packages.items()}
    return Parcel(os.path.abspath(job.path), contents, job.allow_xacro, packages, dict(job.arguments))


def _is_installed(path: Path) -> bool:
    """Return whether a file comes with PyBullet or with armlab's robots."""
    return "pybullet_data" in path.parts or path.is_relative_to(BUNDLED / "robots")


class _Unpacked:
    """A parcel's files in a temporary folder, and a process that runs its job with a time limit of `seconds`."""

    def __init__(self, parcel: Parcel, seconds: float) -> None:
        self.parcel = parcel
        self.seconds = seconds
        self._folder = tempfile.TemporaryDirectory(prefix="armlab-files-")
        self._pool = Pool(1, seconds)
        atexit.register(self.close)
        root = Path(self._folder.name)
        # For the path of each copy, the path that the file has on the user's machine.
        self._originals = {}
        for original, data in parcel.files.items():
            copy = root / copy_name(original)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(data)
            self._originals[str(copy)] = original
        self._job = _job_in(root, parcel)

    def close(self) -> None:
        atexit.unregister(self.close)
        self._pool.close()
        self._folder.cleanup()

    def run(self, runs: Iterable[Run]) -> list[tuple[int, Outcome]]:
        jobs = ((number, replace(self._job, params=params)) for number, params in runs)
        return [(number, self._to_send_back(outcome)) for number, outcome in self._pool.run(jobs)]

    def _to_send_back(self, outcome: Outcome) -> Outcome:
        """Return the outcome with the user's paths in its messages, and without the frames, which no sweep reads."""
        result = outcome.result
        error = None if result.error is None else self._with_original_paths(result.error)
        warnings = tuple(map(self._with_original_paths, result.warnings))
        return replace(outcome, result=replace(result, error=error, warnings=warnings, frames={}))

    def _with_original_paths(self, message: str) -> str:
        for copy, original in self._originals.items():
            message = message.replace(copy, original)
        return message.replace(self._folder.name, "")


def _job_in(root: Path, parcel: Parcel) -> Job:
    """Return the parcel's job, for the copies of its files under `root`."""
    is_copied = parcel.scenario in parcel.files
    scenario = root / copy_name(parcel.scenario) if is_copied else Path(parcel.scenario)
    packages = {name: root / copy_name(folder) for name, folder in parcel.packages.items()}
    return Job(
        scenario,
        allow_xacro=parcel.allow_xacro,
        copied_to=root,
        hints=False,
        packages=packages,
        arguments=parcel.arguments,
    )


class _ThreadState(threading.local):
    """What a thread of a cluster's worker keeps between tasks."""

    unpacked: _Unpacked | None = None


_this_thread = _ThreadState()


def run_there(runs: Iterable[Run], seconds: float, version: str, parcel: Parcel) -> list[tuple[int, Outcome]]:
    """On a cluster's worker, make the runs and return the outcome of each with its number.

    `seconds` is the time limit of a run, and `version` that of armlab on the user's machine.
    """
    if version != VERSION:
        raise InputError(f"a worker has armlab {VERSION}, and not {version}")
    unpacked = _this_thread.unpacked
    if unpacked is None or (unpacked.parcel, unpacked.seconds) != (parcel, seconds):
        if unpacked:
            unpacked.close()
        unpacked = _Unpacked(parcel, seconds)
        _this_thread.unpacked = unpacked
    return unpacked.run(runs)
