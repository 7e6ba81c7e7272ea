import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation as SciPy

from armlab.formats.scenario.chains import STEPS
from support import homogeneous, refusal, run


def turn(axes, angles):
    return SciPy.from_euler(axes, angles, degrees=True)


CHAINS = {
    "tx: 10, ty: 20, tz: 30": homogeneous(position=[0.1, 0.2, 0.3]),
    "translate: [10, 0.2 m, 300 mm]": homogeneous(position=[0.1, 0.2, 0.3]),
    "slide: {axis: [3, 0, -4], distance: 50}": homogeneous(position=[0.3, 0, -0.4]),
    "slide: {axis: -y, distance: 50}": homogeneous(position=[0, -0.5, 0]),
    "rx: 10, ry: 20, rz: 30": homogeneous(turn("XYZ", [10, 20, 30])),
    "rz: 90, tx: 100": homogeneous(turn("z", 90), [0, 1, 0]),
    "rotate: {axis: z, angle: 90, through: [200, 0, 0], lead: 40}": homogeneous(turn("z", 90), [2, -2, 0.1]),
    "euler: {axes: zxz, angles: [10, 20, 30], about: moving}": homogeneous(turn("ZXZ", [10, 20, 30])),
    "euler: {axes: YXZ, angles: [10, 20, 30], about: fixed}": homogeneous(turn("yxz", [10, 20, 30])),
    "rpy: [20, 90, 50]": homogeneous(turn("xyz", [20, 90, 50])),
    "quaternion_xyzw: [1, 2, 3, 4]": homogeneous(SciPy.from_quat([1, 2, 3, 4])),
    "quaternion_wxyz: [1, 2, 3, 4]": homogeneous(SciPy.from_quat([2, 3, 4, 1])),
    "matrix: [[0, -1, 0], [1, 0, 0], [0, 0, 1]]": homogeneous(turn("z", 90)),
    "matrix: [[0.71, -0.71, 0, 5], [0.71, 0.71, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]": homogeneous(
        turn("z", 45), [0.05, 0, 0]
    ),
    "align: {z: x, x: [1, 0, -1]}": homogeneous(turn("y", 90)),
    "fit: {from: [[0, 0, 0], [1, 0, 0], [0, 1, 0]], to: [[5, 0, 0], [5, 1, 0], [4, 0, 0]]}": homogeneous(
        turn("z", 90), [0.05, 0, 0]
    ),
    "rotation_vector: [10, -20, 30]": homogeneous(SciPy.from_rotvec([10, -20, 30], degrees=True)),
    "twist_wv: [0, 0, pi/2, 0, -100*pi, 10]": homogeneous(turn("z", 90), [2, -2, 0.1]),
    "twist_vw: [0, -100*pi, 10, 0, 0, pi/2]": homogeneous(turn("z", 90), [2, -2, 0.1]),
    "dh: {convention: standard, a: 100, alpha: 30, d: 20, theta: 90}": homogeneous(turn("ZX", [90, 30]), [0, 1, 0.2]),
    "dh: {convention: modified, a: 100, alpha: 90, d: 20, theta: 30}": homogeneous(turn("XZ", [90, 30]), [1, -0.2, 0]),
    "inverse: [rz: 90, tx: 100]": np.linalg.inv(homogeneous(turn("z", 90), [0, 1, 0])),
}


def test_every_step_is_tried_here():
    assert all(any(f"{name}:" in chain for chain in CHAINS) for name in STEPS)


@pytest.mark.parametrize("chain", CHAINS)
def test_a_chain_placed_or_played_is_what_scipy_makes_of_it(write, chain):
    frames = run(
        write(f"""
        units: {{length: cm}}
        frames: {{placed: {{chain: [{chain}]}}, played: {{}}}}
        program: [move_by: {{frame: played, wrt: self, chain: [{chain}]}}]
        """)
    ).frames
    for name in ("placed", "played"):
        assert_allclose([frames[name].computed, frames[name].simulated], [CHAINS[chain]] * 2, atol=1e-14)


@pytest.mark.parametrize(
    ("chain", "cause"),
    [
        ("[quaternion: [0, 0, 0.6, 0.8]]", "quaternion_xyzw (scalar last) or quaternion_wxyz"),
        ("[euler: {axes: zyx, angles: [1, 2, 3]}]", "'about' is missing"),
        ("[euler: {axes: zzx, angles: [1, 2, 3], about: fixed}]", "the 12 are"),
        ("[matrix: [[1, 0, 0], [0, 1, 0], [0, 0, -1]]]", "reflection"),
        ("[matrix: [[2, 0, 0], [0, 2, 0], [0, 0, 2]]]", "scales"),
        ("[rotate: {axis: [0, 0, 0], angle: 1}]", "must not be zero"),
        ("[translate: [1, 2]]", "a list of 2"),
        ("[{rz: 30, tx: 1}]", "one entry holds one chain step"),
        ("{rz: 30, tx: 1}", "a chain is a list"),
        ("[rz: 5 cm]", "a length, where an angle belongs"),
    ],
)
def test_a_wrong_step_is_refused_at_its_line(write, chain, cause):
    message = refusal(write(f"frames:\n  a:\n    chain: {chain}\n"))
    assert message.startswith("scene.yaml:3:")
    assert cause in message
