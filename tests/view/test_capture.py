import io
import math

import cv2
import numpy as np
import pybullet
import pytest
import trimesh
from PIL import Image

from armlab import ArmlabError, ArmlabWarning, InputError, Scene, Transform, deg
from armlab.bullet.graphics import mesh_renderer
from armlab.view.sensor import meshes
from cells import RandomCell, somewhere
from rays import KINDS, Target
from solids import obj_text
from support import package_folder, quietly, refusal, sampled

SMALL = {"size": [41, 31]}
BACKGROUND = [250, 251, 252]
at = Transform.from_position


def cube(size, write=None):
    """A box, or the same as a mesh."""
    if write is None:
        return {"box": {"size": size}}
    return {"mesh": {"file": write(obj_text(trimesh.creation.box([1, 1, 1])), "cube.obj"), "scale": size}}


def camera_matrix(width, height, fov):
    focal = height / 2 / math.tan(fov / 2)
    return np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]])


def pixel_grid(width, height):
    return np.dstack(np.meshgrid(np.arange(width), np.arange(height))).reshape(-1, 2).astype(float)


def projected(points, T_world_camera, matrix):
    T_camera_world = np.linalg.inv(T_world_camera)
    rotation_vector, _ = cv2.Rodrigues(T_camera_world[:3, :3])
    return cv2.projectPoints(points, rotation_vector, T_camera_world[:3, 3], matrix, None)[0][:, 0]


@pytest.mark.parametrize(("seed", "distance"), list(enumerate([0.005, 0.3, 1, 5, 30])))
def test_each_pixel_has_the_depth_and_the_thing_that_its_ray_by_opencv_meets(seed, distance, write):
    random = np.random.default_rng(seed)
    width, height, fov = *random.integers(40, 70, 2), random.uniform(0.6, 1.6)
    pose, matrix = somewhere(random, 10), camera_matrix(width, height, fov)
    targets = [Target(kind, random, distance / 5, pose[:3] @ [0, 0, distance, 1]) for kind in KINDS]
    slopes = cv2.undistortPoints(pixel_grid(width, height), matrix, None).reshape(-1, 2)
    rays = np.column_stack([slopes, np.ones(len(slopes))]) @ pose[:3, :3].T
    depths = np.reshape([target.first_hits(pose[:3, 3], rays) for target in targets], (-1, height, width))
    with Scene() as scene:
        for target in targets:
            target.add_to(scene, target.kind, write)
        scene.add_frame("eye", chain=Transform.from_matrix(pose), camera={"size": [width, height], "fov": fov})
        image = scene.capture("eye")
    seen = np.isfinite(depths.min(axis=0))
    assert 0.05 < seen.mean() < 0.95
    assert image.intrinsics == pytest.approx(matrix)
    np.testing.assert_allclose(image.depth, depths.min(axis=0), rtol=0, atol=min(1e-4, 1e-5 * distance))
    for number, kind in enumerate(KINDS):
        assert (image.mask(kind) == seen & (depths.argmin(axis=0) == number)).all()
    assert (image.color.shape, image.color.dtype) == ((height, width, 3), np.uint8)
    assert (image.color[~seen] == BACKGROUND).all()
    assert np.isnan(image.points()[~seen]).all()
    pixels = projected(image.points(wrt="world")[seen], pose, matrix)
    np.testing.assert_allclose(pixels, pixel_grid(width, height)[seen.ravel()], atol=1e-6)


def test_a_small_mesh_is_seen_where_opencv_projects_it(write):
    ball = write(obj_text(trimesh.creation.icosphere(3, 0.02)), "ball.obj")
    centers = np.array([[0.1, 0.05, 0.7], [-0.2, 0.13, 0.8], [0.02, -0.21, 0.9]])
    with Scene() as scene:
        scene.add_frame("eye", camera={})
        for number, center in enumerate(centers):
            scene.add_body(f"ball{number}", shape={"mesh": {"file": ball}}, chain=at(center))
        image = scene.capture("eye")
    for number, pixel in enumerate(projected(centers, np.eye(4), camera_matrix(640, 480, deg(60)))):
        assert np.argwhere(image.mask(f"ball{number}")).mean(axis=0)[::-1] == pytest.approx(pixel, abs=0.2)


