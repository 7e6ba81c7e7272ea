import contextlib

import numpy as np
import pybullet
import pytest
from PIL import ImageDraw

from armlab import Scene, load_robot
from armlab.bullet.graphics.camera import Camera
from armlab.bullet.graphics.perspective import Perspective
from armlab.view.recorder import Recorder, thinned


def recorded(name):
    with Scene.load(name) as scene:
        recorder = Recorder(scene._world, scene._view, "")
        scene.run()
        recorder.stop()
    return recorder


def test_a_frame_that_is_patched_is_the_frame_taken_whole_with_or_without_numpy_in_pybullet(write, monkeypatch):
    recorder = recorded(
        write("""
        robots: {arm: scara}
        bodies: {table: {shape: {box: {size: [1, 1, 0.02]}}}, can: {shape: {capsule: {radius: 0.05, length: 0.2}}}}
        physics: {on_collision: ignore}
        view: {axes: false, trails: false}
        program: [move_joints: {to: {q2: 70}}, move_by: {frame: can, wrt: world, chain: [tx: 0.4, rx: 50]}, wait: 0.2]
        """)
    )
    (whole,) = recorder.frames(recorder.snapshots[-1:], (240, 160))
    plain = pybullet.getCameraImage

    def as_tuples(*arguments, **keywords):
        width, height, *images = plain(*arguments, **keywords)
        return width, height, *(tuple(np.ravel(image).tolist()) for image in images)

    for camera in (plain, as_tuples):
        monkeypatch.setattr(pybullet, "getCameraImage", camera)
        first, *_, patched = (
            np.asarray(frame, int) for frame in recorder.frames(thinned(recorder.snapshots, 5), (240, 160))
        )
        assert (np.abs(first - whole).max(axis=2) > 30).sum() > 300
        assert (np.abs(patched - whole).max(axis=2) > 30).sum() < 5


def random_cell(seed):
    random = np.random.default_rng(seed)
    model = ["scara", "puma560", "planar_2r", "ur5e", "two_actuator_arm"][seed % 5]
    robot = load_robot(model)
    goal = random.uniform(*np.clip([robot.joints[name].limits for name in robot.joint_names], -1.5, 1.5).T)
    return f"""
        units: {{angle: rad}}
        physics: {{on_collision: ignore}}
        robots: {{arm: {model}}}
        view: {{camera: {{azimuth: {random.uniform(-3, 3)}, elevation: {random.uniform(0, 1.2)}}}, axes: [world, arm, arm.tool]}}
        program: [move_joints: {{to: {goal.tolist()}}}, repeat: {{times: 3, program: [expect: {{frame: arm.tool, position: [0, 0, 0]}}]}},
          expect: {{frame: arm.tool, position: [0, 0, 0]}},
          expect: {{frame: arm.tool, position: [0, 0, 0]}}]
        """


@pytest.mark.parametrize("seed", [None, *range(5)])
def test_every_name_is_shown_and_none_sits_on_another_or_on_the_arm(write, monkeypatch, seed):
    recorder = recorded("two_actuator_arm" if seed is None else write(random_cell(seed)))
    written, write_text = [], ImageDraw.ImageDraw.text

    def noted(draw, where, text, fill, font, anchor, **style):
        written.append((text, draw.textbbox(where, text, font, anchor)))
        write_text(draw, where, text, fill, font, anchor, **style)

    monkeypatch.setattr(ImageDraw.ImageDraw, "text", noted)
    backdrop, snapshots = recorder.backdrop(), thinned(recorder.snapshots, len(recorder.snapshots) // 3)
    perspective = Perspective.of(backdrop.viewpoint, 720, 480)
    for snapshot, _ in zip(snapshots, recorder.frames(snapshots, (360, 240)), strict=True):
        with contextlib.closing(Camera(backdrop, perspective)) as camera:
            (left, top), pixels = camera.shoot(snapshot.poses)
        layers = np.zeros((480, 720), int)
        layers[top : top + len(pixels), left : left + pixels.shape[1]] = pixels[:, :, 3] > 0
        assert layers.sum() > 1000
        for _, box in written:
            layers[round(box[1]) : round(box[3]), round(box[0]) : round(box[2])] += 1
        assert layers.max() == 1
        texts = [text for text, _ in written]
        assert {"world", "arm.tool"} <= set(texts)
        written.clear()
    assert sum("line" in text for text in texts) == (2 if seed is None else 6)
