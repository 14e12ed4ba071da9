"""Keeping only the nodes of persistence > τ.

An edge leads to a longer bar than it leaves, so these nodes keep all their edges.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.filtration import Located
from ppg_cli.images.metric import threshold
from ppg_cli.reduction.reduction import Intervals, Reduction, Transitions, positions_among
from ppg_cli.runtime.kernels import Flags


def simplified(reduction: Reduction, tau: float) -> Reduction:
    """The reduction with its nodes of persistence > τ alone. R and V stay whole."""
    if not tau:
        return reduction
    born, died = reduction.located()
    least = threshold(tau, reduction.filtration.preparation)
    keep = long_lived(born.values, died.values, reduction.intervals.death_cell < 0, least)
    rows = np.flatnonzero(keep)
    return replace(
        reduction,
        intervals=Intervals._make(column[rows] for column in reduction.intervals),
        W=among(reduction.W, keep),
        simplify=tau,
        ends=[
            Located(names[rows], None if pixels is None else pixels[rows], values[rows])
            for names, pixels, values in (born, died)
        ],
    )


def persistence(birth: NDArray, death: NDArray) -> NDArray[np.float64]:
    """|death − birth|, rounded once, as a graph gives it. Equal infinities give 0."""
    low, high = np.minimum(birth, death), np.maximum(birth, death)
    if low.dtype.kind != "f":
        # A difference that overflows is still right when read as unsigned.
        return (high - low).view(f"u{low.itemsize}").astype(np.float64)
    with np.errstate(over="ignore"):
        return np.subtract(high, low, out=np.zeros(len(low)), where=low != high, dtype=np.float64)


def lasts_beyond(birth: NDArray, death: NDArray, tau: float) -> Flags:
    """Whether the persistence exceeds τ. Neither τ nor a difference of integers is rounded."""
    if tau < 2**53 or tau == math.inf:
        return persistence(birth, death) > tau
    if birth.dtype.kind == "f":
        return persistence(birth, death).astype(object) > tau
    return np.abs(death.astype(object) - birth.astype(object)) > tau


def long_lived(birth: NDArray, death: NDArray, essential: Flags, tau: float) -> Flags:
    return essential | lasts_beyond(birth, death, tau)


def among(W: Transitions, keep: Flags) -> Transitions:
    """The edges of the `long_lived` nodes, with ids that count those alone."""
    if keep.all():
        return W
    ids, edges = positions_among(keep), np.flatnonzero(keep.take(W.source))
    return Transitions(ids[W.source[edges]], ids[W.target[edges]], W.weight[edges])
