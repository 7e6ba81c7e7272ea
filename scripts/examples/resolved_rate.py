"""Resolved-rate servoing: a Panda's tool catches up with a target that goes round a circle. Add --gui to watch.

At each time step the tool is given the target's velocity, plus a correction in proportion to its error. The
pseudoinverse of the Jacobian turns that into the smallest joint velocities that achieve it.
"""

import sys

import numpy as np

from armlab import Scene

GAIN = 2.0  # The error shrinks as exp(-GAIN t).
CENTER, RADIUS = np.array([0.4, 0.0, 0.45]), 0.1
TURN_RATE = 1.0  # rad/s
FADE_SECONDS = 0.3  # The command is faded in, since a sudden start would ask too much of the wrist's motor.

with Scene(gui="--gui" in sys.argv) as scene:
    arm = scene.add_robot("arm", "panda")
    orientation = scene.pose("arm.tool").rotation

    while scene.time < 2 * np.pi / TURN_RATE:
        angle = TURN_RATE * scene.time
        target = CENTER + RADIUS * np.array([np.cos(angle), np.sin(angle), 0])
        target_velocity = RADIUS * TURN_RATE * np.array([-np.sin(angle), np.cos(angle), 0])

        tool = scene.pose("arm.tool")
        position_error = target - tool.position
        rotation_error = (orientation @ tool.rotation.inverse()).as_rotation_vector()
        twist = np.concatenate([target_velocity + GAIN * position_error, GAIN * rotation_error])

        fade = min(scene.time / FADE_SECONDS, 1)
        arm.command(velocity=fade * np.linalg.pinv(arm.robot.jacobian(arm.q)) @ twist)
        scene.step()

    print(f"after one turn the tool is {1000 * np.linalg.norm(position_error):.2f} mm from its target")
    scene.keep_open()
