"""A process that runs one job after another for a `Pool`, until its parent goes."""

from __future__ import annotations

import os
import queue
import signal
import sys

from armlab.batch.job import Job, failed, run_job
from armlab.processes import answering, listen, requests


def main() -> None:
    answer = answering()
    jobs: queue.Queue[Job] = queue.Queue()

    def receive(job: Job | None) -> None:
        if job is None:
            # The parent has gone. This is another thread, and a signal reaches the main one even in a job.
            os.kill(os.getpid(), signal.SIGTERM)
        else:
            jobs.put(job)

    # Being told to end unwinds the job, which takes its half-written files away.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    listen(requests(), receive)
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
