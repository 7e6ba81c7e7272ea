"""Collision queries and planned moves of the Panda, beside coal with its broad phase through Pinocchio.

The scenes are shelves, cages and cluttered tables made here. With ARMLAB_MBM naming a JSON file of MotionBenchMaker
problems, those are planned too.
"""

from __future__ import annotations

import functools
import itertools
import json
import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import coal
import numpy as np
import pinocchio
import pybullet_data
import trimesh
from benchmarks.measuring import Row, costs, duration, faster, interleaved

from armlab import Arm, Scene, Transform
from armlab.kinematics import kernel

PANDA = Path(pybullet_data.getDataPath(), "franka_panda/panda.urdf")
READY = [0, -0.785, 0, -2.356, 0, 1.571, 0.785]
HAND = ["panda_link7", "panda_hand", "panda_leftfinger", "panda_rightfinger"]
NEIGHBOURS = [(f"panda_link{n}", f"panda_link{n + 1}") for n in range(7)]
UNCHECKED = [*NEIGHBOURS, *itertools.product(["panda_link6"], HAND), *itertools.combinations(HAND, 2)]
# MotionBenchMaker's Panda goes further than the bundled one.
LIMITS = {"panda_finger_joint1": {"limits": [0, 0.07]}, "panda_joint4": {"limits": [-3.1416, 0.0873]}}
POSTURES, PROBLEMS = 10_000, 30

Obstacle = tuple[dict[str, Any], np.ndarray]


@functools.cache
def _coal_mesh(path: str) -> coal.BVHModelOBBRSS:
    """coal's own reader joins the wrong vertices in an OBJ file of several objects, as the Panda's sixth link is."""
    mesh, model = trimesh.load(path, force="mesh"), coal.BVHModelOBBRSS()
    model.beginModel(len(mesh.faces), len(mesh.vertices))
    model.addVertices(np.array(mesh.vertices))
    model.addTriangles(np.array(mesh.faces))
    model.endModel()
    return model


class Cell:
    """The Panda among obstacles, in armlab and in coal."""

    def __init__(self, obstacles: list[Obstacle], opening: float = 0.04, may_touch: Any = ()) -> None:
        self.obstacles, self.opening, self.may_touch = obstacles, opening, list(map(tuple, may_touch))
        self.model = pinocchio.buildModelFromUrdf(str(PANDA))
        self.geometry = pinocchio.buildGeomFromUrdf(
            self.model, str(PANDA), pinocchio.COLLISION, package_dirs=[str(PANDA.parent)]
        )
        for shape in self.geometry.geometryObjects:
            shape.geometry = _coal_mesh(shape.meshPath)
        links = [self.model.frames[shape.parentFrame].name for shape in self.geometry.geometryObjects]
        unchecked = set(map(frozenset, [*UNCHECKED, *self.may_touch]))
        pairs = [
            (a, b) for a, b in itertools.combinations(range(len(links)), 2) if {links[a], links[b]} not in unchecked
        ]
        for n, (shape, pose) in enumerate(obstacles):
            solid = coal.Box(*shape["box"]["size"]) if "box" in shape else coal.Cylinder(*shape["cylinder"].values())
            index = self.geometry.addGeometryObject(pinocchio.GeometryObject(f"o{n}", 0, pinocchio.SE3(pose), solid))
            pairs += [(link, index) for link in range(len(links))]
        for pair in pairs:
            self.geometry.addCollisionPair(pinocchio.CollisionPair(*pair))
        self.data, self.geometry_data = self.model.createData(), self.geometry.createData()
        self.manager = pinocchio.BroadPhaseManager_DynamicAABBTreeCollisionManager(
            self.model, self.geometry, self.geometry_data
        )
        self.callback = pinocchio.CollisionCallBackDefault(self.geometry, self.geometry_data, True)

    def coal_collides(self, q: np.ndarray) -> list[bool]:
        rows = np.column_stack([q, np.full((len(q), 2), self.opening)])
        return [pinocchio.computeCollisions(self.model, self.data, self.manager, self.callback, row) for row in rows]

    def arm(self, scene: Scene, start: Any = READY) -> Arm:
        finger = "panda_finger_joint1"
        values = {f"panda_joint{n}": value for n, value in enumerate(start, 1)} | {finger: self.opening}
        arm = scene.add_robot("arm", "panda", joints=LIMITS, start=values)
        for n, (shape, pose) in enumerate(self.obstacles):
            scene.add_body(f"o{n}", shape=shape, chain=Transform.from_matrix(pose))
        return arm

    def scene(self) -> Scene:
        return Scene(
            physics={"on_collision": "stop", "may_touch": [[f"arm.{a}", f"arm.{b}"] for a, b in self.may_touch]}
        )