def test_one_mesh_has_true_depths_from_beside_the_lens_to_far_away(write):
    with Scene() as scene:
        scene.add_frame("eye", camera={"size": [9, 2001], "fov": deg(120)})
        scene.add_body("ground", shape=cube(40, write), chain=Transform.ty(20.01))
        image = scene.capture("eye")
    slopes = np.arange(1, 1001) / image.intrinsics[1, 1]
    # The rays meet the ground at as little as 0.1 degrees, so the error is measured across it.
    assert image.depth[1001:, 4] * slopes == pytest.approx(0.01, abs=1e-5)
    assert image.depth[1010:, 4] == pytest.approx(0.01 / slopes[9:], abs=1e-4)
    assert np.isinf(image.depth[:1000]).all()


def test_a_mesh_whose_triangles_are_far_smaller_than_a_pixel_has_no_holes_or_a_warning(write, monkeypatch):
    ball = write(trimesh.creation.icosphere(5, 0.1).export(file_type="stl"), "ball.stl")
    with Scene() as scene:
        scene.add_frame("eye", camera=SMALL)
        scene.add_body("ball", shape={"mesh": {"file": ball}}, chain=Transform.tz(1), solid=False)
        image = scene.capture("eye")
        radius = image.intrinsics[0, 0] * math.tan(math.asin(0.1))
        assert (image.mask("ball").ravel() == (np.hypot(*(pixel_grid(41, 31) - [20, 15]).T) < radius)).all()
        monkeypatch.setattr(meshes, "_MAX_PIXELS", 100)
        with pytest.warns(ArmlabWarning, match="ball.stl may have holes"):
            scene.capture("eye")


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
@pytest.mark.parametrize("seed", [0, 6])
def test_a_camera_on_any_arm_sees_a_fixed_ball_in_its_place_at_every_step(seed, physics, write):
    with quietly(), Scene(physics={"mode": physics, "on_collision": "ignore"}) as scene:
        _, load = RandomCell(seed).build(scene, write)
        scene.add_frame("eye", parent=load, chain=Transform.tz(2), camera={"size": [8, 6]})
        scene.add_body("ball", shape={"sphere": {"radius": 0.4}}, chain=scene.pose("eye") @ Transform.tz(1))
        (images,) = sampled(scene, lambda: scene.capture("eye"))
        scene.robots["arm"].move_joints(scene.robots["arm"].q + 0.01)
    assert not np.array_equal(images[0].depth, images[-1].depth)
    for image in images:
        points = image.points(wrt="ball")[image.mask("ball")]
        assert len(points) > 5
        assert np.linalg.norm(points, axis=1) == pytest.approx(0.4, abs=1e-9)


def test_a_link_has_a_mask_of_its_own_and_a_picture_outlasts_the_scene():
    with Scene() as scene:
        arm = scene.add_robot("arm", "panda")
        scene.add_body("load", parent="arm.tool", shape=cube(0.03))
        scene.add_frame("eye", chain=at([0.2, -1, 0.4]) @ Transform.rx(deg(-90)), camera={"size": [160, 120]})
        image, links, T_world_tool = scene.capture("eye"), scene.names, scene.pose("arm.tool")
        arm.set_joints(arm.q + 0.3)
        scene.remove("load")
    counts = sum(image.mask(name).astype(int) for name in links if name.startswith("arm."))
    assert (counts == image.mask("arm")).all()
    assert (image.mask("arm") ^ image.mask("load") == np.isfinite(image.depth)).all()
    assert np.abs(image.points("arm.tool")[image.mask("load")]).max(axis=1) == pytest.approx(0.015)
    assert T_world_tool.apply(image.points("arm.tool")[image.mask("arm")]) == pytest.approx(
        image.points()[image.mask("arm")]
    )
    assert (np.asarray(Image.open(io.BytesIO(image._repr_png_()))) == image.color).all()


