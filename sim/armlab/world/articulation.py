"""The groups of things that are fixed to each other, and the single mechanism that models each group.

A robot and its load are one mechanism, rather than two that a constraint holds together. The load is then rigid and
has its full weight, however light the link that carries it is.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from operator import matmul

from armlab import limits
from armlab.formats.scenario.things import Thing
from armlab.geometry.inertia import Inertia, combined
from armlab.kinematics.assembly import renamed, standing_on, with_fixed_thickness
from armlab.kinematics.chain import Chain
from armlab.kinematics.joint import Joint
from armlab.kinematics.link import Link, unused_name
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import segment_poses, segments_of
from armlab.spatial import Transform
from armlab.world.frames.tree import FrameTree
from armlab.world.state import Address, Mount, WorldState


@dataclass(frozen=True)
class Fixing:
    """How a thing is attached to the nearest body or robot that carries it.

    Attributes:
        host: The frame of that body or robot.
        mounts: The mounts from the host to the thing. There are several if plain frames lie between the two.
    """

    host: Address
    mounts: tuple[Mount, ...]

    def offset(self, tree: FrameTree) -> Transform:
        """Return `T_host_thing`. None of the mounts may be moving."""
        return functools.reduce(matmul, map(tree.placement, self.mounts))

    @property
    def moves(self) -> bool:
        return any(mount.moving for mount in self.mounts)


@dataclass
class Group:
    """A body or robot, called the `root`, with the things that are fixed to it.

    Attributes:
        is_free: Whether the root is a loose body that nothing holds.
        members: The things that are fixed to the root or to other members.
        riders: The things that are mounted on the group but are not members, because their mount is moving, or because
            the group would have too many links. Each rider is the root of another group.
    """

    root: str
    is_free: bool = False
    members: dict[str, Fixing] = field(default_factory=dict)
    riders: dict[str, Fixing] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [self.root, *self.members]


def fixing_of(state: WorldState, name: str) -> Fixing | None:
    """Return how a thing is attached to a body or robot, or None if it is on neither or is free."""
    if state.is_free(name):
        return None
    mounts = [state.mounts[name]]
    for frame in state.carriers(mounts[0].parent):
        if state.things[str(frame.thing)].category != "frame":
            return Fixing(frame, tuple(reversed(mounts)))
        mounts.append(state.mounts[str(frame.thing)])
    return None


def groups_in(state: WorldState, max_links: float = limits.LINKS) -> dict[str, Group]:
    """Divide all bodies and robots into groups, and return these by the names of their roots."""

    def depth(name: str) -> int:
        return len(list(state.carriers(Address(name))))

    def link_count(name: str) -> int:
        return len(segments_of(state.things[name].mechanism))

    names = [name for name, thing in state.things.items() if thing.category != "frame"]
    group_of: dict[str, Group] = {}
    # In this order a host has its group before the things on it.
    for name in sorted(names, key=depth):
        group_of[name] = Group(name, state.is_free(name))
        fixing = fixing_of(state, name)
        if fixing is None:
            continue
        host_group = group_of[str(fixing.host.thing)]
        if not _can_load(state, host_group, fixing.host):
            continue
        links = sum(map(link_count, [*host_group.names, name]))
        if fixing.moves or links > max_links:
            host_group.riders[name] = fixing
        else:
            host_group.members[name] = fixing
            group_of[name] = host_group
    return {name: group for name, group in group_of.items() if group.root == name}


def _can_load(state: WorldState, group: Group, host: Address) -> bool:
    """Whether a weight on `host` can act on the group. It cannot on the base of a root that the plan places."""
    is_robot_link = host.thing in state.drives and host.link is not None
    return group.is_free or host.thing != group.root or is_robot_link


class Articulation:
    """A group, joined into one mechanism.

    The members become links and joints of it, at the poses that `tree` gives. The riders add only their inertia, as it
    is in the poses that `plan` gives for the present time.

    Attributes:
        mechanism: The whole group.
        prefixes: For each thing, the text that is put before the names of its links and joints. The root's is empty.
        columns: For each robot, the indices of its joints among those of the mechanism.
        warnings: Sentences for the user on how this model differs from reality.
    """

    def __init__(self, tree: FrameTree, group: Group, plan: FrameTree) -> None:
        state = tree.state
        root = state.things[group.root].mechanism
        self.group = group
        self._things = {name: state.things[name] for name in group.names}
        self.mechanism = root
        self.prefixes = {group.root: ""}
        self.columns: dict[str, slice] = {}
        if group.root in state.drives:
            self.columns[group.root] = slice(0, len(root.joints))
        self.warnings: list[str] = []
        if group.members or group.riders:
            links = [with_fixed_thickness(root, link) for link in root.links.values()]
            joints = list(root.joints)
            self._append_members(tree, links, joints)
            self._append_riders(plan, links)
            self.mechanism = root.replaced(links=links, joints=joints)

    def stands_for(self, group: Group | None, state: WorldState) -> bool:
        """Whether this is still the model of `group`. Equal names are not enough: a name may pass to a new thing."""
        if group != self.group:
            return False
        return all(state.things[name] is thing for name, thing in self._things.items())

    def _append_members(self, tree: FrameTree, links: list[Link], joints: list[Joint]) -> None:
        """Append each member's links and joints to the lists, and record its prefix and its columns."""
        root = self._things[self.group.root].mechanism
        for name, fixing in self.group.members.items():
            prefix = _unused_prefix(name, root)
            self.prefixes[name] = prefix
            member = _with_stated_masses(self._things[name])
            prefixed = renamed(member, prefix.__add__, prefix)
            offset = Chain.of(fixing.offset(tree))
            links.extend(standing_on(prefixed, self._link_name(fixing.host), offset, prefix + member.base_name))
            if name in tree.state.drives:
                self.columns[name] = slice(len(joints), len(joints) + len(prefixed.joints))
            joints.extend(prefixed.joints)

    def _append_riders(self, plan: FrameTree, links: list[Link]) -> None:
        """For each link that carries riders, append one without a shape that has their inertia. Record the warnings."""
        inertias_by_link: dict[str, list[Inertia]] = {}
        for name, fixing in self.group.riders.items():
            inertia = combined(list(_rider_inertias(plan, name, fixing.host)))
            inertias_by_link.setdefault(self._link_name(fixing.host), []).append(inertia)
            if not fixing.moves:
                self.warnings.append(_too_many_links_text(name, self.group.root))
            elif inertia.mass:
                self.warnings.append(_moving_rider_text(name, fixing.host))
        for parent, inertias in inertias_by_link.items():
            total = combined(inertias)
            name = unused_name("riders", [link.name for link in links])
            links.append(Link(name, parent, mass=total.mass, center_of_mass=total.center, inertia=total.tensor))

    def _link_name(self, frame: Address) -> str:
        """Return the name in `mechanism` of a frame of the root or of a member."""
        thing = str(frame.thing)
        link = frame.link if frame.link else self._things[thing].mechanism.base_name
        return self.prefixes[thing] + link