def rows() -> Iterator[Row]:
    random = np.random.default_rng(0)
    cells = {make.__name__: Cell(make(random)) for make in (shelf, cage, table)}
    for name, cell in cells.items():
        yield from _queries(name, cell, random)
    problems = [problem for cell in cells.values() for problem in _problems(cell, random)]
    yield from _plans(f"{len(problems)} own problems", iter(problems))
    if file := os.environ.get("ARMLAB_MBM"):
        yield from _plans("MotionBenchMaker", _published(json.loads(Path(file).read_text())))
    yield from _scaling(random)


def _box(center: Any, size: Any) -> Obstacle:
    return {"box": {"size": list(size)}}, Transform.from_position(center).matrix


def _can(center: Any) -> Obstacle:
    return {"cylinder": {"radius": 0.03, "length": 0.14}}, Transform.from_position(center).matrix


def shelf(random: np.random.Generator) -> list[Obstacle]:
    boards = [_box([0.75, 0, z], [0.5, 1, 0.04]) for z in (0.1, 0.45, 0.8)]
    sides = [_box([0.75, y, 0.45], [0.5, 0.04, 0.74]) for y in (-0.5, 0.5)]
    return [*boards, *sides, *(_can([*random.uniform([0.6, -0.4], [0.9, 0.4]), z]) for z in (0.19, 0.54) * 3)]


def cage(_: np.random.Generator) -> list[Obstacle]:
    walls = [_box([0.75, y, 0.5], [0.6, 0.04, 0.7]) for y in (-0.35, 0.35)]
    walls += [_box([0.75, 0, z], [0.6, 0.7, 0.04]) for z in (0.15, 0.85)]
    return [*walls, *(_box([0.45, 0, z], [0.04, 0.7, 0.04]) for z in (0.35, 0.68)), _box([0.7, 0, 0.21], [0.07] * 3)]


def table(random: np.random.Generator) -> list[Obstacle]:
    places = random.uniform([0.45, -0.7], [0.9, 0.7], (10, 2))
    things = [_can([*at, 0.29]) if n % 2 else _box([*at, 0.37], [0.04, 0.2, 0.3]) for n, at in enumerate(places)]
    return [_box([0.8, 0, 0.2], [0.9, 1.6, 0.04]), *things]


def _postures(arm: Arm, random: np.random.Generator, count: int = POSTURES) -> np.ndarray:
    return random.uniform(*arm.robot.limits.T, (count, 7))


def _queries(name: str, cell: Cell, random: np.random.Generator) -> Iterator[Row]:
    with cell.scene() as scene:
        arm = cell.arm(scene)
        q = _postures(arm, random)
        # coal sees nothing inside a mesh, and we take an overlap of 0.1 mm for a touch.
        differ = arm.collides(q) != cell.coal_collides(q)
        assert differ.mean() < 0.005
        assert (arm.clearance(q[differ]) < 0).all()
        times = interleaved(
            {
                "batch": lambda: arm.collides(q),
                "single": lambda: [arm.collides(row) for row in q],
                "coal": lambda: cell.coal_collides(q),
            }
        )
    theirs = times["coal"] / len(q)
    yield faster(f"`collides` in a batch, {name}", times["batch"] / len(q), "a coal call", theirs, 10)
    if name == "shelf":
        yield faster(f"One `collides` call, {name}", times["single"] / len(q), "a coal call", theirs, 1)
        native, kernel._native = kernel._native, None
        with cell.scene() as scene:
            arm = cell.arm(scene)
            twin = interleaved({"twin": lambda: arm.collides(q[:100])}, 3)["twin"] / 100
        kernel._native = native
        yield costs(f"The numpy twin in a batch, {name}", twin, "the C", times["batch"] / len(q), None)


Problem = tuple[Cell, Any, Any]


def _problems(cell: Cell, random: np.random.Generator) -> Iterator[Problem]:
    """From the ready pose to a posture with the tool among the obstacles, where the straight way is not free."""
    with cell.scene() as scene:
        arm = cell.arm(scene)
        q = _postures(arm, random, 100_000)
        tools = arm.robot.fk(q).position
        q = q[(np.abs(tools[:, 0] - 0.68) < 0.08) & (np.abs(tools[:, 1]) < 0.33) & (np.abs(tools[:, 2] - 0.45) < 0.3)]
        blocked = (goal for goal in q[arm.clearance(q) > 0.01] if arm.collides(np.linspace(READY, goal)).any())
        yield from [(cell, READY, goal) for goal in itertools.islice(blocked, PROBLEMS)]


