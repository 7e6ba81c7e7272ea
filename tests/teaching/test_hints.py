import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

from support import ROOT, run


def hints_with(write, name, *replacements):
    text = next((ROOT / "scenarios").rglob(f"{name}*.yaml")).read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return [check.hint for check in run(write(text)).checks if not check.passed]


def test_the_printed_figures_of_example_9_are_radians(write):
    printed = [
        ("3.251331, 0.232051, 1.837117", "-0.76, 3.27, -1.64"),
        ("2.828427, 1.024944, 2.224745", "3.08, 1.02, -1.86"),
        ("0.978664", "4.456"),
    ]
    assert (
        hints_with(write, "ex09", *printed)
        == [
            "the expected figure comes out if the file's degrees are taken as radians (an angle in radians needs its unit, as in 1.57 rad)"
        ]
        * 3
    )


def test_the_printed_matrix_of_example_20_is_in_the_other_frame(write):
    right = "[0.143417, 0.470879, -0.870462], [-0.872650, -0.354706, -0.335657], [-0.466812, 0.807748, 0.360042]"
    (hint,) = hints_with(
        write, "ex20", (right, "[0.992, 0.103, 0.0734], [-0.0633, 0.907, -0.416], [-0.109, 0.408, 0.906]")
    )
    assert hint.startswith("the expected figure is in another frame: it is B2 in world, not in B1")


@pytest.mark.parametrize(
    ("name", "right", "printed", "tolerance"),
    [
        ("ex03", "22.900635, 19.665064, 10.669873", "22.90, 19.66, 10.68", 0.02),
        ("ex15", "18.280445, 25.334936, 6.997595", "18.35, 25.35, 7.0", 0.08),
    ],
)
def test_the_printed_figures_of_examples_3_and_15_are_rounded_and_the_tolerance_named_passes(
    write, name, right, printed, tolerance
):
    assert hints_with(write, name, (right, printed)) == [
        f"this looks like rounding: the check would pass with tolerance: {tolerance}"
    ]
    assert hints_with(write, name, (f"{right}]", f"{printed}], tolerance: {tolerance}")) == []


P = np.array([1.0, 2.0, 3.0])
RIGHT = SciPy.from_euler("ZX", [30, 50], degrees=True)
OTHER_ORDER = SciPy.from_euler("zx", [30, 50], degrees=True).apply(P)
POINT = "frames: {B: {chain: %s, points: {P: [1, 2, 3]}}}\nprogram: [%s expect: {frame: B.P, position: %s}]"


@pytest.mark.parametrize(
    ("chain", "move", "figure", "words"),
    [
        ("[rz: 30 deg, rx: 50°]", "", SciPy.from_euler("ZX", [30, 50]).apply(P), "degrees are taken as radians"),
        ("[rz: 30, rx: 50]", "", OTHER_ORDER, "reversed order"),
        ("[]", "move_by: {frame: B, wrt: self, chain: [rz: 30, rx: 50]},", OTHER_ORDER, "fixed and moving axes"),
        ("[euler: {axes: zxy, angles: [30, 50, 0], about: moving}]", "", OTHER_ORDER, "fixed and moving axes"),
        ("[rz: 30, rx: 50]", "", RIGHT.inv().apply(P), "the inverse"),
        ("[rz: 30, rx: 50]", "", P, "another frame: it is B.P in B"),
        ("[rz: 30, rx: 50]", "", RIGHT.apply(P) * [1, -1, 1], "one sign, that of y"),
        (
            "[rz: 30, rx: 50]",
            "",
            SciPy.from_euler("ZX", [30, -50], degrees=True).apply(P),
            "one sign is wrong (rx: 50, line 1)",
        ),
        ("[]", "move_by: {frame: B, wrt: world, chain: [rx: 50, rz: 30]},", RIGHT.inv().apply(P), "the inverse"),
        (
            "[rz: 30, rx: 50]",
            "",
            SciPy.from_euler("ZX", [-30, -50], degrees=True).apply(P),
            "each turn's matrix is the transpose",
        ),
        (
            "[rpy: [50, 20, 30]]",
            "",
            SciPy.from_euler("xyz", [50, -20, 30], degrees=True).apply(P),
            "that of the second angle",
        ),
        ("[rz: 30, rx: 50]", "", RIGHT.apply(P) * 1000, "another length unit: mm"),
        ("[quaternion_xyzw: [1, 2, 4, 7]]", "", SciPy.from_quat([2, 4, 7, 1]).apply(P), "quaternion order"),
    ],
)
def test_each_classic_mix_up_is_named(write, chain, move, figure, words):
    (check,) = run(write(POINT % (chain, move, figure.round(3).tolist()))).checks
    assert words in check.hint


