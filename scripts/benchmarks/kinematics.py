"""Forward kinematics, Jacobians and IK through the public API, with every answer checked against Pinocchio."""

from __future__ import annotations

import sys
import sysconfig
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pinocchio
import pybullet_data
from benchmarks.measuring import Row, costs, faster, interleaved, measured, megabytes
from benchmarks.peers import Mujoco, Pinocchio, toolbox

from armlab import Robot, Transform, load_robot

BULLET = Path(pybullet_data.getDataPath())
EXAMPLES = Path(sysconfig.get_path("purelib"), "cmeel.prefix/share/example-robot-data/robots")
ARMS = {
    "Panda": (BULLET / "franka_panda/panda.urdf", "panda_grasptarget"),
    "UR5": (EXAMPLES / "ur_description/urdf/ur5_robot.urdf", "tool0"),
    "iiwa": (BULLET / "kuka_iiwa/model.urdf", "lbr_iiwa_link_7"),
}
SINGLES, BATCH, TARGETS = 2000, 100_000, 1000

MEMORY = "import numpy, armlab; armlab.load_robot('panda').{}(numpy.ones(({}, 7)))"


def rows() -> Iterator[Row]:
    for name, (path, tool) in ARMS.items():
        robot = load_robot(path, tool=tool)
        reference = Pinocchio(path, tool, robot.joint_names)
        q = np.random.default_rng(0).uniform(*robot.limits.T, (BATCH, len(robot.joint_names)))
        yield from _forward(name, robot, reference, q)
        yield from _dynamics(name, robot, reference, q)
        yield from _inverse(name, robot, reference, q[:TARGETS])
    for method, size in (("fk", 16), ("jacobian", 42)):
        idle, busy = (measured(sys.executable, "-c", MEMORY.format(method, count))[2] for count in (1, 1_000_000))
        yield costs(
            f"Memory for `{method}` of 1,000,000", busy - idle, "input and output", 8e6 * (7 + size), 1.5, megabytes
        )


def _forward(name: str, robot: Robot, reference: Pinocchio, q: np.ndarray) -> Iterator[Row]:
    ets, mujoco, singles = toolbox(reference), Mujoco(reference, q, robot.fk(q).position), list(q[:SINGLES])
    poses, jacobians = (np.array([method(row) for row in singles]) for method in (reference.fk, reference.jacobian))
    for ours in ([robot.fk(row) for row in singles], robot.fk(q)[:SINGLES], ets.eval(q[:SINGLES])):
        np.testing.assert_allclose(ours, poses, atol=1e-9)
    for ours in (
        [robot.jacobian(row) for row in singles],
        robot.jacobian(q)[:SINGLES],
        np.hstack(mujoco.jacobians())[:SINGLES],
    ):
        np.testing.assert_allclose(ours, jacobians, atol=1e-9)

    model, data, frame, axes = reference.model, reference.data, reference.frame, pinocchio.LOCAL_WORLD_ALIGNED

    def pinocchio_fk() -> None:
        for row in singles:
            pinocchio.forwardKinematics(model, data, row)
            pinocchio.updateFramePlacement(model, data, frame)

    def pinocchio_jacobian() -> None:
        for row in singles:
            pinocchio.computeFrameJacobian(model, data, row, frame, axes)

    def looping(method: Callable[[np.ndarray], object]) -> Callable[[], None]:
        def loop() -> None:
            for row in singles:
                method(row)

        return loop

    tasks = [
        ("One FK", SINGLES, 1.5, looping(robot.fk), {"Pinocchio": pinocchio_fk, "Toolbox": looping(ets.eval)}),
        (
            "One Jacobian",
            SINGLES,
            1.5,
            looping(robot.jacobian),
            {"Pinocchio": pinocchio_jacobian, "Toolbox": looping(ets.jacob0)},
        ),
        ("FK of 100,000", 1, 20, lambda: robot.fk(q), {"Toolbox": lambda: ets.eval(q)}),
        ("Jacobians of 100,000", 1, 5, lambda: robot.jacobian(q), {"MuJoCo": mujoco.jacobians}),
    ]
    for task, count, target, ours, peers in tasks:
        times = interleaved({"ours": ours, **peers})
        best = min(peers, key=times.get)
        yield faster(f"{task}, {name}", times["ours"] / count, best, times[best] / count, target)


