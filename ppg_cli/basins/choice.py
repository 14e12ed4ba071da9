"""Which minima keep a basin."""

from __future__ import annotations

import math

import numpy as np

from ppg_cli.runtime.kernels import Flags, Floats


def persistences(births: Floats, deaths: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(deaths > births, deaths - births, 0)


def kept_minima(births: Floats, deaths: Floats, cut: float, tau: float, top: int | None) -> Flags:
    """Of those below the cut, the ones that are selected or still alive there."""
    lives = np.where(births < cut, persistences(births, deaths), 0)
    kept = lives > tau
    if top is not None:
        kept[np.argsort(-lives, kind="stable")[top:]] = False
    return kept | ((births < cut) & (deaths >= cut))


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
