"""Coulomb's law for bodies that slip, whichever way they and their supports are turned."""

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose

from armlab import ArmlabWarning, Scene, Transform, deg
from solids import obj_text
from support import quietly

G = 9.81
FRICTION = 0.3
STEP = 1 / 240
DYNAMIC = {"mode": "dynamic", "on_collision": "ignore"}
SLAB = {"box": {"size": [4, 4, 0.1]}}
TOP_AT_ZERO = {**SLAB, "chain": [{"tz": -0.05}]}
FOOT = {"shape": {"sphere": {"radius": 0.01}, "chain": [{"tz": -1}]}}
BLOCK = {"box": {"size": [0.05, 0.05, 0.02]}}
SHAPES = {
    "block": BLOCK,
    "bar": {"box": {"size": [0.2, 0.04, 0.02]}},
    "cube": {"box": {"size": 0.02}},
    "disc": {"cylinder": {"radius": 0.03, "length": 0.02}},
    "tee": [{"box": {"size": [0.1, 0.03, 0.02]}}, {"box": {"size": [0.03, 0.1, 0.02]}, "chain": [{"tx": 0.065}]}],
    "mesh": None,
}


@pytest.fixture(params=SHAPES)
def shape(request, write):
    """Each is 20 mm high, the mesh with the margin that PyBullet gives it."""
    prism = trimesh.creation.cylinder(radius=0.04, height=0.018, sections=7)
    return SHAPES[request.param] or {"mesh": {"file": write(obj_text(prism), "prism.obj")}}


def ramp(scene, slope, heading=45, friction=None):
    """Returns the pose of its top, whose x axis points down the slope."""
    top = Transform.rz(deg(heading)) @ Transform.ry(deg(slope))
    scene.add_body("ramp", shape=SLAB, friction=friction, chain=top @ Transform.tz(-0.05))
    return top


def add_block(scene, pose, shape=BLOCK, name="block", friction=FRICTION, mass=0.3):
    scene.add_body(name, shape=shape, mass=mass, friction=friction, chain=pose @ Transform.tz(0.01))


def throw(scene, name, velocity):
    scene.client.resetBaseVelocity(scene.bullet_ids(name)[0], list(velocity), [0, 0, 0])


def acceleration(scene, name, axes):
    """In the xy plane of `axes`, over half a second, once the body has settled on its support."""
    places = []
    for _ in range(3):
        scene.wait(0.25)
        places.append((axes.inverse() @ scene.pose(name)).position[:2])
    return np.diff(places, 2, axis=0)[0] / 0.25**2


def sliding(slope, friction=FRICTION):
    return [G * (np.sin(deg(slope)) - friction * np.cos(deg(slope))), 0]


@pytest.mark.parametrize(("heading", "yaw"), [(45, 0), (110, 70)])
def test_a_body_stays_on_a_ramp_just_below_the_limit(shape, heading, yaw):
    with Scene(physics=DYNAMIC) as scene:
        top = ramp(scene, 16.4, heading)
        add_block(scene, top @ Transform.rz(deg(yaw)), shape)
        scene.wait(0.5)
        settled = scene.pose("block").position
        scene.wait(0.5)
        assert_allclose(scene.pose("block").position, settled, atol=1e-4)


@pytest.mark.parametrize(("slope", "heading", "yaw"), [(18, 45, 0), (25, 110, 70)])
def test_a_body_slides_straight_down_a_ramp_above_the_limit(shape, slope, heading, yaw):
    with Scene(physics=DYNAMIC) as scene:
        top = ramp(scene, slope, heading)
        add_block(scene, top @ Transform.rz(deg(yaw)), shape)
        assert_allclose(acceleration(scene, "block", top), sliding(slope), atol=0.005)


