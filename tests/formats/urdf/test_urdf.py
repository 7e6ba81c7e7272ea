import io
import shutil

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose
from PIL import Image

from armlab import ArmlabWarning, InputError, Scene, deg, limits, load_robot
from support import EXAMPLE_ROBOTS, count_pixels, quietly, robot_from

INERTIAL = '<inertial><mass value="1"/><inertia ixx="1" ixy="0" ixz="0" iyy="1" iyz="0" izz="1"/></inertial>'
LIMIT = '<limit lower="-2" upper="2" effort="10" velocity="1"/>'
URDF = f"""<?xml version="1.0"?>
<robot name="a">
  <link name="base"/>
  <link name="arm">{INERTIAL}<collision><geometry><box size="0.2 0.2 0.2"/></geometry></collision></link>
  <link name="tip"/>
  <joint name="q" type="revolute">
    <parent link="base"/><child link="arm"/><axis xyz="0 0 2"/>
    {LIMIT}
  </joint>
  <joint name="end" type="fixed"><parent link="arm"/><child link="tip"/><origin xyz="1 0 0"/></joint>
</robot>
"""
CUBE = trimesh.creation.box([0.2, 0.2, 0.2])


def with_mesh(reference):
    return URDF.replace('<box size="0.2 0.2 0.2"/>', f'<mesh filename="{reference}"/>')


def gap_to_cube(path, **keys):
    """From a point 1 m up to the arm, whose shape is a cube of 0.2 m at the origin."""
    with Scene() as scene:
        scene.add_robot("arm", path, **keys)
        scene.add_frame("above", chain=[{"tz": 1}])
        return scene.expect(between=["arm", "above"], clearance=0).simulated


def tip_at_a_quarter_turn(path):
    with Scene() as scene:
        scene.add_robot("arm", path).move_joints(deg([90]))
        return scene.pose("arm.tool").position


SAVED = {
    "plain": URDF.encode(),
    "one long line": URDF.replace("\n", "").replace("<joint", " " * 9000 + "<joint").encode(),
    "utf-16 and crlf": URDF.replace("\n", "\r\n").encode("utf-16"),
    "a mark and a blank line first": ("\n" + URDF).encode("utf-8-sig"),
    "declared latin-1": URDF.replace('"1.0"', '"1.0" encoding="ISO-8859-1"')
    .replace('"arm"', '"brâs"')
    .encode("latin-1"),
    "undeclared cp1252": URDF.replace("<link", "<!-- 90° --><link").encode("cp1252"),
    "a mark of utf-16 left in utf-8": URDF.replace('"1.0"', '"1.0" encoding="UTF-16"').encode(),
    "numbers spelt otherwise": URDF.replace('"1 0 0"', '" +1.E0\t.0  -0 "').encode(),
    "children first": "\n".join(
        [*URDF.splitlines()[:2], *URDF.splitlines()[5:10], *URDF.splitlines()[4:1:-1], "</robot>"]
    ).encode(),
}


@pytest.mark.parametrize("kind", SAVED)
def test_however_it_is_saved_the_arm_is_the_same(write, kind):
    assert_allclose(tip_at_a_quarter_turn(write(SAVED[kind], "a.urdf")), [0, 1, 0], atol=1e-15)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ('<origin xyz="1 0 0"/>', '<origin xyz="1 0 0"/><origin/>', "second <origin>"),
        (INERTIAL, "", "no <inertial>"),
        ('izz="1"', 'izz="2.2"', "no body has this inertia"),
        ('effort="10" velocity="1"', 'effort="0" velocity="0"', "taken as not stated"),
        ('lower="-2"', 'lower="1"', "0 is outside the limits of q"),
        ('"revolute"', '"continuous"', "limits are ignored"),
        (LIMIT, "", "limits are missing"),
        ('"fixed"', '"floating"', "held fixed"),
        (
            '<box size="0.2 0.2 0.2"/>',
            '<mesh filename="package://gone/a.stl"/>',
            r"not found. Looked at: .*gone/a.stl.*packages",
        ),
    ],
)
def test_what_has_to_be_assumed_is_a_warning(write, old, new, warning):
    name = write(URDF.replace(old, new), "a.urdf")
    with pytest.warns(ArmlabWarning, match=warning):
        assert_allclose(tip_at_a_quarter_turn(name), [0, 1, 0], atol=1e-15)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ('"1 0 0"', '"${x} 0 0"', 10, "xacro expression that was left in"),
        ('"1 0 0"', '"0,5 0 0"', 10, "decimal point"),
        ('"1 0 0"', '"1 0"', 10, "3 numbers"),
        ('"1 0 0"', '"nan 0 0"', 10, "3 numbers"),
        ("<origin", "<Origin", 10, "did you mean 'origin'"),
        ("<origin xyz", "<origin XYZ", 10, "did you mean 'xyz'"),
        ("<origin", '<xacro:insert_block name="o"/><origin', 10, "is xacro"),
        ('"0 0 2"', '"0 0 0"', 7, "must not be zero"),
        ('<link name="tip"/>', '<link name="tip"/><link name="stray"/>', 5, "one root link"),
        ('<link name="tip"/>', '<link name="tip"/><link name="arm"/>', 5, "repeated"),
        ('<parent link="base"/>', '<parent link="tip"/>', 10, "loop"),
        ('<child link="tip"/>', '<child link="arm"/>', 10, "a robot is a tree"),
        ('<child link="tip"/>', '<child link="top"/>', 10, "did you mean 'tip'"),
        ('"revolute"', '"spherical"', 6, "unknown joint type"),
        (LIMIT, '<mimic joint="q"/>', 8, "loop"),
        ("</joint>\n</robot>", "</robot>", 10, "not valid XML"),
    ],
)
def test_what_would_kill_or_mislead_pybullet_is_refused(write, old, new, line, cause):
    with pytest.raises(InputError, match=rf"^a.urdf:{line}:\d+: .*{cause}"):
        load_robot(write(URDF.replace(old, new), "a.urdf"))


