"""Loose bodies that press on an arm with a light link, across which PyBullet's solver does not converge."""

from numpy.testing import assert_allclose

from armlab import Scene, Transform

PHYSICS = {"mode": "dynamic", "on_collision": "ignore"}
LIGHT_LINK = {"mass": 0.01, "shape": {"sphere": {"radius": 0.01}}}


def test_an_arm_with_a_light_link_holds_up_a_heavy_body_that_lies_on_it():
    tray = {"box": {"size": [0.2, 0.2, 0.02]}}
    links = {
        "upper": {"chain": [{"tz": 0.5}, {"ry": "shoulder"}, {"tx": 0.3}], **LIGHT_LINK},
        "tray": {"chain": [{"ry": "elbow"}, {"tx": 0.3}], "mass": 1, "shape": tray},
    }
    with Scene(physics=PHYSICS) as scene:
        scene.add_robot("arm", joints=["shoulder", "elbow"], links=links)
        scene.add_body("load", shape={"box": {"size": 0.08}}, mass=20, chain=Transform.from_position([0.6, 0, 0.55]))
        scene.wait(2)
        # Without the motors' disturbance observer it sags by 85 mm.
        assert_allclose(scene.pose("load").position, [0.6, 0, 0.55], atol=2e-3)


def test_an_arm_with_a_light_link_pushes_a_heavy_body_all_the_way():
    links = {
        "carriage": {"chain": [{"tz": 0.04}, {"tx": "first"}], **LIGHT_LINK},
        "blade": {"chain": [{"tx": "second"}], "mass": 1, "shape": {"box": {"size": [0.02, 0.1, 0.04]}}},
    }
    crate = {"box": {"size": [0.2, 0.2, 0.08]}}
    with Scene(physics=PHYSICS) as scene:
        arm = scene.add_robot("arm", joints=["first", "second"], links=links)
        scene.add_body("crate", shape=crate, mass=20, chain=Transform.from_position([0.12, 0, 0.04]))
        arm.move_joints([0.1, 0], duration=2)
        scene.wait(0.2)
        # The blade's face ends at 0.11. Without the observer the crate stops 18 mm short.
        assert_allclose(scene.pose("crate").position, [0.21, 0, 0.04], atol=2e-3)
