import numpy as np
import pytest

from armlab import Scene, Transform
from support import quietly, sampled

ARC_RADIUS = 0.05
BALL_RADIUS = 0.002


def quick_half_circle(post=None):
    """A gantry's ball goes round the origin at 4 m/s. Returns its places at the time steps, and the collisions."""
    ball = {"sphere": {"radius": BALL_RADIUS}}
    far = {**ball, "chain": [{"tz": 5}]}
    quick = {"limits": [-1, 1], "speed": 10, "acceleration": 2000, "jerk": 1e7}
    links = {
        "foot": {"shape": far},
        "bridge": {"chain": [{"tx": "x"}], "shape": {**ball, "chain": [{"tz": -5}]}},
        "ball": {"chain": [{"ty": "y"}], "shape": ball},
    }
    with quietly(), Scene() as scene:
        gantry = scene.add_robot("gantry", joints={"x": quick, "y": quick}, links=links, start=[ARC_RADIUS, 0])
        if post is not None:
            scene.add_body("post", shape=ball, chain=Transform.from_position(post))
        (places,) = sampled(scene, lambda: scene.pose("gantry.tool").position)
        gantry.move_arc([-ARC_RADIUS, 0, 0], via=[0, ARC_RADIUS, 0], speed=4)
        return np.array(places), [collision.between for collision in scene.result.collisions]


@pytest.mark.parametrize(("side", "overlap"), [(1, 2e-4), (1, -2e-4), (-1, -2e-4)])
def test_a_quick_curve_is_followed_between_its_time_steps(side, overlap):
    """The post is outside or inside the arc. The chord between two steps misses the one, and cuts into the other."""
    places, _ = quick_half_circle()
    middle = len(places) // 2
    chord_middle = (places[middle - 1] + places[middle]) / 2
    assert ARC_RADIUS - np.linalg.norm(chord_middle) > 3 * abs(overlap)
    post = chord_middle / np.linalg.norm(chord_middle) * (ARC_RADIUS + side * (2 * BALL_RADIUS - overlap))
    assert np.linalg.norm(places - post, axis=1).min() > 4 * BALL_RADIUS
    assert quick_half_circle(post)[1] == [("gantry.ball", "post")] * (overlap > 0)
