from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

from armlab import ArmlabError, ArmlabWarning, InputError, Scene, Transform
from cells import RandomCell
from support import quietly, sampled

G = np.array([0, 0, -9.81])
STEP = 1 / 240
BOTH = pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
WALL = Transform.tz(1) @ Transform.ry(np.pi / 2) @ Transform.rz(0.4)


def in_base(T_world_base, T_world_tool, point, force, moment=(0, 0, 0)):
    """A force at a point and a moment, all in the world, as a wrench at the tool in base axes."""
    about_tool = moment + np.cross(point - T_world_tool[:3, 3], force)
    return (np.array([force, about_tool]) @ T_world_base[:3, :3]).ravel()


def poses(scene, *names):
    return [scene.pose(name).matrix for name in names]


def assert_near(wrench, expected, fraction=1e-3):
    """A moment is judged by the force on a lever of 0.1 m."""
    force = np.linalg.norm(expected[:3])
    assert np.linalg.norm(wrench[:3] - expected[:3]) <= fraction * force
    assert np.linalg.norm(wrench[3:] - expected[3:]) <= fraction * max(np.linalg.norm(expected[3:]), 0.1 * force)


def weight_of(cell, scene, frame):
    base, tool, load = poses(scene, "arm", "arm.tool", frame)
    return in_base(base, tool, load[:3] @ [*cell.load.center, 1], cell.load.mass * G)


def newton_euler(link, before, now, after):
    """Where a body's centre is, and the force and moment that it puts on its holder, from three poses a step apart."""
    centers = [pose[:3] @ [*link.center, 1] for pose in (before, now, after)]
    acceleration = (centers[0] - 2 * centers[1] + centers[2]) / STEP**2
    earlier, later = (
        SciPy.from_matrix(b[:3, :3] @ a[:3, :3].T).as_rotvec() / STEP for a, b in [(before, now), (now, after)]
    )
    spin, tensor = (earlier + later) / 2, now[:3, :3] @ link.tensor @ now[:3, :3].T
    moment = tensor @ (later - earlier) / STEP + np.cross(spin, tensor @ spin)
    return centers[1], link.mass * (G - acceleration), -moment


@BOTH
@pytest.mark.parametrize("seed", range(12))
def test_a_load_gives_its_weight_at_rest_and_its_inertia_too_in_motion(seed, physics, write):
    cell = RandomCell(seed)
    with quietly(), Scene(physics={"mode": physics, "on_collision": "ignore", "floor": -100}) as scene:
        robots, frame = cell.build(scene, write)
        arm = scene.robots["arm"]
        assert_near(arm.wrench, weight_of(cell, scene, frame), 1e-9)

        wrenches, history = sampled(scene, lambda: arm.wrench, lambda: poses(scene, "arm", "arm.tool", frame))
        moves = [
            lambda robot=robot: robot.move_joints(
                robot.q + cell.random.uniform(-0.3, 0.3, len(robot.q)), duration=1, profile="quintic"
            )
            for robot in robots
        ]
        if cell.lift == "frame":
            moves.append(lambda: scene.move_by("lift", [{"tx": 0.2}], wrt="world", duration=1, profile="quintic"))
        scene.together(moves)
        # Dynamic physics reports a time step at its end.
        delay = int(physics == "dynamic")
        for n in range(20, 220, 20):
            base, tool, _ = history[n]
            loads = [load for _, _, load in history[n - 1 : n + 2]]
            assert_near(wrenches[n + delay], in_base(base, tool, *newton_euler(cell.load, *loads)))
        assert_near(arm.wrench, weight_of(cell, scene, frame))


@BOTH
def test_an_empty_hand_feels_nothing_however_it_moves(physics):
    with Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", "panda", chain=WALL)
        scene.add_body("pack", shape={"sphere": {"radius": 0.01}}, parent="arm.panda_link4", mass=1)
        (wrenches,) = sampled(scene, lambda: arm.wrench)
        arm.move_joints(arm.q + 0.2)
        assert np.array_equal(wrenches, np.zeros((len(wrenches), 6)))


@BOTH
def test_the_weight_comes_and_goes_with_a_grasp_a_restore_and_a_removal(physics):
    with quietly(), Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", "ur5e", chain=WALL)
        scene.add_body("cube", shape={"box": {"size": 0.04}}, chain=scene.pose("arm.tool") @ Transform.tz(0.03), mass=2)
        weight = in_base(*poses(scene, "arm", "arm.tool"), scene.pose("cube").position, 2 * G)
        arm.grasp("cube", within=0.1)
        assert_near(arm.wrench, weight)
        saved = scene.save()
        arm.release()
        assert not arm.wrench.any()
        scene.restore(saved)
        assert_near(arm.wrench, weight)
        scene.place("arm", Transform.tz(1))
        assert arm.wrench[:3] == pytest.approx(2 * G)
        scene.remove("arm")
        with pytest.raises(InputError, match="no longer in the scene"):
            arm.wrench  # noqa: B018
    with pytest.raises(ArmlabError, match="closed"):
        arm.wrench  # noqa: B018


