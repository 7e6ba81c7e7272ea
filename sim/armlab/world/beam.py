"""A range beam: the distance along a frame's z axis to the first solid, by ray casting on the true shapes."""

from __future__ import annotations

import math
from typing import NamedTuple

from armlab.geometry.mesh_crossings import clustered
from armlab.geometry.ray_casting import span_in
from armlab.geometry.solid import Solid
from armlab.geometry.triangles import TriangleMesh
from armlab.spatial.arrays import Array
from armlab.world.collisions.collider import Collider, colliders_of
from armlab.world.sensors import sensor_named
from armlab.world.state import Address
from armlab.world.world import World

# A beam that starts within this many metres of a surface starts on it. Mesh files hold about seven digits.
_ON_SURFACE = 1e-7


class _Hit(NamedTuple):
    """How far ahead a beam next enters a solid, or inf, and whether it starts inside that solid."""

    distance: float
    starts_inside: bool = False


_MISS = _Hit(math.inf)


def beam_range(world: World, name: str) -> float:
    """Return the distance in metres from the frame `name` to the first solid, or inf if its beam reaches none.

    The beam passes out of a solid in which it starts. Unless the frame is mounted on that, there is a warning.
    """
    length = sensor_named(world.state, name, "beam").beam
    assert length is not None
    T_world_beam = world.shown.pose(Address(name), world.time).matrix
    nearest = math.inf
    for thing in world.state.things.values():
        for collider in colliders_of(thing):
            link = collider.segment.name if collider.segment.parent else None
            T_world_solid = world.shown.pose(Address(thing.name, link), world.time).matrix @ collider.pose
            R = T_world_solid[:3, :3]
            origin = (T_world_beam[:3, 3] - T_world_solid[:3, 3]) @ R
            hit = _first_hit(collider.solid, origin, T_world_beam[:3, 2] @ R)
            if hit.starts_inside:
                _warn_unless_housing(world, name, collider)
            nearest = min(nearest, hit.distance)
    return nearest if nearest <= length else math.inf


def _warn_unless_housing(world: World, name: str, collider: Collider) -> None:
    if not world.state.carries(collider.thing, Address(name)):
        world.log.warn(
            f"the beam of {name} starts inside {collider.name}, and does not see it from there. "
            f"If that is the sensor's housing, make it the parent of {name}"
        )


def _first_hit(solid: Solid, origin: Array, direction: Array) -> _Hit:
    """Cast a ray, which is given in the solid's frame."""
    if solid.mesh is not None:
        return _first_hit_on_mesh(solid.mesh, origin, direction)
    enter, leave = span_in(solid, origin, direction)
    if leave <= _ON_SURFACE:
        return _MISS
    if enter < -_ON_SURFACE:
        return _Hit(math.inf, starts_inside=True)
    return _Hit(max(float(enter), 0.0))


def _first_hit_on_mesh(mesh: TriangleMesh, origin: Array, direction: Array) -> _Hit:
    """A mesh with holes is a sheet that is seen from both sides, unless it surrounds the origin."""
    prepared = clustered(mesh)
    distances, enters = prepared.crossings(origin, direction)
    is_ahead = (distances > _ON_SURFACE) | (enters & (distances >= -_ON_SURFACE))
    if not is_ahead.any():
        return _MISS
    leaves_first = not enters[is_ahead][0]
    starts_inside = leaves_first and (mesh.is_closed or prepared.surrounds(origin))
    if starts_inside:
        is_ahead &= enters
    distance = distances[is_ahead].min(initial=math.inf)
    return _Hit(max(float(distance), 0.0), starts_inside)
