import mujoco
import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from armlab import ArmlabWarning, InputError, Scene, Transform
from armlab.formats.scenario.things import read_thing
from armlab.formats.values.scope import Reading, Scope
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.segments import segments_of
from references import pinocchio
from support import command, refusal

BALL = {"sphere": {"radius": 0.1}}
BOX = '<geometry><box size="0.2 0.1 0.05"/></geometry>'
HAMMER = f"""<robot name="hammer">
  <link name="handle">
    <contact><lateral_friction value="0.3"/></contact>
    <inertial><origin xyz="0.02 0 0" rpy="0.1 0.2 0.3"/><mass value="1"/><inertia ixx="2e-3" iyy="3e-3" izz="4e-3" ixy="1e-4" ixz="0" iyz="0"/></inertial>
    <visual>{BOX}<material name="red"><color rgba="1 0 0 1"/></material></visual><collision>{BOX}</collision>
  </link>
  <link name="head">
    <inertial><origin xyz="0 0.01 0"/><mass value="2"/><inertia ixx="5e-3" iyy="6e-3" izz="7e-3" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><geometry><sphere radius="0.05"/></geometry></collision>
  </link>
  <link name="face"/>
  <joint name="neck" type="fixed"><parent link="handle"/><child link="head"/><origin xyz="0.3 0 0" rpy="0 0 1.5707963267948966"/></joint>
  <joint name="front" type="fixed"><parent link="head"/><child link="face"/><origin xyz="0.05 0 0"/></joint>
</robot>"""
MALLET = """<mujoco><worldbody>%s<body name="mallet" pos="0 0 1"><freejoint/><geom type="box" size=".1 .05 .025" friction=".4"/>
<body name="head" pos=".3 0 0" euler="10 20 30"><geom type="capsule" size=".02 .05" mass="2" friction=".4"/><site name="face" pos="0 0 0"/></body>
</body></worldbody></mujoco>"""


def read_body(**keys):
    """The body, its inertia, and the reading with its warnings and files."""
    reading = Reading()
    body = read_thing("body", "part", keys, Scope(reading=reading))
    return body, inertia_of(segments_of(body.mechanism)[0]), reading


def add_slider(scene):
    """A ball of radius 0.1 that slides along x, from -1."""
    return scene.add_robot("arm", joints=["x"], links={"ball": {"chain": [{"tx": "x"}], "shape": BALL}}, start=[-1])


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
@pytest.mark.parametrize("keys", [{"shape": BALL}, {"model": "hammer.urdf"}, {"shape": {"mesh": "wedge.obj"}}])
def test_an_arm_passes_through_a_body_that_is_only_drawn(write, physics, keys):
    write(HAMMER, "hammer.urdf")
    write("v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n", "wedge.obj")
    with Scene(physics=physics) as scene:
        arm = add_slider(scene)
        scene.add_body("goal", solid=False, **keys)
        assert not arm.collides([0])
        arm.move_joints([1.5])
        assert scene.expect(joints=[1.5])
        assert scene.expect(frame="goal", position=[0, 0, 0])
        assert not scene.result.collisions
    assert all(shape.visible for shape in read_body(solid=False, **keys)[0].mechanism.base_link.shapes)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("solid: false, mass: 1", "only drawn"),
        ("solid: false, friction: 1", "only drawn"),
        ("solid: perhaps", "true or false"),
        ("arguments: {a: 1}", "this body has none"),
        ("model: nothing.urdf", "nothing.urdf was not found"),
        ("model: scene.yaml", "a URDF, xacro or MJCF file"),
        ("model: [1]", "expected a path"),
        (
            "model: package://pybullet_data/kuka_iiwa/model.urdf",
            "lbr_iiwa_joint_1 of this model can move. Add it as a robot",
        ),
        ("model: package://pybullet_data/table/table.urdf, inertia: [1, 1, 1]", "needs a mass"),
    ],
)
def test_keys_that_make_no_body_are_refused_with_their_line(write, keys, cause):
    message = refusal(write(f"bodies:\n  part: {{{keys}}}"))
    assert "scene.yaml:2" in message
    assert cause in message


