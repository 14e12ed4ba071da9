"""TIFF: single images, plain stacks, and those whose tags name their axes (ImageJ, OME, ...)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged
from ppg_cli.formats.readers.axes import geometry_of
from ppg_cli.formats.readers.channels import fewest_samples
from ppg_cli.formats.readers.header import Header, Opened, orientation_notices
from ppg_cli.formats.readers.tiff import imagej, micromanager, ome
from ppg_cli.formats.readers.tiff.chain import follow_chain
from ppg_cli.formats.readers.tiff.decoder import Decoder
from ppg_cli.formats.readers.tiff.layout import find_planes
from ppg_cli.formats.readers.tiff.planes import Planes, header_axes, measure_by_tags
from ppg_cli.formats.readers.values import require_real
from ppg_cli.images.geometry import Geometry
from ppg_cli.options.recipe import Recipe

_WHITE_IS_ZERO, _RGB, _PALETTE, _YCBCR = 0, 2, 3, 6
_JPEG = (6, 7)
_ALPHA = (1, 2)


def open_tiff(file: Opened, recipe: Recipe) -> Header:
    chain = follow_chain(file.stream)
    if not chain.offsets:
        chain.require_whole()
    # Left to itself, it compares three pages and takes the rest to be alike.
    tiff = file.keep(tifffile.TiffFile(file.stream, is_uniform=False))
    if file.path is not None:
        file.watch(others := _linked(tiff, file.path))
        _require_whole_set(others)
    planes = find_planes(tiff, chain, recipe)
    first = planes.first
    _require_decodable(first)
    axes = header_axes(planes, are_renamed=recipe.axes is not None)
    palettes = _palettes(planes, tiff, recipe)
    header = Header(
        "TIFF",
        planes.shape if palettes is None else (*planes.shape, palettes[0].shape[1]),
        first.dtype if palettes is None else palettes[0].dtype,
        decoder := Decoder(planes, palettes),
        axes if palettes is None else axes + "S",
        palette=palettes is not None,
        channel_names=planes.channel_names,
        decodes_all=False,
        piece=decoder.piece,
        thickness=planes.lengths.get("Z", math.nan),
        used_options=planes.used_options,
        notices=planes.notices + orientation_notices(first.tags.valueof("Orientation")),
    )
    header.geometry = _geometry(planes, tiff, len(header.axes))
    is_rgb = first.photometric == _RGB or (
        first.photometric == _YCBCR and first.compression in _JPEG
    )
    header.rgb = header.length("S") >= 3 and (is_rgb or palettes is not None)
    header.alpha = header.length("S") > 1 and any(s in _ALPHA for s in first.extrasamples[-1:])
    with suppress(TypeError, ValueError):
        header.no_data = float(first.tags.valueof("GDAL_NODATA"))
    if first.tags.valueof("PhotometricInterpretation") == _WHITE_IS_ZERO:
        header.notices.append(
            "the white-is-zero tag is not applied: values are as stored, so high is dark; "
            "--superlevel takes the dark first"
        )
    return imagej.calibrated(header, tiff.imagej_metadata or {})


def linked_files(path: Path) -> list[Path]:
    """The other files of its OME or Micro-Manager set."""
    with tifffile.TiffFile(path, is_uniform=False, is_lsm=False, is_ndpi=False) as tiff:
        return _linked(tiff, path)


def member_files(path: Path) -> list[Path]:
    """Those that only hold more of its images. A file of another position is an input itself."""
    with tifffile.TiffFile(path, is_uniform=False, is_lsm=False, is_ndpi=False) as tiff:
        images = ome.files_by_image(tiff, path)
    return [file for files in images if path in files for file in files]


def _linked(tiff: Any, path: Path) -> list[Path]:
    files = [file for files in ome.files_by_image(tiff, path) for file in files]
    files += micromanager.files_beside(path) if tiff.is_micromanager else []
    return [file for file in dict.fromkeys(files) if file != path]


def _require_whole_set(paths: Sequence[Path]) -> None:
    """A file that is absent is missed later, if the chosen image has planes in it."""
    for path in filter(Path.exists, paths):
        if not path.is_file():
            raise PpgError(f"{path.name}, of its set, is no plain file; export the set again")
        with path.open("rb") as stream:
            if fault := follow_chain(stream).fault:
                raise damaged("TIFF", f"in {path.name}, of its set, {fault}")


def _require_decodable(page: Any) -> None:
    if page.dtype is None:
        raise PpgError(f"its type of {page.bitspersample}-bit sample is unknown; save it anew")
    require_real(page.dtype)
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise PpgError(f"its compression ({name}) cannot be read; save it with LZW or deflate")
    strips = page.tags.get("StripOffsets")
    if page.size and strips and not page.is_lsm and strips.count != math.prod(page.chunked):
        raise damaged("TIFF", f"{strips.count} strips do not make its {page.imagelength} rows")


def _palettes(planes: Planes, tiff: Any, recipe: Recipe) -> list[np.ndarray] | None:
    """Each page's colours, a row each, in the fewest bits and columns that hold them all."""
    first = planes.first
    # In a stack of channels, a palette is only the colour in which the first is shown.
    if first.photometric != _PALETTE or "C" in planes.axes:
        return None
    if recipe.channel == "index":
        planes.used_options += ("channel",)
        return None
    if np.ndim(first.colormap) != 2 or first.samplesperpixel > 1:
        raise damaged("TIFF", "its palette is missing or does not fit its pixels")
    if tiff.is_imagej or tiff.is_ome:
        planes.notices += _lookup_notices(first.colormap.astype(int))
        return None
    tables = np.stack([page.keyframe.colormap.T for page in planes.pages])
    # TIFF stores 16 bits, which writers fill from 8 in one of these ways.
    for scale in (257, 256):
        if not (tables % scale).any():
            tables = (tables // scale).astype(np.uint8)
            break
    return list(fewest_samples(tables))


def _lookup_notices(colours: np.ndarray) -> list[str]:
    steps = np.diff(colours)
    if (colours == colours[0]).all() and (steps >= 0).all():
        return []
    dark = ", so high is what Fiji shows dark" if (steps <= 0).all() else ""
    return [f"its lookup table is for display, and is not applied: values are as stored{dark}"]


def _geometry(planes: Planes, tiff: Any, count: int) -> Geometry:
    if not (any(map(math.isfinite, planes.lengths.values())) or tiff.is_imagej):
        measure_by_tags(planes, tiff)
    # Pages of any name may prove to be slices, under --axes.
    depth = math.nan if "Z" in planes.axes else planes.lengths.get("Z", math.nan)
    lengths = [planes.lengths.get(letter, depth) for letter in planes.axes]
    return geometry_of("." * count, lengths, planes.unit)
