"""The shapes of bodies and links. Each is one function here."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from armlab.errors import InputError, located
from armlab.formats.files.packages import find_ignoring_case
from armlab.formats.scenario.chains import AnyChain
from armlab.formats.values.forms import Form, Reads, Schema, expected, one_key
from armlab.formats.values.quantities import BARE, LENGTH
from armlab.formats.values.readers import SCALAR, Color, Coordinates, Reader, Size, each, positive, read_path
from armlab.formats.values.scope import Scope
from armlab.geometry.mesh_files import mesh_fault
from armlab.geometry.shapes import Box, Capsule, Cylinder, Geometry, Mesh, Shape, Sphere, Triple
from armlab.source_location import location_of
from armlab.spatial import Transform
from armlab.spatial.transform import IDENTITY

SHAPES: dict[str, Form[Geometry | Shape]] = {}


def shape(definition: Callable[..., Geometry | Shape]) -> Callable[..., Geometry | Shape]:
    """Make a function the shape of its name. Its docstring is the shape's text in the manual."""
    SHAPES[definition.__name__] = Form(definition)
    return definition


def _one_or_three(read: Reader) -> Reads:
    """Return the annotation for `[x, y, z]`, or for one number that stands for all three."""

    def read_three(node: Any, scope: Scope) -> tuple[float, ...]:
        if hasattr(node, "__len__") and not isinstance(node, str):
            return tuple(each(read, 3, Coordinates("one number, or three [x, y, z]"))(node, scope))
        return (read(node, scope),) * 3

    return Reads(read_three, {"type": [*SCALAR["type"], "array"], "items": SCALAR})


@shape
def box(size: Annotated[Triple, _one_or_three(positive(LENGTH))]) -> Geometry:
    """A box with sides `[x, y, z]`, or a cube with one side given."""
    return Box(size)


@shape
def cylinder(radius: Size, length: Size) -> Geometry:
    """A cylinder along z."""
    return Cylinder(radius, length)


@shape
def sphere(radius: Size) -> Geometry:
    """A ball."""
    return Sphere(radius)


@shape
def capsule(radius: Size, length: Size) -> Geometry:
    """A cylinder along z with round caps, which `length` leaves out."""
    return Capsule(radius, length)


@shape
def mesh(
    scope: Scope,
    file: Annotated[Path, Reads(read_path, {"type": "string"})],
    scale: Annotated[Triple, _one_or_three(positive(BARE))] = (1.0, 1.0, 1.0),
    up: Literal["y", "z"] = "z",
) -> Shape:
    """An STL, OBJ, DAE, PLY or GLB file. Its numbers times `scale` are in the file's length unit; DAE has its own.

    With `up: y`, as GLB files need, it is turned so that its y axis is along z.
    """
    found = find_ignoring_case(file)
    if found is None:
        raise InputError(f"the mesh {file} cannot be used: there is no such file")
    if fault := mesh_fault(found):
        raise InputError(f"the mesh {file} cannot be used: {fault}")
    scope.reading.files[found] = None
    unit = 1.0 if found.suffix.lower() == ".dae" else scope.units.size("length")
    geometry = Mesh(found.resolve(), (unit * scale[0], unit * scale[1], unit * scale[2]))
    return Shape(geometry, Transform.rx(math.pi / 2) if up == "y" else IDENTITY)


@dataclass(frozen=True)
class _Placement:
    """Where a shape is in its body or link, and its own colour."""

    chain: AnyChain = None
    color: Color = None


_PLACEMENT = Form(_Placement)


def _read_shape(node: Any, scope: Scope) -> Shape:
    """Read one shape. Its `chain` and `color` may stand beside its name or among its sizes."""
    if not isinstance(node, Mapping):
        raise expected("a shape such as {box: {size: [1, 2, 3]}}", node)
    with located(location_of(node)):
        placement_outside, named = _split_off_placement(node)
        name, inner = one_key(named, "shape", SHAPES, "sphere: {radius: 1}")
        if name == "mesh" and not isinstance(inner, Mapping):
            inner = {"file": inner}
        if not isinstance(inner, Mapping):
            raise expected(f"a mapping with {', '.join(SHAPES[name].keys)}", inner)
        placement_inside, sizes = _split_off_placement(inner)
        for key in placement_inside:
            if key in placement_outside:
                raise InputError(f"this shape has a {key} already", location_of(key))
        placement = _PLACEMENT.build(placement_outside | placement_inside, scope)
    with located(location_of(name)):
        built = SHAPES[name].build(sizes, scope)
    unplaced = built if isinstance(built, Shape) else Shape(built)
    origin = placement.chain.transform() @ unplaced.origin if placement.chain else unplaced.origin
    return Shape(unplaced.geometry, origin, placement.color)


def _split_off_placement(node: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the entries `chain` and `color`, and the others."""
    placement = {key: value for key, value in node.items() if key in _PLACEMENT.keys}
    others = {key: value for key, value in node.items() if key not in placement}
    return placement, others


def _read_shapes(node: Any, scope: Scope) -> tuple[Shape, ...]:
    return tuple(each(_read_shape, None, "shapes")(node if isinstance(node, list | tuple) else [node], scope))


def shapes_schema() -> Schema:
    placing = _PLACEMENT.schema()["properties"]
    kinds = {name: form.schema() for name, form in SHAPES.items()}
    for kind in kinds.values():
        kind["properties"] |= placing
    kinds["mesh"]["type"] = ["object", "string"]
    one = {"type": "object", "properties": kinds | placing, "additionalProperties": False}
    return {"anyOf": [one, {"type": "array", "items": one}]}


Shapes = Annotated[tuple[Shape, ...] | Any, Reads(_read_shapes, {"x-ref": "shape"})]
