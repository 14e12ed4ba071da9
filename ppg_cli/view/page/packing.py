"""Arrays as text that a browser can unpack, thinned until they fit."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ppg_cli.images.pixels import Pixels, pieces

# The most pixels that a browser is given: in a curve, in a slice, and in all.
MAX_CURVE, MAX_SLICE, MAX_PIXELS = 2**15, 2**22, 2**24
_SHORT = 32  # no axis is thinned further than it takes to have this many pixels


def packed(array: NDArray) -> str:
    """The array's bytes, little-endian and row-major, deflated, in Base64."""
    plain = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    return base64.b64encode(zlib.compress(plain)).decode()


def thinnings(shape: Sequence[int]) -> Iterator[list[int]]:
    """Ever larger steps along the axes, from the least that leave few enough pixels."""
    coarsest = [math.ceil(n / _SHORT) for n in shape]
    for k in range(1, max(coarsest) + 1):
        steps = [min(k, most) for most in coarsest]
        *others, longest = sorted(_thinned_shape(shape, steps))
        second = max(others, default=1)
        fits = longest * second <= (MAX_SLICE if second > 1 else MAX_CURVE)
        if fits and longest * math.prod(others) <= MAX_PIXELS:
            yield steps


def sampled(pixels: Pixels, steps: Sequence[int]) -> NDArray:
    """Every steps[a]-th pixel along each axis a, read a piece at a time."""
    sample = np.empty(_thinned_shape(pixels.shape, steps), pixels.dtype)
    for box in pieces(pixels.shape):
        both = list(zip(box, steps, strict=True))
        place = tuple(slice(math.ceil(s.start / k), math.ceil(s.stop / k)) for s, k in both)
        if sample[place].size:
            sample[place] = pixels[box][tuple(slice(-s.start % k, None, k) for s, k in both)]
    return sample


def _thinned_shape(shape: Sequence[int], steps: Sequence[int]) -> list[int]:
    return [math.ceil(n / k) for n, k in zip(shape, steps, strict=True)]
