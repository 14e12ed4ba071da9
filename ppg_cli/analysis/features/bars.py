"""The barcode of one dimension, and the columns that need no range."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.features.statistics import Columns, moments, quantiles, shares
from ppg_cli.runtime.kernels import Floats, Ints, Longs, kernel

LONGEST = 5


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
