"""A folder of slices as one volume."""

from __future__ import annotations

import os
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np

from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.detect import (
    ARRAY_SUFFIXES,
    IMAGE_SUFFIXES,
    TEXT_SUFFIXES,
    suffix_of,
    visible_files,
)
from ppg_cli.formats.libraries import one_line
from ppg_cli.formats.readers.binary import dimensions
from ppg_cli.formats.readers.read import read_quietly, require_room
from ppg_cli.formats.source import Source
from ppg_cli.options.recipe import PLAIN, Recipe
from ppg_cli.runtime import report


def read_stack(folder: str | os.PathLike[str], options: Recipe = PLAIN) -> np.ndarray:
    """The folder's 2D images along a new first axis, in the order of the numbers in their names."""
    with blame(os.fspath(folder)):
        paths, notices = _slices(folder)
        volume = None
        for k, path in enumerate(paths):
            image, remarks = read_quietly(Source.of(path), options)
            notices += remarks
            if volume is None:
                require_room((len(paths), *image.shape), image.dtype)
                volume = np.zeros((len(paths), *image.shape), image.dtype)
            volume = _fitted(volume, image, path, paths[0], options)
            volume[k] = image
    for notice in dict.fromkeys(notices):
        report.notice(notice)
    assert volume is not None
    return volume


def _fitted(
    volume: np.ndarray, image: np.ndarray, path: Path, first: Path, options: Recipe
) -> np.ndarray:
    """`volume`, in a type that holds `image` too. A slice that does not belong is refused."""
    if image.ndim != 2:
        raise PpgError(
            f"{path.name} is {dimensions(image.shape)}, and a slice has two axes; "
            "leave out --stack to read each file by itself"
        )
    if image.shape != volume.shape[1:]:
        raise PpgError(
            f"{path.name} is {dimensions(image.shape)}, but {first.name} is "
            f"{dimensions(volume.shape[1:])}; move out of the folder what is not a slice"
        )
    # The type of text and of luma follows from the values. Elsewhere it means another scale.
    has_own_type = suffix_of(path) not in TEXT_SUFFIXES and options.channel != "luma"
    if image.dtype != volume.dtype and has_own_type:
        raise PpgError(
            f"{path.name} holds {image.dtype}, but {first.name} holds {volume.dtype}; "
            "save all slices in one type"
        )
    common = np.result_type(volume, image)
    for part in (volume, image):
        if part.dtype.kind in "iu" and common.kind == "f" and np.abs(part).max() > 2**53:
            raise PpgError(
                f"no one type holds exactly the values of {path.name} and of the slices before it; "
                "rescale them"
            )
    return volume.astype(common, copy=False)


def _slices(folder: str | os.PathLike[str]) -> tuple[list[Path], list[str]]:
    """The slices in order, and the notices that are due on that choice."""
    files = visible_files(folder, recursive=False)
    # Scanners leave logs and tables beside their images.
    for suffixes in (
        IMAGE_SUFFIXES,
        ARRAY_SUFFIXES - TEXT_SUFFIXES,
        TEXT_SUFFIXES - {".txt"},
        {".txt"},
    ):
        if paths := [path for path in files if suffix_of(path) in suffixes]:
            break
    else:
        raise PpgError("the folder holds no slices; give --stack the folder that has the images")
    notices = []
    if others := sorted(path.name for path in set(files) - set(paths)):
        notices.append(f"skipped what is not a slice: {one_line(', '.join(others))}")
    numbers = _slice_numbers(paths)
    if numbers is None:
        return paths, [*notices, "the slices have no numbers, so they are in order of name"]
    ordered = sorted(zip(numbers, paths, strict=True))
    return [path for _, path in ordered], notices + _gaps(ordered)


def _slice_numbers(paths: list[Path]) -> list[int] | None:
    """The first number in the names that tells all slices apart."""
    stems = [Path(path.name.lower().removesuffix(".gz")).stem for path in paths]
    if not any(re.search(r"\d", stem) for stem in stems):
        return None
    patterns = [re.sub(r"\d+", "#", stem) for stem in stems]
    usual = Counter(patterns).most_common(1)[0][0]
    for path, pattern in zip(paths, patterns, strict=True):
        if pattern != usual:
            raise PpgError(
                f"{path.name} is not named like {paths[patterns.index(usual)].name}, so its place "
                "in the stack is unknown; rename it, or move it out of the folder"
            )
    columns = list(zip(*(map(int, re.findall(r"\d+", stem)) for stem in stems), strict=True))
    for numbers in columns:
        if len(set(numbers)) == len(paths):
            _require_one_order(paths, stems, numbers)
            return list(numbers)
    varying = max(columns, key=lambda numbers: len(set(numbers)))
    repeated = Counter(varying).most_common(1)[0][0]
    a, b, *_ = (path.name for path, n in zip(paths, varying, strict=True) if n == repeated)
    raise PpgError(
        f"{a} and {b} are both slice {repeated}; keep one channel, frame and copy in the folder"
    )


def _require_one_order(paths: list[Path], stems: list[str], numbers: tuple[int, ...]) -> None:
    """Refuse `numbers` that are only a part of a position, as in 0.25 and 0.5, or in a time."""
    positions = [[float(x) for x in re.findall(r"\d+(?:\.\d+)?", stem)] for stem in stems]
    for (_, a, before), (_, b, after) in pairwise(
        sorted(zip(numbers, positions, paths, strict=True))
    ):
        if a > b:
            raise PpgError(
                f"the names do not say whether {before.name} or {after.name} comes first; "
                "give each slice one whole number"
            )


def _gaps(ordered: list[tuple[int, Path]]) -> list[str]:
    steps = [b - a for (a, _), (b, _) in pairwise(ordered)]
    step = min(steps, default=1)
    notices = [f"the slices are numbered in steps of {step}"] if step > 1 else []
    gaps = [
        f"{a + step} is missing between {before.name} and {after.name}"
        if b - a == 2 * step
        else f"those from {a + 1} to {b - 1} are missing between {before.name} and {after.name}"
        for (a, before), (b, after) in pairwise(ordered)
        if b - a > step
    ]
    if gaps:
        more = f", the first of {len(gaps)} gaps" if len(gaps) > 1 else ""
        notices.append(f"gap in the slices: {gaps[0]}{more}; they are stacked as if they touched")
    return notices
