"""Making mesh files safe for PyBullet, which crashes on some and silently loads others as nothing."""

from __future__ import annotations

import contextlib
import json
import re
import subprocess
import sys
import xml.etree.ElementTree as ET
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from armlab.bullet.client import Client, PyBulletError
from armlab.errors import InputError
from armlab.formats.urdf.writer import add_link, as_text
from armlab.geometry.inertia import MASSLESS
from armlab.geometry.mesh_files import checked_stl, converted, version_of
from armlab.geometry.shapes import Mesh, Shape
from armlab.kinematics.link import filled_in
from armlab.kinematics.segments import Segment
from armlab.processes import module_command
from armlab.spatial.arrays import Array

Warn = Callable[[str], None]

_TRIAL_SECONDS = 120

# For each version of a file: the file to give PyBullet, or the reason why there is none.
_verdicts: dict[tuple[Path, int, int], Path | str] = {}


def usable_shapes(segments: Sequence[Segment], warn: Warn, *, solid: bool) -> list[list[Shape]]:
    """Each segment's solid shapes, or else its visible ones, with every mesh fit to load or left out."""

    def in_role(shapes: Sequence[Shape]) -> list[Shape]:
        return [shape for shape in shapes if (shape.solid if solid else shape.visible)]

    def kept(shapes: Sequence[Shape]) -> list[Shape]:
        _judge([shape.geometry.file for shape in shapes if isinstance(shape.geometry, Mesh)])
        return [usable for shape in shapes if (usable := _usable(shape, warn))]

    kept([shape for segment in segments for shape in in_role(segment.shapes)])
    result = []
    for segment in segments:
        shapes = kept(in_role(segment.shapes))
        if in_role(segment.shapes) and not shapes:
            shapes = in_role(filled_in(kept(segment.shapes), lost_visual=True, lost_solid=True))
        result.append(shapes)
    return result


def loaded_bounds(path: Path) -> Array:
    """The corners of a mesh as PyBullet finds them. Only through a URDF does it take DAE as a solid."""
    robot = ET.Element("robot", name="mesh")
    add_link(robot, "mesh", [Shape(Mesh(path), visible=False)], MASSLESS, str)
    with contextlib.closing(Client()) as client:
        body = client.load(as_text(robot))
        client.changeDynamics(body, -1, collisionMargin=0)
        return np.array(client.getAABB(body) if client.getCollisionShapeData(body, -1) else np.zeros((2, 3)))


def _usable(shape: Shape, warn: Warn) -> Shape | None:
    if not isinstance(shape.geometry, Mesh):
        return shape
    verdict = _verdicts.get(version_of(shape.geometry.file), "it changed while it was read")
    if isinstance(verdict, str):
        warn(f"the mesh {shape.geometry.file} is left out: {verdict}")
        return None
    return replace(shape, geometry=replace(shape.geometry, file=verdict))


def _judge(paths: Sequence[Path]) -> None:
    on_trial = []
    for path in dict.fromkeys(path for path in paths if version_of(path) not in _verdicts):
        suffix = path.suffix.lower()
        try:
            if suffix == ".stl":
                _verdicts[version_of(path)] = checked_stl(path)
            elif suffix not in (".obj", ".dae"):
                _verdicts[version_of(path)] = converted(path)
            elif "pybullet_data" in path.parts:
                _verdicts[version_of(path)] = path
            else:
                on_trial.append(path)
        except (OSError, ValueError) as error:
            _verdicts[version_of(path)] = str(error)
    while on_trial:
        on_trial = _tried(on_trial)


def _tried(paths: list[Path]) -> list[Path]:
    """Load the meshes in another process, which may die. Returns those that it did not get to."""
    command, request = (
        module_command("armlab.bullet.mesh_check"),
        json.dumps(list(map(str, paths))).encode(),
    )
    try:
        output = subprocess.run(command, input=request, capture_output=True, timeout=_TRIAL_SECONDS, check=False).stderr
    except subprocess.TimeoutExpired as timeout:
        output = timeout.stderr or b""
    answers = re.findall(rb"armlab mesh: (good|bad)", output)
    for path, answer in zip(paths, [*answers, b"died"], strict=False):
        _verdicts[version_of(path)] = (
            path if answer == b"good" else "PyBullet finds no geometry in it, or cannot read it"
        )
    return paths[len(answers) + 1 :]


def main() -> None:
    """The process in which doubtful meshes are first loaded. It says a line for each, unless PyBullet ends it."""
    client = Client()
    for name in json.load(sys.stdin):
        try:
            extent = np.diff(loaded_bounds(Path(name)), axis=0)
            client.createMultiBody(0, -1, client.createVisualShape(client.GEOM_MESH, fileName=name))
            good = 0 < extent.max() < 1e12 and extent.min() >= 0
        except (InputError, PyBulletError):
            good = False
        print(f"armlab mesh: {'good' if good else 'bad'}", file=sys.stderr, flush=True)
