"""What `validate` says of a robot: the facts that an engineer checks first in its description."""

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
from armlab.report.cell_facts import Fact, labelled
from armlab.spatial.arrays import Array
from armlab.units import figure, figures
from armlab.world.collisions.free_space import start_advice
from armlab.world.collisions.reasons import Reason
from armlab.world.overload_text import effort_text
from armlab.world.state import Drive
from armlab.world.world import World

# The reach and the motors are judged in so many random postures, and the collisions in the first few of them.
_POSTURES = 2000
_COLLISION_POSTURES = 200
# A pair that collides in this fraction of the postures blocks nearly every move.
_NEARLY_ALWAYS = 0.9

# The search for the reach has so many rounds. Its first spread is this fraction of each joint's range.
_REACH_ROUNDS = 12
_FIRST_SPREAD = 0.3
_SPREAD_DECAY = 0.6

# A robot that weighs no more than this many kilograms counts as having no stated mass.
_NEGLIGIBLE_MASS = 1e-4
# A smaller angle than this would be printed as 0 degrees.
_ALIGNED_DEGREES = 0.5


def robot_facts(world: World, lost_meshes: Collection[str]) -> list[Fact]:
    """Describe the one robot of a world. `lost_meshes` are the mesh files that it names and that were not found."""
    (drive,) = world.state.drives.values()
    mechanism = drive.mechanism
    lower, upper = _sampling_bounds(drive)
    postures = np.random.default_rng(0).uniform(lower, upper, (_POSTURES, len(lower)))

    facts = labelled("joints", _joint_lines(mechanism))
    facts.append(("tool", _tool_text(mechanism)))
    reach = _reach(mechanism, postures, lower, upper)
    facts.append(("reach", f"{mechanism.units.roughly(reach, 'length')} from the base's origin"))
    facts.append(("mass", _mass_text(mechanism)))
    facts += [("estimated", line) for line in estimate_lines(estimated_masses(mechanism))]
    facts.append(("meshes", _meshes_text(world, mechanism, lost_meshes)))
    facts += [("collisions", line) for line in _collision_lines(world, drive, postures[:_COLLISION_POSTURES])]
    facts.append(("motors", _motors_text(mechanism, postures)))
    return facts


def _sampling_bounds(drive: Drive) -> tuple[Array, Array]:
    """Return the lower and upper bounds (n,) of the random postures: the limits, but at most π from the start."""
    lower_limits, upper_limits = drive.mechanism.limits.T
    lower = np.maximum(lower_limits, drive.q - math.pi)
    upper = np.minimum(upper_limits, drive.q + math.pi)
    return lower, upper


def _reach(mechanism: Mechanism, postures: Array, lower: Array, upper: Array) -> float:
    """Estimate the greatest distance in metres from the base's origin to the tool, by a random search.

    The search starts with `postures` (N, n). Each round draws as many again from a normal distribution around the
    best of the round before, with a smaller spread, and clips them to the joint values `lower` and `upper`.
    """
    random = np.random.default_rng(0)
    reach = 0.0
    for spread in _FIRST_SPREAD * _SPREAD_DECAY ** np.arange(_REACH_ROUNDS):
        distances = np.linalg.norm(mechanism.pose(mechanism.tool, postures).position, axis=1)
        reach = max(reach, float(distances.max()))
        best = postures[distances.argmax()]
        drawn = random.normal(best, spread * (upper - lower), postures.shape)
        postures = np.clip(drawn, lower, upper)
    return reach


def _joint_lines(mechanism: Mechanism) -> list[str]:
    width = max((len(name) for name in mechanism.joint_names), default=0)
    return [f"{joint.name:<{width}}  {_limits_text(joint, mechanism)}" for joint in mechanism.joints]


def _limits_text(joint: Joint, mechanism: Mechanism) -> str:
    """Word a joint's range, and those of its other limits that are stated."""
    units = mechanism.units
    is_in_degrees = joint.kind == "angle" and units.angle == "deg"
    decimals = 1 if is_in_degrees else 4
    unit = units.size(joint.kind)
    lower = figure(joint.limits[0] / unit, decimals)
    upper = figure(joint.limits[1] / unit, decimals)

    phrases = []
    if lower == "-inf" and upper == "inf":
        phrases.append("unlimited")
    else:
        phrases.append(f"{lower} to {upper} {units.name(joint.kind)}")
    if joint.speed:
        phrases.append(f"{units.roughly(joint.speed, joint.kind)}/s")
    if joint.acceleration:
        phrases.append(f"{units.roughly(joint.acceleration, joint.kind)}/s^2")
    if joint.effort == 0:
        phrases.append("no motor")
    elif joint.effort is not None:
        phrases.append(effort_text(joint, joint.effort))
    if joint.name not in mechanism.arm_joints:
        phrases.append("a side joint")
    return ", ".join(phrases)


