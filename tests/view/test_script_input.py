"""The keys and sliders that a script reads: from the real window on a virtual display, and without a window."""

import math
import os
import signal
import string
import subprocess
import types

import numpy as np
import pytest
from PIL import ImageGrab

from armlab import ArmlabError, InputError, Scene, Transform
from armlab.view import playback, script_input
from armlab.view.window import Window
from support import until

pytestmark = pytest.mark.xdist_group("window")

BALL = {"sphere": {"radius": 0.5}}
# The names that X gives to keys, and ours.
NAMES = {
    **{letter: letter for letter in "awgsnr1"},
    **{name: name.lower() for name in ("Left", "Right", "Up", "Down", "space", "F1", "F12")},
    "minus": "-",
    "Return": "enter",
    "Shift_L": "shift",
    "Control_R": "ctrl",
    "Alt_L": "alt",
}


def xdotool(*words):
    subprocess.check_call(["xdotool", *map(str, words)])


def green_pixels():
    image = np.asarray(ImageGrab.grab(xdisplay=os.environ["DISPLAY"]), dtype=int)
    return np.count_nonzero(image[:, :, 1] - image[:, :, [0, 2]].max(axis=2) > 90)


def push_to_end(scene, row, read, end):
    """Drag the handle of a slider from its middle to beyond its right end, as often as the window needs."""
    y = 106 + 44 * row
    drag = ["mousemove", 890, y, "sleep", 0.1, "mousedown", 1, "sleep", 0.1, "mousemove", 1005, y, "sleep", 0.1]
    until(lambda: read() == pytest.approx(end) or xdotool(*drag, "mouseup", 1))
    assert scene.time == 0


@pytest.fixture
def scene(display):
    with Scene(gui=True, view={"axes": False}) as scene:
        xdotool("mousemove", 512, 400)
        yield scene


@pytest.fixture
def clock(monkeypatch):
    """A wall clock on which nothing takes time but waiting."""
    now = [0.0]
    fake = types.SimpleNamespace(monotonic=lambda: now[0])
    real_events = Window.events

    def events(window, seconds):
        now[0] += seconds * 1.001
        return real_events(window)

    monkeypatch.setattr(playback, "time", fake)
    monkeypatch.setattr(script_input, "time", fake)
    monkeypatch.setattr(Window, "events", events)
    return now


def test_keys_are_down_while_held_and_no_tap_is_lost_though_no_time_passes(scene):
    assert scene.keys == set()
    xdotool("keydown", "Left", "keydown", "Shift_L", "keydown", "w")
    until(lambda: scene.keys == {"left", "shift", "w"})
    xdotool("keyup", "w", "keyup", "Shift_L")
    until(lambda: scene.keys == {"left"})
    xdotool("keyup", "Left")
    until(lambda: not scene.keys)

    seen = set()
    xdotool("key", "--delay", 0, "Tab", *NAMES)
    until(lambda: seen.update(scene.keys) or seen >= set(NAMES.values()))
    assert seen == set(NAMES.values())
    until(lambda: not scene.keys)
    assert scene.time == 0


def test_a_tap_lasts_for_all_the_questions_of_one_time_step_and_neither_pauses_nor_changes_the_speed(clock, scene):
    def after_a_step():
        scene.step()
        return scene.keys

    assert scene.keys == set()
    for key in ("space", "Up", "n"):
        xdotool("key", "--delay", 0, key)
        assert until(after_a_step) == scene.keys == scene.keys == {NAMES[key]}
        until(lambda: not after_a_step())
    scene.wait(2)
    assert clock[0] == pytest.approx(scene.time, abs=0.02)


def test_a_loop_of_single_time_steps_plays_in_real_time_and_is_drawn_about_once_a_frame(clock, scene, monkeypatch):
    shown = []
    monkeypatch.setattr(Window, "show", lambda _, snapshot: shown.append(snapshot.time))
    for _ in range(480):
        scene.step()
    assert clock[0] == pytest.approx(2, abs=0.02)
    assert len(shown) <= 2 * 120 + 2
    assert np.diff([0, *shown, 2]).max() < 1 / 30


