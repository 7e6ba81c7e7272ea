import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from scipy.spatial.transform import Rotation as SciPy

from armlab import ArmlabWarning, MotionError, Scene, Transform, deg
from solids import BIN, KINDS, RandomSolid, channel, coal_distance, obj_text, random_pose
from support import command, homogeneous, quietly, sampled

STOP = {"on_collision": "stop"}


class ShapedCell:
    """An arm of random solids on a lift, with a load in its hand, among others.

    Poses are SciPy's, and distances coal's.
    """

    def __init__(self, seed, write):
        self.random = random = np.random.default_rng(seed)
        self.count = 4
        self.links, self.obstacles = (
            [RandomSolid(random.choice(KINDS), random, write, size) for _ in range(5)] for size in (0.12, 0.4)
        )
        self.origins = [random_pose(random, 0) @ homogeneous(position=[0.25, 0, 0]) for _ in self.links]
        self.places = [
            random_pose(random, 0) @ homogeneous(position=[random.uniform(0.55, 0.8), 0, 0]) for _ in self.obstacles
        ]
        self.foot = random_pose(random, 0.02)

    def build(self, scene):
        far = {"sphere": {"radius": 0.1}, "chain": [{"tz": -5}]}
        lift = {"foot": {"shape": far}, "cart": {"chain": [{"tz": "z"}], "shape": far}}
        scene.add_robot("lift", joints={"z": {"limits": [-1, 1]}}, links=lift, start=[0.05])
        links = {
            f"link{n}": {
                "chain": [{"rz": f"q{n}"}, Transform.from_matrix(self.origins[n])],
                "shape": self.links[n].shape,
            }
            for n in range(self.count)
        }
        links = {"foot": {"shape": far}, **links}
        joints = {f"q{n}": {"limits": [-3, 3]} for n in range(self.count)}
        arm = scene.add_robot(
            "arm", joints=joints, links=links, parent="lift.cart", chain=Transform.from_matrix(self.foot)
        )
        scene.add_body(
            "load", parent="arm.tool", shape=self.links[-1].shape, chain=Transform.from_matrix(self.origins[-1])
        )
        for n, (solid, place) in enumerate(zip(self.obstacles, self.places, strict=True)):
            scene.add_body(f"body{n}", shape=solid.shape, chain=Transform.from_matrix(place))
        return arm

    def clearance(self, q):
        poses = [homogeneous(position=[0, 0, 0.05]) @ self.foot]
        for value, origin in zip([*q, 0], self.origins, strict=True):
            poses.append(poses[-1] @ homogeneous(SciPy.from_euler("z", value)) @ origin)
        own, others = list(zip(self.links, poses[1:], strict=True)), zip(self.obstacles, self.places, strict=True)
        pairs = [(own[a], own[b]) for a, b in ((0, 2), (0, 3), (0, 4), (1, 3), (1, 4), (2, 4))]
        return min(coal_distance(*a, *b) for a, b in [*pairs, *itertools.product(own, others)])


def shaped_cell(seed, write, scene):
    cell = ShapedCell(seed, write)
    return cell, cell.build(scene)


@pytest.mark.parametrize("seed", range(6))
def test_a_whole_cell_collides_where_coal_finds_that_it_does(write, either_kernel, seed):
    with quietly(), Scene() as scene:
        cell, arm = shaped_cell(seed, write, scene)
        q = cell.random.uniform(-3, 3, (40, cell.count))
        expected, found, collides = np.array([cell.clearance(row) for row in q]), arm.clearance(q), arm.collides(q)
        assert (arm.collides(q[0]), arm.clearance(q[0])) == (collides[0], found[0])
    apart = expected > 1e-9
    assert 0 < apart.sum() < len(q)
    assert_allclose(found[apart], expected[apart], atol=1e-6)
    assert (found[~apart] < 0).all()
    assert np.array_equal(collides, found < -1e-4)


def is_connected(arm, goal):
    """Whether free cells of a grid lead there. Four joints are often too few to get round."""
    grid = np.stack(np.meshgrid(*[np.linspace(-3, 3, 41)] * 4, indexing="ij"), axis=-1)[::4]
    regions, _ = ndimage.label(~arm.collides(grid.reshape(-1, 4)).reshape(grid.shape[:4]))
    here, there = (regions[tuple(np.round((q + 3) / [0.6, 0.15, 0.15, 0.15]).astype(int))] for q in (arm.q, goal))
    return here == there != 0


