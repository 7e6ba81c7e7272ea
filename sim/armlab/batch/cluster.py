"""Running a sweep's jobs on a Dask cluster. A task is what Dask is given at once: a batch of numbered jobs."""

from __future__ import annotations

import contextlib
import functools
import itertools
import logging
import math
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
# This many tasks are kept submitted for each thread of the cluster, which counts as having at least _MIN_THREADS.
_TASKS_PER_THREAD = 3
_MIN_THREADS = 2
_SECONDS_TO_ANSWER = 10.0
_SECONDS_BETWEEN_POLLS = 1.0
# Workers count as lost after this long without a heartbeat. In a large cluster they send one only every five seconds.
_SECONDS_OF_SILENCE = 8.0
_MAX_ERROR_LENGTH = 300
_RESUME = "--resume takes the sweep up again"

_Batch = list[tuple[int, Job]]


@contextlib.contextmanager
def _without_logging() -> Iterator[None]:
    """Turn logging off. Dask logs a traceback for each connection that it loses, and we say what matters of that."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


class Cluster:
    """It runs jobs as a `Pool` does, but on the workers of a Dask scheduler, which gives a lost one's work to another.

    `seconds` is the time limit of a run, and also how long a cluster with no live worker is waited for.
    """

    def __init__(self, address: str, parcel: Parcel, seconds: float) -> None:
        self._dask = require("distributed")
        self._address = address
        self._parcel = parcel
        self._seconds = seconds
        with contextlib.ExitStack() as stack:
            stack.enter_context(_without_logging())
            try:
                self._client = self._dask.Client(address, timeout=_SECONDS_TO_ANSWER, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(f"the scheduler at {address} cannot be reached: {_one_line(error)}") from None
            # Now that there is a connection, logging stays off until it is closed.
            self._logging_off = stack.pop_all()
        self._threads = 0
        # The time of each worker's last heartbeat, by the scheduler's clock. The other two times are by ours.
        self._heartbeats: list[float] = []
        self._last_poll = -math.inf
        self._last_sign_of_life = time.monotonic()
        self._has_warned = False

    def close(self) -> None:
        with self._logging_off, contextlib.suppress(OSError, self._dask.TimeoutError):
            self._client.close(timeout=1)

    def run(self, tasks: Iterable[tuple[int, Job]]) -> Iterator[tuple[int, Outcome]]:
        """Yield the outcome of each numbered job as it finishes. The jobs differ from the parcel's only in params."""
        try:
            yield from self._run(iter(tasks))
        except InputError:
            raise
        except Exception as error:
            # If the scheduler has gone, this raises the error that says so.
            self._workers()
            raise InputError(f"the cluster cannot go on ({_one_line(error)}); {_RESUME}") from None

    def _run(self, waiting: Iterator[tuple[int, Job]]) -> Iterator[tuple[int, Outcome]]:
        # As a task's result, and not as scattered data, the parcel can be made again if its worker is lost.
        make_parcel = functools.partial(Parcel, **vars(self._parcel))
        parcel_future = self._client.submit(make_parcel, pure=False)
        running: dict[Any, _Batch] = {}
        finished: queue.Queue[Any] = queue.Queue()
        while True:
            self._poll()
            max_running = _TASKS_PER_THREAD * max(self._threads, _MIN_THREADS)
            while len(running) < max_running:
                batch = list(itertools.islice(waiting, _JOBS_PER_TASK))
                if not batch:
                    break
                future = self._submit(batch, parcel_future)
                running[future] = batch
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=_SECONDS_BETWEEN_POLLS)
            except queue.Empty:
                continue
            yield from self._outcomes(future, running.pop(future))

    def _submit(self, batch: _Batch, parcel_future: Any) -> Any:
        """Give Dask a task, and return the future of its outcomes."""
        runs = [(number, dict(job.params)) for number, job in batch]
        task = functools.partial(run_there, runs, self._seconds, VERSION)
        return self._client.submit(task, parcel_future, pure=False)

    def _outcomes(self, future: Any, batch: _Batch) -> list[tuple[int, Outcome]]:
        """Fetch the outcomes of a finished task from its worker. If that has been lost since, wait for another."""
        while True:
            try:
                outcomes: list[tuple[int, Outcome]] = future.result(timeout=_SECONDS_TO_ANSWER)
            except self._dask.KilledWorker:
                return [(number, failed(job, f"{job.path}: its cluster workers were lost")) for number, job in batch]
            except self._dask.TimeoutError:
                self._poll()
            else:
                future.release()
                return outcomes

    def _workers(self) -> list[dict[str, Any]]:
        """Ask the scheduler what it knows of each worker."""
        try:
            identity = self._client.sync(self._client.scheduler.identity, callback_timeout=_SECONDS_TO_ANSWER)
        except (OSError, self._dask.TimeoutError, AttributeError):
            raise InputError(f"the scheduler at {self._address} no longer answers; {_RESUME}") from None
        return list(identity["workers"].values())

    def _poll(self) -> None:
        """Count the cluster's threads and see that some worker is alive, unless that was done a moment ago."""
        if time.monotonic() < self._last_poll + _SECONDS_BETWEEN_POLLS:
            return
        workers = self._workers()
        self._last_poll = time.monotonic()
        self._threads = sum(worker["nthreads"] for worker in workers)
        heartbeats = [worker["last_seen"] for worker in workers]
        if workers and heartbeats != self._heartbeats:
            self._last_sign_of_life = self._last_poll
            self._has_warned = False
        self._heartbeats = heartbeats
        silence = self._last_poll - self._last_sign_of_life
        if not workers:
            self._warn_or_give_up("has no worker", silence)
        elif silence >= _SECONDS_OF_SILENCE:
            self._warn_or_give_up("has no worker that answers", silence)

    def _warn_or_give_up(self, problem: str, silence: float) -> None:
        """Say once that no worker is alive. Raise an error when the seconds of `silence` reach the time limit."""
        state = f"the scheduler at {self._address} {problem}"
        if silence >= self._seconds:
            raise InputError(f"{state}, and --timeout allows {self._seconds:g} s to wait for one; {_RESUME}")
        if not self._has_warned:
            self._has_warned = True
            advice = f"Waiting up to {self._seconds:g} s (--timeout). To start one: dask worker {self._address}"
            say(("warning: ", "yellow"), f"{state}. {advice}", error=True)


def _one_line(error: BaseException) -> str:
    """Return an error's message on one line, or the name of its class if it has none."""
    message = " ".join(str(error).split())
    return message[:_MAX_ERROR_LENGTH] if message else type(error).__name__
