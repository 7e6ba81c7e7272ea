import numpy as np
import pytest
import trimesh

from armlab import InputError, Scene, Transform
from references import coal
from solids import KINDS, RandomSolid, obj_text, random_pose
from support import quietly, sampled

BOTH = pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
UP = np.array([0.0, 0.0, 1.0])


def at(*position):
    return Transform.from_position(position)


def table_and_cube(scene, **keys):
    scene.add_body("table", shape={"box": {"size": [2, 2, 0.1]}}, chain=Transform.tz(-0.05))
    scene.add_body("cube", shape={"box": {"size": 0.04}}, chain=at(0.5, 0.1, 0.02), mass=0.5, **keys)


def pairs(contacts):
    return sorted({contact.between for contact in contacts})


def total(contacts):
    return np.sum([contact.force for contact in contacts], axis=0)


def coal_nearest(a, T_a, b, T_b):
    request, result = coal.DistanceRequest(), coal.DistanceResult()
    request.gjk_tolerance, request.gjk_max_iterations = 1e-12, 2000
    poses = [coal.Transform3s(T[:3, :3], T[:3, 3]) for T in (T_a, T_b)]
    coal.distance(a.coal, poses[0], b.coal, poses[1], request, result)
    return np.array(result.getNearestPoint1()), np.array(result.getNearestPoint2())


@pytest.mark.parametrize("seed", range(len(KINDS) ** 2))
def test_true_shapes_touch_where_coal_finds_them_nearest(seed, write):
    random = np.random.default_rng(seed)
    a, b = (RandomSolid(KINDS[kind], random, write) for kind in divmod(seed, len(KINDS)))
    T_a, T_b = random_pose(random, 0.01), random_pose(random, 0.01)
    T_a[0, 3] += 0.5
    on_a, on_b = coal_nearest(a, T_a, b, T_b)
    normal = (on_a - on_b) / np.linalg.norm(on_a - on_b)
    T_a[:3, 3] += on_b - on_a
    with quietly(), Scene() as scene:
        scene.add_body("a", shape=a.shape, chain=at(*(1.2e-4 * normal)) @ Transform.from_matrix(T_a))
        scene.add_body("b", shape=b.shape, chain=Transform.from_matrix(T_b))
        assert scene.contacts("a", "b") == []
        scene.place("a", at(*(0.5e-4 * normal)) @ Transform.from_matrix(T_a))
        (contact,) = scene.contacts("a", "b")
        assert contact.between == ("a", "b")
        assert contact.force is None
        assert contact.position == pytest.approx(on_b, abs=1e-4)
        assert contact.normal == pytest.approx(normal, abs=1e-2)


def test_an_overlap_is_a_contact_at_its_middle():
    with Scene() as scene:
        table_and_cube(scene)
        scene.place("cube", at(0.5, 0.1, 0.015) @ Transform.rz(0.3))
        (contact,) = scene.contacts("table")
        assert contact.between == ("table", "cube")
        assert contact.position == pytest.approx([0.5, 0.1, -0.0025], abs=1e-5)
        assert contact.normal == pytest.approx(-UP, abs=1e-6)


@pytest.mark.parametrize("depth", [0, 0.01])
def test_a_ring_touches_a_mesh_with_its_rim_and_a_ball_in_its_hole_not_at_all(depth, write):
    ring = write(obj_text(trimesh.creation.torus(0.05, 0.02, major_sections=16, minor_sections=8)), "ring.obj")
    slab = write(obj_text(trimesh.creation.box([1, 1, 0.1])), "slab.obj")
    with Scene() as scene:
        scene.add_body("slab", shape={"mesh": {"file": slab}}, chain=at(0.3, 0.1, -0.05))
        scene.add_body("ring", shape={"mesh": {"file": ring}}, chain=Transform.tz(0.02 - depth))
        scene.add_body("ball", shape={"sphere": {"radius": 0.005}}, parent="ring")
        (contact,) = scene.contacts("ring")
        assert contact.normal == pytest.approx(UP, abs=1e-6)
        assert np.hypot(*contact.position[:2]) == pytest.approx(0.05, abs=1e-4)
        # It is as deep in the slab as it is behind the ring's lowest facets, which slope.
        slope = np.cos(np.pi / 8)
        assert contact.position[2] == pytest.approx(-depth * slope / (1 + slope), abs=1e-4)


def test_a_ramp_bears_the_weight_by_normal_force_and_friction_and_feels_the_reaction():
    with Scene(physics={"mode": "dynamic", "floor": -1}) as scene:
        ramp = Transform.rz(0.7) @ Transform.rx(0.3)
        scene.add_body("ramp", shape={"box": {"size": [1, 1, 0.1]}}, chain=ramp)
        scene.add_body("cube", shape={"box": {"size": 0.04}}, chain=ramp @ Transform.tz(0.07), mass=2)
        scene.wait(0.5)
        contacts = scene.contacts("cube", "ramp")
        assert total(contacts) == pytest.approx(2 * 9.81 * UP, abs=0.02)
        assert total(scene.contacts("ramp", "cube")) == pytest.approx(-total(contacts))
        levers = [contact.position - scene.pose("cube").position for contact in contacts]
        assert np.cross(levers, [contact.force for contact in contacts]).sum(axis=0) == pytest.approx(0, abs=4e-4)
        for contact in contacts:
            assert contact.normal == pytest.approx(ramp.matrix[:3, 2], abs=1e-3)


