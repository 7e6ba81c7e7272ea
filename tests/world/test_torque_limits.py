import pytest

from armlab import Scene
from support import quietly

STEP = 1 / 240


def warnings_of(torque, duration, start=0, **joint):
    """A wheel of 1 kg m^2 under a steady torque, so its speed is torque * t and its angle torque * t^2 / 2."""
    links = {"wheel": {"chain": [{"rz": "q"}], "mass": 1, "inertia": [1, 1, 1]}}
    with quietly(), Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", joints={"q": joint}, links=links, start=[start])
        arm.control(lambda _: [torque], mode="torque", duration=duration)
        return list(scene.result.warnings)


@pytest.mark.parametrize("sign", [1, -1])
def test_passing_a_speed_limit_is_said_once_even_in_the_last_step(sign):
    said = ["under torque control arm.q passes its speed limit of 2 rad/s"]
    assert warnings_of(4 * sign, 0.5, speed=2) == []
    assert warnings_of(4 * sign, 0.5 + STEP, speed=2) == said
    assert warnings_of(4 * sign, 1, speed=2) == said


def test_a_default_speed_limit_is_for_moves_only():
    assert warnings_of(20, 0.5) == []


@pytest.mark.parametrize("sign", [1, -1])
def test_running_into_the_end_of_a_range_is_said_once(sign):
    said = [f"under torque control arm.q runs into its limit of {sign * 0.5} rad, which stops it"]
    assert warnings_of(4 * sign, 0.48, limits=[-0.5, 0.5]) == []
    assert warnings_of(4 * sign, 1, limits=[-0.5, 0.5]) == said
    assert warnings_of(4 * sign, 0.1, start=0.5 * sign, limits=[-0.5, 0.5]) == said


@pytest.mark.parametrize("torque", [0, -1])
def test_resting_at_the_end_of_a_range_or_leaving_it_is_not_said(torque):
    assert warnings_of(torque, 0.2, start=0.5, limits=[-0.5, 0.5]) == []
