"""viser's player with a recording in it, as one HTML document that needs no network."""

from __future__ import annotations

import contextlib
import itertools
import json
import re
from collections.abc import Iterator
from html import escape
from typing import Any

from armlab.bullet.graphics.display_list import LIGHT, Snapshot
from armlab.bullet.graphics.perspective import FIELD_OF_VIEW, Perspective
from armlab.extras import require
from armlab.units import figure
from armlab.view.recorder import FRAMES_PER_SECOND, HOLD, Recorder

# The least canvas in which all is in view and no labels meet.
_SIZE = (600, 480)
# The player is unpacked by WebAssembly, and reads its meshes and textures from blobs.
POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval' blob:; style-src 'unsafe-inline'; "
    "img-src data: blob:; connect-src data: blob:; font-src data:"
)
# Without a graphics card, viser covers a corner of the scene with a notice that stays.
_STYLE = """<style>
#note { position: fixed; z-index: 9; left: 12px; top: 8px; font: 13px system-ui; color: #5a6475; pointer-events: none; }
#webgl-software-rendering { display: none; }
</style>"""
# The player's bar has the running time. `offsets` says from when on the scene's time differs from that by how much.
# The bar goes on beyond the `end` while that is held.
_CLOCK = """<script>
setInterval(({offsets, end}) => {
  const time = Math.min(parseFloat(document.querySelector("#root input")?.value) || 0, end);
  const [, offset] = offsets.findLast(([start]) => start <= time) ?? offsets[0];
  document.getElementById("clock").textContent = `; t = ${Math.max(time + offset, 0).toFixed(1)} s in the scene`;
}, 50, %s);
</script>"""


@contextlib.contextmanager
def _server() -> Iterator[Any]:
    """viser has no scene without a server. This one is on loopback, at a free port, and keeps its address to itself."""
    import rich

    viser, console = require("viser"), rich.get_console()
    was_quiet, console.quiet = console.quiet, True
    try:
        server = viser.ViserServer(host="127.0.0.1", port=0, verbose=False)
        try:
            yield server
        finally:
            server.stop()
    finally:
        console.quiet = was_quiet


def _light(scene: Any, perspective: Perspective) -> None:
    """As in our other pictures, and from behind as well. viser's own lights bleach the colours."""
    scene.configure_environment_map(None)
    scene.configure_default_lights(enabled=False, cast_shadow=False)
    scene.add_light_ambient("/lights/ambient", intensity=1.0)
    for name, side, intensity in (("key", LIGHT, 1.7), ("back", (0.6, 0.1, -0.7), 0.9)):
        scene.add_light_directional(f"/lights/{name}", intensity=intensity, position=side @ perspective.axes)


def player_page(recorder: Recorder, title: str, beside: str = "") -> str:
    """`beside` is HTML for the body, after the player's own element, `#root`."""
    from armlab.view.browser.animation import Animation

    backdrop, snapshots = recorder.backdrop(), recorder.snapshots
    perspective = Perspective.of(backdrop.viewpoint, *_SIZE)
    with _server() as server:
        camera = server.initial_camera
        camera.position, camera.look_at, camera.fov = perspective.eye, perspective.target, FIELD_OF_VIEW
        camera.near, camera.far = perspective.near / 4, 10 * perspective.far
        _light(server.scene, perspective)
        seen = set().union(*(snapshot.anchors.tolist() for snapshot in snapshots))
        names = {number: str(recorder.graph.anchors[number].frame) for number in sorted(seen)}
        animation = Animation(server.scene, backdrop, names, perspective)
        animation.show(snapshots[0])
        serializer = server.get_scene_serializer()
        for before, snapshot in itertools.pairwise(snapshots):
            serializer.insert_sleep(snapshot.running_time - before.running_time)
            animation.show(snapshot)
        serializer.insert_sleep(HOLD if snapshots[-1].running_time > snapshots[0].running_time else 0)
        page: str = serializer.as_html()
    is_thinned = recorder.interval > 1 / FRAMES_PER_SECOND
    note = backdrop.scale + f"; a long run, shown every {figure(recorder.interval, 2)} s" * is_thinned
    head = f'<meta http-equiv="Content-Security-Policy" content="{POLICY}"><title>{escape(title)}</title>'
    page, end, _ = re.sub("<title>.*?</title>", lambda _: head, page, count=1).rpartition("</body>")
    return f'{page}{_STYLE}<div id="note">{escape(note)}{_clock(snapshots)}</div>\n{beside}\n{end}\n</html>\n'


def _clock(snapshots: list[Snapshot]) -> str:
    """HTML that shows the scene's time, if a restore has made that jump."""
    offsets: list[tuple[float, float]] = []
    for snapshot in snapshots:
        on_the_bar = snapshot.running_time - snapshots[0].running_time
        offset = snapshot.time - on_the_bar
        if not offsets or abs(offset - offsets[-1][1]) > 1e-6:
            offsets.append((on_the_bar, offset))
    if len(offsets) == 1:
        return ""
    end = snapshots[-1].running_time - snapshots[0].running_time
    return '<span id="clock"></span>' + _CLOCK % json.dumps({"offsets": offsets, "end": end})


def framed_player(recorder: Recorder, title: str) -> str:
    """For use inside another page, whose scripts and styles it must not meet."""
    style = f"width:100%;max-width:800px;height:{_SIZE[1] + 50}px;border:1px solid #dfe3ea;border-radius:6px"
    document = player_page(recorder, title).replace("&", "&amp;").replace('"', "&quot;").replace("<", "&lt;")
    return f'<iframe title="The run in 3D" style="{style}" srcdoc="{document}"></iframe>'
