"""Running one scenario to a result, whatever goes wrong in it."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from armlab.batch.marking import Paper, load_against
from armlab.errors import ArmlabError, MotionError
from armlab.formats.values.scope import Reading
from armlab.program import loader
from armlab.program.result import Result
from armlab.report.recording import recording
from armlab.scene.scene import Scene

PASSED, FAILED, BAD_INPUT = 0, 1, 2


@dataclass(frozen=True)
class Job:
    """`outputs` are the arguments of `recording`. `copied_to` is where the files are on another machine.

    With a `key`, the file at `path` holds only a student's answers to it.
    """

    path: Path
    params: Mapping[str, str] = field(default_factory=dict)
    allow_xacro: bool = True
    outputs: Mapping[str, Path] = field(default_factory=dict)
    copied_to: Path | None = None
    key: Path | None = None
    paper: Paper | None = None
    hints: bool = True
    packages: Mapping[str, Path] = field(default_factory=dict)
    arguments: Mapping[str, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """The file, and whose row of it is meant if it holds a whole class."""
        is_a_row = self.paper and self.paper.answers is not None
        return f"{self.path} ({self.paper.student})" if self.paper and is_a_row else str(self.path)

    def reading(self) -> Reading:
        return Reading(self.allow_xacro, copied_to=self.copied_to, packages=self.packages, arguments=self.arguments)


@dataclass(frozen=True)
class Outcome:
    """`status` is the exit status that it calls for, and `seconds` how long it took on the clock."""

    result: Result
    status: int
    seconds: float = 0.0


def failed(job: Job, error: str, status: int = FAILED) -> Outcome:
    return Outcome(Result(scenario=job.path.stem, file=job.label, error=error), status)


def run_job(job: Job, reading: Reading | None = None, watch: Callable[[Scene], None] | None = None) -> Outcome:
    """`watch` is given the scene before it runs."""
    began, reading = time.perf_counter(), reading or job.reading()
    try:
        path = reading.local(job.path)
        loaded = load_against(job.key, path, reading, job.paper) if job.key else loader.load(path, job.params, reading)
        for output in job.outputs.values():
            reading.check_unread(output)
        scene = Scene._of(loaded, warn=False)
    except ArmlabError as error:
        return failed(job, str(error), BAD_INPUT)
    if not job.hints:
        loaded.player.on_check = lambda check, _: check
    status = PASSED
    with scene:
        if watch:
            watch(scene)
        try:
            with recording(scene, **job.outputs) if job.outputs else contextlib.nullcontext():
                scene.run()
        except ArmlabError as error:
            scene._world.log.error, status = (
                str(error),
                FAILED if isinstance(error, MotionError) else BAD_INPUT,
            )
    result = replace(scene.result, file=job.label)
    return Outcome(result, status or (PASSED if result.passed else FAILED), time.perf_counter() - began)
