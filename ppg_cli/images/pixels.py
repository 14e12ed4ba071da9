"""An image that need not be in memory: read by boxes, checked, and round its periodic axes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ppg_cli.errors import PpgError
from ppg_cli.runtime.memory import NEGLIGIBLE, available_bytes, require_memory

Box = tuple[slice, ...]

PIECE = 2**23  # pixels
# A larger image is left in its file, however much memory is free.
MOST_HELD = 2**28  # bytes
# Every integer up to this size is a float64.
EXACT_INTEGERS = 2**53


class Pixels(Protocol):
    """An array is one, and so is a reader's volume. It pickles, and threads may share it."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, box: Box, /) -> NDArray:
        """The values in a box, which has a slice of step 1 for each axis."""


@dataclass(frozen=True, eq=False)
class Lazy:
    """An image that is not in memory, whose boxes are `checked` as they are read."""

    source: Pixels

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(int, self.source.shape))

    @property
    def dtype(self) -> np.dtype:
        return _native(self.source.dtype)

    def __getitem__(self, box: Box, /) -> NDArray:
        return checked(np.asarray(self.source[box]), [part.start or 0 for part in box])


def is_lazy(image: object) -> bool:
    """Whether these are `Pixels` other than an array."""
    has_type = isinstance(getattr(image, "dtype", None), np.dtype)
    return has_type and hasattr(image, "shape") and not isinstance(image, np.ndarray | np.generic)


def is_plain(array: NDArray) -> bool:
    """Whether `checked` would make no copy."""
    return array.flags.c_contiguous and array.dtype == _native(array.dtype)


def is_small(shape: Sequence[int], dtype: DTypeLike) -> bool:
    """Whether an image had better be read at once."""
    nbytes = math.prod(shape) * np.dtype(dtype).itemsize
    return nbytes <= NEGLIGIBLE or nbytes <= min(MOST_HELD, available_bytes() // 8)


def checked(values: NDArray, corner: Sequence[int] | int = 0) -> NDArray:
    """A box of pixels in native byte order and row-major layout, or why it will not do."""
    dtype = _native(values.dtype)
    if dtype.kind == "f" and np.isnan(values.min(initial=0)):
        position = np.add(np.unravel_index(np.argmax(np.isnan(values)), values.shape), corner)
        raise PpgError(
            f"the pixel at {position.tolist()} is NaN; give it a value, "
            "or mask it with --mask-value nan"
        )
    if values.itemsize > 8:
        with np.errstate(over="ignore"):
            rounded = values.astype(dtype)
        if np.any(rounded != values):
            raise PpgError("the array holds floats that do not fit in 64 bits; round them first")
    return np.ascontiguousarray(values, dtype)


def _native(dtype: np.dtype) -> np.dtype:
    if dtype.kind not in "biuf":
        raise PpgError(f"the array holds {dtype} values; give integers or floats")
    if dtype.kind == "b":
        return np.dtype(np.uint8)
    return np.dtype(np.float64) if dtype.itemsize > 8 else dtype.newbyteorder("=")


def magnitude(integers: NDArray) -> int:
    """The greatest absolute value, which the array's own type may not hold."""
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0)))


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def within(box: Box, outer: Sequence[slice | range]) -> Box:
    """Where a box lies in one that holds it."""
    pairs = zip(box, outer, strict=True)
    return tuple(slice(own.start - wide.start, own.stop - wide.start) for own, wide in pairs)


def dimensions(shape: Sequence[int]) -> str:
    return "×".join(map(str, shape))


def fingerprint(image: Pixels) -> bytes:
    """A few pixels from the middle, which tell apart the scans of one series."""
    return image[tuple(slice(n // 2, n // 2 + 16) for n in image.shape)].tobytes()


def piece_shape(shape: Sequence[int]) -> list[int]:
    """That of the largest boxes of at most `PIECE` pixels that lie together in row-major order."""
    return [min(max(PIECE // math.prod(shape[a + 1 :]), 1), n) for a, n in enumerate(shape)]


def pieces(shape: Sequence[int], chunk: Sequence[int] | None = None) -> Iterator[Box]:
    """Such boxes, which cover the image in row-major order. None cuts a `chunk` of that shape."""
    steps = piece_shape(shape)
    if chunk:
        counts = [-(-n // side) for n, side in zip(shape, chunk, strict=True)]
        steps = np.multiply(piece_shape([*counts, math.prod(chunk)])[:-1], chunk).tolist()
    cuts = (
        [slice(start, min(start + step, n)) for start in range(0, n, step)]
        for n, step in zip(shape, steps, strict=True)
    )
    return itertools.product(*cuts)


def whole_labels(labels: Pixels, count: int, cure: str) -> NDArray:
    """A label image as one array, of the least type that holds the `count`."""
    dtype = np.min_scalar_type(count)
    require_memory(dtype.itemsize * math.prod(labels.shape), "the label image", cure)
    whole = np.empty(labels.shape, dtype)
    for box in pieces(labels.shape):
        whole[box] = labels[box]
    return whole


def wrapped(image: Pixels, ranges: Sequence[range], box: Box = ()) -> NDArray:
    """The pixels in `ranges`, modulo the shape. `box` has settled the first axes."""
    if (axis := len(box)) == len(ranges):
        return image[box]
    n, start, stop = image.shape[axis], ranges[axis].start, ranges[axis].stop
    turns = [
        wrapped(image, ranges, (*box, slice(max(start - turn, 0), min(stop - turn, n))))
        for turn in range(start // n * n, stop, n)
    ]
    return np.concatenate(turns, axis) if len(turns) > 1 else turns[0]
