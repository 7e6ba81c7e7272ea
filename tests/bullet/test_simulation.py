import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import ArmlabError, Scene
from armlab.bullet import model, positioner
from support import RandomTree, run


@pytest.mark.parametrize("seed", range(25))
def test_simulated_and_computed_poses_of_random_trees_agree_with_scipy(write, seed):
    tree = RandomTree(seed, branching=seed % 2)
    q = tree.posture(seed)
    scenario = {"units": {"angle": "rad"}, "robots": {"arm": tree.keys}, "program": [{"move_joints": {"to": q}}]}
    frames = run(write(json.dumps(scenario))).frames
    for link in tree.links:
        assert_allclose(
            [frames[f"arm.{link}"].computed, frames[f"arm.{link}"].simulated], [tree.pose(link, q)] * 2, atol=1e-12
        )


@pytest.mark.parametrize(
    ("scenario", "module", "function", "old", "new"),
    [
        ("two_actuator_arm", model, "model_urdf", '<axis xyz="1.0 0.0 0.0"', '<axis xyz="-1.0 0.0 0.0"'),
        ("two_actuator_arm", model, "model_urdf", 'xyz="0.095 ', 'xyz="0.09501 '),
        ("rotating_cylinder", model, "model_urdf", 'xyz="-2.0 ', 'xyz="-2.001 '),
        ("rotating_cylinder", positioner, "_urdf", '<axis xyz="1 0 0"', '<axis xyz="-1 0 0"'),
    ],
)
def test_a_corrupted_model_fails_the_check_though_the_computed_value_is_right(
    monkeypatch, scenario, module, function, old, new
):
    honest = getattr(module, function)
    monkeypatch.setattr(module, function, lambda *arguments: honest(*arguments).replace(old, new))
    check = run(scenario).checks[-1]
    assert not check.passed
    assert_allclose(check.computed, check.expected, atol=1e-12)
    assert "the computed value holds" in check.hint


def test_a_robot_is_one_body_whose_joints_pybullet_is_given():
    with Scene.load("two_actuator_arm") as scene:
        (body, shoulder), (other, _) = scene.bullet_ids("arm.shoulder"), scene.bullet_ids("arm.tool")
        assert (body, scene.client.getNumBodies()) == (other, 1)
        scene.client.resetJointState(body, shoulder, np.pi)
        assert_allclose(scene.pose("arm.tool").position, [-0.095, -0.101, -0.101], atol=1e-15)
        assert_allclose(scene.pose("arm.tool", computed=True).position, [0.095, -0.101, 0.101], atol=1e-15)


def test_the_longest_chain_that_is_allowed_is_simulated_to_its_end():
    with Scene() as scene:
        links = {f"l{n}": {"chain": [{"tx": 0.01}, {"rz": f"q{n}"}]} for n in range(119)}
        arm = scene.add_robot("arm", joints=[f"q{n}" for n in range(119)], links=links)
        arm.move_joints(np.full(119, 0.01))
        assert_allclose(
            scene.pose("arm.tool").position[:2],
            0.01 * np.sum([[np.cos(0.01 * n), np.sin(0.01 * n)] for n in range(119)], axis=0),
            atol=1e-12,
        )
        assert scene.pose("arm.tool").rotation.as_rpy()[2] == pytest.approx(1.19)


def test_a_closed_scene_cannot_reach_the_next_ones_world():
    with Scene() as first:
        client = first.client
        assert client.getNumBodies() == 0
    with Scene.load("two_actuator_arm"):
        for use in (lambda: client.getNumBodies(), lambda: first.wait(1), lambda: first.pose("world")):
            with pytest.raises(ArmlabError, match="closed"):
                use()


def test_pybullet_prints_nothing():
    code = "import armlab\nfor name in ('pick_and_place', 'around_a_wall'): armlab.Scene.load(name).run()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert (done.stdout, done.stderr) == (b"", b"")


def test_the_mathematics_loads_nothing_heavy():
    code = "import sys, armlab, armlab.kinematics.robot; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"pybullet", "pydantic", "yaml", "rich", "typer", "scipy", "trimesh", "mujoco", "PIL"}
