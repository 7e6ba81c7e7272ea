import numpy as np
import pytest

from armlab import InputError, Scene, Transform
from support import quietly, sampled

BOTH = pytest.mark.parametrize("physics", ["kinematic", "dynamic"])

# Each jaw is the coupler of a parallelogram, so it stays upright. Its face is 5 mm inside its pivot.
LINKAGE = """
units: {angle: rad}
joints: {lift: {limits: [0, 1]}, swing: {limits: [0, 0.9]}}
links:
  palm: {chain: [tz: lift], shape: {box: {size: [0.04, 0.02, 0.01]}}}
  bar1: {parent: palm, chain: [tx: 0.008, ry: swing], shape: {box: {size: [0.004, 0.01, 0.05]}, chain: [tz: 0.025]}}
  jaw1: {chain: [tz: 0.05, ry: -swing], shape: {box: {size: [0.01, 0.02, 0.03]}, chain: [tz: 0.015]}}
  bar2: {parent: palm, chain: [tx: -0.008, ry: -swing], shape: {box: {size: [0.004, 0.01, 0.05]}, chain: [tz: 0.025]}}
  jaw2: {chain: [tz: 0.05, ry: swing], shape: {box: {size: [0.01, 0.02, 0.03]}, chain: [tz: 0.015]}}
tool: {parent: palm, chain: [tz: 0.06]}
"""
# One jaw is fixed. The other is 0.1 m long, and is hinged on the fixed one's face.
PLIERS = """
units: {angle: rad}
joints: {lift: {limits: [0, 1]}, swing: {limits: [0, 1.2]}}
links:
  palm: {chain: [tz: lift], shape: {box: {size: [0.002, 0.02, 0.1]}, chain: [tx: -0.001, tz: 0.05]}}
  jaw: {chain: [ry: swing], shape: {box: {size: [0.002, 0.02, 0.1]}, chain: [tx: 0.001, tz: 0.05]}}
tool: {parent: palm, chain: [tz: 0.09]}
"""
# Two fingers that have a motor each, and are never nearer than 20 mm.
SLIDES = """
joints: {lift: {limits: [0, 1]}, left: {limits: [0, 0.03]}, right: {limits: [0, 0.03]}}
links:
  palm: {chain: [tz: lift], shape: {box: {size: [0.1, 0.02, 0.01]}}}
  one: {parent: palm, chain: [tx: 0.015 + left, tz: 0.03], shape: {box: {size: [0.01, 0.02, 0.05]}}}
  two: {parent: palm, chain: [tx: -0.015 - right, tz: 0.03], shape: {cylinder: {radius: 0.005, length: 0.05}}}
tool: {parent: palm, chain: [tz: 0.04]}
"""


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        (LINKAGE, {"swing": 0.0}, 0.006),
        (LINKAGE, {"swing": 0.7}, 0.006 + 0.1 * np.sin(0.7)),
        (PLIERS, {"swing": 0.0}, 0.0),
        (PLIERS, {"swing": 0.8}, 0.2 * np.sin(0.4)),
        (SLIDES, {"left": 0.01, "right": 0.025}, 0.055),
    ],
    ids=["linkage closed", "linkage", "pliers closed", "pliers", "slides"],
)
def test_the_opening_is_the_gap_between_the_faces(text, values, expected, write):
    with quietly(), Scene() as scene:
        hand = scene.add_robot("hand", write(text, "hand.yaml"), chain=Transform.rx(1.0))
        hand.set_joints({"lift": 0.3, **values})
        assert hand.opening == pytest.approx(expected, abs=2e-5)


@BOTH
def test_the_panda_opens_to_80_mm_and_closes_steadily_to_the_width_of_a_part(physics):
    with Scene(physics={"mode": physics, "gravity": [0, 0, 0]}) as scene:
        arm = scene.add_robot("arm", "panda")
        assert arm.opening == pytest.approx(0.08, abs=1e-9)
        scene.add_body("cube", shape={"box": {"size": 0.03}}, chain=scene.pose("arm.tool"))
        (openings,) = sampled(scene, lambda: arm.opening)
        arm.grasp("cube")
        assert (np.diff(openings) < 1e-6).all()
        assert len(set(openings)) > 10
        # The meshes of its fingers stand out from their faces by about 0.1 mm.
        assert arm.opening == pytest.approx(0.03, abs=3e-4)


def test_an_arm_without_fingers_has_no_opening():
    with Scene() as scene, pytest.raises(InputError, match="arm has no opening, since it has no fingers"):
        scene.add_robot("arm", "ur5e").opening  # noqa: B018
