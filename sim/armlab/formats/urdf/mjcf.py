"""MJCF, MuJoCo's format.

The mujoco library compiles the file, and the result is read into the same model that chains make. In MuJoCo's words,
a body is a link, a geom is a shape, a site is a named frame, and a key is a named configuration. The compiled `model`
has an array for each property, such as `body_mass`, which is indexed by the number of the body, joint or geom.
"""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from armlab import limits
from armlab.errors import InputError, listed, located
from armlab.extras import require
from armlab.formats.files.text import read_text
from armlab.formats.urdf import xml_tree
from armlab.formats.urdf.mjcf_joints import FREE, JointReader, name_of
from armlab.formats.urdf.mjcf_shapes import WORLD, Losses, ShapeReader, colliding_geoms, pose_of
from armlab.formats.urdf.rigid_part import movable_joint_error
from armlab.formats.values.readers import read_name
from armlab.formats.values.scope import Reading
from armlab.kinematics.chain import Chain
from armlab.kinematics.link import Link, drawn_around, unused_name
from armlab.kinematics.mechanism import Mechanism
from armlab.source_location import SourceLocation

_DEFAULT_FRICTION = 1.0
# A site with one of these names is taken as the tool.
_TOOL_SITE = re.compile(r"attachment_site|pinch(_site)?|grip_site|gripperframe|gripper|(\w+_)?(tcp|ee_site|eef_site)")


def read_mjcf(path: Path, root: xml_tree.Element, reading: Reading, *, as_body: bool) -> Mechanism:
    """Read the MJCF file at `path`, whose root element is `root`. `as_body` reads it for a `RigidPart`."""
    with located(SourceLocation(str(path))):
        mujoco = require("mujoco")
        _note_includes(root, path.parent, reading)
        spec, model = _compiled(mujoco, path, reading)
        _note_assets(spec, path.parent, reading)
        reader = _MjcfReader(model, path.parent / spec.meshdir, reading, root.location, as_body=as_body)
        return reader.mechanism(root.model_name("model", path))


def _note_includes(root: xml_tree.Element, folder: Path, reading: Reading) -> None:
    """Add to the files that were used those that `root` includes, and those that they include."""
    for element in root.walk():
        if element.tag != "include":
            continue
        path = folder / element.attributes.get("file", "")
        if path not in reading.files and path.is_file():
            reading.files[path] = None
            _, included_root = xml_tree.read_file(path)
            _note_includes(included_root, folder, reading)


def _note_assets(spec: Any, folder: Path, reading: Reading) -> None:
    """Add every asset to the files that were used. MuJoCo needs them all to compile, also those that we do not use."""
    paths = [folder / spec.meshdir / asset.file for asset in (*spec.meshes, *spec.hfields)]
    for texture in spec.textures:
        paths += [folder / spec.texturedir / name for name in (texture.file, *texture.cubefiles)]
    for path in paths:
        if path.is_file():
            reading.files[path] = None


def _compiled(mujoco: Any, path: Path, reading: Reading) -> tuple[Any, Any]:
    """Have MuJoCo parse and compile a file. Return its MjSpec and its MjModel."""
    # Its warnings would go to a log file in the current folder.
    usual_handler = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda text: reading.warn(f"MuJoCo says: {text}", SourceLocation(str(path))))
    try:
        if path.suffix == ".xml":
            spec = mujoco.MjSpec.from_file(str(path))
        else:
            spec = mujoco.MjSpec.from_string(read_text(path, limits.URDF_BYTES))
        spec.modelfiledir = f"{path.parent.absolute()}/"
        return spec, spec.compile()
    except (ValueError, mujoco.FatalError) as error:
        text = " ".join(str(error).split())
        # MuJoCo gives the line only in the text of its error.
        line = re.search(r"[Ll]ine(?: number)?[ =](\d+)", text)
        location = SourceLocation(str(path), int(line[1])) if line else None
        raise InputError(f"MuJoCo cannot compile this: {text[:500]}", location) from None
    finally:
        mujoco.set_mju_user_warning(usual_handler)


