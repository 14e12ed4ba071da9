"""An image as the page holds it: a byte for each pixel, of no more pixels than fit.

That byte is the stop of the slider at which the pixel enters, and nodes are known by their stops
too. So what the page shows at a stop is exact, whatever the type of the values.
"""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.images.geometry import Geometry
from ppg_cli.images.pixels import Pixels, pieces
from ppg_cli.runtime.memory import require_memory
from ppg_cli.runtime.report import plural
from ppg_cli.view.ruler import Ruler, usual_range

_BYTE = 256
_FAR_STOPS = 16  # the most that go to values which are far out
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
    def of(cls, values: NDArray, falling: bool, usual: tuple[Any, Any] | None = None) -> Levels:
        """All the finite values, or as many as a byte can number.

        Those are about evenly spaced over the `usual` range, with a few for what lies beyond it.
        """
        low, high = usual or usual_range(values)
        values = np.unique(values)
        most = _BYTE - int((values == (-math.inf if falling else math.inf)).any())
        values = values[(-math.inf < values) & (values < math.inf)]
        if not len(values):
            return cls(np.zeros(1), falling, True)
        if len(values) <= most:
            return cls(values, falling, True)
        is_near = (low <= values) & (values <= high)
        near, far = values[is_near], values[~is_near]
        if len(far) > _FAR_STOPS:
            far = far[np.linspace(0, len(far) - 1, _FAR_STOPS).astype(int)]
        at = Ruler.of(near).scaled(near)
        even = np.searchsorted(at, np.linspace(at[0], at[-1], most - len(far))[:-1])
        return cls(np.union1d(near[np.append(even, -1)], far), falling, False)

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


class Picture(NamedTuple):
    """What the scripts draw, and `notes` on how that differs from the image."""

    data: dict[str, Any]
    levels: Levels
    notes: list[str]

    @property
    def steps(self) -> list[int]:
        return self.data["held"]["steps"]


def picture_of(
    image: Pixels,
    geometry: Geometry,
    falling: bool,
    *,
    ends: NDArray | None = None,
    unit: str | None = None,
    labels: Callable[[Sequence[int]], NDArray] | None = None,
) -> Picture:
    """The levels span the nodes' `ends`, even if thinning drops them. `unit` is the values'.

    `labels` gives a second image for any steps, which shares the room.
    """
    ends = np.empty(0) if ends is None else ends
    ends = ends[np.abs(ends) < np.inf].astype(image.dtype)
    is_curve = math.prod(image.shape) == max(image.shape)
    for steps in thinnings(image.shape):
        shape = thinned_shape(image.shape, steps)
        nbytes = (3 * image.dtype.itemsize + 17) * math.prod(shape)
        require_memory(nbytes, "the page's image", "allow more, or use --crop or --bin")
        extremes = _extremes(image, max(steps), falling) if is_curve else None
        sample = sampled(image, steps) if extremes is None else extremes[:, 0]
        usual = usual_range(sample)
        levels = Levels.of(np.append(sample, ends), falling, usual)
        held: dict[str, Any] = {"pixels": packed(levels.entering(sample).astype(np.uint8))}
        if labels:
            held["labels"] = packed(labels(steps))
        if sum(map(len, held.values())) <= MAX_BYTES:
            break
    held |= {"shape": shape, "steps": steps, "greys": _greys(levels, usual)}
    if extremes is None:
        notes = _notes(image.shape, steps, sample, levels, usual)
    else:
        held["curve"] = _curve(extremes, falling, unit)
        drawn = f"The signal is drawn by the least and the greatest of every {max(steps)} samples."
        notes = [drawn] * (max(steps) > 1)
    if geometry.has_size and not geometry.unit:
        notes.append(f"Lengths are in the units in which a voxel is {geometry.voxel_in_words()}.")
    return Picture(frame_of(image.shape, geometry) | {"held": held}, levels, notes)


def frame_of(shape: Sequence[int], geometry: Geometry) -> dict[str, Any]:
    """An image's sides, and the lengths of a voxel. With no unit, those count scan pixels."""
    unit = (geometry.unit or "units") if geometry.has_size else None
    return {"shape": shape, "voxel": geometry.lengths, "unit": unit}


