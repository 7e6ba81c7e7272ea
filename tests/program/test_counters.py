"""A `repeat` with a `counter`."""

import csv

import pytest
from numpy.testing import assert_allclose

from armlab import InputError, MotionError, Scene, Transform
from armlab.program import rounds
from support import command, refusal, run

POSTS = """
frames:
  post0: {chain: [tx: 0], points: {top: [0, 0, 1]}}
  post1: {chain: [tx: 1], points: {top: [0, 0, 1]}}
  post2: {chain: [tx: 2], points: {top: [0, 0, 1]}}
"""


def repeat(times, steps, counter="i"):
    return f"repeat: {{times: {times}, counter: {counter}, program: [{steps}]}}"


def test_a_counter_is_a_value_and_a_part_of_names(write):
    steps = """
      - repeat:
          times: 3
          counter: i
          program:
            - move_by: {frame: "post{i}", chain: [ty: 10 cm * i], wrt: world, duration: 1 + i}
            - expect: {frame: "post{i}.top", position: [i, i / 10, 1], name: "top {i}"}
            - expect: {between: [world, "post{i}"], distance: i * sqrt(1.01)}
    """
    result = run(write(f"{POSTS}program:{steps}"))
    assert result.passed
    assert result.duration == 1 + 2 + 3
    assert [check.name for check in result.checks[::2]] == ["top 0", "top 1", "top 2"]
    assert [check.subject for check in result.checks[1::2]] == ["world to post0", "world to post1", "world to post2"]


def test_a_target_may_hold_a_counter(write):
    steps = repeat(2, 'move_to: {to: "post{i}.top"}, measure: {frame: arm.tool}')
    result = run(
        write(f"{POSTS}robots: {{arm: {{model: planar_2r, chain: [translate: [0, 1, 1]]}}}}\nprogram: [{steps}]")
    )
    assert_allclose([measure.simulated.position for measure in result.measures], [[0, 0, 1], [1, 0, 1]], atol=1e-6)


def test_an_inner_repeat_may_count_as_far_as_the_outer_counter(write):
    inner = repeat("i", 'wait: j / i, expect: {frame: "post{j}", position: [j, 0, 0], name: "{i}-{j}"}', "j")
    result = run(write(f"{POSTS}program: [{repeat(4, inner)}]"))
    assert [check.name for check in result.checks] == ["1-0", "2-0", "2-1", "3-0", "3-1", "3-2"]
    assert result.duration == pytest.approx(1 / 2 + 1 / 3 + 2 / 3)


def test_braces_that_name_no_counter_stay(write):
    steps = repeat(1, 'expect: {frame: "a{k}", position: [0, 0, 0], name: "{i} {k} {} {"}')
    result = run(write(f'frames: {{"a{{k}}": , "b{{i}}": }}\nprogram: [{steps}, measure: {{frame: "b{{i}}"}}]'))
    assert result.checks[0].name == "0 {k} {} {"
    assert result.measures[0].frame == "b{i}"


def test_python_counts_in_lists_of_steps_and_gives_functions_the_counts():
    counts = []
    with Scene() as scene:
        scene.add_frame("a0")
        scene.add_frame("a1")
        scene.repeat(2, [{"move_by": {"frame": "a{n}", "chain": [{"tx": "n + 1"}], "wrt": "world"}}], counter="n")
        assert_allclose([scene.pose(name).position[0] for name in ("a0", "a1")], [1, 2])
        scene.repeat(3, counts.append, counter="i")
        inner = {"repeat": {"times": 2, "counter": "j", "program": lambda i, j: counts.append((i, j))}}
        scene.repeat(2, [inner], counter="i")
        with pytest.raises(InputError, match=r"^with n = 2: unknown frame 'a2'"):
            scene.repeat(3, [{"move_by": {"frame": "a{n}", "chain": Transform.tx(1), "wrt": "self"}}], counter="n")
        assert scene.pose("a0").position[0] == pytest.approx(1)
    assert counts == [0, 1, 2, (0, 0), (0, 1), (1, 0), (1, 1)]


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (repeat(2, "wait: 1", "size"), "size is a parameter already"),
        (repeat(2, "wait: 1", "q1"), "q1 is a joint of arm already"),
        (repeat(2, repeat(2, "wait: 1")), "i is the counter of an outer repeat"),
        (repeat(2, "wait: 1", "pi"), "cannot name a counter"),
        (repeat(2, "wait: 1", "a b"), "cannot name a counter"),
        (repeat("i", "wait: 1"), "'i'"),
        (repeat(2, "wait: 1") + ", wait: i", "'i'"),
        (repeat(9, "wait: 3 - i"), "with i = 4: '3 - i' must not be negative"),
        (repeat(2, repeat(9, 'measure: {frame: "post{j}"}', "j")), "with i = 0, j = 3: unknown frame 'post3'"),
        (repeat(1000, "wait: i"), "limit of 100000 s"),
    ],
)
def test_a_fault_is_said_once_with_its_line_and_round(write, steps, cause):
    path = write(f"program: [{steps}]\nparams: {{size: 1}}\nrobots: {{arm: planar_2r}}{POSTS}")
    (line,) = refusal(path).splitlines()
    assert line.startswith("scene.yaml:1:")
    assert cause in line


