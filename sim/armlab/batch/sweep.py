"""One scenario, run many times with its parameters varied."""

from __future__ import annotations

import contextlib
import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from armlab.batch.cluster import Cluster
from armlab.batch.columns import Columns
from armlab.batch.job import Job
from armlab.batch.parcel import parcel_of
from armlab.batch.pool import Pool
from armlab.batch.table import Table
from armlab.batch.variation import Plan, read_variation
from armlab.errors import InputError
from armlab.program import loader
from armlab.terminal import progress
from armlab.version import VERSION


class Sweep:
    """Making one checks everything, and runs nothing."""

    def __init__(self, job: Job, variations: Sequence[str], draws: int | None, seed: int, path: Path) -> None:
        reading = job.reading()
        loaded = loader.load(job.path, job.params, reading)
        self.name, self.units = loaded.name, loaded.scenario.scope.units
        self.plan = Plan([read_variation(text, loaded.scenario.scope) for text in variations], draws, seed)
        self.columns = Columns(loaded.program)
        varied = [variation.name for variation in self.plan.variations]
        if both := set(varied) & set(job.params):
            raise InputError(f"{both.pop()} is both set and varied")
        reading.check_unread(path)
        self._job = replace(job, path=Path(os.path.abspath(job.path)), hints=False)
        self._parcel = parcel_of(job, reading.files)
        given = sorted(job.params.items()), sorted(job.arguments.items())
        setup = repr((VERSION, self._parcel.digest, given, list(variations), draws, seed))
        taken = {"run", *self.columns.names}
        names = [
            "run",
            *(f"params.{name}" if name in taken else name for name in varied),
            *self.columns.names,
        ]
        self.table = Table(path, names, self.plan.runs, hashlib.sha256(setup.encode(errors="replace")).hexdigest())

    def run(self, *, resume: bool, workers: int, scheduler: str | None, seconds: float) -> None:
        runner = Cluster(scheduler, self._parcel, seconds) if scheduler else Pool(workers, seconds)
        with contextlib.closing(runner):
            if resume:
                self.table.resume(self._opening)
            else:
                self.table.start()
            jobs = (
                (run, replace(self._job, params={**self._job.params, **self.plan.params(run)}))
                for run in self.table.missing()
            )
            with progress("sweeping", self.plan.runs, self.table.done) as advance:
                for run, outcome in runner.run(jobs):
                    self.table.add(run, [*self._opening(run), *self.columns.cells(outcome.result)])
                    advance()
        self.table.finish()

    def _opening(self, run: int) -> list[object]:
        return [run, *self.plan.values(run)]
