import re

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose

from armlab import ArmlabWarning, InputError, load_robot
from references import pinocchio
from support import command, robot_from, run

LIMIT = '<limit lower="-3" upper="3" effort="10" velocity="1"/>'
XACRO = 'xmlns:xacro="http://www.ros.org/wiki/xacro"'


def joint(name, parent, child, kind="fixed", origin='xyz="0 0 0.1"', axis="0 0 1", more=LIMIT, link=""):
    moving = f'<axis xyz="{axis}"/>{more}' * (kind != "fixed")
    return f"""<link name="{child}">{link}</link>
<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/><origin {origin}/>{moving}</joint>"""


def urdf(*parts, robot="", foot=""):
    return f'<robot name="r" {robot}>\n<link name="foot">{foot}</link>\n{"".join(parts)}</robot>'


def said(*arguments):
    answer = command(*arguments)
    return answer.out + answer.err


TIP = joint("end", "arm", "tip", origin='xyz="1 0 0"')


@pytest.mark.parametrize("version", ["1.0", "1.1", "1.2"])
def test_a_quaternion_is_read_as_urdfdom_reads_it(write, version):
    turned = joint("q", "foot", "arm", "revolute", 'quat_xyzw="0.1 0.2 0.3 0.9"')
    name = write(urdf(turned, TIP, robot=f'version="{version}"'), "a.urdf")
    model = pinocchio.buildModelFromUrdf(name)
    data = model.createData()
    pinocchio.framesForwardKinematics(model, data, np.array([0.4]))
    assert_allclose(robot_from(name).fk([0.4]), data.oMf[model.getFrameId("tip")].homogeneous, atol=1e-12)
    assert ('To have it read, write <robot version="1.1"' in said("validate", name)) == (version == "1.0")


def test_the_rates_of_version_1_2_are_read(write):
    limit = '<limit lower="-3" upper="3" acceleration="0.2" deceleration="0.1" jerk="0.5"/>'
    with pytest.warns(ArmlabWarning, match="the lower of acceleration and deceleration"):
        robot = load_robot(
            write(urdf(joint("q", "foot", "arm", "revolute", more=limit), robot='version="1.2"'), "a.urdf")
        )
    assert (robot.joints["q"].acceleration, robot.joints["q"].jerk, robot.joints["q"].effort) == (0.1, 0.5, None)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ('name="r"', 'name="r" version="2.0"', "version '2.0' is unknown"),
        (LIMIT, f'{LIMIT}<safety_controller soft_lower_limit="-1"/>', "q: <safety_controller> is not read"),
        (LIMIT, f'{LIMIT}<dynamics damping="0.7"/>', "q: <dynamics> is not read"),
        ('velocity="1"', 'velocity="1" acceleration="3"', "acceleration is not read in URDF 1.0"),
        ('xyz="1 0 0"', 'xyz="1 0 0" wxyz_quaternion="0 1 0 0"', "end: the attribute wxyz_quaternion of <origin>"),
        ("</robot>", '<loop_joint name="l"/></robot>', "the loop is left open"),
        ('name="r" >', f'name="r" {XACRO}><xacro:property name="spare" value="1"/>', "<xacro:property> is xacro"),
    ],
)
def test_what_would_change_the_arm_and_is_not_read_gets_a_warning(write, old, new, warning):
    plain = urdf(joint("q", "foot", "arm", "revolute"), TIP)
    load_robot(write(plain.replace(LIMIT, f'{LIMIT}<dynamics damping="0.0" friction="0"/>'), "a.urdf"))
    with pytest.warns(ArmlabWarning, match=warning):
        assert_allclose(load_robot(write(plain.replace(old, new), "a.urdf")).fk([0]).position, [1, 0, 0.1])


NEEDY = f"""<robot {XACRO} name="$(arg label)"><xacro:arg name="label" default="r"/><xacro:arg name="reach" default="1"/>
<link name="foot"/>{joint("q", "foot", "arm", "revolute")}{joint("end", "arm", "tip", origin='xyz="$(arg reach) 0 0"')}</robot>"""


def test_a_missing_argument_is_listed_with_how_to_give_it_and_that_works_on_every_command(write):
    name = write(NEEDY, "a.urdf.xacro")
    assert "arguments are label=r, reach=1. Give one with --arg label=VALUE" in said("validate", name)
    scenario = write(f"robots: {{arm: {name}}}\nprogram: [expect: {{frame: arm.tool, position: [2, 0, 0.1]}}]")
    for words in (
        ["validate", name],
        ["explain", name],
        ["export", name, "-o", "b.urdf"],
        ["compare", name, "b.urdf"],
        ["run", scenario],
    ):
        assert command(*words, "--arg", "label=x", "--arg", "reach:=2").status == 0
    assert "the argument rech has no effect" in said("validate", name, "--arg", "label=x", "--arg", "rech=2")
    assert "--arg has no effect" in said("validate", "b.urdf", "--arg", "label=x")


def test_another_package_is_never_silently_the_files_own_and_a_bare_property_overrides_none(write):
    for package, reach in (("mine", 1), ("elsewhere/other", 2)):
        write(f"<package><name>{package.split('/')[-1]}</name></package>", f"{package}/package.xml")
        sizes = f'<xacro:property name="reach" value="{reach}"/><property name="reach" value="9"/>'
        write(f"<robot {XACRO}>{sizes}</robot>", f"{package}/sizes.xacro")
    include = '<xacro:include filename="$(find other)/sizes.xacro"/>'
    name = write(
        urdf(include, joint("q", "foot", "arm", "revolute", 'xyz="${reach} 0 0"'), robot=XACRO), "mine/urdf/a.xacro"
    )
    with pytest.warns(ArmlabWarning, match="the package other was not found, and .*mine is taken for it"):
        assert load_robot(name).fk([0]).position[0] == 1
    assert load_robot(name, packages={"other": "elsewhere/other"}).fk([0]).position[0] == 2


