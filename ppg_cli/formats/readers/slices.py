"""Which files of a folder are its slices, their order, and what a scanner's log says of them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import one_line
from ppg_cli.formats.readers.axes import geometry_of
from ppg_cli.formats.readers.recognise import (
    ARRAY_SUFFIXES,
    PICTURE_SUFFIXES,
    TEXT_SUFFIXES,
    members_among,
)
from ppg_cli.formats.source import Source, suffix_of, visible_files
from ppg_cli.formats.text import decode_loosely
from ppg_cli.images.geometry import Geometry

# After a letter or a digit, as in scan-1, a dash only joins.
_NUMBER = r"(?:(?<![^\W_])[-+]|−)?\d+"
_PREVIEW_ENDING = "_spr"
_MAX_LOG_BYTES = 1 << 20


def find_slices(folder: Path) -> tuple[list[Path], list[str]]:
    """The slices, and a notice of what else is there."""
    files = visible_files(folder, recursive=False)
    # Scanners leave logs and tables beside their images, and SkyScan's a preview.
    images = [path for path in files if not _stem(path).endswith(_PREVIEW_ENDING)]
    for suffixes in (
        PICTURE_SUFFIXES,
        ARRAY_SUFFIXES - TEXT_SUFFIXES,
        TEXT_SUFFIXES - {".txt"},
        {".txt"},
    ):
        if paths := [path for path in images if suffix_of(path) in suffixes]:
            break
    else:
        raise PpgError("the folder holds no slices; give --stack the folder that has the images")
    others = sorted(path.name for path in set(files) - set(paths))
    if suffixes is not PICTURE_SUFFIXES:
        paths = sorted(set(paths) - members_among(paths))
    return paths, [f"skipped what is not a slice: {one_line(', '.join(others))}"] * bool(others)


def in_order(paths: list[Path]) -> tuple[list[Path], int, list[str]]:
    """By the numbers in their names, with the step of those, and the notices that are due."""
    numbers = _slice_numbers(paths)
    if numbers is None:
        return paths, 1, ["the slices have no numbers, so they are in order of name"]
    ordered = sorted(zip(numbers, paths, strict=True))
    step = min((b - a for a, b in pairwise(sorted(numbers))), default=1)
    signs = [f"the slices' numbers have signs, so {ordered[0][1].name} is first"]
    return [path for _, path in ordered], step, signs * (min(numbers) < 0) + _gaps(ordered, step)


def _stem(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).stem


def _numbers(pattern: str, stem: str) -> list[str]:
    return [number.replace("−", "-") for number in re.findall(pattern, stem)]


def _slice_numbers(paths: list[Path]) -> list[int] | None:
    """The first number in the names that tells all slices apart."""
    stems = [_stem(path) for path in paths]
    if not any(re.search(r"\d", stem) for stem in stems):
        return None
    patterns = [re.sub(_NUMBER, "#", stem) for stem in stems]
    usual = Counter(patterns).most_common(1)[0][0]
    for path, pattern in zip(paths, patterns, strict=True):
        if pattern != usual:
            raise PpgError(
                f"{path.name} is not named like {paths[patterns.index(usual)].name}, so its place "
                "in the stack is unknown; rename it, or move it out of the folder"
            )
    columns = list(zip(*(map(int, _numbers(_NUMBER, stem)) for stem in stems), strict=True))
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
    positions = [[float(x) for x in _numbers(_NUMBER + r"(?:\.\d+)?", stem)] for stem in stems]
    for (_, a, before), (_, b, after) in pairwise(
        sorted(zip(numbers, positions, paths, strict=True))
    ):
        if a > b:
            raise PpgError(
                f"the names do not say whether {before.name} or {after.name} comes first; "
                "give each slice one whole number"
            )


def _gaps(ordered: list[tuple[int, Path]], step: int) -> list[str]:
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


def logs_of(first_slice: Path) -> tuple[Path, ...]:
    """SkyScan's NRecon leaves bone_rec.log beside bone_rec0001.bmp."""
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
            return geometry_of("...", (step * side, side, side), "µm")
    return None
