"""Which pages of a TIFF make the image, and what its axes mean."""

from __future__ import annotations

import html
import io
import math
import re
from dataclasses import dataclass, field
from typing import Any, BinaryIO, Literal

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, one_line
from ppg_cli.formats.readers.header import dimensions
from ppg_cli.options.recipe import Recipe


@dataclass
class Planes:
    """An array of `shape` and `axes` (see Header), whose values run through `pages` in order.

    Large ImageJ stacks describe only their first page. Their values run on from `offset`.
    """

    pages: list[Any]
    shape: tuple[int, ...]
    axes: str
    offset: int | None = None
    channel_names: tuple[str, ...] = ()
    used_options: tuple[str, ...] = ()
    notices: list[str] = field(default_factory=list)


def refuse_loop(stream: BinaryIO) -> None:
    """Each page points to the next, and tifffile would follow a loop of them for ever."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    start = stream.read(4)
    order: Literal["little", "big"] = "little" if start.startswith(b"II") else "big"
    # The widths of a pointer, of a page's count of tags and of a tag, in BigTIFF and in TIFF.
    pointer, count, tag = (8, 8, 20) if b"+" in start else (4, 2, 12)

    def number(offset: int, width: int) -> int:
        stream.seek(min(offset, size))
        return int.from_bytes(stream.read(width), order)

    seen, page = set(), number(pointer, pointer)
    while page:
        if page in seen:
            raise damaged("TIFF", "its pages run in a loop")
        seen.add(page)
        page = number(page + count + tag * number(page, count), pointer)
    stream.seek(0)


def find_planes(tiff: Any, options: Recipe) -> Planes:
    if not tiff.series:
        raise damaged("TIFF", "it holds no image")
    kind = tiff.series[0].kind
    # tifffile takes it for no OME file at all if the metadata's end is damaged.
    if "<OME" in tiff.pages.first.description and kind == "generic" and len(tiff.pages) > 1:
        raise PpgError("its OME metadata does not describe its pages; open the set's main file")
    # Pages written one by one each come with a description of their own.
    are_loose = kind == "shaped" and all(s.size == s.keyframe.size for s in tiff.series)
    if kind == "generic" or (are_loose and len(tiff.series) > 1):
        return plain_pages(tiff, options.frame)
    images = [s for s in tiff.series if not s.keyframe.is_reduced] or tiff.series
    planes = _series_planes(images[_series_number(images, options.key)])
    planes.used_options = ("key",) if len(images) > 1 else ()
    if kind == "ome":
        names = re.findall(r'<(?:\w+:)?Channel\b[^>]*\bName="([^"]*)"', tiff.ome_metadata)
        if len(images) == 1:
            planes.channel_names = tuple(one_line(html.unescape(name), 30) for name in names[:20])
    return planes


def plain_pages(tiff: Any, frame: int | None) -> Planes:
    """Pages that no tag explains are the slices of a volume."""
    stored = [page.aspage() for page in tiff.pages]
    pages = [page for page in stored if not (page.is_reduced or page.is_mask)] or stored
    first = pages[frame if frame is not None and 0 <= frame < len(pages) else 0]
    if frame is not None:
        pages = [first] * len(pages)  # Only that one is read, so the others may differ.
    for number, page in enumerate(pages):
        if _describe(page) != _describe(first):
            raise PpgError(
                f"its pages differ: page 0 is {_describe(first)} and page {number} is "
                f"{_describe(page)}; choose one with --frame 0 to {len(pages) - 1}"
            )
    planes = Planes(pages, first.shape, _letters(first.axes, first.shape))
    if len(pages) > 1:
        planes.shape, planes.axes = (len(pages), *planes.shape), "P" + planes.axes
    if skipped := len(stored) - len(pages):
        planes.notices.append(f"skipped {skipped} of its pages, tagged as thumbnails or masks")
    return planes


def _describe(page: Any) -> str:
    colours = getattr(page.photometric, "name", page.photometric)
    return f"{dimensions(page.shape)} ({page.dtype}, {str(colours).lower()})"


def _series_number(images: list[Any], key: str | None) -> int:
    if len(images) == 1:
        return 0
    for number, image in enumerate(images):
        if key is not None and key in (str(number), image.name):
            return number
    listed = ", ".join(f"{n}: {dimensions(image.shape)}" for n, image in enumerate(images))
    raise PpgError(
        f"it holds {len(images)} separate images ({one_line(listed)}); "
        f"choose one with --key 0 to {len(images) - 1}"
    )


def _series_planes(series: Any) -> Planes:
    shape, first = tuple(series.shape), series.keyframe
    axes = _letters(series.axes, shape)
    if series.kind == "imagej" and axes.replace("S", "") == "." * 3:
        axes = "P" + axes[1:]  # ImageJ calls the pages of any plain stack slices.
    if first.size == 0 or math.prod(shape) == first.size:
        return Planes([first], shape, axes)
    if len(series) == 1 and first.is_final:
        if first.dataoffsets[0] + series.nbytes > first.parent.filehandle.size:
            raise damaged("TIFF", f"it is too short for {dimensions(shape)} values")
        return Planes([first], shape, axes, first.dataoffsets[0])
    pages = [page for page in series if page is not None]
    if len(pages) * first.size != math.prod(shape):
        raise PpgError(
            f"its metadata lists {math.prod(shape) // first.size} planes, and it has "
            f"{len(pages)}: it is truncated, or planes are missing; export it again"
        )
    return Planes(pages, shape, axes)


def _letters(tagged: str, shape: tuple[int, ...]) -> str:
    """From tifffile's letters to a Header's. Of those of tifffile, I and Q mean "not told"."""
    if any(tagged.count(letter) > 1 for letter in "TCS"):
        raise damaged("TIFF", f"its axes are {one_line(tagged)}")
    for letter, length in zip(tagged, shape, strict=True):
        if letter not in "TCSZYXIQ" and length > 1:
            raise PpgError(
                f"its axes are {one_line(tagged)}, and {letter!r} is not space, time or colour; "
                "save the volume that you want by itself"
            )
    letters = "".join(letter if letter in "TCS" else "." for letter in tagged)
    return "P" + letters[1:] if tagged[0] in "IQ" else letters
