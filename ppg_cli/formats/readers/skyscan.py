"""What SkyScan's NRecon leaves beside its slices: a preview, and a log with their voxels' size."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from ppg_cli.formats.source import Source
from ppg_cli.formats.text import decode_loosely
from ppg_cli.images.geometry import Geometry

PREVIEW_ENDING = "_spr"
_MAX_LOG_BYTES = 1 << 20


def logs_of(first_slice: Path) -> tuple[Path, ...]:
    """bone_rec.log is that of bone_rec0001.bmp."""
    path = first_slice.with_name(re.sub(r"\d*$", "", first_slice.stem, count=1) + ".log")
    return (path,) if path.is_file() else ()


def logged_size(first_slice: Path, shape: Sequence[int], step: int) -> Geometry | None:
    """None unless the log is of such slices, numbered in such steps. Copies outlive a resizing."""
    for path in logs_of(first_slice):
        text = decode_loosely(Source(path.name, path).read(_MAX_LOG_BYTES))
        fields = dict(re.findall(r"^([^=\n]+)= *(\d+(?:[.,]\d+)?)\s*$", text, re.M))
        names = ("Result Image Height (pixels)", "Result Image Width (pixels)")
        stated = [fields.get(name) for name in (*names, "Section to Section Step")]
        if stated == [*map(str, shape), str(step)] and "Pixel Size (um)" in fields:
            side = float(fields["Pixel Size (um)"].replace(",", "."))
            return Geometry((step * side, side, side), "µm")
    return None