def _dynamics(name: str, robot: Robot, reference: Pinocchio, q: np.ndarray) -> Iterator[Row]:
    model, data, pool = reference.model, reference.data, pinocchio.ModelPool(reference.model, 1)
    states = q, *np.random.default_rng(1).normal(size=(2, *q.shape))
    singles, columns = list(zip(*(rows[:SINGLES] for rows in states), strict=True)), [rows.T for rows in states]
    expected = [pinocchio.rnea(model, data, *state).copy() for state in singles]
    for ours in ([robot.inverse_dynamics(*state) for state in singles], robot.inverse_dynamics(*states)[:SINGLES]):
        np.testing.assert_allclose(ours, expected, atol=1e-9)

    def one_by_one() -> None:
        for values, velocity, acceleration in singles:
            robot.inverse_dynamics(values, velocity, acceleration)

    def pinocchio_one_by_one() -> None:
        for values, velocity, acceleration in singles:
            pinocchio.rnea(model, data, values, velocity, acceleration)

    times = interleaved({"ours": one_by_one, "theirs": pinocchio_one_by_one})
    yield faster(f"One inverse dynamics, {name}", times["ours"] / SINGLES, "Pinocchio", times["theirs"] / SINGLES, 1)
    times = interleaved(
        {"ours": lambda: robot.inverse_dynamics(*states), "theirs": lambda: pinocchio.rneaInParallel(1, pool, *columns)}
    )
    yield faster(f"Inverse dynamics of 100,000, {name}", times["ours"], "Pinocchio's batch", times["theirs"], 3)


def _inverse(name: str, robot: Robot, reference: Pinocchio, q: np.ndarray) -> Iterator[Row]:
    ets, matrices = toolbox(reference), np.array([reference.fk(row) for row in q])
    targets = Transform.from_matrix(matrices)

    def solved(answers: np.ndarray) -> float:
        inside = ((robot.limits[:, 0] <= answers) & (answers <= robot.limits[:, 1])).all(axis=1)
        misses = np.abs([reference.fk(row) for row in answers] - matrices).max(axis=(1, 2))
        return float(np.mean(inside & (misses <= 1e-6)))

    def theirs() -> list[np.ndarray]:
        return [ets.ik_LM(matrix, tol=1e-13, k=0.1).q for matrix in matrices]

    times = interleaved({"ours": lambda: robot.ik(targets), "Toolbox": theirs})
    row, share = (
        faster(f"IK of 1,000 in a batch, {name}", times["ours"], "Toolbox's loop", times["Toolbox"], 8),
        solved(robot.ik(targets).q),
    )
    row.ours += f", {share:.1%} solved"
    row.beside += f", {solved(np.array(theirs())):.1%}"
    row.met &= share >= 0.999
    yield row

    nearby = np.clip(q + np.random.default_rng(2).normal(0, 0.05, q.shape), *robot.limits.T)
    for whence, starts, target in (("the default start", [None] * len(q), 8), ("nearby", list(nearby), 3)):
        given = {
            "Transform": list(zip(targets, starts, strict=True)),
            "array": list(zip(matrices, starts, strict=True)),
        }
        tasks = {kind: partial(_one_by_one, robot.ik, calls) for kind, calls in given.items()}
        tasks["Toolbox"] = lambda calls=given["array"]: [ets.ik_LM(T, start, tol=1e-13, k=0.1) for T, start in calls]
        times = {kind: seconds / len(q) for kind, seconds in interleaved(tasks).items()}
        assert solved(np.array([result.q for result in tasks["array"]()])) >= 0.999
        yield faster(
            f"One IK from {whence}, {name}",
            max(times["Transform"], times["array"]),
            "Toolbox",
            times["Toolbox"],
            target,
        )


def _one_by_one(ik: Callable[..., object], calls: list[tuple[object, object]]) -> list[object]:
    return [ik(target, start) for target, start in calls]
