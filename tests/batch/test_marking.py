import csv
from pathlib import Path

import pytest

from support import command

KEY = """
    params: {L1: 0.5, x: 0, y: 0, t1: 0, t2: 0, size: 0.1, twice: 2 * x}
    answers: [x, y, t1, t2, size]
    physics: {on_collision: stop}
    robots: {arm: {model: planar_2r, params: {L1: L1, L2: 0.3}}}
    bodies:
      ball: {shape: {sphere: {radius: size}}, chain: [tz: 3]}
      post: {shape: {sphere: {radius: 0.05}}, chain: [ty: -0.4]}
    program:
      - move_joints: {to: [t1, t2]}
      - expect: {name: "=Q1", frame: arm.tool, position: [L1, 0.3, 0], tolerance: 0.001}
      - move_joints: {to: [30, 45]}
      - expect: {name: Q2, points: 2.5, frame: arm.tool, position: [twice / 2, y, 0], tolerance: 0.001}
      - expect: {between: [ball, world], clearance: 2.7}
    """
RIGHT = {"x": 0.5107, "y": 0.5398, "t1": 0, "t2": 90, "size": 0.2}
CLASS = {
    "007": (RIGHT, [1, 2.5, 1]),
    "blank": (RIGHT | {"t1": ""}, [0, 2.5, 1]),
    "changed_given": (RIGHT | {"L1": 0, "x": 0.0776, "y": 0.2898}, [1, 0, 1]),
    "collides": (RIGHT | {"t1": -170}, [0, 2.5, 1]),
    "no_x": (RIGHT | {"x": ""}, [1, 0, 1]),
    "own_given": (RIGHT | {"x": 0.9437, "y": 0.7898}, [1, 2.5, 1]),
    "past_a_limit": (RIGHT | {"t2": 270}, [0, 2.5, 1]),
    "words": (RIGHT | {"y": "no idea", "size": -1}, [1, 0, 0]),
}


@pytest.mark.parametrize("handed_in", ["class", "answers.csv"])
def test_a_class_is_marked_with_its_givens_and_a_bad_answer_costs_only_its_own_checks(write, handed_in):
    rows = ["Quiz 1", "Student;Time;" + ";".join(RIGHT)]
    for student, (answers, _) in CLASS.items():
        write("params:\n" + "".join(f"  {name}: {value}\n" for name, value in answers.items()), f"class/{student}.yaml")
        rows.append(f"{student};9:00;" + ";".join(str(answers[name]).replace(".", ",") for name in RIGHT))
    write("\r\n".join(rows).encode("utf-8-sig"), "answers.csv")
    write("student,L1\n" + "".join(f"{student},{'1' * (student == 'own_given')}\n" for student in CLASS), "givens.csv")
    answer = command(
        "run", handed_in, "--key", write(KEY, "key.yaml"), "--givens", "givens.csv", "--gradebook", "marks.csv", "-j", 1
    )
    header, *marks = csv.reader(Path("marks.csv").read_text().splitlines())
    assert header == ["student", "'=Q1", "Q2", "line 13", "total", "out_of"]
    assert {row[0]: list(map(float, row[1:])) for row in marks} == {
        name: [*own, sum(own), 4.5] for name, (_, own) in CLASS.items()
    }
    assert (answer.status, "cannot be marked, since the answer t1 is blank" in answer.out) == (1, True)


@pytest.mark.parametrize(
    ("givens", "gradebook", "fault"),
    [
        ("student,L2\na,1", "marks.csv", "givens.csv:1:1: unknown given 'L2'"),
        ("student,L1\na,1\na,2", "marks.csv", "givens.csv:3:1: 'a' has two rows"),
        ("student,L1\nb,1", "marks.csv", "givens.csv has no row for a"),
        ("student,L1\na,1", "givens.csv", "givens.csv cannot be written"),
    ],
)
def test_a_fault_in_the_teachers_tables_is_told(write, givens, gradebook, fault):
    words = [
        write("params: {x: 1}", "a.yaml"),
        "--key",
        write(KEY, "key.yaml"),
        "--givens",
        write(givens, "givens.csv"),
    ]
    answer = command("run", *words, "--gradebook", gradebook)
    assert (answer.status, fault in answer.err) == (2, True)


QUIZ = """
    units: {length: mm}
    params: {L: 1, x: 0}
    answers: [x]
    frames: {f: {chain: [tx: L + 50]}}
    program: [expect: {name: Q, frame: f, position: [x, 0, 0]}]
    """


def marked(write, handed_in, givens):
    tables = ["--givens", write(givens, "givens.csv"), "--gradebook", "marks.csv"]
    answer = command("run", handed_in, "--key", write(QUIZ, "key.yaml"), *tables, "-j", 1)
    return answer.out + answer.err, Path("marks.csv").read_text(encoding="utf-8").splitlines()[1:]


def test_headings_may_have_units_and_names_another_case_or_encoding(write):
    answers = write("Student;X (m)\nzoe\u0308;1,25\nELI;1.25\nnobody;1", "a.csv")
    said, marks = marked(write, answers, "student,L [cm]\nzo\u00eb,120\nEli,120")
    assert (marks, "warning" in said) == (["zo\u00eb,1,1,1", "Eli,1,1,1", "nobody,,,1"], False)


def test_a_comma_that_may_mark_thousands_and_an_answer_under_another_name_are_told(write):
    said, marks = marked(write, write("params: {X: 1250}", "ann.yaml"), 'student,L\nann,"1,200"')
    assert "givens.csv:2:1: '1,200' is read as 1.200" in said
    assert "x is blank (the file has X, which the key does not ask for)" in said
    assert (marks, "computed" in said) == (["ann,0,0,1"], False)
