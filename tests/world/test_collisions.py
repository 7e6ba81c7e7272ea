import numpy as np
import pytest
from numpy.testing import assert_allclose

from armlab import ArmlabWarning, MotionError, Scene, Transform, deg
from support import ROOT, quietly, run, sampled

SWING = """
    physics: {on_collision: %s}
    bodies: {wall: {chain: [translate: [0, 1, 0]], shape: {box: {size: [0.002, 1, 1]}}}}
    robots:
      arm:
        joints: [q]
        links: {fist: {chain: [rz: q, tx: 1], shape: {sphere: {radius: 0.1}}}}
    program:
      - move_joints: {to: [180], duration: 4}
    """


def test_a_collision_is_reported_once_with_its_time_and_both_names(write):
    with quietly(), Scene.load(write(SWING % "warn")) as scene:
        times, places = sampled(scene, lambda: scene.time, lambda: scene.pose("arm.tool").position[0])
        result = scene.run()
    (collision,) = result.collisions
    assert (collision.between, collision.line, result.passed) == (("arm.fist", "wall"), 8, True)
    assert collision.time == times[np.argmax(np.array(places) < 0.1 + 0.001 - 1e-4)]
    assert "collision of arm.fist with wall" in result.warnings[0]


def test_each_of_several_quick_collisions_is_reported_unless_the_pair_may_touch(write):
    back_and_forth = "      - repeat: {times: 2, program: [move_joints: {to: [70]}, move_joints: {to: [110]}]}"
    text = SWING.replace("      - move_joints: {to: [180], duration: 4}", back_and_forth)
    assert len(run(write(text % "warn")).collisions) == 3
    assert run(write(text % "stop, may_touch: [[wall, arm.tool]]")).collisions == ()


def test_a_moving_link_that_is_never_clear_of_a_body_is_a_warning():
    with Scene() as scene:
        scene.add_body("beam", shape={"box": {"size": [2, 0.05, 0.05]}}, chain=Transform.tz(0.2))
        with pytest.warns(ArmlabWarning, match="arm.panda_link1 moves, and is inside beam"):
            scene.add_robot("arm", "panda").move_joints({"panda_joint1": 0.1})


def test_a_robots_clearance_counts_what_it_holds_and_not_the_base_on_its_table():
    with Scene() as scene:
        arm = scene.add_robot("arm", "panda")
        tool = scene.pose("arm.tool")
        scene.add_body("table", shape={"box": {"size": [2, 2, 0.1]}}, chain=Transform.tz(-0.05))
        scene.add_body("rod", shape={"box": {"size": [0.02, 0.02, 0.45]}}, chain=tool @ Transform.tz(0.225))
        assert scene.expect(between=["arm", "table"], clearance=0.1)
        arm.grasp("rod")
        check = scene.expect(between=["arm", "table"], clearance=0)
    assert_allclose([check.computed, check.simulated], tool.position[2] - 0.45, atol=1e-6)


def test_a_way_round_keeps_its_margin():
    with Scene.load("around_a_wall") as scene:
        arm = scene.robots["arm"]
        arm.move_to("near", avoid=True)
        client, body, wall = scene.client, scene.bullet_ids("arm")[0], scene.bullet_ids("wall")[0]
        (near,) = sampled(scene, lambda: client.getClosestPoints(body, wall, 0.028))
        arm.move_to("far", avoid=True, margin=0.03)
    assert not any(near)


def test_an_overlap_at_rest_is_a_collision_too():
    with quietly(), Scene() as scene:
        scene.add_body("post", shape={"box": {"size": 0.3}}, chain=Transform.tx(0.5))
        scene.add_robot("arm", "planar_2r")
        scene.wait(1)
        scene.wait(1)
    assert [(hit.between, hit.time) for hit in scene.result.collisions] == [(("arm.link1", "post"), 0)]


