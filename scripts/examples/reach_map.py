"""Where on a table can a Panda point straight down? Inverse kinematics for a grid of points, in one call."""

import numpy as np

from armlab import load_robot

robot = load_robot("panda")
x, y = np.meshgrid(np.linspace(-0.9, 0.9, 49), np.linspace(0.9, -0.9, 21))
found = robot.ik(np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)]), direction="-z")

for row in np.reshape(found.success, x.shape):
    print("".join("#" if reached else "." for reached in row))
print(f"{np.sum(found.success)} of {len(found)} points. The corner: {found[0].reason}")
