"""A recorder's snapshots as a GIF, as an MP4, or as a PNG of the last."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from PIL import Image

from armlab.bullet.graphics.display_list import DrawnShape, Snapshot
from armlab.errors import InputError
from armlab.extras import require
from armlab.terminal import progress
from armlab.view.recorder import FRAME_SIZE, FRAMES_PER_SECOND, HOLD_SECONDS, Recorder, has_changed_between, thinned

# A PNG is so many times as wide and as high as a frame of a video.
_PNG_SCALE = 2

_MAX_GIF_FRAMES = 300
# The GIF of a longer run plays faster than real time.
_MAX_GIF_SECONDS = 60.0

# A GIF's colours are taken from so many of its frames, and from more where things come and go.
_MIN_PALETTE_SAMPLES = 3
_MAX_PALETTE_SAMPLES = 12
# Median cut is good at the shades of large surfaces, and the octree at the colours of thin lines.
_MEDIAN_CUT_COLORS = 160
_OCTREE_COLORS = 95
_PALETTE_COLORS = _MEDIAN_CUT_COLORS + _OCTREE_COLORS


def check_video_format(path: Path) -> None:
    """Check that a file's suffix is one that can be recorded, and that the library for it is installed."""
    suffix = path.suffix.lower()
    if suffix not in (".html", ".gif", ".mp4", ".png"):
        raise InputError(f"{path} cannot be recorded: the name must end in .html, .gif, .mp4 or .png")
    if suffix == ".html":
        require("viser")
    if suffix == ".mp4":
        require("imageio_ffmpeg")


def write_video(recorder: Recorder, path: Path) -> None:
    """Write an MP4, a GIF or a PNG, as the suffix of `path` says."""
    suffix = path.suffix.lower()
    if suffix == ".mp4":
        _write_mp4(recorder, path)
        return
    with path.open("wb") as file:
        if suffix == ".gif":
            write_gif(recorder, file)
        else:
            _write_png(recorder, file)


def _write_png(recorder: Recorder, file: BinaryIO) -> None:
    last_with_all_trails = thinned(recorder.snapshots, every=len(recorder.snapshots))
    width, height = FRAME_SIZE
    (frame,) = recorder.frames(last_with_all_trails, (_PNG_SCALE * width, _PNG_SCALE * height))
    frame.save(file, "PNG")


def _write_mp4(recorder: Recorder, path: Path) -> None:
    ffmpeg = require("imageio_ffmpeg")
    writer = ffmpeg.write_frames(
        str(path.absolute()), FRAME_SIZE, fps=FRAMES_PER_SECOND, quality=8, ffmpeg_log_level="error"
    )
    with contextlib.closing(writer):
        # The writer is a generator, which must be started before it takes frames.
        writer.send(None)
        for frame in _frames_with_progress(recorder, recorder.snapshots):
            writer.send(frame.tobytes())
    if not path.stat().st_size:
        raise InputError("ffmpeg wrote no video")


def write_gif(recorder: Recorder, file: BinaryIO, every: int = 1) -> None:
    """Write a GIF that loops. It shows one snapshot in `every`, or fewer if there would be too many frames."""
    every = max(every, math.ceil(len(recorder.snapshots) / _MAX_GIF_FRAMES))
    snapshots = thinned(recorder.snapshots, every)
    # One palette for all frames keeps the colours from flickering, and the file small.
    palette = _palette(recorder, snapshots)
    frames = [
        frame.quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in _frames_with_progress(recorder, snapshots)
    ]
    durations = _frame_milliseconds(snapshots)
    frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)


def _frame_milliseconds(snapshots: list[Snapshot]) -> list[int]:
    """Return how long each frame of a GIF is shown. The last one is held."""
    run_seconds = snapshots[-1].running_time - snapshots[0].running_time
    playing_seconds = min(run_seconds, _MAX_GIF_SECONDS)
    # A GIF counts time in hundredths of a second.
    hundredths = round(100 * playing_seconds / len(snapshots))
    milliseconds = max(10 * hundredths, 1000 // FRAMES_PER_SECOND)
    durations = [milliseconds] * (len(snapshots) - 1)
    durations.append(round(1000 * HOLD_SECONDS))
    return durations


def _palette(recorder: Recorder, snapshots: list[Snapshot]) -> Image.Image:
    """Choose the colours of a GIF, by quantizing a sheet of a few frames. Pillow takes a palette as an image."""
    samples = list(recorder.frames(_palette_samples(recorder, snapshots)))
    width, height = FRAME_SIZE
    sheet = Image.new("RGB", (width, height * len(samples)))
    for index, sample in enumerate(samples):
        sheet.paste(sample, (0, index * height))

    by_median_cut = sheet.quantize(_MEDIAN_CUT_COLORS, Image.Quantize.MEDIANCUT).getpalette()
    by_octree = sheet.quantize(_OCTREE_COLORS, Image.Quantize.FASTOCTREE).getpalette()
    assert by_median_cut is not None and by_octree is not None
    channels = by_median_cut + by_octree
    palette = Image.new("P", (1, 1))
    palette.putpalette(channels[: 3 * _PALETTE_COLORS])
    return palette


def _palette_samples(recorder: Recorder, snapshots: list[Snapshot]) -> list[Snapshot]:
    """Choose a few of the snapshots, which between them show each colour that a thing has."""
    samples = thinned(snapshots, math.ceil(len(snapshots) / _MIN_PALETTE_SAMPLES))
    shapes = recorder.backdrop().parts
    seen_colors: set[object] = set()
    for sample in samples:
        seen_colors |= _colors_in(sample, shapes)

    # The first snapshot is compared with the last, which is always among the samples.
    for before, snapshot in itertools.pairwise([snapshots[-1], *snapshots]):
        if len(samples) >= _MAX_PALETTE_SAMPLES:
            break
        if has_changed_between(before, snapshot):
            new_colors = _colors_in(snapshot, shapes) - seen_colors
            if new_colors:
                samples.append(snapshot)
                seen_colors |= new_colors
    return samples


def _colors_in(snapshot: Snapshot, shapes: list[DrawnShape]) -> set[object]:
    """Return the colours of the shapes that are present. A mesh without a colour stands for the colours of its file."""
    present = set(snapshot.anchors.tolist())
    colors: set[object] = set()
    for drawn in shapes:
        if drawn.anchor in present:
            colors.add(drawn.color if drawn.color else drawn.shape.geometry)
    return colors


def _frames_with_progress(recorder: Recorder, snapshots: list[Snapshot]) -> Iterator[Image.Image]:
    with progress("rendering", len(snapshots)) as advance:
        for frame in recorder.frames(snapshots):
            advance()
            yield frame
