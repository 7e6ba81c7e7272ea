import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import InputError, load_robot
from support import RandomTree, robot_from

G = 9.81
TWO_BOBS = """
    joints: [q1, q2]
    links:
      one: {chain: [rz: q1, tx: 0.8], mass: 3}
      two: {chain: [rz: q2, tx: 0.5], mass: 2}
    """


def test_two_point_masses_have_the_textbook_equations_of_motion(write, either_kernel):
    robot, (m1, m2, l1, l2) = load_robot(write(TWO_BOBS)), (3, 2, 0.8, 0.5)
    q, v, a = np.array([[0.4, 1.1], [0.7, -1.3], [2.0, 0.5]])
    c2, s2 = np.cos(q[1]), np.sin(q[1])
    shared = m2 * l2 * (l2 + l1 * c2)
    M = np.array([[(m1 + m2) * l1**2 + m2 * l2 * (l2 + 2 * l1 * c2), shared], [shared, m2 * l2**2]])
    coriolis = m2 * l1 * l2 * s2 * np.array([-v[1] * (2 * v[0] + v[1]), v[0] ** 2])
    weight = G * (m2 * l2 * np.cos(q.sum()) + np.array([(m1 + m2) * l1 * np.cos(q[0]), 0]))
    assert_allclose(robot.mass_matrix(q), M, atol=1e-14)
    assert_allclose(robot.gravity_torques(q, gravity=(0, -G, 0)), weight, atol=1e-13)
    assert_allclose(robot.inverse_dynamics(q, v, a, [0, -G, 0]), M @ a + coriolis + weight, atol=1e-13)
    assert_allclose(robot.forward_dynamics(q, v, M @ a + coriolis), a, atol=1e-13)
    # A push along -y on the tool of the straight arm has levers of 1.3 m and 0.5 m.
    pushed = robot.inverse_dynamics([0, 0], [0, 0], [0, 0], wrench=[0, -10, 0, 0, 0, 1])
    assert_allclose(pushed, [13 - 1, 5 - 1], atol=1e-14)
    assert_allclose(robot.forward_dynamics([0, 0], [0, 0], pushed, wrench=[0, -10, 0, 0, 0, 1]), 0, atol=1e-14)


@pytest.mark.parametrize("seed", range(12))
def test_trees_with_slides_screws_and_coupled_joints_obey_lagranges_equations(write, seed, either_kernel):
    tree, random = RandomTree(seed, branching=seed % 2), np.random.default_rng(seed)
    masses = {}
    for name, keys in tree.keys["links"].items():
        masses[name] = random.uniform(0.5, 3), random.normal(size=3), random.uniform(0.1, 0.2, 3)
        keys.update(mass=masses[name][0], center_of_mass=masses[name][1].tolist(), inertia=masses[name][2].tolist())
    robot = robot_from(write(json.dumps(tree.keys)))
    names, gravity = list(robot.joints), random.normal(0, 6, 3)
    q, v, a = random.uniform(-1, 1, (3, len(names)))

    def named(values):
        return dict(zip(names, values, strict=True))

    def slope(function, h):
        return (8 * (function(h) - function(-h)) - function(2 * h) + function(-2 * h)) / (12 * h)

    def lagrangian(q, v):
        total = 0.0
        for name, (mass, center, moments) in masses.items():
            T, rate = tree.pose(name, named(q)), slope(lambda h: tree.pose(name, named(q + h * v)), 1e-3)
            spin = (T[:3, :3].T @ rate[:3, :3])[[2, 0, 1], [1, 2, 0]]
            speed, place = rate[:3] @ [*center, 1], T[:3] @ [*center, 1]
            total += mass * (speed @ speed / 2 + gravity @ place) + moments @ spin**2 / 2
        return total

    # One equation along a random direction of the arm's joints holds only if each of theirs does.
    way = random.normal(size=len(names)) * np.isin(names, robot.joint_names)

    def momentum(t):
        at = q + v * t + a * t**2 / 2, v + a * t
        return (lagrangian(at[0], at[1] + way) - lagrangian(at[0], at[1] - way)) / 2

    expected = slope(momentum, 2e-3) - slope(lambda h: lagrangian(q + h * way, v), 2e-3)
    torques = robot.inverse_dynamics(named(q), named(v), named(a), gravity)
    assert torques @ way[: len(torques)] == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_a_batch_gives_what_its_rows_do_and_single_arguments_go_with_any_batch(either_kernel):
    robot, random = load_robot("panda"), np.random.default_rng(0)
    (q, v, a), gravity, wrench = (
        random.normal(size=(3, 19, 7)),
        random.normal(size=(19, 3)),
        random.normal(size=(19, 6)),
    )
    torques = robot.inverse_dynamics(q, v, a, gravity, wrench)
    assert_allclose(torques, list(map(robot.inverse_dynamics, q, v, a, gravity, wrench)), atol=1e-12)
    assert_allclose(robot.inverse_dynamics(q, v, a), list(map(robot.inverse_dynamics, q, v, a)), atol=1e-12)
    assert_allclose(robot.forward_dynamics(q, v, torques, gravity, wrench), a, atol=1e-10)
    assert_allclose(robot.mass_matrix(q), list(map(robot.mass_matrix, q)), atol=1e-13)
    assert_allclose(robot.inverse_dynamics(q, np.zeros(7), [0] * 7), robot.gravity_torques(q), atol=1e-13)
    assert robot.gravity_torques(q[0], gravity).shape == (19, 7)
    assert robot.inverse_dynamics(q[:0], v[:0], a[:0]).shape == (0, 7)
    opened = dict(zip(robot.joint_names, q.T, strict=True)) | {"panda_finger_joint1": 0.04}
    assert_allclose(robot.forward_dynamics(opened, v, torques, gravity, wrench), a, atol=1e-10)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 0], [0], [0, 0]), r"the velocity of .* must have shape \(2,\)"),
        ((np.zeros(2), np.zeros(2), np.full(2, np.nan)), "the acceleration of .* must be finite"),
        ((np.zeros(2), None, np.zeros(2)), "the velocity of"),
        ((np.zeros((3, 2)), np.zeros((4, 2)), np.zeros(2)), "batches of different lengths"),
        ((np.zeros(2), np.zeros(2), np.zeros(2), 9.81), r"gravity must have shape \(3,\)"),
        ((np.zeros(2), np.zeros(2), np.zeros(2), np.zeros((1, 9))), r"gravity must have shape \(3,\)"),
        (([0, 0], [0, 0], [0, 0], (0, 0, 0), [0, 0, 1]), r"the wrench.* must have shape \(6,\)"),
    ],
)
def test_a_wrong_argument_is_named(arguments, cause, either_kernel):
    with pytest.raises(InputError, match=cause):
        load_robot("planar_2r").inverse_dynamics(*arguments)


def test_a_joint_that_moves_no_mass_has_no_forward_dynamics(either_kernel):
    robot = load_robot("puma560")
    with pytest.raises(InputError, match=r"can move q[56].* without moving any mass"):
        robot.forward_dynamics(robot.start, np.zeros(6), np.zeros(6))
