"""An image as the page holds it: a byte for each pixel, of no more pixels than fit."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.view.page.levels import Levels
from ppg_cli.view.page.packing import packed, sampled, thinnings

MAX_BYTES = 11_000_000


def picture_data(filtration: CubicalFiltration, ends: NDArray) -> tuple[dict[str, Any], Levels]:
    """The image and its levels, which span the nodes' `ends` even if thinning drops them."""
    ends = ends[np.abs(ends) < np.inf].astype(filtration.pixels.dtype)
    for steps in thinnings(filtration.shape):
        sample = sampled(filtration.pixels, steps)
        levels = Levels.of(np.append(sample, ends), filtration.superlevel)
        pixels = packed(levels.entering(sample).astype(np.uint8))
        if len(pixels) <= MAX_BYTES:
            break
    lengths, unit = filtration.scale() or ([1.0] * len(filtration.shape), None)
    return {
        "shape": filtration.shape,
        "voxel": lengths,
        "unit": unit,
        "held": {"shape": sample.shape, "steps": steps, "pixels": pixels},
    }, levels
