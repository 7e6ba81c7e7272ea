import math

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation as SciPy

from armlab import ArmlabError, ArmlabWarning, InputError, Scene, Transform, deg
from cells import RandomCell, direction
from rays import KINDS, Target, mesh_hits
from solids import channel, obj_text
from support import homogeneous, quietly, refusal, sampled

ALONG_X = Transform.ry(deg(90))
at = Transform.from_position


def aim(scene, origin, towards):
    turn, _ = SciPy.align_vectors([towards], [[0, 0, 1]])
    scene.place("eye", Transform.from_matrix(homogeneous(turn, origin)))


@pytest.mark.parametrize("seed", range(4))
def test_a_beam_stops_at_the_true_surface_of_the_first_solid_within_its_length(seed, write):
    random = np.random.default_rng(seed)
    targets = [Target(kind, random, center=random.normal(0, 0.2, 3)) for kind in KINDS]
    origin = 2 * direction(random)
    rays = random.normal(0, 0.25, (100, 3)) - origin
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    expected = np.min([target.first_hits(origin, rays) for target in targets], axis=0)
    expected[expected > 2.1] = math.inf
    with Scene() as scene:
        for target in targets:
            target.add_to(scene, target.kind, write)
        scene.add_frame("eye", beam=2.1)
        readings = []
        for ray in rays:
            aim(scene, origin, ray)
            readings.append(scene.range("eye"))
    assert 10 < np.isfinite(expected).sum() < 95
    assert readings == pytest.approx(expected, abs=1e-7)


def test_a_beam_finds_the_right_one_of_thousands_of_triangles_and_slips_between_none(write):
    ring = trimesh.creation.torus(0.3, 0.1, 40, 20)
    origin = np.array([0.2, -1, 0.4])
    rays = trimesh.unitize(np.random.default_rng(0).normal(0, 0.15, (40, 3)) - origin)
    with Scene() as scene:
        scene.add_body("ring", shape={"mesh": {"file": write(obj_text(ring), "ring.obj")}})
        scene.add_frame("eye", beam=5)
        for ray, expected in zip(rays, mesh_hits(ring, origin, rays), strict=True):
            aim(scene, origin, ray)
            assert scene.range("eye") == pytest.approx(expected, abs=1e-7)
        for x, y, z in ring.vertices[ring.vertices[:, 2] < -0.09]:
            scene.place("eye", at([x, y, -1]))
            assert scene.range("eye") == pytest.approx(1 + z, abs=1e-7)


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
@pytest.mark.parametrize("seed", [0, 5, 6])
def test_a_beam_meets_a_load_on_any_arm_at_every_step(seed, physics, write):
    with quietly(), Scene(physics={"mode": physics, "on_collision": "ignore"}) as scene:
        _, load = RandomCell(seed).build(scene, write)
        arm = scene.robots["arm"]
        scene.add_body("ball", parent=load, shape={"sphere": {"radius": 3}})
        scene.add_frame("eye", chain=Transform.tz(-10), beam=20)
        readings, centers = sampled(scene, lambda: scene.range("eye"), lambda: scene.pose("ball").position)
        arm.move_joints(arm.q + 0.02)
    x, y, z = np.transpose(centers)
    assert np.ptp(readings) > 1e-4
    assert readings == pytest.approx(10 + z - np.sqrt(9 - x**2 - y**2), abs=1e-9)


def test_a_beam_follows_a_falling_body_and_every_change_of_the_scene():
    with Scene(physics="dynamic") as scene:
        scene.add_frame("eye", chain=Transform.tz(3) @ Transform.rx(deg(180)), beam=5)
        scene.add_body("ghost", shape={"box": {"size": 0.5}}, chain=Transform.tz(2.5), solid=False)
        assert scene.range("eye") == math.inf
        scene.add_body("cube", shape={"box": {"size": 0.2}}, chain=Transform.tz(2), mass=1)
        saved = scene.save()
        readings, times = sampled(scene, lambda: scene.range("eye"), lambda: scene.time)
        scene.wait(0.3)
        assert readings == pytest.approx(0.9 + 9.81 / 2 * np.square(times), abs=0.01)
        scene.place("cube", Transform.tz(1))
        assert scene.range("eye") == pytest.approx(1.9)
        scene.remove("cube")
        assert scene.range("eye") == math.inf
        scene.restore(saved)
        assert scene.range("eye") == pytest.approx(0.9)