def _unused_prefix(member: str, root: Mechanism) -> str:
    """Return the member's name and a dot, or more dots if a link or joint of the root begins like that."""
    taken = [*root.links, *root.joint_names]
    prefix = f"{member}."
    while any(name.startswith(prefix) for name in taken):
        prefix += "."
    return prefix


def _with_stated_masses(thing: Thing) -> Mechanism:
    """Return a thing's mechanism, with a mass of zero where a body states none. Only robots' masses are estimated."""
    if thing.category == "robot":
        return thing.mechanism
    links = [replace(link, mass=link.mass if link.mass else 0.0) for link in thing.mechanism.links.values()]
    return thing.mechanism.replaced(links=links)


def _rider_inertias(tree: FrameTree, rider: str, host: Address) -> Iterator[Inertia]:
    """Yield the present inertia, in the host's frame, of each link of a rider and of all that it carries."""
    state = tree.state
    for name in state.carried_by(rider):
        mechanism = _with_stated_masses(state.things[name])
        T_host_base = tree.relative(Address(name), host, state.time)
        segments = segments_of(mechanism)
        poses = segment_poses(mechanism, segments, T_host_base, tree.joints(name, state.time))
        for segment in segments:
            yield inertia_of(segment).seen_from(poses[segment])


def _too_many_links_text(rider: str, root: str) -> str:
    return (
        f"{rider} would take {root} past PyBullet's limit of {limits.LINKS} links, so it is placed: "
        f"{root} bears its weight as it is now, but nothing that presses on it"
    )


def _moving_rider_text(rider: str, host: Address) -> str:
    return (
        f"{rider} is moved against {host} by a move_by or a spin, which no motor does: "
        "its weight counts where it was at the start, and the forces of that motion are left out"
    )
