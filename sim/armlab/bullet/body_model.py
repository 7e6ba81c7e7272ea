"""A mechanism as PyBullet is to have it: its links in their order, with their shapes and their inertias."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from armlab.bullet import model
from armlab.bullet.client import NO_ROTATION, Placement, placement_of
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
        limits: The lower and upper limit of its joint, in the link's angle or distance; None where it has none.
    """

    segment: Segment
    shapes: Sequence[Shape] = ()
    forms: Sequence[MeshForm | None] = ()
    inertia: Inertia = MASSLESS
    joint_name: str = ""
    limits: tuple[float, float] | None = None

    @property
    def moments(self) -> Array:
        """The principal moments of inertia."""
        moments, _ = _principal_axes(self.inertia.tensor.tobytes())
        return moments

    @property
    def inertial_frame(self) -> Placement:
        """The centre of mass and the principal axes, in the link's frame."""
        _, quaternion = _principal_axes(self.inertia.tensor.tobytes())
        return self.inertia.center.tolist(), quaternion

    @property
    def origin(self) -> Placement:
        """The frame of its joint, in the parent link."""
        return _placement(self.segment.origin.matrix.tobytes())


# A robot's links come back with the same figures at every grasp. These two take an array's bytes, which can be a key.
@functools.lru_cache(maxsize=1000)
def _principal_axes(tensor: bytes) -> tuple[Array, Sequence[float]]:
    """Return the principal moments of an inertia tensor, and the quaternion of their axes."""
    moments, axes = model.principal_axes(np.frombuffer(tensor).reshape(3, 3))
    quaternion = NO_ROTATION if axes is None else axes.as_quaternion_xyzw().tolist()
    return moments, quaternion


@functools.lru_cache(maxsize=1000)
def _placement(matrix: bytes) -> Placement:
    return placement_of(Transform._of(np.frombuffer(matrix).reshape(4, 4)))


@dataclass(frozen=True, eq=False)
class BodyModel:
    """All that is needed to make one of PyBullet's bodies.

    Attributes:
        segments: The segments of the mechanism.
        links: A link for each segment, beginning with the base, and perhaps an empty spacer after that.
        is_loose: Whether the base is free to move.
        faults: Messages that say which meshes are left out.
    """

    segments: list[Segment]
    links: list[LinkModel]
    is_loose: bool
    faults: list[str]


_model_cache: WeakKeyDictionary[Mechanism, dict[object, BodyModel]] = WeakKeyDictionary()


def body_model(mechanism: Mechanism, *, dynamic: bool, loose: bool, root_segment_count: int | None) -> BodyModel:
    """Return the model of a mechanism, which is made only once. Only a `dynamic` one has inertias.

    The first `root_segment_count` segments are numbered as if there were no others, so a load changes no index of its
    robot.
    """
    models = _model_cache.setdefault(mechanism, {})
    key = (dynamic, loose, root_segment_count)
    if key not in models:
        models[key] = _new_model(mechanism, dynamic, loose, root_segment_count)
    return models[key]


def _new_model(mechanism: Mechanism, dynamic: bool, loose: bool, root_segment_count: int | None) -> BodyModel:
    segments = segments_of(mechanism)
    if root_segment_count is not None:
        segments[:root_segment_count] = model.depth_first(segments[:root_segment_count])
    faults: list[str] = []
    solids = usable_shapes(segments, faults.append, solid=True)
    inertias = model.inertias_for_dynamics(mechanism, segments) if dynamic else [MASSLESS] * len(segments)
    joint_names = model.joint_names(segments)

    links = []
    for segment, solid_shapes, inertia in zip(segments, solids, inertias, strict=True):
        is_fixed = not loose and rigid_root(segment).parent is None
        shapes, forms = _shapes_and_forms(segment, solid_shapes, is_fixed)
        links.append(LinkModel(segment, shapes, forms, inertia, joint_names[segment], _limits(mechanism, segment)))

    if dynamic and _needs_spacer(links):
        name = unused_name("spacer", [segment.name for segment in segments])
        spacer = LinkModel(Segment(name, None, segments[0]), joint_name=f"to {name}")
        links.insert(1, spacer)
    return BodyModel(segments, links, loose, faults)


def _shapes_and_forms(
    segment: Segment, solid_shapes: Sequence[Shape], is_fixed: bool
) -> tuple[list[Shape], list[MeshForm | None]]:
    """Return the `shapes` and the `forms` of a segment's `LinkModel`. One mesh can become several shapes."""
    of_body = segment.link is not None and segment.link.of_body
    shapes: list[Shape] = []
    forms: list[MeshForm | None] = []
    for shape in solid_shapes:
        if isinstance(shape.geometry, Mesh):
            form = form_of(shape.geometry, is_fixed=is_fixed, of_body=of_body)
            shapes += collision_shapes(shape, form, is_fixed=is_fixed)
            forms.append(form)
        else:
            shapes.append(shape)
            forms.append(None)
    return shapes, forms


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
    if len(links) < 2:
        return False
    first_after_base = links[1].segment
    fixed_solids = (link.segment for link in links if link.shapes and not link.segment.motion)
    return any(rigid_root(segment) == first_after_base for segment in fixed_solids)