def _tool_text(mechanism: Mechanism) -> str:
    """Word where the tool is at the start, and how its z axis lies to the axis of the last joint."""
    T_base_tool = mechanism.pose(mechanism.tool, mechanism.start)
    position = mechanism.units.show_point(T_base_tool.position)
    z_direction = figures(T_base_tool.matrix[:3, 2], 2)
    text = f"{mechanism.tool}, at the start at {position} with z along {z_direction}"

    axis_in_tool = last_axis(mechanism.links, str(mechanism.tool))
    if axis_in_tool is None:
        return text
    cosine = min(abs(axis_in_tool[2]), 1.0)
    degrees = math.degrees(math.acos(cosine))
    relation = "along" if degrees < _ALIGNED_DEGREES else f"{degrees:.0f} deg off"
    return f"{text}; z lies {relation} the last joint's axis"


def _mass_text(mechanism: Mechanism) -> str:
    mass = sum(inertia_of(segment).mass for segment in segments_of(mechanism))
    return f"{mass:.3g} kg" if mass > _NEGLIGIBLE_MASS else "none is stated"


def _meshes_text(world: World, mechanism: Mechanism, lost_meshes: Collection[str]) -> str:
    """Word how many mesh files were read and how many are missing. Each that cannot be read also gets a warning."""
    meshes_by_file = {}
    for link in mechanism.links.values():
        for shape in link.shapes:
            if isinstance(shape.geometry, Mesh):
                meshes_by_file[shape.geometry.file] = shape.geometry

    read_count = 0
    missing_count = len(lost_meshes)
    for mesh in meshes_by_file.values():
        fault = reading_fault(mesh)
        if fault:
            world.log.warn(f"the mesh {mesh.file} is left out: {fault}")
            missing_count += 1
        else:
            read_count += 1

    if missing_count:
        return f"{read_count} read, {missing_count} missing"
    if read_count:
        return f"{read_count} read, none missing"
    return "none"


def _collision_lines(world: World, drive: Drive, postures: Array) -> list[str]:
    """Word which links always touch, which collide in nearly all `postures` (N, n), and what collides at the start."""
    free_space = world.free_space(drive.name)
    robot_prefix = f"{drive.name}."
    lines = []

    touching_shapes = world.collisions.table().left_out_for(Reason.RESTING, Reason.BURIED)
    touching_links = dict.fromkeys((a.segment.owner, b.segment.owner) for a, b in touching_shapes)
    for link, other_link in touching_links:
        lines.append(f"{link} and {other_link} touch in every posture, so they are not checked")

    for names, fraction in free_space.collision_rates(postures).items():
        if fraction >= _NEARLY_ALWAYS:
            pair = " and ".join(name.removeprefix(robot_prefix) for name in names)
            advice = "If that is false, leave them out with an srdf file"
            lines.append(f"{pair} collide in {fraction:.0%} of postures. {advice}")

    collision = free_space.collision(drive.q)
    if collision:
        advice = start_advice(free_space, drive, world.units)
        lines.append(f"at the start, {collision.replace(robot_prefix, '')}{advice}")

    if not lines:
        return ["none at the start, and no pair always collides"]
    return lines


def _motors_text(mechanism: Mechanism, postures: Array) -> str:
    """Word whether the motors can hold the arm against gravity in all `postures` (N, n)."""
    if not any(joint.effort for joint in mechanism.joints):
        return "no effort is stated"
    holding_efforts = dynamics_of(mechanism).holding(postures, GRAVITY)
    needed_efforts = np.abs(holding_efforts).max(axis=0).tolist()
    shortfalls = []
    for joint, needed in zip(mechanism.joints, needed_efforts, strict=True):
        if joint.effort and needed > joint.effort:
            available = effort_text(joint, joint.effort)
            shortfalls.append(f"{joint.name} has {available} and needs up to {effort_text(joint, needed)}")
    if shortfalls:
        return f"too weak to hold the arm up: {'; '.join(shortfalls)}"
    return f"they hold the arm up in all of {_POSTURES} postures"
