"""A mechanism in the form that URDF has: one fixed offset and at most one motion between two bodies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

from armlab.errors import Warn
from armlab.geometry.mesh_files import comes_with_pybullet, reading_fault
from armlab.geometry.shapes import Mesh, Shape
from armlab.kinematics.chain import Motion, at_zero
from armlab.kinematics.link import Link, filled_in, unused_name
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.stick_figure import StickFigure
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.transform import IDENTITY


@dataclass(eq=False)
class Segment:
    """A rigid body whose pose is `parent @ origin @ motion`. A link with several joints takes several segments.

    Attributes:
        owner: The name of the link that it is a piece of, or None for a base that is no link.
        link: That link, on its last segment only. This segment has the link's name and frame.
        shapes: What is fixed to it, in its frame.
    """

    name: str
    owner: str | None
    parent: Segment | None = None
    origin: Transform = IDENTITY
    motion: Motion | None = None
    link: Link | None = None
    shapes: list[Shape] = field(default_factory=list)

    def lineage(self) -> list[Segment]:
        """Return the segments from the root to this one."""
        segments = [self]
        while segments[-1].parent is not None:
            segments.append(segments[-1].parent)
        return segments[::-1]

    def moving_joints(self) -> set[str]:
        """Name the joints that move this segment."""
        return {str(segment.motion.amount.joint) for segment in self.lineage() if segment.motion}


_known: WeakKeyDictionary[Mechanism, list[Segment]] = WeakKeyDictionary()


def segments_of(mechanism: Mechanism) -> list[Segment]:
    """Return a mechanism's segments, parents first, with the links' shapes and those drawn from their chains.

    All callers share the segments, so they must not be changed.
    """
    if mechanism not in _known:
        _known[mechanism] = _split_into_segments(mechanism)
    return list(_known[mechanism])


def _split_into_segments(mechanism: Mechanism) -> list[Segment]:
    """Make a segment for the base, and then the segments of each link."""
    links = list(mechanism.links.values())
    base_link = mechanism.base_link
    if base_link is None:
        base = Segment(mechanism.base_name, owner=None)
    else:
        base = Segment(base_link.name, base_link.name, link=base_link, shapes=list(base_link.shapes))
        links.remove(base_link)

    segments = [base]
    last_segment_of: dict[str | None, Segment] = {None: base, base.owner: base}
    taken_names = set(mechanism.links)
    for link in links:
        figure = StickFigure(mechanism, link) if link.drawn else None
        parent = last_segment_of[link.parent]
        if figure and parent is base and not base.shapes:
            base.shapes.append(figure.pedestal())
        added = _link_segments(link, parent, figure, taken_names)
        segments += added
        last_segment_of[link.name] = added[-1]
    return segments


def _link_segments(link: Link, parent: Segment, figure: StickFigure | None, taken_names: set[str]) -> list[Segment]:
    """Cut a link's chain into a segment for each driven motion, and one more for what follows the last of those.

    What `figure` draws before a joint is added to the segment before that joint, which may be `parent`. The names of
    the new segments are added to `taken_names`.
    """
    added: list[Segment] = []
    # The product of the factors since the last joint, and the rods along them. Both are in the frame of `parent`.
    offset = IDENTITY
    rods: list[Shape] = []
    for factor in link.chain.factors:
        next_offset = offset @ at_zero(factor)
        if figure:
            rods += figure.rod(offset.position, next_offset.position)
        offset = next_offset
        if not isinstance(factor, Motion) or factor.amount.joint is None:
            continue

        name = unused_name(f"{link.name}_{len(added) + 1}", taken_names)
        taken_names.add(name)
        # The motion's constant is in the offset already.
        amount = replace(factor.amount, constant=0.0, formula=None)
        segment = Segment(name, link.name, parent, offset, replace(factor, amount=amount))
        if figure:
            parent.shapes += rods + _moved([figure.housing(factor)], offset)
            segment.shapes += figure.shaft(factor)
        added.append(segment)
        parent = segment
        offset = IDENTITY
        rods = []

    if not added or offset != IDENTITY or rods:
        added.append(Segment(link.name, link.name, parent, offset, shapes=_moved(rods, offset.inverse())))
    last = added[-1]
    last.name = link.name
    last.link = link
    last.shapes += link.shapes
    if figure:
        last.shapes += figure.tool_tip()
    return added


def _moved(shapes: list[Shape], transform: Transform) -> list[Shape]:
    return [replace(shape, origin=transform @ shape.origin) for shape in shapes]


def rigid_root(segment: Segment) -> Segment:
    """Return the first of the segments that are rigid with this one."""
    while segment.motion is None and segment.parent is not None:
        segment = segment.parent
    return segment


def usable_shapes(segments: Sequence[Segment], warn: Warn, *, solid: bool) -> list[list[Shape]]:
    """Return each segment's solid shapes, or with `solid=False` its visible ones.

    A mesh that cannot be read is left out with a warning. If that leaves none, the segment's other shapes stand in.
    """

    def in_role(shapes: Sequence[Shape]) -> list[Shape]:
        if solid:
            return [shape for shape in shapes if shape.solid]
        return [shape for shape in shapes if shape.visible]

    def is_readable(shape: Shape) -> bool:
        mesh = shape.geometry
        if not isinstance(mesh, Mesh):
            return True
        if not solid and comes_with_pybullet(mesh.file):
            return True
        fault = reading_fault(mesh)
        if fault:
            warn(f"the mesh {mesh.file} is left out: {fault}")
        return not fault

    result = []
    for segment in segments:
        wanted = in_role(segment.shapes)
        usable = [shape for shape in wanted if is_readable(shape)]
        if wanted and not usable:
            others = [shape for shape in segment.shapes if is_readable(shape)]
            usable = in_role(filled_in(others, lost_visual=True, lost_solid=True))
        result.append(usable)
    return result


def segment_poses(
    mechanism: Mechanism, segments: Sequence[Segment], T_world_base: Transform, q: Array
) -> dict[Segment | None, Transform]:
    """Return the pose of each segment in the world, for one configuration. The key None has the base's pose."""
    poses: dict[Segment | None, Transform] = {None: T_world_base}
    for segment in segments:
        pose = poses[segment.parent] @ segment.origin
        motion = segment.motion
        if motion is not None:
            joint_value = q[mechanism.index[str(motion.amount.joint)]]
            pose = pose @ motion.screw(joint_value).transform()
        poses[segment] = pose
    return poses
