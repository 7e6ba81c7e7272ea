"""The page that plays a run, in headless Chromium with the network off."""

import contextlib
import io
import json
import shutil
import sys
import types
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from armlab import Scene, Transform, recording
from armlab.view.browser.animation import Animation
from references import unavailable
from support import command, until

pytestmark = pytest.mark.xdist_group("browser")

NASTY = """</script></title><img src=x onerror="ran=1"> & 'a'"""
# The red bar turns from the right of the picture to its top, and the green post stays at the left.
CELL = {
    "name": NASTY,
    "description": NASTY,
    "robots": {
        NASTY: {
            "joints": ["q"],
            "links": {
                "bar": {
                    "chain": [{"rz": "q"}, {"tx": 0.6}],
                    "shape": {"box": {"size": [0.8, 0.2, 0.1]}},
                    "color": "red",
                }
            },
        }
    },
    "bodies": {"post": {"chain": [{"tx": -0.5}], "shape": {"sphere": {"radius": 0.15}}, "color": "lime"}},
    "view": {"camera": {"azimuth": -90, "elevation": 89}},
    "program": [{"move_joints": {"to": [90], "duration": 2}}, {"expect": {"joints": [80]}}],
}
QUIET = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]


@pytest.fixture(scope="module")
def chromium():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        unavailable("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--enable-unsafe-swiftshader", *QUIET])
        with contextlib.closing(browser):
            yield browser


class Player:
    def __init__(self, page):
        self.page, self.frame = page, page.frames[-1]
        self.clock = self.frame.locator("input").first

    def picture(self):
        box = self.frame.locator("canvas").first.bounding_box()
        return np.asarray(Image.open(io.BytesIO(self.page.screenshot(clip=box))).convert("RGB"), dtype=int)

    def blob(self, channel):
        """Rows and columns where red (0) or green (1) is far above the others."""
        image = self.picture()
        return np.nonzero(image[:, :, channel] - np.delete(image, channel, axis=2).max(axis=2) > (120, 45)[channel])

    def bar(self):
        """How far the middle of the red is to the right of the green's and above it, in widths of the green."""
        (rows, columns), (green_rows, green_columns) = self.blob(0), self.blob(1)
        if min(len(rows), len(green_rows)) < 300:
            return None
        width = 2 * np.sqrt(len(green_rows) / np.pi)
        return [
            (np.median(columns) - np.median(green_columns)) / width,
            (np.median(green_rows) - np.median(rows)) / width,
        ]

    def sees_bar_at(self, angle):
        expected = np.array([0.5 + 0.6 * np.cos(angle), 0.6 * np.sin(angle)]) / 0.3
        return until(lambda: self.bar() == pytest.approx(expected.tolist(), abs=0.35))

    def press(self, button):
        """`play` or `pause`, unless the page is doing that already."""
        shown = self.frame.locator("svg[class*=tabler-icon-player-]")
        if f"player-{button}" in shown.get_attribute("class"):
            shown.dispatch_event("click")
        self.frame.locator(f"svg[class*=tabler-icon-player-]:not([class*=player-{button}])").wait_for()

    def plays_until_between(self, start, end):
        """It is left paused. A picture may take longer than the whole loop, so none is taken while it plays."""

        def is_there():
            self.press("play")
            self.press("pause")
            return start <= float(self.clock.input_value()) <= end

        until(is_there, 120)

    def go_to(self, seconds):
        # While it plays, the page writes its own time over what is typed.
        self.press("pause")
        self.clock.fill(str(seconds))
        self.clock.blur()

    def has_trail(self):
        red, green, blue = np.moveaxis(self.picture(), 2, 0)
        return ((red - green > 100) & (blue - green > 70)).sum() > 100


@contextlib.contextmanager
def opened(chromium, name):
    faults = []
    with contextlib.closing(chromium.new_context(offline=True, viewport={"width": 820, "height": 560})) as context:
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request)
        )
        page.goto(Path(name).absolute().as_uri())
        yield Player(page)
        assert [frame.evaluate("window.ran") for frame in page.frames] == [None] * len(page.frames)
    assert faults == []