@pytest.mark.parametrize(
    "move", ["move_line: {to: [1 + 0.3 * i, 0.5, 0], blend: 0.01}", "move_joints: {to: [20 * i, 90]}"]
)
def test_a_move_that_cannot_be_made_says_its_own_round(write, move):
    path = write(f"""
        physics: {{on_collision: stop}}
        robots: {{arm: {{model: planar_2r, start: [0, 90]}}}}
        bodies: {{post: {{shape: {{box: {{size: 0.1}}}}, chain: [rz: 115, tx: 1.41]}}}}
        program: [{repeat(6, move)}]
        """)
    with pytest.raises(MotionError, match=r"^scene.yaml:4:\d+: with i = 4: "):
        run(path)


@pytest.mark.parametrize(
    "steps",
    [
        repeat("1e9", "wait: 0"),
        repeat(600000, "wait: 0 * i, wait: 0"),
        repeat(101, repeat(100, repeat(100, "wait: 0 * i * j * k", "k"), "j")),
        repeat(1500, repeat("i", "wait: 0", "j")),
    ],
)
def test_too_many_steps_are_refused_without_reading_them_all(write, monkeypatch, steps):
    readings = []
    read = rounds.read_program
    monkeypatch.setattr(rounds, "read_program", lambda *given: readings.append(1) or read(*given))
    assert "limit of 1000000 steps" in refusal(write(f"program: [{steps}]"))
    assert len(readings) < 3000


def test_deep_repeats_are_each_read_once(write, monkeypatch):
    steps = "wait: 1"
    for depth in range(10):
        steps = repeat(1, steps, f"i{depth}")
    readings = []
    read = rounds.read_program
    monkeypatch.setattr(rounds, "read_program", lambda *given: readings.append(1) or read(*given))
    assert run(write(f"program: [{steps}]")).duration == 1
    assert len(readings) == 10


def test_the_checks_of_later_rounds_count_as_unreached(write):
    checks = repeat("i + 1", "expect: {joints: {q2: 0}}", "j")
    path = write(f"robots: {{arm: planar_2r}}\nprogram: [{repeat(4, checks + ', move_to: {to: [2 + i, 0, 0]}')}]")
    (result,) = command("run", path, "--json").json
    assert (len(result["checks"]), result["unreached"]) == (1 + 2, 3 + 4)


def test_a_gradebook_has_a_column_for_each_name_and_one_for_rounds_without(write):
    write(
        f"""{POSTS}params: {{pitch: 1}}
answers: [pitch]
program:
  - {repeat(3, 'expect: {frame: "post{i}", position: [i * pitch, 0, 0], name: "post {i}", points: i + 1}')}
  - {repeat(3, 'expect: {frame: "post{i}", position: [i * pitch, 0, 0], points: 10}')}
""",
        "key.yaml",
    )
    write("student,pitch\nann,1\nbob,2\n", "class.csv")
    command("run", "class.csv", "--key", "key.yaml", "--gradebook", "marks.csv")
    with open("marks.csv", encoding="utf-8-sig") as file:
        assert list(csv.reader(file)) == [
            ["student", "post 0", "post 1", "post 2", "line 9", "total", "out_of"],
            ["ann", "1", "2", "3", "10", "16", "16"],
            ["bob", "1", "0", "0", "0", "1", "16"],
        ]


def test_a_sweep_has_columns_for_each_frame_and_says_what_has_none(write):
    steps = repeat("n", 'measure: {frame: "post{i}"}')
    command("sweep", write(f"{POSTS}params: {{n: 2}}\nprogram: [{steps}]"), "--vary", "n=1,2,3", "--csv", "runs.csv")
    with open("runs.csv", encoding="utf-8-sig") as file:
        runs = list(csv.DictReader(file))
    assert [row["post1.x"] and float(row["post1.x"]) for row in runs] == ["", 1, 1]
    assert ["has no column" in row["warnings"] for row in runs] == [False, False, True]


def test_hints_and_the_working_follow_the_counter(write):
    turn = "move_by: {frame: a, chain: [rz: 30 * (i + 1)], wrt: world}"
    path = write(
        f"frames: {{a: {{chain: [tx: 1]}}}}\nprogram: [{repeat(2, turn)}, expect: {{frame: a, position: [1, 0, 0]}}]"
    )
    assert "fixed and moving axes" in run(path).checks[0].hint
    assert "At line 2 with i = 1, move_by" in command("explain", path).out
    assert command("explain", path, "--symbolic").out.count("The motion at line 2 with i = 0") == 1


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("measure: {frame: post{i}}", "a name that holds a counter needs quotes"),
        ('measure: {frame: "post{i+1}"}', "only the counter itself can stand in braces"),
        ("add: {name: second, model: panda}", "panda is a robot, and no body"),
    ],
)
def test_a_usual_slip_in_a_loop_is_named_with_its_line(write, step, message):
    file = write(
        f"frames: {{post0: {{}}}}\nprogram:\n  - repeat:\n      times: 1\n      counter: i\n      program:\n        - {step}\n"
    )
    with pytest.raises(InputError, match=f":7:.*{message}"):
        Scene.load(file)


def test_a_function_must_take_one_argument_for_each_counter():
    with Scene() as scene:
        with pytest.raises(InputError, match=r"given the count of i, but it takes \(\)"):
            scene.repeat(2, lambda: None, counter="i")
        with pytest.raises(InputError, match=r"given no argument, as there is no counter, but it takes \(i\)"):
            scene.repeat(2, lambda i: None)
