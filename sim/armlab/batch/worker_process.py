"""A process that runs one job after another, until its parent goes."""

from __future__ import annotations

import os
import queue
import signal
import sys
from typing import Any

from armlab.batch.job import failed, run_job
from armlab.processes import answering, listen, requests


def main() -> None:
    answer, jobs = answering(), queue.Queue[Any]()
    # Being told to end unwinds the job, which takes its half-written files away.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    listen(requests(), lambda job: os.kill(os.getpid(), signal.SIGTERM) if job is None else jobs.put(job))
    try:
        answer("ready")
        while True:
            job = jobs.get()
            try:
                answer(run_job(job))
            except Exception as error:
                answer(failed(job, f"{job.path}: armlab itself failed on this file: {error!r}"))
    finally:
        os._exit(0)
