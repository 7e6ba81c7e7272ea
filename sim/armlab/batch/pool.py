"""Running jobs in worker processes. A job that hangs or crashes its worker costs only its own result."""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import queue
import signal
import subprocess
import time
from collections.abc import Iterable, Iterator
from typing import Any

from armlab.batch.job import Job, Outcome, failed
from armlab.geometry.scratch_meshes import ascii_folder
from armlab.processes import listen, module_command

# PyBullet does not give back all of its memory, so a worker is replaced after this many jobs.
_JOBS_PER_WORKER = 1000
_SECONDS_TO_START = 120
# A worker that is asked to end has this long to clean up, and is then killed.
_SECONDS_TO_END = 0.5
# A queue cannot wait without end for a deadline that is infinite, so no single wait is longer than this.
_MAX_SECONDS_TO_WAIT = 3600
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def processors() -> int:
    """Return how many processors this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    count = os.cpu_count()
    return 1 if count is None else count


class _Worker:
    """A process that runs `worker_process.py`.

    It puts its messages in a queue, each with the worker: "ready" once it has started, then an `Outcome` for each job,
    and None when the process has gone.

    Attributes:
        task: The job that it is busy with and the number of that, or None if it is idle.
        deadline: When the task is overdue, by `time.monotonic`.
    """

    def __init__(self, messages: queue.Queue[tuple[_Worker, Any]]) -> None:
        self._scratch = ascii_folder("armlab-worker-")
        self.process = subprocess.Popen(
            module_command("armlab.batch.worker_process"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **_ONE_THREAD, "TMPDIR": self._scratch.name},
            start_new_session=True,
        )
        self.task: tuple[int, Job] | None = None
        self.deadline = math.inf
        self.jobs_done = 0
        self.is_ready = False
        listen(self.process.stdout, lambda message: messages.put((self, message)))

    def take(self, task: tuple[int, Job], seconds: float) -> None:
        """Send the worker a job, which has so many `seconds`."""
        assert self.process.stdin is not None
        self.task = task
        self.deadline = time.monotonic() + (seconds if self.is_ready else _SECONDS_TO_START)
        _, job = task
        # If the process has gone, its last message tells the pool so.
        with contextlib.suppress(OSError):
            self.process.stdin.write(pickle.dumps(job))
            self.process.stdin.flush()

    def end(self) -> None:
        """End the process, and any that it has started itself."""
        self.process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(_SECONDS_TO_END)
        # Windows has no `killpg`.
        with contextlib.suppress(AttributeError, OSError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        for stream in (self.process.stdin, self.process.stdout):
            assert stream is not None
            with contextlib.suppress(OSError):
                stream.close()
        self._scratch.cleanup()


class Pool:
    """Up to `size` workers, which are started as they are needed. A job has `seconds` from when its worker is ready."""

    def __init__(self, size: int, seconds: float) -> None:
        self._size = size
        self._seconds = seconds
        self._workers: list[_Worker] = []
        self._messages: queue.Queue[tuple[_Worker, Any]] = queue.Queue()

    def close(self) -> None:
        while self._workers:
            self._workers.pop().end()

    def run(self, tasks: Iterable[tuple[int, Job]]) -> Iterator[tuple[int, Outcome]]:
        """Yield the outcome of each numbered job as it finishes. Jobs are drawn only as workers come free."""
        waiting = iter(tasks)
        self._hand_out(waiting)
        while self._busy():
            finished = self._wait()
            # The worker gets its next job first, so that it is not idle while the caller deals with the outcome.
            self._hand_out(waiting)
            if finished:
                yield finished

    def _hand_out(self, waiting: Iterator[tuple[int, Job]]) -> None:
        while len(self._busy()) < self._size:
            task = next(waiting, None)
            if task is None:
                return
            self._idle_worker().take(task, self._seconds)

    def _busy(self) -> list[_Worker]:
        return [worker for worker in self._workers if worker.task]

    def _idle_worker(self) -> _Worker:
        """Return a worker that has no task, and start one if there is none."""
        for worker in self._workers:
            if not worker.task:
                return worker
        worker = _Worker(self._messages)
        self._workers.append(worker)
        return worker

    def _wait(self) -> tuple[int, Outcome] | None:
        """Wait for the next message or deadline. If that ends a job, return the job's number and its outcome."""
        first_due = min(self._busy(), key=lambda worker: worker.deadline)
        seconds_left = max(first_due.deadline - time.monotonic(), 0)
        try:
            sender, message = self._messages.get(timeout=min(seconds_left, _MAX_SECONDS_TO_WAIT))
        except queue.Empty:
            if time.monotonic() < first_due.deadline:
                return None
            return self._give_up(first_due, f"it was stopped at the time limit of {self._seconds:g} s")
        return self._receive(sender, message)

    def _receive(self, worker: _Worker, message: Any) -> tuple[int, Outcome] | None:
        """Act on a worker's message. If that ends a job, return the job's number and its outcome."""
        if worker not in self._workers:
            # The worker was ended while its message was on the way.
            return None
        if message is None:
            return self._give_up(worker, f"it crashed its worker process (status {worker.process.wait()})")
        if message == "ready":
            worker.is_ready = True
            worker.deadline = time.monotonic() + self._seconds
            return None
        assert worker.task is not None
        number, _ = worker.task
        worker.task = None
        worker.jobs_done += 1
        if worker.jobs_done >= _JOBS_PER_WORKER:
            self._dismiss(worker)
        return number, message

    def _give_up(self, worker: _Worker, cause: str) -> tuple[int, Outcome] | None:
        """End a worker. If it has a job, return the job's number and a failed outcome that gives the cause."""
        self._dismiss(worker)
        if worker.task is None:
            return None
        number, job = worker.task
        return number, failed(job, f"{job.path}: {cause}")

    def _dismiss(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        worker.end()