def test_the_page_plays_offline_and_can_be_scrubbed_turned_and_zoomed(write, chromium):
    answer = command("run", write(json.dumps(CELL)), "--record", "a.html", "--json")
    assert (answer.status, len(answer.json), answer.err) == (1, 1, "")
    with opened(chromium, "a.html") as player:
        page = player.page
        until(lambda: float(player.clock.input_value()) > 0)  # It starts by itself.
        player.plays_until_between(2.1, 3.4)
        player.sees_bar_at(np.pi / 2)
        player.go_to(1.04)
        player.sees_bar_at(np.pi / 4)
        until(player.has_trail)
        player.go_to(0)
        player.sees_bar_at(0)
        until(lambda: not player.has_trail())

        assert page.title() == page.inner_text("h1") == NASTY
        assert all(words in page.inner_text("aside") for words in ("FAILED: 0 of 1 check held", "q 80 deg"))
        nodes = page.evaluate("Object.values(__viserSceneTree.getState()).map(node => node?.message?.props?.text)")
        assert {"world", "x", "FAILED: joints, line 1"} <= set(nodes)
        assert any(text and text.startswith(NASTY[:40]) for text in nodes)

        page.mouse.move(250, 100)
        near = len(player.blob(1)[0])
        for _ in range(5):
            page.mouse.wheel(0, 300)
        until(lambda: len(player.blob(1)[0]) < 0.8 * near)
        page.mouse.down()
        page.mouse.move(400, 100, steps=3)
        page.mouse.up()
        until(lambda: (bar := player.bar()) and abs(bar[1]) > 1)


def test_the_report_has_the_player(write, chromium):
    command("run", write(json.dumps(CELL)), "--report", "a.html")
    with opened(chromium, "a.html") as player:
        player.page.locator("iframe").scroll_into_view_if_needed()
        player.go_to(1.04)
        player.sees_bar_at(np.pi / 4)


def test_a_notebook_plays_what_a_script_has_done_also_when_the_scene_is_closed(write, chromium, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
    with Scene(view={"camera": {"azimuth": -np.pi / 2, "elevation": 1.55}, "trails": ["arm.tool"]}) as scene:
        scene.wait(1)
        arm = scene.add_robot("arm", write(json.dumps(CELL["robots"][NASTY]), "arm.yaml"))
        scene.add_body("post", **CELL["bodies"]["post"])
        arm.move_joints([np.pi / 2], duration=2)
    with opened(chromium, write(scene._repr_html_(), "a.html")) as player:
        player.go_to(2.04)  # Adding things has not started it again.
        player.sees_bar_at(np.pi / 4)


def test_scrubbing_either_way_shows_the_things_and_labels_that_are_there_and_the_scenes_time(write, chromium):
    ball = {"sphere": {"radius": 0.3}}
    with Scene(view={"axes": False, "trails": False}) as scene, recording(scene, video="a.html"):
        scene.wait(1)
        scene.add_body("ball", shape=ball, color="red", points={"first": [0, 0, 0.3]})
        scene.wait(1)
        saved = scene.save()
        scene.remove("ball")
        scene.add_body("ball", shape=ball, color="lime", points={"second": [0, 0, 0.3]}, chain=Transform.tx(1))
        scene.wait(1)
        scene.restore(saved)
        scene.wait(1)
        scene.remove("ball")
        scene.wait(1)

    def seen():
        colors = [color for channel, color in enumerate(["red", "green"]) if len(player.blob(channel)[0]) > 300]
        nodes = "Object.values(__viserSceneTree.getState()).filter(node => node?.visibility)"
        texts = player.page.evaluate(f"{nodes}.map(node => node.message?.props?.text)")
        return [*colors, *filter(None, texts), player.page.inner_text("#clock").split()[3]]

    expected = {
        0.5: ["0.5"],
        1.5: ["red", "first", "1.5"],
        2.5: ["green", "second", "2.5"],
        3.5: ["red", "first", "2.5"],
        4.5: ["3.5"],
        6: ["4.0"],
    }
    with opened(chromium, "a.html") as player:
        for seconds in (2.5, 4.5, 6, 1.5, 3.5, 2.5, 0.5):
            player.go_to(seconds)
            until(lambda: seen() == expected[seconds])


@pytest.fixture
def shown(monkeypatch):
    """The time of each snapshot that goes into a page, with the addresses that the process then listens on."""
    log, show = [], Animation.show

    def noted(animation, snapshot):
        log.append((snapshot.time, listening() if not log else None))
        show(animation, snapshot)

    monkeypatch.setattr(Animation, "show", noted)
    return log


def listening():
    return [link.laddr for link in psutil.Process().net_connections() if link.status == psutil.CONN_LISTEN]


def test_viser_listens_on_loopback_alone_and_only_while_the_page_is_made(write, shown):
    before = listening()
    assert command("run", "rotating_cylinder", "--record", "a.html").status == 0
    (address,) = set(shown[0][1]) - set(before)
    assert (address.ip, listening()) == ("127.0.0.1", before)


def test_a_scene_that_kept_no_history_is_played_again_only_if_that_ends_as_it_did(write, shown):
    with Scene.load(write("robots: {arm: planar_2r}\nprogram: [move_joints: {to: [9, 9], duration: 0.4}]")) as scene:
        scene.run()
        scene._repr_html_()
        assert [time for time, _ in shown] == pytest.approx([*np.arange(11) / 25, 0.4], abs=0.005)
        shown.clear()
        scene.robots["arm"].move_joints([0, 0], duration=0.4)
        scene._repr_html_()
        assert {time for time, _ in shown} == {0.8}
