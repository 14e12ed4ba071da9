"""A folder of slices as one volume."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ppg_cli.complexes.pixels import Box
from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import one_line
from ppg_cli.formats.readers.header import Header, Index, dimensions
from ppg_cli.formats.readers.reader import Opened
from ppg_cli.formats.readers.recognise import ARRAY_SUFFIXES, PICTURE_SUFFIXES, TEXT_SUFFIXES
from ppg_cli.formats.readers.registry import TEXT
from ppg_cli.formats.readers.volume import Volume, open_volume
from ppg_cli.formats.source import suffix_of, visible_files
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime.memory import require_memory


def open_stack(file: Opened, recipe: Recipe) -> Header:
    """The folder's 2D images along a new first axis, in the order of the numbers in their names."""
    assert file.path is not None
    paths, notices = _slices(file.path)
    recipe = replace(recipe, stack=False)
    first = file.keep(open_volume(paths[0], recipe))
    _require_alike(first, first)
    dtype = first.dtype

    def read(path: Path, box: Box) -> np.ndarray:
        with open_volume(path, recipe) as image:
            _require_alike(image, first)
            values = image[box]
            notices.extend(notice for notice in image.notices if notice not in notices)
            return values

    def decode(index: Index) -> np.ndarray:
        parts = [part if isinstance(part, slice) else slice(part, part + 1) for part in index]
        volume = np.empty([part.stop - part.start for part in parts], dtype)
        for k, path in enumerate(paths[parts[0]]):
            volume[k] = read(path, tuple(parts[1:]))
        return volume[tuple(slice(None) if isinstance(part, slice) else 0 for part in index)]

    shape = (len(paths), *first.shape)
    if first.reader is TEXT:  # Its type follows from its values, so all must be read.
        require_memory(16 * math.prod(shape), f"a stack of {dimensions(shape)} in text")
        images = [read(path, (slice(None),) * 2) for path in paths]
        header = Header.of("stack", _in_one_type(images, paths), notices)
    else:
        dtype = np.dtype(np.float64) if recipe.channel == "luma" else dtype
        header = Header("stack", shape, dtype, decode, decodes_all=False, notices=notices)
    header.no_data, header.used_options = first.no_data, ("stack", *first.used)
    return header


def slice_files(folder: Path) -> list[Path]:
    return _slices(folder)[0]


def _require_alike(image: Volume, first: Volume) -> None:
    name, first_name = Path(image.name).name, Path(first.name).name
    if len(image.shape) != 2:
        raise PpgError(
            f"{name} is {dimensions(image.shape)}, and a slice has two axes; "
            "leave out --stack to read each file by itself"
        )
    if image.shape != first.shape:
        raise PpgError(
            f"{name} is {dimensions(image.shape)}, but {first_name} is "
            f"{dimensions(first.shape)}; move out of the folder what is not a slice"
        )
    # The type of text and of luma follows from the values. Elsewhere it means another scale.
    if image.dtype != first.dtype and first.reader is not TEXT and first.recipe.channel != "luma":
        raise PpgError(
            f"{name} holds {image.dtype}, but {first_name} holds {first.dtype}; "
            "save all slices in one type"
        )


def _in_one_type(images: list[np.ndarray], paths: list[Path]) -> np.ndarray:
    volume = np.stack(images)
    for image, path in zip(images, paths, strict=True):
        if image.dtype.kind in "iu" and volume.dtype.kind == "f" and np.abs(image).max() > 2**53:
            raise PpgError(
                f"no one type holds exactly the values of {path.name} and of the other slices; "
                "rescale them"
            )
    return volume


def _slices(folder: Path) -> tuple[list[Path], list[str]]:
    """The slices in order, and the notices that are due on that choice."""
    files = visible_files(folder, recursive=False)
    # Scanners leave logs and tables beside their images.
    for suffixes in (
        PICTURE_SUFFIXES,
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
