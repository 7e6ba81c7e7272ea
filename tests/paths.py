"""Seeded moves on arms of two to seven joints, some near singularities, and TOPP-RA's time for the same paths."""

import numpy as np

from armlab import MotionError, Scene, Transform, load_robot
from references import toppra
from support import quietly, sampled

ARMS = ("planar_2r", "scara", "stanford", "ur5e", "puma560", "xarm6", "iiwa", "panda")
KINDS = ("line", "arc", "blends", "planned", "singular")


def limits_of(robot):
    """Speed, acceleration and jerk, (3, n), with the defaults that the manual gives."""
    rows = []
    for joint in (robot.joints[name] for name in robot.joint_names):
        speed = joint.speed or (np.pi if joint.kind == "angle" else 1)
        acceleration = joint.acceleration or 4 * speed
        rows.append([speed, acceleration, joint.jerk or 10 * acceleration])
    return np.transpose(rows)


def use_of_limits(robot, joints, step=1 / 240):
    """The greatest share of its speed, acceleration and jerk that any joint takes, by finite differences."""
    q = np.array([joints[0]] * 3 + list(joints) + [joints[-1]] * 3)
    assert ((robot.limits[:, 0] <= q) & (q <= robot.limits[:, 1])).all()
    return np.array(
        [
            (np.abs(np.diff(q, n + 1, axis=0)) / step ** (n + 1) / limit).max()
            for n, limit in enumerate(limits_of(robot))
        ]
    )


def played(seed, *, jerk=None, step=1 / 240):
    """The robot, its joint values at each step, and the targets, of the first such move that can be made."""
    name, kind, random = ARMS[seed % len(ARMS)], KINDS[seed % len(KINDS)], np.random.default_rng(seed)
    robot = load_robot(name)
    joints = {joint: {"jerk": jerk} for joint in robot.joint_names} if jerk else {}
    lower, upper = np.clip(robot.limits, -3, 3).T
    while True:
        q = (lower + upper) / 2 + (upper - lower) * random.uniform(-0.3, 0.3, len(lower))
        if kind == "singular":
            near = q + (upper - lower) * random.normal(0, 0.05, (300, len(q)))
            q = near[np.abs(robot.singularity_margin(near) - 0.004).argmin()]
        ends = q + (upper - lower) * random.normal(0, 0.12 if kind == "planned" else 0.04, (4, len(q)))
        ends = np.clip([2 * q - ends[0], *ends] if kind == "singular" else [q, *ends], lower, upper)
        targets = [pose.position if len(q) < 4 else pose for pose in robot.fk(ends)]
        with quietly(), Scene(physics={"on_collision": "ignore", "step": step}) as scene:
            # Motors of no stated effort do not slow a planned move.
            keys = {joint: {**joints.get(joint, {}), "effort": 1e9} for joint in robot.joint_names}
            arm = scene.add_robot("arm", name, joints=keys, start=ends[0])
            (rows,) = sampled(scene, lambda arm=arm: arm.q)
            try:
                if kind == "planned":
                    middle = Transform.from_position(robot.fk((ends[0] + ends[1]) / 2).position)
                    scene.add_body("ball", shape={"sphere": {"radius": 0.02}}, chain=middle)
                    arm.move_joints(ends[1], avoid=True)
                elif kind == "arc":
                    arm.move_arc(targets[2], robot.fk(ends[1]).position)
                else:
                    for target in targets[1:3] if kind == "blends" else ():
                        arm.move_line(target, blend=10 ** random.uniform(-2.5, -1))
                    arm.move_line(targets[3 if kind == "blends" else 1])
            except MotionError:
                continue
            return arm.robot, np.array(rows), robot.fk(ends).position, kind


def toppra_time(robot, rows):
    """It stops wherever the rows turn a sharp corner."""
    rows = rows[np.append(True, np.linalg.norm(np.diff(rows, axis=0), axis=1) > 1e-9)]
    steps = np.diff(rows, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    for corner in np.flatnonzero((steps[1:] * steps[:-1]).sum(axis=1) < 0.7 * lengths[1:] * lengths[:-1])[:1]:
        parts = rows[: corner + 1], rows[corner + 2 :]
        return sum(toppra_time(robot, part) for part in parts if len(part) > 4)
    s, (speed, acceleration, _) = np.append(0, np.cumsum(lengths)), limits_of(robot)
    constraints = [
        toppra.constraint.JointVelocityConstraint(speed),
        toppra.constraint.JointAccelerationConstraint(acceleration),
    ]
    timing = toppra.algorithm.TOPPRA(constraints, toppra.SplineInterpolator(s, rows), gridpoints=s)
    rates = timing.compute_parameterization(0, 0)[1]
    return float((2 * lengths / (rates[1:] + rates[:-1])).sum())
