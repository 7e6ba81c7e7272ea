"""A Panda finds the red one of three cubes with a camera on its wrist, and picks it up. Add --gui to watch."""

import sys

import numpy as np

from armlab import Scene, Transform, deg

SIDE = 0.04
DOWN = Transform.rx(deg(180))

with Scene(gui="--gui" in sys.argv, physics={"mode": "dynamic", "on_collision": "stop"}) as scene:
    arm = scene.add_robot("arm", "panda")
    scene.add_body("table", shape={"box": {"size": [1.4, 1, 0.04]}}, chain=Transform.tz(-0.02), color="tan")
    for color, x, y in [("red", 0.5, 0.12), ("green", 0.55, -0.1), ("blue", 0.38, -0.04)]:
        place = Transform.from_position([x, y, SIDE / 2])
        scene.add_body(f"{color}_cube", shape={"box": {"size": SIDE}}, chain=place, color=color, mass=0.1)
    beside_hand = Transform.from_position([0.06, 0, -0.08])
    scene.add_frame("wrist", parent="arm.tool", chain=beside_hand, camera={"size": [320, 240], "fov": deg(60)})

    arm.move_to(Transform.from_position([0.4, 0, 0.3]) @ DOWN)
    image = scene.capture("wrist")

    # Sums of 8-bit numbers would overflow, so the colours are made ordinary integers.
    red, green, blue = np.moveaxis(image.color.astype(int), 2, 0)
    points = image.points(wrt="world")[red > 2 * (green + blue)]
    # The camera sees the cube's top and some of its sides. The middle of the top is above that of the cube.
    top = points[points[:, 2] > points[:, 2].max() - 0.001]
    center = top.mean(axis=0) - [0, 0, SIDE / 2]
    print(f"{len(points)} pixels are red, and show a cube at {center.round(3)}")

    pick = Transform.from_position(center) @ DOWN
    above = Transform.tz(0.15) @ pick
    arm.move_to(above)
    arm.move_line(pick, speed=0.25)
    arm.grasp("red_cube")
    arm.move_line(above)

    scene.expect("red_cube", position=above.position, tolerance=0.002)
    print(scene.result)
    scene.keep_open()

sys.exit(not scene.result.passed)
