"""Valid files, spoilt at random. The only right outcomes are a result and an ArmlabError."""

import contextlib
import copy
import json
import random
import re
import shutil

import yaml

from armlab import ArmlabError, Scene, limits, load_robot
from armlab.program.result import result_html
from armlab.report.json_lines import json_line
from support import ROOT, quietly

FROZEN = ROOT / "tests/stability/version1"
SLOW = ("around_a_wall", "handover", "palletising", "stacking")
SEEDS = [
    *[FROZEN / name for name in ("everything.yaml", "falling.yaml", "six.yaml", "maker.urdf")] * 8,
    *[FROZEN / name for name in ("changes.yaml", "counters.yaml")] * 4,
    *(path for path in sorted((ROOT / "scenarios").rglob("*.yaml")) if path.stem not in SLOW),
    *sorted((ROOT / "robots").glob("*.yaml")),
]
NUMBERS = [
    "0",
    "-0",
    "1",
    "-1",
    "2",
    "90",
    "180",
    "-360",
    "0.5",
    "1e-9",
    "1e-300",
    "1e9",
    "-1e9",
    "1e5",
    "1e308",
    "nan",
    "0,5",
    "1e",
]
WORDS = [
    "",
    "null",
    "true",
    "world",
    "self",
    "base",
    "tool",
    "arm.tool",
    "a.b.c",
    ".",
    "..",
    "/",
    "pi",
    "x",
    "-",
    "5 kg",
    "1/0",
    "é\u202e",
    "${x}",
    "<<",
    "%s",
    "{}",
    "[]",
]
BYTES = [
    b"\0",
    b"\xff",
    b"\t",
    b"\n",
    b" ",
    b":",
    b",",
    b"-",
    b"[",
    b"]",
    b"{",
    b"}",
    b"&a ",
    b"*a",
    b'"',
    b"'",
    b"<",
    b">",
    b"#",
    b"\\",
    b"? ",
    b"!",
    b"|",
]


def _slots(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield node, key
        yield from _slots(value)


def _restructured(text, dice):
    document = yaml.load(text, yaml.BaseLoader)
    slots = list(_slots(document))
    (owner, key), (other, other_key) = dice.choice(slots), dice.choice(slots)
    action = dice.randrange(5)
    if action == 0:
        del owner[key]
    elif action == 1:
        owner[key] = dice.choice([None, [], {}, [[]], [None], {"x": None}, [owner[key]], dice.choice(WORDS)])
    elif action == 2 and isinstance(owner, dict):
        owner[str(other_key)] = copy.deepcopy(other[other_key])
    elif action == 3 and isinstance(owner, list):
        owner.insert(dice.randrange(len(owner)), copy.deepcopy(owner[key]))
    else:
        owner[key] = copy.deepcopy(other[other_key])
    return json.dumps(document, indent=1, ensure_ascii=False)


def _replaced(pattern, choices, text, dice):
    found = dice.choice(list(re.finditer(pattern, text)) or [re.match("", text)])
    return text[: found.start()] + dice.choice(choices) + text[found.end() :]


def mutant(seed):
    """The name and the bytes of a spoilt file."""
    dice = random.Random(seed)
    path = dice.choice(SEEDS)
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".yaml" and dice.random() < 0.5:
        text = _restructured(text, dice)
    for _ in range(dice.choice([0, 1, 1, 2, 4])):
        kind, lines = dice.random(), text.splitlines(keepends=True)
        if kind < 0.55:
            text = _replaced(r"(?<![\w.])-?\d[\d.]*", NUMBERS, text, dice)
        elif kind < 0.85:
            text = _replaced(
                r"[A-Za-z_][\w.]*", dice.choice([WORDS, re.findall(r"[A-Za-z_][\w.]*", text) or WORDS]), text, dice
            )
        elif lines:
            lines[dice.randrange(len(lines))] = dice.choice(["", *dice.sample(lines, 1)])
            text = "".join(lines)
    data = text.encode()
    if dice.random() < 0.15:
        at = dice.randrange(len(data) + 1)
        data = data[:at] + dice.choice(BYTES) + data[at + dice.choice([0, 1, 10**6]) :]
    is_robot = path.parent.name == "robots" or path.name in ("six.yaml", "maker.urdf")
    return f"{'robot' if is_robot else 'scene'}{path.suffix}", data


def prepare(folder):
    shutil.copytree(FROZEN, folder, dirs_exist_ok=True)


@contextlib.contextmanager
def short_runs():
    """A mutant may rightly ask for hours of simulation, so the limits are lowered."""
    usual = limits.TIME_STEPS, limits.PROGRAM_STEPS
    limits.TIME_STEPS, limits.PROGRAM_STEPS = 6000, 300
    try:
        yield
    finally:
        limits.TIME_STEPS, limits.PROGRAM_STEPS = usual


def outcome(seed, folder):
    """Whether the mutant gave a result. Anything but an ArmlabError is raised."""
    name, data = mutant(seed)
    path = folder / name
    path.write_bytes(data)
    try:
        with quietly(), short_runs():
            if name.startswith("robot"):
                robot = load_robot(path)
                with Scene(physics="dynamic" if seed % 2 else "kinematic") as scene:
                    scene.add_robot("arm", robot).move_joints((robot.start + 0.1).clip(*robot.limits.T))
                robot.ik(robot.fk(robot.start))
            else:
                with Scene.load(path) as scene:
                    scene.run()
            json_line(scene.result)
            result_html(scene.result)
    except ArmlabError as error:
        assert name.startswith("robot") or re.match(r".+:\d+:\d+: ", str(error)), f"no place: {error}"
        return False
    return True