@pytest.mark.parametrize("heading", [0, 0.4, 0.78])
@pytest.mark.parametrize("shape", [{"box": {"size": 0.04}}, {"cylinder": {"radius": 0.03, "length": 0.04}}])
def test_a_body_that_slides_feels_coulombs_friction_and_obeys_newton(shape, heading):
    with Scene(physics={"mode": "dynamic", "floor": -10}) as scene:
        ramp = Transform.rz(heading) @ Transform.rx(0.5)
        scene.add_body("ramp", shape={"box": {"size": [4, 4, 0.1]}}, chain=ramp)
        scene.add_body("part", shape=shape, chain=ramp @ Transform.tz(0.07), mass=1, friction=0.3)
        (positions,) = sampled(scene, lambda: scene.pose("part").position)
        scene.wait(0.5)
        force = total(scene.contacts("part"))
        acceleration = np.diff(positions[-3:], 2, axis=0)[0] * 240**2
        assert force == pytest.approx(acceleration + 9.81 * UP, abs=0.01)
        _, friction, normal = force @ ramp.rotation.matrix
        assert friction == pytest.approx(0.3 * normal, rel=1e-3)


def test_the_floor_is_the_world():
    with Scene(physics="dynamic") as scene:
        scene.add_body("ball", shape={"sphere": {"radius": 0.05}}, chain=Transform.tz(0.05), mass=1)
        scene.wait(0.2)
        assert pairs(scene.contacts("ball")) == [("ball", "world")]
        assert total(scene.contacts("world", "ball")) == pytest.approx(-9.81 * UP, abs=0.01)


def test_forces_are_those_of_the_last_step_until_a_thing_jumps_or_goes():
    with Scene(physics="dynamic") as scene:
        table_and_cube(scene)
        assert total(scene.contacts("cube")).tolist() == [0, 0, 0]
        (forces,) = sampled(scene, lambda: total(scene.contacts("cube", "table")))
        scene.wait(0.2)
        assert forces[-1] == pytest.approx(0.5 * 9.81 * UP, abs=0.005)
        saved = scene.save()
        scene.place("cube", at(0.5, 0, 0.3))
        assert scene.contacts("cube") == []
        scene.restore(saved)
        assert np.array_equal(total(scene.contacts("cube")), forces[-1])
        scene.remove("cube")
        scene.add_body("cube", shape={"box": {"size": 0.04}}, chain=at(0, 0, 1), mass=0.5)
        assert scene.contacts("table") == []


@BOTH
def test_a_robot_covers_its_links_but_not_the_touches_that_it_is_built_with(physics):
    with quietly(), Scene(physics=physics) as scene:
        table_and_cube(scene)
        arm = scene.add_robot("arm", "panda")
        assert scene.contacts("arm") == []
        assert pairs(scene.contacts("table", "arm.panda_link0")) == [("table", "arm.panda_link0")]
        arm.move_to(at(0.5, 0.1, 0.02) @ Transform.rx(np.pi))
        arm.grasp("cube")
        assert pairs(scene.contacts("arm")) == [("arm.panda_leftfinger", "cube"), ("arm.panda_rightfinger", "cube")]
        assert scene.contacts("arm", "table") == []
        arm.release()
        assert pairs(scene.contacts("cube")) == [("cube", "table")]


@BOTH
def test_a_callback_sees_a_moved_body_reach_a_wall(physics):
    with Scene(physics=physics) as scene:
        scene.add_body("wall", shape={"box": {"size": 0.2}}, chain=Transform.tx(0.4))
        scene.add_body("ram", shape={"sphere": {"radius": 0.1}})
        touches, positions = sampled(scene, lambda: bool(scene.contacts("ram")), lambda: scene.pose("ram").position[0])
        scene.move_by("ram", [{"tx": 0.25}], wrt="world", duration=0.2)
        assert touches == [x > 0.2 - 1e-4 for x in positions]
        assert touches[-1]


def test_a_robot_that_is_folded_into_itself_lists_each_pair_once():
    with quietly(), Scene() as scene:
        arm = scene.add_robot("arm", "panda")
        arm.set_joints([0, 0.5, 0, -3.05, 0, 0.3, 0])
        between = [frozenset(contact.between) for contact in scene.contacts("arm", "arm")]
        assert between
        assert set(between) == {frozenset(contact.between) for contact in scene.contacts("arm")}
        assert not any(pair[::-1] in pairs(scene.contacts("arm")) for pair in pairs(scene.contacts("arm")))


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["cub"], "cube"),
        (["cube", 3], "name"),
        (["arm.tool", "cube"], "has no solid shape.*arm.panda_hand"),
        (["cube", "mark"], "mark has no solid shape"),
    ],
)
def test_a_name_that_cannot_touch_is_refused(names, message):
    with Scene() as scene:
        table_and_cube(scene)
        scene.add_robot("arm", "panda")
        scene.add_frame("mark")
        with pytest.raises(InputError, match=message):
            scene.contacts(*names)
