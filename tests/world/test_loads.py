import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import MotionError, Scene, Transform
from cells import RandomCell
from references import pinocchio
from support import quietly, sampled

STEP, G = 1 / 240, 9.81


@pytest.mark.parametrize("seed", range(48))
def test_a_load_does_not_slip_and_the_torques_are_pinocchios_in_a_random_cell(write, seed):
    cell = RandomCell(seed)
    model, random = cell.model(), cell.random
    names = list(model.names)[1:]

    def pinocchios(q, velocity, acceleration):
        return pinocchio.rnea(model, model.createData(), q, velocity, acceleration).copy()

    with Scene(physics={"mode": "dynamic", "floor": "none", "on_collision": "ignore"}) as scene:
        robots, load = cell.build(scene, write)
        motors = [names.index(name) for robot in robots for name in robot.robot.joint_names]

        def posture():
            """Of every joint of Pinocchio's model, as PyBullet has it."""
            values = {}
            for robot in robots:
                for name in robot.robot.joints:
                    values[name] = (
                        scene.client.getJointState(*scene.bullet_ids(f"{robot.name}.{name[2:]}"))[0]
                        if name not in robot.robot.joint_names
                        else robot.q[robot.robot.joint_names.index(name)]
                    )
            if cell.lift == "frame":
                lift = scene.pose("lift")
                values |= {"q_cart": lift.position @ cell.cart.axis, "q_swivel": lift.rotation.as_rpy()[2]}
            return [values[name] for name in names]

        def slip():
            if cell.how in ("grasped", "mounted"):
                return scene.pose(load, "arm.tool").position - cell.load.origin[:3, 3]
            return scene.pose(load).position - scene.pose(load, computed=True).position

        q, torques, slips, misses = sampled(
            scene,
            posture,
            lambda: np.concatenate([robot.torques for robot in robots]),
            slip,
            lambda: scene.pose("arm.tool").position - scene.pose("arm.tool", computed=True).position,
        )
        moves = [
            lambda robot=robot: robot.move_joints(
                {name: random.uniform(-0.5, 0.5) for name in robot.robot.joints}, duration=1
            )
            for robot in robots
        ]
        if cell.lift == "frame":
            chain = [{"slide": {"axis": cell.cart.axis, "distance": 0.2}}, Transform.rz(0.4)]
            moves.append(lambda: scene.move_by("lift", chain, wrt="self", duration=1))
        scene.together(moves)
        q_end = np.array(q[-1])
        at_rest = dict(zip(names, pinocchios(q_end, 0 * q_end, 0 * q_end), strict=True))
        largest = max(abs(at_rest[names[n]]) for n in motors)
        for robot in robots:
            expected = {name: at_rest[name] for name in robot.robot.joints}
            check = scene.expect(robot=robot.name, torques=expected, tolerance=1e-3 * largest)
            assert_allclose(list(check.computed.values()), list(expected.values()), rtol=0, atol=1e-9 * largest)
        scene.wait(0.1)

    q, torques = np.array(q), np.array(torques)
    assert np.abs(slips).max() < 1e-4
    assert np.abs(misses).max() < 1e-4
    assert_allclose(torques[-1], [at_rest[names[n]] for n in motors], rtol=0, atol=1e-3 * largest)
    rates = (q[2:] - q[:-2]) / (2 * STEP), np.diff(q, 2, axis=0) / STEP**2
    expected = np.array(list(map(pinocchios, q[1:-1], *rates)))[:, motors]
    assert (np.abs(torques[2:] - expected).max(axis=0) <= 0.02 * np.abs(expected).max(axis=0) + 1e-5 * largest).all()


def at(*position):
    return Transform.from_position(position)


def cube(size):
    return {"box": {"size": size}}


@pytest.mark.parametrize("mass", [0.2, 100])
@pytest.mark.parametrize("name", ["puma560", "stanford"])
def test_a_massless_wrist_lifts_a_body_from_a_table_and_sets_it_back(name, mass):
    with Scene(physics={"mode": "dynamic", "on_collision": "ignore"}) as scene:
        arm = scene.add_robot("arm", name)
        start = scene.pose("arm.tool").position
        place = start + np.array([0.06, 0.01, -0.04])
        scene.add_body("table", shape=cube(0.05), chain=at(*place) @ Transform.tz(-0.05))
        scene.add_body("cube", shape=cube(0.05), mass=mass, chain=at(*place))
        arm.grasp("cube", within=0.1)
        arm.move_line(start + np.array([0, 0, 0.1]))
        assert_allclose(scene.pose("cube").position, place + np.array([0, 0, 0.1]), atol=1e-5)
        arm.move_line(start)
        arm.release()
        scene.wait(0.5)
        assert_allclose(scene.pose("cube").position, place, atol=1e-4)


def test_a_lift_bears_the_robot_on_it_and_a_body_that_only_lies_on_that():
    with Scene(physics={"mode": "dynamic", "on_collision": "ignore"}) as scene:
        lift = scene.add_robot(
            "lift", joints=["z"], links={"cart": {"chain": [{"tz": "z"}], "shape": cube(0.1), "mass": 10}}
        )
        link = {"chain": [{"rz": "q"}], "shape": cube(0.1), "mass": 20}
        scene.add_robot("arm", parent="lift.cart", chain=Transform.tz(0.2), joints=["q"], links={"link": link})
        check = scene.expect(robot="lift", torques=[30 * G])
        assert (check.computed["z"], check.simulated["z"]) == pytest.approx((30 * G, 30 * G))
        scene.add_body("brick", shape=cube(0.05), mass=3, chain=Transform.tz(0.275))
        scene.wait(0.5)
        assert lift.torques[0] == pytest.approx(33 * G, rel=1e-4)
        assert scene.expect(robot="lift", torques=[33 * G]).computed is None


