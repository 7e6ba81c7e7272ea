"""The solids that bodies and links are made of. Each is centred on its origin; round ones lie along z.

Lengths are in metres. `unit_inertia` gives a solid's inertia at a density of 1 kg/m^3, so its mass is its volume.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from armlab.geometry.inertia import Inertia
from armlab.spatial import Transform
from armlab.spatial.transform import IDENTITY

# Red, green, blue and opacity, each from 0 to 1.
Color = tuple[float, float, float, float]
Triple = tuple[float, float, float]

# The density of water, in kg/m^3.
WATER_DENSITY = 1000.0


def _centered_inertia(volume: float, moments_per_kg: Triple) -> Inertia:
    return Inertia(volume, np.zeros(3), volume * np.diag(moments_per_kg))


@dataclass(frozen=True)
class Box:
    """A box. `size` is the whole length of its sides along x, y and z."""

    size: Triple

    def unit_inertia(self) -> Inertia:
        x, y, z = (side**2 / 12 for side in self.size)
        return _centered_inertia(math.prod(self.size), (y + z, x + z, x + y))


@dataclass(frozen=True)
class Cylinder:
    """A cylinder with flat ends."""

    radius: float
    length: float

    def unit_inertia(self) -> Inertia:
        volume = math.pi * self.radius**2 * self.length
        transverse = self.radius**2 / 4 + self.length**2 / 12
        axial = self.radius**2 / 2
        return _centered_inertia(volume, (transverse, transverse, axial))


@dataclass(frozen=True)
class Sphere:
    """A solid ball."""

    radius: float

    def unit_inertia(self) -> Inertia:
        volume = 4 / 3 * math.pi * self.radius**3
        moment = 2 / 5 * self.radius**2
        return _centered_inertia(volume, (moment, moment, moment))


@dataclass(frozen=True)
class Capsule:
    """A cylinder with a hemisphere on each end. `length` is that of the cylinder alone."""

    radius: float
    length: float

    def unit_inertia(self) -> Inertia:
        tube = Cylinder(self.radius, self.length).unit_inertia()
        caps = Sphere(self.radius).unit_inertia()
        # The parallel-axis theorem moves each half of the sphere to an end. Its centroid is 3 r / 8 from its base.
        shift = caps.mass * (self.length**2 / 4 + 3 * self.length * self.radius / 8)
        tensor = tube.tensor + caps.tensor + np.diag([shift, shift, 0])
        return Inertia(tube.mass + caps.mass, tube.center, tensor)


@dataclass(frozen=True)
class Mesh:
    """The triangles in a file, scaled along x, y and z. A negative scale mirrors them."""

    file: Path
    scale: Triple = (1.0, 1.0, 1.0)


Geometry = Box | Cylinder | Sphere | Capsule | Mesh


@dataclass(frozen=True, eq=False)
class Shape:
    """A geometry placed in its link.

    Attributes:
        geometry: Its form and size.
        origin: Its pose in the link's frame.
        color: Its colour, if it has one.
        visible: Whether it is shown.
        solid: Whether it collides.
        drawn: Whether armlab made it up from a chain, as a stick figure.
        density: In kg/m^3, for estimating its mass.
        color_yields: Whether the colours in a mesh's file come before `color`.
        concave: Whether PyBullet must use a mesh's triangles, and not their convex hull.
        weighed_as: Another geometry, from which the mass is estimated instead.
    """

    geometry: Geometry
    origin: Transform = IDENTITY
    color: Color | None = None
    visible: bool = True
    solid: bool = True
    drawn: bool = False
    density: float = WATER_DENSITY
    color_yields: bool = False
    concave: bool = False
    weighed_as: Geometry | None = None