def test_the_links_of_a_urdf_have_together_the_inertia_that_pinocchio_finds(write):
    body, inertia, reading = read_body(model=write(HAMMER, "hammer.urdf"))
    reference = pinocchio.buildModelFromUrdf("hammer.urdf", pinocchio.JointModelFreeFlyer()).inertias[1]
    assert (body.mass, body.friction, body.part_names, reading.warnings) == (3, 0.3, ["face"], [])
    assert_allclose(inertia.center, reference.lever, atol=1e-15)
    assert_allclose(inertia.tensor, reference.inertia, atol=1e-15)


def test_the_bodies_of_an_mjcf_have_together_the_inertia_that_mujoco_finds(write):
    body, inertia, reading = read_body(model=write(MALLET % "", "mallet.xml"), chain=[{"tx": 1}])
    model = mujoco.MjModel.from_xml_path("mallet.xml")
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    xx, yy, zz, xy, xz, yz = data.crb[1, :6]
    assert (body.friction, body.part_names, reading.warnings) == (0.4, ["face"], [])
    assert_allclose(body.mass, model.body_subtreemass[1])
    assert_allclose(inertia.center, data.subtree_com[1] - [0, 0, 1], atol=1e-12)
    assert_allclose(inertia.tensor, [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]], atol=1e-12)


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
def test_the_shapes_and_frames_of_a_model_are_where_its_joints_put_them(write, physics):
    with Scene(physics=physics) as scene:
        arm = add_slider(scene)
        scene.add_body("hammer", model=write(HAMMER, "hammer.urdf"), mass=0, points={"P": [0, 0, 1]})
        scene.wait(0.2)
        assert arm.clearance([1]) == pytest.approx(1 - 0.1 - 0.35)
        assert scene.expect(frame="hammer.face", pose=Transform.tx(0.3) @ Transform.rz(np.pi / 2) @ Transform.tx(0.05))
        assert scene.expect(frame="hammer.P", position=[0, 0, 1])


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
def test_a_model_on_an_arm_loads_its_motor(write, physics):
    with Scene(physics=physics) as scene:
        scene.add_robot("arm", joints=["q"], links={"hub": {"chain": [{"ry": "q"}], "mass": 0}})
        scene.add_body("hammer", parent="arm.hub", model=write(HAMMER, "hammer.urdf"))
        scene.wait(0.1)
        assert scene.expect(torques=[-9.81 * (1 * 0.02 + 2 * 0.29)])


def test_other_keys_replace_what_the_file_says(write):
    _, stated, _ = read_body(model=write(HAMMER, "hammer.urdf"))
    body, doubled, _ = read_body(model="hammer.urdf", mass=6, friction=0.9, color="blue", shape=BALL)
    assert_allclose(doubled.about_origin(), 2 * stated.about_origin())
    link = body.mechanism.base_link
    assert body.friction == 0.9
    assert [shape.color or link.color for shape in link.shapes if shape.visible] == 3 * [(0, 0, 1, 1)]
    _, moved, _ = read_body(model="hammer.urdf", center_of_mass=[0, 0, 1], inertia=[1, 2, 3])
    assert (moved.mass, moved.center.tolist(), moved.tensor.tolist()) == (3, [0, 0, 1], np.diag([1, 2, 3]).tolist())


def test_a_placeholder_for_an_inertia_is_replaced_by_that_of_the_shape():
    _, inertia, reading = read_body(model="package://pybullet_data/cube_small.urdf")
    assert_allclose(inertia.tensor, 0.1 * 0.05**2 / 6 * np.eye(3))
    assert ["estimated from the shape" in warning for warning in reading.warnings] == [True]
    assert read_body(model="package://pybullet_data/cube_small.urdf", mass=0)[2].warnings == []


@pytest.mark.parametrize("tray", ["tray/traybox.urdf", "tray/tray.urdf"])
def test_a_cube_falls_into_a_tray_and_not_onto_its_hull(tray):
    with Scene(physics="dynamic") as scene:
        scene.add_body("tray", model=f"package://pybullet_data/{tray}", chain=Transform.tz(1))
        with pytest.warns(ArmlabWarning, match="inertia"):
            scene.add_body("cube", model="package://pybullet_data/cube_small.urdf", chain=Transform.tz(1.2))
        scene.wait(1)
        assert 1.02 < scene.pose("cube").position[2] < 1.045


