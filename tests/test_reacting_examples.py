"""What the example scripts that sense and react achieve, measured from outside as they run."""

import runpy
import subprocess
import sys
import warnings

import numpy as np
import pytest

from armlab import Scene
from support import ROOT, Reference, package_folder, until

EXAMPLES = ROOT / "scripts/examples"
PANDA_JOINTS = [*(f"panda_joint{number}" for number in range(1, 8)), "panda_finger_joint1"]


@pytest.fixture
def watched(monkeypatch):
    """A function that runs an example, and returns its times and what `read(scene)` gave after each of its steps."""

    def run(name, read, *options):
        times, readings = [], []
        step = Scene.step

        def step_and_read(scene, *arguments):
            step(scene, *arguments)
            times.append(scene.time)
            readings.append(read(scene))

        monkeypatch.setattr(Scene, "step", step_and_read)
        monkeypatch.setattr(sys, "argv", [name, *options])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return np.array(times), np.array(readings)

    return run


def panda_joints(scene):
    return scene.robots["arm"].q


def tool_poses(postures):
    """The poses (N, 4, 4) of a Panda's tool by Pinocchio."""
    panda = Reference(package_folder("pybullet_data") / "franka_panda/panda.urdf", PANDA_JOINTS)
    return np.array([panda.pose("panda_grasptarget", [*q, 0]) for q in postures])


def test_resolved_rate_servoing_closes_on_the_circle_at_the_rate_of_its_gain_and_keeps_the_orientation(watched):
    times, postures = watched("resolved_rate.py", panda_joints)
    poses = tool_poses(postures)
    circle = np.column_stack([0.4 + 0.1 * np.cos(times), 0.1 * np.sin(times), np.full_like(times, 0.45)])
    errors = np.linalg.norm(poses[:, :3, 3] - circle, axis=1)
    assert errors[0] > 0.1
    assert errors[360] / errors[120] == pytest.approx(np.exp(-2), rel=0.05)
    assert errors[times > 4].max() < 0.5e-3
    assert np.abs(poses[:, :3, :3] - poses[0, :3, :3]).max() < 1e-3


def test_jogging_without_a_window_lifts_the_tool_straight_up_at_the_speed_of_the_slider(watched):
    times, postures = watched("keyboard_jog.py", panda_joints)
    positions = tool_poses(postures)[:, :3, 3]
    velocity = (positions[-1] - positions[120]) / (times[-1] - times[120])
    assert velocity == pytest.approx([0, 0, 0.1], abs=2e-4)


@pytest.mark.xdist_group("window")
@pytest.mark.usefixtures("display")
def test_jogging_in_the_window_follows_a_held_key_and_ends_on_escape(watched):
    def xdotool(*words):
        subprocess.check_call(["xdotool", "mousemove", "512", "400", *words])

    def user(scene):
        """Hold the left arrow until the tool has gone 2 cm, and then press escape."""
        position = scene.pose("arm.tool").position
        if not done:
            done.append(xdotool("keydown", "Left"))
        elif len(done) == 1 and position[1] > 0.02:
            done.append(xdotool("keyup", "Left", "key", "Escape"))
            until(lambda: "escape" in scene.keys)
        assert scene.time < 60
        return position

    done = []
    _, positions = watched("keyboard_jog.py", user, "--gui")
    assert positions[-1] - positions[0] == pytest.approx([0, 0.02, 0], abs=1e-3)


def test_the_ball_presses_with_ten_newtons_while_it_slides_against_coulombs_friction(watched):
    def read(scene):
        pressing = sum(contact.force @ contact.normal for contact in scene.contacts("ball", "table"))
        return [pressing, scene.robots["arm"].wrench[1], *scene.pose("ball").position]

    times, readings = watched("press_and_slide.py", read)
    pressing, sideways = readings[:, :2].T
    path = readings[times > 1, 2:]
    assert pressing[times > 1] == pytest.approx(10, abs=0.25)
    # 0.64 is the friction of a surface that is given none.
    assert sideways[(times > 1.5) & (times < 3.5)] == pytest.approx(-0.64 * 10, rel=0.02)
    assert path[-1] - path[0] == pytest.approx([0, 0.15, 0], abs=1e-3)
    assert np.ptp(path[:, 2]) < 1e-4


def test_the_environment_passes_gymnasiums_checks_and_an_episode_owes_nothing_to_the_one_before():
    def episode(seed):
        observations = [env.reset(seed=seed)[0]]
        for _ in range(100):
            observation, reward, has_arrived, _, _ = env.step(np.clip(50 * observations[-1], -1, 1))
            assert reward == pytest.approx(-np.linalg.norm(observation))
            observations.append(observation)
            if has_arrived:
                break
        return np.array(observations)

    gymnasium = pytest.importorskip("gymnasium")
    example = runpy.run_path(str(EXAMPLES / "gym_env.py"))
    with warnings.catch_warnings(), gymnasium.make("Reach-v0") as env:
        warnings.simplefilter("error")
        example["check_env"](env.unwrapped)
        first, other, again = episode(1), episode(2), episode(1)
        reached = tool_poses([env.unwrapped.arm.q])[0, :3, 3]
        assert np.linalg.norm(reached - env.unwrapped.scene.pose("goal").position) < 0.005
    assert np.array_equal(first, again)
    assert np.linalg.norm(first[0] - other[0]) > 0.01
