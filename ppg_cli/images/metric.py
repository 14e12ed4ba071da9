"""Distances between voxels of any size, such that equal distances come out equal.

Summed in floats, (3s)² + (4s)² and (5s)² differ in their last bit, and each such difference would
be a bar. So squares are summed exactly, in a unit that fits the voxel, and are scaled at the end.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Headers hold sizes in 32 bits, or as the lengths of turned axes. So within this, two are one.
_SAME = 1e-6
# The most units to a side, for the squares of long distances to stay exact.
_MOST_UNITS = 2**14
# Sums of multiples of this are exact up to a distance of 1,400 voxels.
_QUANTUM = 2.0**-32
# More than scaling rounds a persistence by, and less than two that differ ever come near.
SLACK = 1e-11


class Metric(NamedTuple):
    """An offset of k[a] voxels along each axis a has the length unit · √(Σ weights[a] · k[a]²)."""

    weights: tuple[float, ...]
    unit: float

    @classmethod
    def of(cls, sizes: Sequence[float], shape: Sequence[int] | None = None) -> Metric:
        """The weights are whole if the sizes are in a simple ratio, and all 1 for cubes."""
        spanned = [s for s, n in zip(sizes, shape or [2] * len(sizes), strict=True) if n > 1]
        least = min(spanned or sizes)
        # No distance runs along an axis of one voxel, so its size is of no account.
        ratios = [
            min((own for own in spanned if math.isclose(own, s, rel_tol=_SAME)), default=least)
            / least
            for s in sizes
        ]
        simple = [Fraction(ratio).limit_denominator(1000) for ratio in ratios]
        parts = math.lcm(*(fraction.denominator for fraction in simple))
        is_close = (math.isclose(*pair, rel_tol=1e-13) for pair in zip(simple, ratios, strict=True))
        if max(simple) * parts <= _MOST_UNITS and all(is_close):
            return cls(tuple(float(fraction * parts) ** 2 for fraction in simple), least / parts)
        if len(set(ratios)) == len(ratios):  # then no two offsets have one length
            return cls(tuple(ratio**2 for ratio in ratios), least)
        return cls(tuple(round(ratio**2 / _QUANTUM) * _QUANTUM for ratio in ratios), least)

    @property
    def is_whole(self) -> bool:
        return all(weight % 1 == 0 for weight in self.weights)

    def in_units(self, distances: NDArray) -> NDArray[np.float64]:
        """Signed distances as they are where the unit is 1: to the last bit, if `is_whole`."""
        scaled = np.asarray(distances, float) / self.unit
        if not self.is_whole:
            return scaled
        roots = np.copysign(np.sqrt(np.rint(scaled**2)), scaled)
        return np.where(np.isclose(roots, scaled, SLACK, 0), roots, scaled)


def threshold(tau: float, preparation: Mapping[str, Any]) -> float:
    """What a persistence must exceed to count as more than τ, in an image that was so prepared.

    A bar from 2 to 3 voxels is one voxel long, though 3s − 2s may round to a little more than s.
    """
    return tau * (1 + SLACK) if "spacing" in preparation else tau