def test_sliders_follow_the_mouse_outlive_a_restore_and_a_new_build_and_leave_the_arrows_to_the_script(scene):
    def height():
        return scene.slider("height", "100 mm", 0.3, 0.2)

    def speed():
        return scene.slider("speed", -1, 1, 0)

    saved = scene.save()
    assert height() == 0.2
    push_to_end(scene, 0, height, 0.3)
    assert height() <= 0.3

    scene.add_body("ball", shape=BALL, color="lime")
    until(green_pixels)
    scene.restore(saved)
    assert speed() == 0
    push_to_end(scene, 1, speed, 1)

    assert scene.keys == set()
    xdotool("keydown", "Left", "keydown", "Down")
    until(lambda: scene.keys == {"left", "down"})
    xdotool("keyup", "Left", "keyup", "Down", "key", "Escape")
    until(lambda: "escape" in scene.keys)
    assert (height(), speed(), scene.slider("late", 0, 1, 0.25)) == (pytest.approx(0.3), 1, 0.25)


def test_a_click_on_the_name_of_a_slider_does_not_take_the_letters_from_the_script(scene):
    def has_a_letter():
        """Hold down one more letter. PyBullet lets a release through in any case, so none is released."""
        xdotool("keydown", next(letters), "sleep", 0.3)
        return scene.keys

    letters = iter(string.ascii_lowercase)
    scene.slider("speed", -1, 1, 0)
    push_to_end(scene, 0, lambda: scene.slider("speed", -1, 1, 0), 1)
    xdotool("mousemove", 890, 84, "sleep", 0.3, "click", 1)
    assert until(has_a_letter) <= set(string.ascii_lowercase)
    assert scene.slider("speed", -1, 1, 0) == 1


@pytest.mark.parametrize("how", ["destroyed", "display lost"])
def test_a_window_that_is_closed_in_any_way_reads_as_escape_for_good(scene, display, how):
    xdotool("keydown", "a")
    until(lambda: scene.keys == {"a"})
    if how == "destroyed":
        xdotool("search", "--name", "Bullet", "windowclose")
    else:
        display.terminate()
    until(lambda: scene.keys == {"escape"})
    scene.wait(1)
    assert scene.keys == {"escape"}


def test_a_window_that_lags_holds_up_no_script_and_shows_the_last_state_without_another_call(scene):
    scene.add_body("ball", shape=BALL, color="lime")
    until(green_pixels)
    process = scene._playback.window._process
    process.send_signal(signal.SIGSTOP)
    # So many snapshots would fill the pipe to the window several times.
    for number in range(500):
        scene.place("ball", Transform.tx(number * 1e-5))
    scene.remove("ball")
    process.send_signal(signal.SIGCONT)
    until(lambda: not green_pixels())


def test_without_a_window_no_key_is_down_and_a_slider_is_at_its_start():
    with Scene() as scene:
        assert scene.keys == frozenset()
        assert scene.slider("height", 0.1, 0.5, 0.3) == 0.3
        assert scene.slider("height", np.float64(0.1), np.array(0.5), 0.4) == 0.4
        assert scene.slider("turn", 0, "180 deg", "90 deg") == pytest.approx(math.pi / 2)
    with pytest.raises(ArmlabError, match="closed"):
        scene.slider("height", 0.1, 0.5, 0.3)
    with pytest.raises(ArmlabError, match="closed"):
        _ = scene.keys


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("new", 1, 1, 1), "low below high"),
        (("new", 0, 1, 1.5), "cannot start at 1.5"),
        (("new", 0, 1, math.nan), "finite"),
        (("new", 0, math.inf, 1), "finite"),
        (("new", 0, [1], 0), "a number"),
        (("old", 0, True, 0), "a number"),
        (("", 0, 1, 0), "a name"),
        (("old", 0, 2, 0), "from 0 to 1, and its ends cannot be changed"),
    ],
)
def test_a_bad_slider_is_refused_and_leaves_no_trace(arguments, cause):
    with Scene() as scene:
        scene.slider("old", 0, 1, 0)
        with pytest.raises(InputError, match=cause):
            scene.slider(*arguments)
        assert (scene.slider("old", 0, 1, 0), scene.slider("new", 5, 7, 6)) == (0, 6)
