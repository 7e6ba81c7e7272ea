import numpy as np
import pytest

from support import run

ARM = "robots: {arm: {model: planar_2r, params: {L1: 0.5, L2: 0.3}}}\nprogram:\n  - move_joints: {to: [30, 45]}\n"
FRAMES = """frames:
  B: {chain: [translate: [4, 3, 0], rz: 30], points: {P: [3, 7, 0]}}
  C: {chain: [align: {x: [1, 2, 3], y: [2, -1, 0]}]}
program:
"""


@pytest.mark.parametrize(
    ("position", "hint"),
    [
        ("0.645, 0.462", "cos(q2) for cos(q1 + q2)"),
        ("0.540, 0.511", "sin and cos"),
        ("0.389, 0.633", "the lengths 0.5 m and 0.3 m are swapped"),
        ("0.433, 0.25", "leaves out the last link"),
        ("0.3537, -0.6104", "radians"),
        ("0.723, 0.172", "the sign of q2"),
        ("51.07, 53.98", "another length unit: cm"),
    ],
)
def test_a_slip_in_forward_kinematics_is_named(write, position, hint):
    assert (
        hint
        in run(write(f"{ARM}  - expect: {{frame: arm.tool, position: [{position}, 0], tolerance: 0.002}}"))
        .checks[0]
        .hint
    )


@pytest.mark.parametrize(
    ("check", "hint"),
    [
        ("world, wrt: B, pose: [matrix: [[0.866,0.5,0,-4],[-0.5,0.866,0,-3],[0,0,1,0]]]", "-p where an inverse has"),
        ("B.P, position: [-0.902, 7.562, 0]", "the translation is forgotten"),
        ("B.P, position: [1.062, 12.160, 0]", "translated first and then turned"),
        ("B, orientation: [rz: -30]", "transpose"),
        ("B, orientation: [quaternion_wxyz: [0.866, 0, 0, 0.5]]", "half the angle"),
        ("C, orientation: [rpy: [0, -53.301, 63.435]]", "atan2"),
        ("C, orientation: [rpy: [63.435, -53.301, 180]]", "the turn about z roll"),
    ],
)
def test_a_slip_with_transforms_is_named(write, check, hint):
    assert (
        hint
        in run(write(f"{FRAMES}  - expect: {{frame: {check}, tolerance: 0.01, angle_tolerance: 0.1}}")).checks[0].hint
    )


def test_another_branch_is_called_that(write):
    checks = "".join(f", expect: {{joints: {joints}, angle_tolerance: 0.1}}" for joints in ([90, -90], [360, 90]))
    other, turned = run(write(f"robots: {{arm: planar_2r}}\nprogram: [move_to: {{to: [1, 1, 0]}}{checks}]")).checks
    assert other.hint == "the expected values reach the same point, on another branch of the inverse kinematics"
    assert "a whole turn" in turned.hint


def test_a_random_wrong_figure_gets_no_hint(write):
    points = np.random.default_rng(0).uniform(-0.8, 0.8, (18, 2)).round(3)
    checks = "".join(f"  - expect: {{frame: arm.tool, position: [{x}, {y}, 0], tolerance: 0.002}}\n" for x, y in points)
    assert [check.hint for check in run(write(ARM + checks)).checks] == [None] * 18


@pytest.mark.parametrize(
    ("jacobian", "hint"),
    [
        ("[[-300, -300], [-500, 0]]", "one sign, that of row 2, column 1"),
        ("[[-300, 500], [-300, 0]]", "the transpose"),
        ("[[-0.3, -0.3], [0.5, 0]]", "another length unit: m, where mm is meant"),
        ("[[0, 0], [0, 0], [1, 1], [-300, -300], [500, 0], [0, 0]]", "the angular rows first"),
    ],
)
def test_a_slip_in_a_jacobian_is_named(write, jacobian, hint):
    arm = "units: {length: mm}\nrobots: {arm: {model: planar_2r, params: {L1: 0.5 m, L2: 0.3 m}, start: [0, 90]}}\n"
    (check,) = run(write(f"{arm}program: [expect: {{jacobian: {jacobian}}}]")).checks
    assert hint in check.hint


def test_a_body_that_has_fallen_is_not_taken_for_the_frame_that_it_fell_from(write):
    name = write("""
        physics: dynamic
        frames: {hook: {chain: [translate: [1, 0, 1]]}}
        bodies: {ball: {chain: [translate: [1, 0, 1]], shape: {sphere: {radius: 0.1}}, mass: 1}}
        program: [wait: 0.3, expect: {frame: ball, position: [1, 0, 1]}]
        """)
    assert [(check.passed, check.hint) for check in run(name).checks] == [(False, None)]