def test_the_other_dh_convention_is_found_in_the_robots_own_file(write):
    write("dh: {convention: standard, rows: [{a: 1, theta: q1}, {a: 0.5, theta: q2}]}", "arm.yaml")
    name = write(
        "robots: {arm: arm.yaml}\nprogram: [move_joints: {to: [70, -40]}, expect: {frame: arm.tool, position: [1.171, 0.470, 0]}]"
    )
    assert "the other DH convention" in run(name).checks[0].hint


def test_radians_in_the_program_are_found_though_the_dh_table_is_in_degrees(write):
    write(
        "joints: {q1: {limits: [-10, 10]}, q2: {}}\ndh: {convention: standard, rows: [{a: 3, alpha: 180, theta: q1}, {a: 2, theta: q2}]}",
        "arm.yaml",
    )
    name = write(
        "robots: {arm: arm.yaml}\nprogram: [move_joints: {to: [0, 1.5708]}, expect: {frame: arm.tool, position: [3, -2, 0]}]"
    )
    assert "degrees are taken as radians" in run(name).checks[0].hint


def test_an_inverse_whose_position_was_only_negated_is_named(write):
    name = write(
        "frames: {B: {chain: [translate: [4, 3, 1], rz: 30]}}\nprogram: [expect: {frame: world, wrt: B, pose: [translate: [-4, -3, -1], rz: -30]}]"
    )
    assert "has -p where an inverse has -R^T p" in run(name).checks[0].hint


def test_a_transposed_orientation_is_named(write):
    name = write(
        f"frames: {{B: {{chain: [rz: 30, rx: 50]}}}}\nprogram: [expect: {{frame: B, orientation: [matrix: {RIGHT.inv().as_matrix().round(3).tolist()}]}}]"
    )
    assert "is the transpose: world in B" in run(name).checks[0].hint


def test_randomly_wrong_figures_get_no_hint(write):
    random, hints = np.random.default_rng(0), []
    for _ in range(5):
        # As long as the right answer, which makes a chance match as likely as it can be.
        figures = SciPy.random(20, random_state=random).apply(P).round(2).tolist()
        checks = "".join(f"expect: {{frame: B.P, position: {figure}}}, " for figure in figures[1:])
        result = run(
            write(
                POINT
                % ("[rz: 30, rx: 50]", f"move_by: {{frame: B, wrt: world, chain: [ry: 20]}}, {checks}", figures[0])
            )
        )
        hints += [check.hint for check in result.checks]
    assert hints.count(None) >= 0.99 * len(hints) == 99


@pytest.mark.parametrize(("effort", "is_hinted"), [(0, False), (2, False), (100, True)])
def test_under_dynamic_physics_a_replay_gives_a_hint_only_if_the_arm_kept_to_its_plan(write, effort, is_hinted):
    text = f"""
        physics: dynamic
        robots:
          arm: {{joints: {{swing: {{effort: {effort}}}}}, links: {{bob: {{chain: [ry: swing, tx: 1], mass: 1}}}}}}
        program:
          - move_joints: {{to: [-2], duration: 0.8}}
          - expect: {{frame: arm.tool, position: [-0.416147, 0, 0.909297]}}
        """
    (check,) = run(write(text)).checks
    assert ("degrees are taken as radians" in (check.hint or "")) == is_hinted
