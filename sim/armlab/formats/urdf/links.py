"""The shapes and masses of a URDF's links."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from armlab import limits
from armlab.errors import InputError, located, unknown
from armlab.formats.files.packages import PACKAGE_ADVICE, Finder, package_in
from armlab.formats.urdf.writer import DRAWN
from armlab.formats.urdf.xml_tree import Element
from armlab.formats.values.scope import Reading
from armlab.geometry.inertia import MOMENT_TOLERANCE, is_physical
from armlab.geometry.mesh_files import mesh_fault
from armlab.geometry.shapes import WATER_DENSITY, Box, Capsule, Color, Cylinder, Geometry, Mesh, Shape, Sphere
from armlab.kinematics.link import Link, filled_in
from armlab.source_location import SourceLocation
from armlab.spatial import Rotation, Transform
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import normalised

_ZEROS = [0.0, 0.0, 0.0]
_GEOMETRIES = ("box", "cylinder", "sphere", "capsule", "mesh")
# Once this many meshes are missing, no more are looked for.
_MAX_MISSING_MESHES = 500
# Only this many characters of a mesh's file name are used to look for it.
_MAX_REFERENCE_LENGTH = 1000


class _MissingMesh(NamedTuple):
    """A mesh that was not found: its name as the file has it, the paths that were tried, and where it is named."""

    reference: str
    tried: list[Path]
    location: SourceLocation


def origin_of(element: Element) -> Transform:
    """The pose in an element's <origin>, or the identity if it has none."""
    origin = element.child("origin")
    rotation = Rotation.from_rpy(origin.numbers("rpy", 3, _ZEROS))
    if "quat_xyzw" in origin.attributes:
        with located(origin.location):
            quaternion = np.array(origin.numbers("quat_xyzw", 4))
            rotation = Rotation.from_quaternion_xyzw(normalised(quaternion, "quat_xyzw"))
    return Transform.from_rotation(rotation, origin.numbers("xyz", 3, _ZEROS))