@pytest.mark.parametrize("seed", range(8))
def test_a_move_is_refused_just_if_it_collides_and_then_a_way_around_is_free(write, seed):
    with quietly(), Scene(physics={"step": 0.05, **STOP}) as scene:
        cell, arm = shaped_cell(seed, write, scene)
        goals = cell.random.uniform(-3, 3, (40, cell.count))
        if arm.collides(arm.q):
            with pytest.raises(MotionError, match="from a collision"):
                arm.move_joints(goals[0], avoid=True)
            return
        (played,) = sampled(scene, lambda: arm.q)
        for goal in goals[arm.clearance(goals) > 0.01][:6]:
            straight = arm.collides(np.linspace(arm.q, goal, 5000)).any()
            try:
                arm.move_joints(goal)
                assert not straight
            except MotionError:
                assert straight
                if not is_connected(arm, goal):
                    continue
                arm.move_joints(goal, avoid=True, margin=0.004)
            assert_allclose(arm.q, goal, atol=1e-9)
    assert min(map(cell.clearance, played[::3])) > -1e-4


@pytest.mark.parametrize("step", [1 / 240, 0.1])
@pytest.mark.parametrize("mover", ["arm", "sheet"])
def test_no_step_is_so_long_and_no_sheet_so_thin_as_to_hide_a_collision(either_kernel, step, mover):
    needle = {"chain": [{"rz": "q"}, {"tx": 1}], "shape": {"cylinder": {"radius": 1e-3, "length": 0.2}}}
    for angle in np.linspace(0.9, 1.1, 5):
        with Scene(physics={"step": step, **STOP}) as scene:
            arm = scene.add_robot("arm", joints=["q"], links={"needle": needle})
            scene.add_frame("table")
            scene.add_body(
                "sheet", parent="table", shape={"box": {"size": [0.2, 1e-5, 0.1]}}, chain=[{"rz": angle}, {"tx": 1}]
            )
            with pytest.raises(MotionError, match=r"collision of arm\.needle with sheet"):
                arm.move_joints([2]) if mover == "arm" else scene.move_by(
                    "table", [{"rz": -2}], wrt="world", duration=0.3
                )


def fork_and_peg(scene, write, **peg):
    """The fork slides along x, so that the peg comes between its prongs."""
    fork = {"chain": [{"tx": "x"}], "shape": {"mesh": {"file": write(obj_text(channel()), "fork.obj")}}, "mass": 1}
    arm = scene.add_robot(
        "arm", joints={"x": {"limits": [0, 1], "effort": 50}}, links={"fork": fork}, chain=[{"tz": 0.06}]
    )
    scene.add_body("peg", shape={"box": {"size": [0.1, 0.1, 0.1]}}, chain=[{"translate": [0.5, 0, 0.05]}], **peg)
    return arm


@pytest.mark.parametrize("peg", [{}, {"mass": 0.1}])
def test_hulls_that_overlap_neither_collide_nor_push(write, peg):
    with Scene(physics={"mode": "dynamic", **STOP}) as scene:
        arm = fork_and_peg(scene, write, **peg)
        scene.wait(0.2)
        arm.move_joints([0.39])
        scene.wait(0.5)
        assert_allclose([*arm.q, *scene.pose("peg").position], [0.39, 0.5, 0, 0.05], atol=1e-4)
        check = scene.expect(between=["arm", "peg"], clearance=0.009)
        assert (check.computed, check.simulated) == (pytest.approx(0.01, abs=1e-4), None)


def test_where_the_physics_presses_on_a_hull_the_run_says_so(write):
    with Scene(physics="dynamic") as scene:
        fork_and_peg(scene, write)
        scene.add_body("ball", shape={"sphere": {"radius": 0.02}}, chain=[{"translate": [0.2, 0, 0.2]}], mass=0.1)
        with pytest.warns(
            ArmlabWarning, match=r"arm\.fork as its convex hull, and ball presses on that hull 80 mm from"
        ):
            scene.wait(0.5)
        assert not scene.result.collisions


def test_a_clearance_that_pybullet_cannot_measure_is_said_to_have_no_simulated_value(write):
    write(obj_text(channel()), "fork.obj")
    scenario = """
        robots: {arm: {joints: [q], links: {fork: {chain: [rz: q], shape: {mesh: {file: fork.obj}}}}}}
        bodies: {ball: {shape: {sphere: {radius: 0.05}}, chain: [tx: 0.2]}}
        program: [expect: {between: [arm, ball], clearance: 0.029}]
        """
    answer = command("run", write(scenario))
    assert answer.status == 0
    assert "simulated  none: PyBullet cannot measure the true shapes" in answer.out


@pytest.mark.parametrize("bin_mass", [0, 1])
def test_a_part_rests_inside_a_bin(write, bin_mass):
    with Scene(physics="dynamic") as scene:
        scene.add_body(
            "bin", shape={"mesh": {"file": write(obj_text(BIN), "bin.obj")}}, **{"mass": 1} if bin_mass else {}
        )
        scene.add_body("cube", shape={"box": {"size": 0.03}}, chain=[{"tz": 0.06}], mass=0.1)
        scene.wait(1)
        assert_allclose(scene.pose("cube", wrt="bin").position, [0, 0, 0.025], atol=1.5e-3)


FOLDING = """<robot name="r">{}<joint name="a" type="continuous"><parent link="foot"/><child link="upper"/><axis xyz="0 0 1"/></joint>
<joint name="b" type="continuous"><parent link="upper"/><child link="lower"/><origin xyz="1 0 0"/><axis xyz="0 0 1"/></joint></robot>"""


