"""Shapes as binary glTF, which keeps the colours, textures and smooth shading of their files.

trimesh can write it too, but importing that and its export would cost as much as all the rest of a page.
"""

from __future__ import annotations

import json
import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from armlab.bullet.graphics.display_list import PLAIN, DrawnShape
from armlab.bullet.meshes import png_of
from armlab.geometry.mesh_files import surfaces_in
from armlab.geometry.shapes import Box, Mesh
from armlab.geometry.surface import Surface, moved
from armlab.geometry.tessellation import CUBE_CORNERS, CUBE_FACES, outline_of, turned

_FLOAT, _UNSIGNED = 5126, 5125


def glb_of(parts: Sequence[DrawnShape]) -> bytes:
    """All of them as one file, in the frame of their anchor."""
    file = _File()
    primitives = [file.add(moved(surface, part.shape.origin.matrix)) for part in parts for surface in _surfaces(part)]
    return file.finished(primitives)


def _surfaces(part: DrawnShape) -> Iterator[Surface]:
    geometry = part.shape.geometry
    if isinstance(geometry, Mesh):
        for surface in surfaces_in(geometry.file, painted=True):
            # As in PyBullet, a colour tints a texture.
            painted = replace(surface, color=part.color_over(surface.color, surface.texture is not None))
            yield moved(painted, np.diag([*geometry.scale, 1.0]))
    elif isinstance(geometry, Box):
        yield Surface(
            CUBE_CORNERS * geometry.size / 2, CUBE_FACES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), part.color or PLAIN
        )
    else:
        vertices, normals, indices = turned(outline_of(geometry), 24 if part.shape.drawn else 48)
        yield Surface(vertices, np.reshape(indices, (-1, 3)), part.color or PLAIN, normals)


class _File:
    def __init__(self) -> None:
        self._data = bytearray()
        self._lists: dict[str, list[Any]] = {}
        self._textures: dict[int, int] = {}

    def add(self, surface: Surface) -> dict[str, Any]:
        """Its primitive. One without normals is shaded flat."""
        *shades, opacity = surface.color or (1.0, 1.0, 1.0, 1.0)
        # glTF counts light linearly, and our colours are those of a screen.
        factor = [*(float(shade) ** 2.2 for shade in shades), float(opacity)]
        paint: dict[str, Any] = {"baseColorFactor": factor, "metallicFactor": 0, "roughnessFactor": 0.7}
        attributes = {"POSITION": self._accessor(surface.vertices.astype("<f4"))}
        if surface.normals is not None:
            attributes["NORMAL"] = self._accessor(surface.normals.astype("<f4"))
        if surface.texture is not None and surface.uv is not None:
            # Its textures start at the top.
            attributes["TEXCOORD_0"] = self._accessor((surface.uv * (1, -1) + (0, 1)).astype("<f4"))
            paint["baseColorTexture"] = {"index": self._texture(surface.texture)}
        blending = {"alphaMode": "BLEND"} if opacity < 1 else {"doubleSided": True}
        return {
            "attributes": attributes,
            "indices": self._accessor(surface.faces.astype("<u4").reshape(-1, 1)),
            "material": self._listed("materials", {"pbrMetallicRoughness": paint, **blending}),
        }

    def finished(self, primitives: list[dict[str, Any]]) -> bytes:
        scene = {"scene": 0, "scenes": [{"nodes": [0]}], "nodes": [{"mesh": 0}], "meshes": [{"primitives": primitives}]}
        document = {"asset": {"version": "2.0"}, "buffers": [{"byteLength": len(self._data)}], **scene, **self._lists}
        text = json.dumps(document).encode()
        text += b" " * (-len(text) % 4)
        chunks = (
            struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(self._data), b"BIN") + self._data
        )
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks

    def _listed(self, kind: str, entry: dict[str, Any]) -> int:
        self._lists.setdefault(kind, []).append(entry)
        return len(self._lists[kind]) - 1

    def _view(self, data: bytes) -> int:
        view = self._listed("bufferViews", {"buffer": 0, "byteOffset": len(self._data), "byteLength": len(data)})
        self._data += data + bytes(-len(data) % 4)
        return view

    def _accessor(self, rows: Any) -> int:
        accessor = {
            "bufferView": self._view(rows.tobytes()),
            "componentType": _FLOAT if rows.dtype.kind == "f" else _UNSIGNED,
            "type": ("SCALAR", "VEC2", "VEC3")[rows.shape[1] - 1],
            "count": len(rows),
            "min": rows.min(axis=0).tolist(),
            "max": rows.max(axis=0).tolist(),
        }
        return self._listed("accessors", accessor)

    def _texture(self, image: Any) -> int:
        if id(image) not in self._textures:
            source = self._listed("images", {"bufferView": self._view(png_of(image)), "mimeType": "image/png"})
            self._textures[id(image)] = self._listed("textures", {"source": source})
        return self._textures[id(image)]
