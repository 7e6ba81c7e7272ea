"""Torque control of an iiwa: a spring to a goal, with and without the gravity torques. Add --gui to watch."""

import sys

import numpy as np

from armlab import ArmState, Scene

STIFFNESS, DAMPING = 100.0, 20.0

with Scene(gui="--gui" in sys.argv, physics="dynamic") as scene:
    arm = scene.add_robot("arm", "iiwa")
    goal = arm.q + np.array([0.6, 0.2, 0, 0.3, 0, 0, 0])

    def spring(state: ArmState) -> np.ndarray:
        # Going through the mass matrix gives the light wrist and the heavy shoulder the same response.
        return state.mass_matrix @ (STIFFNESS * (goal - state.q) - DAMPING * state.velocity)

    arm.control(spring, mode="torque", duration=2)
    sag = np.abs(arm.q - goal).max()
    arm.control(lambda state: spring(state) + state.gravity_torques, mode="torque", duration=2)
    error = np.abs(arm.q - goal).max()

    print(f"off its goal by {sag:.3f} rad with the spring alone, and by {error:.1e} rad with gravity compensated")
    scene.keep_open()

sys.exit(not error < 1e-5 < sag)
