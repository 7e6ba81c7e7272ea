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
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker:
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
        self.deadline, self.done, self.ready = math.inf, 0, False
        listen(self.process.stdout, lambda message: messages.put((self, message)))

    def take(self, task: tuple[int, Job], seconds: float) -> None:
        assert self.process.stdin is not None
        self.task, self.deadline = task, time.monotonic() + (seconds if self.ready else _SECONDS_TO_START)
        with contextlib.suppress(OSError):
            self.process.stdin.write(pickle.dumps(task[1]))
            self.process.stdin.flush()

    def end(self) -> None:
        """With whatever it has started itself."""
        self.process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(0.5)
        with contextlib.suppress(AttributeError, OSError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        for stream in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                assert stream is not None
                stream.close()
        self._scratch.cleanup()


class Pool:
    """Workers are started as they are needed. Each job has `seconds` from when its worker is ready."""

    def __init__(self, size: int, seconds: float) -> None:
        self._size, self._seconds = size, seconds
        self._workers: list[_Worker] = []
        self._messages: queue.Queue[tuple[_Worker, Any]] = queue.Queue()

    def close(self) -> None:
        while self._workers:
            self._workers.pop().end()

    def run(self, tasks: Iterable[tuple[int, Job]]) -> Iterator[tuple[int, Outcome]]:
        """The outcome of each numbered job, as it finishes. Jobs are drawn only as workers come free."""
        waiting = iter(tasks)
        finished: list[tuple[int, Outcome]] = []
        while True:
            while len(self._busy()) < self._size and (task := next(waiting, None)):
                self._idle_worker().take(task, self._seconds)
            yield from finished
            if not self._busy():
                return
            finished = self._wait()

    def _busy(self) -> list[_Worker]:
        return [worker for worker in self._workers if worker.task]

    def _idle_worker(self) -> _Worker:
        if len(self._busy()) == len(self._workers):
            self._workers.append(_Worker(self._messages))
        return next(worker for worker in self._workers if not worker.task)

    def _wait(self) -> list[tuple[int, Outcome]]:
        worker = min(self._busy(), key=lambda worker: worker.deadline)
        try:
            worker, message = self._messages.get(timeout=min(max(worker.deadline - time.monotonic(), 0), 3600))
        except queue.Empty:
            overdue = time.monotonic() >= worker.deadline
            return self._lost(worker, f"it was stopped at the time limit of {self._seconds:g} s") if overdue else []
        if worker not in self._workers:
            return []
        if message is None:
            return self._lost(worker, f"it crashed its worker process (status {worker.process.wait()})")
        if message == "ready":
            worker.ready, worker.deadline = True, time.monotonic() + self._seconds
            return []
        assert worker.task is not None
        number, worker.task, worker.done = worker.task[0], None, worker.done + 1
        if worker.done >= _JOBS_PER_WORKER:
            self._lost(worker, "")
        return [(number, message)]

    def _lost(self, worker: _Worker, cause: str) -> list[tuple[int, Outcome]]:
        self._workers.remove(worker)
        worker.end()
        return [(worker.task[0], failed(worker.task[1], f"{worker.task[1].path}: {cause}"))] if worker.task else []
