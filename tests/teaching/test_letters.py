import json
import re

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation as SciPy

from armlab import load_robot
from support import command, homogeneous, quietly, refusal, run

ANGLES, LENGTHS, PLAIN = ("α", "b"), ("L", "h"), ("k", "u")
LETTERS = (*ANGLES, *LENGTHS, *PLAIN)


def random_steps(random):
    def angle():
        return str(random.choice(["α", "b", "α + 30", "-2b", "45", "k*20 deg"]))

    def length():
        return str(random.choice(["L", "h", "2L", "L*cos(α)", "0", "h/3 + 1"]))

    def plain():
        return str(random.choice(["k", "u", "cos(α)", "k*u", "1"]))

    def some(make, count=3):
        return [make() for _ in range(count)]

    turn = angle()
    return [
        {"rx": angle()},
        {"ty": length()},
        {"translate": some(length)},
        {"slide": {"axis": some(plain), "distance": length()}},
        {"rotate": {"axis": some(plain), "angle": angle(), "through": some(length), "lead": length()}},
        {"euler": {"axes": "zxz", "angles": some(angle), "about": "current"}},
        {"rpy": some(angle)},
        {"quaternion_xyzw": some(plain, 4)},
        {"rotation_vector": ["α", "b", 10]},
        {"twist_vw": [*some(length), *some(plain)]},
        {"dh": {"convention": "modified", "a": length(), "alpha": angle(), "d": length(), "theta": angle()}},
        {
            "matrix": [
                [f"cos({turn})", f"-sin({turn})", 0, length()],
                [f"sin({turn})", f"cos({turn})", 0, 1],
                [0, 0, 1, 0],
            ]
        },
        {"align": {"z": [plain(), 1, 0], "x": [0, plain(), 2]}},
        {"inverse": [{"rotate": {"axis": "y", "angle": angle(), "through": some(length)}}, {"tx": length()}]},
        f"Rot(z, {angle()}) Trans(x, {length()})",
    ]


def printed(text, name):
    """A matrix as `explain` prints it, whole or entry by entry, with any short names put back."""
    found = re.search(rf"(?m)^{name} =\n((?:  \[.*\n)+)(  where .*)?|((?:^{name}\[.*\n)+)(  where .*)?", text)
    if found[1]:
        rows = [re.split(r",\s\s+", line.strip(" []")) for line in found[1].splitlines()]
    else:
        entries = re.findall(r"\[(\d),\d\] = (.*)", found[3])
        rows = [[entry for r, entry in entries if r == row] for row in dict.fromkeys(r for r, _ in entries)]
    short = dict(re.findall(r"(\w+) = (\w+\(.*?\))", found[2] or found[4] or ""))
    return sympy.Matrix(rows).subs({sympy.Symbol(key): sympy.sympify(value) for key, value in short.items()})


def at(matrix, values):
    return np.array(
        matrix.xreplace({sympy.Symbol(name): sympy.Float(value) for name, value in values.items()}), dtype=float
    )


@pytest.mark.parametrize("seed", range(15))
def test_the_printed_formula_of_any_chain_holds_at_other_values(write, seed):
    random = np.random.default_rng(seed)
    steps = random_steps(random)
    frame = {"chain": [steps[seed], steps[random.integers(len(steps))]], "points": {"P": ["L", 1, "h"]}}
    scenario = {
        "units": {"length": "cm"},
        "params": dict.fromkeys(LETTERS, 1) | {"b": "0.3 rad"},
        "frames": {"B": frame},
    }
    name = write(json.dumps(scenario, ensure_ascii=False))
    text, values = (
        command("explain", name, "--symbolic").out,
        dict(zip(LETTERS, random.uniform(0.5, 2, 6).tolist(), strict=True)),
    )
    frames = run(name, **values | {"α": np.degrees(values["α"]), "b": f"{values['b']} rad"}).frames
    assert_allclose(at(printed(text, "T"), values)[:3] * [1, 1, 1, 0.01], frames["B"].computed.matrix[:3], atol=1e-9)
    assert_allclose(0.01 * at(printed(text, "P"), values)[:, 0], frames["B.P"].computed.position, atol=1e-9)


def test_an_axis_stays_in_letters_and_a_fit_of_letters_is_refused(write):
    name = write("params: {p: 15, t: 25}\nframes: {B: {chain: [rotate: {axis: [cos(p), sin(p), 0], angle: t}, rz: p]}}")
    assert printed(command("explain", name, "--symbolic").out, "T")[0, 0] == sympy.cos(sympy.Symbol("p"))
    fit = "fit: {from: [[0,0,0], [1,0,0], [0,1,0]], to: [[a,0,0], [a+1,0,0], [a,1,0]]}"
    assert (
        "there is no closed form, since a fit"
        in command("explain", write(f"frames: {{B: {{chain: [{fit}]}}}}"), "--symbolic").out
    )


