"""Micro-Manager's stacks, which may hold several positions of the stage, or have stopped early."""

from __future__ import annotations

import glob
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import one_line
from ppg_cli.formats.readers.tiff.planes import Planes, too_few


def files_beside(path: Path) -> list[Path]:
    """All files of the acquisition, where tifffile looks for them."""
    prefix, found, _ = path.name.partition("_MMStack")
    return sorted(path.parent.glob(glob.escape(prefix) + "_MMStack*.tif")) if found else []


def find_planes(tiff: Any, key: str | None) -> Planes:
    series, summary = tiff.series[0], tiff.micromanager_metadata["Summary"]
    planes = Planes(list(series.pages), tuple(series.shape), series.axes)
    if "R" in planes.axes:
        planes = _one_position(planes, tiff, key)
    planned = math.prod(int(summary.get(name, 1)) for name in ("Frames", "Slices", "Channels"))
    planes = as_far_as_taken(planes, planned)
    side, step = (abs(float(summary.get(name) or "nan")) for name in ("PixelSize_um", "z-step_um"))
    planes.measure([step, side, side], "µm")
    planes.channel_names = tuple(
        one_line(str(name), 30) for name in summary.get("ChNames", ())[:20]
    )
    return planes


def as_far_as_taken(planes: Planes, planned: int) -> Planes:
    """Without the frames, or else the slices or channels, that an early stop left unfinished."""
    numbers = _numbers(planes)
    is_there = np.array([page is not None for page in planes.pages])
    held = int(is_there.sum())
    for letter in "TZC":
        if 0 <= (axis := planes.axes.find(letter)) < numbers.ndim:
            taken = np.moveaxis(is_there[numbers], axis, 0).reshape(numbers.shape[axis], -1)
            # A channel may have been taken less often by design. Such gaps are met in reading.
            begun = int(np.flatnonzero(taken.any(axis=1)).max(initial=0)) + 1
            is_unfinished = (
                begun > 1 and taken[begun - 1].sum() < taken[: begun - 1].sum(axis=1).min()
            )
            numbers = numbers.take(range(begun - is_unfinished), axis)
    if not is_there[numbers].any():
        raise too_few(planned, held)
    kept = _with_numbers(planes, numbers, planes.axes)
    if held < planned:
        kept.notices.append(
            f"Micro-Manager planned {planned} planes, and it has {held}, as after an early stop: "
            f"the {int(is_there[numbers].sum())} that make whole frames or slices are used"
        )
    return kept


def _one_position(planes: Planes, tiff: Any, key: str | None) -> Planes:
    axis = planes.axes.index("R")
    positions = np.moveaxis(_numbers(planes), axis, 0)
    is_own = np.array([page is not None and page.parent is tiff for page in planes.pages])
    own = [k for k, numbers in enumerate(positions) if is_own[numbers].any()]
    choices = f"--key 0 to {len(positions) - 1}"
    if key is None and len(own) == 1:
        key = str(own[0])
        planes.notices.append(f"read position {key}, which is this file's; {choices} chooses")
    if key is None or key not in map(str, range(len(positions))):
        raise PpgError(f"it has {len(positions)} positions of the stage; choose one with {choices}")
    planes = _with_numbers(planes, np.asarray(positions[int(key)]), planes.axes.replace("R", ""))
    if not any(page is not None for page in planes.pages):
        raise PpgError(f"position {key} has no planes; put all its files in one folder")
    return replace(planes, used_options=("key",))


def _numbers(planes: Planes) -> np.ndarray:
    return np.arange(len(planes.pages)).reshape(planes.shape[: planes.outer])


def _with_numbers(planes: Planes, numbers: np.ndarray, axes: str) -> Planes:
    pages = [planes.pages[number] for number in numbers.flat]
    return replace(
        planes, pages=pages, shape=numbers.shape + planes.shape[planes.outer :], axes=axes
    )
