"""An image as the page holds it: a byte for each pixel, of no more pixels than fit.

That byte is the stop of the slider at which the pixel enters, and nodes are known by their stops
too. So what the page shows at a stop is exact, whatever the type of the values.
"""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.images.pixels import Pixels, pieces
from ppg_cli.runtime.memory import require_memory
from ppg_cli.view.ruler import Ruler

_BYTE = 256
MAX_BYTES = 11_000_000
# The most pixels that a browser is given: in a curve, in a slice, and in all.
MAX_CURVE, MAX_SLICE, MAX_PIXELS = 2**15, 2**22, 2**24
_SHORT = 32  # no axis is thinned further than it takes to have this many pixels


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


def picture_data(filtration: CubicalFiltration, ends: NDArray) -> tuple[dict[str, Any], Levels]:
    """The image and its levels, which span the nodes' `ends` even if thinning drops them."""
    ends = ends[np.abs(ends) < np.inf].astype(filtration.pixels.dtype)
    for steps in thinnings(filtration.shape):
        count = math.prod(_thinned_shape(filtration.shape, steps))
        nbytes = (2 * filtration.pixels.dtype.itemsize + 17) * count
        require_memory(nbytes, "the page's image", "allow more, or use --crop or --bin")
        sample = sampled(filtration.pixels, steps)
        levels = Levels.of(np.append(sample, ends), filtration.superlevel)
        pixels = packed(levels.entering(sample).astype(np.uint8))
        if len(pixels) <= MAX_BYTES:
            break
    voxel = filtration.scale()
    lengths, unit = (voxel.lengths, voxel.unit) if voxel else ([1.0] * len(filtration.shape), None)
    return {
        "shape": filtration.shape,
        "voxel": lengths,
        "unit": unit,
        "held": {"shape": sample.shape, "steps": steps, "pixels": pixels},
    }, levels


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
