import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import Rotation, deg
from support import ROOT, refusal, run

SCENARIOS = sorted((ROOT / "scenarios").rglob("*.yaml"))


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.stem)
def test_every_bundled_scenario_passes_with_no_warning(path):
    result = run(path)
    assert result.checks
    assert result.passed
    assert (result.warnings, result.collisions) == ((), ())


def test_every_numeric_example_has_a_scenario_that_names_it():
    named = {
        int(number)
        for path in SCENARIOS
        for numbers in re.findall(r"Examples? (\d+(?: and \d+)?)\.", path.read_text())
        for number in numbers.split(" and ")
    }
    assert named == {
        3,
        4,
        5,
        7,
        9,
        11,
        12,
        13,
        14,
        15,
        16,
        18,
        19,
        20,
        42,
        43,
        71,
        72,
        73,
        74,
        76,
        77,
        88,
        89,
        92,
        93,
        94,
    }


def test_the_two_actuator_arm_ends_where_example_14_says():
    tool = run("two_actuator_arm").frames["arm.tool"]
    assert_allclose([tool.computed.position, tool.simulated.position], [[0.101, -0.101, 0.095]] * 2, atol=1e-15)


def test_example_43_as_axis_and_angle_and_as_a_quaternion():
    frame = run("ex43_axis_and_angle").frames["B"]
    for rotation in (frame.computed.rotation, frame.simulated.rotation):
        axis, angle = rotation.as_axis_angle()
        assert_allclose([*axis, np.degrees(angle)], [0.488227, -0.130820, 0.862856, 98.421058], rtol=0, atol=1e-6)
        assert_allclose(rotation.as_quaternion_xyzw(), [0.369644, -0.099046, 0.653281, 0.653281], rtol=0, atol=1e-6)


def test_the_texts_local_rotation_matrix_is_the_transpose():
    A = Rotation.from_euler("zxy", deg([30, 30, 30]), about="moving").inverse()
    assert_allclose(A, [[0.625, 0.649519, -0.433013], [-0.433013, 0.75, 0.5], [0.649519, -0.125, 0.75]], atol=1e-6)


def test_example_89_as_printed_is_refused(write):
    text = (ROOT / "scenarios/textbook/ex89_moved_points.yaml").read_text().replace("lift: 0", "lift: 1")
    assert re.match(r"scene.yaml:14:\d+: no rigid motion does this: points 1 and 3", refusal(write(text)))
