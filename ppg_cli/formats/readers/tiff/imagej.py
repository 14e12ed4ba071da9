"""What ImageJ and Fiji write into a TIFF's description: axes, voxel size and calibration."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from ppg_cli.formats.libraries import damaged, one_line
from ppg_cli.formats.readers.header import Header, mapped, rescaled
from ppg_cli.formats.readers.tiff.chain import Chain
from ppg_cli.formats.readers.tiff.planes import (
    CENTIMETRE,
    Planes,
    pixel_lengths,
    plain_pages,
    running_on,
    too_few,
    too_many,
    untold_axes,
)
from ppg_cli.images.geometry import converted
from ppg_cli.options.recipe import Recipe

_COUNTS = {"T": "frames", "Z": "slices", "C": "channels"}
# ImageJ's numbers for its functions of calibration.
_LINE, _NONE = 0, 20
_FUNCTIONS = dict.fromkeys((1, 2, 3), "polynomial") | dict.fromkeys((4, 11, 13), "exponential")
_FUNCTIONS |= {5: "power", 6: "logarithm", 7: "Rodbard", 8: "gamma variate", 9: "logarithm"}
_FUNCTIONS |= {10: "Rodbard", 12: "Gaussian", 21: "optical density"}


def find_planes(tiff: Any, chain: Chain, recipe: Recipe) -> Planes:
    planes = _planes(tiff, chain, recipe)
    meta = tiff.imagej_metadata
    lengths = pixel_lengths(planes.first)
    # It takes inches from a picture's dots per inch.
    is_measured = "unit" in meta or "spacing" in meta or len(set(lengths.values())) > 1
    if is_measured and meta.get("unit") not in ("inch", "inches"):
        # It leaves out a spacing of 1. That of any stack is between pages, whatever they are.
        depth = abs(float(meta.get("spacing", 1 if planes.outer else math.nan)))
        sides = [lengths.get(axis, 1.0) for axis in "YX"]
        if meta.get("unit") == "um" and planes.first.tags.valueof("ResolutionUnit") == CENTIMETRE:
            sides = [converted(side, "cm", "µm") for side in sides]
        # It cuts the pixels per unit to six decimals, which must not make a cube unequal.
        is_cube = depth > 0 and all(
            abs(1 / side - 1 / depth) < min(1e-6, 1e-3 / side) for side in sides
        )
        units = [_unit(meta.get(f"{axis}unit", meta.get("unit"))) for axis in "zyx"]
        planes.measure([depth] * 3 if is_cube else [depth, *sides], units)
    return planes


def calibrated(header: Header, meta: dict[str, Any]) -> Header:
    """The values that ImageJ measures, where they are a linear function of those stored."""
    function = meta.get("cf", _NONE)
    if function == _NONE:
        return header
    intercept, slope = (meta.get(name) for name in ("c0", "c1"))
    is_line = function == _LINE and all(isinstance(c, int | float) for c in (intercept, slope))
    if not is_line or header.dtype.kind == "f" or header.rgb:
        name = _FUNCTIONS.get(function, f"function {one_line(str(function), 20)}")
        header.notices.append(f"ImageJ's calibration ({name}) is not applied: values are as stored")
        return header
    return _linear(header, meta, meta["c1"], meta["c0"])


def _linear(header: Header, meta: dict[str, Any], slope: float, intercept: float) -> Header:
    if not (math.isfinite(slope) and math.isfinite(intercept)):
        raise damaged("TIFF", "its calibration is not finite")
    if header.dtype == np.int16:
        intercept += 2**15 * slope  # ImageJ first shifts these to be unsigned.
    is_clipped = meta.get("zeroclip") is True
    if (slope, intercept, is_clipped) == (1, 0, False):
        return header
    line = f"{slope:.10g} × stored {'−' if intercept < 0 else '+'} {abs(intercept):.10g}"
    unit = f", in {one_line(_unescaped(meta['vunit']), 30)}" if meta.get("vunit") else ""
    header.notices.append(
        f"ImageJ's calibration is applied: value = {line}{', or 0 if less' * is_clipped}{unit}"
    )
    # This is how it stores signed values, as of CT.
    if (slope, intercept, header.dtype) == (1, -(2**15), np.uint16):
        header = mapped(header, np.int16, lambda values: (values ^ 2**15).view(np.int16))
    else:
        header = rescaled(header, slope, intercept, tell=False)
    return mapped(header, header.dtype, lambda values: values.clip(0)) if is_clipped else header


def _planes(tiff: Any, chain: Chain, recipe: Recipe) -> Planes:
    first, meta, pages = tiff.pages.first, tiff.imagej_metadata, len(chain.offsets)
    counts, listed = _counts(meta, first)
    product = math.prod(counts.values())
    is_plain = counts.keys() <= {"Z"}
    # Beyond 4 GB only the first page is described. The others' tags come last, and may be lost.
    runs_on = first.is_final and listed > 1 and (pages == 1 or chain.fault)
    if not runs_on:
        chain.require_whole()
        if pages < listed:
            raise too_few(listed, pages)
        pages = (
            sum(not page.keyframe.is_reduced for page in tiff.pages) if pages > listed else pages
        )
    held = listed if runs_on else max(pages, listed)
    if held != product and not (is_plain or recipe.axes):
        raise untold_axes(product, held)
    if is_plain or held != product:
        counts = {"I": held} if held > 1 else {}  # ImageJ calls the pages of any stack slices.
    shape, axes = (*counts.values(), *first.shape), "".join(counts) + first.axes
    if runs_on:
        planes = running_on(first, shape, axes, chain)
    else:
        planes = plain_pages(tiff, recipe.frame if "I" in counts else None)
        if "I" not in counts:
            planes.shape, planes.axes = shape, axes
    stated = product if product > 1 else meta.get("images", held)
    if stated != held and first.samplesperpixel == 1:
        planes.notices.append(too_many(stated, held, "all are read"))
    return planes


def _counts(meta: dict[str, Any], first: Any) -> tuple[dict[str, int], int]:
    """The lengths of the axes that count pages, slowest first, and how many planes are listed."""
    order = str(meta.get("order", "czt")).upper().replace("DEFAULT", "CZT")[::-1]
    numbers = [meta.get(name, 1) for name in ("images", *_COUNTS.values())]
    if sorted(order) != sorted(_COUNTS) or not all(type(n) is int and n > 0 for n in numbers):
        raise damaged("TIFF", "its ImageJ description is not valid")
    counts = {axis: meta.get(_COUNTS[axis], 1) for axis in order}
    images = meta.get("images", 1)
    # Bio-Formats lists a pixel's samples as channels, and at times as images too.
    if 1 < first.samplesperpixel == counts["C"] and (
        first.axes[0] == "S" or images == counts["T"] * counts["Z"]
    ):
        counts["C"], images = 1, 1
    return {a: n for a, n in counts.items() if n > 1}, max(images, math.prod(counts.values()))


def _unit(name: object) -> str | None:
    return None if name in (None, "", "pixel", "pixels") else _unescaped(name)


def _unescaped(text: object) -> str:
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(text))
