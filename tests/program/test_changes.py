"""The verbs that add, remove and place things and set joints, and how a program is checked with them."""

import csv

import pytest
from numpy.testing import assert_allclose

from armlab import InputError, MotionError, Scene, Transform, deg, limits
from support import command, refusal, run

CUBE = {"box": {"size": 0.04}}


def program(*steps, head=""):
    """A file with a step on each line, from line 2 on."""
    return "program:\n" + "".join(f"  - {step}\n" for step in steps) + head


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
def test_a_file_adds_places_and_removes_boxes(write, physics):
    path = write(f"""
        physics: {physics}
        robots: {{arm: {{model: panda, start: {{panda_joint1: 30}}}}}}
        program:
          - repeat:
              times: 6
              counter: i
              program:
                - add: {{name: "box{{i}}", shape: {{box: {{size: 0.04}}}}, chain: [translate: [0.5, -0.2, 0.02]], mass: 0.1}}
                - place: {{frame: "box{{i}}", chain: [translate: [0.4, 0.05 * i, 0.02]]}}
          - remove: box0
          - set_joints: {{to: ready}}
          - wait: 0.1
          - expect: {{joints: ready}}
        """)
    result = run(path)
    assert (result.passed, result.warnings) == (True, ())
    assert "box0" not in result.frames
    for i in range(1, 6):
        assert_allclose(result.frames[f"box{i}"].simulated.position, [0.4, 0.05 * i, 0.02], atol=1e-4)


def test_python_has_the_same_verbs():
    with Scene() as scene:
        arm = scene.add_robot("arm", "planar_2r")
        scene.add("cube", shape=CUBE, points={"corner": [0.02, 0.02, 0.02]}, solid=False)
        scene.place("cube", Transform.tx(0.5) @ Transform.rz(deg(90)))
        scene.place("cube", Transform.tx(0.1), wrt="self")
        assert_allclose(scene.pose("cube.corner").position, [0.48, 0.12, 0.02], atol=1e-9)
        arm.set_joints(deg([90, -90]))
        arm.set_joints({"q2": 0})
        scene.place("cube", [{"tx": 1}], wrt="arm.tool")
        assert_allclose(scene.pose("cube").position, [0, 3, 0], atol=1e-9)
        scene.remove("cube")
        assert "cube" not in scene.names
        scene.add(name="cube", chain=Transform.tz(1))
        assert scene.pose("cube").position[2] == pytest.approx(1)
        assert scene.time == 0


def test_joints_are_not_set_beyond_their_limits():
    with Scene() as scene:
        arm = scene.add_robot("arm", "planar_2r", start=[0.5, 0], joints={"q1": {"limits": [-1, 1]}})
        with pytest.raises(MotionError, match=r"cannot be set.*q1"):
            arm.set_joints([2, 1])
        assert_allclose(arm.q, [0.5, 0])


def test_a_robot_that_was_removed_takes_no_orders():
    with Scene() as scene:
        arm = scene.add_robot("arm", "planar_2r")
        scene.remove("arm")
        assert not scene.robots
        with pytest.raises(InputError):
            arm.move_joints([1, 1])


def test_all_misuses_of_names_are_reported_at_once_with_their_lines(write):
    faults = {
        "measure: {frame: box}": "unknown frame 'box'",
        "add: {name: box, points: {top: [0, 0, 1]}}": None,
        "measure: {frame: box.top}": None,
        "add: {name: box}": "a body called 'box' already",
        "remove: box": None,
        "place: {frame: box, chain: []}": "unknown frame 'box'",
        "add: {name: lid, parent: box}": "unknown frame 'box'",
        "add: {name: tray, shape: {bocks: 1}}": "unknown shape",
        "measure: {frame: tray}": None,
        "add: {shape: {box: {size: 1}}}": "'name' is missing",
        "add: tray": "expected a body's name and keys",
        "add: {name: a.b}": "cannot be a name",
        "remove: arm.tool": "cannot be removed by itself",
        "place: {frame: world, chain: []}": "cannot be placed by itself",
        "remove: arm": None,
        "set_joints: {to: [0, 0]}": "arm is no longer in the scene",
        "expect: {joints: [0, 0]}": "arm is no longer in the scene",
    }
    lines = refusal(write(program(*faults, head="robots: {arm: planar_2r}"))).splitlines()
    expected = [(line, cause) for line, cause in enumerate(faults.values(), 2) if cause]
    assert [int(line.split(":")[1]) for line in lines] == [line for line, _ in expected]
    assert all(cause in line for line, (_, cause) in zip(lines, expected, strict=True))


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (["repeat: {times: 2, program: [add: {name: a}]}"], "called 'a' already"),
        (["add: {name: a}", "repeat: {times: 2, program: [remove: a]}"], "unknown frame 'a'"),
        (["repeat: {times: 0, program: [add: {name: a}]}", "remove: a"], "unknown frame 'a'"),
        (['repeat: {times: 2, counter: i, program: [add: {name: "a{i}"}]}', "remove: a2"], "unknown frame 'a2'"),
        (['repeat: {times: 9, counter: i, program: [add: {name: "a{i}", mass: 3 - i}]}', "remove: a8"], "with i = 4"),
        (["together: [add: {name: a}, add: {name: a}]"], "'a' is added when it is there already"),
        (["add: {name: a}", "together: [remove: a, remove: a]"], "'a' is removed when it is not there"),
        (["together: [[measure: {frame: a}, add: {name: a}], wait: 1]"], "unknown frame 'a'"),
        (["add: {name: a}", "together: [remove: a, wait: 1]", "measure: {frame: a}"], "unknown frame 'a'"),
    ],
)
def test_the_check_follows_things_through_repeat_and_together(write, steps, cause):
    (line,) = refusal(write(program(*steps))).splitlines()
    assert cause in line


