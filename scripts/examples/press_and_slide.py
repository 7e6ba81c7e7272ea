"""Hybrid force and position control: an iiwa presses on a table with 10 N and slides along it. Add --gui to watch.

The contact is rigid, so a position cannot set the force. Torques can: the Jacobian's transpose gives those that press
down, and an integral of the error in `arm.wrench` trims them. In all other directions a spring holds the tool.
"""

import sys

import numpy as np

from armlab import Scene, Transform

FORCE = 10.0  # N
FORCE_GAIN = 10.0  # Of the integral, per second.
STIFFNESS, DAMPING = 1600.0, 80.0  # For each kilogram that is moved.
PRESS_SECONDS, SLIDE_SECONDS, SLIDE_LENGTH = 1.0, 3.0, 0.15
TIME_STEP = 1 / 240
BALL_RADIUS, GAP = 0.02, 0.002

physics = {"mode": "dynamic", "step": TIME_STEP, "may_touch": [["ball", "table"]]}
with Scene(gui="--gui" in sys.argv, physics=physics) as scene:
    arm = scene.add_robot("arm", "iiwa", tool={"parent": "lbr_iiwa_link_7", "chain": Transform.tz(0.065)})
    scene.add_body("ball", parent="arm.tool", shape={"sphere": {"radius": BALL_RADIUS}}, color="red")
    start = scene.pose("arm.tool")
    below_ball = start.position - [0, 0, BALL_RADIUS + GAP + 0.01]
    scene.add_body("table", shape={"box": {"size": [0.3, 0.5, 0.02]}}, chain=Transform.from_position(below_ball))

    push = FORCE
    forces = []
    while scene.time < PRESS_SECONDS + SLIDE_SECONDS:
        q, velocity, tool = arm.q, arm.velocity, scene.pose("arm.tool")
        jacobian = arm.robot.jacobian(q)

        # Position control, in every direction but z. The slide starts and ends smoothly.
        phase = np.pi * max(scene.time - PRESS_SECONDS, 0) / SLIDE_SECONDS
        target = start.position + np.array([0, SLIDE_LENGTH * (1 - np.cos(phase)) / 2, 0])
        position_error = (target - tool.position) * [1, 1, 0]
        rotation_error = (start.rotation @ tool.rotation.inverse()).as_rotation_vector()
        spring = STIFFNESS * np.concatenate([position_error, rotation_error])
        acceleration = np.linalg.pinv(jacobian) @ spring - DAMPING * velocity

        # Force control along z. The wrench is what the table does to the tool, so its z is positive.
        wrench = arm.wrench
        force = wrench[2]
        if force > 0:
            push += FORCE_GAIN * (FORCE - force) * TIME_STEP

        # The arm opposes the friction that it has measured, and the force that it wants along z.
        to_oppose = np.array([*wrench[:2], push, *wrench[3:]])
        arm.command(torque=arm.robot.inverse_dynamics(q, velocity, acceleration) - jacobian.T @ to_oppose)
        scene.step()
        if scene.time > PRESS_SECONDS:
            forces.append(force)

    slid = scene.pose("arm.tool").position[1] - start.position[1]
    print(f"the ball slid {1000 * slid:.0f} mm, and pressed with {min(forces):.2f} to {max(forces):.2f} N")
    scene.keep_open()
