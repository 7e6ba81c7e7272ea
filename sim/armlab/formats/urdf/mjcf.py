"""MJCF, MuJoCo's format.

The mujoco library compiles the file, and the result is read into the same model that chains make.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from armlab import limits
from armlab.errors import InputError, located
from armlab.extras import require
from armlab.formats.files.text import read_text
from armlab.formats.urdf import xml_tree
from armlab.formats.urdf.mjcf_shapes import ShapeReader, pose_of
from armlab.formats.urdf.rigid_part import movable_joint_error
from armlab.formats.values.readers import read_name
from armlab.formats.values.scope import Reading
from armlab.kinematics.chain import Amount, Chain, Factor, Motion
from armlab.kinematics.joint import Joint
from armlab.kinematics.link import Link, drawn_around, unused_name
from armlab.kinematics.mechanism import Mechanism
from armlab.source_location import SourceLocation
from armlab.spatial import Transform
from armlab.units import Kind

_FREE, _BALL, _SLIDE, _HINGE = range(4)
_JOINT_EQUALITY = 2
_DEFAULT_FRICTION = 1.0
_TOOL_SITE = re.compile(r"attachment_site|pinch(_site)?|grip_site|gripperframe|gripper|(\w+_)?(tcp|ee_site|eef_site)")


def read_mjcf(path: Path, root: xml_tree.Element, reading: Reading, *, as_body: bool) -> Mechanism:
    with located(SourceLocation(str(path))):
        mujoco = require("mujoco")
        _note_includes(root, path.parent, reading)
        spec, model = _compiled(mujoco, path, reading)
        name = " ".join(root.attributes.get("model", "").split())[: limits.NAME_LENGTH] or path.stem
        _note_assets(spec, path.parent, reading)
        shapes = ShapeReader(model, path.parent / spec.meshdir, reading)
        return _Reader(model, shapes, reading, root.location, as_body=as_body).mechanism(name)


def _note_assets(spec: Any, folder: Path, reading: Reading) -> None:
    """MuJoCo compiles a file only with all that it names, also what we do not use."""
    paths = [folder / spec.meshdir / asset.file for asset in (*spec.meshes, *spec.hfields)]
    for texture in spec.textures:
        paths += [folder / spec.texturedir / name for name in (texture.file, *texture.cubefiles)]
    reading.files.update(dict.fromkeys(filter(Path.is_file, paths)))


def _note_includes(root: xml_tree.Element, folder: Path, reading: Reading) -> None:
    for element in root.walk():
        path = folder / element.attributes.get("file", "")
        if element.tag == "include" and path not in reading.files and path.is_file():
            reading.files[path] = None
            inner = xml_tree.parse(read_text(path, limits.URDF_BYTES), partial(SourceLocation, str(path)))
            _note_includes(inner, folder, reading)


def _compiled(mujoco: Any, path: Path, reading: Reading) -> tuple[Any, Any]:
    # Its warnings would go to a log file in the current folder.
    usual = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda text: reading.warn(f"MuJoCo says: {text}", SourceLocation(str(path))))
    try:
        spec = (
            mujoco.MjSpec.from_file(str(path))
            if path.suffix == ".xml"
            else mujoco.MjSpec.from_string(read_text(path, limits.URDF_BYTES))
        )
        spec.modelfiledir = f"{path.parent.absolute()}/"
        return spec, spec.compile()
    except (ValueError, mujoco.FatalError) as error:
        text = " ".join(str(error).split())
        line = re.search(r"[Ll]ine(?: number)?[ =](\d+)", text)
        raise InputError(
            f"MuJoCo cannot compile this: {text[:500]}", SourceLocation(str(path), int(line[1])) if line else None
        ) from None
    finally:
        mujoco.set_mju_user_warning(usual)


class _Reader:
    def __init__(
        self, model: Any, shapes: ShapeReader, reading: Reading, location: SourceLocation, *, as_body: bool
    ) -> None:
        self._model, self._shapes, self._reading, self._location = model, shapes, reading, location
        self._as_body = as_body
        self._lost: dict[str, list[str]] = shapes.lost
        self._joint_names = [self._name(model.joint(j), "joint") for j in range(model.njnt)]
        self._body_names = [self._name(model.body(b), "body") for b in range(model.nbody)]
        self._followed: dict[int, tuple[int, float, float]] = {}

    def mechanism(self, name: str) -> Mechanism:
        model = self._model
        bodies = list(range(model.nbody)) if self._as_body else self._robot_bodies()
        self._read_equalities()
        links = {"world": Link("world", mass=0.0)} | {self._body_names[b]: self._link(b) for b in bodies if b}
        if self._as_body:
            links["world"] = replace(links["world"], shapes=self._shapes.of(0))
            for body in bodies:
                links[self._body_names[body]] = self._in_a_part(links[self._body_names[body]], body)
        if len(links) > limits.LINKS:
            raise InputError(f"there are more bodies than the limit of {limits.LINKS}")
        own = [j for j in range(model.njnt) if model.jnt_bodyid[j] in bodies and model.jnt_type[j] in (_SLIDE, _HINGE)]
        free = [j for j in own if j not in self._followed]
        tool, sites = None, [s for s in range(model.nsite) if model.site_bodyid[s] in bodies and model.site(s).name]
        for site in sorted(sites, key=lambda s: not _TOOL_SITE.fullmatch(model.site(s).name)):
            label = read_name(model.site(site).name)
            if len(links) + len(own) >= limits.LINKS:
                self._lose(f"there is no room for these sites within {limits.LINKS} links", label)
                continue
            frame = unused_name(f"{label}_site" if label in links else label, links)
            chain = Chain.of(pose_of(model.site_pos[site], model.site_quat[site]))
            links[frame] = Link(frame, self._body_names[model.site_bodyid[site]], chain, mass=0.0)
            tool = tool or (frame if _TOOL_SITE.fullmatch(label) else None)
        poses = {self._name(model.key(k), "key"): self._values(model.key_qpos[k], free) for k in range(model.nkey)}
        start = poses.get("home") or {joint: value for joint, value in self._values(model.qpos0, free).items() if value}
        self._name_what_is_lost(own)
        bare = set() if any(link.shapes for link in links.values()) else set(links)
        mechanism = Mechanism(
            name, drawn_around(list(links.values()), bare), map(self._joint, free), tool=tool, poses=poses
        )
        inside = mechanism.clipped(mechanism.changed(mechanism.start, start))
        return mechanism.but(
            start={joint: float(inside[mechanism.index[joint]]) for joint in start}, may_touch=self._may_touch(bodies)
        )

    def _name(self, thing: Any, kind: str) -> str:
        return read_name(thing.name or f"{kind}_{thing.id}_")

    def _lose(self, what: str, name: str) -> None:
        self._lost.setdefault(what, []).append(name)

    def _robot_bodies(self) -> list[int]:
        """A scene's file also has objects that lie about, and targets that the mouse moves."""
        model = self._model
        jointed = {model.body_rootid[model.jnt_bodyid[j]] for j in range(model.njnt) if model.jnt_type[j] != _FREE}
        roots = [b for b in range(1, model.nbody) if model.body_rootid[b] == b]
        for root in roots if jointed else ():
            if root not in jointed:
                self._lose("these bodies are no part of the robot, and are left out", self._body_names[root])
        if model.body_geomnum[0]:
            self._lose("the shapes of the world itself, such as a floor, are left out", "worldbody")
        return [b for b in range(1, model.nbody) if not jointed or model.body_rootid[b] in jointed]

    def _read_equalities(self) -> None:
        model = self._model
        for e in np.flatnonzero(model.eq_active0).tolist():
            follower, leader, (offset, scale, *higher) = model.eq_obj1id[e], model.eq_obj2id[e], model.eq_data[e, :5]
            if model.eq_type[e] != _JOINT_EQUALITY:
                self._lose(
                    "closed loops and other such equalities are left open", self._name(model.equality(e), "equality")
                )
            elif follower in self._followed or (leader >= 0 and (any(higher) or self._leader(leader)[0] == follower)):
                self._lose(
                    "an equality that is not linear, or is one too many, is not kept", self._joint_names[follower]
                )
            else:
                zero, leading = (model.qpos0[model.jnt_qposadr[j]] for j in (follower, max(leader, 0)))
                scale *= leader >= 0
                self._followed[follower] = leader if scale else -1, zero + offset - scale * leading, scale

    def _leader(self, joint: int) -> tuple[int, float, float]:
        """The free joint that it follows, or -1; with the offset and the scale."""
        if joint not in self._followed:
            return joint, 0.0, 1.0
        nearer, offset, scale = self._followed[joint]
        leader, further, factor = self._leader(nearer)
        return leader, offset + scale * further, scale * factor

    def _link(self, body: int) -> Link:
        model = self._model
        turn = pose_of(np.zeros(3), model.body_iquat[body]).rotation.matrix
        return Link(
            self._body_names[body],
            self._body_names[model.body_parentid[body]],
            Chain.of(*self._factors(body)),
            self._shapes.of(body),
            mass=float(model.body_mass[body]),
            center_of_mass=model.body_ipos[body].copy(),
            inertia=turn @ np.diag(model.body_inertia[body]) @ turn.T,
        )

    def _in_a_part(self, link: Link, body: int) -> Link:
        """With what only a rigid part makes use of: whether it is free, and its friction unless that is the default."""
        model = self._model
        joints = np.flatnonzero(model.jnt_bodyid == body)
        for joint in joints:
            if model.jnt_type[joint] != _FREE:
                raise movable_joint_error(self._joint_names[joint])
        geoms = model.geom_bodyid == body
        materials = model.geom_matid[geoms]
        if (model.mat_texid[materials[materials >= 0]] >= 0).any():
            self._lose("textures are left out", link.name)
        collides = (model.geom_contype | model.geom_conaffinity) != 0
        frictions = set(model.geom_friction[geoms & collides, 0].tolist())
        if len(frictions) > 1:
            self._lose("its shapes differ in friction, and the lowest is taken", link.name)
        friction = None if frictions <= {_DEFAULT_FRICTION} else min(frictions)
        return replace(link, is_free=len(joints) > 0, friction=friction)

    def _factors(self, body: int) -> Iterator[Factor]:
        model = self._model
        yield pose_of(model.body_pos[body], model.body_quat[body])
        for j in range(model.body_jntadr[body], model.body_jntadr[body] + model.body_jntnum[body]):
            if model.jnt_type[j] in (_FREE, _BALL):
                if not self._as_body:
                    self._lose("a free or ball joint is held fixed", self._joint_names[j])
                continue
            leader, offset, scale = self._leader(j)
            offset = float(offset - model.qpos0[model.jnt_qposadr[j]])
            amount = Amount(offset, self._joint_names[leader], float(scale)) if leader >= 0 else Amount(offset)
            motion, anchor = (
                Motion(self._kind(j), model.jnt_axis[j].copy(), amount),
                Transform.from_position(model.jnt_pos[j]),
            )
            around: list[Factor] = [anchor, motion, anchor.inverse()]
            yield from around if model.jnt_pos[j].any() and motion.kind == "angle" else [motion]

    def _kind(self, joint: int) -> Kind:
        return "length" if self._model.jnt_type[joint] == _SLIDE else "angle"

    def _joint(self, j: int) -> Joint:
        model = self._model
        lower, upper = model.jnt_range[j].tolist() if model.jnt_limited[j] else (-math.inf, math.inf)
        drives = [
            self._greatest_force(a)
            for a in range(model.nu)
            if model.actuator_trntype[a] == 0 and model.actuator_trnid[a, 0] == j
        ]
        effort = min(
            sum(drives) or math.inf, np.abs(model.jnt_actfrcrange[j]).min() if model.jnt_actfrclimited[j] else math.inf
        )
        rotors = sum(
            self._leader(k)[2] ** 2 * model.dof_armature[model.jnt_dofadr[k]]
            for k in range(model.njnt)
            if self._leader(k)[0] == j
        )
        joint = Joint(self._joint_names[j], self._kind(j), (lower, upper), armature=float(rotors) or None)
        return replace(joint, effort=float(effort)) if 0 < effort < limits.LARGEST else joint

    def _greatest_force(self, actuator: int) -> float:
        """A plain motor's force is its control times its gain, so a limit on either holds it."""
        model, forces = self._model, [math.inf]
        if model.actuator_forcelimited[actuator]:
            forces.append(np.abs(model.actuator_forcerange[actuator]).min())
        if model.actuator_ctrllimited[actuator] and not (
            model.actuator_biastype[actuator] or model.actuator_gaintype[actuator]
        ):
            forces.append(np.abs(model.actuator_ctrlrange[actuator]).max() * abs(model.actuator_gainprm[actuator, 0]))
        return float(min(forces) * abs(model.actuator_gear[actuator, 0])) if model.actuator_gear[actuator, 0] else 0.0

    def _values(self, qpos: Any, joints: list[int]) -> dict[str, float]:
        return {self._joint_names[j]: float(qpos[self._model.jnt_qposadr[j]]) for j in joints}

    def _may_touch(self, bodies: list[int]) -> set[frozenset[str]]:
        """The pairs that are excluded, and those whose contact bits never meet."""
        model = self._model
        excluded = {frozenset(divmod(int(signature), 1 << 16)) for signature in model.exclude_signature}
        kinds, affinities = model.body_contype, model.body_conaffinity
        solid = [b for b in bodies if kinds[b] | affinities[b]]
        excluded |= {
            frozenset([a, b])
            for a in solid
            for b in solid
            if not (kinds[a] & affinities[b] or kinds[b] & affinities[a])
        }
        return {
            frozenset(self._body_names[b] for b in pair) for pair in excluded if len(pair) == 2 and pair <= set(bodies)
        }

    def _name_what_is_lost(self, joints: list[int]) -> None:
        model = self._model
        for t in range(model.ntendon):
            self._lose(
                "tendons are left out, so the joints that they join move each by itself",
                self._name(model.tendon(t), "tendon"),
            )
        for j in joints:
            dof = model.jnt_dofadr[j]
            if model.dof_damping[dof].any() or model.dof_frictionloss[dof] or model.jnt_stiffness[j].any():
                self._lose("damping, friction and springs in joints are left out", self._joint_names[j])
            if model.dof_armature[dof]:
                self._lose(
                    "armature counts in the dynamics of a Robot, but not in a scene's physics and torques",
                    self._joint_names[j],
                )
        for what, names in self._lost.items():
            self._reading.warn(f"{', '.join(names[:8])}{', ...' * (len(names) > 8)}: {what}", self._location)
