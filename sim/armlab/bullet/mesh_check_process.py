"""The process in which doubtful meshes are first loaded. It says a line for each, unless PyBullet ends it."""

from __future__ import annotations

import json
import sys
from pathlib import Path

import numpy as np

from armlab.bullet.client import Client, PyBulletError
from armlab.bullet.mesh_check import loaded_bounds
from armlab.errors import InputError


def main() -> None:
    client = Client()
    for name in json.load(sys.stdin):
        try:
            extent = np.diff(loaded_bounds(Path(name)), axis=0)
            client.createMultiBody(0, -1, client.createVisualShape(client.GEOM_MESH, fileName=name))
            good = 0 < extent.max() < 1e12 and extent.min() >= 0
        except (InputError, PyBulletError):
            good = False
        print(f"armlab mesh: {'good' if good else 'bad'}", file=sys.stderr, flush=True)
