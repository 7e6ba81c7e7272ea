"""What the tests share: running scenarios and commands, and arms with an independent reference."""

import contextlib
import importlib.util
import io
import json
import os
import sys
import sysconfig
import time
import warnings
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

from armlab import ArmlabWarning, InputError, Scene, load_robot
from references import pinocchio

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib  # pytest needs it there

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
ARMLAB = [sys.executable, "-m", "armlab"]
EXAMPLE_ROBOTS = Path(sysconfig.get_path("purelib"), "cmeel.prefix/share/example-robot-data/robots")

needs_signals = pytest.mark.skipif(os.name == "nt", reason="Windows cannot send a process these signals")

ARM_A = "joints: [q]\nlinks: {tip: {chain: [%s, tx: 1]}}\n"
ARM_B = "joints: [q1, q2]\nlinks:\n  one: {chain: [rz: q1, tx: 1]}\n  two: {chain: [rz: q2, tx: 1]}\n"


def package_folder(name):
    return Path(importlib.util.find_spec(name).submodule_search_locations[0])


@contextlib.contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ArmlabWarning)
        yield


def run(scenario, **params):
    with quietly(), Scene.load(scenario, params=params) as scene:
        return scene.run()


def refusal(scenario):
    with pytest.raises(InputError) as error, quietly():
        Scene.load(scenario)
    return str(error.value)


def robot_from(model, **keys):
    with quietly():
        return load_robot(model, **keys)


class Answer(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return [json.loads(line) for line in self.out.splitlines()]


def command(*arguments):
    """The `armlab` command, in this process."""
    from armlab.cli.main import execute

    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as end:
        execute([str(argument) for argument in arguments])
    return Answer(end.value.code, out.getvalue(), err.getvalue())


def until(condition, seconds=60):
    """The condition's value, as soon as it is true."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.05)
    return value


def sampled(scene, *readers):
    """Lists that get a row from each reader now, and after every time step."""
    logs = [[read()] for read in readers]
    scene.on_step(lambda: [log.append(read()) for log, read in zip(logs, readers, strict=True)])
    return logs


def homogeneous(rotation=None, position=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = np.eye(3) if rotation is None else rotation.as_matrix(), position
    return matrix


class RandomTree:
    """A robot file with every kind of joint, and its forward kinematics by SciPy."""

    def __init__(self, seed, branching=True):
        random = np.random.default_rng(seed)
        self.joints, self._links, links = {}, {}, {}
        for n in range(random.integers(2, 8)):
            parent = f"l{random.integers(n) if branching else n - 1}" if n else "base"
            steps = [self._step(random, driven=k == 0 or random.random() < 0.3) for k in range(random.integers(1, 4))]
            random.shuffle(steps)
            self._links[f"l{n}"] = parent, [function for _, function in steps]
            links[f"l{n}"] = {"parent": parent, "chain": [written for written, _ in steps]}
        self.links = list(links)
        self.keys = {"units": {"angle": "rad"}, "joints": list(self.joints), "links": links, "tool": self.links[-1]}
        self.text = json.dumps(self.keys, indent=1)

    def _step(self, random, driven):
        axis, point, constant = random.normal(size=3), random.normal(size=3), random.uniform(-2, 2)
        unit, kind = axis / np.linalg.norm(axis), random.choice(["turn", "turn", "slide", "screw"])
        scale, joint, amount = 0.0, None, constant
        if driven:
            alike = [name for name, slides in self.joints.items() if slides == (kind == "slide")]
            coupled = alike and random.random() < 0.25
            joint = str(random.choice(alike)) if coupled else f"j{len(self.joints)}"
            self.joints[joint] = kind == "slide"
            scale = float(random.choice([1, 1, -1, 2, -0.5]))
            amount = f"{scale}*{joint} + {constant!r}"
        lead = 0.3 * (kind == "screw")

        def function(q):
            value = constant + scale * q.get(joint, 0.0)
            if kind == "slide":
                return homogeneous(position=value * unit)
            turn = SciPy.from_rotvec(value * unit)
            return homogeneous(turn, point - turn.apply(point) + lead * value / (2 * np.pi) * unit)

        if kind == "slide":
            return {"slide": {"axis": axis.tolist(), "distance": amount}}, function
        return {"rotate": {"axis": axis.tolist(), "angle": amount, "through": point.tolist(), "lead": lead}}, function

    def posture(self, seed):
        return dict(
            zip(self.joints, np.random.default_rng(seed).uniform(-3, 3, len(self.joints)).tolist(), strict=True)
        )

    def pose(self, link, q):
        if link == "base":
            return np.eye(4)
        parent, functions = self._links[link]
        return np.linalg.multi_dot([np.eye(4), self.pose(parent, q), *(function(q) for function in functions)])


def count_pixels(image, color, within=0.08):
    return int((np.abs(np.asarray(image.convert("RGB")) / 255 - color[:3]).max(axis=2) < within).sum())


class Reference:
    """Pinocchio's dynamics of a URDF, as a function of the free joints `names`, with mimic joints following them."""

    def __init__(self, path, names):
        self.model = pinocchio.buildModelFromUrdf(str(path))
        joints = [joint for joint in ET.parse(path).getroot().findall("joint") if joint.get("type") != "fixed"]
        mimics = {joint.get("name"): joint.find("mimic").attrib for joint in joints if joint.find("mimic") is not None}

        def coupled(name):
            if name in names:
                return 0.0, np.array([name == other for other in names], dtype=float)
            (offset, slope), factor = coupled(mimics[name]["joint"]), float(mimics[name].get("multiplier", 1))
            return factor * offset + float(mimics[name].get("offset", 0)), factor * slope

        self.offsets, self.coupling = map(np.array, zip(*map(coupled, list(self.model.names)[1:]), strict=True))

    def configuration(self, q):
        return pinocchio.integrate(self.model, pinocchio.neutral(self.model), self.offsets + self.coupling @ q)

    def torques(self, q, velocity, acceleration, gravity=(0, 0, -9.81)):
        self.model.gravity.linear = np.array(gravity, dtype=float)
        rates = self.coupling @ velocity, self.coupling @ acceleration
        return pinocchio.rnea(self.model, self.model.createData(), self.configuration(q), *rates) @ self.coupling

    def mass_matrix(self, q):
        upper = np.triu(pinocchio.crba(self.model, self.model.createData(), self.configuration(q)))
        return self.coupling.T @ (upper + np.triu(upper, 1).T) @ self.coupling

    def pose(self, link, q):
        data = self.model.createData()
        pinocchio.framesForwardKinematics(self.model, data, self.configuration(q))
        return data.oMf[self.model.getFrameId(link, pinocchio.BODY)].homogeneous

    def jacobian(self, link, q, axes=None):
        axes = pinocchio.LOCAL_WORLD_ALIGNED if axes is None else axes
        frame, data = self.model.getFrameId(link, pinocchio.BODY), self.model.createData()
        jacobian = pinocchio.computeFrameJacobian(self.model, data, self.configuration(q), frame, axes)
        return jacobian.reshape(6, -1) @ self.coupling
