"""Recording a scene to files."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from armlab.errors import ArmlabError, InputError
from armlab.extras import require
from armlab.formats.files.library import ROBOT_SUFFIXES
from armlab.formats.files.output import atomically, check_writable, write_text
from armlab.geometry import mesh_files
from armlab.scene.scene import Scene

AnyPath = str | os.PathLike[str]


def check_outputs(video: Path | None, report: Path | None, *others: Path | None) -> None:
    """Before anything runs: that each file can be written, and that what it takes is installed."""
    paths = [path for path in (video, report, *others) if path]
    for path in paths:
        check_writable(path)
        if path.suffix.lower() in (*ROBOT_SUFFIXES, *mesh_files.SUFFIXES):
            raise InputError(f"{path} cannot be written: a {path.suffix} file is one that armlab reads")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("two outputs have the same path, and one would overwrite the other")
    if video:
        from armlab.report.video import check_kind

        check_kind(video)
    if report:
        require("matplotlib")


@contextmanager
def recording(
    scene: Scene, *, video: AnyPath | None = None, report: AnyPath | None = None, csv: AnyPath | None = None
) -> Iterator[None]:
    """Record what happens in the `with` block. It needs no display.

    The files are written when the block ends, also if a move in it could not be made.

    Args:
        video: An `.html` page that plays the motion in 3D, a `.gif` or an `.mp4` of it, or a `.png` of its end.
        report: An HTML page with the animation, the checks, the collisions and plots of the joints.
        csv: A row for each time step with the simulated joints and tool positions, in SI units.
    """
    video_path, report_path, csv_path = (None if path is None else Path(path) for path in (video, report, csv))
    check_outputs(video_path, report_path, csv_path)
    from armlab.report.trace import CsvTrace

    world, failure = scene._world, None
    scene._player.settle()
    with ExitStack() as files, ExitStack() as watching:
        if csv_path:
            scratch = files.enter_context(atomically(csv_path))
            watching.callback(
                CsvTrace(world, files.enter_context(scratch.open("w+", encoding="utf-8", newline=""))).stop
            )
        if video_path or report_path:
            from armlab.view.recorder import Recorder

            recorder = Recorder(world, scene._view, scene._loaded.name if scene._loaded else "")
            watching.callback(recorder.graph.warn_of_unseen_names)
            watching.callback(recorder.stop)
        if report_path:
            from armlab.report.joint_history import JointHistory

            joints = JointHistory(world)
            watching.callback(joints.stop)
        try:
            yield
            scene._player.settle()
        except ArmlabError as error:
            world.log.error, failure = str(error), error
    if video_path and video_path.suffix.lower() == ".html":
        from armlab.report.html_page import playing_page

        write_text(video_path, playing_page(scene.result, recorder))
    elif video_path:
        from armlab.report.video import write_video

        with atomically(video_path) as scratch:
            write_video(recorder, scratch)
    if report_path:
        from armlab.report.html_page import report_page

        write_text(report_path, report_page(scene.result, recorder, joints))
    if failure:
        raise failure
