"""Random solids, each both as armlab reads it and as coal has it."""

import itertools

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation as SciPy

from references import coal
from support import homogeneous

KINDS = ("box", "sphere", "cylinder", "capsule", "convex", "ring", "lump")


def boxes(*parts):
    """One mesh of several boxes, each a centre and a size."""
    return trimesh.util.concatenate([trimesh.creation.box(size, homogeneous(position=at)) for at, size in parts])


BIN = boxes(
    ([0, 0, 0.005], [0.2, 0.2, 0.01]),
    *(([side, 0, 0.05], [0.01, 0.2, 0.1]) for side in (-0.095, 0.095)),
    *(([0, side, 0.05], [0.2, 0.01, 0.1]) for side in (-0.095, 0.095)),
)


def channel(length=0.3):
    """A U in one piece: 0.2 wide along y and 0.1 thick, with prongs 0.02 wide that reach from x = 0.05 to `length`."""
    outline = [
        (0, -0.1),
        (length, -0.1),
        (length, -0.08),
        (0.05, -0.08),
        (0.05, 0.08),
        (length, 0.08),
        (length, 0.1),
        (0, 0.1),
    ]
    faces = [(0, 1, 2), (0, 2, 3), (0, 3, 4), (0, 4, 7), (4, 5, 6), (4, 6, 7)]
    return trimesh.creation.extrude_triangulation(outline, faces, 0.1).apply_translation([0, 0, -0.05])


def coal_mesh(mesh):
    model = coal.BVHModelOBBRSS()
    model.beginModel(len(mesh.faces), len(mesh.vertices))
    model.addVertices(np.array(mesh.vertices))
    model.addTriangles(np.array(mesh.faces))
    model.endModel()
    return model


def obj_text(mesh):
    return trimesh.exchange.obj.export_obj(mesh, digits=15, include_normals=False)


class RandomSolid:
    _numbers = itertools.count()

    def __init__(self, kind, random, write, size=0.2):
        a, b, c = size * 10 ** random.uniform(-1.3, 0, 3)
        self.mesh, self.point = None, np.zeros(3)
        if kind == "box":
            self.shape, self.coal = {"box": {"size": [a, b, c]}}, coal.Box(a, b, c)
        elif kind == "sphere":
            self.shape, self.coal = {"sphere": {"radius": a / 2}}, coal.Sphere(a / 2)
        elif kind in ("cylinder", "capsule"):
            self.shape, self.coal = {kind: {"radius": a / 2, "length": b}}, getattr(coal, kind.title())(a / 2, b)
        else:
            if kind == "ring":
                mesh = trimesh.creation.torus(size / 2, a / 4, major_sections=10, minor_sections=5)
            else:
                mesh = trimesh.creation.icosphere(1, size / 2)
                mesh.vertices *= random.uniform(0.3, 1, (len(mesh.vertices), 1) if kind == "lump" else 3)
            self.mesh, self.coal, self.point = mesh, coal_mesh(mesh), mesh.vertices[0]
            self.shape = {"mesh": {"file": write(obj_text(mesh), f"{next(self._numbers)}.obj")}}

    def holds(self, point):
        """By the solid angle that a mesh fills. coal knows only its surface."""
        if self.mesh is None:
            return False
        rays = self.mesh.triangles - point
        a, b, c = (rays / np.linalg.norm(rays, axis=2, keepdims=True)).swapaxes(0, 1)
        below = 1 + (a * b + b * c + c * a).sum(axis=1)
        return abs(np.arctan2((a * np.cross(b, c)).sum(axis=1), below).sum()) > np.pi


def coal_distance(a, T_a, b, T_b):
    """Zero or less where they overlap."""
    for outer, T_outer, inner, T_inner in ((a, T_a, b, T_b), (b, T_b, a, T_a)):
        if outer.holds(np.linalg.solve(T_outer, T_inner @ [*inner.point, 1])[:3]):
            return -np.inf
    request = coal.DistanceRequest()
    request.gjk_tolerance, request.gjk_max_iterations = 1e-10, 2000
    poses = [coal.Transform3s(T[:3, :3], T[:3, 3]) for T in (T_a, T_b)]
    return coal.distance(a.coal, poses[0], b.coal, poses[1], request, coal.DistanceResult())


def random_pose(random, spread):
    return homogeneous(SciPy.random(random_state=random), random.normal(0, spread, 3))
