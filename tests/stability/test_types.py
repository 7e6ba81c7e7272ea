"""What a type checker and `help()` show of the public interface."""

import os
import pydoc
import re
import runpy
import subprocess
import sys

import pytest

import armlab
from armlab import argument_types
from armlab.formats.scenario.things import FORMS
from support import ROOT

pytestmark = pytest.mark.xdist_group("types")

OPENING = """\
import numpy as np
from armlab import Scene, Transform
scene = Scene()
arm = scene.add_robot("arm", "panda")
"""
MISTAKES = [
    'scene.add_body("c", mas=1)',
    'scene.add("c", colour="red")',
    'scene.add_body("c", mass=[1])',
    'scene.add_robot("b", "panda", strat=[0])',
    "scene.add_frame('f', chain=3)",
    "arm.move_to(object())",
    'arm.move_line([0, 0, 1], speed={"a": 1})',
    'arm.move_joints("ready", profile="smooth")',
    "arm.move_joints(1.5)",
    "scene.wait(None)",
    "scene.together(3)",
    "arm.collides([0.0] * 7).any()",
]
REVEALED = {
    "Transform.rz(1).rotation @ Transform.tx(1)": "Transform",
    "arm.collides([0.0] * 7)": "bool",
    "arm.collides(np.zeros((2, 7)))": "ndarray",
    "arm.clearance([0.0] * 7)": "float",
    "arm.clearance(arm.q)": "float",
    "arm.robot.ik([0.5, 0, 0.3]).success": "bool",
    "scene.expect('arm.tool', position=[0, 0, 0])": "Check",
}


IN_VARIABLES = """\
chain = [Transform.rz(1).rotation, {"tx": "5 mm"}]
points = {"A": [0, 0, 1], "B": [0.5, 0, 0]}
scene.add_frame("f", chain=chain, points=points)
joints = {"panda_joint1": 0.2, "panda_joint2": "10 deg"}
steps = [{"wait": 0.1}, {"move_joints": {"to": joints}}]
scene.repeat(2, steps)
arm.move_joints(joints, speed=np.float32(0.5))
"""


def scripts_of_the_manual():
    yield "example_in_variables.py", OPENING + IN_VARIABLES
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        yield f"page_{page.stem.replace('-', '_')}.py", "\n".join(blocks)
    for script in (ROOT / "scripts/examples").glob("*.py"):
        yield f"example_{script.name}", script.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def said_by_mypy(tmp_path_factory):
    """Its lines, for all the scripts at once."""
    folder = tmp_path_factory.mktemp("scripts")
    scripts = dict(scripts_of_the_manual())
    scripts["mistakes.py"] = OPENING + "\n".join(MISTAKES)
    scripts["revealed.py"] = OPENING + "\n".join(f"reveal_type({value})" for value in REVEALED)
    for name, text in scripts.items():
        (folder / name).write_text(text, encoding="utf-8")
    command = [sys.executable, "-m", "mypy", "--check-untyped-defs", "--follow-imports=silent", *scripts]
    environment = os.environ | {"MYPYPATH": str(ROOT / "sim")}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert f"checked {len(scripts)} source files" in done.stdout, done.stdout + done.stderr
    return done.stdout.splitlines()


def lines_about(said, file, index):
    return [line for line in said if line.startswith(f"{file}:{len(OPENING.splitlines()) + index + 1}:")]


def test_mypy_accepts_every_script_of_the_manual(said_by_mypy):
    assert [line for line in said_by_mypy if line.startswith(("page_", "example_"))] == []


@pytest.mark.parametrize("mistake", MISTAKES)
def test_mypy_catches_a_wrong_argument(said_by_mypy, mistake):
    assert any(": error:" in line for line in lines_about(said_by_mypy, "mistakes.py", MISTAKES.index(mistake)))


@pytest.mark.parametrize("value", REVEALED)
def test_an_answer_has_a_type(said_by_mypy, value):
    (line,) = lines_about(said_by_mypy, "revealed.py", list(REVEALED).index(value))
    assert REVEALED[value] in line.partition("Revealed type is")[2]


def test_the_stub_is_that_of_the_verbs():
    script = runpy.run_path(ROOT / "scripts/reference.py")
    assert script["STUB"].read_text(encoding="utf-8") == script["stub"](), "run scripts/reference.py"
    assert ": object" not in script["stub"](), "a reader of a verb's argument does not say what may be `passed`"


def test_the_typed_keys_are_those_of_a_file():
    assert set(argument_types.BodyKeysWithShape.__annotations__) == set(FORMS["body"].keys)
    assert {"name", "model", *argument_types.RobotKeys.__annotations__} == set(FORMS["robot"].keys)


@pytest.mark.parametrize("name", armlab.__all__)
def test_help_shows_no_private_name(name):
    text = pydoc.plain(pydoc.render_doc(getattr(armlab, name)))
    assert re.findall(r"(?<![\w`])_[A-Za-z]\w*", text) == []
