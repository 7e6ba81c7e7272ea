import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab.motion.braking import braked_profile
from armlab.motion.profile import Rates, joined, s_curve
from armlab.motion.splines import spline, straight

LIMITS = np.array([[1.0], [2.0], [10.0]])
LINE = straight(np.zeros(1), np.full(1, 20.0), 20.0)


@pytest.mark.parametrize(("speed", "seconds"), [(1.0, 1 / 2 + 2 / 10), (0.1, 2 * np.sqrt(0.1 / 10))])
def test_a_stop_from_a_steady_speed_takes_the_time_and_distance_of_the_textbook(speed, seconds):
    # That is v/a + a/j if the acceleration reaches its limit, and otherwise 2 sqrt(v/j), at half the speed on average.
    plan = s_curve(20, Rates(speed, 2, 10))
    stop = braked_profile(LINE, plan, 5.0, LIMITS)
    assert stop.duration == pytest.approx(5 + seconds)
    assert stop.length - plan.position(5.0) == pytest.approx(speed * seconds / 2)


def test_a_move_that_brakes_as_hard_as_it_may_stops_where_it_would_have_and_does_not_go_on():
    leg = s_curve(10, Rates(1, 2, 10))
    stop = braked_profile(LINE, joined([leg, leg]), leg.duration - 0.4, LIMITS)
    assert_allclose([stop.duration, stop.length], [leg.duration, 10])


@pytest.mark.parametrize("seed", range(10))
def test_a_stop_on_a_curve_joins_its_plan_smoothly_and_keeps_the_limits(seed):
    random = np.random.default_rng(seed)
    path = spline(np.linspace(0, 1, 6), random.normal(size=(6, 3)))
    plan = s_curve(1, Rates(*random.uniform([0.3, 0.5, 2], [1, 2, 10])))
    step = 1e-3
    times = np.arange(-3 * step, plan.duration + 4 * step, step)

    def peaks(profile):
        q = path(profile.position(times))
        return np.array([np.abs(np.diff(q, order, axis=0)).max(axis=0) / step**order for order in (1, 2, 3)])

    limits = 1.05 * peaks(plan)
    for time in random.uniform(0, 0.5, 4) * plan.duration:
        stop = braked_profile(path, plan, time, limits)
        assert time < stop.duration < plan.duration
        assert (stop.position(times[times <= time]) == plan.position(times[times <= time])).all()
        assert (np.diff(stop.position(times)) >= -1e-15).all()
        assert (peaks(stop) <= 1.001 * limits).all()
