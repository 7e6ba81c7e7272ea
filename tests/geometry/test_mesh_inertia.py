import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose

from armlab import Scene
from armlab.geometry.mesh_inertia import mesh_inertia
from armlab.geometry.shapes import Mesh


def moved(mesh, offset):
    return mesh.copy().apply_translation(offset)


def inverted(mesh):
    return trimesh.Trimesh(mesh.vertices, mesh.faces[:, ::-1], process=False)


def joined(*meshes):
    return trimesh.util.concatenate(meshes)


CUBE = trimesh.creation.box([1, 1, 1])
CONE = trimesh.creation.cone(0.2, 0.4, sections=9).apply_transform(trimesh.transformations.euler_matrix(1, 2, 3))
BALL_ON_X = {"chain": [{"tx": "x"}], "shape": {"sphere": {"radius": 0.01}}}
RING = trimesh.creation.torus(0.9, 0.1, 12, 6)
# Sound meshes, as trimesh needs them; each with a point in the solid, and one outside it but within its bounds.
SOLIDS = {
    "cone": (moved(CONE, [3, -2, 1]), CONE.center_mass + np.array([3, -2, 1]), None),
    "cube in a ring": (joined(RING, moved(CUBE, [0, 0, 0.1])), [0, 0, 0], [0.65, 0, 0]),
    "cavity": (joined(CUBE, inverted(CONE)), [0.4, 0.4, -0.4], CONE.center_mass),
    "island in a cavity": (
        joined(CUBE.copy().apply_scale(2), inverted(moved(CUBE, [0.1, 0, 0])), CONE),
        CONE.center_mass,
        [0.45, 0.45, -0.45],
    ),
    "cubes that share an edge": (joined(CUBE, moved(CUBE, [1, 1, 0])), [1, 1, 0], [1, 0, 0]),
    "cubes that share a face": (
        joined(CUBE, CUBE.copy().apply_scale([-1, 1, 1]).apply_translation([1, 0, 0])),
        [-0.1, 0, 0],
        None,
    ),
}


def some_flipped(triangles, random):
    return np.where(random.random((len(triangles), 1, 1)) < 0.3, triangles[:, ::-1], triangles)


FAULTS = {
    "none": lambda triangles, _: triangles,
    "inverted": lambda triangles, _: triangles[:, ::-1],
    "doubled": lambda triangles, _: np.vstack([triangles, triangles]),
    "some doubled": lambda triangles, _: np.vstack([triangles, triangles[::5]]),
    "two-sided": lambda triangles, _: np.vstack([triangles, triangles[:, ::-1]]),
    "slivers": lambda triangles, _: np.vstack([triangles, triangles[:, [0, 0, 1]]]),
    "some flipped": some_flipped,
    "some two-sided": lambda triangles, _: np.vstack([triangles, triangles[::5, ::-1]]),
}
# Once faces are lost or turned, a wall between two solids cannot be told from a fin.
CASES = [
    (solid, fault)
    for solid in SOLIDS
    for fault in FAULTS
    if not (solid == "cubes that share a face" and fault in ("some flipped", "some two-sided"))
]


def saved(folder, triangles):
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in np.reshape(triangles, (-1, 3)).tolist()]
    lines += [f"f {n + 1} {n + 2} {n + 3}" for n in range(0, len(lines), 3)]
    path = folder / "part.obj"
    path.write_text("\n".join(lines))
    return path


def assert_is_that_of(found, reference):
    assert found.flaw is None
    assert_allclose(found.unit.mass, reference.volume, rtol=1e-7)
    assert_allclose(found.unit.center, reference.center_mass, atol=1e-7)
    assert_allclose(found.unit.tensor, reference.moment_inertia, atol=1e-7)


@pytest.mark.parametrize(("solid", "fault"), CASES)
def test_a_closed_mesh_has_the_inertia_that_trimesh_finds_for_the_sound_one(tmp_path, solid, fault):
    sound = SOLIDS[solid][0]
    path = saved(tmp_path, FAULTS[fault](sound.triangles, np.random.default_rng(0)))
    assert_is_that_of(mesh_inertia(Mesh(path)), sound)


