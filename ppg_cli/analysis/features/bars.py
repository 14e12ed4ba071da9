"""The barcode of one dimension, and its columns.

Some are statistics. The curves sample it over a range of values, each as GUDHI defines it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.features.statistics import Columns, moments, quantiles, shares
from ppg_cli.runtime.kernels import Floats, Ints, Longs, Table, kernel, subroutine

LONGEST = 5
SAMPLES = 32
LANDSCAPES = 3
SIDE = 10  # of the persistence image

CURVE_NAMES = (
    *(f"betti.{i:02}" for i in range(SAMPLES)),
    *(f"landscape.{k + 1}.{i:02}" for k in range(LANDSCAPES) for i in range(SAMPLES)),
    *(f"image.{row:02}.{column:02}" for row in range(SIDE) for column in range(SIDE)),
)


class Bars(NamedTuple):
    """The distinct finite bars with their `times`, and the births of the essential ones.

    Values are the image's own. They are sorted, so that equal barcodes give equal sums to the last
    bit.
    """

    birth: Floats
    death: Floats
    times: Longs
    essential: Floats

    @classmethod
    def of(cls, birth: Floats, death: Floats) -> Bars:
        times = np.zeros(len(birth), np.int64)
        slots = np.full(2 << len(birth).bit_length(), -1, np.int32)
        _count_equal(birth.view(np.uint64), death.view(np.uint64), slots, times)
        finite = np.isfinite(death)
        kept = np.flatnonzero(finite & (times > 0))
        # Complex numbers sort by both parts, and in linear time if nearly in order, as nodes are.
        kept = kept[np.argsort(birth[kept] + 1j * death[kept], kind="stable")]
        return cls(birth[kept], death[kept], times[kept], np.sort(birth[~finite]))

    @property
    def length(self) -> Floats:
        return np.abs(self.death - self.birth)


@kernel
def _count_equal(
    birth: NDArray[np.uint64], death: NDArray[np.uint64], slots: Ints, times: Longs
) -> None:
    """Count each bar at the first that has its bits. `slots` is a hash table of those."""
    odd, half = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)
    for bar in range(len(birth)):
        mixed = (birth[bar] ^ birth[bar] >> half) * odd + death[bar]
        slot = np.int64((mixed ^ mixed >> half) * odd >> half)
        while True:
            slot &= len(slots) - 1
            if slots[slot] < 0:
                slots[slot] = bar
            first = slots[slot]
            if birth[first] == birth[bar] and death[first] == death[bar]:
                break
            slot += 1
        times[first] += 1


def bar_columns(bars: Bars) -> Columns:
    """Counts, the entropy −Σ p log p of the bars' shares p of the total length, and statistics."""
    birth, death, times, essential = bars
    length = bars.length
    total = (length * times).sum()
    plain, weighted = shares(times.astype(np.float64)), shares(length * times)
    found = {
        "count": times.sum(),
        "essential.count": len(essential),
        "essential.birth": essential.sum() / max(len(essential), 1),
        "total_length": total,
        "entropy": (weighted * (np.log(total or 1) - np.log(length))).sum(),
    }
    samples = {"birth": birth, "death": death, "middle": (birth + death) / 2, "length": length}
    for name, values in samples.items():
        found |= moments(f"{name}.", values, plain) | quantiles(f"{name}.", values, times)
        found |= moments(f"{name}.weighted_", values, weighted)
    top = np.argpartition(length, -LONGEST)[-LONGEST:] if len(length) > LONGEST else slice(None)
    longest = [*np.sort(np.repeat(length[top], times[top]))[: -LONGEST - 1 : -1], *[0.0] * LONGEST]
    return found | {f"longest.{k + 1}": longest[k] for k in range(LONGEST)}


class Ranges(NamedTuple):
    """The least and the greatest finite value of some barcodes, and their greatest length."""

    low: float = math.inf
    high: float = -math.inf
    longest: float = 0.0

    @classmethod
    def of(cls, birth: Floats, death: Floats) -> Ranges:
        death = np.where(np.isfinite(death), death, birth)
        with np.errstate(over="ignore"):
            longest = np.abs(death - birth).max(initial=0)
        low = min(birth.min(initial=math.inf), death.min(initial=math.inf))
        high = max(birth.max(initial=-math.inf), death.max(initial=-math.inf))
        return cls(float(low) + 0.0, float(high) + 0.0, float(longest))  # never −0.0

    @classmethod
    def around(cls, parts: Iterable[Ranges]) -> Ranges:
        lows, highs, lengths = zip(cls(), *parts, strict=True)
        return cls(min(lows), max(highs), max(lengths))

    def widened(self) -> Ranges:
        """With room for samples, even if there was one value or none."""
        low, high = (self.low, self.high) if self.low <= self.high else (0.0, 0.0)
        if high - low < 1e-300:
            margin = max(abs(low), 1.0) / 2
            low, high = low - margin, high + margin
        return Ranges(low, high, self.longest or high - low)

    @property
    def grid(self) -> Floats:
        """Where curves are sampled. The ends are left out, as every landscape is 0 there."""
        return np.linspace(self.low, self.high, SAMPLES + 2)[1:-1]

    @property
    def births(self) -> Floats:
        """The columns of the persistence image."""
        return np.linspace(self.low, self.high, SIDE)

    @property
    def lengths(self) -> Floats:
        """Its rows."""
        return np.linspace(0, self.longest, SIDE)

    @property
    def bandwidth(self) -> float:
        """Half the step between its columns."""
        return (self.high - self.low) / (2 * (SIDE - 1))


