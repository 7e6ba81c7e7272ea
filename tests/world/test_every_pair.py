"""coal measures every pair of shapes of a cell. Each overlap is reported, or is listed with a reason that holds."""

import itertools
import re
from dataclasses import dataclass

import numpy as np
import pytest

from armlab import Scene, Transform
from references import coal
from solids import KINDS, RandomSolid, coal_distance, random_pose
from support import ROOT, homogeneous, quietly

STEP = 1 / 120
LINKS = ["foot", "link1", "link2", "link3", "palm"]
MANUAL = (ROOT / "docs/collisions.md").read_text(encoding="utf-8")


@dataclass(eq=False)
class Shape:
    name: str
    number: int
    solid: RandomSolid
    pose: np.ndarray


class Cell:
    """An arm with a finger on a bench, with bodies on its base and its links, one that spins, and one to grasp.

    `carrier` says what each body moves with: a link, the world, or for one that moves by itself its own name.
    """

    def __init__(self, seed, write, scene, physics):
        self.random = np.random.default_rng(seed)
        self.write = write
        self.scene = scene
        self.shapes = []
        self.carrier = {}
        self.set_moving = {"part"}
        self.fell_at = {}
        self.arm = self._add_arm()
        self._add_bench()
        self._add_body("fence", "arm", 0.3, random_pose(self.random, 0.25))
        self._add_body("cable", f"arm.{self.random.choice(LINKS[1:4])}", 0.12, random_pose(self.random, 0.06))
        self._add_body("disc", "arm.palm", 0.15, random_pose(self.random, 0.05))
        self._add_body("crate", "world", 0.4, random_pose(self.random, 0.35))
        at_tool = scene.pose("arm.tool").matrix @ random_pose(self.random, 0.02)
        self._add_body("part", "world", 0.15, at_tool, **{"mass": 0.2} if physics == "dynamic" else {})

    def _solids(self, name, size):
        keys = []
        for number in range(1, self.random.integers(2, 4)):
            solid = RandomSolid(self.random.choice(KINDS), self.random, self.write, size)
            self.shapes.append(Shape(name, number, solid, random_pose(self.random, size / 3)))
            keys.append({**solid.shape, "chain": Transform.from_matrix(self.shapes[-1].pose)})
        return keys

    def _add_arm(self):
        links = {"foot": {"shape": self._solids("arm.foot", 0.12), "mass": 1}}
        for name in LINKS[1:]:
            offset = random_pose(self.random, 0) @ homogeneous(position=[0.16, 0, 0])
            chain = [{"rz": f"q_{name}"}, Transform.from_matrix(offset)]
            links[name] = {"chain": chain, "shape": self._solids(f"arm.{name}", 0.14), "mass": 1}
        links["finger"] = {"chain": [{"tx": "grip"}], "shape": self._solids("arm.finger", 0.06), "mass": 0.1}
        joints = {f"q_{name}": {"limits": [-3, 3]} for name in LINKS[1:]} | {"grip": {"limits": [0, 0.08]}}
        self.carrier |= {f"arm.{name}": f"arm.{name}" for name in links}
        return self.scene.add_robot("arm", joints=joints, links=links, tool="palm", start={"grip": 0.08})

    def _add_bench(self):
        """One body of a plate under the foot and of things that stand on it."""
        plate = RandomSolid("box", self.random, self.write)
        plate.shape = {"box": {"size": [0.3, 0.3, 0.02]}}
        plate.coal = coal.Box(0.3, 0.3, 0.02)
        keys = self._solids("bench", 0.6)
        self.shapes.append(Shape("bench", len(keys) + 1, plate, np.eye(4)))
        self.scene.add_body("bench", shape=[*keys, plate.shape])
        self.carrier["bench"] = "world"

    def _add_body(self, name, parent, size, pose, **keys):
        chain = Transform.from_matrix(pose)
        self.scene.add_body(name, parent=parent, chain=chain, shape=self._solids(name, size), **keys)
        self.carrier[name] = "arm.foot" if parent == "arm" else parent

    def posture(self):
        return self.random.uniform(-3, 3, len(LINKS) - 1)

    def play(self):
        scene, arm = self.scene, self.arm
        arm.grasp("part", within=1)
        arm.move_joints(self.posture())
        scene.spin("disc", axis=self.random.normal(size=3), rate=5, wrt="self")
        self.carrier["disc"] = "disc"
        self.set_moving |= {"disc", "crate"}
        shift = Transform.from_position(self.random.normal(0, 0.3, 3))
        scene.together([lambda: arm.move_joints(self.posture()), lambda: scene.move_by("crate", shift, wrt="world")])
        arm.release()
        arm.move_joints(self.posture())

    def gaps(self):
        """Of every pair of shapes of two names, by coal."""
        frames = {name: self.scene.pose(name).matrix for name in self.carrier}
        return {
            (a, b): coal_distance(a.solid, frames[a.name] @ a.pose, b.solid, frames[b.name] @ b.pose)
            for a, b in itertools.combinations(self.shapes, 2)
            if a.name != b.name
        }

    def is_deep(self, a, b):
        """Whether two shapes overlap by more than a touch. coal gives no depth for a mesh, so one is shifted."""
        T_a, T_b = (self.scene.pose(shape.name).matrix @ shape.pose for shape in (a, b))
        shifts = (homogeneous(position=shift) for shift in 4e-4 * np.vstack([np.eye(3), -np.eye(3)]))
        return all(coal_distance(a.solid, shift @ T_a, b.solid, T_b) <= 0 for shift in shifts)

    def reasons(self):
        """For each pair of shapes that `unchecked_pairs` lists."""
        found = {}
        for name, other_name, text in self.scene.unchecked_pairs():
            reason, _, which = text.removesuffix(")").partition(" (")
            chosen = [set(map(self._shape_named, pair.split(" with "))) for pair in which.split("; ") if which]
            for a, b in itertools.combinations(self.shapes, 2):
                if {a.name, b.name} == {name, other_name} and (not which or {a, b} in chosen):
                    assert (a, b) not in found
                    found[a, b] = reason
        return found

    def _shape_named(self, text):
        number, name = re.fullmatch(r"(?:shape (\d+) of )?(.*)", text).groups("1")
        return next(shape for shape in self.shapes if (shape.name, shape.number) == (name, int(number)))

    def holds(self, reason, a, b, gap):
        """Whether a reason is true of two shapes now. The test of touching in every posture is that of every moment."""
        held = self.arm.holding
        carriers = ["arm.palm" if shape.name == held else self.carrier[shape.name] for shape in (a, b)]
        names = {a.name, b.name}
        order = [f"arm.{name}" for name in (*LINKS, "finger")]
        hand = {"arm.palm", "arm.finger"}
        match reason:
            case "they are fixed to each other":
                return carriers[0] == carriers[1] != "world"
            case "they are neighbouring links":
                return names <= set(order) and abs(order.index(a.name) - order.index(b.name)) == 1
            case "they are parts of a hand, or the hand and what it holds":
                return names <= hand or (held in names and set(carriers) <= hand)
            case "they touch where one is mounted on the other":
                return set(carriers) == hand and "disc" in names
            case "they touch in every posture" | "one is inside the other in every posture":
                if gap < 0.001 or "part" not in names:
                    return gap < 0.001
                # That a loose body has fallen away is noticed within 24 steps.
                return self.scene.time - self.fell_at.setdefault((a, b), self.scene.time) <= 24 * STEP
            case "they touched when one was let go or began to move, and have not parted yet":
                return bool(names & self.set_moving)
            case "one is a loose body that lies on the other":
                return "part" in names and held is None
            case "the physics has pressed on a hull in place of a mesh, so only the plan is checked":
                warnings = [text for text in self.scene.result.warnings if "convex hull" in text]
                return any(a.name in text and b.name in text for text in warnings)
            case "neither is a robot or is carried by one":
                return carriers == ["world", "world"]
        return False


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
def test_every_overlap_is_reported_or_is_listed_with_a_reason_that_holds(write, physics, seed):
    unlisted = {}
    steps = itertools.count()

    def measure():
        if next(steps) % 15:
            return
        reasons = cell.reasons()
        for (a, b), gap in cell.gaps().items():
            if reason := reasons.get((a, b)):
                assert reason in MANUAL
                assert cell.holds(reason, a, b, gap), (a.name, a.number, b.name, b.number, reason, gap, scene.time)
            elif gap <= 0 and cell.is_deep(a, b):
                unlisted.setdefault(frozenset([a.name, b.name]), scene.time)

    with quietly(), Scene(physics={"mode": physics, "step": STEP, "floor": "none"}) as scene:
        cell = Cell(seed, write, scene, physics)
        scene.on_step(measure)
        cell.play()
    assert unlisted
    for names, time in unlisted.items():
        reported = [hit.time for hit in scene.result.collisions if set(hit.between) == names]
        assert min(reported, default=np.inf) <= time + 2 * STEP, (names, time, reported)
