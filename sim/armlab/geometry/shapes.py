"""The solids that bodies and links are made of. Each is centred on its origin; round ones lie along z."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from armlab.geometry.inertia import Inertia
from armlab.spatial import Transform
from armlab.spatial.transform import IDENTITY

Color = tuple[float, float, float, float]
Triple = tuple[float, float, float]

WATER = 1000.0


def _solid(volume: float, moments_per_kg: Triple) -> Inertia:
    return Inertia(volume, np.zeros(3), volume * np.diag(moments_per_kg))


@dataclass(frozen=True)
class Box:
    size: Triple

    def unit_inertia(self) -> Inertia:
        x, y, z = (side**2 / 12 for side in self.size)
        return _solid(math.prod(self.size), (y + z, x + z, x + y))


@dataclass(frozen=True)
class Cylinder:
    radius: float
    length: float

    def unit_inertia(self) -> Inertia:
        across = self.radius**2 / 4 + self.length**2 / 12
        return _solid(math.pi * self.radius**2 * self.length, (across, across, self.radius**2 / 2))


@dataclass(frozen=True)
class Sphere:
    radius: float

    def unit_inertia(self) -> Inertia:
        moment = 0.4 * self.radius**2
        return _solid(4 / 3 * math.pi * self.radius**3, (moment, moment, moment))


@dataclass(frozen=True)
class Capsule:
    """`length` leaves out the two caps."""

    radius: float
    length: float

    def unit_inertia(self) -> Inertia:
        tube, caps = Cylinder(self.radius, self.length).unit_inertia(), Sphere(self.radius).unit_inertia()
        shift = caps.mass * (self.length**2 / 4 + 3 * self.length * self.radius / 8)
        return Inertia(tube.mass + caps.mass, tube.center, tube.tensor + caps.tensor + np.diag([shift, shift, 0]))


@dataclass(frozen=True)
class Mesh:
    file: Path
    scale: Triple = (1.0, 1.0, 1.0)


Geometry = Box | Cylinder | Sphere | Capsule | Mesh


@dataclass(frozen=True, eq=False)
class Shape:
    """A geometry placed in its link. A `solid` one collides, and a `drawn` one was made up from a chain.

    With `color_yields`, a mesh's own colours come before `color`. `concave` tells PyBullet to take no hull.
    Its mass is that of its `geometry` at its `density`, unless it is `weighed_as` another.
    """

    geometry: Geometry
    origin: Transform = IDENTITY
    color: Color | None = None
    visible: bool = True
    solid: bool = True
    drawn: bool = False
    density: float = WATER
    color_yields: bool = False
    concave: bool = False
    weighed_as: Geometry | None = None
