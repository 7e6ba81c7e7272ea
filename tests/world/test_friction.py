import numpy as np
import pytest

from armlab import Scene, Transform

G = 9.81


@pytest.mark.parametrize(
    ("of_table", "of_block", "friction"),
    [(None, None, 0.64), (0.3, None, 0.3), (None, 0.2, 0.2), (0.9, 0.3, 0.3), (0, 1, 0)],
)
def test_a_block_holds_on_a_gentle_slope_and_slides_down_a_steep_one_as_its_friction_says(of_table, of_block, friction):
    for slope in (0.9 * friction, 1.0):
        gravity = G * np.array([0.6 * slope, 0.8 * slope, -1]) / np.hypot(1, slope)
        with Scene(physics={"mode": "dynamic", "gravity": gravity}) as scene:
            scene.add_body("table", shape={"box": {"size": [9, 9, 0.1]}}, friction=of_table)
            scene.add_body(
                "block", shape={"box": {"size": [0.1, 0.1, 0.02]}}, mass=1, friction=of_block, chain=Transform.tz(0.06)
            )
            scene.wait(1)
            slid = np.linalg.norm(scene.pose("block").position[:2])
        assert slid == pytest.approx(max(slope - friction, 0) * -gravity[2] / 2, rel=0.01, abs=1e-3)


@pytest.mark.parametrize("driven", [False, True])
def test_a_stack_rests_on_a_turntable_without_creeping(driven):
    disc, box = {"cylinder": {"radius": 0.4, "length": 0.05}}, {"box": {"size": [0.08, 0.08, 0.02]}}
    with Scene(physics={"mode": "dynamic", "on_collision": "ignore"}) as scene:
        if driven:
            links = {"top": {"chain": [{"rz": "q"}], "shape": disc}}
            motor = scene.add_robot("table", joints={"q": {"speed": 3, "acceleration": 3}}, links=links)
        else:
            scene.add_body("table", shape=disc, points={"top": [0, 0, 0]})
        for name, height in (("lower", 0.035), ("upper", 0.055)):
            scene.add_body(name, shape=box, mass=0.2, chain=Transform.from_position([0.2, 0, height]))
        scene.wait(0.2)
        if not driven:
            scene.spin("table", "z", rate=3)
            scene.wait(1)
        before = [scene.pose(name, "table.top").position for name in ("lower", "upper")]
        motor.move_joints([15]) if driven else scene.wait(5)
        after = [scene.pose(name, "table.top").position for name in ("lower", "upper")]
    # Steps along the tangent would take it 19 mm outwards.
    assert np.abs(np.subtract(after, before)).max() < 5e-4
