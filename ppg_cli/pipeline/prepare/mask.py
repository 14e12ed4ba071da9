"""The image that --mask names, which must have the shape of the scan."""

from __future__ import annotations

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.recognise import source_of
from ppg_cli.formats.readers.volume import Volume, open_volume
from ppg_cli.images.pixels import Pixels, dimensions
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import report


def mask_for(image: Pixels, given: Any) -> Pixels:
    """`given` is a path or an array."""
    if isinstance(given, str):
        used = image.used if isinstance(image, Volume) else {}
        volume = _opened(given, image.shape, used)
        mask: Pixels = volume
        chosen = {k: v for k, v in volume.used.items() if k in ("key", "frame", "level")}
        alike = [f"it is read with --{name} {value} too" for name, value in chosen.items()]
        for notice in alike + volume.remarks:
            report.notice(f"the mask {Path(given).name}: {notice}")
    else:
        mask = np.asarray(given)
        if mask.dtype.kind not in "biuf":
            raise PpgError(f"the mask holds {mask.dtype} values; give booleans or numbers")
    if mask.shape != image.shape:
        raise PpgError(
            f"the mask is {dimensions(mask.shape) or 'one value'}, and the image is "
            f"{dimensions(image.shape)}; give a mask of the whole image's shape, before any crop"
        )
    return mask


def _opened(path: str, shape: tuple[int, ...], used: dict[str, Any]) -> Volume:
    """Read as it is if that fits, and else with the options that the image was read with."""
    source = source_of(path)
    # The luma of a mask in colour is 0 only where it is black.
    plain: dict[str, Any] = {"channel": "luma", "stack": Path(path).is_dir()}
    if used.keys() - plain.keys():
        with suppress(PpgError):
            if (mask := open_volume(source, Recipe(**plain))).shape == shape:
                return mask
    if "dtype" in used and source.size == math.prod(used.get("shape", ())):
        used = used | {"dtype": "uint8"}  # A raw mask has a byte a pixel, whatever the scan has.
    return open_volume(source, Recipe(**used | plain))
