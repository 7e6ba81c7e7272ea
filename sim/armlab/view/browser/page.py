"""viser's player with a recording in it, as one HTML document that needs no network."""

from __future__ import annotations

import contextlib
import itertools
import json
import re
from collections.abc import Iterator
from html import escape
from typing import Any

from armlab.bullet.graphics.display_list import LIGHT, Backdrop, Snapshot
from armlab.bullet.graphics.perspective import FIELD_OF_VIEW, Perspective
from armlab.extras import require
from armlab.units import figure
from armlab.view.recorder import FRAMES_PER_SECOND, HOLD_SECONDS, Recorder

# The smallest canvas, in pixels, in which all is in view and no labels meet.
_CANVAS_WIDTH = 600
_CANVAS_HEIGHT = 480
_IFRAME_HEIGHT = _CANVAS_HEIGHT + 50

# The direction of the second light, in the camera's axes as `LIGHT` is.
_BACK_LIGHT = (0.6, 0.1, -0.7)
_TIME_TOLERANCE = 1e-6

# The page's Content-Security-Policy. The player is unpacked by WebAssembly, and reads meshes and textures from blobs.
PLAYER_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval' blob:; style-src 'unsafe-inline'; "
    "img-src data: blob:; connect-src data: blob:; font-src data:"
)
# Without a graphics card, viser covers a corner of the scene with a notice that stays.
_STYLE = """<style>
#note { position: fixed; z-index: 9; left: 12px; top: 8px; font: 13px system-ui; color: #5a6475; pointer-events: none; }
#webgl-software-rendering { display: none; }
</style>"""
# This script shows the scene's time. The player's bar shows the running time, and goes on beyond the `end` while the
# last snapshot is held. `offsets` comes from `_clock_offsets`.
_CLOCK_SCRIPT = """<script>
setInterval(({offsets, end}) => {
  const time = Math.min(parseFloat(document.querySelector("#root input")?.value) || 0, end);
  const [, offset] = offsets.findLast(([start]) => start <= time) ?? offsets[0];
  document.getElementById("clock").textContent = `; t = ${Math.max(time + offset, 0).toFixed(1)} s in the scene`;
}, 50, %s);
</script>"""


def player_page(recorder: Recorder, title: str, extra_body: str = "") -> str:
    """Return an HTML document that plays a recording. `extra_body` is HTML to follow the player's element, `#root`."""
    backdrop = recorder.backdrop()
    page = _viser_page(recorder, backdrop)

    head = f'<meta http-equiv="Content-Security-Policy" content="{PLAYER_POLICY}"><title>{escape(title)}</title>'
    # The replacement is given as a function, so that a backslash in the title is not read as an escape.
    page = re.sub("<title>.*?</title>", lambda _: head, page, count=1)

    note = backdrop.scale
    is_time_lapse = recorder.interval > 1 / FRAMES_PER_SECOND
    if is_time_lapse:
        note += f"; a long run, shown every {figure(recorder.interval, 2)} s"
    note_html = f'<div id="note">{escape(note)}{_clock_html(recorder.snapshots)}</div>'
    up_to_end_of_body, end_of_body, _ = page.rpartition("</body>")
    return f"{up_to_end_of_body}{_STYLE}{note_html}\n{extra_body}\n{end_of_body}\n</html>\n"


def framed_player(recorder: Recorder, title: str) -> str:
    """Return the player as an iframe, which keeps it apart from the scripts and styles of the page around it."""
    style = f"width:100%;max-width:800px;height:{_IFRAME_HEIGHT}px;border:1px solid #dfe3ea;border-radius:6px"
    document = player_page(recorder, title)
    escaped = document.replace("&", "&amp;").replace('"', "&quot;").replace("<", "&lt;")
    return f'<iframe title="The run in 3D" style="{style}" srcdoc="{escaped}"></iframe>'


def _viser_page(recorder: Recorder, backdrop: Backdrop) -> str:
    """Play the snapshots in a viser scene, and return the HTML in which viser has stored all that it saw."""
    from armlab.view.browser.animation import Animation

    snapshots = recorder.snapshots
    perspective = Perspective.of(backdrop.viewpoint, _CANVAS_WIDTH, _CANVAS_HEIGHT)
    with _viser_server() as server:
        _aim_camera(server.initial_camera, perspective)
        _add_lights(server.scene, perspective)
        animation = Animation(server.scene, backdrop, _anchor_names(recorder), perspective)
        animation.show(snapshots[0])
        serializer = server.get_scene_serializer()
        for before, snapshot in itertools.pairwise(snapshots):
            serializer.insert_sleep(snapshot.running_time - before.running_time)
            animation.show(snapshot)
        has_time_passed = snapshots[-1].running_time > snapshots[0].running_time
        serializer.insert_sleep(HOLD_SECONDS if has_time_passed else 0)
        page: str = serializer.as_html()
    return page


@contextlib.contextmanager
def _viser_server() -> Iterator[Any]:
    """Run a server, since viser has no scene without one. It is on loopback at a free port, and prints nothing."""
    import rich

    viser = require("viser")
    console = rich.get_console()
    was_quiet = console.quiet
    console.quiet = True
    try:
        server = viser.ViserServer(host="127.0.0.1", port=0, verbose=False)
        try:
            yield server
        finally:
            server.stop()
    finally:
        console.quiet = was_quiet


def _aim_camera(camera: Any, perspective: Perspective) -> None:
    camera.position = perspective.eye
    camera.look_at = perspective.target
    camera.fov = FIELD_OF_VIEW
    # The clipping planes leave room to zoom in and out.
    camera.near = perspective.near / 4
    camera.far = 10 * perspective.far


def _add_lights(scene: Any, perspective: Perspective) -> None:
    """Light the scene as in our other pictures, and from behind as well. viser's own lights bleach the colours."""
    scene.configure_environment_map(None)
    scene.configure_default_lights(enabled=False, cast_shadow=False)
    scene.add_light_ambient("/lights/ambient", intensity=1.0)
    scene.add_light_directional("/lights/key", intensity=1.7, position=LIGHT @ perspective.axes)
    scene.add_light_directional("/lights/back", intensity=0.9, position=_BACK_LIGHT @ perspective.axes)


def _anchor_names(recorder: Recorder) -> dict[int, str]:
    """Return the names of the anchors that are in any snapshot, by their numbers."""
    numbers: set[int] = set()
    for snapshot in recorder.snapshots:
        numbers.update(snapshot.anchors.tolist())
    return {number: str(recorder.graph.anchors[number].frame) for number in sorted(numbers)}


def _clock_html(snapshots: list[Snapshot]) -> str:
    """Return HTML that shows the scene's time. It is empty unless a restore has made that time jump."""
    offsets = _clock_offsets(snapshots)
    if len(offsets) == 1:
        return ""
    end = snapshots[-1].running_time - snapshots[0].running_time
    return '<span id="clock"></span>' + _CLOCK_SCRIPT % json.dumps({"offsets": offsets, "end": end})


def _clock_offsets(snapshots: list[Snapshot]) -> list[tuple[float, float]]:
    """Return pairs (start, offset): from `start` on the player's bar, the scene's time is the bar's plus `offset`."""
    offsets: list[tuple[float, float]] = []
    last_offset = None
    for snapshot in snapshots:
        bar_time = snapshot.running_time - snapshots[0].running_time
        offset = snapshot.time - bar_time
        if last_offset is None or abs(offset - last_offset) > _TIME_TOLERANCE:
            offsets.append((bar_time, offset))
            last_offset = offset
    return offsets
