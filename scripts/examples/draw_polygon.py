"""A UR5e draws a hexagon with rounded corners, at an even speed. Add --gui to watch."""

import sys

import numpy as np

from armlab import Scene

SPEED = 0.1

with Scene(gui="--gui" in sys.argv) as scene:
    arm = scene.add_robot("arm", "ur5e")
    angles = np.radians(np.arange(30, 390, 60))
    corners = np.column_stack([0.5 + 0.15 * np.cos(angles), 0.15 * np.sin(angles), np.full(6, 0.1)])
    middle_of_a_side = (corners[0] + corners[-1]) / 2
    arm.move_to(middle_of_a_side)

    path: list[np.ndarray] = []
    scene.on_step(lambda: path.append(scene.pose("arm.tool").position))
    for corner in corners:
        arm.move_line(corner, speed=SPEED, blend=0.03)
    arm.move_line(middle_of_a_side, speed=SPEED)
    scene.keep_open()

speeds = 240 * np.linalg.norm(np.diff(path, axis=0), axis=1)[60:-60]
print(f"between its start and its stop, the tool went at {speeds.min():.4f} to {speeds.max():.4f} m/s")
sys.exit(not np.allclose(speeds, SPEED, rtol=0.01))
