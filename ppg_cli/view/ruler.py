"""Filtration values as positions on an axis.

Values may be infinite, near the ends of the floats, or integers that no float tells apart.
Matplotlib draws none of these.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

# As shares of the finite range: how far beyond it infinity lies, and the blank at either end.
_BEYOND, _MARGIN = 0.14, 0.05
# The share of the pixels at either end that may be far out. Among too few, none is.
_TAIL, _FEWEST = 0.005, 64
# Far-out values are squeezed if they would leave the others less than this share of an axis. They
# then get a strip, whose width is a share of the others'.
_CRAMPED, _STRIP = 0.1, 0.2
_LETTER = 0.06  # inches, in a tick's label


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
    """The value x stands at (x − origin) / 10^exponent. Finite ones run from `low` to `high`.

    A `broken` one has `knots`: the least value so scaled, the ends of the usual range, and the
    greatest. What lies beyond the usual range is squeezed.
    """

    origin: float
    exponent: int
    low: float
    high: float
    infinities: tuple[float, ...]
    integral: bool
    unit: str | None = None
    knots: tuple[float, ...] = ()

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

    @classmethod
    def broken(cls, values: NDArray, integral: bool = False, unit: str | None = None) -> Ruler:
        """As `of`, but a hot pixel's value does not push all others into a corner."""
        whole = cls.of(values, integral, unit)
        least, most = usual_range(at := whole.scaled(values))
        if not 0 < most - least < _CRAMPED * (whole.high - whole.low):
            return whole
        ruler = cls.of(values[((least <= at) & (at <= most)) | np.isinf(at)], integral, unit)
        with np.errstate(over="ignore"):
            finite = ruler.scaled(values[np.isfinite(at)])
        if not np.isfinite(finite).all():
            return whole
        knots = finite.min(), ruler.low, ruler.high, finite.max()
        below, above = _STRIP * (ruler.high - ruler.low) * (np.diff(knots)[::2] > 0)
        return ruler._replace(low=ruler.low - below, high=ruler.high + above, knots=knots)

    def scaled(self, values: NDArray) -> NDArray[np.float64]:
        """The positions of the finite values. Infinite ones stay infinite."""
        shifted = (values - self.origin if self.origin else values).astype(np.float64)
        half = self.exponent // 2  # in two steps, as 10^exponent may be no float
        return shifted / 10.0**half / 10.0 ** (self.exponent - half)

    def __call__(self, values: NDArray) -> NDArray[np.float64]:
        """The positions of all values, with the infinite ones just beyond the rest."""
        beyond = _BEYOND * (self.high - self.low)
        if self.knots:
            at, places = self.scaled(values), (self.low, *self.knots[1:3], self.high)
            return np.interp(at, self.knots, places, self.low - beyond, self.high + beyond)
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

    def ticks(self, most: int = 6) -> tuple[list[float], list[str]]:
        """Where the ticks stand, and what they say."""
        locator = MaxNLocator(most, steps=[1, 2, 2.5, 5, 10], integer=self.integral)
        slack = 0.02 * (self.high - self.low)
        low, high = self.knots[1:3] or (self.low, self.high)
        ticks = np.asarray(locator.tick_values(low, high))
        ticks = ticks[(low - slack <= ticks) & (ticks <= high + slack)]
        ends = np.array(self.infinities)
        texts = {x: f"{round(x, 12) + 0:.9g}" for x in ticks}
        texts |= {end: f"{farthest:.5g}" for _, end, farthest in self.strips}
        texts |= dict(zip(self(ends), map(str, ends), strict=True))
        return list(texts), [text.replace("inf", "∞").replace("-", "−") for text in texts.values()]

    @property
    def strips(self) -> list[tuple[float, float, float]]:
        """Where each begins and ends, and the value at its end."""
        if not self.knots:
            return []
        least, low, high, most = self.knots
        return [
            own for own in ((low, self.low, least), (high, self.high, most)) if own[0] != own[1]
        ]

    def mark(self, axis: Axis, name: str) -> None:
        ticks, texts = self.ticks()
        if isinstance(axis, XAxis) and len(ticks) > 2:
            inches = axis.axes.bbox.width / axis.axes.figure.dpi
            room = inches * (ticks[1] - ticks[0]) / np.ptp(self.limits())
            if room < _LETTER * (1 + max(map(len, texts))):
                ticks, texts = self.ticks(3)
        axis.set_ticks(ticks, texts)
        axis.set_label_text(self.label(name))
        span = axis.axes.axvspan if isinstance(axis, XAxis) else axis.axes.axhspan
        for start, end, _ in self.strips:
            span(start, end, color="0.93", lw=0, zorder=-1)
