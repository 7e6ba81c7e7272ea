"""Which things are fixed to each other, and each such group as one mechanism.

That is how a load is rigid and has its weight, whatever the mass of the link under it: no constraint holds it.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from operator import matmul

import numpy as np

from armlab import limits
from armlab.formats.scenario.things import Thing
from armlab.geometry.inertia import Inertia, combined
from armlab.kinematics.assembly import renamed, standing_on, with_fixed_thickness
from armlab.kinematics.chain import Chain
from armlab.kinematics.link import Link, unused_name
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import segment_poses, segments_of
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.world.frames.tree import FrameTree
from armlab.world.state import Address, Mount, WorldState


@dataclass(frozen=True)
class Fixing:
    """The nearest body or robot above a thing, and the mounts down from there through any frames between."""

    host: Address
    mounts: tuple[Mount, ...]

    def offset(self, tree: FrameTree) -> Transform:
        """`T_host_thing`, where nothing `moves`."""
        return functools.reduce(matmul, map(tree.placement, self.mounts))

    @property
    def moves(self) -> bool:
        return any(mount.moving for mount in self.mounts)


@dataclass
class Group:
    """A `root`, and the `members` that are fixed to its links or to each other. A free root is a loose body.

    A rider is on the group without being part of it: it is being moved against it, or there is no room for its links.
    """

    root: str
    is_free: bool = False
    members: dict[str, Fixing] = field(default_factory=dict)
    riders: dict[str, Fixing] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [self.root, *self.members]


def fixing_of(state: WorldState, name: str) -> Fixing | None:
    mounts = [state.mounts[name]]
    for frame in state.carriers(mounts[0].parent):
        if state.things[str(frame.thing)].category != "frame":
            return Fixing(frame, tuple(reversed(mounts)))
        mounts.append(state.mounts[str(frame.thing)])
    return None


def groups_in(state: WorldState, most_links: float = limits.LINKS) -> dict[str, Group]:
    """By their roots. Every body and robot is in one."""
    names = [name for name, thing in state.things.items() if thing.category != "frame"]
    group_of: dict[str, Group] = {}
    for name in sorted(names, key=lambda name: len(list(state.carriers(Address(name))))):
        group_of[name] = Group(name, state.is_free(name))
        if (fixing := fixing_of(state, name)) is None:
            continue
        host, link = str(fixing.host.thing), fixing.host.link
        group = group_of[host]
        if group.is_free or host != group.root or (host in state.drives and link is not None):
            links = sum(len(segments_of(state.things[other].mechanism)) for other in (*group.names, name))
            if fixing.moves or links > most_links:
                group.riders[name] = fixing
            else:
                group.members[name], group_of[name] = fixing, group
    return {name: group for name, group in group_of.items() if group.root == name}


class Articulation:
    """A group as one `mechanism`. Its members are where `tree` has them, and its riders weigh as `plan` has them now.

    Attributes:
        prefixes: What stands before the names of each thing's links and joints. The root has none.
        columns: Where each robot's joints are among the mechanism's.
        warnings: What is not as it would really be.
    """

    def __init__(self, tree: FrameTree, group: Group, plan: FrameTree) -> None:
        state = tree.state
        self.group = group
        self._things = [state.things[name] for name in group.names]
        root = state.things[group.root].mechanism
        self.prefixes, self.mechanism = {group.root: ""}, root
        self.columns = {group.root: slice(0, len(root.joints))} if group.root in state.drives else {}
        self.warnings: list[str] = []
        if not group.members and not group.riders:
            return
        links = [with_fixed_thickness(root, link) for link in root.links.values()]
        joints = list(root.joints)
        for name, fixing in group.members.items():
            prefix = f"{name}."
            while any(own.startswith(prefix) for own in (*root.links, *root.joint_names)):
                prefix += "."
            self.prefixes[name], own = prefix, _with_its_weight(state.things[name])
            part = renamed(own, prefix.__add__, prefix)
            links += standing_on(
                part, self._link(state, fixing.host), Chain.of(fixing.offset(tree)), prefix + own.base_name
            )
            if name in state.drives:
                self.columns[name] = slice(len(joints), len(joints) + len(part.joints))
            joints += part.joints
        weights: dict[str | None, list[Inertia]] = {}
        for name, fixing in group.riders.items():
            inertia = combined(list(_inertias_on(plan, name, fixing.host, state.time)))
            weights.setdefault(self._link(state, fixing.host), []).append(inertia)
            if not fixing.moves:
                self.warnings.append(
                    f"{name} would take {group.root} past PyBullet's limit of {limits.LINKS} links, so it is placed: "
                    f"{group.root} bears its weight as it is now, but nothing that presses on it"
                )
            elif inertia.mass:
                self.warnings.append(
                    f"{name} is moved against {fixing.host} by a move_by or a spin, which no motor does: "
                    "its weight counts where it was at the start, and the forces of that motion are left out"
                )
        for parent, inertias in weights.items():
            whole, name = combined(inertias), unused_name("riders", [link.name for link in links])
            links.append(Link(name, parent, mass=whole.mass, center_of_mass=whole.center, inertia=whole.tensor))
        self.mechanism = root.but(links=links, joints=joints)

    def stands_for(self, group: Group | None, state: WorldState) -> bool:
        """Whether it is still that of a group. A name may have passed to another thing."""
        return group == self.group and all(state.things[thing.name] is thing for thing in self._things)

    def _link(self, state: WorldState, frame: Address) -> str:
        return self.prefixes[str(frame.thing)] + (frame.link or state.things[str(frame.thing)].mechanism.base_name)


def _with_its_weight(thing: Thing) -> Mechanism:
    """A body that states no mass has none. Only a robot's links are estimated."""
    if thing.category == "robot":
        return thing.mechanism
    return thing.mechanism.but(links=[replace(link, mass=link.mass or 0.0) for link in thing.mechanism.links.values()])


def _inertias_on(tree: FrameTree, rider: str, host: Address, time: float) -> Iterator[Inertia]:
    """Of each link of a rider and of what is on it, in the host's frame."""
    for name, thing in tree.state.things.items():
        if tree.state.carries(rider, Address(name)):
            mechanism, T_host_base = _with_its_weight(thing), tree.relative(Address(name), host, time)
            segments = segments_of(mechanism)
            poses = segment_poses(mechanism, segments, T_host_base, tree.joints(name, time))
            yield from (inertia_of(segment).seen_from(poses[segment]) for segment in segments)


def base_motion(poses: Transform, step: float, gravity: Array) -> tuple[Array, Array, Array]:
    """From N + 2 poses `step` apart: gravity and turning as the dynamics kernel takes them, and the N twists onward.

    A twist is the velocity of the origin and the angular velocity, in world axes.
    """
    twists = (
        np.hstack(
            [np.diff(poses.position, axis=0), (poses[1:].rotation @ poses[:-1].rotation.inverse()).as_rotation_vector()]
        )
        / step
    )
    change, R = np.diff(twists, axis=0) / step, poses.rotation.matrix[1:-1]
    in_base = np.stack([gravity - change[:, :3], (twists[1:, 3:] + twists[:-1, 3:]) / 2, change[:, 3:]], axis=1) @ R
    return in_base[:, 0].copy(), in_base[:, 1:].reshape(-1, 6).copy(), twists[1:]