def test_a_robot_on_a_loose_cart_tips_it_over_if_it_reaches_too_far():
    heights = []
    for reach in (0.1, 1):
        with Scene(physics={"mode": "dynamic", "on_collision": "ignore"}) as scene:
            scene.add_body("cart", shape={"box": {"size": [0.4, 0.4, 0.1]}}, mass=10, chain=Transform.tz(0.05))
            links = {"bob": {"chain": [{"rz": "q"}, {"tx": reach}], "shape": cube(0.05), "mass": 5}}
            scene.add_robot("arm", parent="cart", chain=Transform.tz(0.3), joints=["q"], links=links)
            scene.wait(0.5)
            heights.append(scene.pose("arm.tool").position[2])
    assert heights[0] == pytest.approx(0.35, abs=1e-3)
    assert heights[1] < 0.1


def test_two_arms_on_one_gantry_push_each_other():
    with quietly(), Scene(physics={"mode": "dynamic", "gravity": 0}) as scene:
        scene.add_robot("gantry", joints=["x"], links={"beam": {"chain": [{"tx": "x"}], "shape": cube(0.01)}})
        for name, effort, x in (("strong", 100, -0.3), ("weak", 1, 0.3)):
            links = {"ram": {"chain": [{"tx": "s"}], "shape": cube(0.1), "mass": 1}}
            scene.add_robot(
                name, parent="gantry.beam", chain=at(x, 0, 0.2), joints={"s": {"effort": effort}}, links=links
            )
        scene.robots["strong"].move_joints([0.7], duration=3)
        scene.wait(1)
        assert scene.robots["weak"].q[0] == pytest.approx(0.2, abs=2e-3)


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
@pytest.mark.parametrize("tray", [{}, {"mass": 2}, {"parent": "lift.cart"}], ids=["placed", "loose", "on a robot"])
def test_a_body_that_is_released_onto_a_tray_goes_with_it_until_it_is_grasped_again(physics, tray):
    with Scene(physics={"mode": physics, "on_collision": "ignore"}) as scene:
        lift = scene.add_robot("lift", joints=["y"], links={"cart": {"chain": [{"ty": "y"}], "mass": 1}})
        arm = scene.add_robot("arm", "planar_2r", chain=Transform.tz(1))
        scene.add_body("tray", shape=cube(0.2), chain=at(2, 0, 0.5), **tray)
        scene.add_body("part", shape=cube(0.04), mass=1, chain=at(2, 0, 1))
        arm.grasp("part")
        arm.release(onto="tray")
        if "parent" in tray:
            lift.move_joints([0.3])
        elif "mass" in tray and physics == "dynamic":
            scene.wait(1)
        else:
            scene.move_by("tray", Transform.ty(0.3), wrt="world")
        assert np.linalg.norm(scene.pose("tray").position - [2, 0, 0.5]) > 0.29
        assert_allclose(scene.pose("part", "tray").position, [0, 0, 0.5], atol=1e-9)
        arm.grasp("part", within=1)
        with pytest.raises(MotionError, match="which it carries itself"):
            arm.release(onto="part")
        arm.move_joints([1, 0])
        assert np.linalg.norm(scene.pose("part", "tray").position) > 1


def test_grasping_changes_no_id_and_keeps_what_a_script_has_set():
    with Scene(physics={"mode": "dynamic", "floor": "none"}) as scene:
        arm = scene.add_robot("arm", "panda")
        scene.add_body("cube", shape=cube(0.03), mass=0.1, chain=scene.pose("arm.tool"))
        scene.add_body("charm", shape=cube(0.01), mass=0.01, chain=scene.pose("arm.panda_link4") @ Transform.tz(0.3))
        names, client = ["arm.tool", "arm.panda_leftfinger", "arm.panda_link4", "charm", "cube"], scene.client
        _, finger, elbow, charm, block = ids = list(map(scene.bullet_ids, names))
        client.changeDynamics(*finger, lateralFriction=2)
        client.createConstraint(*elbow, *charm, client.JOINT_POINT2POINT, [0, 0, 1], [0, 0, 0.3], [0, 0, 0])
        arm.grasp("cube")
        arm.move_joints({"panda_joint1": 0.5}, duration=1)
        assert_allclose(client.getBasePositionAndOrientation(block[0])[0], scene.pose("cube").position, atol=1e-12)
        arm.release()
        assert list(map(scene.bullet_ids, names)) == ids
        assert client.getDynamicsInfo(*finger)[1] == 2
        assert np.linalg.norm(scene.pose("charm", "arm.panda_link4").position) < 0.5


def test_what_cannot_be_one_body_with_its_robot_still_weighs_and_is_said():
    with quietly(), Scene(physics={"mode": "dynamic", "on_collision": "ignore"}) as scene:
        lift = scene.add_robot(
            "lift", joints=["z"], links={"cart": {"chain": [{"tz": "z"}, {"tz": 1}], "mass": 1, "shape": cube(0.1)}}
        )
        for name in ("first", "second"):
            scene.add_body(name, parent="lift.cart", mass=2, points={f"p{n}": [0, 0, 0] for n in range(70)})
        scene.add_frame("spindle", parent="lift.cart")
        scene.add_body("bit", parent="spindle", mass=3, shape=cube(0.02))
        scene.spin("spindle", "z", rate=1)
        lift.move_joints([0.2])
        scene.wait(0.1)
        assert lift.torques[0] == pytest.approx(8 * G)
        assert_allclose(scene.pose("bit"), at(0, 0, 1.2) @ Transform.rz(scene.time), atol=1e-8)
    limit, spun = scene.result.warnings
    assert "second would take lift past PyBullet's limit of 120 links" in limit
    assert "bit is moved against lift.cart by a move_by or a spin" in spun
