import pytest

from armlab import Scene, Transform

STEP = 1 / 240


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
def test_many_short_steps_of_any_kind_add_up_to_their_sum(physics):
    with Scene(physics=physics) as scene:
        arm = scene.add_robot("arm", "planar_2r")
        scene.add_frame("slider")
        for _ in range(100):
            scene.wait(0.01)
        assert scene.time == pytest.approx(1, abs=1e-9)
        for n in range(20):
            arm.move_joints([0.001 * (n % 2), 0], duration=0.101)
            scene.move_by("slider", Transform.tx(0.001), wrt="world", duration=0.011)
            scene.together([[{"wait": 0.001}] * 13, [{"wait": 0.006}] * 2])
            if physics == "dynamic":
                arm.control(lambda state: state.q, mode="position", duration=0.005)
        total = 1 + 20 * (0.125 + 0.005 * (physics == "dynamic"))
        assert total - 1e-9 <= scene.time < total + STEP