def curves(bars: Bars, ranges: Ranges, superlevel: bool) -> Floats:
    """The values of the columns `CURVE_NAMES`.

    - The Betti curve counts the classes that have been born at t, and have not died.
    - The k-th landscape is the k-th greatest of the bars' tents √2 · min(|t − b|, |d − t|).
    - The image is Σ length · (a normal density about (birth, length)), with a row for each length.
    """
    grid, heights = ranges.grid, np.zeros((SAMPLES, LANDSCAPES))
    sign = -1 if superlevel else 1
    betti = np.count_nonzero(sign * bars.essential <= sign * grid[:, None], axis=1)
    left, right = (bars.death, bars.birth) if superlevel else (bars.birth, bars.death)
    _sweep(left, right, bars.birth, bars.times, grid, betti, heights)
    return np.concatenate([betti, math.sqrt(2) * heights.T, _image(bars, ranges)], axis=None)


@kernel
def _sweep(
    left: Floats,
    right: Floats,
    birth: Floats,
    times: Longs,
    grid: Floats,
    betti: Longs,
    heights: Table[np.float64],
) -> None:
    """Count the bars over each value of the grid, and keep their greatest tents, falling."""
    i = 0
    for bar in range(len(left)):
        # Bars come nearly in order, so the first sample under one is near that of the last.
        while i > 0 and grid[i - 1] >= left[bar]:
            i -= 1
        while i < len(grid) and grid[i] <= right[bar]:
            tent = min(grid[i] - left[bar], right[bar] - grid[i])
            if tent > 0 or grid[i] == birth[bar]:
                betti[i] += times[bar]
            if tent > heights[i, LANDSCAPES - 1]:
                for _ in range(min(times[bar], LANDSCAPES)):
                    rest = tent
                    for k in range(LANDSCAPES):
                        heights[i, k], rest = max(heights[i, k], rest), min(heights[i, k], rest)
            i += 1


def _image(bars: Bars, ranges: Ranges) -> Floats:
    sigma, length, total = ranges.bandwidth, bars.length, np.zeros((SIDE, SIDE))
    with np.errstate(over="ignore"):  # far outside the ranges, where a bell is 0 anyway
        x, y = (bars.birth - ranges.low) / sigma, length / sigma
        step = ranges.longest / (SIDE - 1) / sigma
        _add_bells(x, y, length * bars.times, step, np.zeros(SIDE), np.zeros(SIDE), total)
        return np.minimum(total / sigma / sigma / (2 * math.pi), np.finfo(float).max)


@kernel
def _add_bells(
    x: Floats,
    y: Floats,
    weight: Floats,
    step: float,
    across: Floats,
    up: Floats,
    total: Table[np.float64],
) -> None:
    """In units of the bandwidth, columns are 2 apart and rows `step`. Equal x share their bell."""
    decay = math.exp(-step * step)
    for bar in range(len(x)):
        _add_bell(y[bar], weight[bar], step, decay, up)
        if bar + 1 == len(x) or x[bar + 1] != x[bar]:
            _add_bell(x[bar], 1.0, 2.0, math.exp(-4.0), across)
            for row in range(SIDE):
                height, line = up[row], total[row]
                for column in range(SIDE):
                    line[column] += height * across[column]
            for k in range(SIDE):
                up[k] = across[k] = 0.0


@subroutine
def _add_bell(centre: float, weight: float, step: float, decay: float, samples: Floats) -> None:
    """Add weight · exp(−(k · step − centre)²/2). Its ratios fall by `decay`, or exp(−step²)."""
    if abs(centre) < 40:  # else it is below 1e-100 at every sample
        bell, ratio = weight * math.exp(-centre * centre / 2), math.exp(step * (centre - step / 2))
        for k in range(SIDE):
            samples[k] += bell
            bell *= ratio
            ratio *= decay
