"""Filtration values as positions on an axis.

Values may be infinite, near the ends of the floats, or integers that no float tells apart.
Matplotlib draws none of these.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

# As shares of the finite range: how far beyond it infinity lies, and the blank at either end.
_BEYOND, _MARGIN = 0.14, 0.05
# The share of the pixels at either end that may be far out. Among too few, none is.
_TAIL, _FEWEST = 0.005, 64


def usual_range(pixels: NDArray) -> tuple[Any, Any]:
    """The least and the greatest finite value but for those far out, as a hot pixel's is.

    The bulk is all the pixels but half a percent at either end. One is far out if it lies beyond
    the bulk by more than twice the bulk's width. A flat background is not counted in the bulk.
    """
    values = pixels[np.abs(pixels) < math.inf]
    if len(values) < _FEWEST:
        return (values.min(), values.max()) if len(values) else (0, 1)
    tail = math.ceil(_TAIL * len(values))
    low, high = np.partition(values, [tail, -1 - tail])[[tail, -1 - tail]]
    if low == high:
        others = values[values != low]
        least, most = usual_range(others) if len(others) else (low, high)
        return min(low, least), max(high, most)
    reach = 2 * (high.item() - low.item())
    with np.errstate(over="ignore"):
        near = values[(low.item() - reach <= values) & (values <= high.item() + reach)]
    return near.min(), near.max()


class Ruler(NamedTuple):
    """The value x stands at (x − origin) / 10^exponent. Finite ones run from `low` to `high`."""

    origin: float
    exponent: int
    low: float
    high: float
    infinities: tuple[float, ...]
    integral: bool
    unit: str | None = None

    @classmethod
    def of(cls, values: NDArray, integral: bool = False, unit: str | None = None) -> Ruler:
        """A ruler for these values, which leaves ordinary ones as they are."""
        finite = values[np.abs(values) < math.inf]
        ends = np.array([finite.min(), finite.max()] if finite.size else [0, 1], values.dtype)
        least, most = ends.tolist()
        size = max(abs(least), abs(most))
        origin = least if 0 < most - least < 1e-4 * size else 0
        size = most - least if origin else size
        exponent = math.floor(math.log10(size)) if size and not 1e-3 <= size < 1e5 else 0
        infinities = tuple(end for end in (-math.inf, math.inf) if (values == end).any())
        ruler = cls(origin, exponent, 0, 0, infinities, integral and not exponent, unit)
        low, high = ruler.scaled(ends)
        spare = float(low == high)
        return ruler._replace(low=low - spare, high=high + spare)

    def scaled(self, values: NDArray) -> NDArray[np.float64]:
        """The positions of the finite values. Infinite ones stay infinite."""
        shifted = (values - self.origin if self.origin else values).astype(np.float64)
        half = self.exponent // 2  # in two steps, as 10^exponent may be no float
        return shifted / 10.0**half / 10.0 ** (self.exponent - half)

    def __call__(self, values: NDArray) -> NDArray[np.float64]:
        """The positions of all values, with the infinite ones just beyond the rest."""
        beyond = _BEYOND * (self.high - self.low)
        return self.scaled(values).clip(self.low - beyond, self.high + beyond)

    def limits(self, falling: bool = False) -> tuple[float, float]:
        ends = [self.low, self.high, *self(np.array(self.infinities))]
        margin = _MARGIN * (self.high - self.low)
        limits = min(ends) - margin, max(ends) + margin
        return limits[::-1] if falling else limits

    def label(self, name: str) -> str:
        """What the positions of the quantity `name` are."""
        if self.origin:
            name = f"{name} {'−' if self.origin > 0 else '+'} {abs(self.origin)}"
        if self.exponent:
            name = f"{f'({name})' if self.origin else name} / 1e{self.exponent}"
        return f"{name} ({self.unit})" if self.unit and self.unit.isprintable() else name

    def ticks(self) -> tuple[list[float], list[str]]:
        """Where the ticks stand, and what they say."""
        locator = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10], integer=self.integral)
        slack = 0.02 * (self.high - self.low)
        ticks = np.asarray(locator.tick_values(self.low, self.high))
        ticks = ticks[(self.low - slack <= ticks) & (ticks <= self.high + slack)]
        ends = np.array(self.infinities)
        texts = [
            f"{round(x, 12) + 0:.9g}".replace("inf", "∞").replace("-", "−") for x in (*ticks, *ends)
        ]
        return [*ticks, *self(ends)], texts

    def mark(self, axis: Axis, name: str) -> None:
        axis.set_ticks(*self.ticks())
        axis.set_label_text(self.label(name))
