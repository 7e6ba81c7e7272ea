"""Recordings of scenes in which things come, go and jump, and time is turned back."""

import contextlib
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image, ImageDraw

from armlab import ArmlabWarning, Scene, Transform, recording
from armlab.view import scene_graph
from armlab.view.recorder import Recorder
from support import quietly

RED, GREEN, BLUE = range(3)
SMALL = (240, 160)
BARE = {"axes": False, "trails": False}
# At 25 frames a second, each wait of 0.04 s then ends with a frame.
EVEN_STEPS = {"step": 0.005, "on_collision": "ignore"}
CUBE = {"box": {"size": 0.3}}


@contextlib.contextmanager
def recorded(scene):
    recorder = Recorder(scene._world, scene._view, "")
    yield recorder
    recorder.stop()


def pixels(image, channel):
    """Where one of red, green and blue is far above the others, however it is shaded."""
    colors = np.asarray(image.convert("RGB"), dtype=int)
    return colors[:, :, channel] - np.delete(colors, channel, axis=2).max(axis=2) > 90


def colors_in(image):
    return "".join(letter for channel, letter in enumerate("rgb") if pixels(image, channel).sum() > 20)


def strokes(recorder):
    """The ends (N, 2, 3) of the pieces of all trails."""
    return np.array([ends for snapshot in recorder.snapshots for _, *ends in snapshot.strokes])


def texts_of_frames(recorder, monkeypatch):
    written = []
    monkeypatch.setattr(ImageDraw.ImageDraw, "text", lambda draw, where, text, *_, **style: written.append(text))
    for _ in recorder.frames(recorder.snapshots, SMALL):
        yield set(written)
        written.clear()


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
def test_a_thing_is_seen_from_when_it_is_added_until_it_is_removed_also_under_a_name_that_was_used(physics):
    with Scene(physics={"mode": physics, **EVEN_STEPS}, view=BARE) as scene, recorded(scene) as recorder:
        scene.wait(0.04)
        scene.add_body("box", shape=CUBE, color="red")
        scene.wait(0.04)
        saved = scene.save()
        scene.add_body("far", shape=CUBE, color="lime", chain=Transform.tx(2), solid=False)
        scene.wait(0.04)
        scene.remove("box")
        scene.add_body("box", shape=CUBE, color="blue")
        scene.wait(0.04)
        scene.restore(saved)
        scene.wait(0.04)
        scene.remove("box")
    seen = [colors_in(frame) for frame in recorder.frames(recorder.snapshots, SMALL)]
    assert seen == ["", "", "r", "rg", "gb", "r", ""]


@pytest.mark.parametrize("seed", range(3))
def test_each_patched_frame_is_the_frame_taken_whole_whatever_comes_goes_or_jumps(seed):
    random = np.random.default_rng(seed)
    with Scene(physics=EVEN_STEPS, view=BARE) as scene, recorded(scene) as recorder:
        saved = [scene.save()]
        for _ in range(16):
            name, pose = f"thing{random.integers(4)}", Transform.from_position(random.uniform(-1, 1, 3))
            if random.random() < 0.15:
                scene.restore(saved[random.integers(len(saved))])
            elif name not in scene.names and name == "thing0":
                scene.add_robot(name, "planar_2r", chain=pose)
            elif name not in scene.names:
                scene.add_body(name, shape={"sphere": {"radius": 0.3}}, chain=pose, color=random.random(3).tolist())
            elif random.random() < 0.5:
                scene.remove(name)
            else:
                scene.place(name, pose)
            scene.wait(0.04)
            saved.append(scene.save())
    for snapshot, patched in zip(recorder.snapshots, recorder.frames(recorder.snapshots, SMALL), strict=True):
        (whole,) = recorder.frames([snapshot], SMALL)
        assert (np.abs(np.asarray(patched, int) - whole).max(axis=2) > 30).sum() < 5


