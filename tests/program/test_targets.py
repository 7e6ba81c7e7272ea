import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import ArmlabWarning, MotionError, Scene, Transform, deg
from support import quietly, run, sampled

NO_COLLISIONS = {"on_collision": "ignore"}


@pytest.mark.parametrize("avoid", [False, True])
@pytest.mark.parametrize("name", ["xarm6", "puma560", "panda"])
def test_a_bare_position_keeps_the_orientation_whenever_any_solution_can_and_else_warns(name, avoid):
    random = np.random.default_rng(0)
    with quietly(), Scene(physics=NO_COLLISIONS) as scene:
        arm = scene.add_robot("arm", name)
        home, start = arm.q, scene.pose("arm.tool")
        q = random.uniform(*np.clip(arm.robot.limits, -3, 3).T, (12, len(home)))
        for position in arm.robot.fk(q[~arm.collides(q)]).position:
            arm.move_joints(home)
            before = len(scene.result.warnings)
            arm.move_to(position, avoid=avoid)
            is_kept = scene.pose("arm.tool").rotation.angle_to(start.rotation) < 1e-5
            assert is_kept != any("the tool turns by" in warning for warning in scene.result.warnings[before:])
            found = arm.robot.ik_all(Transform.from_rotation(start.rotation, position))
            assert is_kept or all(avoid and arm.collides(solution.q) for solution in found)


def test_a_target_is_taken_when_its_own_move_starts_also_after_a_blend():
    ends = []
    for blend in (0, 0.01):
        with quietly(), Scene() as scene:
            arm = scene.add_robot("arm", "ur5e")
            scene.add_frame("table", chain=[{"translate": [0.5, 0, 0.2]}], points={"P": [0.1, 0, 0]})
            scene.spin("table", axis="z", rate=0.5, wrt="self")
            arm.move_line([0.5, 0, 0.4], speed=0.1, blend=blend)
            arm.move_line("table.P", speed=0.1)
            ends.append(scene.pose("arm.tool").position)
    assert ends[0][1] > 0.07
    assert np.linalg.norm(ends[0] - ends[1]) < 0.005


CART = """
    physics: {{mode: {mode}, on_collision: ignore}}
    frames: {{cart: {{}}, turntable: {{}}}}
    robots:
      lift: {{parent: cart, joints: [z], links: {{top: {{chain: [tz: z], mass: 50}}}}}}
      arm: {{model: ur5e, parent: lift.top}}
    program:
      - together:
          - {move}
          - move_by: {{frame: cart, chain: [ty: 0.3], wrt: world, duration: 2}}
          - move_to: {{robot: lift, to: {{position: [0, 0, 0.1], wrt: cart}}, duration: 1}}
    """


@pytest.mark.parametrize("mode", ["kinematic", "dynamic"])
@pytest.mark.parametrize("pace", ["duration: 2", "speed: 0.1"])
@pytest.mark.parametrize("verb", ["move_to", "move_line"])
def test_an_arm_on_a_moving_base_reaches_a_target_that_is_fixed_in_the_world(write, mode, pace, verb):
    move = f"[{verb}: {{robot: arm, to: [0.5, 0, 0.3], {pace}}}, expect: {{frame: arm.tool, position: [0.5, 0, 0.3]}}]"
    result = run(write(CART.format(mode=mode, move=move)))
    assert result.passed
    assert any("as seen from the base" in warning for warning in result.warnings) == (verb == "move_line")


def test_a_base_that_starts_to_move_later_is_said_to_spoil_the_move():
    with Scene() as scene:
        arm = scene.add_robot("arm", "ur5e")
        later = [{"wait": 0.5}, {"move_by": {"frame": "arm", "chain": [{"tx": 0.1}], "wrt": "world"}}]
        with pytest.warns(ArmlabWarning, match=r"it ends 0\.1 m from its target"):
            scene.together([lambda: arm.move_to([0.5, 0, 0.3], duration=2), later])


@pytest.mark.parametrize("through", [None, False, True])
def test_an_arc_passes_through_the_orientation_of_via_or_says_that_it_does_not(through):
    with quietly(), Scene() as scene:
        arm = scene.add_robot("arm", "ur5e")
        arm.move_line([0.5, 0, 0.3])
        via, end = (
            Transform.from_axis_angle("z", deg(angle), through=[0.4, 0, 0]) @ scene.pose("arm.tool")
            for angle in (100, 270)
        )
        (poses,) = sampled(scene, lambda: scene.pose("arm.tool"))
        arm.move_arc(end, via, speed=0.1, via_orientation=through)
        assert len(scene.result.warnings) == (through is None)
    nearest = min(poses, key=lambda pose: np.linalg.norm(pose.position - via.position))
    assert (nearest.rotation.angle_to(via.rotation) < 0.005) == bool(through)
    assert_allclose(poses[-1], end, atol=1e-9)


@pytest.mark.parametrize(
    ("robot", "move"),
    [
        ("planar_2r", "move_to: {to: {position: [1124.8, 1465.9, 0], orientation: [rz: 75]}"),
        ("{model: planar_2r, start: ready}", "move_line: {to: [1124.8, 1465.9, 0.04]"),
    ],
)
def test_a_rounded_target_is_refused_with_the_tolerance_that_reaches_it(write, robot, move):
    scenario = f"units: {{length: mm}}\nrobots: {{arm: {robot}}}\nprogram:\n  - {move}%s}}"
    with pytest.raises(MotionError) as refusal:
        run(write(scenario % ""))
    advice = re.search(r"tolerance: ([\d.]+) reaches it", str(refusal.value))[1]
    result = run(write(scenario % f", tolerance: {advice}"))
    assert float(advice) < 0.1
    assert_allclose(result.frames["arm.tool"].simulated.position, [1.1248, 1.4659, 0], atol=1e-4)
