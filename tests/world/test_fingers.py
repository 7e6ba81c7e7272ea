import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import Scene, Transform, deg
from references import coal
from support import sampled

LINK = {"box": {"size": [0.006, 0.02, 0.05]}, "chain": [{"tz": 0.025}]}
FINGER_LINKS = ("a_root", "a_tip", "b_root", "b_tip")


def add_hand(scene, tip_range):
    """Two fingers of two links each, 100 mm apart."""
    joints = {"lift": {"limits": [0, 0.3]}}
    links = {"palm": {"chain": [{"tz": "lift"}], "shape": {"box": {"size": [0.12, 0.02, 0.01]}}}}
    for finger, heading in (("a", 0), ("b", np.pi)):
        joints |= {f"{finger}1": {"limits": [0, deg(60)]}, f"{finger}2": {"limits": [0, deg(tip_range)]}}
        knuckle = [{"rz": heading}, {"translate": [0.05, 0, 0.01]}, {"ry": f"-{finger}1"}]
        links[f"{finger}_root"] = {"parent": "palm", "chain": knuckle, "shape": LINK}
        links[f"{finger}_tip"] = {"chain": [{"tz": 0.05}, {"ry": f"-{finger}2"}], "shape": LINK}
    return scene.add_robot("hand", joints=joints, links=links, tool={"parent": "palm", "chain": [{"tz": 0.06}]})


def gaps(scene, size):
    """From each link of the fingers to the block, by coal."""
    block = coal.Box(*size), coal.Transform3s()
    poses = [(scene.pose(f"hand.{link}", "block") @ Transform.tz(0.025)).matrix for link in FINGER_LINKS]
    links = [(coal.Box(0.006, 0.02, 0.05), coal.Transform3s(pose[:3, :3], pose[:3, 3])) for pose in poses]
    return [coal.distance(*link, *block, coal.DistanceRequest(), coal.DistanceResult()) for link in links]


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
@pytest.mark.parametrize(
    ("size", "position", "tip_range", "touching"),
    [
        ([0.05, 0.05, 0.05], [0, 0, 0.09], 60, ["a_tip", "b_tip"]),
        ([0.05, 0.05, 0.05], [0.012, 0, 0.09], 60, ["a_tip", "b_tip"]),
        ([0.088, 0.05, 0.03], [0, 0, 0.04], 130, ["a_root", "b_root"]),
    ],
    ids=["pinched", "off centre", "tips curl on until they meet"],
)
def test_jointed_fingers_close_on_a_block_and_open_again_without_entering_it(
    physics, size, position, tip_range, touching
):
    with Scene(physics={"mode": physics, "on_collision": "stop"}) as scene:
        hand = add_hand(scene, tip_range)
        scene.add_body("block", shape={"box": {"size": size}}, chain=Transform.from_position(position))
        (all_gaps,) = sampled(scene, lambda: gaps(scene, size))
        hand.grasp("block")
        closed = dict(zip(FINGER_LINKS, all_gaps[-1], strict=True))
        hand.release()
    assert np.min(all_gaps) > -2e-5
    assert max(closed[link] for link in touching) < 5e-5
    assert_allclose(all_gaps[-1], all_gaps[0], atol=1e-5)
