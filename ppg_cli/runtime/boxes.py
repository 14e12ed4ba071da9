"""Boxes of an array that lies in a file, in row-major order.

The file is not mapped into memory: what was read would count as memory in use, and a cut file or a
full disk would kill the process.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Reading through a gap this short is quicker than seeking past it.
_SHORT_GAP_BYTES = 1 << 14
_RUN_BYTES = 1 << 22


def read_box(
    stream: Any, offset: int, shape: tuple[int, ...], dtype: np.dtype, box: tuple[slice, ...]
) -> NDArray:
    """`array[box]`, for the array that begins at `offset`."""
    ranges = box_ranges(shape, box)
    values = np.empty([len(part) for part in ranges], dtype)
    spare = None
    for target in _runs(stream, offset, shape, values.itemsize, ranges, values, _SHORT_GAP_BYTES):
        # The axes after the run's own are read whole, and cut afterwards.
        inner = slice(len(shape) - target.ndim + 1, None)
        if spare is None and target.shape[1:] != shape[inner]:
            spare = np.empty((len(target), *shape[inner]), dtype)
        run = target if spare is None else spare[: len(target)]
        if stream.readinto(run.reshape(-1).view(np.uint8).data) < run.nbytes:
            raise EOFError("it ends before its last value")
        if spare is not None:
            target[...] = run[:, *(slice(part.start, part.stop) for part in ranges[inner])]
    return values


def write_box(
    stream: Any, shape: tuple[int, ...], dtype: np.dtype, box: tuple[slice, ...], values: ArrayLike
) -> None:
    """`array[box] = values`, for the array that fills the stream."""
    ranges = box_ranges(shape, box)
    spread = np.broadcast_to(values, [len(part) for part in ranges])
    for run in _runs(stream, 0, shape, dtype.itemsize, ranges, spread, gap=0):
        stream.write(np.ascontiguousarray(run, dtype).data)


def box_ranges(shape: tuple[int, ...], box: tuple[slice, ...]) -> list[range]:
    """The positions in a box along each axis. It may leave out the last axes."""
    box += (slice(None),) * (len(shape) - len(box))
    ranges = [range(n)[part] for n, part in zip(shape, box, strict=True)]
    if not all(isinstance(part, range) and part.step == 1 for part in ranges):
        raise IndexError("a box has slices of step 1")
    return ranges


def _runs(
    stream: Any,
    offset: int,
    shape: tuple[int, ...],
    itemsize: int,
    ranges: list[range],
    values: NDArray,
    gap: int,
) -> Iterator[NDArray]:
    """Seek each part of `values` whose rows are at most `gap` bytes apart in the file, in turn."""

    def strides_of(sides: tuple[int, ...]) -> list[int]:
        return [math.prod(sides[k + 1 :]) * itemsize for k in range(len(sides))]

    if not values.size:
        return
    strides, wanted = strides_of(shape), strides_of(values.shape)
    axis = next(k for k, step in enumerate(strides) if step <= min(wanted[k] + gap, _RUN_BYTES))
    count = min(_RUN_BYTES, values.size * itemsize + gap) // strides[axis]  # Gaps take room too.
    offset += sum(ranges[k].start * strides[k] for k in range(axis + 1))
    for place in product(*map(range, values.shape[:axis]), range(0, values.shape[axis], count)):
        stream.seek(offset + sum(map(mul, place, strides)))
        yield values[place[:-1]][place[-1] : place[-1] + count]