@pytest.mark.parametrize(
    ("folder", "reference"),
    [
        ("maker/meshes", "package://maker/meshes/cube.stl"),
        ("maker/meshes", "package://old_name/meshes/cube.stl"),
        ("maker/urdf/meshes", "package://meshes/cube.stl"),
        ("sibling/meshes", "package://sibling/meshes/cube.stl"),
        ("maker/meshes", "package://collection/robots/maker/meshes/cube.stl"),
        ("maker/meshes", "../meshes/cube.stl"),
        ("maker/urdf/my meshes", r"My Meshes\Cube.STL"),
        ("else where", "file://{root}/else%20where/cube.stl"),
    ],
)
def test_meshes_are_found_without_set_up(write, tmp_path, folder, reference):
    write(CUBE.export(file_type="stl"), f"{folder}/cube.stl")
    assert gap_to_cube(write(with_mesh(reference.format(root=tmp_path)), "maker/urdf/a.urdf")) == pytest.approx(
        0.9, abs=1e-6
    )


def test_a_packages_folder_can_be_named(write):
    write(CUBE.export(file_type="stl"), "far/away/cube.stl")
    name = write(with_mesh("package://parts/cube.stl"), "a.urdf")
    assert gap_to_cube(name, packages={"parts": "far/away"}) == pytest.approx(0.9, abs=1e-6)