def test_a_body_slides_along_tilted_gravity_on_the_floor(shape):
    downhill = Transform.rz(deg(30))
    gravity = downhill.apply([G * np.sin(deg(20)), 0, -G * np.cos(deg(20))])
    with Scene(physics={**DYNAMIC, "gravity": gravity}) as scene:
        add_block(scene, Transform.identity(), shape)
        assert_allclose(acceleration(scene, "block", downhill), sliding(20), atol=0.005)


@pytest.mark.parametrize("heading", [25, 135])
def test_a_thrown_body_stops_where_its_energy_is_spent(shape, heading):
    direction = Transform.rz(deg(heading)).apply([1, 0, 0])
    with Scene(physics=DYNAMIC) as scene:
        add_block(scene, ramp(scene, 0, 0), shape)
        scene.wait(0.2)
        throw(scene, "block", direction)
        scene.wait(0.5)
        # A step brakes before it moves, which takes off half a step's way.
        distance = 1 / (2 * FRICTION * G) - STEP / 2
        assert_allclose(scene.pose("block").position[:2], distance * direction[:2], atol=5e-4)


@pytest.mark.parametrize("driven", [False, True])
def test_a_support_that_is_snatched_away_drags_a_body_after_it(driven):
    along = Transform.rz(deg(35))
    with Scene(physics={**DYNAMIC, "floor": "none"}) as scene:
        if driven:
            links = {"foot": FOOT, "belt": {"chain": [along, {"tx": "x"}], "shape": TOP_AT_ZERO}}
            motor = scene.add_robot("table", joints={"x": {"speed": 3, "acceleration": 60, "jerk": 1e4}}, links=links)
        else:
            scene.add_body("table", shape=SLAB, chain=along @ Transform.tz(-0.05))
        add_block(scene, Transform.identity())
        scene.wait(0.1)
        places = []
        scene.on_step(lambda: places.append((along.inverse() @ scene.pose("block")).position))
        motor.move_joints([1.5]) if driven else scene.move_by("table", [{"tx": 1.5}], wrt="table", duration=0.5)
    assert_allclose(np.diff(places[24:73:24], 2, axis=0)[0] / 0.1**2, [FRICTION * G, 0, 0], atol=0.005)


def test_a_stack_slides_as_one_and_so_do_bodies_that_are_fixed_together():
    with Scene(physics=DYNAMIC) as scene:
        top = ramp(scene, 20, friction=FRICTION)
        add_block(scene, top, {"box": {"size": [0.1, 0.1, 0.02]}}, "lower", friction=None)
        add_block(scene, top @ Transform.tz(0.02), name="upper", friction=None)
        add_block(scene, top @ Transform.ty(0.5), name="sled", friction=None)
        scene.add_body("load", parent="sled", shape=BLOCK, mass=0.2, chain=Transform.tx(0.05))
        assert_allclose(acceleration(scene, "lower", top), sliding(20), atol=0.005)
        assert_allclose(scene.pose("upper", "lower").position, [0, 0, 0.02], atol=1e-3)
        assert_allclose(acceleration(scene, "sled", top), sliding(20), atol=0.005)


@pytest.mark.parametrize("slope", [10, 50])
@pytest.mark.parametrize(
    ("roller", "inertia"), [({"sphere": {"radius": 0.1}}, 2 / 5), ({"cylinder": {"radius": 0.1, "length": 0.1}}, 1 / 2)]
)
def test_a_ball_and_a_roller_roll_down_a_gentle_slope_and_skid_down_a_steep_one(roller, inertia, slope):
    with Scene(physics={**DYNAMIC, "floor": "none"}) as scene:
        top = ramp(scene, slope)
        add_block(scene, top @ Transform.from_position([-1, 0, 0.09]), {**roller, "chain": [{"rx": deg(90)}]})
        rolling = G * np.sin(deg(slope)) / (1 + inertia)
        expected = max(rolling, sliding(slope)[0])
        assert_allclose(acceleration(scene, "block", top), [expected, 0], atol=0.01 * expected)