def test_calc_takes_letters_with_no_value_and_keeps_exact_figures():
    (answer,) = command("calc", "Rot(z, θ) Trans(x, L)", "--point", "[1/12, cos(15), 0]", "--json").json
    assert answer["matrix"][0] == ["cos(θ)", "-sin(θ)", "0", "L*cos(θ)"]
    assert answer["inverse"][0][3] == "-L"
    assert (
        sympy.simplify(sympy.sympify(answer["point"][1]) - sympy.sympify("(L + 1/12)*sin(θ) + cos(pi/12)*cos(θ)")) == 0
    )


@pytest.mark.parametrize("frame", ["space", "body"])
def test_screw_axes_and_a_joint_with_a_factor_stay_in_letters(write, frame):
    screws = f"{{frame: {frame}, home: [tx: L + h], axes: {{q1: [0, 0, 1, 0, 0, 0], q2: [0, 1, 0, -h, u, L], q3: [0, 0, 0, k, 1, 0]}}}}"
    name = write(
        f"params: {{L: 1, h: 0, u: 0, k: 2}}\nscrews: {screws}\njoints: [q1, q2, q3]\nlinks: {{tip: {{chain: [rx: k*q1]}}}}\ntool: tip"
    )
    text, values, q = (
        command("explain", name, "--symbolic", "--seconds", 1).out.partition("The pose of arm.tool")[2],
        {"L": 0.7, "h": 0.2, "u": 0.1, "k": 3},
        [0.3, 0.5, 0.9],
    )
    robot, values = load_robot(name, params=values), values | dict(zip(("q1", "q2", "q3"), q, strict=True))
    assert_allclose(at(printed(text, "T"), values), robot.fk(q), atol=1e-9)
    assert_allclose(at(printed(text, "J"), values), robot.jacobian(q), atol=1e-9)


def test_a_spinning_body_has_its_position_and_velocity_in_t(write):
    name = write("frames: {B: {points: {P: [r, 0, 0]}}}\nprogram: [spin: {frame: B, axis: y, rate: w}]")
    text = command("explain", name, "--symbolic").out.partition("into its spin")[2]
    assert printed(text, "P") == sympy.Matrix(["r*cos(t*w)", 0, "-r*sin(t*w)"])
    assert printed(text, "velocity of P") == sympy.Matrix(["-r*w*sin(t*w)", 0, "-r*w*cos(t*w)"])


def test_the_determinant_is_factored_and_a_slow_formula_is_given_up():
    assert "det J = L1*L2*sin(q2)" in command("explain", "planar_2r", "--symbolic").out
    (text,) = re.findall("det J = (.*)", command("explain", "puma560", "--symbolic", "--seconds", 60).out)
    robot, q = load_robot("puma560"), np.linspace(0.2, 1.3, 6)
    found = at(sympy.Matrix([text]), dict(zip(robot.joint_names, q, strict=True)))
    assert (found[0, 0], "sin(q5)" in text) == (pytest.approx(np.linalg.det(robot.jacobian(q))), True)
    assert "given up after 0.01 s" in command("explain", "puma560", "--symbolic", "--seconds", 0.01).out


def test_the_equations_of_motion_hold_at_other_values(write):
    name = write("""
        units: {length: cm}
        params: {L: 50, m1: 2, m2: 1, Iz: 0.1}
        dh:
          convention: standard
          rows:
            - {θ: q1, α: 90, d: 20, mass: m1, inertia: [Iz, Iz, Iz]}
            - {θ: q2, a: L, α: -90, mass: m1, center_of_mass: [-L/2, 0, 0], inertia: Iz}
            - {d: q3, mass: m2}
        """)
    text, values = (
        command("explain", name, "--symbolic", "--seconds", 60).out.partition("equations of motion")[2],
        {"L": 70, "m1": 3, "m2": 5, "Iz": 0.4},
    )
    robot, q, rates = load_robot(name, params=values), [0.3, 0.5, 0.2], [1.0, -2.0, 0.7]
    values |= {"g": 9.81, "q1": 0.3, "q2": 0.5, "q3": 20, "q1_dot": 1, "q2_dot": -2, "q3_dot": 0.7}
    M, c, G = (at(printed(text, name), values) for name in "McG")
    assert_allclose(M, robot.mass_matrix(q), atol=1e-9)
    assert_allclose(G[:, 0], robot.gravity_torques(q), atol=1e-9)
    assert_allclose((c + G)[:, 0], robot.inverse_dynamics(q, rates, [0, 0, 0]), atol=1e-9)


