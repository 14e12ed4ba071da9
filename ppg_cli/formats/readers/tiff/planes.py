"""An array whose values run through pages of a TIFF, and the size of its pixels."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, one_line
from ppg_cli.formats.readers.axes import Units, geometry_of
from ppg_cli.formats.readers.tiff.chain import Chain
from ppg_cli.images.geometry import converted
from ppg_cli.images.pixels import dimensions

_INCH, CENTIMETRE = 2, 3
_UNITS = {CENTIMETRE: "cm", 4: "mm", 5: "µm"}
_DOTS_PER_INCH = (72, 96, 300)


@dataclass
class Planes:
    """`axes` are in tifffile's letters, of which I and Q mean "not told". A lost page is None.

    Large stacks may describe only their first page. Their values run on from `offset`.
    `lengths` are a voxel's, by the letters of the axes.
    """

    pages: list[Any]
    shape: tuple[int, ...]
    axes: str
    offset: int | None = None
    lengths: dict[str, float] = field(default_factory=dict)
    unit: str | None = None
    channel_names: tuple[str, ...] = ()
    used_options: tuple[str, ...] = ()
    notices: list[str] = field(default_factory=list)

    @property
    def first(self) -> Any:
        """The page whose tags hold for all."""
        return next(page for page in self.pages if page is not None).keyframe

    def measure(self, lengths: Iterable[float], units: Units) -> None:
        """Take the voxel's size along Z, Y and X."""
        size = geometry_of("...", lengths, units)
        self.lengths, self.unit = dict(zip("ZYX", size.lengths, strict=True)), size.unit

    @property
    def outer(self) -> int:
        """How many axes count pages. The others lie within a page."""
        sizes = [math.prod(self.shape[k:]) for k in range(len(self.shape) + 1)]
        return sizes.index(self.first.size)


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
    planes = Planes(pages, first.shape, first.axes)
    if len(pages) > 1:
        planes.shape, planes.axes = (len(pages), *planes.shape), "I" + planes.axes
    if skipped := len(stored) - len(pages):
        planes.notices.append(f"skipped {skipped} of its pages, tagged as thumbnails or masks")
    return planes


def series_planes(series: Any, chain: Chain) -> Planes:
    """Those of one of tifffile's series, which must all be there."""
    shape, first = tuple(series.shape), series.keyframe
    listed = math.prod(shape) // max(first.size, 1)
    if listed <= 1:
        return Planes([first], shape, series.axes)
    if len(series) == 1 and first.is_final:
        return running_on(first, shape, series.axes, chain)
    pages = [page for page in series if page is not None]
    if len(pages) != listed:
        raise too_few(listed, len(pages) if len(series) > 1 else len(chain.offsets))
    return Planes(pages, shape, series.axes)


def running_on(first: Any, shape: tuple[int, ...], axes: str, chain: Chain) -> Planes:
    """Planes that follow the first page's without a gap, and so before the next page's tags."""
    if not first.size:
        raise damaged("TIFF", "its first page has no pixels")
    start, listed = first.dataoffsets[0], math.prod(shape) // first.size
    end = min([first.parent.filehandle.size, *(page for page in chain.offsets if page > start)])
    if (held := max(end - start, 0) // first.nbytes) < listed:
        raise too_few(listed, min(max(held, len(chain.offsets)), listed - 1))
    return Planes([first], shape, axes, start)


def too_few(listed: int, held: int, cure: str = "export it again") -> PpgError:
    return PpgError(
        f"its metadata lists {listed} planes, and it has {held}: it is truncated, "
        f"or planes are missing; {cure}"
    )


def too_many(listed: int, held: int, outcome: str) -> str:
    return f"its metadata lists {listed} planes, and it has {held} pages: {outcome}"


def untold_axes(listed: int, held: int) -> PpgError:
    cause = too_many(listed, held, "its frames and channels cannot be told")
    return PpgError(f"{cause}; export it again, or read the pages as slices with --axes ZYX")


def header_axes(planes: Planes, are_renamed: bool) -> str:
    """From tifffile's letters to a Header's."""
    tagged = planes.axes
    if any(tagged.count(letter) > 1 for letter in "TCS"):
        raise damaged("TIFF", f"its axes are {one_line(tagged)}")
    for letter, length in zip(tagged, planes.shape, strict=True):
        if letter not in "TCSZYXIQ" and length > 1 and not are_renamed:
            raise PpgError(
                f"its axes are {one_line(tagged)}, and {letter!r} is not space, time or colour; "
                "say what they are with --axes"
            )
    letters = "".join(letter if letter in "TCS" else "." for letter in tagged)
    return "P" + letters[1:] if tagged[0] in "IQ" else letters


def _describe(page: Any) -> str:
    colours = getattr(page.photometric, "name", page.photometric)
    return f"{dimensions(page.shape)} ({page.dtype}, {str(colours).lower()})"


def pixel_lengths(page: Any) -> dict[str, float]:
    """From the tags of resolution, which are fractions of pixels to a unit."""
    fractions = {axis: page.tags.valueof(f"{axis}Resolution") for axis in "YX"}
    if all(isinstance(f, tuple) and len(f) == 2 and min(f) > 0 for f in fractions.values()):
        return {axis: units / pixels for axis, (pixels, units) in fractions.items()}
    return {}


def measure_by_tags(planes: Planes, tiff: Any) -> None:
    """By FEI's tag; or by the resolution, unless that is for a screen or a printer."""
    scan = (tiff.fei_metadata or {}).get("Scan", {})
    sides = [scan.get(name) for name in ("PixelHeight", "PixelWidth")]
    lengths = pixel_lengths(planes.first)
    unit = planes.first.tags.valueof("ResolutionUnit", _INCH)
    if all(isinstance(side, float) for side in sides):
        planes.measure([math.nan, *(converted(side, "m", "nm") for side in sides)], "nm")
    elif lengths and unit != _INCH and set(lengths.values()) != {1}:
        dots = (2.54 if unit == CENTIMETRE else 1) / lengths["X"]
        if not any(abs(dots - usual) < 0.1 for usual in _DOTS_PER_INCH):
            planes.measure([math.nan, *lengths.values()], _UNITS.get(unit))
