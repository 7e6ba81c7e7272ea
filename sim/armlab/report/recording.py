"""Recording a scene to files. What each kind of file needs is imported only when that kind is asked for."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from armlab.errors import ArmlabError, InputError
from armlab.extras import require
from armlab.formats.files.library import ROBOT_SUFFIXES
from armlab.formats.files.output import atomically, check_writable, write_text
from armlab.geometry import mesh_files
from armlab.scene.scene import Scene

if TYPE_CHECKING:
    from armlab.report.joint_history import JointHistory
    from armlab.view.recorder import Recorder


@contextmanager
def recording(
    scene: Scene,
    *,
    video: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    csv: str | os.PathLike[str] | None = None,
) -> Iterator[None]:
    """Record what happens in the `with` block. It needs no display.

    The files are written when the block ends, also if a move in it could not be made.

    Args:
        scene: The scene to record.
        video: An `.html` page that plays the motion in 3D, a `.gif` or an `.mp4` of it, or a `.png` of its end.
        report: An HTML page with the animation, the checks, the collisions and plots of the joints.
        csv: A row for each time step with the simulated joints and tool positions, in SI units.
    """
    video_path = _optional_path(video)
    report_path = _optional_path(report)
    csv_path = _optional_path(csv)
    check_outputs(video_path, report_path, csv_path)

    failure = None
    scene._player.settle()
    with ExitStack() as watchers:
        if csv_path:
            watchers.enter_context(_tracing(scene, csv_path))
        if video_path or report_path:
            recorder = watchers.enter_context(_taking_snapshots(scene))
        if report_path:
            joints = watchers.enter_context(_sampling_joints(scene))
        try:
            yield
            scene._player.settle()
        except ArmlabError as error:
            # The files are still wanted, so the error is raised only after they are written.
            scene._world.log.error = str(error)
            failure = error

    if video_path:
        _save_video(scene, recorder, video_path)
    if report_path:
        from armlab.report.html_page import report_page

        write_text(report_path, report_page(scene.result, recorder, joints))
    if failure:
        raise failure


def check_outputs(video: Path | None, report: Path | None, *others: Path | None) -> None:
    """Check, before anything runs, that each file can be written and that the libraries for it are installed."""
    paths = [path for path in (video, report, *others) if path]
    for path in paths:
        check_writable(path)
        if path.suffix.lower() in (*ROBOT_SUFFIXES, *mesh_files.SUFFIXES):
            raise InputError(f"{path} cannot be written: a {path.suffix} file is one that armlab reads")
    distinct_paths = {path.resolve() for path in paths}
    if len(distinct_paths) < len(paths):
        raise InputError("two outputs have the same path, and one would overwrite the other")
    if video:
        from armlab.report.video import check_video_format

        check_video_format(video)
    if report:
        require("matplotlib")


def _optional_path(path: str | os.PathLike[str] | None) -> Path | None:
    return None if path is None else Path(path)


@contextmanager
def _tracing(scene: Scene, path: Path) -> Iterator[None]:
    """Write the CSV trace during the block. It replaces the file at `path` only if the block raises nothing."""
    from armlab.report.trace import CsvTrace

    with atomically(path) as scratch, scratch.open("w+", encoding="utf-8", newline="") as file:
        trace = CsvTrace(scene._world, file)
        try:
            yield
        finally:
            trace.stop()


@contextmanager
def _taking_snapshots(scene: Scene) -> Iterator[Recorder]:
    from armlab.view.recorder import Recorder

    title = scene._loaded.name if scene._loaded else ""
    recorder = Recorder(scene._world, scene._view, title)
    try:
        yield recorder
    finally:
        recorder.stop()
        recorder.graph.warn_of_unseen_names()


@contextmanager
def _sampling_joints(scene: Scene) -> Iterator[JointHistory]:
    from armlab.report.joint_history import JointHistory

    joints = JointHistory(scene._world)
    try:
        yield joints
    finally:
        joints.stop()


def _save_video(scene: Scene, recorder: Recorder, path: Path) -> None:
    if path.suffix.lower() == ".html":
        from armlab.report.html_page import playing_page

        write_text(path, playing_page(scene.result, recorder))
    else:
        from armlab.report.video import write_video

        with atomically(path) as scratch:
            write_video(recorder, scratch)
