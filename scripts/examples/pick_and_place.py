"""A Panda moves a block onto a stand, under gravity. Add --gui to watch."""

import sys

from armlab import Scene, Transform, deg

with Scene(gui="--gui" in sys.argv, physics={"mode": "dynamic", "on_collision": "stop"}) as scene:
    scene.add_body(
        "stand", shape={"box": {"size": [0.14, 0.14, 0.1]}}, chain=Transform.from_position([0.45, 0.25, 0.05])
    )
    scene.add_body("block", shape={"box": {"size": 0.04}}, chain=Transform.from_position([0.5, -0.2, 0.02]), mass=0.1)
    arm = scene.add_robot("arm", "panda")

    # The tool's z axis points out of the hand, so it is turned over to point down.
    pick = scene.pose("block") @ Transform.rx(deg(180))
    place = Transform.from_position([0.45, 0.25, 0.12]) @ Transform.rx(deg(180))
    above = Transform.tz(0.2)

    arm.move_to(above @ pick)
    arm.move_line(pick, speed=0.25)
    arm.grasp("block")
    arm.move_line(above @ pick, blend=0.05)
    arm.move_line(above @ place, blend=0.05)
    arm.move_line(place, speed=0.2)
    arm.release()
    arm.move_line(above @ place)

    scene.expect("block", position=place.position)
    print(scene.result)
    scene.keep_open()

sys.exit(not scene.result.passed)
