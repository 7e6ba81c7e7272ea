"""A recorder's snapshots as a GIF, an MP4, or a PNG of the last."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from PIL import Image

from armlab.bullet.graphics.display_list import Snapshot
from armlab.errors import InputError
from armlab.extras import require
from armlab.terminal import progress
from armlab.view.recorder import (
    FRAMES_PER_SECOND,
    HOLD_SECONDS,
    FRAME_SIZE,
    Recorder,
    thinned,
)

_MOST_GIF_FRAMES = 300
_LONGEST_PLAYING = 60.0
# A GIF's colours are taken from so many of its frames, and from more where things come and go.
_FEWEST_SAMPLES = 3
_MOST_SAMPLES = 12


def check_kind(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".gif", ".mp4", ".png"):
        raise InputError(
            f"{path} cannot be recorded: the name must end in .html, .gif, .mp4 or .png"
        )
    if path.suffix.lower() == ".html":
        require("viser")
    if path.suffix.lower() == ".mp4":
        require("imageio_ffmpeg")


def write_video(recorder: Recorder, path: Path) -> None:
    if path.suffix.lower() == ".mp4":
        _write_mp4(recorder, path)
        return
    with path.open("wb") as file:
        if path.suffix.lower() == ".gif":
            write_gif(recorder, file)
        else:
            for frame in recorder.frames(
                thinned(recorder.snapshots, len(recorder.snapshots)),
                (2 * FRAME_SIZE[0], 2 * FRAME_SIZE[1]),
            ):
                frame.save(file, "PNG")


def write_gif(recorder: Recorder, file: BinaryIO, every: int = 1) -> None:
    snapshots = thinned(
        recorder.snapshots,
        max(every, math.ceil(len(recorder.snapshots) / _MOST_GIF_FRAMES)),
    )
    # One palette for all frames keeps the colours from flickering, and the file small.
    samples = list(recorder.frames(_palette_samples(recorder, snapshots)))
    sheet = Image.new("RGB", (FRAME_SIZE[0], FRAME_SIZE[1] * len(samples)))
    for n, sample in enumerate(samples):
        sheet.paste(sample, (0, n * FRAME_SIZE[1]))
    # The one method is good at shades of the large surfaces, and the other at the colours of thin lines.
    shares = (
        sheet.quantize(160, Image.Quantize.MEDIANCUT),
        sheet.quantize(95, Image.Quantize.FASTOCTREE),
    )
    palette = Image.new("P", (1, 1))
    palette.putpalette(
        [channel for share in shares for channel in share.getpalette() or []][: 3 * 255]
    )
    frames = [
        frame.quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in _painted(recorder, snapshots)
    ]
    playing = min(
        snapshots[-1].running_time - snapshots[0].running_time, _LONGEST_PLAYING
    )
    each = max(10 * round(100 * playing / len(frames)), 1000 // FRAMES_PER_SECOND)
    durations = [each] * (len(frames) - 1) + [round(1000 * HOLD_SECONDS)]
    frames[0].save(
        file, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
    )


def _palette_samples(recorder: Recorder, snapshots: list[Snapshot]) -> list[Snapshot]:
    """A few of the snapshots, which between them show each colour that a thing has."""
    samples = thinned(snapshots, math.ceil(len(snapshots) / _FEWEST_SAMPLES))
    parts = recorder.backdrop().parts

    def colors_in(snapshot: Snapshot) -> set[object]:
        present = set(snapshot.anchors.tolist())
        # A mesh without a colour has those of its file.
        return {
            part.color or part.shape.geometry
            for part in parts
            if part.anchor in present
        }

    seen = set().union(*map(colors_in, samples))
    for before, snapshot in itertools.pairwise([snapshots[-1], *snapshots]):
        if (
            snapshot.anchors is not before.anchors
            and len(samples) < _MOST_SAMPLES
            and colors_in(snapshot) - seen
        ):
            samples.append(snapshot)
            seen |= colors_in(snapshot)
    return samples


def _write_mp4(recorder: Recorder, path: Path) -> None:
    ffmpeg = require("imageio_ffmpeg")
    writer = ffmpeg.write_frames(
        str(path.absolute()),
        FRAME_SIZE,
        fps=FRAMES_PER_SECOND,
        quality=8,
        ffmpeg_log_level="error",
    )
    with contextlib.closing(writer):
        writer.send(None)
        for frame in _painted(recorder, recorder.snapshots):
            writer.send(frame.tobytes())
    if not path.stat().st_size:
        raise InputError("ffmpeg wrote no video")


def _painted(recorder: Recorder, snapshots: list[Snapshot]) -> Iterator[Image.Image]:
    with progress("rendering", len(snapshots)) as advance:
        for frame in recorder.frames(snapshots):
            advance()
            yield frame
