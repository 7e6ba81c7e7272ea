"""Shapes as binary glTF (GLB), which keeps the colours, textures and smooth shading of their files.

trimesh can write it too, but importing that and its export would cost as much as all the rest of a page.

A GLB file is a header and two chunks: a JSON document, and binary data. In the document, a buffer view is a range of
those bytes, an accessor reads a buffer view as an array, and a primitive is a set of triangles with one material.
Each of these refers to the others by their indices in the document's lists.
"""

from __future__ import annotations

import json
import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from armlab.bullet.graphics.display_list import PLAIN, DrawnShape
from armlab.bullet.meshes import png_of
from armlab.geometry.mesh_files import surfaces_in
from armlab.geometry.shapes import Box, Color, Mesh
from armlab.geometry.surface import Surface, moved
from armlab.geometry.tessellation import CUBE_CORNERS, CUBE_FACES, outline_of, turned

_GLB_VERSION = 2
_GLB_HEADER_BYTES = 12
# Chunks and buffer views start at multiples of this many bytes.
_ALIGNMENT = 4
# glTF's codes for the type of an array's numbers, and its names for a row of so many of them.
_FLOAT = 5126
_UNSIGNED_INT = 5125
_ROW_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3"}

# glTF counts light linearly, and our colours are those of a screen, which has this gamma.
_GAMMA = 2.2
_WHITE: Color = (1.0, 1.0, 1.0, 1.0)
_ROUGHNESS = 0.7

# A round shape becomes a prism with so many sides. The shapes that are made up from a chain get fewer.
_SIDES = 48
_SIDES_OF_MADE_UP_SHAPE = 24
# The corners of a quadrilateral that make two triangles.
_QUAD_AS_TRIANGLES = [0, 1, 2, 0, 2, 3]


def glb_of(shapes: Sequence[DrawnShape]) -> bytes:
    """Write the shapes of one anchor as one GLB file, in the anchor's frame."""
    writer = _GlbWriter()
    for drawn in shapes:
        T_anchor_shape = drawn.shape.origin.matrix
        for surface in _surfaces(drawn):
            writer.add_surface(moved(surface, T_anchor_shape))
    return writer.to_bytes()


def _surfaces(drawn: DrawnShape) -> Iterator[Surface]:
    """Yield the coloured triangles of a shape, in the shape's frame."""
    geometry = drawn.shape.geometry
    if isinstance(geometry, Mesh):
        scaling = np.diag([*geometry.scale, 1.0])
        for surface in surfaces_in(geometry.file, painted=True):
            # As in PyBullet, a colour tints a texture.
            tint = drawn.color_over(surface.color, surface.texture is not None)
            yield moved(replace(surface, color=tint), scaling)
        return

    color = drawn.color if drawn.color else PLAIN
    if isinstance(geometry, Box):
        triangles = CUBE_FACES[:, _QUAD_AS_TRIANGLES].reshape(-1, 3)
        yield Surface(CUBE_CORNERS * geometry.size / 2, triangles, color)
    else:
        sides = _SIDES_OF_MADE_UP_SHAPE if drawn.shape.drawn else _SIDES
        vertices, normals, indices = turned(outline_of(geometry), sides)
        yield Surface(vertices, np.reshape(indices, (-1, 3)), color, normals)


class _GlbWriter:
    """Collects surfaces as the primitives of one mesh."""

    def __init__(self) -> None:
        self._binary = bytearray()
        self._primitives: list[dict[str, Any]] = []
        # The document's other lists, by their keys, such as "accessors".
        self._lists: dict[str, list[Any]] = {}
        self._texture_by_image_id: dict[int, int] = {}

    def add_surface(self, surface: Surface) -> None:
        """Add a surface as a primitive. One without normals is shaded flat."""
        attributes = {"POSITION": self._add_accessor(surface.vertices.astype("<f4"))}
        if surface.normals is not None:
            attributes["NORMAL"] = self._add_accessor(surface.normals.astype("<f4"))
        texture = None
        if surface.texture is not None and surface.uv is not None:
            # glTF's textures start at the top, so v becomes 1 - v.
            uv = surface.uv * (1, -1) + (0, 1)
            attributes["TEXCOORD_0"] = self._add_accessor(uv.astype("<f4"))
            texture = self._add_texture(surface.texture)
        indices = self._add_accessor(surface.faces.astype("<u4").reshape(-1, 1))
        material = self._add_material(surface.color if surface.color else _WHITE, texture)
        self._primitives.append({"attributes": attributes, "indices": indices, "material": material})

    def to_bytes(self) -> bytes:
        """Return the finished file."""
        document = {
            "asset": {"version": "2.0"},
            "buffers": [{"byteLength": len(self._binary)}],
            "scene": 0,
            "scenes": [{"nodes": [0]}],
            "nodes": [{"mesh": 0}],
            "meshes": [{"primitives": self._primitives}],
            **self._lists,
        }
        text = _padded(json.dumps(document).encode(), b" ")
        chunks = _chunk(b"JSON", text) + _chunk(b"BIN\0", self._binary)
        header = struct.pack("<4sII", b"glTF", _GLB_VERSION, _GLB_HEADER_BYTES + len(chunks))
        return header + chunks

    def _append(self, key: str, entry: dict[str, Any]) -> int:
        """Append an entry to one of the document's lists, and return its index there. So do the methods below."""
        entries = self._lists.setdefault(key, [])
        entries.append(entry)
        return len(entries) - 1

    def _add_buffer_view(self, data: bytes) -> int:
        view = {"buffer": 0, "byteOffset": len(self._binary), "byteLength": len(data)}
        self._binary += _padded(data, b"\0")
        return self._append("bufferViews", view)

    def _add_accessor(self, array: NDArray[Any]) -> int:
        row_count, column_count = array.shape
        accessor = {
            "bufferView": self._add_buffer_view(array.tobytes()),
            "componentType": _FLOAT if array.dtype.kind == "f" else _UNSIGNED_INT,
            "type": _ROW_TYPES[column_count],
            "count": row_count,
            "min": array.min(axis=0).tolist(),
            "max": array.max(axis=0).tolist(),
        }
        return self._append("accessors", accessor)

    def _add_texture(self, image: Any) -> int:
        """Add a Pillow image as a texture, unless another surface has brought it already."""
        if id(image) not in self._texture_by_image_id:
            view = self._add_buffer_view(png_of(image))
            source = self._append("images", {"bufferView": view, "mimeType": "image/png"})
            self._texture_by_image_id[id(image)] = self._append("textures", {"source": source})
        return self._texture_by_image_id[id(image)]

    def _add_material(self, color: Color, texture: int | None) -> int:
        *rgb, opacity = color
        linear_rgb = [float(channel) ** _GAMMA for channel in rgb]
        shading: dict[str, Any] = {
            "baseColorFactor": [*linear_rgb, float(opacity)],
            "metallicFactor": 0,
            "roughnessFactor": _ROUGHNESS,
        }
        if texture is not None:
            shading["baseColorTexture"] = {"index": texture}
        material: dict[str, Any] = {"pbrMetallicRoughness": shading}
        if opacity < 1:
            material["alphaMode"] = "BLEND"
        else:
            material["doubleSided"] = True
        return self._append("materials", material)


def _padded(data: bytes, filler: bytes) -> bytes:
    return data + filler * (-len(data) % _ALIGNMENT)


def _chunk(kind: bytes, data: bytes | bytearray) -> bytes:
    return struct.pack("<I4s", len(data), kind) + data
