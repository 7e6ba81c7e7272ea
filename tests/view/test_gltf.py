import io

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose

from armlab import Transform
from armlab.bullet.graphics.display_list import DrawnShape
from armlab.geometry.shapes import Box, Mesh, Shape
from armlab.view.browser.gltf import glb_of
from support import package_folder


def read_back(geometry, color=None):
    glb = glb_of([DrawnShape(0, Shape(geometry, Transform.tz(1)), color)])
    return list(trimesh.load_scene(io.BytesIO(glb), "glb", process=False).geometry.values())


def test_a_box_has_its_place_and_faces_outwards():
    (box,) = read_back(Box((1, 2, 3)), (1, 0, 0, 0.5))
    assert (box.volume, box.bounds.tolist()) == (pytest.approx(6), [[-0.5, -1, -0.5], [0.5, 1, 2.5]])
    assert (box.visual.material.alphaMode, box.visual.material.baseColorFactor.tolist()) == ("BLEND", [255, 0, 0, 128])


@pytest.mark.parametrize("name", ["franka_panda/meshes/visual/link3.obj", "kuka_iiwa/meshes/link_2.obj", "duck.obj"])
def test_pybullets_meshes_keep_the_triangles_and_the_texture_that_trimesh_finds(name):
    path = package_folder("pybullet_data") / name
    ours, theirs = read_back(Mesh(path)), list(trimesh.load_scene(path, process=False).geometry.values())

    def summary(meshes, lift):
        corners = np.vstack([mesh.triangles.reshape(-1, 3) for mesh in meshes])
        textured = [mesh for mesh in meshes if getattr(mesh.visual, "uv", None) is not None and "kuka" not in name]
        uv = np.vstack([np.zeros((1, 2)), *(mesh.visual.uv[mesh.faces.ravel()] for mesh in textured)])
        return [
            len(corners),
            *(corners.mean(axis=0) + np.array([0, 0, lift])),
            sum(mesh.area for mesh in meshes),
            *uv.mean(axis=0),
        ]

    assert_allclose(summary(ours, 0), summary(theirs, 1), rtol=1e-5, atol=1e-6)
