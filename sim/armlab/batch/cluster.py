"""Running a sweep's jobs on a Dask cluster."""

from __future__ import annotations

import contextlib
import functools
import itertools
import logging
import queue
import time
from collections.abc import Iterable, Iterator
from typing import Any

from armlab.batch.job import Job, Outcome, failed
from armlab.batch.parcel import Parcel, run_there
from armlab.errors import InputError
from armlab.extras import require
from armlab.terminal import say
from armlab.version import VERSION

_JOBS_PER_TASK = 8
_TASKS_PER_THREAD = 3
_SECONDS_TO_ANSWER = 10.0
_SECONDS_BETWEEN_LOOKS = 1.0
# A worker of a large cluster reports only every five seconds.
_SECONDS_OF_SILENCE = 8.0
_RESUME = "--resume takes the sweep up again"


@contextlib.contextmanager
def _unlogged() -> Iterator[None]:
    """Dask logs a traceback for each connection that it loses. What matters of that we say ourselves."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


class Cluster:
    """Like a `Pool`. Dask gives the work of a worker that is lost to another.

    `seconds` is the time limit of a run, and also how long a cluster with no live worker is waited for.
    """

    def __init__(self, address: str, parcel: Parcel, seconds: float) -> None:
        self._dask, self._address, self._parcel, self._seconds = require("distributed"), address, parcel, seconds
        with contextlib.ExitStack() as stack:
            stack.enter_context(_unlogged())
            try:
                self._client = self._dask.Client(address, timeout=_SECONDS_TO_ANSWER, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(f"the scheduler at {address} cannot be reached: {_one_line(error)}") from None
            self._closing = stack.pop_all()
        self._threads = 0
        self._reports: object = None
        self._looked, self._heard, self._has_said = -_SECONDS_BETWEEN_LOOKS, time.monotonic(), False

    def close(self) -> None:
        with self._closing, contextlib.suppress(OSError, self._dask.TimeoutError):
            self._client.close(timeout=1)

    def run(self, tasks: Iterable[tuple[int, Job]]) -> Iterator[tuple[int, Outcome]]:
        try:
            yield from self._run(iter(tasks))
        except InputError:
            raise
        except Exception as error:
            self._workers()
            raise InputError(f"the cluster cannot go on ({_one_line(error)}); {_RESUME}") from None

    def _run(self, waiting: Iterator[tuple[int, Job]]) -> Iterator[tuple[int, Outcome]]:
        # As a task's result, and not as scattered data, the parcel can be made again if its worker is lost.
        parcel = self._client.submit(functools.partial(Parcel, **vars(self._parcel)), pure=False)
        running: dict[Any, list[tuple[int, Job]]] = {}
        finished: queue.Queue[Any] = queue.Queue()
        while True:
            self._look()
            room = _TASKS_PER_THREAD * max(self._threads, 2)
            while len(running) < room and (batch := list(itertools.islice(waiting, _JOBS_PER_TASK))):
                runs = [(number, dict(job.params)) for number, job in batch]
                task = functools.partial(run_there, runs, self._seconds, VERSION)
                future = self._client.submit(task, parcel, pure=False)
                running[future] = batch
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except queue.Empty:
                continue
            yield from self._outcomes(future, running.pop(future))

    def _outcomes(self, future: Any, batch: list[tuple[int, Job]]) -> list[tuple[int, Outcome]]:
        while True:
            try:
                # The result is fetched from its worker, which may have been lost since.
                outcomes: list[tuple[int, Outcome]] = future.result(timeout=_SECONDS_TO_ANSWER)
            except self._dask.KilledWorker:
                return [(number, failed(job, f"{job.path}: its cluster workers were lost")) for number, job in batch]
            except self._dask.TimeoutError:
                self._look()
            else:
                future.release()
                return outcomes

    def _workers(self) -> list[dict[str, Any]]:
        try:
            identity = self._client.sync(self._client.scheduler.identity, callback_timeout=_SECONDS_TO_ANSWER)
        except (OSError, self._dask.TimeoutError, AttributeError):
            raise InputError(f"the scheduler at {self._address} no longer answers; {_RESUME}") from None
        return list(identity["workers"].values())

    def _look(self) -> None:
        """Count the cluster's threads. If no worker is alive, say so, and in the end give up."""
        if time.monotonic() < self._looked + _SECONDS_BETWEEN_LOOKS:
            return
        workers, self._looked = self._workers(), time.monotonic()
        self._threads = sum(worker["nthreads"] for worker in workers)
        reports, before = [worker["last_seen"] for worker in workers], self._reports
        self._reports = reports
        if workers and reports != before:
            self._heard, self._has_said = self._looked, False
        silence = self._looked - self._heard
        if workers and silence < _SECONDS_OF_SILENCE:
            return
        state = f"the scheduler at {self._address} has no worker{' that answers' if workers else ''}"
        if silence >= self._seconds:
            raise InputError(f"{state}, and --timeout allows {self._seconds:g} s to wait for one; {_RESUME}")
        if not self._has_said:
            self._has_said = True
            advice = f"Waiting up to {self._seconds:g} s (--timeout). To start one: dask worker {self._address}"
            say(("warning: ", "yellow"), f"{state}. {advice}", error=True)


def _one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__
