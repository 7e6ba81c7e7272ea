"""Jog a Panda's tool from the keyboard, at the speed of a slider. Add --gui; without it, w is held for a second.

The up and down arrows move along x, the left and right arrows along y, and w and s along z. Escape ends it.
"""

import sys

import numpy as np

from armlab import Scene

DIRECTIONS = {
    "up": [1, 0, 0],
    "down": [-1, 0, 0],
    "left": [0, 1, 0],
    "right": [0, -1, 0],
    "w": [0, 0, 1],
    "s": [0, 0, -1],
}
HAS_WINDOW = "--gui" in sys.argv

with Scene(gui=HAS_WINDOW) as scene:
    arm = scene.add_robot("arm", "panda")
    start = scene.pose("arm.tool").position

    def jog(keys: frozenset[str]) -> None:
        speed = scene.slider("speed (m/s)", 0, 0.2, 0.1)
        direction = sum((np.array(DIRECTIONS[key]) for key in keys if key in DIRECTIONS), np.zeros(3))
        arm.command(tool_velocity=[*speed * direction, 0, 0, 0], wrt="world")
        scene.step()

    if HAS_WINDOW:
        print("arrows: x and y;  w and s: z;  escape: end", flush=True)
        while "escape" not in scene.keys:
            jog(scene.keys)
    else:
        while scene.time < 1:
            jog(frozenset({"w"}))

    moved = scene.pose("arm.tool").position - start
    print(f"the tool has moved by {[round(1000 * metres) for metres in moved.tolist()]} mm")