def test_a_disc_that_slides_over_an_edge_is_not_held_up():
    with Scene(physics={**DYNAMIC, "floor": "none"}) as scene:
        add_block(scene, ramp(scene, 0) @ Transform.tx(1.9), SHAPES["disc"])
        scene.wait(0.1)
        # It would stop with its centre 10 mm past the edge.
        throw(scene, "block", Transform.rz(deg(45)).apply([np.sqrt(2 * FRICTION * G * 0.112), 0, 0]))
        scene.wait(0.8)
        assert scene.pose("block").position[2] < -0.2


def test_a_body_that_was_added_before_its_ramp_slides_rightly_too():
    """PyBullet reports a contact differently for the first and the second body of a pair."""
    with Scene(physics=DYNAMIC) as scene:
        add_block(scene, Transform.rz(deg(45)) @ Transform.ry(deg(20)))
        top = ramp(scene, 20)
        assert_allclose(acceleration(scene, "block", top), sliding(20), atol=0.005)


def test_slipping_on_a_link_without_a_motor_is_said():
    with Scene(physics={**DYNAMIC, "floor": "none"}) as scene:
        links = {"foot": FOOT, "cart": {"chain": [{"tx": "x"}], "mass": 1, "shape": TOP_AT_ZERO}}
        scene.add_robot("rail", joints={"x": {"effort": 0}}, links=links)
        add_block(scene, Transform.identity())
        throw(scene, "block", [0.6, 0.8, 0])
        with pytest.warns(ArmlabWarning, match="block slips .* gives way"):
            scene.wait(0.5)
        # The cart and the block keep their momentum along the rail.
        assert scene.client.getBaseVelocity(scene.bullet_ids("block")[0])[0][0] == pytest.approx(0.18 / 1.3, rel=1e-3)


def test_slipping_with_a_robot_on_top_is_said():
    with Scene(physics=DYNAMIC) as scene:
        add_block(scene, ramp(scene, 25), {"box": {"size": [0.2, 0.2, 0.02]}})
        links = {"head": {"chain": [{"tz": 0.03}, {"rz": "q"}], "mass": 0.1, "shape": {"sphere": {"radius": 0.01}}}}
        scene.add_robot("rider", joints=["q"], links=links, parent="block")
        with pytest.warns(ArmlabWarning, match="block slips .* robot"):
            scene.wait(0.2)


def test_slipping_in_a_large_pile_is_said():
    with Scene(physics=DYNAMIC) as scene:
        top = ramp(scene, 25)
        for n in range(7):
            add_block(scene, top @ Transform.tz(0.02 * n), {"box": {"size": [0.2, 0.2, 0.02]}}, f"plate{n}")
        with pytest.warns(ArmlabWarning, match="slips in a pile of more than 6"):
            scene.wait(0.2)


@pytest.mark.parametrize("mode", ["torque", "velocity"])
def test_slipping_on_a_controlled_link_is_said_only_if_that_takes_torques(mode):
    with quietly(), Scene(physics={**DYNAMIC, "floor": "none"}) as scene:
        links = {"foot": FOOT, "cart": {"chain": [{"tx": "x"}], "mass": 1, "shape": TOP_AT_ZERO}}
        rail = scene.add_robot("rail", joints=["x"], links=links)
        add_block(scene, Transform.identity())
        throw(scene, "block", [0.6, 0.8, 0])
        rail.control(lambda _: [0], mode=mode, duration=0.1)
        assert any("gives way" in warning for warning in scene.result.warnings) == (mode == "torque")


def test_a_slide_is_repeated_bit_for_bit_after_a_restore(shape):
    with Scene(physics=DYNAMIC) as scene:
        add_block(scene, ramp(scene, 20), shape)
        scene.wait(0.1)
        saved = scene.save()
        scene.wait(0.2)
        first = scene.pose("block")
        scene.restore(saved)
        scene.wait(0.2)
        assert np.array_equal(scene.pose("block").matrix, first.matrix)