def test_labels_come_and_go_with_their_things_and_the_clock_is_the_scenes(monkeypatch):
    with Scene(physics=EVEN_STEPS, view={"axes": ["early", "late"], "trails": ["late.P"]}) as scene:
        scene.add_frame("early")
        saved = scene.save()
        with recorded(scene) as recorder:
            scene.wait(0.04)
            scene.remove("early")
            scene.add_frame("late", chain=Transform.tx(1), points={"P": [0, 1, 0]})
            scene.wait(0.04)
            scene.restore(saved)
            scene.wait(0.04)
    texts = [texts - set("xyz") - {"", "grid 0.2 m"} for texts in texts_of_frames(recorder, monkeypatch)]
    assert texts[:4] == [
        {"t = 0.00 s", "early"},
        {"t = 0.04 s", "early"},
        {"t = 0.08 s", "late", "P"},
        {"t = 0.04 s", "early"},
    ]


def test_a_name_of_the_view_that_is_never_there_gets_a_warning(write):
    view = {"axes": ["late", "lte"], "trails": ["late.Q"]}
    with Scene(view=view) as scene, pytest.warns(ArmlabWarning) as warned, recording(scene, video="a.png"):
        scene.add_frame("late")
    assert [str(warning.message).split()[3] for warning in warned] == ["'lte',", "'late.Q',"]


def test_a_body_keeps_its_colour_when_others_go_also_in_a_later_recording():
    def colors(scene):
        recorder = Recorder.still(scene._world, scene._view)
        return {recorder.graph.anchors[part.anchor].frame.thing: part.color for part in recorder.backdrop().parts}

    with Scene() as scene:
        for n in range(3):
            scene.add_body(f"box{n}", shape=CUBE, chain=Transform.tx(n))
        before = colors(scene)
        scene.remove("box0")
        assert len(set(before.values())) == 3
        assert colors(scene) == {name: before[name] for name in ("box1", "box2")}


def test_the_camera_takes_in_a_thing_that_is_there_for_one_frame_of_a_long_run():
    with Scene(physics=EVEN_STEPS, view=BARE) as scene, recorded(scene) as recorder:
        scene.add_body("near", shape=CUBE, color="red")
        scene.wait(4)
        scene.add_body("far", shape=CUBE, color="lime", chain=Transform.tx(2))
        scene.wait(0.04)
        scene.remove("far")
        scene.wait(8)
    assert [colors_in(frame) for frame in recorder.frames(recorder.snapshots[100:103], SMALL)] == ["r", "rg", "r"]


def test_a_gif_and_an_mp4_run_on_across_restores_and_the_gif_has_the_colour_of_a_brief_thing(write):
    with Scene(view=BARE) as scene, recording(scene, video="a.gif"), recording(scene, video="a.mp4"):
        scene.add_body("stays", shape=CUBE, color="red")
        saved = scene.save()
        for attempt in range(40):
            if attempt in (4, 5):
                scene.add_body("brief", shape=CUBE, color="lime", chain=Transform.tx(0.5))
            scene.wait(0.025)
            scene.restore(saved)
    with Image.open("a.gif") as gif:
        frames = [(gif.seek(n), colors_in(gif), gif.info["duration"])[1:] for n in range(gif.n_frames)]
    assert [colors for colors, _ in frames].count("rg") == 1
    assert sum(duration for _, duration in frames) == pytest.approx(1000 + 1500, abs=50)
    assert imageio_ffmpeg.count_frames_and_secs("a.mp4")[0] == pytest.approx(26, abs=1)


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
@pytest.mark.parametrize("jump", ["set_joints", "place", "restore", "replace"])
def test_a_trail_is_not_drawn_across_a_jump(physics, jump):
    with Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", "planar_2r", start=[0, 0])
        saved = scene.save()
        with recorded(scene) as recorder:
            arm.move_joints([0.5, 0], duration=1)
            if jump == "set_joints":
                arm.set_joints([2, 0])
            elif jump == "place":
                scene.place("arm", Transform.tz(1))
            elif jump == "restore":
                scene.restore(saved)
            else:
                scene.remove("arm")
                arm = scene.add_robot("arm", "planar_2r", start=[2, 0])
            arm.move_joints(arm.q - [0.5, 0], duration=1)
    # Two arcs of 0.5 rad, 2 m from the axis.
    assert np.linalg.norm(np.diff(strokes(recorder), axis=1), axis=2).sum() == pytest.approx(2, abs=0.005)


