"""The real PyBullet window, on a virtual display, driven as a user would."""

import contextlib
import os
import re
import subprocess
import time
import types
from pathlib import Path

import numpy as np
import pytest
from PIL import ImageGrab

from armlab import Scene, Transform
from armlab.bullet.graphics.display_list import TRAIL_COLORS
from armlab.view import playback
from armlab.view.window import Window
from support import ARMLAB, count_pixels, until

pytestmark = [pytest.mark.usefixtures("display", "write"), pytest.mark.xdist_group("window")]

SLOW = "robots: {arm: planar_2r}\nprogram: [move_joints: {to: [120, 0], duration: %s}, expect: {joints: [120, 0]}]"
BALL = "bodies: {b: {shape: {sphere: {radius: %s}}, color: %s}}"


@contextlib.contextmanager
def armlab(*arguments):
    with Path("out.txt").open("w") as out, subprocess.Popen([*ARMLAB, *arguments], stdout=out, stderr=out) as process:
        try:
            yield process
        finally:
            process.terminate()


def said():
    return Path("out.txt").read_text()


def screen():
    return ImageGrab.grab(xdisplay=os.environ["DISPLAY"])


def pixels(channel):
    """Where one of red, green and blue is far above the others, however it is shaded."""
    image = np.asarray(screen(), dtype=int)
    return image[:, :, channel] - np.delete(image, channel, axis=2).max(axis=2) > 90


def trail():
    return count_pixels(screen(), TRAIL_COLORS[0])


def xdotool(*words):
    return subprocess.check_output(["xdotool", *map(str, words)], text=True)


def press(key):
    xdotool("mousemove", 512, 400, "keydown", key, "sleep", 0.15, "keyup", key)


def settled(read):
    """The value, once it has stayed the same for a while."""
    values = []
    until(lambda: (values.append(read()), time.sleep(0.3), len(values) > 3 and len(set(values[-4:])) == 1)[2])
    return values[-1]


def test_the_arm_is_on_the_screen_with_its_axes_and_trail_and_escape_closes_it():
    def shows_all():
        red, green, blue = np.moveaxis(np.asarray(screen(), dtype=int), 2, 0)
        _, rods = np.nonzero((abs(blue - green - 24) < 9) & (abs(green - red - 17) < 8))
        has_axes = all(pixels(channel).sum() > 30 for channel in range(3))
        return len(rods) > 3000 and np.ptp(rods) > 200 and has_axes and trail() > 300

    with armlab("run", "two_actuator_arm", "--gui") as process:
        # The window may still be some frames behind when the result is printed.
        until(lambda: "passed" in said() and shows_all())
        press("Escape")
        assert process.wait(30) == 0


@pytest.mark.parametrize("size", [0.1, 30])
def test_the_camera_frames_a_scene_of_any_size_and_the_floor_hides_nothing(write, size):
    with armlab("run", write(BALL % (size / 2, "lime") + "\nview: {axes: false}"), "--gui"):
        until(lambda: pixels(1).sum() > 1000)
        rows, columns = np.nonzero(pixels(1))
    assert 200 < np.ptp(rows) < 650
    assert np.ptp(rows) == pytest.approx(np.ptp(columns), rel=0.1)


def test_the_keys_pause_step_speed_up_and_restart(write):
    with armlab("run", write(SLOW % 25), "--gui") as process:
        until(lambda: trail() > 20)
        press("space")
        paused = settled(trail)
        for _ in range(12):
            press("Right")
        assert paused < settled(trail) < paused + 100
        for key in ("Up", "Up", "Up", "Up", "n"):
            press(key)
        whole = settled(trail)
        assert whole > 3 * paused
        assert "passed" not in said()
        press("space")
        until(lambda: "passed" in said())
        # On a busy machine the window can miss a key.
        until(lambda: trail() < whole / 2 or press("r"))
        until(lambda: 0 < trail() < whole / 2)
        assert process.poll() is None


@pytest.mark.parametrize("how", ["escape", "destroyed", "display lost"])
def test_closing_the_window_in_any_way_loses_no_result_and_no_file(write, display, how):
    with armlab(
        "run", write(SLOW.replace("expect", "wait: 119, expect") % 1.5), "--gui", "--csv", "a.csv", "--junit", "a.xml"
    ) as process:
        until(lambda: trail() > 5)
        if how == "escape":
            press("Escape")
        elif how == "destroyed":
            xdotool("search", "--name", "Bullet", "windowclose")
        else:
            display.terminate()
        assert process.wait(60) == 0
    assert "1 of 1 check held" in said()
    assert Path("a.csv").read_text().count("\n") == 2 + 120.5 * 240
    assert 'failures="0"' in Path("a.xml").read_text()