@pytest.mark.parametrize("turn", [1, -1], ids=["sound", "inside out"])
def test_a_box_is_lit_as_pybullet_lights_the_same_mesh(turn, write):
    box, colors = trimesh.creation.box([0.3] * 3), []
    file = write(obj_text(trimesh.Trimesh(box.vertices, box.faces[:, ::turn])), "box.obj")
    for shape in (cube(0.3), {"mesh": {"file": file}}):
        with Scene() as scene:
            scene.add_frame("eye", camera=SMALL)
            scene.add_body(
                "cube", shape=shape, chain=Transform.tz(1) @ Transform.rx(0.6) @ Transform.ry(0.7), color="orange"
            )
            colors.append(scene.capture("eye").color.astype(int))
    assert len(np.unique(colors[0].reshape(-1, 3), axis=0)) == 4
    assert np.abs(colors[0] - colors[1]).max() <= 8


@pytest.mark.parametrize("as_mesh", [False, True])
def test_translucent_bodies_tint_what_is_behind_them_and_have_the_depth_and_the_mask(as_mesh, write):
    def center_color(*layers):
        with Scene() as scene:
            scene.add_frame("eye", camera=SMALL)
            for name, z, color in layers:
                shape = cube(0.2, write if as_mesh else None)
                scene.add_body(name, shape=shape, chain=at([0.01, 0.02, z]), color=color, solid=False)
            image = scene.capture("eye")
        return image.color[15, 20], image

    red, green, blue = (center_color(("a", 1, color))[0] for color in np.eye(3))
    layers = [("near", 1, [1, 0, 0, 0.25]), ("wall", 3, [0, 0, 1]), ("far", 2, [0, 1, 0, 0.5])]
    mixed, image = center_color(*layers, ("hidden", 4, [1, 1, 1, 0.5]), ("clear", 0.5, [1, 1, 1, 0]))
    assert mixed == pytest.approx(0.25 * red + 0.75 * (0.5 * green + 0.5 * blue), abs=1)
    assert image.depth[15, 20] == pytest.approx(0.9, abs=1e-5)
    assert image.mask("near")[15, 20]
    assert not image.mask("clear").any()


def test_a_texture_is_seen_the_right_way_round_with_or_without_numpy_in_pybullet(write, monkeypatch):
    quarters = np.array([[[255, 0, 0], [0, 255, 0]], [[0, 0, 255], [255, 255, 0]]], np.uint8)
    write("newmtl print\nKd 1 1 1\nmap_Kd print.png\n", "poster.mtl")
    Image.fromarray(quarters.repeat(8, 0).repeat(8, 1)).save("print.png")
    corners = "v -1 1 0\nv 1 1 0\nv 1 -1 0\nv -1 -1 0\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\n"
    file = write(f"mtllib poster.mtl\nusemtl print\n{corners}f 1/1 2/2 3/3\nf 1/1 3/3 4/4\n", "poster.obj")
    plain = pybullet.getCameraImage

    def as_tuples(*arguments, **keywords):
        width, height, *images = plain(*arguments, **keywords)
        return width, height, *(tuple(np.ravel(image).tolist()) for image in images)

    for camera in (plain, as_tuples):
        monkeypatch.setattr(pybullet, "getCameraImage", camera)
        with Scene() as scene:
            scene.add_frame("eye", camera=SMALL)
            scene.add_body("poster", shape={"mesh": {"file": file}}, chain=Transform.tz(2), solid=False)
            image = scene.capture("eye")
        assert ((image.color[np.ix_([10, 20], [14, 27])] > 128) == (quarters > 0)).all()
        assert image.depth[image.mask("poster")] == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("fault", ["mirrored", "inside out", "open"])
def test_the_nearest_triangle_of_a_mesh_is_seen_whichever_way_it_faces(fault, write):
    box = trimesh.creation.box([1, 1, 1])
    faces = {"inside out": box.faces[:, ::-1], "open": box.faces[box.face_normals[:, 2] > -1]}.get(fault, box.faces)
    write(obj_text(trimesh.Trimesh(box.vertices, faces)), "box.obj")
    mesh = f'<mesh filename="box.obj" scale="{-1 if fault == "mirrored" else 1} 1 1"/>'
    urdf = f'<robot name="r"><link name="a"><visual><geometry>{mesh}</geometry></visual></link></robot>'
    with quietly(), Scene() as scene:
        scene.add_frame("eye", camera=SMALL)
        scene.add_body("box", model=write(urdf, "box.urdf"), chain=at([0.01, 0.02, 2]))
        assert scene.capture("eye").depth[15, 20] == pytest.approx(2.5 if fault == "open" else 1.5, abs=1e-5)


