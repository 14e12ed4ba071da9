"""A few numbers that describe a sample."""

from __future__ import annotations

import math

import numpy as np

from ppg_cli.runtime.kernels import Floats, Longs, index, kernel, subroutine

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


def quantiles(prefix: str, values: Floats, times: Longs) -> Columns:
    """As `numpy.quantile` has them, of a sample that holds each value so many `times`."""
    if not (size := int(times.sum())):
        return {prefix + name: 0.0 for name in QUANTILES}
    places = [share * (size - 1) for share in QUANTILES.values()]
    ranks = np.array([side(place) for place in places for side in (math.floor, math.ceil)])
    kept = np.empty(size)
    kept = kept[: _narrow(values, times, ranks, np.zeros(1 + size // 16, np.int64), kept)]
    kept.sort()
    ends = kept[ranks].reshape(-1, 2).tolist()
    return {
        prefix + name: low + place % 1 * (high - low)
        for name, place, (low, high) in zip(QUANTILES, places, ends, strict=True)
    }


@kernel
def _narrow(values: Floats, times: Longs, ranks: Longs, bins: Longs, kept: Floats) -> int:
    """Keep the values that share a histogram's bin with one of the `ranks`, and count them.

    The ranks become those among what is kept, which is far less to sort.
    """
    low = high = values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    last = len(bins) - 1
    scale = last / max(high - low, 1e-290)
    for i in range(len(values)):
        bins[_bin((values[i] - low) * scale, last)] += times[i]
    seen = dropped = k = 0
    for b in range(len(bins)):
        seen += bins[b]
        if k == len(ranks) or ranks[k] >= seen:
            dropped += bins[b]
            bins[b] = 0
        while k < len(ranks) and ranks[k] < seen:
            ranks[k] -= dropped
            k += 1
    count = 0
    for i in range(len(values)):
        if bins[_bin((values[i] - low) * scale, last)]:
            for _ in range(times[i]):
                kept[index(count)] = values[i]
                count += 1
    return count


@subroutine
def _bin(place: float, last: int) -> int:
    return index(int(place) if place < last else last)


def shares(weights: Floats) -> Floats:
    """The weights over their sum."""
    return weights / (weights.sum() or 1.0)
