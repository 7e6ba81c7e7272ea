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
from armlab.kinematics.stick_figure import Pen
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.transform import IDENTITY


@dataclass(eq=False)
class Segment:
    """A rigid body at `parent @ origin @ motion`. A link with several joints takes several segments.

    `link` is set on the last of them, which has the link's name and frame; `owner` names that link on all.
    """

    name: str
    owner: str | None
    parent: Segment | None = None
    origin: Transform = IDENTITY
    motion: Motion | None = None
    link: Link | None = None
    shapes: list[Shape] = field(default_factory=list)

    def lineage(self) -> list[Segment]:
        """The segments from the root to this one."""
        segments = [self]
        while segments[-1].parent is not None:
            segments.append(segments[-1].parent)
        return segments[::-1]


_known: WeakKeyDictionary[Mechanism, list[Segment]] = WeakKeyDictionary()


def segments_of(mechanism: Mechanism) -> list[Segment]:
    """The segments, parents first, with their own shapes and those drawn from their chains.

    They are not to be changed.
    """
    if mechanism not in _known:
        _known[mechanism] = _segments(mechanism)
    return list(_known[mechanism])


def _segments(mechanism: Mechanism) -> list[Segment]:
    links = list(mechanism.links.values())
    taken = set(mechanism.links)
    if root := mechanism.base_link:
        base = Segment(root.name, root.name, link=root, shapes=list(root.shapes))
        links.remove(root)
    else:
        base = Segment(mechanism.base_name, None)
    segments = [base]
    ends: dict[str | None, Segment] = {None: base, base.owner: base}
    pen = Pen(mechanism)
    for link in links:
        pen.begin(link)
        if ends[link.parent] is base and not base.shapes:
            base.shapes += pen.pedestal()
        added = _link_segments(link, ends[link.parent], pen, taken)
        segments += added
        ends[link.name] = added[-1]
    return segments


def _link_segments(link: Link, parent: Segment, pen: Pen, taken: set[str]) -> list[Segment]:
    added: list[Segment] = []
    offset = IDENTITY
    rods: list[Shape] = []
    for factor in link.chain.factors:
        reached = offset @ at_zero(factor)
        rods += pen.rod(offset.position, reached.position)
        offset = reached
        if isinstance(factor, Motion) and factor.amount.joint is not None:
            housing, moving = pen.joint(factor)
            parent.shapes += rods + _moved(housing, offset)
            name = unused_name(f"{link.name}_{len(added) + 1}", taken)
            taken.add(name)
            motion = replace(factor, amount=replace(factor.amount, constant=0.0, formula=None))
            parent = Segment(name, link.name, parent, offset, motion, shapes=moving)
            added.append(parent)
            offset, rods = IDENTITY, []
    if not added or offset != IDENTITY or rods:
        added.append(Segment(link.name, link.name, parent, offset, shapes=_moved(rods, offset.inverse())))
    last = added[-1]
    last.name, last.link = link.name, link
    last.shapes += [*link.shapes, *pen.end()]
    return added


def _moved(shapes: list[Shape], transform: Transform) -> list[Shape]:
    return [replace(shape, origin=transform @ shape.origin) for shape in shapes]


def rigid_root(segment: Segment) -> Segment:
    """The first of the segments that are rigid with this one."""
    while segment.motion is None and segment.parent is not None:
        segment = segment.parent
    return segment


def usable_shapes(segments: Sequence[Segment], warn: Warn, *, solid: bool) -> list[list[Shape]]:
    """Each segment's solid shapes, or else its visible ones. If no mesh of those can be read, the others stand in."""

    def in_role(shapes: Sequence[Shape]) -> list[Shape]:
        return [shape for shape in shapes if (shape.solid if solid else shape.visible)]

    def is_readable(shape: Shape) -> bool:
        mesh = shape.geometry
        if not isinstance(mesh, Mesh) or (not solid and comes_with_pybullet(mesh.file)):
            return True
        if fault := reading_fault(mesh):
            warn(f"the mesh {mesh.file} is left out: {fault}")
        return not fault

    result = []
    for segment in segments:
        shapes = list(filter(is_readable, in_role(segment.shapes)))
        if in_role(segment.shapes) and not shapes:
            shapes = in_role(filled_in(list(filter(is_readable, segment.shapes)), lost_visual=True, lost_solid=True))
        result.append(shapes)
    return result


def segment_poses(
    mechanism: Mechanism, segments: Sequence[Segment], T_world_base: Transform, q: Array
) -> dict[Segment | None, Transform]:
    poses: dict[Segment | None, Transform] = {None: T_world_base}
    for segment in segments:
        pose = poses[segment.parent] @ segment.origin
        if motion := segment.motion:
            pose = pose @ motion.screw(q[mechanism.index[str(motion.amount.joint)]]).transform()
        poses[segment] = pose
    return poses
