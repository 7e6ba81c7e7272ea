import numpy as np
import pytest
import trimesh
from PIL import Image

from armlab import MotionError, Scene
from support import command, count_pixels, quietly

BRICK = trimesh.creation.box(bounds=[[0, 0, 0], [0.1, 0.2, 0.4]])
QUADS = "0 1 3 2  4 6 7 5  0 4 5 1  2 3 7 6  0 2 6 4  1 5 7 3"
CORNERS = " ".join(f"{x} {y} {z}" for x in (0, 0.1) for y in (0, 0.2) for z in (0, 0.4))
BRICK_NODE = '<instance_geometry url="#brick"/>'


def collada(nodes, library="", asset="<up_axis>Z_UP</up_axis>"):
    return f"""<?xml version="1.0"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1"><asset>{asset}</asset>{library}
<library_geometries><geometry id="brick"><mesh><source id="p"><float_array id="pa" count="24">{CORNERS}</float_array>
<technique_common><accessor source="#pa" count="8" stride="3"><param name="X" type="float"/><param name="Y" type="float"/>
<param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<polylist count="6" material="m"><input semantic="VERTEX" source="#v" offset="0"/><vcount>4 4 4 4 4 4</vcount>
<p>{QUADS}</p></polylist></mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="s">{nodes}</visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


def bounds(file, **keys):
    """Where the mesh ends, as seen from six walls; by our kernel and by PyBullet."""
    with Scene() as scene:
        scene.add_body("part", shape={"mesh": {"file": file, **keys}})
        found = []
        for n, (side, axis) in enumerate((side, axis) for side in (-1, 1) for axis in "xyz"):
            scene.add_body(f"wall{n}", shape={"box": {"size": 10}}, chain=[{f"t{axis}": 8 * side}])
            check = scene.expect(between=["part", f"wall{n}"], clearance=0)
            assert check.simulated == pytest.approx(check.computed, abs=1e-3)
            found.append(side * (3 - check.computed))
    return found


TURNS = "<rotate>0 0 1 0</rotate><rotate>0 1 0 0</rotate><rotate>1 0 0 90</rotate>"
SHARED = f'<library_nodes><node id="shared">{BRICK_NODE}</node></library_nodes>'
FILES = {
    "quads.dae": (collada(f"<node>{BRICK_NODE}</node>"), [0, 0, 0, 0.1, 0.2, 0.4]),
    "three_turns.dae": (collada(f"<node>{TURNS}{BRICK_NODE}</node>"), [0, -0.4, 0, 0.1, 0, 0.2]),
    "instances.dae": (
        collada(
            f'<node>{BRICK_NODE}</node><node><translate>0 0 0.4</translate><instance_node url="#shared"/></node>',
            SHARED,
        ),
        [0, 0, 0, 0.1, 0.2, 0.8],
    ),
    "inches.dae": (
        collada(f"<node>{BRICK_NODE}</node>", asset='<unit meter="0.0254"/><up_axis>Z_UP</up_axis>'),
        [0, 0, 0, 0.00254, 0.00508, 0.01016],
    ),
    "mark.obj": (BRICK.export(file_type="obj").split("\n", 1)[1].encode("utf-8-sig"), [0, 0, 0, 0.1, 0.2, 0.4]),
    "named.stl": (BRICK.export(file_type="stl_ascii").replace("solid", "solid vertex", 1), [0, 0, 0, 0.1, 0.2, 0.4]),
    "binary.STL": (b"solid".ljust(80) + BRICK.export(file_type="stl")[80:], [0, 0, 0, 0.1, 0.2, 0.4]),
}


@pytest.mark.parametrize("name", FILES)
def test_a_mesh_fills_the_space_that_its_file_says(write, name):
    assert bounds(write(FILES[name][0], name)) == pytest.approx(FILES[name][1], abs=1e-6)


def test_a_mesh_whose_y_is_up_is_stood_upright(write):
    assert bounds(write(BRICK.export(file_type="glb"), "a.glb"), up="y") == pytest.approx(
        [0, -0.4, 0, 0.1, 0, 0.2], abs=1e-6
    )


def test_the_colours_of_a_collada_file_are_recorded(write):
    colors = {"red": (1, 0, 0), "blue": (0, 0, 1)}
    effects = "".join(
        f'<effect id="{name}-fx"><profile_COMMON><technique sid="t"><lambert><diffuse><color>{r} {g} {b} 1</color></diffuse>'
        "</lambert></technique></profile_COMMON></effect>"
        for name, (r, g, b) in colors.items()
    )
    materials = "".join(f'<material id="{name}"><instance_effect url="#{name}-fx"/></material>' for name in colors)
    nodes = "".join(
        f'<node><translate>0 0 {0.5 * n}</translate><instance_geometry url="#brick"><bind_material><technique_common>'
        f'<instance_material symbol="m" target="#{name}"/></technique_common></bind_material></instance_geometry></node>'
        for n, name in enumerate(colors)
    )
    library = f"<library_effects>{effects}</library_effects><library_materials>{materials}</library_materials>"
    write(collada(nodes, library), "two.dae")
    assert command("run", write("bodies: {part: {shape: {mesh: {file: two.dae}}}}"), "--record", "a.gif").status == 0
    image = Image.open("a.gif")
    assert min(count_pixels(image, np.multiply(color, 0.75), 0.26) for color in colors.values()) > 1000


LOST = """
physics: {on_collision: %s}
robots: {arm: {model: planar_2r}}
bodies:
  wall: {shape: {mesh: {file: wall.stl}}}
program:
  - move_joints: {to: [10, 0]}
"""


def test_an_obstacle_that_cannot_be_read_is_told_and_fails_a_run_that_is_to_stop(write):
    write(b"solid nothing", "wall.stl")
    warned = command("validate", write(LOST % "warn"))
    assert (warned.status, "wall.stl is left out" in warned.out + warned.err) == (0, True)
    for verb in ("validate", "run"):
        answer = command(verb, write(LOST % "stop"))
        assert answer.status
        assert "scene.yaml:4" in answer.out + answer.err
    with (
        quietly(),
        Scene(physics={"on_collision": "stop"}) as scene,
        pytest.raises(MotionError, match="no collision with wall"),
    ):
        scene.add_body("wall", shape={"mesh": {"file": "wall.stl"}})
        scene.wait(1)