@pytest.mark.parametrize(
    "steps",
    [
        ["repeat: {times: 3, program: [add: {name: a}, measure: {frame: a}, remove: a]}", "add: {name: a}"],
        ["together: [[wait: 1, measure: {frame: a}], add: {name: a}]", "remove: a"],
        ["add: {name: a}", "together: [remove: a, wait: 1]", "add: {name: a}"],
        ["add: {name: a}", "together: [[wait: 1, remove: a], measure: {frame: a}]"],
        ["together: [[wait: 1, remove: a, wait: 2], [add: {name: a}, wait: 2, add: {name: a}]]", "remove: a"],
    ],
)
def test_the_check_refuses_nothing_that_can_be_played(write, steps):
    assert run(write(program(*steps))).passed


BOX_WITH_LID = "robots: {arm: planar_2r}\nbodies: {box: {chain: [tx: 2]}, lid: {parent: box}, part: {chain: [tx: 2]}}"


def test_what_is_mounted_on_a_thing_goes_with_it(write):
    assert "unknown frame 'lid'" in refusal(write(program("remove: box", "remove: lid", head=BOX_WITH_LID)))
    assert run(write(program("remove: box", "add: {name: lid}", head=BOX_WITH_LID)))


@pytest.mark.parametrize(
    "steps",
    [
        ["grasp: {body: lid}", "remove: box", "measure: {frame: lid}"],
        ["grasp: {body: part}", "release: {onto: box}", "remove: box", "add: {name: part}"],
        ["grasp: {body: part}", "remove: arm", "add: {name: part}"],
        ["together: [[wait: 1, remove: box], measure: {frame: lid}]"],
        ["together: [[wait: 1, add: {name: lid}], remove: box]"],
        ["add: {name: ball, parent: box, shape: {sphere: {radius: 0.1}}, mass: 1}", "remove: box", "remove: ball"],
    ],
)
def test_the_check_allows_for_things_that_change_their_carrier(write, steps):
    assert run(write(program(*steps, head=f"{BOX_WITH_LID}\nphysics: dynamic")))


def test_parts_that_leave_on_their_trays_do_not_count_towards_the_limit(write, monkeypatch):
    monkeypatch.setattr(limits, "THINGS", 5)
    cycle = 'add: {name: tray}, add: {name: "a{i}", chain: [tx: 2]}, grasp: {body: "a{i}"}, release: {onto: tray}, remove: tray'
    assert run(write(program(f"repeat: {{times: 9, counter: i, program: [{cycle}]}}", head="robots: {arm: planar_2r}")))


def test_the_limit_on_things_counts_those_that_are_there_at_one_time(write, monkeypatch):
    monkeypatch.setattr(limits, "THINGS", 5)
    assert run(write(program('repeat: {times: 9, counter: i, program: [add: {name: "a{i}"}, remove: "a{i}"]}')))
    too_many = refusal(write(program('repeat: {times: 9, counter: i, program: [add: {name: "a{i}"}]}')))
    assert "with i = 5: there would be more frames, bodies and robots than the limit of 5" in too_many


def test_the_settings_may_name_what_is_added_later(write):
    steps = ["add: {name: post, shape: {box: {size: 0.2}}, chain: [ty: 1.5], points: {top: [0, 0, 0.1]}}"]
    steps += ["move_joints: {to: [120, 0]}"]
    head = "robots: {arm: planar_2r}\nphysics: {on_collision: stop, may_touch: [[arm, post]]}\nview: {trails: [%s]}"
    assert run(write(program(*steps, head=head % "post.top"))).passed
    assert "unknown frame 'post.foot'" in refusal(write(program(*steps, head=head % "post.foot")))


def test_hints_and_the_working_know_what_is_added(write):
    steps = ["add: {name: a, chain: [rz: 90, tx: 1]}", "expect: {frame: a, position: [1, 0, 0]}", "remove: a"]
    path = write(program(*steps))
    assert "reversed order" in run(path).checks[0].hint
    assert "The chain of a, in world" in command("explain", path).out


def test_a_closed_form_is_not_given_for_the_moves_of_what_is_placed_between_them(write):
    move = "move_by: {frame: a, chain: [tx: 1], wrt: world}"
    for between, is_given in [("wait: 1", True), ("place: {frame: a, chain: []}", False)]:
        path = write(program(move, between, move, head="frames: {a: {}}"))
        assert ("after its moves" in command("explain", path, "--symbolic").out) == is_given


def test_a_blank_answer_costs_only_the_checks_of_what_it_places(write):
    steps = [
        "add: {name: a, chain: [tx: x]}",
        "add: {name: b, chain: [tx: y]}",
        "expect: {name: A, frame: a, position: [1, 0, 0]}",
        "expect: {name: B, frame: b, position: [2, 0, 0]}",
        "place: {frame: a, chain: [tx: y]}",
        "expect: {name: C, frame: a, position: [2, 0, 0]}",
    ]
    write(program(*steps, head="params: {x: 1, y: 2}\nanswers: [x, y]"), "key.yaml")
    command("run", write("student,x,y\nann,,2\nbob,1,\n", "class.csv"), "--key", "key.yaml", "--gradebook", "marks.csv")
    with open("marks.csv", encoding="utf-8-sig") as file:
        assert [row[:4] for row in csv.reader(file)][1:] == [["ann", "0", "1", "1"], ["bob", "1", "0", "0"]]


def test_the_palletising_scenario_stacks_eight_boxes_without_a_warning():
    result = run("palletising")
    assert (result.passed, result.warnings, len(result.checks)) == (True, (), 8)
    assert_allclose(result.frames["box111"].simulated.position, [0.495, 0.245, 0.08], atol=1e-5)