def pressing_cell(scene, base, friction):
    """A UR5e whose ball of 0.3 kg is just above a plate. Returns it, and a controller that puts a force on the plate."""
    arm = scene.add_robot("arm", "ur5e", chain=base)
    scene.add_body("ball", shape={"sphere": {"radius": 0.02}}, parent="arm.tool", chain=Transform.tz(0.15), mass=0.3)
    under_ball = Transform.from_position(scene.pose("ball").position - [0, 0, 0.0251])
    scene.add_body("plate", shape={"box": {"size": [0.05, 0.05, 0.01]}}, chain=under_ball, friction=friction)
    return arm


def torques_for(arm, scene, force, damping=5.0):
    """A controller under which the ball pushes with `force`, in world axes."""
    R = scene.pose("arm").rotation.matrix

    def controller(state):
        base, tool, ball = poses(scene, "arm", "arm.tool", "ball")
        held = in_base(base, tool, ball[:3, 3], 0.3 * G) + in_base(base, tool, ball[:3, 3] - [0, 0, 0.02], -force)
        slowing = damping * arm.robot.mass_matrix(state.q) @ state.velocity
        assert np.isfinite(arm.wrench).all()
        return arm.robot.inverse_dynamics(state.q, 0 * state.q, 0 * state.q, G @ R, held) - slowing

    return controller


@pytest.mark.parametrize("base", [Transform.tz(0.5), WALL], ids=["floor", "wall"])
def test_pressing_with_friction_gives_the_reaction_and_explains_the_torques(base):
    with quietly(), Scene(physics={"mode": "dynamic", "floor": -5}) as scene:
        arm = pressing_cell(scene, base, friction=0.8)
        force = np.array([3.0, -2.0, -20.0])
        arm.control(torques_for(arm, scene, force, damping=30), mode="torque", duration=1)

        T_world_base, tool, ball = poses(scene, "arm", "arm.tool", "ball")
        weight = in_base(T_world_base, tool, ball[:3, 3], 0.3 * G)
        reaction = in_base(T_world_base, tool, ball[:3, 3] - [0, 0, 0.02], -force)
        assert_near(arm.wrench, weight + reaction)
        (contact,) = scene.contacts("plate", "ball")
        assert contact.force == pytest.approx(force, abs=0.02)
        rest = np.zeros(6)
        torques = arm.robot.inverse_dynamics(arm.q, rest, rest, G @ T_world_base[:3, :3], arm.wrench)
        assert torques == pytest.approx(arm.torques, abs=1e-3 * np.abs(torques).max())


def test_a_contact_force_outlasts_a_save_a_restore_and_other_changes_but_not_its_own_things_jump():
    with quietly(), Scene(physics={"mode": "dynamic", "floor": -5}) as scene:
        arm = pressing_cell(scene, Transform.tz(0.5), friction=0.8)
        arm.control(torques_for(arm, scene, np.array([3.0, 0, -20])), mode="torque", duration=0.2)
        saved = scene.save()
        pressed = arm.wrench
        assert pressed[2] > 10
        scene.add_body("sticker", shape={"sphere": {"radius": 0.001}}, parent="arm.tool")
        assert arm.wrench == pytest.approx(pressed)
        scene.place("plate", Transform.tz(3))
        assert arm.wrench[:3] == pytest.approx(0.3 * G)
        scene.wait(0.1)
        scene.restore(saved)
        assert np.array_equal(arm.wrench, pressed)


def test_a_loose_body_weighs_on_the_tool_if_it_lies_on_the_hand_but_not_on_the_forearm():
    tray = {"box": {"size": [0.2, 0.2, 0.02]}}
    links = {
        "forearm": {"chain": [{"tz": 1}, {"rz": "q1"}], "shape": tray, "mass": 1},
        "hand": {"chain": [{"tx": 0.5}, {"rx": "q2"}], "shape": tray, "mass": 1},
    }
    with quietly(), Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", joints=["q1", "q2"], links=links)
        for name, x, mass in [("near", 0.0, 3), ("far", 0.53, 0.5)]:
            scene.add_body(
                name, shape={"box": {"size": 0.04}}, chain=Transform.from_position([x, 0.02, 1.03]), mass=mass
            )
        scene.wait(0.5)
        assert scene.contacts("arm.forearm", "near")
        assert_near(arm.wrench, in_base(*poses(scene, "arm", "arm.tool"), scene.pose("far").position, 0.5 * G))


