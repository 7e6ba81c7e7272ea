"""Files as people really save and type them."""

import codecs

import pytest
from numpy.testing import assert_allclose

from support import refusal, run

CLEAN = """name: Café 90°
frames:
  a:
    chain: [rz: -90°, tx: 0.3]
program:
  - move_by: {frame: "a", wrt: world, chain: [rz: pi/2 rad]}
"""
SAVED = {
    "utf-8": CLEAN.encode(),
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "utf-8 with a stray byte": CLEAN.encode() + b"# 5\xb0",
    "cp1252 with a rule of dashes": (CLEAN + "# ––––––––").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "end-of-file mark": CLEAN.encode() + b"\x1a",
    "document marks": f"%YAML 1.1\n---\n{CLEAN}...\n".encode(),
    "indented throughout": "".join(f"  {line}\n" for line in CLEAN.splitlines()).encode(),
    "minus sign": CLEAN.replace("-", "−").encode(),
    "en dash": CLEAN.replace("-", "–").encode(),
    "pi": CLEAN.replace("pi", "π").encode(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0").encode(),
    "zero-width space": CLEAN.replace("rz", "r\u200bz").encode(),
    "curly quotes": CLEAN.replace('"a"', "“a”").encode(),
    "tabs after colons and on empty lines": CLEAN.replace(": ", ":\t").replace("program", "\t\nprogram").encode(),
}


@pytest.mark.parametrize("kind", SAVED)
def test_however_it_is_saved_the_result_is_the_same(write, kind):
    result = run(write(SAVED[kind]))
    assert result.scenario == "Café 90°"
    assert_allclose(result.frames["a"].simulated.position, [0.3, 0, 0], atol=1e-15)


def test_what_pyyaml_would_misread_stays_as_written(write):
    result = run(
        write("""
        robots:
          no:
            joints: [on]
            links:
              1: {chain: [rz: on, translate: [010, 045, 090]], points: {null: [1e-3, 1.0e3, -.5]}}
        program: [move_joints: {robot: no, to: {on: 0}}]
        """)
    )
    assert_allclose(result.frames["no.1"].simulated.position, [10, 45, 90])
    assert_allclose(result.frames["no.null"].simulated.position, [10.001, 1045, 89.5])


def test_anchors_and_merges_are_read(write):
    frames = run(
        write("frames:\n  a: &a {chain: [tx: 1], points: {p: [0, 1, 0]}}\n  b: {<<: *a, chain: [tx: 2]}")
    ).frames
    assert_allclose(frames["b.p"].simulated.position, [2, 1, 0])


@pytest.mark.parametrize(
    ("line", "place", "cause"),
    [
        ("    chain: [{rz: 30, rz: 60}]", "3:22", "'rz' is repeated: it is also at scene.yaml:3:14"),
        ("    chain: [tz:0.3]", "3:13", "needs a space after its colon"),
        ("    chain: [rotate: {axis:z, angle: 3}]", "3:22", "needs a space after its colon"),
        ("    chain: [Rz: 30]", "3:13", "did you mean 'rz'?"),
        ("    chain: [tz: 0,5]", "3:19", "decimal comma"),
        ("    chain: [slide: {axis: x, distance: 0,5}]", "3:42", "decimal comma"),
        ("    chain: [translate: [0,5, 1, 2]]", "3:24", "decimal comma"),
        ("    chain: [rotz: 30]", "3:13", "did you mean 'rz'?"),
        ("    chain: [translate: [1 2 3]]", "3:24", "put commas between"),
        ("    points: {P: (1, 2, 3)}", "3:17", "write a list in [ ]"),
        ("    points: {P: [?, ?, ?]}", "3:", "a ? stands where a value belongs"),
        ("    chain: [[1, 0, 0]]", "3:13", "for a matrix write"),
        ("    chain: [rz: 1:30]", "3:17", "is not a number"),
        ("    chain: [rz: 30 tx: 1]", "3:", "comma is missing"),
        ("    chain: [rz: 30", "", "the bracket opened at line 3 is not closed"),
        ("\tchain: []", "3:1", "a tab indents this line"),
        ("    chian: []", "3:5", "unknown key 'chian': did you mean 'chain'?"),
        ("    chain: [rz: ]", "3:13", "there is no value"),
        ("    chain: !!python/object/apply:os.system [ls]", "3:12", "tags"),
        ("    chain: *nothing", "3:12", "no finished anchor"),
        ("    parent: wrold", "3:13", "did you mean 'world'?"),
        ("    parent: a", "2:3", "loop"),
        ("    chain: [\x07]", "3:13", "control character"),
        ("    {}\n---\nname: b", "5:1", "second document"),
    ],
)
def test_a_slip_is_refused_with_its_place_and_cause(write, line, place, cause):
    message = refusal(write(f"frames:\n  a:\n{line}\n".encode()))
    assert message.startswith(f"scene.yaml:{place}")
    assert cause in message
    assert "\n" not in message


@pytest.mark.parametrize("text", ["frames: {a: {}}\nprogram:\n  - move_by:\n", "frames:\n a:\n  chain: [euler: ]\n"])
def test_each_key_missing_from_an_empty_entry_has_a_line(write, text):
    faults = refusal(write(text.encode())).splitlines()
    assert len(faults) == 3
    assert all(fault.startswith("scene.yaml:3:") and "is missing" in fault for fault in faults)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"just words", "expected keys"),
        (rb"{\rtf1 name: x}", "rich-text"),
        (b"PK\x03\x04", "Word document"),
        (b"name: \x81\x8d", "save it as UTF-8"),
        ("name: 机械臂的运动学".encode("gbk"), "save it as UTF-8"),
        ("name: “Lab #1”".encode(), "curly quotes"),
        (b"program: [expect: {frame: world, pose: }]", "there is no value"),
        (b"version: 2", "reads format version 1"),
        (b"programme: []", "did you mean 'program'?"),
        (b"links: {a: {}}", "no key of a scenario"),
        (b"bodies:\n  a:\n    color: #ff0000", "needs quotes"),
        (b"units: {length: mm}\nphysics: {gravity: 9.81}", "9.81 m/s^2"),
    ],
)
def test_what_is_no_scenario_is_refused(write, content, cause):
    assert cause in refusal(write(content))


def test_a_loop_or_a_bad_link_hides_no_other_fault(write):
    message = refusal(
        write("""
        frames:
          a: {parent: a}
          b: {parent: nowhere}
        robots:
          arm:
            joints: {q: {sped: 1}}
            links: {l: {chain: [Rz: q]}}
        program: [wait: -1]
        """)
    )
    assert [int(line.split(":")[1]) for line in message.splitlines()] == [2, 3, 6, 7, 8]


def test_all_faults_are_reported_at_once_and_each_only_once(write):
    message = refusal(
        write("""
        colour: red
        params: {a: 1 +, b: 2*a}
        frames:
          good: {}
          bad: {chain: [tx: 1 deg, ty: b, rz: 1 m]}
          child: {parent: bad}
        robots:
          arm: {model: planar_2r}
        program:
          - move_joints: {to: {q3: 1}}
          - measure: {frame: child}
          - repeat: {times: 2, program: [measure: {frame: nowhere}]}
          - move_by: {frame: good, chain: []}
          - wiat: 1
          - move_joints: {to: [1, 2], duration: 1, speed: 1}
        """)
    )
    assert [int(line.split(":")[1]) for line in message.splitlines()] == [1, 2, 5, 5, 10, 12, 13, 14, 15]