@pytest.mark.parametrize("about", ["fixed", "moving"])
@pytest.mark.parametrize("axes", ["xyz", "xzy", "zyx", "zxz", "zyz", "yxy"])
def test_the_working_of_the_angles_ends_at_both_solutions(axes, about):
    text = command("calc", "Rz(50) Ry(140) Rx(-20)", "--euler", axes, "--about", about).out
    expected, angles = SciPy.from_euler("ZYX", [50, 140, -20], degrees=True), re.findall(r"atan2.* = (\S+)\n", text)
    solutions = np.array(angles, dtype=float).reshape(2, 3)[:, [1, 0, 2]]
    assert (
        SciPy.from_euler(axes if about == "fixed" else axes.upper(), solutions, degrees=True) * expected.inv()
    ).magnitude().max() < 1e-7
    assert abs(solutions[0, 0] - solutions[1, 0]) == pytest.approx(180)
    assert float(re.search(r"r33 = (\S+),", text)[1]) == pytest.approx(np.trace(expected.as_matrix()), abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "Rot(z,90) Trans(x, 2)",
        "Rz(π/2)*Tx(2)",
        "trotz(90) * transl(2, 0, 0)",
        "(Tx(-2) Rot([0, 0, 2], -90))^-1",
        "[0 -1 0 0; 1 0 0 2; 0 0 1 0; 0 0 0 1]",
        "[0, -1, 0; 1, 0, 2; 0, 0, 1]",
        "[rz: 2π/4 rad, translate: [2, 0, 0, 1]]",
        "[matrix: [0 -1 0; 1 0 0; 0 0 1], 'Tx(2)']",
    ],
)
def test_notation_is_read_as_students_type_it(text):
    assert_allclose(
        command("calc", text, "--json").json[0]["matrix"],
        homogeneous(SciPy.from_euler("z", 90, degrees=True), [0, 2, 0]),
        atol=1e-15,
    )


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("[tx: 1/2pi]", "use * and ( )"),
        ("[twist: [0,0,1,0,0,0]]", "twist_wv"),
        ("Rut(z, 3)", "as in Rot(z, 30)"),
        ("[rz: 1.5708]", "write 90 or 1.5708 rad"),
        ("[translate: [0,5, 1, 1]]", "decimal comma"),
    ],
)
def test_what_is_in_doubt_is_told_with_the_spelling_that_works(text, advice):
    assert advice in command("calc", text).err


@pytest.mark.parametrize(
    "rows",
    [
        "[{α: 90, d: 0.3, θ: θ1}, {a: 0.4, θ: θ2}]",
        "|\n    i\talpha\ta\td\ttheta\n    1\t90\t0\t0.3\tθ1\n    2\t0\t0.4\t0\tθ2",
        "table.csv",
    ],
)
def test_a_dh_table_may_be_greek_pasted_or_a_file(write, rows):
    write("Arm\nLink;θ_i;d_i (mm);a_i;α_i (deg)\n1;θ1;300;0;90\n2;θ2;0;0,4;0\n", "table.csv")
    robot = load_robot(write(f"dh:\n  convention: standard\n  rows: {rows}\n"))
    assert robot.joint_names == ["θ1", "θ2"]
    assert_allclose(robot.fk([0, np.pi / 2]).position, [0, 0, 0.7], atol=1e-15)


@pytest.mark.parametrize("mode", ["kinematic", "dynamic"])
def test_a_free_vector_turns_but_is_not_carried_and_an_angular_velocity_is_checked(write, mode):
    result = run(
        write(f"""
        physics: {mode}
        frames: {{B: {{chain: [translate: [3, 5, 7, 1], rz: 90], points: {{C: [1, 0, 1, 1], v: [1, 0, 0, 0]}}}}}}
        robots: {{arm: {{model: planar_2r, parent: B}}}}
        program:
          - expect: {{frame: B.C, position: [3, 6, 8]}}
          - expect: {{frame: B.v, position: [0, 1, 0]}}
          - spin: {{frame: B, axis: z, rate: 1 rad/s}}
          - expect: {{frame: B.v, velocity: [-1, 0, 0], angular_velocity: [0, 0, 1 rad/s]}}
          - together:
              - move_joints: {{to: [0, 90], duration: 2, profile: cubic}}
              - [wait: 1, expect: {{frame: arm.tool, wrt: B, angular_velocity: [0, 0, 1.5 * 90 / 2]}}]
          - expect: {{jacobian: [[-1, -1], [1, 0], [0, 0], [0, 0], [0, 0], [1, 1]]}}
          - expect: {{jacobian: [[1, 1], [-1, 0]]}}
        """)
    )
    assert [check.passed for check in result.checks] == [True] * 6 + [False]


def test_text_in_a_legacy_code_page_is_never_garbled_silently(write):
    assert "save it as UTF-8" in refusal(write("name: 髙橋表ソXYI\ndescription: アーム".encode("cp932")))
    assert "save it as UTF-8" in run(write("name: Ramię".encode("cp1250"))).warnings[0]


def test_ik_lists_every_solution_and_reach_draws_the_workspace(write):
    (answer,) = command("ik", "planar_2r", "[1, 1, 0]", "--json").json
    assert_allclose(answer["solutions"], np.radians([[0, 90], [90, -90]]), atol=1e-9)
    assert "infinitely many" in command("ik", "panda", "[0.4, 0, 0.4]").out
    assert command("ik", "planar_2r", "[3, 0, 0]")[:2] == (1, "no solution: out of reach: the tool stops 1 m short\n")
    with quietly():
        assert command("reach", write("joints: [q]\nlinks: {a: {chain: [rz: q, tx: 1]}}"), "-o", "a.svg").status == 0
