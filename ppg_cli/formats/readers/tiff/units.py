"""Lengths, as TIFF's tags and their writers give them."""

from __future__ import annotations

from typing import Any

from ppg_cli.formats.readers.geometry import in_last_unit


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
    """In that of the axis X."""
    size = in_last_unit([(lengths[axis], units[axis]) for axis in "ZYX"])
    return dict(zip("ZYX", size.lengths, strict=True)), size.unit
