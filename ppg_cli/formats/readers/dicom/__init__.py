"""A DICOM file or series as slice, row, column, in the units of its scanner."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import in_member
from ppg_cli.formats.readers.axes import geometry_of
from ppg_cli.formats.readers.dicom.frames import (
    coloured,
    frame_layout,
    read_frame,
    require_frames,
    stored_bits,
)
from ppg_cli.formats.readers.dicom.instance import read_instance
from ppg_cli.formats.readers.dicom.series import Plane, arranged, chosen_series
from ppg_cli.formats.readers.header import Header, Opened, rescale_notice
from ppg_cli.formats.readers.tiles import Place, tiled
from ppg_cli.images.pixels import Box
from ppg_cli.options.recipe import Recipe


def open_dicom(file: Opened, recipe: Recipe) -> Header:
    folder = file.source.folder
    if folder:
        instances, notices = chosen_series(folder, recipe.key)
    elif instance := read_instance(file.source):
        instances, notices = [instance], []
    else:
        raise PpgError(
            "it is a DICOM index, report or plan, and holds no image; give the folder of a series"
        )
    file.watch(folder / instance.name for instance in instances if folder)
    for instance in instances:
        with in_member("DICOM", instance.name if folder else None):
            require_frames(instance)
    planes = [Plane(each, frame) for each in instances for frame in range(each.frames)]
    volume = arranged(planes)
    first, tags = planes[0], instances[0].tags
    (rows, columns, samples), dtype = frame_layout(instances[0])[0], _dtype(planes)
    has_palette = tags.get("PhotometricInterpretation") == "PALETTE COLOR"
    if is_painted := has_palette and recipe.channel != "index":
        samples, dtype = 3, coloured(np.zeros((1, 1, 1), dtype), instances[0]).dtype

    def read(place: Place, box: Box) -> np.ndarray:
        plane = volume.places[place[1]][place[0]]
        with in_member("DICOM", plane.instance.name if folder else None):
            values = read_frame(plane.instance, plane.frame)
            if is_painted:
                return coloured(values, plane.instance)[box[2:]]
            return _rescaled(values[box[2:]], plane, dtype)

    times, slices = len(volume.places[0]), len(volume.places)
    axes = ("T" if times > 1 else "1") + ("1" if slices == 1 else "." if volume.is_space else "P")
    axes += "..S" if samples > 1 else "..1"
    shape = (times, slices, rows, columns, samples)
    decode = tiled(frame := (1, 1, *shape[2:]), dtype, read)
    header = Header("DICOM", shape, dtype, decode, axes, rgb=samples == 3, decodes_all=False)
    header.palette, header.piece = is_painted, frame
    steps, ways = [0, volume.gap, *first.pixel_size], [(), *volume.directions]
    geometry = geometry_of(axes, steps, "mm", ways, volume.origin)
    header.geometry = replace(geometry, has_place=geometry.has_place and volume.is_even)
    header.notices = notices + volume.notices + _value_notices(planes)
    if "P" in axes and not folder and recipe.frame is None:
        header.notices.append(
            f"its {slices} frames have no positions, and are read as slices; --frame chooses one"
        )
    if (padding := _padding(first)) is not None:
        header.no_data = _rescaled(padding, first, dtype).item()
    header.used_options = ("key", "stack") * bool(folder) + ("channel",) * has_palette
    return header


def _dtype(planes: list[Plane]) -> np.dtype:
    """The stored type if nothing is rescaled, and else one that holds whatever may result."""
    kinds = {(frame_layout(p.instance)[1], stored_bits(p.instance), p.rescale) for p in planes}
    if all(rescale == (1, 0) for _, _, rescale in kinds):
        return np.result_type(*(dtype for dtype, _, _ in kinds))
    reach = 0.0
    for dtype, bits, (slope, intercept) in kinds:
        if dtype.kind == "f" or slope % 1 or intercept % 1:
            return np.dtype(float)
        reach = max(reach, abs(slope) * 2**bits + abs(intercept))
    return np.dtype("i2" if reach < 2**15 else "i4" if reach < 2**31 else float)


def _rescaled(values: np.ndarray, plane: Plane, dtype: np.dtype) -> np.ndarray:
    if plane.rescale == (1, 0):
        return values
    slope, intercept = map(dtype.type, plane.rescale)
    return values.astype(dtype) * slope + intercept


def _padding(plane: Plane) -> np.ndarray | None:
    """Writers confuse its sign, so its bits are read as those of a pixel."""
    value = plane.numbers("PixelPaddingValue")
    return np.array(int(value[0])).astype(frame_layout(plane.instance)[1]) if value else None


def _value_notices(planes: list[Plane]) -> list[str]:
    tags: Any = planes[0].instance.tags
    (slope, intercept), *others = {plane.rescale for plane in planes}
    sizes = np.array([plane.pixel_size for plane in planes])
    due = {
        "each slice is rescaled by its own slope and intercept": others,
        "its modality lookup table is not applied: values are as stored": (
            "ModalityLUTSequence" in tags
        ),
        "it is MONOCHROME1, so high values are dark; --superlevel takes them first": (
            tags.get("PhotometricInterpretation") == "MONOCHROME1"
        ),
        f"stored values from {tags.get('PixelPaddingValue')} to "
        f"{tags.get('PixelPaddingRangeLimit')} are padding; --mask leaves out such pixels": (
            "PixelPaddingRangeLimit" in tags
        ),
        "it is a mosaic, and its slices stay side by side; dcm2niix makes a volume of them": (
            "MOSAIC" in (tags.get("ImageType") or ())
        ),
        "the size of a pixel differs between its slices; that of the first is used": (
            not np.allclose(sizes, sizes[0], 1e-3, 0, equal_nan=True)
        ),
    }
    notices = [] if others or (slope, intercept) == (1, 0) else [rescale_notice(slope, intercept)]
    return notices + [notice for notice, holds in due.items() if holds]
