"""The image that --mask names, on the grid of the scan."""

from __future__ import annotations

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.recognise import source_of
from ppg_cli.formats.readers.volume import Volume, open_volume
from ppg_cli.images.geometry import Geometry
from ppg_cli.images.pixels import Pixels, dimensions, pieces
from ppg_cli.images.sampling import Sampling
from ppg_cli.images.turning import onto_grid
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import report


def mask_for(
    given: Any, shape: tuple[int, ...], grid: Geometry, sampling: Sampling, used: dict[str, Any]
) -> Pixels:
    """The part of a mask that `sampling` keeps. `given` is a path or an array.

    The scan has `shape`, lies at `grid`, and was read with the options `used`.
    """
    name = "the mask"
    if isinstance(given, str):
        name += f" {Path(given).name}"
        volume = _opened(given, shape, used)
        mask = onto_grid(volume, volume.geometry, shape, grid, name)
        chosen = {k: v for k, v in volume.used.items() if k in ("key", "frame", "level")}
        alike = [f"it is read with --{name} {value} too" for name, value in chosen.items()]
        for notice in alike + volume.remarks:
            report.notice(f"{name}: {notice}")
    else:
        mask = np.asarray(given)
        if mask.dtype.kind not in "biuf":
            raise PpgError(f"the mask holds {mask.dtype} values; give booleans or numbers")
    if mask.shape != shape:
        raise PpgError(
            f"the mask is {dimensions(mask.shape) or 'one value'}, and the image is "
            f"{dimensions(shape)}; give a mask of the whole image's shape, before any crop"
        )
    kept = sampling.cropped(mask)
    # The first 0 ends the search, so the rest of a sound mask is seldom read.
    if all(np.all(part[box]) for part in (kept, mask) for box in pieces(part.shape)):
        report.notice(f"{name} keeps every pixel: only a 0 masks one, and it has none")
    return kept


def _opened(path: str, shape: tuple[int, ...], used: dict[str, Any]) -> Volume:
    """Read as it is if that fits, and else with the options that the image was read with."""
    source = source_of(path)
    # The luma of a mask in colour is 0 only where it is black.
    plain: dict[str, Any] = {"channel": "luma", "stack": Path(path).is_dir()}
    if used.keys() - plain.keys():
        with suppress(PpgError):
            mask = open_volume(source, Recipe(**plain))
            if sorted(mask.shape) == sorted(shape):
                return mask
    if "dtype" in used and source.size == math.prod(used.get("shape", ())):
        used = used | {"dtype": "uint8"}  # A raw mask has a byte a pixel, whatever the scan has.
    return open_volume(source, Recipe(**used | plain))