def test_a_trail_has_no_gap_where_something_else_jumps():
    with Scene() as scene:
        scene.add_robot("arm", "planar_2r", start=[0, 0])
        scene.add_frame("goal")
        jumps = {
            "repeat": {"times": 30, "program": [{"wait": 0.03}, {"place": {"frame": "goal", "chain": [{"tz": 1}]}}]}
        }
        with recorded(scene) as recorder:
            scene.together([{"move_joints": {"to": [0.5, 0], "duration": 1}}, jumps])
    ends = strokes(recorder)
    assert np.array_equal(ends[1:, 0], ends[:-1, 1])
    assert ends[-1, 1] == pytest.approx([2 * np.cos(0.5), 2 * np.sin(0.5), 0])


def test_a_restore_takes_back_the_marks_of_the_checks_that_it_undoes():
    with quietly(), Scene(physics=EVEN_STEPS) as scene, recorded(scene) as recorder:
        scene.add_frame("a")
        scene.expect("a", position=[0, 0, 0])
        saved = scene.save()
        scene.expect("a", orientation=Transform.rz(1))
        scene.wait(0.04)
        scene.restore(saved)
        scene.expect("a", orientation=Transform.rz(0))
    first, second = ([mark.text for mark in snapshot.marks] for snapshot in recorder.snapshots[1:])
    assert (first, second) == (["ok: position", "FAILED: orientation"], ["ok: position", "ok: orientation"])


def test_many_things_added_one_by_one_are_gone_through_once_and_those_that_went_are_in_no_snapshot(monkeypatch):
    passes = []
    points_of = scene_graph.points_of
    monkeypatch.setattr(scene_graph, "points_of", lambda state: passes.append(len(state.things)) or points_of(state))
    with Scene() as scene, recorded(scene) as recorder:
        for n in range(50):
            scene.add_body(f"box{n}", shape=CUBE, chain=Transform.tx(n))
        scene.wait(0.2)
        for n in range(49):
            scene.remove(f"box{n}")
    assert passes == [0, 50, 1]
    assert len(recorder.snapshots[-1].poses) == 2


def test_the_first_frame_has_what_is_added_before_any_time_passes():
    with Scene(view=BARE) as scene, recorded(scene) as recorder:
        scene.add_body("box", shape=CUBE, color="red")
        scene.wait(0.1)
    assert [colors_in(frame) for frame in recorder.frames(recorder.snapshots, SMALL)] == ["r"] * 4


def test_a_body_from_a_file_is_drawn(write):
    visual = (
        '<visual><geometry><box size="1 1 1"/></geometry><material name="m"><color rgba="0 1 0 1"/></material></visual>'
    )
    write(f'<robot name="tray"><link name="tray">{visual}</link></robot>', "tray.urdf")
    with Scene(view=BARE) as scene, recording(scene, video="a.png"):
        scene.add_body("tray", model="tray.urdf")
    assert colors_in(Image.open(Path("a.png"))) == "g"


def test_what_is_inside_a_translucent_body_shows_in_a_picture(tmp_path):
    with Scene(view={"axes": []}) as scene, recording(scene, video=tmp_path / "glass.png"):
        scene.add_body("cube", shape={"box": {"size": 0.1}}, color="blue")
        scene.add_body("goal", shape={"box": {"size": 0.3}}, color=[0, 1, 0, 0.2], solid=False)
    red, green, blue = np.asarray(Image.open(tmp_path / "glass.png").convert("RGB"), int).reshape(-1, 3).T
    assert ((blue > 2 * green) & (green > red + 20)).sum() > 500
