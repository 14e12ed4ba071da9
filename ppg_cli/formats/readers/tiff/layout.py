"""Which pages of a TIFF make the image, by the metadata of whatever wrote it."""

from __future__ import annotations

import math
import re
from itertools import dropwhile, takewhile
from typing import Any

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, one_line
from ppg_cli.formats.readers.tiff import imagej, micromanager, ome
from ppg_cli.formats.readers.tiff.chain import Chain
from ppg_cli.formats.readers.tiff.planes import (
    Planes,
    plain_pages,
    series_planes,
    too_few,
    too_many,
    untold_axes,
)
from ppg_cli.images.pixels import dimensions
from ppg_cli.options.recipe import Recipe


def find_planes(tiff: Any, chain: Chain, recipe: Recipe) -> Planes:
    is_ome = "<OME" in tiff.pages.first.description
    if tiff.is_imagej and not (is_ome or tiff.is_micromanager):
        return imagej.find_planes(tiff, chain, recipe)
    chain.require_whole()
    if not tiff.series:
        raise damaged("TIFF", "its metadata describes no image")
    kind = tiff.series[0].kind
    if kind == "mmstack":
        return micromanager.find_planes(tiff, recipe.key)
    if is_ome:
        ome.require_understood(tiff)
    if tiff.is_imagej and kind != "ome":
        return imagej.find_planes(tiff, chain, recipe)
    if kind == "bif":
        raise PpgError("its tiles overlap, as Ventana stores them; export it as OME-TIFF")
    if tiff.is_shaped and (planes := _despite_description(tiff, chain, recipe)):
        return planes
    # Pages written one by one each come with a description of their own.
    are_loose = kind == "shaped" and all(s.size == s.keyframe.size for s in tiff.series)
    is_plain = kind == "generic" or (are_loose and len(tiff.series) > 1)
    if is_plain and not (recipe.level is not None and _is_one_pyramid(tiff)):
        return plain_pages(tiff, recipe.frame)
    return _chosen_image(tiff, chain, recipe)


def _is_one_pyramid(tiff: Any) -> bool:
    images = [series for series in tiff.series if not series.keyframe.is_reduced]
    return len(images) == 1 and images[0].is_pyramidal


def _chosen_image(tiff: Any, chain: Chain, recipe: Recipe) -> Planes:
    images = [s for s in tiff.series if not s.keyframe.is_reduced] or tiff.series
    notices: list[str] = []
    image = images[_image_number(tiff, images, recipe.key, notices)]
    levels = _levels(image, tiff.series)
    level = _level(levels, recipe.level or 0)
    planes = ome.find_planes(level) if image.kind == "ome" else series_planes(level, chain)
    planes.notices += notices
    planes.used_options = ("key",) * (len(images) > 1) + ("level",) * (len(levels) > 1)
    if image.kind == "ome":
        ome.describe(planes, tiff, image)
    elif image.kind == "lsm":
        planes.measure([1e6 * tiff.lsm_metadata[f"VoxelSize{axis}"] for axis in "ZYX"], "µm")
    if level is not image:
        planes.axes = image.axes if len(image.axes) == len(level.axes) else level.axes
        coarse = dict(zip(planes.axes, planes.shape, strict=True))
        for axis, n in zip(image.axes, image.shape, strict=True):
            if axis in planes.lengths:
                planes.lengths[axis] *= _factor(n, coarse.get(axis, 1))
    return planes


def _image_number(tiff: Any, images: list[Any], key: str | None, notices: list[str]) -> int:
    if len(images) == 1:
        return 0
    for number, image in enumerate(images):
        if key is not None and key in (str(number), image.name):
            return number
    choices = f"--key 0 to {len(images) - 1}"
    own = [k for k, image in enumerate(images) if any(p and p.parent is tiff for p in image.pages)]
    if key is None and len(own) == 1:
        notices.append(f"read image {own[0]} of its set, which is this file's; {choices} chooses")
        return own[0]
    listed = ", ".join(f"{n}: {dimensions(image.shape)}" for n, image in enumerate(images))
    raise PpgError(
        f"it holds {len(images)} separate images ({one_line(listed)}); choose one with {choices}"
    )


def _levels(image: Any, series: list[Any]) -> list[Any]:
    """tifffile does not count those of a stack whose slices alone were shrunk."""
    later = dropwhile(lambda each: each is not image, series)
    own = takewhile(lambda each: each is image or each.keyframe.is_subifd, later)
    return image.levels if image.is_pyramidal else [s for s in own if s.ndim == image.ndim]


def _level(levels: list[Any], number: int) -> Any:
    if number >= len(levels) > 1:
        listed = ", ".join(f"{k}: {dimensions(each.shape)}" for k, each in enumerate(levels))
        raise PpgError(f"it has no level {number}; give --level one of {one_line(listed)}")
    return levels[min(number, len(levels) - 1)]


def _factor(fine: int, coarse: int) -> float:
    """By how much an axis was shrunk. Writers round its length up or down."""
    whole = max(round(fine / coarse), 1)
    return whole if abs(fine / whole - coarse) < 1 else fine / coarse


def _despite_description(tiff: Any, chain: Chain, recipe: Recipe) -> Planes | None:
    """The pages, if the shape that tifffile once wrote is not theirs. Editors leave it behind."""
    first, series = tiff.pages.first, tiff.series[0]
    written = re.search(r"shape\W+([\d, ]*)", first.shaped_description)
    shape = [int(n) for n in re.findall(r"\d+", written[1] if written else "") if n != "1"]
    if series.kind == "shaped" and shape == [n for n in series.shape if n != 1]:
        return None
    listed, page = math.prod(shape) // max(first.size, 1), [n for n in first.shape if n != 1]
    if shape[len(shape) - len(page) :] != page:
        notice = "its description is ignored: it gives a shape that is not its own"
    elif listed > len(chain.offsets):
        raise too_few(listed, len(chain.offsets))
    elif re.search(r'"axes": *"\w*[TC]', first.shaped_description) and recipe.axes is None:
        raise untold_axes(listed, len(chain.offsets))
    else:
        notice = too_many(listed, len(chain.offsets), "all are read")
    planes = plain_pages(tiff, recipe.frame)
    planes.notices.append(notice)
    return planes
