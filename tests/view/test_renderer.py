import numpy as np
import pybullet

from armlab import Scene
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
