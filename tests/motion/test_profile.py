import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from armlab.motion.frame_move import frame_move
from armlab.motion.pace import Pace
from armlab.motion.profile import Rates, joined, s_curves_through
from armlab.motion.splines import spline
from armlab.spatial.screw import Screw


@pytest.mark.parametrize("seed", range(4))
def test_a_path_of_any_stretches_is_covered_forwards_within_each_ones_limits(seed):
    random = np.random.default_rng(seed)
    for _ in range(300):
        count = random.integers(1, 6)
        lengths = 10 ** random.uniform(-7, 2, count)
        rates = [Rates(*10 ** random.uniform((-3, -2, -1), (1, 3, 6))) for _ in range(count)]
        profiles = s_curves_through(lengths, rates)
        for profile, length, limits in zip(profiles, lengths, rates, strict=True):
            assert (np.abs(profile.phases[:, 2:5] * [1, 2, 6]) <= np.multiply(limits, 1 + 1e-6)).all()
            assert profile.phases[:, 2].min() >= -1e-6 * profile.peak_speed
            assert profile.position(np.nextafter(profile.duration, 0)) == pytest.approx(length, rel=1e-7)
        for before, after in zip(profiles, profiles[1:], strict=False):  # noqa: RUF007
            assert before.rates(np.nextafter(before.duration, 0))[0] == pytest.approx(after.phases[0, 2], rel=1e-4)
        assert joined(profiles).length == pytest.approx(lengths.sum())


def test_a_turn_of_any_size_can_be_played():
    for angle in np.concatenate([np.radians(np.arange(1, 721)), 10.0 ** np.arange(-15, 4), [1e-90, 1e-300]]):
        sweep = frame_move([Screw(np.array([0, 0, 1.0]), angle)], Pace())
        assert sweep.screws(sweep.duration / 2)[0].angle == pytest.approx(angle / 2)


@pytest.mark.parametrize("at_rest", [False, True])
@pytest.mark.parametrize("count", [4, 5, 17, 200])
def test_the_spline_is_scipys(count, at_rest):
    random = np.random.default_rng(0)
    knots, values = np.append(0, np.cumsum(10 ** random.uniform(-1, 1, count - 1))), random.normal(size=(count, 3))
    expected, places = (
        CubicSpline(knots, values, bc_type="clamped" if at_rest else "not-a-knot"),
        random.uniform(0, knots[-1], 99),
    )
    for order in range(4):
        assert_allclose(spline(knots, values, at_rest=at_rest)(places, order), expected(places, order), atol=1e-9)