def test_a_mesh_path_from_its_authors_computer_is_looked_for_as_a_package(write):
    mesh = '<visual><geometry><mesh filename="file:///home/x/install/my_arm/share/my_arm/meshes/a.stl"/></geometry></visual>'
    text = urdf(joint("q", "foot", "arm", "revolute", link=mesh))
    write(trimesh.creation.box().export(file_type="stl"), "kept/my_arm/meshes/a.stl")
    assert "1 read, none missing" in said("validate", write(text, "kept/my_arm/urdf/a.urdf"))
    lost = said("validate", write(text, "a.urdf"))
    assert "0 read, 1 missing" in lost
    assert "--package my_arm=FOLDER" in lost
    assert "1 read, none missing" in said("validate", "a.urdf", "--package", "my_arm=kept/my_arm")


WRIST = joint("q", "foot", "wrist", "revolute")
ACROSS, BACK = 'xyz="0 0 0.1" rpy="0 -1.5707963 0"', 'xyz="0 0 0.1" rpy="3.14159265 0 0"'


@pytest.mark.parametrize(
    ("ends", "tool"),
    [
        ({"flange": ACROSS, "tool0": 'xyz="0 0 0.1"'}, "tool0"),
        ({"ee_link": ACROSS, "makers_flange": 'xyz="0 0 0.1"'}, "makers_flange"),
        ({"ee_link": BACK, "makers_flange": 'xyz="0 0 0.1"'}, "makers_flange"),
        ({"tcp": ACROSS, "flange": 'xyz="0 0 0.1"'}, "tcp"),
        ({"ee_link": 'xyz="0 0 0.3" rpy="0 1 0"', "plate": 'xyz="0 0 0.1"'}, "ee_link"),
    ],
)
def test_the_tool_points_out_along_the_last_axis(write, ends, tool):
    text = urdf(WRIST, *(joint(f"to_{name}", "wrist", name, origin=origin) for name, origin in ends.items()))
    assert robot_from(write(text, "a.urdf")).tool == tool


@pytest.mark.parametrize(
    ("parts", "joints", "better"),
    [
        (
            [WRIST, joint("a", "wrist", "gripper_frame"), joint("gripper", "wrist", "moving_jaw", "revolute")],
            ["q", "gripper"],
            "gripper_frame",
        ),
        (
            [joint("a", "foot", "palm"), *(joint(side[0], "palm", side, "prismatic") for side in ("left", "right"))],
            ["l"],
            "palm",
        ),
    ],
)
def test_a_tool_on_a_finger_is_kept_and_a_better_one_is_named(write, parts, joints, better):
    name = write(urdf(*parts), "a.urdf")
    with pytest.warns(
        ArmlabWarning, match=f"{better} is likely better: choose it with tool: {better} .* --tool {better}"
    ):
        assert load_robot(name).joint_names == joints
    assert "warning" not in said("validate", name, "--tool", better)


def ball(x, mass=1):
    inertial = f'<inertial><origin xyz="{x} 0 0"/><mass value="{mass}"/><inertia ixx="1" iyy="1" izz="1"/></inertial>'
    return f'<collision><origin xyz="{x} 0 0"/><geometry><sphere radius="0.1"/></geometry></collision>{inertial}'


FOLDED = urdf(
    joint("lift", "foot", "upper", "revolute", 'xyz="0 0 0"', "0 1 0", link=ball(0.5, mass=4)),
    joint("elbow", "upper", "lower", "revolute", 'xyz="1 0 0"', link=ball(-1)),
    foot=ball(0),
)


def test_an_arm_that_starts_in_itself_is_given_a_start_that_is_free(write):
    name, scenario = write(FOLDED, "a.urdf"), "robots: {arm: {model: a.urdf, %s}}\nprogram: [wait: 1]"
    (start,) = re.findall(r"a free one is (start: \{.*\})", " ".join(run(write(scenario % "")).warnings))
    assert start in said("validate", name)
    assert not run(write(scenario % start)).collisions


def test_validate_gives_what_an_engineer_checks_first(write):
    text = said("validate", write(FOLDED, "a.urdf"))
    for fact in (
        "lift   -171.9 to 171.9 deg, 57.3 deg/s, 10 N m",
        "lower, at the start at (1, 0, 0) m with z along (0, 0, 1); z lies along the last joint's axis",
        "1 m from the base's origin",
        "6 kg",
        "too weak to hold the arm up: lift has 10 N m and needs up to 39.",
    ):
        assert fact in text
    always = FOLDED.replace('<origin xyz="1 0 0"/>', '<origin xyz="0.1 0 0"/>').replace('"-1 0 0"', '"0 0 0"')
    assert "foot and lower touch in every posture" in said("validate", write(always, "a.urdf"))


def test_a_quaternion_of_zero_is_refused_with_its_line(write):
    with pytest.raises(InputError, match=r"a\.urdf:4:.*quat_xyzw must not be zero"):
        load_robot(
            write(urdf(joint("q", "foot", "arm", origin='quat_xyzw="0 0 0 0"'), robot='version="1.1"'), "a.urdf")
        )
