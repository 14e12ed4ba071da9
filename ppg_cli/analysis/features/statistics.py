"""A few numbers that describe a sample."""

from __future__ import annotations

import math

import numpy as np

from ppg_cli.runtime.kernels import Floats, kernel

Columns = dict[str, float]

QUANTILES = {"min": 0, "q10": 0.1, "q25": 0.25, "median": 0.5, "q75": 0.75, "q90": 0.9, "max": 1}
# A spread below this share of the mean is rounding, and has no skew.
ROUNDING = 1e-12


def moments(prefix: str, values: Floats, weights: Floats) -> Columns:
    """The mean μ, the deviation σ and the skew E(x − μ)³/σ³, under `weights` that sum to 1."""
    mean, std, skew = _moments(values, weights) if len(values) else (0.0, 0.0, 0.0)
    return {f"{prefix}mean": mean, f"{prefix}std": std, f"{prefix}skew": skew}


@kernel
def _moments(values: Floats, weights: Floats) -> tuple[float, float, float]:
    shift = reach = 0.0  # from the first value, so that equal values have exactly their mean
    for i in range(len(values)):
        shift += weights[i] * (values[i] - values[0])
        reach = max(reach, abs(values[i] - values[0]))
    mean, scale = values[0] + shift, 1 / max(reach, 1e-300)  # at which no power overflows
    square = cube = 0.0
    for i in range(len(values)):
        x = (values[i] - mean) * scale
        square += weights[i] * x * x
        cube += weights[i] * x * x * x
    std = math.sqrt(square) / scale
    return mean, std, cube / square / math.sqrt(square) if std > ROUNDING * abs(mean) else 0.0


def quantiles(prefix: str, ordered: Floats) -> Columns:
    """Of a sorted sample. `numpy.quantile` gives the same, in several times as long as a sort."""
    ordered = ordered if len(ordered) else np.zeros(1)
    found = {}
    for name, share in QUANTILES.items():
        below, rest = divmod(share * (len(ordered) - 1), 1)
        low, high = ordered.item(int(below)), ordered.item(int(below) + (rest > 0))
        found[prefix + name] = low + rest * (high - low)
    return found


def shares(weights: Floats) -> Floats:
    """The weights over their sum."""
    return weights / (weights.sum() or 1.0)