def test_a_camera_sees_out_of_a_mesh_with_a_hole_that_surrounds_it(write):
    box = trimesh.creation.box([1, 1, 1])
    file = write(obj_text(trimesh.Trimesh(box.vertices, box.faces[1:])), "box.obj")
    with Scene() as scene:
        scene.add_body("housing", shape={"mesh": {"file": file}})
        scene.add_frame("eye", parent="housing", camera=SMALL)
        assert not scene.capture("eye").mask("housing").any()


def test_a_mesh_that_comes_with_pybullet_keeps_its_material():
    with Scene() as scene:
        scene.add_frame("eye", camera=SMALL)
        duck = {"mesh": {"file": package_folder("pybullet_data") / "duck.obj"}}
        scene.add_body("duck", shape=duck, chain=at([0, -1, 3]), solid=False)
        image = scene.capture("eye")
    red, green, blue = np.median(image.color[image.mask("duck")], axis=0)
    assert min(red, green) > 90 > 3 * blue


@pytest.mark.parametrize("physics", ["kinematic", "dynamic"])
def test_pictures_follow_every_change_and_pybullet_keeps_few_old_meshes(physics, write, monkeypatch):
    monkeypatch.setattr(mesh_renderer, "_MAX_UNUSED_MESHES", 2)
    with Scene(physics=physics) as scene:
        scene.add_body("housing", shape=cube(0.1, write), chain=Transform.tz(2) @ Transform.rx(deg(180)))
        scene.add_frame("eye", parent="housing", camera=SMALL)
        assert np.isinf(scene.capture("eye").depth).all()
        scene.add_body("part", shape=cube(0.2, write), chain=Transform.tz(1), mass=1)
        saved, first = scene.save(), scene.capture("eye")
        scene.place("part", Transform.tz(0.5))
        assert scene.capture("eye").depth[15, 20] == pytest.approx(1.4, abs=1e-5)
        for size in np.linspace(0.3, 0.8, 6):
            scene.remove("part")
            scene.add_body("part", shape=cube(size, write), chain=Transform.tz(1))
            assert scene.capture("eye").depth[15, 20] == pytest.approx(1 - size / 2, abs=1e-5)
            assert scene._photographer._renderer._client.body_count() <= 4
        scene.restore(saved)
        again = scene.capture("eye")
    assert np.array_equal(again.color, first.color)
    assert np.array_equal(again.depth, first.depth)


def test_a_file_gives_the_angle_in_its_own_unit_and_is_told_the_line_of_a_fault(write):
    text = "version: 1\nframes:\n  wrist: {camera: {size: [640, 480], fov: 60}}"
    with Scene.load(write(text)) as scene:
        assert scene.capture("wrist").intrinsics == pytest.approx(camera_matrix(640, 480, deg(60)))
    assert "scene.yaml:3" in str(refusal(write(text.replace("60}", "180}"))))


def test_what_is_no_camera_is_refused():
    sizes = ([640], [0, 4], [4.5, 4], [10**5, 4], [math.nan, 4], 64)
    with Scene() as scene:
        for camera in [*({"size": size} for size in sizes), {"fov": 0}, {"fov": math.nan}, {"zoom": 2}, 5]:
            with pytest.raises(InputError):
                scene.add_frame("eye", camera=camera)
        with pytest.raises(InputError, match="write '60 deg'"):
            scene.add_frame("eye", camera={"fov": 60})
        with pytest.raises(InputError, match="world has no camera; add a frame"):
            scene.capture("world")
        scene.add_frame("eye", camera={"size": [1, 1], "fov": "60 deg"})
        image = scene.capture("eye")
        for read in (image.mask, image.points, scene.capture):
            with pytest.raises(InputError, match="nothing"):
                read("nothing")
    with pytest.raises(ArmlabError, match="closed"):
        scene.capture("eye")