@pytest.mark.parametrize("kind", ["box", "mesh", "mesh with a hole", "mesh turned inside out"])
def test_a_beam_passes_out_of_its_housing_and_warns_of_any_other_solid_that_it_starts_in(kind, write):
    cube = trimesh.creation.box([0.1] * 3)
    faces = {"mesh with a hole": cube.faces[1:], "mesh turned inside out": cube.faces[:, ::-1]}.get(kind, cube.faces)
    file = write(obj_text(trimesh.Trimesh(cube.vertices, faces)), "housing.obj")
    off_center = at([0, 0.01, -0.02]) @ ALONG_X
    with Scene() as scene:
        scene.add_body("housing", shape={"box": {"size": 0.1}} if kind == "box" else {"mesh": {"file": file}})
        scene.add_body("wall", shape={"box": {"size": 0.2}}, chain=Transform.tx(1))
        scene.add_frame("mounted", parent="housing", chain=off_center, beam=2)
        scene.add_frame("flush", chain=Transform.tx(0.05) @ off_center, beam=2)
        scene.add_frame("touching", chain=Transform.tx(0.9) @ ALONG_X, beam=2)
        scene.add_frame("buried", chain=off_center, beam=2)
        assert [scene.range(name) for name in ("mounted", "flush", "touching")] == pytest.approx([0.9, 0.85, 0])
        with pytest.warns(ArmlabWarning, match="buried starts inside housing") as warnings:
            assert [scene.range("buried"), scene.range("buried")] == pytest.approx([0.9, 0.9])
        assert len(warnings) == 1


def test_a_beam_from_one_prong_of_a_fork_meets_the_other_and_a_sheet_stops_it_from_behind(write):
    sheet = trimesh.Trimesh([[-1, -1, 0], [1, -1, 0], [0, 1, 0]], [[0, 1, 2]])
    with Scene() as scene:
        scene.add_body("fork", shape={"mesh": {"file": write(obj_text(channel()), "fork.obj")}})
        scene.add_frame("across", parent="fork", chain=at([0.2, -0.09, 0.01]) @ Transform.rx(deg(-90)), beam=1)
        assert scene.range("across") == pytest.approx(0.17)
        scene.add_body("sheet", shape={"mesh": {"file": write(obj_text(sheet), "sheet.obj")}}, chain=Transform.tz(2))
        scene.add_frame("below", chain=Transform.tz(1.5), beam=1)
        assert scene.range("below") == pytest.approx(0.5)


def test_a_beam_along_a_table_meets_what_stands_on_it_and_its_length_is_in_the_units_of_the_file(write):
    file = write("""
        version: 1
        units: {length: mm, angle: deg}
        frames: {eye: {chain: [ry: 90], beam: 500}}
        bodies: {can: {shape: {cylinder: {radius: 30, length: 100}}, chain: [translate: [400, 0, 50]]}}
    """)
    with Scene.load(file) as scene:
        assert scene.range("eye") == pytest.approx(0.37)
        scene.place("can", at([0.531, 0, 0]))
        assert scene.range("eye") == math.inf


def test_what_is_no_beam_is_refused(write):
    assert "scene.yaml:2" in str(refusal(write("version: 1\nframes: {eye: {beam: 0}}")))
    with Scene() as scene:
        scene.add_frame("eye", beam=1)
        scene.add_frame("plain")
        for length in (math.nan, -1, [1, 2]):
            with pytest.raises(InputError):
                scene.add_frame("bad", beam=length)
        assert scene.names == ["world", "eye", "plain"]
        for name, words in [("plain", "plain has no beam; these have one: eye"), ("eey", "eye"), (3, "a name")]:
            with pytest.raises(InputError, match=words):
                scene.range(name)
    with pytest.raises(ArmlabError, match="closed"):
        scene.range("eye")
