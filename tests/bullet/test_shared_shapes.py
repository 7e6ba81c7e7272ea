"""A dynamic body is made from shared shapes, and a kinematic one from a URDF. Scripts must see the same."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import Scene, Transform
from solids import KINDS, RandomSolid, coal_distance, random_pose


@pytest.mark.parametrize("count", [1, 3, 17])
@pytest.mark.parametrize("seed", range(4))
def test_pybullet_has_every_shape_of_a_dynamic_link_where_coal_has_it(write, seed, count):
    random = np.random.default_rng(seed)
    solids = [(RandomSolid(random.choice(KINDS[:4]), random, write), random_pose(random, 0.3)) for _ in range(count)]
    ball = RandomSolid("sphere", random, write, 0.01)
    shapes = [{**solid.shape, "chain": Transform.from_matrix(pose)} for solid, pose in solids]
    with Scene(physics="dynamic") as scene:
        scene.add_robot("arm", joints=["q"], links={"link": {"chain": [{"rz": "q"}], "shape": shapes}})
        scene.add_body("ball", shape=ball.shape)
        for _, pose in solids:
            place = pose @ random_pose(random, 0.1)
            scene.place("ball", Transform.from_matrix(place))
            points = scene.client.getClosestPoints(scene.bullet_ids("arm")[0], scene.bullet_ids("ball")[0], 1)
            expected = min(coal_distance(*solid, ball, place) for solid in solids)
            # PyBullet rounds the corners of a box.
            assert_allclose(min(point[8] for point in points), expected, atol=8e-4)
        scene.remove("ball")


def test_a_script_finds_the_names_and_limits_of_joints_in_either_physics_and_after_a_grasp():
    def joints(scene):
        body = scene.bullet_ids("arm")[0]
        infos = [scene.client.getJointInfo(body, index) for index in range(scene.client.getNumJoints(body))]
        return [(info[1], info[2], info[8], info[9], info[12]) for info in infos]

    with Scene() as kinematic, Scene(physics="dynamic") as dynamic:
        for scene in (kinematic, dynamic):
            scene.add_robot("arm", "panda")
        expected = joints(kinematic)
        assert joints(dynamic) == expected
        dynamic.add_body("cube", shape={"box": {"size": 0.03}}, mass=0.1, chain=dynamic.pose("arm.tool"))
        dynamic.robots["arm"].grasp("cube")
        assert joints(dynamic)[:-1] == expected


def test_a_joint_with_no_motor_stops_at_its_limit():
    bob = {"bob": {"chain": [{"ry": "q"}, {"tx": 1}], "mass": 1}}
    with Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", joints={"q": {"effort": 0, "limits": [-1, 0.5]}}, links=bob)
        scene.wait(2)
        assert arm.q[0] == pytest.approx(0.5, abs=2e-3)