def _published(data: dict[str, Any]) -> Iterator[Problem]:
    for problem in data["problems"]:
        shapes = [({"box": {"size": box["size"]}}, box) for box in problem["boxes"]]
        shapes += [({"cylinder": {key: can[key] for key in ("radius", "length")}}, can) for can in problem["cylinders"]]
        poses = [
            pinocchio.XYZQUATToSE3([*own["position"], *own["quaternion_xyzw"] / np.linalg.norm(own["quaternion_xyzw"])])
            for _, own in shapes
        ]
        obstacles = [(shape, pose.homogeneous) for (shape, _), pose in zip(shapes, poses, strict=True)]
        yield Cell(obstacles, data["finger_opening"], data["may_touch"]), problem["start"], problem["goals"][0]


def _plans(name: str, problems: Iterator[Problem]) -> Iterator[Row]:
    """The move is the first thing done in its scene. It is then made again, for coal to check every step."""
    seconds, queries, lengths, random = [], [], [], np.random.default_rng(1)
    for cell, start, goal in problems:
        with cell.scene() as scene:
            arm = cell.arm(scene, start)
            seconds.append(_timed(arm.move_joints, goal, avoid=True))
            queries.append(_timed(cell.coal_collides, _postures(arm, random, 100)) / 100)
        with cell.scene() as scene:
            arm, played = cell.arm(scene, start), [start]
            scene.on_step(lambda arm=arm, played=played: played.append(arm.q))
            arm.move_joints(goal, avoid=True)
        np.testing.assert_allclose(played[-1], goal, atol=1e-6)
        assert not any(cell.coal_collides(np.array(played)))
        lengths.append(np.linalg.norm(np.diff(played, axis=0), axis=1).sum())
    query = statistics.median(queries)
    for which, share, target in (("median", 50, 1500), ("95th percentile", 95, 15_000)):
        row = costs(
            f"A planned move, played: {which} of {name}",
            float(np.percentile(seconds, share)),
            "a coal call",
            query,
            target,
        )
        row.ours += (
            f", {statistics.median(lengths):.2f} rad long" if share == 50 else f"; worst {duration(max(seconds))}"
        )
        yield row


def _timed(task: Callable[..., object], *arguments: Any, **keys: Any) -> float:
    start = time.perf_counter()
    task(*arguments, **keys)
    return time.perf_counter() - start


def _scaling(random: np.random.Generator) -> Iterator[Row]:
    """Loading is of a new file, up to the first answer."""
    numbers = itertools.count()
    with tempfile.TemporaryDirectory() as folder:

        def ring(count: int) -> list[Obstacle]:
            sections = round((count / 2) ** 0.5)
            path = Path(folder, f"{next(numbers)}.stl")
            trimesh.creation.torus(0.6, 0.08, major_sections=sections, minor_sections=sections).export(path)
            return [({"mesh": {"file": str(path)}}, Transform.tz(0.5).matrix)]

        def dust(count: int) -> list[Obstacle]:
            places = random.uniform([-1, -1, 0], [1, 1, 1.2], (2 * count, 3))
            return [_box(at, [0.1 / count**0.33] * 3) for at in places[np.hypot(*places.T[:2]) > 0.4][:count]]

        for what, make, few in (("triangles", ring, 20_000), ("bodies", dust, 50)):
            small, large = np.median(
                [[_load_and_ask(make(count)) for count in (few, 10 * few)] for _ in range(3)], axis=0
            )
            yield costs(f"Loading {10 * few:,} {what}", large[0], f"{few:,}", small[0], 12)
            yield costs(f"A posture among {10 * few:,} {what}", large[1], f"{few:,}", small[1], 4)


def _load_and_ask(obstacles: list[Obstacle]) -> tuple[float, float]:
    with Scene() as scene:
        arm, start = scene.add_robot("arm", "panda"), time.perf_counter()
        for n, (shape, pose) in enumerate(obstacles):
            scene.add_body(f"o{n}", shape=shape, chain=Transform.from_matrix(pose))
        arm.collides(READY)
        loading = time.perf_counter() - start
        return loading, _timed(arm.collides, _postures(arm, np.random.default_rng(0), 20_000)) / 20_000
