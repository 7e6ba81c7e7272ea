"""Reading a mesh file into surfaces with the trimesh library, which is imported only when it is needed."""

from __future__ import annotations

import io
import logging
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from armlab.geometry.shapes import Color
from armlab.geometry.surface import Surface, moved

# Faces that each have a colour are gathered into at most this many surfaces.
_MAX_COLORS = 16
# A texture is real only if a side has more pixels than this. For a material with none, trimesh makes up a tiny one.
_PLACEHOLDER_PIXELS = 2
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")


def read_surfaces(path: Path, data: bytes) -> list[Surface]:
    """The surfaces in `data`, the content of the file at `path`. Materials and textures are looked for beside it."""
    import trimesh

    file_type = path.suffix.lower()[1:]
    if file_type in ("obj", "stl"):
        data = _plain_text(data, file_type)
    for library in ("trimesh", "collada"):
        logging.getLogger(library).addHandler(logging.NullHandler())

    surfaces = []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        resolver = trimesh.resolvers.FilePathResolver(str(path))
        scene = trimesh.load_scene(io.BytesIO(data), file_type, resolver=resolver, process=False)
        for node in scene.graph.nodes_geometry:
            T_file_mesh, name = scene.graph[node]
            mesh = scene.geometry[name]
            if not isinstance(mesh, trimesh.Trimesh) or not len(mesh.faces):
                continue
            scale = 1.0
            if file_type == "dae" and mesh.units:
                scale = trimesh.units.unit_conversion(mesh.units, "meters")
            for surface in _surfaces_of(mesh, smooth=file_type != "stl"):
                surfaces.append(moved(surface, scale * np.array(T_file_mesh)))
    return surfaces


def _plain_text(data: bytes, file_type: str) -> bytes:
    """Rewrite a text file as UTF-8, with plain line ends and no byte-order mark, indentation or tabs."""
    text = data.decode("utf-16") if data[:2] in _UTF16_MARKS else data.decode("utf-8-sig", "replace")
    text = re.sub(r"\r\n?", "\n", text)
    text = re.sub(r"(?m)^[ \t]+", "", text)
    text = text.replace("\t", " ")
    if file_type == "stl":
        # The name of a solid may hold one of the format's keywords, so it is removed.
        text = re.sub(r"(?im)^((?:end)?solid).*", r"\1", text)
    return text.encode()


def _surfaces_of(mesh: Any, *, smooth: bool) -> list[Surface]:
    """Convert one of trimesh's meshes. With `smooth`, the normals that the file gives are kept."""
    visual = mesh.visual
    # trimesh keeps a file's own normals in its cache, and else makes up ones that round every edge.
    has_normals = smooth and "vertex_normals" in mesh._cache
    surface = Surface(
        np.array(mesh.vertices, dtype=float),
        np.array(mesh.faces, dtype=np.intp),
        normals=np.array(mesh.vertex_normals) if has_normals else None,
    )
    if getattr(visual, "material", None):
        return [_with_material(surface, visual)]
    if visual.defined:
        return _split_by_color(surface, np.array(visual.face_colors))
    return [surface]


def _with_material(surface: Surface, visual: Any) -> Surface:
    """Give a surface the texture of its material if it can be used, and else the material's colour."""
    material = visual.material
    # trimesh has two classes of material: glTF's physically based one (PBR), and a simple one for OBJ.
    is_pbr = hasattr(material, "baseColorFactor")
    texture = getattr(material, "baseColorTexture", None)
    if not texture:
        texture = getattr(material, "image", None)
    channels = material.baseColorFactor if is_pbr else material.diffuse

    if texture is not None:
        if max(texture.size) > _PLACEHOLDER_PIXELS and np.shape(visual.uv) == (len(surface.vertices), 2):
            return replace(surface, uv=np.array(visual.uv), texture=texture)
        if not is_pbr:
            # trimesh made up this material, so its colour is not the file's.
            return surface
    if channels is None:
        return surface
    return replace(surface, color=_color(channels))


def _split_by_color(surface: Surface, face_colors: Any) -> list[Surface]:
    """Make one surface for each colour of the faces, (N, 4). Similar colours are merged until there are few enough."""
    for bin_width in (1, 32, 64, 256):
        bins, bin_of_face = np.unique(face_colors // np.int16(bin_width), axis=0, return_inverse=True)
        if len(bins) <= _MAX_COLORS:
            break
    surfaces = []
    for number in range(len(bins)):
        is_in_bin = bin_of_face.ravel() == number
        color = _color(face_colors[is_in_bin].mean(axis=0))
        surfaces.append(replace(surface, faces=surface.faces[is_in_bin], color=color))
    return surfaces


def _color(channels: Any) -> Color:
    """An opaque colour from channels that run from 0 to 255."""
    # Files say too many things with opacity for it to be trusted: many a solid part has none.
    red, green, blue = (np.array(channels[:3]) / 255).tolist()
    return red, green, blue, 1.0