def test_an_arm_on_a_loose_body_says_what_its_wrench_leaves_out():
    with Scene(physics="dynamic") as scene:
        scene.add_body("cart", shape={"box": {"size": [2, 2, 0.2]}}, chain=Transform.tz(0.1), mass=200)
        arm = scene.add_robot("arm", "ur5e", parent="cart", chain=Transform.tz(0.1))
        scene.add_body("ball", shape={"sphere": {"radius": 0.01}}, parent="arm.tool", mass=1)
        with pytest.warns(ArmlabWarning, match="arm stands on a loose body"):
            assert arm.wrench[:3] == pytest.approx(G)
        scene.wait(0.3)
        assert arm.wrench[:3] == pytest.approx(G, abs=0.01)


@pytest.mark.parametrize("base", [Transform.tz(0.5), WALL], ids=["floor", "wall"])
def test_pushes_on_the_hand_and_its_load_count_and_one_on_the_elbow_does_not(base):
    with Scene(physics={"mode": "dynamic", "floor": -5}) as scene:
        arm = scene.add_robot("arm", "panda", chain=base)
        scene.add_frame("handle", parent="arm.tool", chain=Transform.tx(0.1))
        force, moment = np.array([2.0, -3.0, 4.0]), np.array([0.1, 0.2, -0.3])
        scene.push("handle", force=force, moment=moment)
        scene.push("arm.panda_leftfinger", force=[1, 0, 0], wrt="self")
        scene.step(120)
        T_world_base, tool, handle, finger = poses(scene, "arm", "arm.tool", "handle", "arm.panda_leftfinger")
        expected = in_base(T_world_base, tool, handle[:3, 3], force, moment)
        expected += in_base(T_world_base, tool, finger[:3, 3], finger[:3, 0])
        assert_near(arm.wrench, expected)
        rest = np.zeros(7)
        torques = arm.robot.inverse_dynamics(arm.q, rest, rest, G @ T_world_base[:3, :3], arm.wrench)
        assert torques == pytest.approx(arm.torques, abs=1e-3 * np.abs(torques).max())
        scene.push("arm.panda_link4", force=[0, 0, -10])
        scene.step(5)
        assert_near(arm.wrench, expected)


@BOTH
def test_a_commanded_arm_feels_the_inertia_of_its_load(physics):
    with quietly(), Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", "ur5e", chain=WALL)
        scene.add_body("ball", shape={"sphere": {"radius": 0.01}}, parent="arm.tool", mass=2)
        wrenches, positions = sampled(scene, lambda: arm.wrench, lambda: scene.pose("ball").position)
        for n in range(60):
            arm.command(velocity=np.full(6, n * STEP))
            scene.step()
        accelerations = np.diff(positions, 2, axis=0) / STEP**2
        assert np.linalg.norm(accelerations[-1]) > 0.3
        expected = 2 * (G - accelerations) @ WALL.rotation.matrix
        assert np.array(wrenches)[10:, :3] == pytest.approx(expected[8:], abs=0.02)


@pytest.mark.parametrize(
    "shape", [{"box": {"size": [0.1, 0.04, 0.04]}}, {"cylinder": {"radius": 0.02, "length": 0.04}}]
)
def test_a_part_that_is_gripped_off_its_centre_gives_its_weight_and_inertia(shape):
    part = SimpleNamespace(mass=0.3, center=np.array([0.015, 0, 0]), tensor=np.diag([1e-4, 2e-4, 2.5e-4]))
    masses = {"mass": part.mass, "center_of_mass": part.center, "inertia": [1e-4, 2e-4, 2.5e-4, 0, 0, 0]}
    start = Transform.from_position([0.5, 0, 0.02])
    with quietly(), Scene(physics="dynamic") as scene:
        scene.add_body("table", shape={"box": {"size": [2, 2, 0.1]}}, chain=Transform.tz(-0.05))
        arm = scene.add_robot("arm", "panda")
        scene.add_body("part", shape=shape, chain=start, **masses)
        arm.move_to(start @ Transform.rx(np.pi))
        arm.grip(force=15)
        arm.move_line(Transform.tz(0.2) @ start @ Transform.rx(np.pi))
        base, tool, pose = poses(scene, "arm", "arm.tool", "part")
        weight = in_base(base, tool, pose[:3] @ [*part.center, 1], part.mass * G)
        assert_near(arm.wrench, weight)
        scene.restore(scene.save())
        assert_near(arm.wrench, weight)

        scene.push("part", force=[0, 0, -1], moment=[0, 0.01, 0])
        scene.wait(0.1)
        assert_near(arm.wrench, weight + in_base(base, tool, pose[:3, 3], [0, 0, -1], np.array([0, 0.01, 0])))
        scene.push("part")

        wrenches, history = sampled(scene, lambda: arm.wrench, lambda: poses(scene, "arm.tool", "part"))
        arm.move_joints(arm.q + np.array([0.3, -0.2, 0, 0.2, 0.3, 0.3, 0.5]), duration=1, profile="quintic")
        for n in range(20, 220, 20):
            load = newton_euler(part, *(pose for _, pose in history[n - 1 : n + 2]))
            assert_near(wrenches[n + 1], in_base(base, history[n][0], *load))
        arm.release()
        assert not arm.wrench.any()
