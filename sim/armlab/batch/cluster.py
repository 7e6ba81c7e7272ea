"""Running jobs on a Dask cluster. The files that they read travel with them."""

from __future__ import annotations

import atexit
import functools
import hashlib
import itertools
import os
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from armlab.batch.job import Job, Outcome, failed
from armlab.batch.pool import Pool
from armlab.errors import InputError
from armlab.extras import require
from armlab.formats.files.library import BUNDLED
from armlab.version import VERSION

_JOBS_PER_TASK = 8
_TASKS_PER_THREAD = 3
_SECONDS_TO_CONNECT = 10

Parcel = Mapping[str, bytes]


def parcel_of(files: Iterable[Path]) -> dict[str, bytes]:
    """The files by absolute path, but for those that come with armlab's robots and with PyBullet."""
    paths = {Path(os.path.abspath(path)) for path in files}
    shipped = [
        path
        for path in sorted(paths)
        if "pybullet_data" not in path.parts and not path.is_relative_to(BUNDLED / "robots")
    ]
    return {str(path): path.read_bytes() for path in shipped}


def digest(parcel: Parcel) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(data).digest() for data in parcel.values())).hexdigest()


class Cluster:
    """Like a `Pool`. Dask gives the work of a worker that is lost to another."""

    def __init__(self, address: str, parcel: Parcel, seconds: float) -> None:
        self._dask, self._seconds = require("distributed"), seconds
        try:
            self._client = self._dask.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"the scheduler at {address} cannot be reached: {error}") from None
        # As a task's result, and not as scattered data, the parcel can be made again if its worker is lost.
        self._files = self._client.submit(functools.partial(dict, parcel), pure=False)

    def close(self) -> None:
        self._client.close()

    def run(self, tasks: Iterable[tuple[int, Job]]) -> Iterator[tuple[int, Outcome]]:
        client, waiting = self._client, iter(tasks)
        running = self._dask.as_completed(loop=client.loop)
        batches: dict[str, list[tuple[int, Job]]] = {}

        def top_up() -> None:
            room = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 2)
            while len(batches) < room and (batch := list(itertools.islice(waiting, _JOBS_PER_TASK))):
                future = client.submit(
                    functools.partial(_run_batch, batch, self._seconds, VERSION), self._files, pure=False
                )
                batches[future.key] = batch
                running.add(future)

        try:
            top_up()
            for future in running:
                batch = batches.pop(future.key)
                try:
                    outcomes = future.result()
                except self._dask.KilledWorker:
                    outcomes = [
                        (number, failed(job, f"{job.path}: its cluster workers were lost")) for number, job in batch
                    ]
                future.release()
                yield from outcomes
                top_up()
        except Exception as error:
            raise InputError(f"the cluster cannot go on, and --resume takes the sweep up again: {error!r}") from None


class _Bench(threading.local):
    """What a thread of a cluster's worker keeps between tasks: a process to run jobs in, and the unpacked files."""

    pool: Pool | None = None
    folder: tempfile.TemporaryDirectory[str] | None = None
    setup: tuple[object, ...] = ()


_bench = _Bench()


def _run_batch(jobs: list[tuple[int, Job]], seconds: float, version: str, parcel: Parcel) -> list[tuple[int, Outcome]]:
    if version != VERSION:
        raise InputError(f"a worker has armlab {VERSION}, and not {version}")
    setup = (tuple(parcel), digest(parcel), seconds)
    if _bench.pool is None or _bench.folder is None or _bench.setup != setup:
        if _bench.pool and _bench.folder:
            _bench.pool.close()
            _bench.folder.cleanup()
        _bench.pool, _bench.folder, _bench.setup = (
            Pool(1, seconds),
            tempfile.TemporaryDirectory(prefix="armlab-files-"),
            setup,
        )
        atexit.register(_bench.pool.close)
        for name, data in parcel.items():
            copy = Path(_bench.folder.name, *Path(name).parts[1:])
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(data)
    root = _bench.folder.name
    outcomes = _bench.pool.run((number, replace(job, copied_to=Path(root))) for number, job in jobs)
    return [(number, _as_at_home(outcome, root)) for number, outcome in outcomes]


def _as_at_home(outcome: Outcome, root: str) -> Outcome:
    error = outcome.result.error
    return replace(outcome, result=replace(outcome.result, error=error and error.replace(root, ""), frames={}))
