"""What an engineer checks first in a robot's description."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from armlab.geometry.mesh_files import reading_fault
from armlab.geometry.shapes import Mesh
from armlab.kinematics.dynamics import GRAVITY, dynamics_of
from armlab.kinematics.estimated_masses import estimate_lines, estimated_masses
from armlab.kinematics.joint import Joint
from armlab.kinematics.link_inertia import inertia_of
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.segments import segments_of
from armlab.kinematics.tool import last_axis
from armlab.spatial.arrays import Array
from armlab.units import figure, figures
from armlab.world.collisions.free_space import start_advice
from armlab.world.collisions.reasons import Reason
from armlab.world.state import Drive
from armlab.world.torques import effort_text
from armlab.world.world import World

_POSTURES = 2000
# A pair that collides in this share of the postures stands in the way of nearly every move.
_NEARLY_ALWAYS = 0.9


def robot_facts(world: World, lost_meshes: Collection[str]) -> list[tuple[str, str]]:
    """Labelled lines, for a world that holds one robot."""
    (drive,) = world.state.drives.values()
    mechanism, random = drive.mechanism, np.random.default_rng(0)
    lower, upper = mechanism.limits.T
    span = np.maximum(lower, drive.q - math.pi), np.minimum(upper, drive.q + math.pi)
    q = random.uniform(*span, (_POSTURES, len(lower)))
    width = max(map(len, mechanism.joint_names), default=0)
    lines = [
        ("" if n else "joints", f"{joint.name:<{width}}  {_limits(joint, mechanism)}")
        for n, joint in enumerate(mechanism.joints)
    ]
    mass = sum(inertia_of(segment).mass for segment in segments_of(mechanism))
    return [
        *lines,
        ("tool", _tool(mechanism)),
        ("reach", f"{mechanism.units.roughly(_reach(mechanism, q, span), 'length')} from the base's origin"),
        ("mass", f"{mass:.3g} kg" if mass > 1e-4 else "none is stated"),
        *(("estimated", line) for line in estimate_lines(estimated_masses(mechanism))),
        ("meshes", _meshes(world, mechanism, lost_meshes)),
        *(("collisions", text) for text in _collisions(world, drive, q)),
        ("motors", _motors(mechanism, q)),
    ]


def _limits(joint: Joint, mechanism: Mechanism) -> str:
    units, kind = mechanism.units, joint.kind
    lower, upper = (
        figure(limit / units.size(kind), 1 if kind == "angle" and units.angle == "deg" else 4) for limit in joint.limits
    )
    parts = ["unlimited" if (lower, upper) == ("-inf", "inf") else f"{lower} to {upper} {units.name(kind)}"]
    parts += [
        f"{units.roughly(rate, kind)}{per}" for rate, per in ((joint.speed, "/s"), (joint.acceleration, "/s^2")) if rate
    ]
    parts += [] if joint.effort is None else [effort_text(joint, joint.effort) if joint.effort else "no motor"]
    return ", ".join([*parts, *["a side joint"] * (joint.name not in mechanism.arm_joints)])


def _tool(mechanism: Mechanism) -> str:
    pose, axis = mechanism.pose(mechanism.tool, mechanism.start), last_axis(mechanism.links, str(mechanism.tool))
    point, z = mechanism.units.show_point(pose.position), figures(pose.matrix[:3, 2], 2)
    text = f"{mechanism.tool}, at the start at {point} with z along {z}"
    if axis is None:
        return text
    angle = math.degrees(math.acos(min(abs(axis[2]), 1.0)))
    return f"{text}; z lies {'along' if angle < 0.5 else f'{angle:.0f} deg off'} the last joint's axis"


def _reach(mechanism: Mechanism, q: Array, span: tuple[Array, Array]) -> float:
    """The farthest posture is sought ever more closely around the best so far."""
    random, reach = np.random.default_rng(0), 0.0
    for spread in 0.3 * 0.6 ** np.arange(12):
        ways = np.linalg.norm(mechanism.pose(mechanism.tool, q).position, axis=1)
        reach, q = (
            max(reach, float(ways.max())),
            np.clip(random.normal(q[ways.argmax()], spread * (span[1] - span[0]), q.shape), *span),
        )
    return reach


def _meshes(world: World, mechanism: Mechanism, lost_meshes: Collection[str]) -> str:
    meshes = {
        shape.geometry.file: shape.geometry
        for link in mechanism.links.values()
        for shape in link.shapes
        if isinstance(shape.geometry, Mesh)
    }
    for mesh in meshes.values():
        if fault := reading_fault(mesh):
            world.log.warn(f"the mesh {mesh.file} is left out: {fault}")
    read = sum(not reading_fault(mesh) for mesh in meshes.values())
    lost = len(meshes) - read + len(lost_meshes)
    return f"{read} read, {lost or 'none'} missing" if read or lost else "none"


def _collisions(world: World, drive: Drive, q: Array) -> list[str]:
    space = world.free_space(drive.name)
    resting = world.collisions.table().left_out_for(Reason.RESTING, Reason.BURIED)
    links = dict.fromkeys((a.segment.owner, b.segment.owner) for a, b in resting)
    lines = [f"{a} and {b} touch in every posture, so they are not checked" for a, b in links]
    for names, rate in space.collision_rates(q[:200]).items():
        if rate >= _NEARLY_ALWAYS:
            pair = " and ".join(name.removeprefix(f"{drive.name}.") for name in names)
            lines.append(
                f"{pair} collide in {rate:.0%} of postures. If that is false, leave them out with an srdf file"
            )
    if hit := space.collision(drive.q):
        lines.append(f"at the start, {hit.replace(f'{drive.name}.', '')}{start_advice(space, drive, world.units)}")
    return lines or ["none at the start, and no pair always collides"]


def _motors(mechanism: Mechanism, q: Array) -> str:
    if not any(joint.effort for joint in mechanism.joints):
        return "no effort is stated"
    needs = np.abs(dynamics_of(mechanism).holding(q, GRAVITY)).max(axis=0)
    weak = [
        f"{joint.name} has {effort_text(joint, joint.effort)} and needs up to {effort_text(joint, need)}"
        for joint, need in zip(mechanism.joints, needs.tolist(), strict=True)
        if joint.effort and need > joint.effort
    ]
    return (
        f"too weak to hold the arm up: {'; '.join(weak)}"
        if weak
        else f"they hold the arm up in all of {_POSTURES} postures"
    )
