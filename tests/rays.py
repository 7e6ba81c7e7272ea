"""Random solids, and where rays first meet them, with none of armlab's code."""

import numpy as np
import trimesh

from armlab import Transform
from cells import somewhere
from solids import channel, obj_text

KINDS = ("box", "sphere", "cylinder", "capsule", "mesh")


class Target:
    """A solid of about `size` metres, at a random pose near `center`."""

    def __init__(self, kind, random, size=0.2, center=(0, 0, 0)):
        self.kind, self.pose = kind, somewhere(random, size)
        self.pose[:3, 3] += center
        self.half = random.uniform(0.3, 1, 3) * size
        self.radius, _, self.half_length = self.half
        self.mesh = channel().apply_scale(5 * size) if kind == "mesh" else None

    def add_to(self, scene, name, write, **keys):
        round_keys = {"radius": self.radius, "length": 2 * self.half_length}
        if self.kind == "mesh":
            shape = {"file": write(obj_text(self.mesh), f"{name}.obj")}
        else:
            shape = {"box": {"size": 2 * self.half}, "sphere": {"radius": self.radius}}.get(self.kind, round_keys)
        scene.add_body(name, shape={self.kind: shape}, chain=Transform.from_matrix(self.pose), **keys)

    def signed_distance(self, points):
        """From points (N, 3) in the world. Near edges it is too small, which does not move the surface."""
        local = (points - self.pose[:3, 3]) @ self.pose[:3, :3]
        across, along = np.hypot(local[:, 0], local[:, 1]), np.abs(local[:, 2]) - self.half_length
        if self.kind == "box":
            return (np.abs(local) - self.half).max(axis=1)
        if self.kind == "cylinder":
            return np.maximum(across - self.radius, along)
        return np.hypot(across, along.clip(0) if self.kind == "capsule" else local[:, 2]) - self.radius

    def first_hits(self, origin, directions):
        """The least t > 0 at which each `origin + t * direction` comes into it, or inf."""
        if self.mesh:
            return mesh_hits(self.mesh.copy().apply_transform(self.pose), origin, directions)

        def distance(t):
            return self.signed_distance(origin + t[:, None] * directions)

        # The distance is convex along a ray. Ternary search finds its least value, and bisection the root before that.
        low, high = np.zeros(len(directions)), np.full(len(directions), 1e4)
        for _ in range(80):
            a, b = (2 * low + high) / 3, (low + 2 * high) / 3
            rises = distance(a) < distance(b)
            low, high = np.where(rises, low, a), np.where(rises, b, high)
        low = np.zeros(len(directions))
        enters = (distance(high) < 0) & (distance(low) > 0)
        for _ in range(50):
            middle = (low + high) / 2
            inside = distance(middle) < 0
            low, high = np.where(inside, low, middle), np.where(inside, middle, high)
        return np.where(enters, high, np.inf)


def mesh_hits(mesh, origin, directions):
    """By trimesh's barycentric coordinates, for the faces that look towards the origin."""
    hits = np.full(len(directions), np.inf)
    for triangle, normal in zip(mesh.triangles, mesh.face_normals, strict=True):
        rays = np.flatnonzero(directions @ normal < 0)
        t = (triangle[0] - origin) @ normal / (directions[rays] @ normal)
        points = origin + t[:, None] * directions[rays]
        weights = trimesh.triangles.points_to_barycentric(np.broadcast_to(triangle, (len(rays), 3, 3)), points)
        hits[rays] = np.minimum(hits[rays], np.where((weights >= 0).all(axis=1) & (t > 0), t, np.inf))
    return hits