def test_an_srdf_names_the_pairs_that_are_not_checked(write):
    ball = '<link name="{}"><collision><origin xyz="{} 0 0"/><geometry><sphere radius="0.1"/></geometry></collision></link>'
    urdf = write(FOLDING.format("".join(map(ball.format, ("foot", "upper", "lower"), (0, 0.5, 1)))), "r.urdf")
    srdf = write('<robot name="r"><disable_collisions link1="lower" link2="foot" reason="Never"/></robot>', "r.srdf")
    with quietly(), Scene() as scene:
        assert scene.add_robot("plain", urdf).collides(deg([0, 180]))
        assert not scene.add_robot("told", urdf, srdf=srdf, chain=[{"tz": 5}]).collides(deg([0, 180]))


def test_a_robot_does_not_collide_with_the_one_that_it_is_bolted_to():
    box = {"box": {"size": 0.1}}
    with Scene(physics=STOP) as scene:
        arm = scene.add_robot("arm", joints=["q"], links={"boom": {"chain": [{"rz": "q"}, {"tx": 1}], "shape": box}})
        links = {"palm": {"shape": box}, "finger": {"chain": [{"tx": "f"}], "shape": box}}
        hand = scene.add_robot(
            "hand", parent="arm.tool", joints={"f": {"limits": [0, 0.3]}}, links=links, tool="finger"
        )
        arm.move_joints([1])
        hand.move_joints([0.3])
        scene.add_body("post", shape=box, chain=[{"tx": 1.3}])
        assert arm.collides([[0], [0.5]]).tolist() == [True, False]


def test_a_planned_way_sees_a_robot_that_the_arm_carries():
    with Scene(physics=STOP) as scene:
        arm = scene.add_robot("arm", "ur5e")
        palm = {"chain": [{"tz": 0.11}], "shape": {"box": {"size": [0.05, 0.05, 0.2]}}}
        finger = {"chain": [{"tx": "f"}, {"tz": 0.12}], "shape": {"box": {"size": 0.02}}}
        scene.add_robot("hand", parent="arm.tool", joints=["f"], links={"palm": palm, "finger": finger}, tool="finger")
        arm.move_to([0.5, 0.3, 0.4])
        scene.add_body("wall", shape={"box": {"size": [0.3, 0.02, 0.3]}}, chain=[{"translate": [0.55, 0, 0.15]}])
        with pytest.raises(MotionError, match=r"collision of hand\.\w+ with wall"):
            arm.move_to([0.5, -0.3, 0.4])
        arm.move_to([0.5, -0.3, 0.4], avoid=True)
        assert_allclose(scene.pose("arm.tool").position, [0.5, -0.3, 0.4], atol=1e-6)


def test_a_joint_with_more_than_a_turn_goes_the_other_way_round(either_kernel):
    with Scene(physics=STOP) as scene:
        boom = {"boom": {"chain": [{"rz": "q"}, {"tx": 1}]}}
        arm = scene.add_robot("arm", joints={"q": {"limits": deg([-360, 360])}}, links=boom, start=deg([-30]))
        scene.add_body("post", shape={"box": {"size": [0.1, 0.1, 2]}}, chain=[{"tx": 0.6}])
        arm.move_to([np.cos(deg(30)), 0.5, 0], avoid=True)
        assert_allclose(arm.q, deg([-330]), atol=1e-6)


def test_a_planned_way_keeps_its_margin(either_kernel):
    with Scene(physics=STOP) as scene:
        arm = scene.add_robot("arm", "planar_2r")
        scene.add_body("post", shape={"sphere": {"radius": 0.2}}, chain=[{"ty": 1.7}])
        (played,) = sampled(scene, lambda: arm.q)
        arm.move_joints([3, 0], avoid=True, margin=0.1)
        assert 0.1 <= arm.clearance(played).min() < 0.4


def test_the_search_for_a_goal_goes_on_when_the_first_postures_collide():
    random, hidden = np.random.default_rng(0), 0
    with Scene(physics=STOP) as scene:
        arm = scene.add_robot("arm", "panda")
        for n, place in enumerate(random.uniform([-0.7, -0.7, 0.1], [0.7, 0.7, 1], (60, 3))):
            if np.hypot(*place[:2]) > 0.45:
                scene.add_body(f"ball{n}", shape={"sphere": {"radius": 0.07}}, chain=Transform.from_position(place))
        q = random.uniform(*arm.robot.limits.T, (1500, 7))
        gaps = arm.clearance(q)
        for target in arm.robot.fk(q[(gaps > 1e-3) & (gaps < 0.01)][:30]):
            hidden += arm.collides(arm.robot.ik(target, arm.q).q)
            arm.move_to(target, avoid=True)
            assert_allclose(scene.pose("arm.tool"), target, atol=1e-5)
    assert hidden > 5