class LinkReader:
    """Reads the <link> elements of one <robot>. Call `link` for each, and then `finished`.

    Attributes:
        undrawable: The names of the links that should have a shape but have none, as when their meshes are missing.
    """

    def __init__(self, root: Element, finder: Finder, reading: Reading, *, as_body: bool) -> None:
        self._finder = finder
        self._reading = reading
        self._as_body = as_body
        self._materials = {material.attributes.get("name"): material for material in root.all("material")}
        self._is_our_export = bool(root.all("armlab"))
        # The mesh for each file name in the URDF, or None if it cannot be used.
        self._meshes: dict[str, Mesh | None] = {}
        self._missing_meshes: list[_MissingMesh] = []
        # For each assumption, in the words of its warning, the names of the links that it was made for.
        self._assumptions: defaultdict[str, list[str]] = defaultdict(list)
        self._link_locations: dict[str, SourceLocation] = {}
        self.undrawable: set[str] = set()

    def link(self, name: str, element: Element) -> Link:
        """Read a link's shapes and mass. It has no parent yet."""
        self._link_locations[name] = element.location
        visuals = [self._shape(visual) for visual in element.all("visual")]
        collisions = [self._shape(collision) for collision in element.all("collision")]
        usable = [shape for shape in visuals + collisions if shape]
        shapes = filled_in(usable, lost_visual=None in visuals, lost_solid=None in collisions)
        if not shapes and (visuals or collisions):
            self.undrawable.add(name)

        link = Link(name, shapes=shapes)
        if self._as_body:
            link = _with_friction(link, element.child("contact"))
        if element.all("inertial"):
            return self._with_inertial(link, element.child("inertial"))
        if not self._as_body and any(not shape.drawn for shape in shapes):
            self._assumptions["there is no <inertial>, so the mass is estimated from the shape"].append(name)
        return link

    def finished(self, links: list[Link]) -> list[Link]:
        """Warn of all that was missing or assumed, and return the links as they are to be used."""
        has_shapes = any(link.shapes for link in links)
        if self._missing_meshes:
            self._report_missing_meshes(has_shapes=has_shapes)
        for message in self._finder.guesses.values():
            first_link_location = next(iter(self._link_locations.values()))
            self._reading.warn(message, first_link_location)
        for assumption, names in self._assumptions.items():
            self._reading.warn(f"{', '.join(names)}: {assumption}", self._link_locations[names[0]])

        if not has_shapes:
            self.undrawable.update(link.name for link in links)
        if any(shape.solid for link in links for shape in link.shapes):
            return links
        # A robot with no <collision> at all would pass through everything unnoticed.
        return [replace(link, shapes=filled_in(link.shapes, lost_solid=True)) for link in links]

    def _report_missing_meshes(self, *, has_shapes: bool) -> None:
        """Give one warning for all the missing meshes. For a body that is left with no shape, it is an error."""
        first, *others = self._missing_meshes
        problem = f"the mesh {first.reference} was not found. Looked at: {', '.join(map(str, first.tried))}"
        if others:
            problem += f". {len(others)} more meshes are missing too"
        package = package_in(first.reference)
        advice = PACKAGE_ADVICE.format(package) if package else "Put it at one of those places"
        if not self._as_body:
            outcome = "A link with no shape left is drawn as rods, which do not collide as it would"
        elif has_shapes:
            outcome = "The part lacks that shape"
        else:
            raise InputError(f"{problem}. {advice}", first.location)
        self._reading.warn(f"{problem}. {outcome}. {advice}", first.location)

    def _with_inertial(self, link: Link, inertial: Element) -> Link:
        """The link with the mass and inertia in its <inertial>. A tensor with a negative moment is left out."""
        mass = inertial.child("mass").number("value", 0.0)
        T_link_inertial = origin_of(inertial)
        if mass < 0:
            raise InputError(f"the mass of link {link.name} must not be negative", inertial.location)
        R = T_link_inertial.rotation.matrix
        tensor = R @ _tensor_in(inertial.child("inertia")) @ R.T

        # Moments that break the triangle inequality still give sound dynamics, and are nearer the truth than a guess.
        smallest_moment = np.linalg.eigvalsh(tensor)[0]
        is_usable = smallest_moment >= -MOMENT_TOLERANCE * np.abs(tensor).max()
        if mass and not is_physical(tensor):
            if not is_usable:
                self._assumptions["no body has this inertia, so it is estimated from the shape"].append(link.name)
            elif not self._is_our_export:
                # For a file that we exported, this was said when its source was read.
                self._assumptions["no body has this inertia, but it is used as given"].append(link.name)
        return replace(link, mass=mass, center_of_mass=T_link_inertial.position, inertia=tensor if is_usable else None)

    def _shape(self, element: Element) -> Shape | None:
        """Read a <visual> or a <collision>. The result is None if it has no geometry that can be used."""
        candidates = element.child("geometry").children
        geometry = self._geometry(candidates[0]) if candidates else None
        if geometry is None:
            return None
        is_visual = element.tag == "visual"
        is_drawn = element.attributes.get("name") == DRAWN
        return Shape(
            geometry,
            origin_of(element),
            self._color(element.child("material")),
            visible=is_visual,
            solid=not is_visual,
            drawn=is_drawn,
            density=0.0 if is_drawn else WATER_DENSITY,
            color_yields=_has_its_own_colors(geometry),
        )

    def _color(self, material: Element) -> Color | None:
        """The colour that a <material> states, or else that of the material of the same name elsewhere in the file."""
        name = material.attributes.get("name")
        if not material.all("color"):
            material = self._materials.get(name, material)
        color = material.child("color")
        if "rgba" not in color.attributes:
            return None
        self._materials.setdefault(name, material)
        red, green, blue, opacity = (min(max(channel, 0.0), 1.0) for channel in color.numbers("rgba", 4))
        return red, green, blue, opacity

    def _geometry(self, element: Element) -> Geometry | None:
        """Read the child of a <geometry>. The result is None for a mesh that cannot be used."""
        match element.tag:
            case "mesh":
                return self._scaled_mesh(element)
            case "box":
                x, y, z = _checked_sizes(element, element.numbers("size", 3))
                return Box((x, y, z))
            case "sphere":
                return Sphere(*_checked_sizes(element, [element.number("radius")]))
            case "cylinder" | "capsule":
                radius, length = _checked_sizes(element, [element.number("radius"), element.number("length")])
                return Cylinder(radius, length) if element.tag == "cylinder" else Capsule(radius, length)
        raise InputError(str(unknown("geometry", element.tag, _GEOMETRIES)), element.location)

    def _scaled_mesh(self, element: Element) -> Mesh | None:
        """Read a <mesh>. The result is None if its file cannot be used, or if its scale flattens it."""
        reference = element.text("filename")
        if reference not in self._meshes:
            self._meshes[reference] = self._find_mesh(reference, element.location)
        mesh = self._meshes[reference]
        if mesh is None:
            self._reading.lost_meshes.add(reference)
        x, y, z = element.numbers("scale", 3, [1.0, 1.0, 1.0])
        if mesh is None or min(abs(x), abs(y), abs(z)) < limits.SMALLEST:
            return None
        return replace(mesh, scale=(x, y, z))

    def _find_mesh(self, reference: str, location: SourceLocation) -> Mesh | None:
        """Find the file that a path or a URL refers to, and report it if it is missing or is no mesh."""
        if len(self._missing_meshes) >= _MAX_MISSING_MESHES:
            self._missing_meshes.append(_MissingMesh(reference, [], location))
            return None
        path, tried = self._finder.find(reference[:_MAX_REFERENCE_LENGTH])
        if path is None:
            self._missing_meshes.append(_MissingMesh(reference, tried, location))
            return None
        fault = mesh_fault(path)
        if fault:
            self._reading.warn(f"the mesh {path} is left out: {fault}", location)
            return None
        self._reading.files[path] = None
        return Mesh(path.resolve())


def _with_friction(link: Link, contact: Element) -> Link:
    """The link with the friction in its <contact>, which is PyBullet's addition to URDF."""
    if not contact.all("lateral_friction"):
        return link
    stated = contact.child("lateral_friction")
    friction = stated.number("value")
    if friction < 0:
        raise InputError(f"the friction of link {link.name} must not be negative", stated.location)
    return replace(link, friction=friction)


def _tensor_in(inertia: Element) -> Array:
    xx, xy, xz, yy, yz, zz = (inertia.number(key, 0.0) for key in ("ixx", "ixy", "ixz", "iyy", "iyz", "izz"))
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])


def _checked_sizes(element: Element, sizes: list[float]) -> list[float]:
    """Refuse a negative size, and raise a size of zero to the smallest that is allowed."""
    if min(sizes) < 0:
        raise InputError(f"the sizes of a <{element.tag}> must not be negative", element.location)
    return [max(size, limits.SMALLEST) for size in sizes]


def _has_its_own_colors(geometry: Geometry) -> bool:
    """Whether the colours in a mesh's file come before the URDF's material, as in RViz.

    Makers give a grey material to links whose DAE files have all their colours.
    """
    return isinstance(geometry, Mesh) and geometry.file.suffix.lower() in (".dae", ".glb")