def test_what_rests_on_a_body_still_collides_by_going_into_it():
    bench = [{"box": {"size": [3, 1, 0.1]}, "chain": [{"tz": -0.05}]}, {"box": {"size": 0.2}, "chain": [{"tx": 1}]}]
    carriage = {"chain": [{"tx": "s"}, {"tz": 0.05}], "shape": {"box": {"size": 0.1}}}
    with Scene(physics={"on_collision": "stop"}) as scene:
        scene.add_body("bench", shape=bench)
        arm = scene.add_robot("arm", joints={"s": {"limits": [0, 1.4]}}, links={"carriage": carriage})
        arm.move_joints([0.8])
        with pytest.raises(MotionError, match="carriage with bench"):
            arm.move_joints([1.4])
        with pytest.raises(MotionError, match="carriage with bench"):
            scene.move_by("arm", Transform.tz(-0.03), wrt="world")


def test_a_refused_grasp_holds_nothing_and_a_refused_move_spoils_no_later_one():
    with Scene(physics={"on_collision": "stop"}) as scene:
        arm = scene.add_robot("arm", "panda")
        tool = scene.pose("arm.tool")
        scene.add_body("cube", shape={"box": {"size": 0.01}}, chain=tool)
        scene.add_body("pin", shape={"sphere": {"radius": 0.003}}, chain=tool @ Transform.ty(0.025))
        with pytest.raises(MotionError, match="finger with pin"):
            arm.grasp("cube")
        assert arm.holding is None
    with Scene(physics={"on_collision": "stop"}) as scene:
        arm = scene.add_robot("arm", "planar_2r")
        scene.add_body("cube", shape={"box": {"size": 0.1}}, chain=Transform.tx(2))
        scene.add_body("wall", shape={"box": {"size": 0.1}}, chain=Transform.ty(0.5))
        arm.grasp("cube")
        with pytest.raises(MotionError, match="held by arm"):
            scene.move_by("cube", Transform.tz(1), wrt="world")
        arm.release()
        with pytest.raises(MotionError, match="wall"):
            arm.move_joints([2, 0])
        arm.move_joints([-1, 0])


def test_a_body_that_is_about_to_fall_is_not_in_the_way():
    with Scene(physics={"mode": "dynamic", "on_collision": "stop"}) as scene:
        arm = scene.add_robot("arm", "planar_2r", chain=Transform.tz(1))
        scene.add_body("ball", shape={"sphere": {"radius": 0.1}}, mass=1, chain=[{"translate": [0, 1.5, 1]}])
        arm.move_joints([2, 0], duration=3)
    assert scene.result.collisions == ()


def test_stop_refuses_the_move_whole_and_ignore_says_nothing(write):
    assert run(write(SWING % "ignore")).collisions == ()
    with Scene.load(write(SWING % "stop")) as scene:
        with pytest.raises(
            MotionError, match=r"scene.yaml:8:5: .*collision of arm.fist with wall at 1\.9.*47% of the way"
        ):
            scene.run()
        assert (scene.time, scene.robots["arm"].q[0]) == (0, 0)
        scene.robots["arm"].move_joints([-1])


@pytest.mark.parametrize("seed", range(6))
def test_skipping_measurements_misses_no_collision_that_measuring_every_step_finds(seed):
    random = np.random.default_rng(seed)
    with quietly(), Scene() as scene:
        arm = scene.add_robot("arm", ["panda", "xarm6", "stanford"][seed % 3])
        scene.add_frame("carousel")
        for n in range(6):
            place = Transform.rz(n) @ Transform.from_position([0.45, 0, random.uniform(0.2, 0.8)])
            scene.add_body(
                f"b{n}", shape={"sphere": {"radius": 0.07}}, chain=place, parent="carousel" if n % 2 else "world"
            )
        scene.spin("carousel", "z", rate=0.7)
        robot, balls, first = scene.bullet_ids("arm")[0], [scene.bullet_ids(f"b{n}")[0] for n in range(6)], {}

        def measure():
            client = scene.client
            for n, ball in enumerate(balls):
                if client.getClosestPoints(robot, ball, -0.0012):
                    first.setdefault(f"b{n}", scene.time)

        scene.on_step(measure)
        for _ in range(4):
            arm.move_joints(random.uniform(*np.clip(arm.robot.limits, -2, 2).T))
    assert first
    for name, time in first.items():
        assert min(collision.time for collision in scene.result.collisions if name in collision.between) <= time


