"""Heights: a filtration's values on a scale where the noise is within ±1.

Noise within ±ε can only swap values that are less than 2ε apart. So a gap between consecutive
values may be cut down to 4ε, and nothing changes but the numbers, which become small enough for a
float64 to hold the noise beside them, be the values 2⁶³ or 10³⁰⁰. For ε = 0 every gap is cut: the
noise then shuffles equal values, and never swaps distinct ones.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ppg_cli.reduction.simplify import persistence

WIDEST_GAP = 4.0


def heights_of(values: NDArray, superlevel: bool, noise: float) -> NDArray[np.float64]:
    """Heights ascend as the values enter. What never enters is at +inf."""
    distinct, rank = np.unique(values, return_inverse=True)
    with np.errstate(over="ignore", divide="ignore"):
        gaps = np.minimum(persistence(distinct[:-1], distinct[1:]) / float(noise), WIDEST_GAP)
    heights = np.concatenate([[0.0], np.cumsum(gaps)]) * (-1 if superlevel else 1)
    heights[distinct == (-np.inf if superlevel else np.inf)] = np.inf
    return heights[rank].reshape(values.shape)
