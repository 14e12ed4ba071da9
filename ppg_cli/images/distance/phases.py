"""Which voxels are solid, which are pores, and which are masked."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.images.steps import has_value
from ppg_cli.images.tiling import Window
from ppg_cli.runtime import report

# The last two are masks: voxels of −∞ and of +∞.
PORE, SOLID, BELOW, ABOVE = range(4)


class Census(NamedTuple):
    """What a slab of an image holds."""

    phases: set[int]
    values: set[float]  # those of the solid's values that occur
    low: float  # of the voxels that are not masked
    high: float
    nan: list[int] | None  # the first one's position


@dataclass(frozen=True)
class Solid:
    """The voxels above a threshold, or else those of some values."""

    threshold: float | None
    values: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.threshold is not None and not math.isfinite(self.threshold):
            raise PpgError(
                f"the threshold is {self.threshold}; give --signed-distance a finite number"
            )

    def segment(self, window: Window, slab: NDArray) -> tuple[NDArray[np.uint8], Census]:
        """The phase of each voxel of a slab across the first axis."""
        slab = slab.view(np.uint8) if slab.dtype == bool else slab
        is_solid, found = self._select(slab)
        phases = np.ascontiguousarray(is_solid).view(np.uint8)
        low, high, nan = slab.min(), slab.max(), None
        if np.isnan(low):
            first, *rest = map(int, np.unravel_index(np.isnan(slab).argmax(), slab.shape))
            nan = [window.box[0].start + first, *rest]
        if np.isfinite(low) and np.isfinite(high):
            present = {int(phases.min()), int(phases.max())}
        else:
            phases[slab == -np.inf], phases[slab == np.inf] = BELOW, ABOVE
            present = {phase for phase in range(4) if (phases == phase).any()}
            low = slab.min(where=phases < BELOW, initial=np.inf)
            high = slab.max(where=phases < BELOW, initial=-np.inf)
        return phases, Census(present, found, float(low), float(high), nan)

    def _select(self, slab: NDArray) -> tuple[NDArray, set[float]]:
        # Integers are compared as integers, since a float cannot tell large ones apart.
        is_float = slab.dtype.kind == "f"
        if (threshold := self.threshold) is not None:
            return slab > (np.float64(threshold) if is_float else math.floor(threshold)), set()
        is_solid, found = np.zeros(slab.shape, bool), set()
        for value in self.values:
            if (matches := has_value(slab, value)).any():
                is_solid |= matches
                found.add(value)
        return is_solid, found

    def check(self, slabs: list[Census]) -> set[int]:
        """The phases that occur. Both the solid and the pores must, unless all is masked."""
        if nan := next((slab.nan for slab in slabs if slab.nan), None):
            raise PpgError(f"the value at {nan} is NaN; replace it, or mask it with inf")
        phases = {phase for slab in slabs for phase in slab.phases}
        if (SOLID in phases) != (PORE in phases):
            low, high = min(slab.low for slab in slabs), max(slab.high for slab in slabs)
            given, rule = f"with --phase {_listed(self.values)}", "those that --phase names"
            if self.threshold is not None:
                given, rule = f"at the threshold {self.threshold:g}", "those above the threshold"
            raise PpgError(
                f"every voxel is {'solid' if SOLID in phases else 'pore'} {given}, so there is no "
                f"distance to measure; the values run from {low:g} to {high:g}, "
                f"and {rule} are solid"
            )
        if absent := tuple(v for v in self.values if not any(v in slab.values for slab in slabs)):
            report.notice(f"no voxel has the value of --phase {_listed(absent)}")
        return phases


def _listed(values: tuple[float, ...]) -> str:
    return ", ".join(f"{value:.15g}" for value in values)