@pytest.mark.parametrize(("solid", "fault"), [case for case in CASES if case[1] not in ("none", "inverted")])
def test_a_ball_collides_inside_a_closed_mesh_and_not_in_its_cavity(tmp_path, either_kernel, solid, fault):
    sound, inside, outside = SOLIDS[solid]
    path = saved(tmp_path, FAULTS[fault](sound.triangles, np.random.default_rng(0)))
    ball = {"chain": [{"translate": ["x", "y", "z"]}], "shape": {"sphere": {"radius": 0.01}}}
    with Scene() as scene:
        arm = scene.add_robot("arm", joints=["x", "y", "z"], links={"ball": ball}, start=[9, 9, 9])
        scene.add_body("part", shape={"mesh": path})
        assert arm.collides(inside)
        assert outside is None or not arm.collides(outside)


def test_a_cube_of_two_sided_quads_is_solid_though_front_and_back_are_cut_along_different_diagonals(tmp_path):
    corners = [f"v {x} {y} {z}" for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)]
    quads = ["1 2 4 3", "5 7 8 6", "1 5 6 2", "3 4 8 7", "1 3 7 5", "2 6 8 4"]
    path = tmp_path / "cube.obj"
    path.write_text("\n".join([*corners, *(f"f {quad}\nf {quad[::-1]}" for quad in quads)]))
    assert_is_that_of(mesh_inertia(Mesh(path)), CUBE)
    with Scene() as scene:
        scene.add_body("cube", shape={"mesh": path})
        arm = scene.add_robot("arm", joints=["x"], links={"ball": BALL_ON_X}, start=[9])
        assert arm.collides([0.03])


def test_a_mirrored_and_stretched_mesh_has_the_inertia_of_that_shape(tmp_path):
    sound = SOLIDS["cavity"][0]
    found = mesh_inertia(Mesh(saved(tmp_path, sound.triangles), (-1.0, 2.0, 0.5)))
    assert_is_that_of(found, sound.copy().apply_scale([-1, 2, 0.5]))


def test_pieces_that_face_opposite_ways_both_count_and_one_buried_in_another_does_not(tmp_path):
    beside = moved(CONE, [2, 0, 0])
    path = saved(tmp_path, joined(CUBE, CONE, inverted(beside)).triangles)
    assert_is_that_of(mesh_inertia(Mesh(path)), joined(CUBE, beside))


def test_a_seam_that_is_open_by_round_off_is_closed(tmp_path):
    triangles = CUBE.triangles + np.random.default_rng(0).normal(0, 1e-9, (12, 3, 3))
    assert_is_that_of(mesh_inertia(Mesh(saved(tmp_path, triangles))), CUBE)


@pytest.mark.parametrize(
    ("triangles", "flaw", "volume"),
    [
        (CUBE.triangles[1:], "open_mesh", 0.5),
        (np.vstack([CUBE.triangles[:1], CUBE.triangles[:1, ::-1]]), "open_mesh", 0.5e-3),
        (joined(CUBE, moved(CUBE, [0.5, 0.25, 0.125])).triangles, "overlapping_pieces", 2),
        (np.vstack([CUBE.triangles + np.array([2 * n, 0, 0]) for n in range(1001)]), "many_pieces", 2001**3 * 0.5e-6),
    ],
)
def test_a_volume_that_is_only_estimated_is_marked(tmp_path, triangles, flaw, volume):
    found = mesh_inertia(Mesh(saved(tmp_path, triangles)))
    assert (found.flaw, found.unit.mass) == (flaw, pytest.approx(volume))


def test_a_pyramid_weighs_on_a_joint_at_a_quarter_of_its_height(tmp_path):
    pyramid = trimesh.creation.cone(0.05, 0.4, sections=4)
    with Scene() as scene:
        scene.add_robot("arm", joints=["q"], links={"hub": {"chain": [{"ry": "q"}], "mass": 0}})
        shape = {"mesh": saved(tmp_path, pyramid.triangles), "chain": [{"ry": np.pi / 2}]}
        scene.add_body("part", parent="arm.hub", shape=shape, mass=5)
        assert scene.expect(torques=[-5 * 9.81 * 0.1])