class _MjcfReader:
    """Turns a compiled model into a Mechanism, and warns at `location` of what cannot be kept."""

    def __init__(
        self, model: Any, mesh_folder: Path, reading: Reading, location: SourceLocation, *, as_body: bool
    ) -> None:
        self._model = model
        self._reading = reading
        self._location = location
        self._as_body = as_body
        self._losses: Losses = defaultdict(list)
        self._shapes = ShapeReader(model, mesh_folder, reading, self._losses)
        self._joints = JointReader(model, self._losses, as_body=as_body)
        self._body_names = [name_of(model.body(body), "body") for body in range(model.nbody)]

    def mechanism(self, name: str) -> Mechanism:
        model = self._model
        bodies = list(range(model.nbody)) if self._as_body else self._robot_bodies()
        self._joints.read_equalities()
        links = self._links(bodies)
        moving_joints = self._joints.single_axis_joints(bodies)
        independent_joints = [joint for joint in moving_joints if not self._joints.follows_another(joint)]
        tool = self._add_sites(links, bodies, max_links=limits.LINKS - len(moving_joints))
        poses = self._key_poses(independent_joints)
        self._joints.note_lost_dynamics(moving_joints)
        for loss, names in self._losses.items():
            self._reading.warn(f"{listed(names)}: {loss}", self._location)

        has_shapes = any(link.shapes for link in links.values())
        tree = drawn_around(list(links.values()), set() if has_shapes else set(links))
        joints = [self._joints.joint(joint) for joint in independent_joints]
        mechanism = Mechanism(name, tree, joints, tool=tool, poses=poses)
        start = _within_limits(mechanism, self._start(poses, independent_joints))
        return mechanism.replaced(start=start, may_touch=self._may_touch(bodies))

    def _robot_bodies(self) -> list[int]:
        """The bodies of the trees that have a joint other than a free one; or all bodies, if no tree has.

        A scene's file also has objects that lie about, and targets that the mouse moves.
        """
        model = self._model
        jointed_bodies = model.jnt_bodyid[model.jnt_type != FREE]
        robot_roots = set(model.body_rootid[jointed_bodies].tolist())
        bodies = []
        for body in range(WORLD + 1, model.nbody):
            root = model.body_rootid[body]
            if not robot_roots or root in robot_roots:
                bodies.append(body)
            elif root == body:
                self._losses["these bodies are no part of the robot, and are left out"].append(self._body_names[body])
        if model.body_geomnum[WORLD]:
            self._losses["the shapes of the world itself, such as a floor, are left out"].append("worldbody")
        return bodies

    def _links(self, bodies: list[int]) -> dict[str, Link]:
        """A link for the world, and one for each of `bodies`, by name."""
        links = {"world": Link("world", mass=0.0)}
        for body in bodies:
            if body != WORLD:
                links[self._body_names[body]] = self._link(body)
        if self._as_body:
            links["world"] = replace(links["world"], shapes=self._shapes.of(WORLD))
            for body in bodies:
                name = self._body_names[body]
                links[name] = self._for_rigid_part(links[name], body)
        if len(links) > limits.LINKS:
            raise InputError(f"there are more bodies than the limit of {limits.LINKS}")
        return links

    def _link(self, body: int) -> Link:
        model = self._model
        T_parent_body = pose_of(model.body_pos[body], model.body_quat[body])
        # MuJoCo keeps an inertia as its principal moments and the orientation of their axes.
        R_body_principal = pose_of(np.zeros(3), model.body_iquat[body]).rotation.matrix
        inertia = R_body_principal @ np.diag(model.body_inertia[body]) @ R_body_principal.T
        return Link(
            self._body_names[body],
            self._body_names[model.body_parentid[body]],
            Chain.of(T_parent_body, *self._joints.factors_of(body)),
            self._shapes.of(body),
            mass=float(model.body_mass[body]),
            center_of_mass=model.body_ipos[body].copy(),
            inertia=inertia,
        )

    def _for_rigid_part(self, link: Link, body: int) -> Link:
        """Add to a link what only a rigid part uses: whether it is free, and any friction but the default."""
        model = self._model
        joints = np.flatnonzero(model.jnt_bodyid == body)
        for joint in joints:
            if model.jnt_type[joint] != FREE:
                raise movable_joint_error(self._joints.names[joint])

        is_in_body = model.geom_bodyid == body
        materials = model.geom_matid[is_in_body]
        textures = model.mat_texid[materials[materials >= 0]]
        if (textures >= 0).any():
            self._losses["textures are left out"].append(link.name)

        sliding_frictions = set(model.geom_friction[is_in_body & colliding_geoms(model), 0].tolist())
        if len(sliding_frictions) > 1:
            self._losses["its shapes differ in friction, and the lowest is taken"].append(link.name)
        friction = None if sliding_frictions <= {_DEFAULT_FRICTION} else min(sliding_frictions)
        return replace(link, is_free=len(joints) > 0, friction=friction)

    def _add_sites(self, links: dict[str, Link], bodies: list[int], max_links: int) -> str | None:
        """Add to `links` a massless one for each named site on `bodies`. Return the name of the tool's, if any."""
        model = self._model
        sites = [site for site in range(model.nsite) if model.site_bodyid[site] in bodies and model.site(site).name]
        # The tool comes first, so that it is not among those for which there is no room.
        sites.sort(key=lambda site: _TOOL_SITE.fullmatch(model.site(site).name) is None)
        tool = None
        for site in sites:
            site_name = read_name(model.site(site).name)
            if len(links) >= max_links:
                self._losses[f"there is no room for these sites within {limits.LINKS} links"].append(site_name)
                continue
            name = unused_name(f"{site_name}_site" if site_name in links else site_name, links)
            parent = self._body_names[model.site_bodyid[site]]
            T_body_site = pose_of(model.site_pos[site], model.site_quat[site])
            links[name] = Link(name, parent, Chain.of(T_body_site), mass=0.0)
            if tool is None and _TOOL_SITE.fullmatch(site_name):
                tool = name
        return tool

    def _key_poses(self, joints: list[int]) -> dict[str, dict[str, float]]:
        """The values of `joints` in each of the model's keys, by the key's name."""
        model = self._model
        poses = {}
        for key in range(model.nkey):
            poses[name_of(model.key(key), "key")] = self._joints.values_in(model.key_qpos[key], joints)
        return poses

    def _start(self, poses: dict[str, dict[str, float]], joints: list[int]) -> dict[str, float]:
        """The joint values to start at: the key named home, or else those reference values that are not zero."""
        if poses.get("home"):
            return poses["home"]
        reference = self._joints.values_in(self._model.qpos0, joints)
        return {name: value for name, value in reference.items() if value != 0}

    def _may_touch(self, bodies: list[int]) -> set[frozenset[str]]:
        """The pairs of `bodies` that MuJoCo does not check: those that are excluded, or whose bit masks never meet."""
        model = self._model
        # An exclusion holds one body's number in its high 16 bits, and the other's in its low 16.
        pairs = [divmod(int(signature), 1 << 16) for signature in model.exclude_signature]
        contype = model.body_contype
        conaffinity = model.body_conaffinity
        solid_bodies = [body for body in bodies if contype[body] | conaffinity[body]]
        for a, b in itertools.combinations(solid_bodies, 2):
            can_collide = (contype[a] & conaffinity[b]) | (contype[b] & conaffinity[a])
            if not can_collide:
                pairs.append((a, b))
        names = {body: self._body_names[body] for body in bodies}
        return {frozenset([names[a], names[b]]) for a, b in pairs if a != b and a in names and b in names}


def _within_limits(mechanism: Mechanism, values: dict[str, float]) -> dict[str, float]:
    """The joint values, each moved to the nearest limit if it is beyond one."""
    q = mechanism.clipped(mechanism.with_values(mechanism.start, values))
    return {name: float(q[mechanism.index[name]]) for name in values}
