import base64
import csv
import io
import re
import xml.etree.ElementTree as ET
from html.parser import HTMLParser
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

from armlab import MotionError, Scene, Transform, load_robot, recording
from armlab.bullet.graphics.display_list import AXIS_COLORS, TRAIL_COLORS
from support import command, count_pixels

SHORT = "robots: {arm: planar_2r}\nprogram: [move_joints: {to: [40, 20], duration: 0.8}]"


def test_a_gif_plays_in_real_time_with_axes_and_a_trail_that_grows(write, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    answer = command("run", write(SHORT), "--record", "a.gif")
    assert (answer.status, "rendering" in answer.err) == (0, True)
    with Image.open("a.gif") as gif:
        frames = [(gif.seek(n), gif.convert("RGB"), gif.info["duration"])[1:] for n in range(gif.n_frames)]
    assert sum(duration for _, duration in frames[:-1]) == pytest.approx(800, abs=50)
    assert count_pixels(frames[0][0], TRAIL_COLORS[0]) == 0
    assert count_pixels(frames[-1][0], TRAIL_COLORS[0]) > 100
    assert all(count_pixels(frames[0][0], color) > 20 for color in AXIS_COLORS)


def test_an_mp4_can_be_decoded(write):
    assert command("run", write(SHORT), "--record", "a.mp4").status == 0
    reader = imageio_ffmpeg.read_frames("a.mp4")
    size, frames = next(reader)["size"], list(reader)
    assert len(frames) == pytest.approx(21, abs=1)
    assert count_pixels(Image.frombytes("RGB", size, frames[-1]), (0.98, 0.58, 0.12), 0.2) > 100


@pytest.mark.parametrize("size", [0.1, 30])
def test_the_camera_frames_a_scene_of_any_size_with_smooth_edges_and_the_overlay_in_register(write, size):
    name = write(
        f"bodies: {{b: {{shape: {{sphere: {{radius: {size / 2}}}}}, color: lime, points: {{'-': [0, 0, 0]}}}}}}\nview: {{axes: false}}"
    )
    command("run", name, "--record", "a.png")
    red, green, blue = np.moveaxis(np.asarray(Image.open("a.png"), dtype=int), 2, 0)
    rows, columns = np.nonzero(green - red > 60)
    assert 0.5 < np.ptp(rows) / red.shape[0] < 0.9
    assert ((green - red > 30) & (red > 60)).sum() > 500
    assert max(channel[round(rows.mean()), round(columns.mean())] for channel in (red, green, blue)) < 60


class Page(HTMLParser):
    def __init__(self, name):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(name).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_one_file_with_the_animation_checks_collisions_and_plots(write, without_viser):
    name = write("""
        physics: dynamic
        robots: {arm: planar_2r}
        bodies: {ball: {chain: [translate: [1.5, 0.3, 0]], shape: {sphere: {radius: 0.1}}, mass: 0.1}}
        program: [move_joints: {to: [20, 0], duration: 0.5}, expect: {joints: [25, 0]}]
        """)
    assert command("run", name, "--report", "a.html").status == 1
    page = Page("a.html")
    assert [link.partition(";")[0] for link in page.links] == ["data:image/gif", "data:image/svg+xml"]
    assert all(words in page.text for words in ("Cycle time0.5 s", "0 of 1", "FAILED", "q1 25 deg", "arm.link2ball"))
    animation, plots = (base64.b64decode(link.partition(",")[2]) for link in page.links)
    assert Image.open(io.BytesIO(animation)).n_frames > 3
    assert all(f"<!-- {title} -->".encode() in plots for title in ("speed", "torque or force", "deg/s"))


def test_a_script_is_recorded_even_if_a_move_fails(write):
    with Scene() as scene:
        arm = scene.add_robot("arm", "planar_2r")
        with pytest.raises(MotionError), recording(scene, video="a.png", csv="a.csv"):
            arm.move_joints([1, 1])
            arm.move_to([5, 0, 0])
    assert count_pixels(Image.open("a.png"), TRAIL_COLORS[0]) > 100
    assert Path("a.csv").read_text().splitlines()[-1].split(",")[1:3] == ["1.0", "1.0"]


def test_transforms_scenes_and_results_display_themselves_in_a_notebook(without_viser):
    assert r"0 & -1 & 0 & 0 \\ 1 & 0" in Transform.rz(np.pi / 2)._repr_latex_()
    with Scene.load("two_actuator_arm") as scene:
        assert count_pixels(Image.open(io.BytesIO(scene._repr_png_())), AXIS_COLORS[0]) > 20
        assert scene._repr_html_() is None
        assert "(10.1, -10.1, 9.5) cm" in scene.run()._repr_html_()


NASTY = """=1+<script>&"[bold]'$x_^$"""


def test_users_words_stay_text_everywhere(write):
    word = "'" + NASTY.replace("'", "''") + "'"
    robot = f"{{joints: [{word}], links: {{{word}: {{chain: [rz: {word}, tx: L]}}}}}}"
    name = write(f"""
        name: {word}
        description: "\\e[31m <b>&amp; ]]> \\x01"
        params: {{L: 1}}
        robots: {{{word}: {robot}}}
        program: [move_joints: {{to: [5]}}, measure: {{frame: {word}}}, expect: {{frame: {word}, position: [7, 0, 0]}}]
        """)
    answer = command("run", name, "--csv", "a.csv", "--junit", "a.xml", "--report", "a.html")
    assert (answer.status, answer.out.count(NASTY) >= 4, "\x1b" in answer.out) == (1, True, False)
    assert next(csv.reader(io.StringIO(Path("a.csv").read_text())))[1] == f"'{NASTY}.{NASTY}"
    assert ET.parse("a.xml").find(".//testcase").get("name") == NASTY
    page = Page("a.html")
    assert (page.tags & {"script", "b"}, page.text.count(NASTY) >= 4, "<b>&amp; ]]>" in page.text) == (
        set(),
        True,
        True,
    )

    command("sweep", name, "--vary", "L=1,2", "--csv", "b.csv", "--plot", "b.svg")
    assert not any(
        re.match("[=+@]", cell) for row in csv.reader(io.StringIO(Path("b.csv").read_text())) for cell in row
    )
    assert command("export", write(robot.replace("L]", "1]"), "arm.yaml"), "-o", "a.urdf").status == 0
    assert (load_robot("a.urdf").joint_names, load_robot("a.urdf").tool) == ([NASTY], NASTY)


def test_a_terminal_does_not_read_markup_in_users_words(capsys, monkeypatch):
    import sys

    from armlab.terminal import say

    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    say("[bold]a[/bold] :smile: \x1b[2J")
    assert capsys.readouterr().out == "[bold]a[/bold] :smile: \\x1b[2J\n"


def test_a_page_without_its_extra_is_refused_before_the_run(write, without_viser):
    answer = command("run", write(SHORT), "--record", "a.html")
    assert (answer.status, answer.out, 'pip install "viser"' in answer.err) == (2, "", True)
