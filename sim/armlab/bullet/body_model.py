"""A mechanism as PyBullet is to have it: its links in their order, with their shapes and their inertias."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from armlab.bullet import model
from armlab.bullet.client import Placement, placement_of
from armlab.bullet.meshes import MeshForm, collision_shapes, form_of
from armlab.formats.urdf.writer import NO_LIMIT
from armlab.geometry.inertia import MASSLESS, Inertia
from armlab.geometry.shapes import Mesh, Shape
from armlab.kinematics.link import unused_name
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import Segment, rigid_root, segments_of, usable_shapes
from armlab.spatial import Transform
from armlab.spatial.arrays import Array


@dataclass(frozen=True, eq=False)
class LinkModel:
    """One of PyBullet's links.

    Attributes:
        shapes: Its collision shapes. Their meshes are files that we have written.
        forms: How PyBullet has each of the segment's usable solid shapes: None unless that is a mesh.
        limits: Those of its joint, in its own angle or distance; None where it has none.
    """

    segment: Segment
    shapes: Sequence[Shape] = ()
    forms: Sequence[MeshForm | None] = ()
    inertia: Inertia = MASSLESS
    joint_name: str = ""
    limits: tuple[float, float] | None = None

    @property
    def _principal(self) -> tuple[Array, list[float]]:
        return _principal_axes(self.inertia.tensor.tobytes())

    @property
    def moments(self) -> Array:
        """The principal moments of inertia."""
        return self._principal[0]

    @property
    def inertial_frame(self) -> Placement:
        """The centre of mass and the principal axes, in the link's frame."""
        return self.inertia.center.tolist(), self._principal[1]

    @property
    def origin(self) -> Placement:
        """Its joint's frame in the parent link."""
        return _placement(self.segment.origin.matrix.tobytes())


# A robot's links come back with the same figures at every grasp. These two take an array's bytes, which can be a key.
@functools.lru_cache(maxsize=1000)
def _principal_axes(tensor: bytes) -> tuple[Array, list[float]]:
    moments, axes = model.principal_axes(np.frombuffer(tensor).reshape(3, 3))
    return moments, [0.0, 0.0, 0.0, 1.0] if axes is None else axes.as_quaternion_xyzw().tolist()


@functools.lru_cache(maxsize=1000)
def _placement(matrix: bytes) -> Placement:
    return placement_of(Transform._of(np.frombuffer(matrix).reshape(4, 4)))


@dataclass(frozen=True, eq=False)
class BodyModel:
    """`links` begins with the base. `segments` is the mechanism's own, and `faults` says which meshes are left out."""

    segments: list[Segment]
    links: list[LinkModel]
    is_loose: bool
    faults: list[str]


_known: WeakKeyDictionary[Mechanism, dict[object, BodyModel]] = WeakKeyDictionary()


def body_model(mechanism: Mechanism, *, dynamic: bool, loose: bool, own: int | None) -> BodyModel:
    """The first `own` segments are numbered as if there were no others, so a load changes no index of its robot."""
    models = _known.setdefault(mechanism, {})
    key = dynamic, loose, own
    if key not in models:
        models[key] = _new_model(mechanism, dynamic, loose, own)
    return models[key]


def _new_model(mechanism: Mechanism, dynamic: bool, loose: bool, own: int | None) -> BodyModel:
    segments = segments_of(mechanism)
    if own is not None:
        segments[:own] = model.depth_first(segments[:own])
    faults: list[str] = []
    solids = usable_shapes(segments, faults.append, solid=True)
    inertias = model.inertias_for_dynamics(mechanism, segments) if dynamic else [MASSLESS] * len(segments)
    joint_names = model.joint_names(segments)
    links = []
    for segment, shapes, inertia in zip(segments, solids, inertias, strict=True):
        is_fixed = not loose and rigid_root(segment).parent is None
        forms = [_form(segment, shape, is_fixed) for shape in shapes]
        given = []
        for shape, form in zip(shapes, forms, strict=True):
            given += collision_shapes(shape, form, is_fixed=is_fixed) if form else [shape]
        links.append(LinkModel(segment, given, forms, inertia, joint_names[segment], _limits(mechanism, segment)))
    if dynamic and _needs_spacer(links):
        name = unused_name("spacer", [segment.name for segment in segments])
        links.insert(1, LinkModel(Segment(name, None, segments[0]), joint_name=f"to {name}"))
    return BodyModel(segments, links, loose, faults)


def _form(segment: Segment, shape: Shape, is_fixed: bool) -> MeshForm | None:
    if not isinstance(shape.geometry, Mesh):
        return None
    return form_of(shape.geometry, is_fixed=is_fixed, of_body=bool(segment.link and segment.link.of_body))


def _limits(mechanism: Mechanism, segment: Segment) -> tuple[float, float] | None:
    if segment.motion is None:
        return None
    lower, upper = model.joint_range(mechanism, segment.motion.amount)
    if segment.motion.kind == "angle" and math.isinf(lower) and math.isinf(upper):
        return None
    return max(lower, -NO_LIMIT), min(upper, NO_LIMIT)


def _needs_spacer(links: Sequence[LinkModel]) -> bool:
    """Whether an empty link must take the index 0.

    PyBullet overlooks the joint of that link, so it takes what is fixed to it for immovable, and lets that pass
    through everything else that is.
    """
    first = [link.segment for link in links[1:2]]
    return any(rigid_root(link.segment) in first for link in links if link.shapes and not link.segment.motion)
