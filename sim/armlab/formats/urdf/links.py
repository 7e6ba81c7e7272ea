"""The shapes and masses of a URDF's links."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from armlab import limits
from armlab.errors import InputError, located, unknown
from armlab.formats.files.packages import PACKAGE_ADVICE, Finder, package_in
from armlab.formats.urdf.writer import DRAWN
from armlab.formats.urdf.xml_tree import Element
from armlab.formats.values.scope import Reading
from armlab.geometry.inertia import is_physical
from armlab.geometry.mesh_files import mesh_fault
from armlab.geometry.shapes import WATER, Box, Capsule, Color, Cylinder, Geometry, Mesh, Shape, Sphere
from armlab.kinematics.link import Link, filled_in
from armlab.source_location import SourceLocation
from armlab.spatial import Rotation, Transform
from armlab.spatial.vectors import normalised

_ZEROS = [0.0, 0.0, 0.0]


def origin_of(element: Element) -> Transform:
    origin = element.child("origin")
    rotation = Rotation.from_rpy(origin.numbers("rpy", 3, _ZEROS))
    if "quat_xyzw" in origin.attributes:
        with located(origin.location):
            rotation = Rotation.from_quaternion_xyzw(normalised(np.array(origin.numbers("quat_xyzw", 4)), "quat_xyzw"))
    return Transform.from_rotation(rotation, origin.numbers("xyz", 3, _ZEROS))


class LinkReader:
    """Reads one link after another. `undrawable` names those whose meshes are all missing."""

    def __init__(self, root: Element, finder: Finder, reading: Reading, *, as_body: bool) -> None:
        self._finder, self._reading = finder, reading
        self._as_body = as_body
        self._materials = {material.attributes.get("name"): material for material in root.all("material")}
        # What was assumed of a file that we exported was said when its source was read.
        self._exported = bool(root.all("armlab"))
        self._meshes: dict[str, Mesh | None] = {}
        self._missing: list[tuple[str, SourceLocation]] = []
        self._lost_package: str | None = None
        self._assumed: dict[str, list[str]] = {}
        self._places: dict[str, SourceLocation] = {}
        self.undrawable: set[str] = set()

    def link(self, name: str, element: Element) -> Link:
        self._places[name] = element.location
        visuals, solids = ([self._shape(part) for part in element.all(tag)] for tag in ("visual", "collision"))
        found = [shape for shape in visuals + solids if shape]
        shapes = filled_in(found, lost_visual=None in visuals, lost_solid=None in solids)
        if not shapes and (visuals or solids):
            self.undrawable.add(name)
        link = Link(name, shapes=shapes)
        if self._as_body:
            link = self._with_friction(link, element.child("contact"))
        if element.all("inertial"):
            return self._weighed(link, element.child("inertial"))
        if not self._as_body and any(not shape.drawn for shape in shapes):
            self._assumed.setdefault("there is no <inertial>, so the mass is estimated from the shape", []).append(name)
        return link

    def finished(self, links: list[Link]) -> list[Link]:
        """The links, once all are read, with a warning for each kind of thing that was assumed."""
        if self._missing:
            (message, location), others = self._missing[0], len(self._missing) - 1
            more = f". {others} more meshes are missing too" if others else ""
            drawn = "A link with no shape left is drawn as rods, which do not collide as it would"
            advice = (
                PACKAGE_ADVICE.format(self._lost_package) if self._lost_package else "Put it at one of those places"
            )
            if self._as_body and not any(link.shapes for link in links):
                raise InputError(f"{message}{more}. {advice}", location)
            outcome = "The part lacks that shape" if self._as_body else drawn
            self._reading.warn(f"{message}{more}. {outcome}. {advice}", location)
        for message in self._finder.guesses.values():
            self._reading.warn(message, next(iter(self._places.values())))
        for what, names in self._assumed.items():
            self._reading.warn(f"{', '.join(names)}: {what}", self._places[names[0]])
        if not any(link.shapes for link in links):
            self.undrawable.update(link.name for link in links)
        # A robot with no <collision> at all would pass through everything unnoticed.
        bare = not any(shape.solid for link in links for shape in link.shapes)
        return [replace(link, shapes=filled_in(link.shapes, lost_solid=True)) if bare else link for link in links]

    def _with_friction(self, link: Link, contact: Element) -> Link:
        if not contact.all("lateral_friction"):
            return link
        stated = contact.child("lateral_friction")
        friction = stated.number("value")
        if friction < 0:
            raise InputError(f"the friction of link {link.name} must not be negative", stated.location)
        return replace(link, friction=friction)

    def _weighed(self, link: Link, inertial: Element) -> Link:
        mass, origin = inertial.child("mass").number("value", 0.0), origin_of(inertial)
        if mass < 0:
            raise InputError(f"the mass of link {link.name} must not be negative", inertial.location)
        moments = inertial.child("inertia")
        xx, xy, xz, yy, yz, zz = (moments.number(key, 0.0) for key in ("ixx", "ixy", "ixz", "iyy", "iyz", "izz"))
        tensor = (
            origin.rotation.matrix @ np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]) @ origin.rotation.matrix.T
        )
        # Moments that break the triangle inequality still give sound dynamics, and are nearer the truth than a guess.
        usable = np.linalg.eigvalsh(tensor)[0] >= -1e-12 * np.abs(tensor).max()
        if mass and not (is_physical(tensor) or (usable and self._exported)):
            done = "but it is used as given" if usable else "so it is estimated from the shape"
            self._assumed.setdefault(f"no body has this inertia, {done}", []).append(link.name)
        return replace(link, mass=mass, center_of_mass=origin.position, inertia=tensor if usable else None)

    def _shape(self, element: Element) -> Shape | None:
        kinds = element.child("geometry").children
        geometry = self._geometry(kinds[0]) if kinds else None
        if geometry is None:
            return None
        visual, drawn = element.tag == "visual", element.attributes.get("name") == DRAWN
        return Shape(
            geometry,
            origin_of(element),
            self._color(element),
            visible=visual,
            solid=not visual,
            drawn=drawn,
            density=0.0 if drawn else WATER,
            # As in RViz. Makers give a grey material to links whose DAE files have all their colours.
            color_yields=isinstance(geometry, Mesh) and geometry.file.suffix.lower() in (".dae", ".glb"),
        )

    def _color(self, element: Element) -> Color | None:
        material = element.child("material")
        name = material.attributes.get("name")
        if not material.all("color"):
            material = self._materials.get(name, material)
        if "rgba" not in material.child("color").attributes:
            return None
        self._materials.setdefault(name, material)
        red, green, blue, opacity = (min(max(part, 0.0), 1.0) for part in material.child("color").numbers("rgba", 4))
        return red, green, blue, opacity

    def _geometry(self, element: Element) -> Geometry | None:
        if element.tag == "mesh":
            mesh = self._mesh(element)
            x, y, z = element.numbers("scale", 3, [1.0, 1.0, 1.0])
            return replace(mesh, scale=(x, y, z)) if mesh and min(map(abs, (x, y, z))) >= limits.SMALLEST else None
        if element.tag == "box":
            x, y, z = self._sizes(element, element.numbers("size", 3))
            return Box((x, y, z))
        if element.tag == "sphere":
            return Sphere(*self._sizes(element, [element.number("radius")]))
        if element.tag not in ("cylinder", "capsule"):
            raise InputError(
                str(unknown("geometry", element.tag, ("box", "cylinder", "sphere", "capsule", "mesh"))),
                element.location,
            )
        sizes = self._sizes(element, [element.number("radius"), element.number("length")])
        return Cylinder(*sizes) if element.tag == "cylinder" else Capsule(*sizes)

    def _sizes(self, element: Element, sizes: list[float]) -> list[float]:
        if min(sizes) < 0:
            raise InputError(f"the sizes of a <{element.tag}> must not be negative", element.location)
        return [max(size, limits.SMALLEST) for size in sizes]

    def _mesh(self, element: Element) -> Mesh | None:
        reference = element.text("filename")
        if reference not in self._meshes:
            path, places = self._finder.find(reference[:1000]) if len(self._missing) < 500 else (None, [])
            self._meshes[reference] = None
            if path is None:
                self._lost_package = self._lost_package if self._missing else package_in(reference)
                self._missing.append(
                    (
                        f"the mesh {reference} was not found. Looked at: {', '.join(map(str, places))}",
                        element.location,
                    )
                )
            elif fault := mesh_fault(path):
                self._reading.warn(f"the mesh {path} is left out: {fault}", element.location)
            else:
                self._reading.files[path] = None
                self._meshes[reference] = Mesh(path.resolve())
        if self._meshes[reference] is None:
            self._reading.lost_meshes.add(reference)
        return self._meshes[reference]
