"""The values at which the slider stops. A pixel or a node is known by the stop at which it enters.

So what the page shows at a stop is exact, whatever the type of the values.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.view.ruler import Ruler

_BYTE = 256


class Levels(NamedTuple):
    """`values` ascend. If `exact`, they are all that there are."""

    values: NDArray
    falling: bool
    exact: bool

    @classmethod
    def of(cls, values: NDArray, falling: bool) -> Levels:
        """All the finite values, or as many as a byte can number, about evenly spaced."""
        values = np.unique(values)
        most = _BYTE - int((values == (-math.inf if falling else math.inf)).any())
        values = values[(-math.inf < values) & (values < math.inf)]
        if not len(values):
            return cls(np.zeros(1), falling, True)
        if len(values) <= most:
            return cls(values, falling, True)
        at = Ruler.of(values).scaled(values)
        chosen = np.searchsorted(at, np.linspace(at[0], at[-1], most)[:-1])
        return cls(values[np.union1d(chosen, [len(values) - 1])], falling, False)

    @property
    def stops(self) -> NDArray:
        return self.values[::-1] if self.falling else self.values

    def entering(self, values: NDArray) -> NDArray[np.intp]:
        """The first stop by which each value has entered, or the number of stops if none."""
        passed = np.searchsorted(self.values, values, "right" if self.falling else "left")
        return len(self.values) - passed if self.falling else passed


def written(value: Any, ruler: Ruler) -> str:
    """A value with the digits that tell it from others on this ruler."""
    if abs(value) == math.inf:
        return "∞" if value > 0 else "−∞"
    if isinstance(value, int) or (value % 1 == 0 and abs(value) < 1e16):
        text = str(int(value))
    else:
        text = repr(value) if ruler.origin else f"{value:.6g}"
    return text.replace("-", "−")
