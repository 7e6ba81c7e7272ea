"""`armlab view`."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from armlab.cli.options import Arguments, NoXacro, Packages, Settings, Tool, Watch, assignments, reading_from
from armlab.errors import InputError
from armlab.terminal import say

if TYPE_CHECKING:
    from armlab.formats.values.scope import Reading
    from armlab.view.window import Window


def view(
    source: Annotated[str, typer.Argument(metavar="ROBOT_OR_SCENARIO", help="A file or a bundled name.")],
    watch: Watch = False,
    settings: Settings = None,
    packages: Packages = None,
    no_xacro: NoXacro = False,
    arguments: Arguments = None,
    tool: Tool = None,
    ellipsoid: Annotated[bool, typer.Option("--ellipsoid", help="Show the manipulability ellipsoid.")] = False,
) -> None:
    """Pose a robot with sliders in the PyBullet window.

    There is a slider for each joint, and six that jog the tool through inverse kinematics. Each posture that
    you stop at is printed, ready to be pasted into a file.

    \b
    Examples:
      armlab view panda
      armlab view my_arm.yaml --watch
    """
    from armlab.view.window import Window

    # The window takes as long to open as the rest does to load, so it is started first.
    with contextlib.closing(Window()) as window:
        params = assignments(settings)
        reading = reading_from(no_xacro, packages, arguments)
        _pose_until_closed(window, source, params, tool, reading, watch=watch, ellipsoid=ellipsoid)


def _pose_until_closed(
    window: Window,
    source: str,
    params: dict[str, str],
    tool: str | None,
    reading: Reading,
    *,
    watch: bool,
    ellipsoid: bool,
) -> None:
    """Load a file and let the user pose it, and do so again at each restart.

    An error in the file ends the command only at the first loading. Later it is shown in the window, which stays open.
    """
    from armlab.cli.file_watcher import FileWatcher
    from armlab.cli.window_loop import error_lines, linger, until_no_restart
    from armlab.program.loader import load_robot_or_scenario
    from armlab.view.jog_sliders import JogSliders

    has_been_shown = False

    def load_and_pose() -> None:
        nonlocal reading, has_been_shown
        # The files are parsed anew. Their list is shared, so those of an earlier loading are still watched.
        reading = replace(reading, warnings=[], documents={})
        try:
            loaded = load_robot_or_scenario(source, params, reading, tool)
        except InputError as error:
            if not has_been_shown:
                raise
            say((str(error), "red"), error=True)
            linger(window, error_lines(str(error)), FileWatcher(reading.files, enabled=watch))
            return
        has_been_shown = True
        watcher = FileWatcher(reading.files, enabled=watch)
        with contextlib.closing(loaded.player.world) as world:
            sliders = JogSliders(world, loaded.scenario.keys.view, loaded.name, window, say, ellipsoid=ellipsoid)
            sliders.run(watcher.has_changed)

    until_no_restart(load_and_pose)
