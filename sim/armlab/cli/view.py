"""`armlab view`."""

from __future__ import annotations

import contextlib
from typing import Annotated

import typer

from armlab.cli.options import NoXacro, Settings, Watch, assignments
from armlab.errors import InputError
from armlab.report.terminal import say


def view(
    source: Annotated[str, typer.Argument(metavar="ROBOT_OR_SCENARIO", help="A file or a bundled name.")],
    watch: Watch = False,
    settings: Settings = None,
    no_xacro: NoXacro = False,
) -> None:
    """Pose a robot with sliders in the PyBullet window.

    There is a slider for each joint, and six that jog the tool through inverse kinematics. Each posture that
    you stop at is printed, ready to be pasted into a file.

    \b
    Examples:
      armlab view panda
      armlab view my_arm.yaml --watch
    """
    from armlab.cli.showing import Edits, Theatre, error_lines
    from armlab.formats.scope import Reading
    from armlab.scene.loading import load_robot_or_scenario
    from armlab.scene.playback import Restart
    from armlab.scene.viewer import Viewer

    params = assignments(settings)
    reading = Reading(not no_xacro)
    with contextlib.closing(Theatre()) as theatre:
        while True:
            reading = Reading(not no_xacro, files=reading.files)
            edited = Edits(reading.files, enabled=watch)
            with contextlib.suppress(Restart):
                try:
                    loaded = load_robot_or_scenario(source, params, reading)
                except InputError as error:
                    if not theatre.is_open:
                        raise
                    say((str(error), "red"), error=True)
                    theatre.linger(error_lines(str(error)), edited)
                    return
                edited = Edits(reading.files, enabled=watch)
                with contextlib.closing(loaded.player.stage) as stage:
                    viewer = Viewer(stage, loaded.scenario.keys.view, loaded.name, theatre.window, say)
                    viewer.run(edited)
                return
