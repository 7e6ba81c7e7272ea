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
from armlab.batch.parcel import Parcel, parcel_of
from armlab.batch.pool import Pool
from armlab.batch.sweep_table import SweepTable
from armlab.batch.variation import Plan, read_variation
from armlab.errors import InputError
from armlab.program import loader
from armlab.terminal import progress
from armlab.version import VERSION


class Sweep:
    """The runs of a sweep, and the table of their results. Making one checks everything, and runs nothing.

    Args:
        job: The scenario, with the parameters that are the same in every run.
        variations: The texts of the `--vary` options.
        draws: How many random runs to make at each point of the grid, or None for the default.
        path: The CSV file to write.
    """

    def __init__(self, job: Job, variations: Sequence[str], draws: int | None, seed: int, path: Path) -> None:
        reading = job.reading()
        loaded = loader.load(job.path, job.params, reading)
        scope = loaded.scenario.scope
        self.name = loaded.name
        self.units = scope.units
        self.plan = Plan([read_variation(text, scope) for text in variations], draws, seed)
        self.columns = Columns(loaded.program)
        varied = [variation.name for variation in self.plan.variations]
        set_and_varied = set(varied) & set(job.params)
        if set_and_varied:
            raise InputError(f"{set_and_varied.pop()} is both set and varied")
        reading.check_unread(path)
        self._job = replace(job, path=Path(os.path.abspath(job.path)), hints=False)
        self._parcel = parcel_of(job, reading.files)
        fingerprint = _fingerprint(job, self._parcel, variations, draws, seed)
        self.table = SweepTable(path, _header(varied, self.columns), self.plan.runs, fingerprint)

    def run(self, *, resume: bool, workers: int, scheduler: str | None, seconds: float) -> None:
        """Make the runs, each within so many `seconds`: on the cluster at `scheduler`, or else in so many `workers`."""
        runner = Cluster(scheduler, self._parcel, seconds) if scheduler else Pool(workers, seconds)
        with contextlib.closing(runner):
            if resume:
                self.table.resume(self._leading_cells)
            else:
                self.table.start()
            jobs = ((run, self._job_of(run)) for run in self.table.missing())
            with progress("sweeping", self.plan.runs, self.table.done) as advance:
                for run, outcome in runner.run(jobs):
                    self.table.add(run, self._leading_cells(run) + self.columns.cells(outcome.result))
                    advance()
        self.table.finish()

    def _job_of(self, run: int) -> Job:
        params = {**self._job.params, **self.plan.params(run)}
        return replace(self._job, params=params)

    def _leading_cells(self, run: int) -> list[object]:
        """Return the cells that are known before a run is made: its number, and the values that are varied."""
        return [run, *self.plan.values(run)]


def _header(varied: Sequence[str], columns: Columns) -> list[str]:
    """Return the names of the table's columns. A parameter that is named like another column gets a prefix."""
    taken = {"run", *columns.names}
    parameters = [f"params.{name}" if name in taken else name for name in varied]
    return ["run", *parameters, *columns.names]


def _fingerprint(job: Job, parcel: Parcel, variations: Sequence[str], draws: int | None, seed: int) -> str:
    """Return a hash of what a sweep is made from, by which an unfinished table is known to be its own."""
    settings = sorted(job.params.items()), sorted(job.arguments.items())
    setup = repr((VERSION, parcel.digest, settings, list(variations), draws, seed))
    return hashlib.sha256(setup.encode(errors="replace")).hexdigest()
