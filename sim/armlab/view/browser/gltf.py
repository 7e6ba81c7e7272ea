"""Shapes as glTF, which keeps the colours, textures and smooth shading of their files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from armlab.bullet.graphics.display_list import PLAIN, Part
from armlab.extras import require
from armlab.geometry.mesh_files import Surface, moved, surfaces_in
from armlab.geometry.shapes import Box, Mesh
from armlab.geometry.tessellation import outline_of, turned

trimesh = require("trimesh")


def glb_of(parts: Sequence[Part]) -> bytes:
    """All of them as one binary file, in the frame of their anchor."""
    meshes = [_mesh(moved(surface, part.shape.origin.matrix)) for part in parts for surface in _surfaces(part)]
    return bytes(trimesh.exchange.gltf.export_glb(trimesh.Scene(meshes)))


def _surfaces(part: Part) -> Iterator[Surface]:
    geometry = part.shape.geometry
    if isinstance(geometry, Mesh):
        for surface in surfaces_in(geometry.file, painted=True):
            # As in PyBullet, a colour tints a texture.
            painted = replace(surface, color=part.color_over(surface.color, surface.texture is not None))
            yield moved(painted, np.diag([*geometry.scale, 1.0]))
    elif isinstance(geometry, Box):
        box = trimesh.creation.box(geometry.size)
        yield Surface(np.array(box.vertices), np.array(box.faces), part.color or PLAIN)
    else:
        vertices, normals, indices = turned(outline_of(geometry), 24 if part.shape.drawn else 48)
        yield Surface(vertices, np.reshape(indices, (-1, 3)), part.color or PLAIN, normals)


def _mesh(surface: Surface) -> Any:
    *shades, opacity = surface.color or (1.0, 1.0, 1.0, 1.0)
    material = trimesh.visual.material.PBRMaterial(
        # glTF counts light linearly, and our colours are those of a screen.
        baseColorFactor=np.round(255 * np.append(np.power(shades, 2.2), opacity)).astype(np.uint8),
        baseColorTexture=surface.texture,
        metallicFactor=0.0,
        roughnessFactor=0.7,
        alphaMode="BLEND" if opacity < 1 else "OPAQUE",
        doubleSided=opacity == 1,
    )
    uv = None if surface.texture is None else surface.uv
    visual = trimesh.visual.TextureVisuals(uv=uv, material=material)
    return trimesh.Trimesh(
        surface.vertices, surface.faces, vertex_normals=surface.normals, visual=visual, process=False
    )
