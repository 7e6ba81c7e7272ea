import itertools
import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

from armlab import Transform
from armlab.geometry.shapes import Box
from armlab.geometry.solid import solid_of
from armlab.kinematics.finger_closing import closing_path
from armlab.kinematics.link_solids import link_solids
from references import coal
from solids import RandomSolid, coal_distance, random_pose
from support import homogeneous, package_folder, robot_from

# The kernel may miss an overlap of this depth between two values that it tries.
DEPTH = 1e-5
# A link that has stopped at something is within this of it.
TOUCH = 1e-4


class RandomHand:
    """Two or three fingers of up to three links around a tool's z axis. Its poses are SciPy's."""

    def __init__(self, random):
        count = random.integers(2, 4)
        self.radius = random.uniform(0.04, 0.06)
        self.headings = 2 * np.pi * np.arange(count) / count + random.uniform(-0.15, 0.15, count)
        self.lengths = [random.uniform(0.035, 0.06, random.integers(1, 4)) for _ in range(count)]
        self.links = [(finger, n) for finger, lengths in enumerate(self.lengths) for n in range(len(lengths))]
        self.limits = {f"q{finger}{n}": random.uniform(0.7, 2.0) for finger, n in self.links}

    def text(self):
        lines = ["units: {angle: rad}", "joints:", "  lift: {limits: [0, 1]}"]
        lines += [f"  {joint}: {{limits: [0, {upper}]}}" for joint, upper in self.limits.items()]
        lines += ["links:", "  palm: {chain: [tz: lift], shape: {sphere: {radius: 0.001}, chain: [tz: -1]}}"]
        for finger, n in self.links:
            length = self.lengths[finger][n]
            root = f"parent: palm, chain: [rz: {self.headings[finger]}, tx: {self.radius}"
            start = f"chain: [tz: {self.lengths[finger][n - 1]}" if n else root
            shape = f"{{box: {{size: [0.004, 0.015, {length}]}}, chain: [tz: {length / 2}]}}"
            lines.append(f"  link{finger}{n}: {{{start}, ry: -q{finger}{n}], shape: {shape}}}")
        return "\n".join([*lines, "tool: {parent: palm, chain: [tz: 0.05]}"])

    def placed(self, values):
        placed = {}
        for finger, n in self.links:
            if n == 0:
                pose = homogeneous(SciPy.from_euler("z", self.headings[finger])) @ along([self.radius, 0, 0])
            length = self.lengths[finger][n]
            pose = pose @ homogeneous(SciPy.from_euler("y", -values[f"q{finger}{n}"]))
            box = SimpleNamespace(coal=coal.Box(0.004, 0.015, length), point=np.zeros(3), holds=lambda _: False)
            placed[finger, n] = box, pose @ along([0, 0, length / 2])
            pose = pose @ along([0, 0, length])
        return placed

    def gaps(self, values, body):
        """Of each link with the body, under None, and with each link that is not its neighbour."""
        placed = self.placed(values)
        gaps = {(link, None): coal_distance(*placed[link], *body) for link in self.links}
        for a, b in itertools.combinations(self.links, 2):
            if a[0] != b[0] or abs(a[1] - b[1]) > 1:
                gaps[a, b] = coal_distance(*placed[a], *placed[b])
        return gaps


def along(position):
    return homogeneous(position=position)


def solids_of(shape, pose, write):
    """A body's solids as the closing takes them, by way of a robot with one link."""
    holder = robot_from(write(json.dumps({"links": {"body": {"shape": shape}}}, default=str), "body.yaml"))
    placed = link_solids(holder._mechanism).solids.values()
    return [(solid, pose @ origin) for solids in placed for solid, origin in solids]


