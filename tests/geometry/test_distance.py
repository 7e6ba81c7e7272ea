import itertools

import numpy as np
import pytest
import trimesh

from armlab import Scene, Transform
from solids import KINDS, RandomSolid, coal_distance, obj_text, random_pose
from support import quietly


def gap(scene, a, b):
    return scene.expect(between=[a, b], clearance=-1e3)


@pytest.mark.parametrize("kinds", list(itertools.combinations_with_replacement(KINDS, 2)), ids="-".join)
def test_any_two_solids_are_as_far_apart_as_coal_finds(kinds, write, either_kernel):
    random, apart = np.random.default_rng([KINDS.index(kind) for kind in kinds]), []
    with Scene() as scene:
        for n in range(14):
            solids, poses = (
                [RandomSolid(kind, random, write) for kind in kinds],
                [random_pose(random, 0.01 * n) for _ in kinds],
            )
            for name, solid, pose in zip("ab", solids, poses, strict=True):
                scene.add_body(f"{name}{n}", shape=solid.shape, chain=Transform.from_matrix(pose))
            check, expected = gap(scene, f"a{n}", f"b{n}"), coal_distance(solids[0], poses[0], solids[1], poses[1])
            apart.append(expected > 1e-9)
            if apart[-1]:
                assert check.computed == pytest.approx(expected, abs=1e-6)
                # PyBullet rounds the edges of boxes and cylinders.
                assert check.simulated is None or check.simulated == pytest.approx(expected, abs=2e-3)
            else:
                assert check.computed < 0
    assert 0 < sum(apart) < len(apart)


@pytest.mark.parametrize("inner", ["sphere", "mesh"])
def test_a_small_shape_wholly_inside_a_closed_mesh_overlaps_it(write, either_kernel, inner):
    shapes = {
        name: {"mesh": {"file": write(obj_text(trimesh.creation.box([size] * 3)), f"{name}.obj")}}
        for name, size in (("part", 1.0), ("mesh", 0.02))
    } | {"sphere": {"sphere": {"radius": 0.01}}}
    with Scene() as scene:
        scene.add_body("part", shape=shapes["part"])
        scene.add_body("inner", shape=shapes[inner], chain=[{"tx": 0.2}])
        check = gap(scene, "part", "inner")
    assert check.computed == pytest.approx(-0.3, abs=0.011)
    assert check.simulated is None


def test_a_mesh_with_an_open_side_has_no_inside(write, either_kernel):
    cup = trimesh.creation.box([1, 1, 1])
    cup.update_faces(cup.face_normals[:, 2] < 0.5)
    with quietly(), Scene() as scene:
        scene.add_body("cup", shape={"mesh": {"file": write(obj_text(cup), "cup.obj")}})
        scene.add_body("ball", shape={"sphere": {"radius": 0.1}})
        check = gap(scene, "cup", "ball")
    assert (check.computed, check.simulated) == pytest.approx((0.4, 0.4), abs=1e-6)


def test_equal_cubes_that_lie_partly_in_each_other_overlap_though_no_faces_cross(write, either_kernel):
    cube = {"mesh": {"file": write(obj_text(trimesh.creation.box([1, 1, 1])), "cube.obj")}}
    with Scene() as scene:
        for name, x in (("a", 0), ("sunk", 0.5), ("touching", 1)):
            scene.add_body(name, shape=cube, chain=[{"tx": x}])
        assert gap(scene, "a", "sunk").computed < -0.1
        assert gap(scene, "a", "touching").computed == pytest.approx(0, abs=1e-9)
