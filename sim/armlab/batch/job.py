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

# The exit statuses of a command.
PASSED = 0
FAILED = 1
BAD_INPUT = 2


@dataclass(frozen=True)
class Job:
    """All that is needed to run one scenario, in a form that can be sent to another process.

    Attributes:
        path: The scenario; or, with a `key`, the file that holds a student's answers.
        params: Values that replace those of the scenario's parameters, as they were typed.
        outputs: The files to write, as the keyword arguments of `recording`.
        copied_to: The folder that the files were copied to, if the job runs on another machine.
        key: The teacher's scenario that the answers are marked against.
        paper: What the class's tables say of the student.
        hints: Whether to look for the mistake behind a failed check.
        packages: The folders of ROS packages, by name.
        arguments: The arguments for xacro files.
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
        """The job's name in a report: its file, and also the student if that file holds the answers of a class."""
        if self.paper and self.paper.answers is not None:
            return f"{self.path} ({self.paper.student})"
        return str(self.path)

    def reading(self) -> Reading:
        return Reading(self.allow_xacro, copied_to=self.copied_to, packages=self.packages, arguments=self.arguments)


@dataclass(frozen=True)
class Outcome:
    """The result of a job, with the exit `status` that it calls for and the `seconds` that it took on the clock."""

    result: Result
    status: int
    seconds: float = 0.0


def failed(job: Job, error: str, status: int = FAILED) -> Outcome:
    """Return the outcome of a job that has nothing to show but an error."""
    return Outcome(Result(scenario=job.path.stem, file=job.label, error=error), status)


def run_job(job: Job, reading: Reading | None = None, watch: Callable[[Scene], None] | None = None) -> Outcome:
    """Run a job, and return any of armlab's errors in its outcome. `watch` is given the scene before it runs."""
    began = time.perf_counter()
    try:
        scene = _scene_of(job, job.reading() if reading is None else reading)
    except ArmlabError as error:
        return failed(job, str(error), BAD_INPUT)
    with scene:
        if watch:
            watch(scene)
        status = _play(scene, job.outputs)
    result = replace(scene.result, file=job.label)
    if status == PASSED and not result.passed:
        status = FAILED
    return Outcome(result, status, time.perf_counter() - began)


def _scene_of(job: Job, reading: Reading) -> Scene:
    """Load the job's files, and make sure that no output would overwrite one of them."""
    path = reading.local(job.path)
    loaded = load_against(job.key, path, reading, job.paper) if job.key else loader.load(path, job.params, reading)
    for output in job.outputs.values():
        reading.check_unread(output)
    scene = Scene._of(loaded, warn=False)
    if not job.hints:
        loaded.player.on_check = lambda check, _: check
    return scene


def _play(scene: Scene, outputs: Mapping[str, Path]) -> int:
    """Run the scene's program, and return the status of the error that stops it, or PASSED if none does."""
    try:
        with recording(scene, **outputs) if outputs else contextlib.nullcontext():
            scene.run()
    except ArmlabError as error:
        scene._world.log.error = str(error)
        return FAILED if isinstance(error, MotionError) else BAD_INPUT
    return PASSED
