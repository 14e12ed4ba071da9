"""Lengths, as TIFF's tags and their writers give them."""

from __future__ import annotations

import math
from typing import Any

from ppg_cli.formats.libraries import one_line

_NANOMETRES = {"pm": 1e-3, "Å": 0.1, "nm": 1, "µm": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9}
_SPELLINGS = dict.fromkeys(("um", "\u03bcm", "micron", "microns", "micrometer"), "µm")


def pixel_lengths(page: Any) -> dict[str, float]:
    """From the tags of resolution, which are fractions of pixels to a unit."""
    fractions = {axis: page.tags.valueof(f"{axis}Resolution") for axis in "YX"}
    if all(isinstance(f, tuple) and len(f) == 2 and min(f) > 0 for f in fractions.values()):
        return {axis: units / pixels for axis, (pixels, units) in fractions.items()}
    return {}


def tagged_lengths(page: Any) -> tuple[dict[str, float], str | None]:
    """Those, and their unit, unless they are what writers put when they know none."""
    lengths = pixel_lengths(page)
    if set(lengths.values()) in ({1}, {1 / 72}, {1 / 96}):
        return {}, None
    units = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
    return lengths, units.get(page.tags.valueof("ResolutionUnit", 2))


def in_one_unit(
    lengths: dict[str, float], units: dict[str, str | None]
) -> tuple[dict[str, float], str | None]:
    """In that of the axis X. What cannot be converted is NaN."""
    names = {
        axis: unit and _SPELLINGS.get(unit, one_line(unit, 20)) for axis, unit in units.items()
    }
    sizes = {axis: _NANOMETRES.get(name or "", math.nan) for axis, name in names.items()}
    return {
        axis: length if names[axis] == names["X"] else length * sizes[axis] / sizes["X"]
        for axis, length in lengths.items()
    }, names["X"]
