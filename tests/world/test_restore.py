"""After any changes, a restore and the same program give the same result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import ArmlabError, ArmlabWarning, InputError, Scene, Transform
from armlab.world.physics import dynamic
from solids import BIN, obj_text
from support import quietly

BOTH = pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
TOLERANCES = {"kinematic": 1e-9, "dynamic": 1e-6}
TABLE = {"shape": {"box": {"size": [2, 2, 0.1]}}, "chain": Transform.tz(-0.05)}
CUBE = {"box": {"size": 0.04}}


def at(*position):
    return Transform.from_position(position)


class RandomProgram:
    """Seeded changes of every kind. One that the scene refuses is part of the result too."""

    def __init__(self, scene, seed, bin_file):
        self.scene = scene
        self.random = np.random.default_rng(seed)
        self.shapes = [
            CUBE,
            {"sphere": {"radius": 0.02}},
            {"cylinder": {"radius": 0.02, "length": 0.05}},
            {"mesh": {"file": bin_file, "scale": 0.4}},
            [CUBE, {"capsule": {"radius": 0.01, "length": 0.05}, "chain": [{"tx": 0.03}]}],
        ]
        self.refusals = []

    def play(self, count):
        verbs = [self.add, self.add, self.remove, self.place, self.move, self.move, self.grasp, self.grasp]
        verbs += [self.release, self.set_joints, self.spin, self.wait, self.expect, self.swap_robot]
        for _ in range(count):
            try:
                verbs[self.random.integers(len(verbs))]()
            except ArmlabError as error:
                self.refusals.append(str(error))

    def _arm(self):
        return self.scene.robots[self.random.choice(list(self.scene.robots))]

    def _body(self):
        return f"body{self.random.integers(4)}"

    def _somewhere(self):
        return at(*self.random.uniform([0.4, -0.06, 0.05], [0.5, 0.06, 0.2])) @ Transform.rx(self.random.uniform(0, 1))

    def _posture(self, arm):
        return np.clip(arm.q + self.random.uniform(-0.3, 0.3, len(arm.q)), *arm.robot.limits.T)

    def add(self):
        shape = self.shapes[self.random.integers(len(self.shapes))]
        parent = self.random.choice(["world", "world", "world", "turntable", "arm.tool"])
        chain = self._somewhere() if parent == "world" else Transform.tz(0.12)
        self.scene.add_body(self._body(), shape=shape, parent=parent, chain=chain, mass=self.random.choice([0, 0.1, 1]))

    def remove(self):
        self.scene.remove(self._body())

    def place(self):
        self.scene.place(self._body(), self._somewhere())

    def move(self):
        arm = self._arm()
        arm.move_joints(self._posture(arm))

    def grasp(self):
        self._arm().grasp(self._body(), within=2)

    def release(self):
        self._arm().release(onto=self.random.choice([None, None, "turntable"]))

    def set_joints(self):
        arm = self._arm()
        arm.set_joints(self._posture(arm))

    def spin(self):
        self.scene.spin("turntable", "z", rate=self.random.choice([0, 1.0]), wrt="self")

    def wait(self):
        self.scene.wait(self.random.uniform(0, 0.3))

    def expect(self):
        self.scene.expect(self._body(), position=[0.45, 0, 0.02], tolerance=0.05)

    def swap_robot(self):
        if "other" in self.scene.robots:
            self.scene.remove("other")
        else:
            self.scene.add_robot("other", self.random.choice(["scara", "ur5e"]), chain=at(0.2, 0.7, 0))


def outcome(scene, program=None):
    """The figures, and all that must be just the same."""
    result = scene.result
    poses = [frame.simulated.matrix.ravel() for frame in result.frames.values()]
    figures = np.concatenate([[result.duration], *poses, *(arm.q for arm in scene.robots.values())])
    exact = {
        "names": scene.names,
        "holding": [arm.holding for arm in scene.robots.values()],
        "collisions": result.collisions,
        "warnings": result.warnings,
        "checks": [(check.subject, check.passed) for check in result.checks],
        "unchecked": scene.unchecked_pairs(),
        "refusals": program.refusals if program else [],
    }
    return figures, np.array(list(result.torques.values())), exact


def assert_same(found, expected, tolerance):
    assert found[2] == expected[2]
    assert_allclose(found[0], expected[0], rtol=0, atol=tolerance)
    assert_allclose(found[1], expected[1], rtol=tolerance, atol=tolerance)


def build(scene):
    scene.add_robot("arm", "panda")
    scene.add_body("table", **TABLE)
    scene.add_body("turntable", shape={"cylinder": {"radius": 0.12, "length": 0.02}}, chain=at(0.45, -0.2, 0.01))
    for n in range(2):
        scene.add_body(f"body{n}", shape=CUBE, chain=at(0.45, 0.1 * n, 0.02), mass=0.1)


@BOTH
@pytest.mark.parametrize("seed", range(16))
def test_a_restore_and_the_same_program_give_the_first_runs_result(write, monkeypatch, physics, seed):
    if seed % 4 == 3:
        # The memory of removed bodies is then freed several times within each run.
        monkeypatch.setattr(dynamic, "_MAX_BODIES_REMADE", 4)
    bin_file = write(obj_text(BIN), "bin.obj")

    def play(seed, count):
        program = RandomProgram(scene, seed, bin_file)
        program.play(count)
        return outcome(scene, program)

    with quietly(), Scene(physics=physics) as scene:
        build(scene)
        play([seed, 0], 10)
        early = scene.save()
        at_early = outcome(scene)
        first = play([seed, 1], 14)
        late = scene.save()
        later = play([seed, 2], 8)

        scene.restore(early)
        assert_same(outcome(scene), at_early, TOLERANCES[physics])
        assert_same(play([seed, 1], 14), first, TOLERANCES[physics])
        play([seed, 3], 8)
        scene.restore(late)
        assert_same(play([seed, 2], 8), later, TOLERANCES[physics])


def test_a_body_in_flight_goes_on_as_it_was_thrown():
    with Scene(physics={"mode": "dynamic", "floor": "none"}) as scene:
        scene.add_body("ball", shape={"sphere": {"radius": 0.01}}, mass=1)
        scene.wait(0.5)
        saved = scene.save()
        scene.remove("ball")
        scene.wait(3)
        scene.restore(saved)
        scene.wait(0.5)
        assert scene.expect("ball", velocity=[0, 0, -9.81], tolerance=1e-9)
        assert scene.time == pytest.approx(1)


@pytest.mark.parametrize("shape", [CUBE, {"cylinder": {"radius": 0.02, "length": 0.04}}], ids=["box", "cylinder"])
def test_saving_often_leaves_a_resting_body_where_it_is(shape):
    with Scene(physics="dynamic") as scene:
        scene.add_body("part", shape=shape, mass=0.1, chain=Transform.tz(0.02))
        scene.wait(0.5)
        before = scene.pose("part")
        for _ in range(100):
            scene.save()
            scene.wait(0.01)
        assert_allclose(scene.pose("part"), before, atol=1e-4)


def test_what_cannot_be_restored_is_said():
    with Scene() as scene, Scene() as other:
        saved = scene.save()
        with pytest.raises(InputError, match="saved by another scene"):
            other.restore(saved)
        with pytest.raises(InputError, match="takes what save has returned"):
            scene.restore({})
        with pytest.raises(InputError, match="cannot be restored from a controller, a callback, or a function"):
            scene.repeat(1, lambda: scene.restore(saved))
        scene.client.createMultiBody(0)
        with pytest.warns(ArmlabWarning, match="made through scene.client are not restored"):
            scene.restore(saved)


@BOTH
def test_an_arm_that_a_restore_has_taken_away_says_so_and_works_again_once_it_is_back(physics):
    with Scene(physics=physics) as scene:
        empty = scene.save()
        arm = scene.add_robot("arm", "planar_2r")
        with_arm = scene.save()
        scene.restore(empty)
        assert not scene.robots
        for use in (lambda: arm.q, lambda: arm.move_joints([1, 0]), lambda: arm.holding):
            with pytest.raises(InputError, match="robot"):
                use()
        scene.restore(with_arm)
        arm.move_joints([1, 0])
        assert_allclose(arm.q, [1, 0], atol=1e-5)