@pytest.mark.parametrize(("kind", "suffix"), [("stl_ascii", "stl"), ("obj", "obj"), ("ply", "ply"), ("glb", "glb")])
def test_meshes_that_pybullet_misreads_are_converted(write, kind, suffix):
    data = CUBE.export(file_type=kind)
    write(data if isinstance(data, bytes) else data.encode(), f"cube.{suffix}")
    assert gap_to_cube(write(with_mesh(f"cube.{suffix}"), "a.urdf")) == pytest.approx(0.9, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.stl", CUBE.export(file_type="stl")[:200]),
        ("m.stl", b"solid empty\nendsolid"),
        ("m.obj", b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 90000000\n"),
        ("m.obj", b"nothing here"),
        (
            "m.dae",
            b"<COLLADA><library_geometries><geometry><mesh><triangles/></mesh></geometry></library_geometries></COLLADA>",
        ),
        ("m.ply", b"ply nonsense"),
        ("m.step", b"ISO-10303-21;"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_broken_mesh_is_a_warning_and_not_the_end_of_the_process(write, name, content):
    write(content, name)
    with pytest.warns(ArmlabWarning, match="is left out"):
        assert_allclose(tip_at_a_quarter_turn(write(with_mesh(name), "a.urdf")), [0, 1, 0], atol=1e-15)


def test_a_dae_mesh_is_used(write):
    mesh = EXAMPLE_ROBOTS / "ur_description/meshes/ur5/visual/wrist3.dae"
    assert 0.9 < gap_to_cube(write(with_mesh(mesh), "a.urdf")) < 1


def test_an_stl_file_with_no_normals_is_lit(write):
    data = np.frombuffer(CUBE.export(file_type="stl"), np.uint8).copy()
    data[84:].reshape(-1, 50)[:, :12] = 0
    write(data.tobytes(), "cube.stl")
    with Scene(view={"axes": False}) as scene:
        scene.add_body("cube", shape={"mesh": "cube.stl"}, color="lime")
        assert count_pixels(Image.open(io.BytesIO(scene._repr_png_())), (0, 0.8, 0), 0.3) > 20_000


def test_a_link_whose_mesh_is_missing_is_drawn(write):
    with quietly(), Scene() as scene:
        scene.add_robot("arm", write(with_mesh("gone.stl"), "a.urdf"))
        scene.add_frame("above", chain=[{"translate": [0.5, 0, 1]}])
        assert 0.95 < scene.expect(between=["arm", "above"], clearance=0).simulated < 1


def test_mimic_joints_follow_through_each_other(write):
    followers = "".join(
        f'<link name="{name}"/><joint name="{name}" type="continuous"><parent link="{parent}"/><child link="{name}"/>'
        f'<axis xyz="0 0 1"/><mimic joint="{leader}" multiplier="2" offset="0.1"/></joint>'
        for name, parent, leader in (("m1", "tip", "q"), ("m2", "m1", "m1"))
    )
    robot = load_robot(write(URDF.replace("</robot>", followers + "</robot>"), "a.urdf"))
    assert robot.joint_names == ["q"]
    assert robot.fk([0.2]).rotation.as_rpy()[2] == pytest.approx(0.2 + 0.5 + 1.1)


XACRO = URDF.replace("<robot", '<robot xmlns:xacro="http://www.ros.org/wiki/xacro"').replace('"1 0 0"', '"${%s} 0 0"')
XACRO = XACRO.replace('<link name="base"/>', '<xacro:arg name="L" default="1"/><link name="base"/>')


def test_xacro_is_expanded_with_its_arguments_and_can_be_refused(write, monkeypatch):
    name = write(XACRO % "2*$(arg L)", "a.xacro")
    assert_allclose(load_robot(name, arguments={"L": "0.25"}).fk([0]).position, [0.5, 0, 0])
    with pytest.raises(InputError, match="xacro files are refused"):
        load_robot(name, allow_xacro=False)
    monkeypatch.setenv("ARMLAB_NO_XACRO", "1")
    with pytest.raises(InputError, match="xacro files are refused"):
        load_robot(name)
    with pytest.raises(InputError, match=r"name the file \.xacro"):
        load_robot(shutil.copy(name, "b.urdf"))


@pytest.mark.parametrize(
    ("expression", "cause"), [("9**9**9", "takes longer than"), ("'x'*10**10", "limit of 400 MB"), ("nope", "'nope'")]
)
def test_a_runaway_or_wrong_xacro_is_refused(write, monkeypatch, expression, cause):
    if "longer" in cause:
        monkeypatch.setattr(limits, "XACRO_SECONDS", 1)
    with pytest.raises(InputError, match=f"^a.xacro:.*{cause}"):
        robot_from(write(XACRO % expression, "a.xacro"))


@pytest.mark.parametrize(
    ("part", "call", "fault"),
    [
        ("", '<link name="${lenght}"/>', r"a.xacro:3:1: .*'lenght'"),
        ("", "<xacro:nothing/>", "a.xacro:3:1: .*unknown macro"),
        ("", '<xacro:include filename="gone.xacro"/>', "a.xacro:3:1: .*No such file"),
        ("", "<xacro:m/>", r"a.xacro:3:1: .*Undefined parameters \[p\]"),
        ('<link name="${q}"/>', '<xacro:m p="b"/>', "part.xacro:3:1: .*'q'"),
        ("<link></lnk>", "", "part.xacro:3:9: .*not valid XML"),
        (
            '<link name="b"/><joint name="j" type="fixed"><parent link="a"/>\n<child link="${p}"/></joint>',
            '<xacro:m p="c"/>',
            "part.xacro:4:1: unknown link 'c'",
        ),
    ],
)
def test_a_fault_in_xacro_has_the_place_where_it_was_written(write, part, call, fault):
    opening = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    write(f'{opening}\n<xacro:macro name="m" params="p">\n{part}\n</xacro:macro></robot>'.encode(), "part.xacro")
    text = f'{opening}\n<xacro:include filename="part.xacro"/><link name="a"/>\n{call}\n</robot>'
    with pytest.raises(InputError, match=fault):
        robot_from(write(text.encode(), "a.xacro"))


def test_a_base_with_a_displaced_turned_centre_of_mass_is_placed_by_its_link_frame(write):
    odd = INERTIAL.replace("<mass", '<origin xyz="0.3 0.2 0.1" rpy="0.4 0.5 0.6"/><mass').replace(
        'ixx="1"', 'ixx="1.5"'
    )
    name = write(
        URDF.replace('<link name="base"/>', f'<link name="base">{odd}</link>').replace(INERTIAL, odd), "a.urdf"
    )
    with Scene(physics={"mode": "dynamic", "gravity": 0}) as scene:
        scene.add_robot("arm", name, chain=[{"tx": 1}])
        assert_allclose(scene.pose("arm.tool").position, [2, 0, 0], atol=1e-14)
        scene.move_by("arm", [{"rz": np.pi / 2}], wrt="world", duration=4)
        assert_allclose(
            [scene.pose(frame).position for frame in ("arm", "arm.tool")], [[0, 1, 0], [0, 2, 0]], atol=1e-9
        )
