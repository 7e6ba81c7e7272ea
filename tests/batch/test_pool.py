import contextlib
from pathlib import Path

from armlab.batch import pool
from armlab.batch.job import Job
from support import ROOT

GOOD = Job(ROOT / "scenarios/rotating_cylinder.yaml")


class Crashing:
    """Ends the worker that unpickles it, as a fault in PyBullet would."""

    def __reduce__(self):
        import os

        return os.abort, ()


def test_a_job_that_crashes_its_worker_is_one_failed_result():
    jobs = [GOOD, Job(Path("bad.yaml"), {"x": Crashing()}), GOOD, GOOD]
    with contextlib.closing(pool.Pool(1, 60)) as workers:
        outcomes = dict(workers.run(enumerate(jobs)))
    assert [outcomes[n].status for n in range(4)] == [0, 1, 0, 0]
    assert "crashed its worker" in outcomes[1].result.error


def test_workers_are_replaced_in_time_and_none_is_left(monkeypatch):
    monkeypatch.setattr(pool, "_JOBS_PER_WORKER", 2)
    processes = set()
    with contextlib.closing(pool.Pool(1, 60)) as workers:
        for _, outcome in workers.run(enumerate([GOOD] * 5)):
            assert outcome.result.passed
            processes.update(worker.process for worker in workers._workers)
    assert len(processes) == 3
    assert all(process.poll() is not None for process in processes)
