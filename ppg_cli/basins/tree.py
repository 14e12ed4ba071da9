"""The graph of the minima: when each dies, which keep a basin, and when the image percolates."""

from __future__ import annotations

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ppg_cli.reduction.cubical.components import elder_rule, find
from ppg_cli.runtime.kernels import Flags, Floats, Ints, Longs, Table, kernel


class Landings(NamedTuple):
    """The least height at which the catchment of a minimum reaches a face of the image."""

    face: NDArray[np.int8]
    minimum: Ints
    height: Floats

    @classmethod
    def lowest(cls, face: int, sinks: Ints, heights: Floats) -> Self:
        distinct, which = np.unique(sinks, return_inverse=True)
        lowest = np.full(len(distinct), math.inf)
        np.minimum.at(lowest, which, heights)
        return cls(np.full(len(distinct), face, np.int8), distinct, lowest)


def spanning_forest(heights: Floats, ranks: Longs, ends: NDArray, count: int) -> Longs:
    """The passes that join two parts, in order. No other can matter, whichever minima are kept.

    The sort is stable, so the passes of one pixel stay in their order.
    """
    order = np.lexsort((ranks, heights))
    killer, _ = elder_rule(ends[order].astype(np.int32), count, backwards=False)
    return order[np.sort(killer[killer >= 0])]


class MergeTree(NamedTuple):
    """The minima in order, after an entry 0 that nothing joins; and their spanning forest."""

    height: Floats
    rank: Longs
    pass_height: Floats
    pass_ends: Table[np.int32]
    landings: Landings

    def deaths(self) -> Floats:
        killer, _ = elder_rule(self.pass_ends, len(self.height), backwards=False)
        return np.append(self.pass_height, math.inf)[killer]

    def parts(self, cut: float, kept: Flags | None = None) -> Ints:
        """For each minimum, the oldest that it is joined to below the cut.

        Two parts that each hold a `kept` minimum are never joined.
        """
        roots = np.arange(len(self.height), dtype=np.int32)
        below = self.pass_ends[: np.searchsorted(self.pass_height, cut)]
        _join(below, np.zeros(len(roots), bool) if kept is None else kept, roots)
        return roots

    def percolation(self, axis: int) -> float:
        """The least height up to which the pixels join the two faces across an axis."""
        roots = np.arange(len(self.height), dtype=np.int32)
        first, last = self._reach(axis)
        return _percolate(self.pass_height, self.pass_ends, first, last, roots)

    def spanning(self, axis: int, cut: float) -> Ints:
        """The oldest minimum of each part below the cut that joins those two faces."""
        parts = self.parts(cut)
        return np.intersect1d(*(parts[reach < cut] for reach in self._reach(axis)))

    def _reach(self, axis: int) -> Floats:
        """For the two faces, the height at which each catchment lands there."""
        reach, (face, minimum, height) = np.full((2, len(self.height)), math.inf), self.landings
        own = face // 2 == axis
        np.minimum.at(reach, (face[own] % 2, minimum[own]), height[own])
        return reach


@kernel
def _join(ends: Table[np.int32], kept: Flags, roots: Ints) -> None:
    """A part that holds a kept minimum has it for its root: an older one would have died sooner."""
    for k in range(len(ends)):
        a, b = find(roots, ends[k, 0]), find(roots, ends[k, 1])
        if not kept[max(a, b)]:
            roots[max(a, b)] = min(a, b)
    for minimum in range(len(roots)):
        find(roots, minimum)


@kernel
def _percolate(
    heights: Floats, ends: Table[np.int32], first: Floats, last: Floats, roots: Ints
) -> float:
    least = math.inf
    for minimum in range(len(roots)):
        least = min(least, max(first[minimum], last[minimum]))
    for k in range(len(ends)):
        a, b = find(roots, ends[k, 0]), find(roots, ends[k, 1])
        roots[b], first[a], last[a] = a, min(first[a], first[b]), min(last[a], last[b])
        least = min(least, max(heights[k], first[a], last[a]))
    return least


def persistences(births: Floats, deaths: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(deaths > births, deaths - births, 0)


def threshold_at_gap(lives: Floats) -> float:
    """A round number within the gap that best parts the long persistences from the short.

    A gap counts for its width, times the share of the persistence above it that it takes: so
    neither the spread of the long ones wins, nor the ratios among the very short. And it counts a
    little more for having many above it, so that one outlier is not taken for all that there is.
    The last gap reaches down to 0, and wins in an image without noise.
    """
    above = np.sort(lives[(lives > 0) & np.isfinite(lives)])[::-1]
    if not len(above):
        return 0.0
    widths = above - np.append(above[1:], 0)
    best = np.argmax(widths / above[0] * (widths / above) * np.log(np.arange(len(above)) + 2))
    width = float(widths[best])
    middle = float(above[best]) - width / 2
    return round(middle, -math.floor(math.log10(width) - math.log10(2)))
