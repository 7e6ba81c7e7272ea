import mujoco
import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose

from armlab import InputError, Scene, Transform, load_robot
from support import command, quietly, robot_from

GEOMS = (
    'type="box" size=".05 .02 .03"',
    'type="capsule" size=".02 .05"',
    'type="cylinder" size=".02 .05"',
    'type="ellipsoid" size=".05 .02 .03"',
    'type="mesh" mesh="filed"',
    'type="mesh" mesh="inline"',
)


def random_model(seed, write):
    random = np.random.default_rng(seed)

    def words(count, spread):
        return " ".join(map(str, random.normal(0, spread, count)))

    def place():
        return f'pos="{words(3, 0.2)}" quat="{words(4, 1)}"'

    body, count = f'<site name="attachment_site" {place()}/>', 0
    for n in reversed(range(5)):
        joints = ""
        for _ in range(random.integers(n == 0, 3)):
            kind = random.choice(["hinge", "hinge", "slide"])
            joints += f'<joint name="j{count}" type="{kind}" pos="{words(3, 0.1)}" axis="{words(3, 1)}" ref="{words(1, 0.3)}"/>'
            count += 1
        body = f'<body name="b{n}" {place()}>{joints}<geom {GEOMS[(n + seed) % 6]} {place()}/>{body}</body>'
    write(trimesh.creation.box(bounds=[[0, 1, 2], [1, 3, 5]]).export(file_type="stl"), "parts/a.stl")
    assets = (
        '<mesh name="filed" file="a.stl" scale=".02 .03 .01"/><mesh name="inline" vertex="0 0 0 .1 0 0 0 .1 0 0 0 .1"/>'
    )
    return write(
        f"""<mujoco><compiler angle="radian" meshdir="parts"/><default><joint armature="0.1"/></default><asset>{assets}</asset>
        <worldbody>{body}</worldbody></mujoco>""",
        "arm.xml",
    )


@pytest.mark.parametrize("seed", range(8))
def test_every_pose_and_the_dynamics_are_mujocos(write, seed):
    name, random = random_model(seed, write), np.random.default_rng(seed)
    robot, model = robot_from(name), mujoco.MjModel.from_xml_path(name)
    data, order = mujoco.MjData(model), [model.joint(joint).id for joint in robot.joint_names]
    assert_allclose(robot.start, model.qpos0[order])
    data.qpos, data.qvel, data.qfrc_applied = random.normal(size=(3, model.nv))
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    mujoco.mj_forward(model, data)
    q, columns = data.qpos[order], np.zeros((model.nv, model.nv))
    for body in (data.body(f"b{n}") for n in range(5)):
        assert_allclose(
            robot.fk(q, body.name).matrix[:3], np.column_stack([body.xmat.reshape(3, 3), body.xpos]), atol=1e-9
        )
    assert_allclose(robot.fk(q).position, data.site("attachment_site").xpos, atol=1e-9)
    for column, unit in zip(columns, np.eye(model.nv), strict=True):
        mujoco.mj_mulM(model, data, column, unit)
    assert_allclose(robot.mass_matrix(q), columns[np.ix_(order, order)], atol=1e-9)
    assert_allclose(robot.forward_dynamics(q, data.qvel[order], data.qfrc_applied[order]), data.qacc[order], atol=1e-8)


@pytest.mark.parametrize("seed", range(2))
def test_its_shapes_are_where_mujoco_has_them(write, seed):
    name = random_model(seed, write)
    spec = mujoco.MjSpec.from_file(name)
    spec.worldbody.add_geom(name="wall", type=mujoco.mjtGeom.mjGEOM_BOX, size=[9, 9, 1], pos=[0, 0, 5])
    model = spec.compile()
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    with quietly(), Scene() as scene:
        scene.add_robot("arm", name)
        scene.add_body("wall", shape={"box": {"size": [18, 18, 2]}}, chain=Transform.tz(5))
        for body in (model.body(f"b{n}") for n in range(5)):
            expected = mujoco.mj_geomDistance(model, data, body.geomadr[0], model.geom("wall").id, 99, None)
            assert scene.expect(between=[f"arm.{body.name}", "wall"], clearance=0).computed == pytest.approx(
                expected, abs=3e-4
            )


HAND = """<mujoco model="hand"><worldbody><geom type="plane" size="1 1 1"/>
<body name="palm"><joint name="turn" range="-90 90"/><geom size=".05"/><site name="pinch" pos="0 0 .1"/>
  <body name="left" pos="0 0 .1"><joint name="l" type="slide" axis="0 1 0" range="0 .04"/><geom size=".01"/></body>
  <body name="right" pos="0 0 .1"><joint name="r" type="slide" axis="0 1 0"/><geom size=".01"/></body></body>
<body name="cube" pos="1 0 0"><freejoint/><geom size=".02"/></body></worldbody>
<equality><joint joint1="r" joint2="l" polycoef="-0.02 -1 0 0 0"/><connect name="pin" body1="left" body2="right" anchor="0 0 0"/></equality>
<tendon><fixed name="split"><joint joint="l" coef="1"/></fixed></tendon>
<actuator><motor joint="turn" gear="10" ctrlrange="-2 2"/><position joint="l" kp="9" forcerange="-5 5"/></actuator>
<keyframe><key name="home" qpos="0.5 0.03 -0.05 1 0 0 1 0 0 0"/></keyframe></mujoco>"""


@pytest.mark.parametrize("name", ["hand.xml", "hand.mjcf"])
def test_limits_keyframes_and_equalities_are_kept_and_the_rest_is_named(write, name):
    robot = robot_from(write(HAND, name))
    assert (robot.tool, list(robot.joints), robot.start.tolist()) == ("pinch", ["turn", "l"], [0.5])
    assert [joint.effort for joint in robot.joints.values()] == [20, 5]
    assert_allclose(robot.limits, [[-np.pi / 2, np.pi / 2]])
    assert_allclose(robot.fk({"turn": 0}, "right").position, [0, -0.05, 0.1], atol=1e-12)
    answer = command("validate", name)
    for lost in ("cube: these bodies are no part", "pin: closed loops", "split: tendons", "such as a floor"):
        assert lost in answer.out
    with quietly(), Scene(physics="dynamic") as scene:
        scene.add_robot("hand", name).move_joints({"turn": 0, "l": 0.01})
        assert scene.expect("hand.right", position=[0, -0.03, 0.1])


def test_a_fault_is_told_with_its_line(write):
    with pytest.raises(InputError, match=r"^hand\.xml:3:.*MuJoCo cannot compile"):
        load_robot(write(HAND.replace('name="l" type="slide"', 'name="l" type="slyde"'), "hand.xml"))
