"""A function that is given to `repeat` or `together` sees the true scene."""

import _thread
import functools
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import ArmlabWarning, InputError, MotionError, Scene, Transform, deg

NESTINGS = {
    "repeat": lambda scene, function: scene.repeat(1, function),
    "together": lambda scene, function: scene.together([function]),
    "a list in together": lambda scene, function: scene.together([[{"wait": 0}, function]]),
    "repeat in together": lambda scene, function: scene.together([lambda: scene.repeat(1, function)]),
    "together in repeat": lambda scene, function: scene.repeat(1, lambda: scene.together([function])),
    "together in together": lambda scene, function: scene.together([lambda: scene.together([function])]),
}


@pytest.fixture(params=NESTINGS)
def play(request, scene):
    return functools.partial(NESTINGS[request.param], scene)


@pytest.fixture
def scene():
    """Two arms that face each other, and overlap when both are stretched out. No thread may outlive it."""
    threads = set(threading.enumerate())
    with Scene(physics={"on_collision": "stop"}) as scene:
        scene.add_robot("left", "planar_2r", start=deg([90, 0]))
        scene.add_robot("right", "planar_2r", start=deg([90, 0]), chain=Transform.tx(3))
        yield scene
        assert not scene._player.is_playing
    assert set(threading.enumerate()) <= threads


@pytest.fixture
def left(scene):
    return scene.robots["left"]


@pytest.fixture
def right(scene):
    return scene.robots["right"]


def test_each_verb_is_played_before_its_call_returns(scene, left, play):
    seen = []

    def reach():
        left.move_joints([0, 0], duration=2)
        seen.append(scene.time)
        seen.append(scene.pose("left.tool").position[0])
        seen.append(scene.expect("left.tool", position=[2, 0, 0]).passed)
        seen.append(scene._player.is_playing)

    play(reach)
    assert seen == [2, pytest.approx(2), True, True]


def test_a_branch_sees_another_in_mid_move_and_can_wait_for_it(scene, left):
    events = []

    def mover():
        left.move_joints([0, 0], duration=2)
        events.append("arrived")

    def watcher():
        scene.wait(1)
        events.append(left.q[0])
        while "arrived" not in events:
            scene.wait(0.3)

    scene.together([watcher, mover])
    assert events == [pytest.approx(np.pi / 4), "arrived"]
    assert scene.time == pytest.approx(2.2)


def test_each_round_starts_from_where_the_last_ended(scene, left):
    scene.repeat(3, lambda: left.move_joints(left.q + np.array([0.1, 0])))
    assert_allclose(left.q, [np.pi / 2 + 0.3, 0], atol=1e-9)


def test_a_function_in_a_repeat_alone_runs_on_the_callers_thread(scene):
    threads = []
    scene.repeat(1, lambda: threads.append(threading.current_thread()))
    assert threads == [threading.current_thread()]


def test_moves_blend_inside_a_function_as_they_do_outside(scene, left, play):
    def corner(arm):
        arm.move_joints(deg([120, 0]), blend=0.3)
        arm.move_joints(deg([150, 30]))

    play(lambda: corner(left))
    with Scene() as plain:
        corner(plain.add_robot("arm", "planar_2r", start=deg([90, 0])))
        assert scene.time == plain.time
    assert scene.result.warnings == ()


def test_a_function_can_catch_a_move_that_cannot_be_made_while_another_branch_goes_on(scene, left, right):
    def careful():
        scene.wait(0.5)
        try:
            left.move_to([5, 0, 0])
        except MotionError:
            left.move_joints(deg([100, 0]), duration=1)

    scene.together([careful, lambda: right.move_joints([0, 0], duration=2)])
    assert scene.time == 2
    assert_allclose([left.q[0], right.q[0]], [deg(100), 0], atol=1e-9)


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt, SystemExit])
def test_an_exception_reaches_the_caller_and_stops_the_other_branches(scene, left, play, error):
    ended = []

    def failing():
        scene.wait(1)
        raise error("mine")

    def moving():
        try:
            left.move_joints([0, 0], duration=2)
            ended.append("arrived")
        finally:
            ended.append("unwound")
            left.move_joints([1, 1])

    with pytest.raises(error, match="mine"):
        play(lambda: scene.together([moving, failing]))
    assert ended == ["unwound"]
    scene.wait(1)
    assert_allclose(left.q, [np.pi / 4, 0], atol=1e-9)


def test_a_failed_inner_together_ends_the_outer_one_too(scene, left):
    def inner():
        with pytest.raises(MotionError):
            scene.together([lambda: left.move_joints([0, 0]), lambda: left.move_joints([1, 1])])

    with pytest.raises(MotionError, match="moving already"):
        scene.together([inner, {"wait": 3}])
    scene.wait(1)
    assert_allclose(left.q, deg([90, 0]))


@pytest.mark.parametrize("is_calling_verbs", [True, False])
def test_ctrl_c_ends_a_function_that_would_never_end(scene, play, is_calling_verbs):
    def endless():
        _thread.interrupt_main()
        while True:
            if is_calling_verbs:
                scene.wait(0)

    with pytest.raises(KeyboardInterrupt):
        play(endless)
    scene.wait(1)


def test_a_warning_points_at_the_users_own_file(scene, play):
    with pytest.warns(ArmlabWarning, match="failed") as caught:
        play(lambda: scene.expect("left.tool", position=[9, 9, 9]))
    assert caught[0].filename == __file__


def test_a_generator_function_is_not_passed_over_in_silence(scene, play):
    def generator():
        yield scene.wait(1)

    with pytest.warns(ArmlabWarning, match="is not run"):
        play(generator)


def test_a_callback_still_calls_no_verb(scene, play):
    scene.on_step(lambda: scene.wait(1))
    with pytest.raises(InputError, match="cannot be called from a controller, a condition or an on_step callback"):
        play(lambda: scene.wait(1))


def test_a_function_may_add_what_a_later_step_names(scene):
    scene.repeat(1, [lambda: scene.add_frame("mark"), {"measure": {"frame": "mark"}}])
    assert len(scene.result.measures) == 1


def test_a_collision_after_the_last_moves_of_all_branches_is_refused_before_any_starts(scene, left, right):
    def stretch():
        left.move_joints([0, 0], duration=1)

    sweep = functools.partial(right.move_joints, [np.pi, 0], duration=3)
    for branches in ([stretch, sweep], [lambda: scene.together([stretch, {"wait": 1}]), sweep]):
        with pytest.raises(MotionError, match="collision"):
            scene.together(branches)
        assert scene.time == 0


def test_a_collision_that_a_later_move_avoids_is_not_refused(scene, left, right):
    postures = [[0, 0], deg([90, 0])]
    move = functools.partial(left.move_joints, duration=1)

    def written_out():
        left.move_joints(postures[0], duration=1)
        left.move_joints(postures[1], duration=1)

    def looping():
        for posture in postures:
            left.move_joints(posture, duration=1)

    for there_and_back in (
        written_out,
        looping,
        lambda: (move(postures[0]), move(postures[1])),
        lambda: [move(posture) for posture in postures],
        lambda: list(map(move, postures)),
        lambda: scene.repeat(2, lambda i: move(postures[i]), counter="i"),
        [lambda: move(postures[0]), lambda: move(postures[1])],
    ):
        scene.together([there_and_back, lambda: right.move_joints([np.pi, 0], duration=4)])
        right.move_joints(deg([90, 0]))
    assert scene.result.collisions == ()