# In the last four the straight move to the grip would cut into something.
@pytest.mark.parametrize("seed", [*range(24), 46, 50, 70, 73])
def test_fingers_close_until_each_joint_is_stopped_and_never_enter_the_body_or_each_other(seed, write):
    random = np.random.default_rng(seed)
    hand = RandomHand(random)
    body = RandomSolid(random.choice(["box", "sphere", "cylinder", "capsule", "convex"]), random, write, 0.05)
    is_missed = seed % 6 == 0
    pose = along([0, 0, 1 if is_missed else random.uniform(0.03, 0.07)]) @ random_pose(random, 0.003)
    mechanism = robot_from(write(hand.text(), "hand.yaml"))._mechanism
    path = closing_path(mechanism, np.zeros(len(mechanism.joints)), solids_of(body.shape, pose, write))

    assert path[0] == dict.fromkeys(hand.limits, 0)
    for start, end in itertools.pairwise(path):
        for fraction in np.linspace(0, 1, 12):
            values = {joint: start[joint] + fraction * (end[joint] - start[joint]) for joint in start}
            assert min(hand.gaps(values, (body, pose)).values()) > -DEPTH
    gaps = hand.gaps(path[-1], (body, pose))
    touching = {link for pair, gap in gaps.items() if gap < TOUCH for link in pair}
    for finger, n in hand.links:
        joint = f"q{finger}{n}"
        is_stopped = any((finger, further) in touching for further in range(n, 3))
        assert path[-1][joint] == hand.limits[joint] or is_stopped


JAWS = """
joints: {lift: {limits: [0, 1]}, %s}
links:
  palm: {chain: [tz: lift], shape: {sphere: {radius: 0.001}, chain: [tz: -1]}}
  left: {parent: palm, chain: [ty: %s], shape: {box: {size: [0.02, 0.0002, 0.02]}}}
  right: {parent: palm, chain: [ty: %s], shape: {box: {size: [0.02, 0.0002, 0.02]}}}
tool: {parent: palm}
"""


def closed_on_a_plate(model, thickness, position):
    mechanism = robot_from(model)._mechanism
    q = mechanism.start
    pose = mechanism.pose(mechanism.tool, q) @ Transform.from_position(position)
    return closing_path(mechanism, q, [(solid_of(Box((0.01, thickness, 0.01))), pose.matrix)])


def test_jaws_with_a_joint_each_reach_a_thin_plate_off_the_centre_in_one_move(write):
    model = write(JAWS % ("a: {limits: [0, 0.05]}, b: {limits: [0, 0.05]}", "0.05 - a", "b - 0.05"), "jaws.yaml")
    _, closed = closed_on_a_plate(model, 0.0002, [0, 0.0107, 0])
    # The jaw on the far side reaches its limit first.
    assert closed == pytest.approx({"a": 0.05 - 0.0107 - 0.0002, "b": 0.05}, abs=DEPTH)


def test_coupled_jaws_that_miss_the_body_stop_at_each_other(write):
    model = write(JAWS % ("a: {limits: [0, 0.08]}", "0.05 - a", "a - 0.05"), "jaws.yaml")
    assert closed_on_a_plate(model, 0.01, [1, 0, 0])[-1] == pytest.approx({"a": 0.0499}, abs=DEPTH)


def test_the_pandas_fingers_close_fully_on_nothing_though_their_meshes_then_overlap():
    assert closed_on_a_plate("panda", 0.01, [1, 0, 0])[-1] == {"panda_finger_joint1": 0}


def test_a_finger_that_begins_in_the_body_stays_and_the_other_closes(write):
    model = write(JAWS % ("a: {limits: [0, 0.05]}, b: {limits: [0, 0.05]}", "0.05 - a", "b - 0.05"), "jaws.yaml")
    closed = closed_on_a_plate(model, 0.08, [0, 0.02, 0])[-1]
    assert closed == pytest.approx({"a": 0, "b": 0.03 - 0.0001}, abs=DEPTH)


def test_the_bars_of_a_linkage_do_not_stop_each_other():
    model = package_folder("pybullet_data") / "xarm/xarm6_with_gripper.urdf"
    assert closed_on_a_plate(model, 0.01, [1, 0, 0])[-1] == {"drive_joint": 0.85}
    wide, narrow = (closed_on_a_plate(model, width, [0, 0, 0.15])[-1]["drive_joint"] for width in (0.05, 0.02))
    assert 0 < wide < narrow < 0.85
