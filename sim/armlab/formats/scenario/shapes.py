"""The shapes of bodies and links. Each is one function here."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from armlab.errors import InputError, located
from armlab.formats.files.packages import as_saved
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
    SHAPES[definition.__name__] = Form(definition)
    return definition


def _one_or_three(read: Reader) -> Reads:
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
    found = as_saved(file)
    if fault := "there is no such file" if found is None else mesh_fault(found):
        raise InputError(f"the mesh {file} cannot be used: {fault}")
    assert found is not None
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
    """`chain` and `color` may stand beside the shape's name or among its sizes."""
    if not isinstance(node, Mapping):
        raise expected("a shape such as {box: {size: [1, 2, 3]}}", node)
    placing = _PLACEMENT.keys
    with located(location_of(node)):
        name, sizes = one_key(
            {key: node[key] for key in node if key not in placing}, "shape", SHAPES, "sphere: {radius: 1}"
        )
        sizes = {"file": sizes} if name == "mesh" and not isinstance(sizes, Mapping) else sizes
        if not isinstance(sizes, Mapping):
            raise expected(f"a mapping with {', '.join(SHAPES[name].keys)}", sizes)
        if twice := [key for key in sizes if key in placing and key in node]:
            raise InputError(f"this shape has a {twice[0]} already", location_of(twice[0]))
        placement = _PLACEMENT.build({k: v for k, v in (*node.items(), *sizes.items()) if k in placing}, scope)
    with located(location_of(name)):
        geometry = SHAPES[name].build({key: sizes[key] for key in sizes if key not in placing}, scope)
    own = geometry if isinstance(geometry, Shape) else Shape(geometry)
    return Shape(
        own.geometry, placement.chain.transform() @ own.origin if placement.chain else own.origin, placement.color
    )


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
