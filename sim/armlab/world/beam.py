"""A range beam: the distance along a frame's z axis to the first solid, by ray casting on the true shapes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from armlab.formats.scenario.things import Thing
from armlab.geometry.mesh_crossings import clustered
from armlab.geometry.ray_casting import span_in
from armlab.geometry.solid import Solid
from armlab.geometry.triangles import TriangleMesh
from armlab.spatial.arrays import Array
from armlab.world.collisions.collider import Collider, colliders_of
from armlab.world.sensors import sensor_named
from armlab.world.state import WORLD, Address, WorldState
from armlab.world.world import World

# A beam that starts within this many metres of a surface starts on it. Mesh files hold about seven digits.
_ON_SURFACE = 1e-7


class _Hit(NamedTuple):
    """How far ahead a beam next enters a solid, or inf, and whether it starts inside that solid."""

    distance: float
    starts_inside: bool = False


_MISS = _Hit(math.inf)


class _Balls:
    """A bounding sphere for each solid of these things.

    Attributes:
        frames: The frames that have solids.
        frame_indices: For each of the N `colliders`, the index of its frame in `frames`.
        centers: The centres of the spheres in their frames, as homogeneous columns (N, 4, 1).
    """

    def __init__(self, things: Mapping[str, Thing]) -> None:
        self.things = things
        self.colliders = [collider for thing in things.values() for collider in colliders_of(thing)]
        index_of: dict[Address, int] = {}
        indices = [index_of.setdefault(_frame_of(collider), len(index_of)) for collider in self.colliders]
        self.frames = list(index_of)
        self.frame_indices = np.array(indices, np.intp)
        centers = [collider.pose @ np.append(collider.solid.center, 1) for collider in self.colliders]
        self.centers = np.reshape(centers, (-1, 4, 1))
        self.squared_radii = np.square([collider.solid.reach + _ON_SURFACE for collider in self.colliders])


_known: WeakKeyDictionary[WorldState, _Balls] = WeakKeyDictionary()


def _frame_of(collider: Collider) -> Address:
    segment = collider.segment
    return Address(collider.thing, segment.name if segment.parent else None)


def beam_range(world: World, name: str) -> float:
    """Return the distance in metres from the frame `name` to the first solid, or inf if its beam reaches none.

    The beam passes out of a solid in which it starts. Unless the frame is mounted on that, there is a warning.
    """
    length = sensor_named(world.state, name, "beam").beam
    assert length is not None
    T_world_beam = world.shown.pose(Address(name), world.time).matrix
    origin = T_world_beam[:3, 3]
    direction = T_world_beam[:3, 2]
    nearest = math.inf
    for collider, T_world_solid in _solids_near(world, origin, direction, length):
        R_world_solid = T_world_solid[:3, :3]
        origin_in_solid = (origin - T_world_solid[:3, 3]) @ R_world_solid
        hit = _first_hit(collider.solid, origin_in_solid, direction @ R_world_solid)
        if hit.starts_inside:
            _warn_unless_housing(world, name, collider)
        nearest = min(nearest, hit.distance)
    return nearest if nearest <= length else math.inf


def _solids_near(world: World, origin: Array, direction: Array, length: float) -> list[tuple[Collider, Array]]:
    """Return the solids whose bounding spheres the beam meets, with their poses (4, 4) in the world."""
    balls = _balls_of(world.state)
    if not balls.colliders:
        return []
    frame_poses = np.array([_pose(world, frame) for frame in balls.frames])
    T_world_frames = frame_poses[balls.frame_indices]
    to_centers = (T_world_frames @ balls.centers)[:, :3, 0] - origin
    nearest_on_beam = np.outer((to_centers @ direction).clip(0, length), direction)
    squared_distances = np.square(to_centers - nearest_on_beam).sum(axis=1)
    near = np.flatnonzero(squared_distances <= balls.squared_radii).tolist()
    return [(balls.colliders[index], T_world_frames[index] @ balls.colliders[index].pose) for index in near]


def _pose(world: World, frame: Address) -> Array:
    """Return `T_world_frame`. That of a fixture is in its mount, which is far quicker to read than PyBullet."""
    state = world.state
    name = str(frame.thing)
    mount = state.mounts[name]
    if frame.link is None and mount.parent == WORLD and not mount.moving and name not in state.loose:
        return world.shown.placement(mount).matrix
    return world.shown.pose(frame, world.time).matrix


def _balls_of(state: WorldState) -> _Balls:
    if state not in _known or _known[state].things is not state.things:
        _known[state] = _Balls(state.things)
    return _known[state]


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