@pytest.mark.parametrize("arguments", [["run", "--gui"], ["view"]], ids=["run", "view"])
def test_a_watched_file_is_loaded_again_and_the_window_outlives_a_bad_edit(write, arguments):
    with armlab(*arguments, write(BALL % (1, "lime")), "--watch") as process:
        until(lambda: pixels(1).sum() > 10_000)
        window = xdotool("search", "--name", "Bullet")
        write(BALL % ("1 deg", "lime"))
        until(lambda: "where a length belongs" in said())
        assert pixels(1).sum() > 10_000
        write(BALL % (1, "red"))
        until(lambda: pixels(0).sum() > 10_000)
        assert (xdotool("search", "--name", "Bullet"), process.poll()) == (window, None)


def drag(slider, dx):
    """From the middle of a slider, where its handle is while its value is midway between its ends."""
    y = 106 + 44 * slider
    xdotool(
        "mousemove",
        890,
        y,
        "sleep",
        0.3,
        "mousedown",
        1,
        "sleep",
        0.3,
        "mousemove",
        890 + dx,
        y,
        "sleep",
        0.5,
        "mouseup",
        1,
    )


def posture(count):
    line = until(lambda: re.findall(r"at \((.*?)\) m.*joints \[(.*)\]", said())[count:])[0]
    return [np.array(numbers.split(","), dtype=float) for numbers in line]


def test_a_joint_slider_moves_its_joint_and_a_tool_slider_jogs_through_ik(write):
    with armlab("view", write("model: planar_2r\nstart: [0, 0]")):
        assert posture(0)[0].tolist() == [2, 0, 0]
        settled(lambda: screen().tobytes())
        drag(1, 45)
        position, joints = posture(1)
        assert joints[0] == 0
        assert 60 < joints[1] < 110
        assert position[:2] == pytest.approx(
            [1 + np.cos(np.radians(joints[1])), np.sin(np.radians(joints[1]))], abs=1e-3
        )
        settled(lambda: screen().tobytes())
        xdotool("mousemove", 890, 106 + 44 * 3, "sleep", 0.3, "mousedown", 1, "sleep", 0.5, "mouseup", 1)
        jogged, _ = posture(2)
        assert jogged[0] == pytest.approx(position[0], abs=1e-3)
        assert abs(jogged[1]) < 0.2


def test_explain_moves_a_frame_factor_by_factor():
    with armlab("explain", "ex13_local_to_global", "--gui", "--close") as process:
        pictures = set()
        while process.poll() is None:
            pictures.add(pixels(0).tobytes())
    assert process.returncode == 0
    assert len(pictures) > 4


def test_a_script_sees_what_it_adds_and_gets_the_same_results_as_without_a_window():
    results = []
    for gui in (True, False):
        with Scene(gui=gui, physics="dynamic") as scene:
            scene.add_body(
                "ball", shape={"sphere": {"radius": 0.2}}, color="lime", mass=1, chain=[{"translate": [1, 1, 1]}]
            )
            scene.add_robot("arm", "planar_2r").move_joints([0.3, 0.3])
            results.append(scene.pose("ball"))
            assert not gui or until(lambda: pixels(1).sum() > 300)
    assert results[0] == results[1]


def test_things_come_and_go_with_no_new_build_and_the_camera_takes_them_in_until_the_user_moves_it(monkeypatch):
    def green_ball():
        rows, columns = np.nonzero(pixels(1))
        return (rows.min(), rows.max(), columns.min(), columns.max()) if len(rows) > 300 else None

    ball = {"sphere": {"radius": 0.5}}
    with Scene(gui=True, view={"axes": False, "trails": False}) as scene:
        scene.add_body("stays", shape=ball, color="lime")
        monkeypatch.delattr(Window, "build")
        first = until(green_ball)
        saved = scene.save()
        scene.add_body("comes", shape=ball, color="red", chain=Transform.tx(1.1))
        until(lambda: pixels(0).sum() > 300)
        assert settled(green_ball) != first
        both = scene.save()
        scene.restore(saved)
        until(lambda: not pixels(0).any())

        aimed = settled(green_ball)
        xdotool("mousemove", 512, 400, "click", "--repeat", 3, 5)
        until(lambda: green_ball() != aimed)
        zoomed = settled(green_ball)
        scene.restore(both)
        scene.place("comes", Transform.ty(2.5))
        until(lambda: pixels(0).sum() > 100)
        assert settled(green_ball) == zoomed


def test_the_window_keeps_real_time_across_restores(monkeypatch):
    # On this clock nothing takes time but waiting.
    now = [0.0]
    monkeypatch.setattr(playback, "time", types.SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(Window, "events", lambda _, seconds: now.__setitem__(0, now[0] + seconds * 1.001) or [])
    with Scene(gui=True) as scene:
        start = scene.save()
        scene.wait(1)
        later = scene.save()
        for saved in (start, later, start):
            scene.restore(saved)
            scene.wait(0.5)
    assert now[0] == pytest.approx(2.5, abs=0.02)