def _greys(levels: Levels, usual: tuple[Any, Any]) -> list[float]:
    """How bright the pixels of each stop are, from 0 to 1."""
    stops = levels.stops.clip(*usual)
    ruler = Ruler.of(stops)
    return ((ruler(stops) - ruler.low) / (ruler.high - ruler.low)).round(4).tolist()


def _notes(
    shape: Sequence[int], steps: list[int], sample: NDArray, levels: Levels, usual: tuple[Any, Any]
) -> list[str]:
    notes = []
    if max(steps) > 1:
        whole, held, by = (" × ".join(map(str, each)) for each in (shape, sample.shape, steps))
        notes.append(
            f"The image is thinned from {whole} to {held}, by steps of {by}. "
            "All numbers are of the whole."
        )
    if not levels.exact:
        notes.append(f"Grey values are rounded to {len(levels.values)} levels.")
    is_far = ((sample < usual[0]) | (sample > usual[1])) & (np.abs(sample) < np.inf)
    if far := int(np.count_nonzero(is_far)):
        low, high = (written(end.item(), Ruler.of(np.array(usual))) for end in usual)
        notes.append(
            f"The greys run from {low} to {high}, which leaves {plural(far, 'pixel')} far outside."
        )
    return notes


def _extremes(signal: Pixels, step: int, falling: bool) -> NDArray:
    """For each stretch of `step` samples, the first to enter and the last. So no peak is lost."""
    length, found = max(signal.shape), []
    at_once = step * max(2**20 // step, 1)
    for start in range(0, length, at_once):
        box = tuple(
            slice(start, min(start + at_once, n)) if n > 1 else slice(0, 1) for n in signal.shape
        )
        values = signal[box].ravel()
        starts = np.arange(0, len(values), step)
        early, late = (np.maximum, np.minimum) if falling else (np.minimum, np.maximum)
        first = early.reduceat(values, starts)
        is_masked = values == (-math.inf if falling else math.inf)
        unmasked = np.where(is_masked, first.repeat(step)[: len(values)], values)
        found.append(np.column_stack([first, late.reduceat(unmasked, starts)]))
    return np.concatenate(found)


def _curve(extremes: NDArray, falling: bool, unit: str | None) -> dict[str, Any]:
    ruler = Ruler.of(extremes, unit=unit)
    heights = np.where(extremes == (-math.inf if falling else math.inf), np.nan, ruler(extremes))
    return {"heights": packed(heights), "label": ruler.label("value")}


def packed(array: NDArray) -> str:
    """The array's bytes, little-endian and row-major, deflated, in Base64."""
    plain = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    return base64.b64encode(zlib.compress(plain)).decode()


def thinnings(shape: Sequence[int]) -> Iterator[list[int]]:
    """Ever larger steps along the axes, from the least that leave few enough pixels."""
    coarsest = [math.ceil(n / _SHORT) for n in shape]
    for k in range(1, max(coarsest) + 1):
        steps = [min(k, most) for most in coarsest]
        *others, longest = sorted(thinned_shape(shape, steps))
        second = max(others, default=1)
        fits = longest * second <= (MAX_SLICE if second > 1 else MAX_CURVE)
        if fits and longest * math.prod(others) <= MAX_PIXELS:
            yield steps


def sampled(pixels: Pixels, steps: Sequence[int]) -> NDArray:
    """Every steps[a]-th pixel along each axis a, read a piece at a time."""
    sample = np.empty(thinned_shape(pixels.shape, steps), pixels.dtype)
    for box in pieces(pixels.shape):
        both = list(zip(box, steps, strict=True))
        place = tuple(slice(math.ceil(s.start / k), math.ceil(s.stop / k)) for s, k in both)
        if sample[place].size:
            sample[place] = pixels[box][tuple(slice(-s.start % k, None, k) for s, k in both)]
    return sample


def thinned_shape(shape: Sequence[int], steps: Sequence[int]) -> list[int]:
    return [math.ceil(n / k) for n, k in zip(shape, steps, strict=True)]
