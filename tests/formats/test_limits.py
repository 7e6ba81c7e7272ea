"""Past a limit there is a clear refusal. How quickly it comes is measured in the benchmark."""

import os

import pytest

from armlab import InputError, Scene, load_robot
from support import refusal

ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}, *a{n - 1}]\n" for n in range(1, 30))
REPEAT = "program: [repeat: {times: 2000, program: [repeat: {times: 2000, program: [wait: 0]}]}]"
TOO_MUCH = {
    "larger than the limit": "#" * 5_000_000,
    "nesting is deeper": "name: " + "[" * 100_000,
    "aliases expanded": ALIASES,
    "too large": "params: {a: 9**9**9}",
    "links and points than the limit": "robots: {a: {links: {" + ", ".join(f"l{n}: {{}}" for n in range(200)) + "}}}",
    "with a link for each joint": "robots: {a: {joints: [q], links: {l: {chain: [" + "rz: q, " * 130 + "]}}}}",
    "chain is longer": "frames: {a: {chain: [" + "tx: 1, " * 1001 + "]}}",
    "more frames, bodies and robots": "frames: {" + ", ".join(f"f{n}: {{}}" for n in range(1001)) + "}",
    "more parents above it": "frames: {f0: {}, " + ", ".join(f"f{n + 1}: {{parent: f{n}}}" for n in range(150)) + "}",
    "limit of 1000000 steps": REPEAT,
    "s of simulated time": "program: [repeat: {times: 1000, program: [wait: 1000]}]",
    "one line of at most": f"frames: {{{'x' * 500}: {{}}}}",
}


@pytest.mark.parametrize("cause", TOO_MUCH)
def test_too_much_is_refused(write, cause):
    assert cause in refusal(write(TOO_MUCH[cause]))


def test_a_move_that_would_take_too_long_is_refused_before_it_starts():
    with Scene() as scene:
        with pytest.raises(InputError, match="past the limit of 100000 s"):
            scene.add_robot("arm", "planar_2r").move_joints([1, 1], speed=1e-8)
        assert scene.time == 0


def test_files_that_include_each_other_are_refused(write):
    write("model: b.yaml", "a.yaml")
    write("model: a.yaml", "b.yaml")
    with pytest.raises(InputError, match=r"b.yaml:1:8: .*a.yaml -> b.yaml -> a.yaml"):
        load_robot("a.yaml")
    for n in range(12):
        write(f"model: m{n + 1}.yaml", f"m{n}.yaml")
    with pytest.raises(InputError, match="deeper than the limit"):
        load_robot("m0.yaml")


def test_xml_entities_are_refused(write):
    with pytest.raises(InputError, match=r"a.urdf:1:.*entity"):
        load_robot(write('<!DOCTYPE r [<!ENTITY a "aaaa">]><robot name="&a;"><link name="l"/></robot>', "a.urdf"))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes here")
def test_a_pipe_is_not_waited_for(write):
    name = write("robots: {arm: {model: pipe.yaml}}")
    os.mkfifo("pipe.yaml")
    assert "no file" in refusal(name)
