"""Lazy images that are made from others. None reads more than a piece of its source at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ppg_cli.errors import PpgError
from ppg_cli.images.pixels import EXACT_INTEGERS, Box, Pixels, box_shape, magnitude
from ppg_cli.runtime import report
from ppg_cli.runtime.boxes import box_ranges

_PIECE = 1 << 22  # pixels of the source

Ranges = tuple[range, ...]


@dataclass(frozen=True, eq=False)
class Derived:
    """`Pixels` made from `source`, by default of its shape and type."""

    source: Pixels

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape

    @property
    def dtype(self) -> np.dtype:
        return self.source.dtype

    def __getitem__(self, box: Box, /) -> NDArray:
        ranges = tuple(box_ranges(self.shape, box))
        values = np.empty([len(part) for part in ranges], self.dtype)
        if values.size:
            self._fill(values, ranges)
        return values

    def needs(self, ranges: Ranges) -> Box:
        """The source's box from which these pixels are made."""
        return tuple(slice(part.start, part.stop) for part in ranges)

    def make(self, values: NDArray, box: Box) -> NDArray:
        """From the values in that box."""
        raise NotImplementedError

    def _fill(self, out: NDArray, ranges: Ranges) -> None:
        box = self.needs(ranges)
        if out.size == 1 or math.prod(box_shape(box)) <= _PIECE:
            out[...] = self.make(np.asarray(self.source[box]), box)
            return
        axis = next(k for k, n in enumerate(out.shape) if n > 1)
        middle = out.shape[axis] // 2
        for half in (slice(middle), slice(middle, None)):
            part = (*ranges[:axis], ranges[axis][half], *ranges[axis + 1 :])
            self._fill(out[(slice(None),) * axis + (half,)], part)


@dataclass(frozen=True, eq=False)
class Cropped(Derived):
    """The pixels at the positions `kept` along each axis."""

    kept: Ranges

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.kept))

    def needs(self, ranges: Ranges) -> Box:
        pairs = zip(self.kept, ranges, strict=True)
        return tuple(slice(kept[part[0]], kept[part[-1]] + 1) for kept, part in pairs)

    def make(self, values: NDArray, box: Box) -> NDArray:
        return values[tuple(slice(None, None, kept.step) for kept in self.kept)]


@dataclass(frozen=True, eq=False)
class Masked(Derived):
    """`never` where `mask` is 0 or the source has `value`. Integers become floats, exactly."""

    mask: Pixels | None
    value: float | None
    never: float

    def __post_init__(self) -> None:
        own, value = self.source.dtype, self.value
        if own.kind not in "iu" or value is None or math.isnan(value):
            return
        if not np.iinfo(own).min <= value <= np.iinfo(own).max or value % 1:
            report.notice(f"--mask-value {value:g} masks nothing, as its values are {own.name}")

    @property
    def dtype(self) -> np.dtype:
        own = self.source.dtype
        return own.newbyteorder("=") if own.kind == "f" else np.result_type(own, np.float32)

    def make(self, values: NDArray, box: Box) -> NDArray:
        hidden = np.zeros(values.shape, bool)
        if self.value is not None:
            hidden |= has_value(values, self.value)
        if self.mask is not None:
            mask = np.asarray(self.mask[box])
            if mask.dtype.kind == "f" and np.isnan(mask).any():
                raise PpgError("the mask holds NaN; make it 0 for the pixels that never enter")
            hidden |= mask == 0
        is_long = values.dtype.kind in "iu" and values.itemsize == 8
        if is_long and magnitude(values[~hidden]) > EXACT_INTEGERS:
            raise PpgError(
                "it has integers beyond 2^53, which a mask would round, as it needs floats; "
                "rescale the values"
            )
        masked = values.astype(self.dtype)
        masked[hidden] = self.never
        return masked


@dataclass(frozen=True, eq=False)
class Binned(Derived):
    """The means of whole blocks of `factors` pixels. One with a pixel at `never` never enters."""

    factors: tuple[int, ...]
    never: float

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n // k for n, k in zip(self.source.shape, self.factors, strict=True))

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.float64)

    def needs(self, ranges: Ranges) -> Box:
        pairs = zip(self.factors, ranges, strict=True)
        return tuple(slice(k * part.start, k * part.stop) for k, part in pairs)

    def make(self, values: NDArray, box: Box) -> NDArray:
        if values.dtype.kind == "f":  # The two infinities would add up to NaN.
            is_masked = self._folded(np.logical_or, values == self.never, bool)
        with np.errstate(over="raise", invalid="ignore"):
            try:
                means = self._folded(np.add, values, np.float64) / math.prod(self.factors)
            except FloatingPointError:
                raise PpgError("its values are too large to add for --bin; rescale them") from None
        if values.dtype.kind == "f":
            means[is_masked] = self.never
        return means

    def _folded(self, combine: np.ufunc, values: NDArray, dtype: type) -> NDArray:
        # Term by term: NumPy's own order of summation, and so its rounding, depends on the box.
        for axis, k in enumerate(self.factors):
            first, *rest = (values[(slice(None),) * axis + (slice(j, None, k),)] for j in range(k))
            values = first.astype(dtype)
            for term in rest:
                combine(values, term, out=values)
        return values


@dataclass(frozen=True, eq=False)
class Mapped(Derived):
    """`change` takes each value to one of the type `to`."""

    change: Callable[[NDArray], NDArray]
    to: DTypeLike

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.to)

    def make(self, values: NDArray, box: Box) -> NDArray:
        return self.change(values)


def indicator(phases: tuple[float, ...], values: NDArray) -> NDArray:
    """1 for the values among `phases`, and else 0. What is not finite stays."""
    is_solid = np.any([has_value(values, phase) for phase in phases], axis=0)
    return np.where(np.isfinite(values), is_solid, values)


def has_value(values: NDArray, value: float) -> NDArray[np.bool_]:
    """Floats are compared in their own precision, so that 0.1 finds the 0.1 of 32 bits."""
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return np.isnan(values) if value != value else values == values.dtype.type(value)
    if not math.isfinite(value) or value != int(value):
        return np.zeros(values.shape, bool)
    return (values.view(np.uint8) if values.dtype == bool else values) == int(value)