def test_a_floating_joint_is_the_freedom_of_the_part(write):
    free = '<link name="world"/><joint name="free" type="floating"><parent link="world"/><child link="handle"/></joint></robot>'
    body, _, reading = read_body(model=write(HAMMER.replace("</robot>", free), "hammer.urdf"))
    assert (body.mass, body.part_names, reading.warnings) == (3, ["face"], [])


def test_the_shapes_of_an_mjcf_with_nothing_free_are_one_fixed_part(write):
    write('<mujoco><worldbody><geom type="box" size=".1 .1 .1" pos=".5 0 0"/></worldbody></mujoco>', "block.xml")
    with Scene() as scene:
        arm = add_slider(scene)
        scene.add_body("block", model="block.xml")
        assert arm.clearance([0]) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (MALLET % '<geom type="box" size="1 1 .1"/>', "the shapes of world are left out"),
        (MALLET % '<geom type="plane" size="1 1 .1"/>', "planes"),
        (MALLET % "", "the pose at which mallet starts is left out"),
        (MALLET.replace('mass="2" friction=".4"', 'friction=".7"') % "", "0.4, 0.7"),
        (HAMMER.replace("<contact>", '<contact><restitution value="0.5"/>'), "<restitution> is not read"),
        (HAMMER.replace('"face"/>', f'"face"><visual>{BOX}</visual></link>', 1), "face: there is no <inertial>"),
        (HAMMER.replace('<sphere radius="0.05"/>', '<mesh filename="lost.stl"/>'), "The part lacks that shape"),
    ],
)
def test_what_is_left_out_of_a_model_is_said(write, text, said):
    assert said in " ".join(read_body(model=write(text, "part.xml"))[2].warnings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HAMMER.replace('"neck" type="fixed"', '"neck" type="planar"'), "neck of this model can move"),
        (HAMMER.replace('"neck" type="fixed"', '"neck" type="floating"'), "head of this model can move"),
        (MALLET.replace("<site", '<joint name="wrist" type="ball"/><site') % "", "wrist of this model can move"),
        (MALLET % '<body name="nail"><freejoint/><geom size=".1"/></body>', "move freely: nail, mallet"),
        (
            '<robot><link name="a"><visual><geometry><mesh filename="lost.stl"/></geometry></visual></link></robot>',
            "lost.stl was not found",
        ),
    ],
)
def test_a_model_that_is_not_one_rigid_part_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_body(model=write(text, "part.xml"))


def test_a_xacro_model_takes_arguments_unless_xacro_is_refused(write):
    opening = '<robot name="hammer" xmlns:xacro="http://www.ros.org/wiki/xacro"><xacro:arg name="head" default="2"/>'
    write(HAMMER.replace('<robot name="hammer">', opening).replace('value="2"', 'value="$(arg head)"'), "hammer.xacro")
    assert read_body(model="hammer.xacro", arguments={"head": "4"})[0].mass == 5
    answer = command("run", write("bodies: {hammer: {model: hammer.xacro}}"), "--no-xacro")
    assert answer.status == 2
    assert "xacro" in answer.err


def test_every_file_that_a_model_needs_is_on_record(write):
    write("v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n", "wedge.obj")
    Image.new("RGB", (4, 4)).save("skin.png")
    assets = (
        '<mesh file="wedge.obj"/><texture name="skin" type="2d" file="skin.png"/><material name="skin" texture="skin"/>'
    )
    geom = '<geom type="mesh" mesh="wedge" material="skin"/>'
    write(f"<mujoco><asset>{assets}</asset><worldbody><body>{geom}</body></worldbody></mujoco>", "wedge.xml")
    reading = read_body(model="wedge.xml")[2]
    assert {path.name for path in reading.files} == {"wedge.xml", "wedge.obj", "skin.png"}
    assert "textures are left out" in reading.warnings[0]