def test_an_arm_hits_itself_but_not_the_table_that_it_stands_in():
    with Scene() as scene:
        scene.add_body("table", shape={"box": {"size": [0.1, 0.1, 0.2]}})
        arm = scene.add_robot("arm", "panda")
        arm.move_joints({"panda_joint1": 1})
        with pytest.warns(ArmlabWarning):
            arm.move_joints({"panda_joint2": 0, "panda_joint4": -3.1, "panda_joint6": 0.3})
    assert any(
        a.startswith("arm.") and b.startswith("arm.") for a, b in (hit.between for hit in scene.result.collisions)
    )


def test_two_robots_that_move_together_are_stopped_before_either_moves():
    with Scene(physics={"on_collision": "stop"}) as scene:
        left = scene.add_robot("left", "planar_2r", start=deg([90, 0]))
        right = scene.add_robot("right", "planar_2r", start=deg([90, 0]), chain=Transform.tx(3))
        with pytest.raises(MotionError, match=r"left\.link2 with right\.link2"):
            scene.together(
                [lambda: left.move_joints([0, 0], duration=1), lambda: right.move_joints([np.pi, 0], duration=3)]
            )
        assert scene.time == 0


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
def test_a_held_body_is_carried_and_counts_in_collisions(physics):
    with Scene(physics={"mode": physics, "on_collision": "stop", "gravity": 0}) as scene:
        arm = scene.add_robot("arm", "panda")
        tool = scene.pose("arm.tool")
        scene.add_body("rod", shape={"box": {"size": [0.02, 0.02, 0.3]}}, chain=tool @ Transform.tz(0.14), mass=0.1)
        scene.add_body("post", shape={"box": {"size": 0.05}}, chain=tool @ Transform.from_position([0.2, 0, 0.25]))
        arm.grasp("rod")
        scene.move_by("arm.tool", Transform.tx(0.1), wrt="self")
        assert_allclose(scene.pose("rod"), tool @ Transform.from_position([0.1, 0, 0.14]), atol=1e-4)
        with pytest.raises(MotionError, match="rod with post"):
            scene.move_by("arm.tool", Transform.tx(0.1), wrt="self")


def test_what_no_plan_could_show_is_reported_from_the_physics():
    with quietly(), Scene(physics="dynamic") as scene:
        scene.add_robot("arm", "planar_2r")
        scene.add_body("brick", shape={"box": {"size": 0.1}}, mass=1, chain=[{"translate": [0.5, 0, 1.092]}])
        scene.wait(1)
    assert scene.result.collisions[0].between == ("arm.link1", "brick")
    assert scene.result.collisions[0].time == pytest.approx(np.sqrt(2 / 9.81), abs=0.01)


def test_the_way_round_a_wall_is_clear_short_and_the_same_each_time(write):
    text = (ROOT / "scenarios/motion/around_a_wall.yaml").read_text()
    with pytest.raises(MotionError, match="with wall"):
        run(write(text.replace(", avoid: true", "")))
    paths = []
    for _ in range(2):
        with Scene.load("around_a_wall") as scene:
            client, arm, wall = scene.client, scene.bullet_ids("arm")[0], scene.bullet_ids("wall")[0]
            path, hits = sampled(
                scene, lambda: scene.pose("arm.tool").position, lambda: client.getClosestPoints(arm, wall, 0)
            )
            assert scene.run().passed
        assert not any(hits)
        paths.append(path)
    assert np.array_equal(*paths)
    assert np.linalg.norm(np.diff(paths[0], axis=0), axis=1).sum() < 2


def test_where_there_is_no_way_round_the_move_is_refused(monkeypatch):
    monkeypatch.setattr("armlab.motion.planner._MAX_EDGES", 100)
    with Scene() as scene:
        arm = scene.add_robot("arm", "planar_2r", joints={"q2": {"limits": [-0.1, 0.1]}})
        scene.add_body("post", shape={"box": {"size": 0.2}}, chain=Transform.ty(0.5))
        with pytest.raises(MotionError, match=r"at the target there is a collision of arm\.link1 with post"):
            arm.move_to([0, 2, 0], avoid=True)
        with pytest.raises(MotionError, match="no way around"):
            arm.move_to(arm.robot.fk([2.5, 0]), avoid=True)
