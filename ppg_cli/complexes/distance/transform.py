"""The exact Euclidean distance transform, an axis at a time, for both phases at once.

Let g(x) be the squared distance from x to the other phase, moving along the axes done so far. The
next axis, whose voxels have the size s, makes it

    g'(x) = min over y in x's line of  g(y) + (s·(x − y))²,

where g(y) counts as 0 if y is of the other phase. That is the lower envelope of parabolas (Maurer,
Qi and Raghavan 2003). No parabola beyond the nearest such y can be lowest, so each run of one phase
is done alone, and one array holds +g for the solid and −g for the pores. It holds ±`far` where the
other phase has not been met.
"""

from __future__ import annotations

import math
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ppg_cli.runtime.kernels import Cube, Floats, Table, index, kernel, subroutine

Square = TypeVar("Square", np.int32, np.float64)

# Lines that lie side by side are fetched together, so that whole cache lines are used.
_BUNDLE = 16


def far(dtype: DTypeLike) -> float:
    return math.inf if np.dtype(dtype).kind == "f" else 2.0**31 - 1


def first_axis(is_solid: NDArray, size: float, wraps: bool, dtype: DTypeLike) -> NDArray:
    """±g along the columns of a table."""
    n, width = is_solid.shape
    squares, steps = np.empty((n, width), dtype), np.empty(width, dtype)
    _sweep(is_solid.view(np.uint8), size, wraps, far(dtype), steps, squares)
    return squares


@kernel
def _sweep(
    phases: Table[np.uint8],
    size: float,
    wraps: bool,
    far: float,
    steps: NDArray[Square],
    squares: Table[Square],
) -> None:
    """Count the steps since the phase changed, down the columns and then up them.

    A count of n or more says that it never did. Round a periodic axis, a first lap only counts.
    """
    n, width = phases.shape
    for is_back in range(2):
        for j in range(width):
            steps[j] = n
        for k in range(-n if wraps else 0, n):
            i, before = ((n - 1 - k) % n, (n - k) % n) if is_back else (k % n, (k - 1) % n)
            here, there, row = phases[i], phases[before if wraps or k else i], squares[i]
            for j in range(width):
                steps[j] = steps[j] + 1 if here[j] == there[j] else 1
            if k >= 0 and not is_back:
                for j in range(width):
                    row[j] = steps[j]
            elif k >= 0:
                for j in range(width):
                    nearest = min(row[j], steps[j])
                    square = (nearest * size) * (nearest * size) if nearest < n else far
                    row[j] = square if here[j] else -square


def further_axis(squares: NDArray, axis: int, size: float, wraps: bool) -> None:
    """Turn ±g into ±g', in place."""
    n = squares.shape[axis]
    # A periodic line is unrolled by half its length each way: the nearest is no farther.
    margin = n // 2 if wraps else 0
    cube = squares.reshape(-1, n, math.prod(squares.shape[axis + 1 :]))
    lines = np.empty((min(_BUNDLE, cube.shape[2]), n + 2 * margin))
    places, heights = np.empty((2, n + 2 * margin + 1))
    _transform_lines(cube, size, margin, far(squares.dtype), lines, places, heights)


@kernel
def _transform_lines(
    cube: Cube[Square],
    size: float,
    margin: int,
    far: float,
    lines: Table[np.float64],
    places: Floats,
    heights: Floats,
) -> None:
    """The lines are those along the middle axis."""
    _, n, width = cube.shape
    for outer in range(len(cube)):
        for first in range(0, width, _BUNDLE):
            count = min(_BUNDLE, width - first)
            for i in range(n):
                for k in range(count):
                    lines[k, index(margin + i)] = cube[outer, i, index(first + k)]
            for k in range(count):
                line = lines[k]
                for i in range(margin):
                    line[i], line[margin + n + i] = line[n + i], line[margin + i]
                start = 0
                while start < len(line):
                    start = _transform_run(line, start, size, far, places, heights)
            for i in range(n):
                for k in range(count):
                    cube[outer, i, index(first + k)] = lines[k, index(margin + i)]


@subroutine
def _transform_run(
    line: Floats, start: int, size: float, far: float, places: Floats, heights: Floats
) -> int:
    """Transform the run of one phase that begins at `start`, and return where it stops."""
    sign = 1.0 if line[index(start)] > 0 else -1.0
    count, stop = 0, start
    if start > 0:
        count = _add_parabola(places, heights, count, start - 1.0, 0.0, size)
    while stop < len(line):
        height = max(sign * line[index(stop)], 0.0)
        if height < far:
            count = _add_parabola(places, heights, count, float(stop), height, size)
        if height == 0:
            break
        stop += 1
    lowest = 0
    for x in range(start, stop if count else start):
        least = _parabola_at(places, heights, lowest, x, size)
        while lowest + 1 < count:
            following = _parabola_at(places, heights, lowest + 1, x, size)
            if least <= following:
                break
            least, lowest = following, lowest + 1
        line[index(x)] = sign * least
    return stop


@subroutine
def _add_parabola(
    places: Floats, heights: Floats, count: int, place: float, height: float, size: float
) -> int:
    """Extend the envelope, dropping each parabola that the new one and the one before it hide."""
    while count >= 2:
        u, v = index(count - 2), index(count - 1)
        a, b = (places[v] - places[u]) * size, (place - places[v]) * size
        c = a + b
        if c * heights[v] - b * heights[u] - a * height - a * b * c <= 0:
            break
        count -= 1
    places[index(count)], heights[index(count)] = place, height
    return count + 1


@subroutine
def _parabola_at(places: Floats, heights: Floats, k: int, x: int, size: float) -> float:
    offset = (places[index(k)] - x) * size
    return heights[index(k)] + offset * offset


def signed_roots(squares: NDArray, distances: NDArray) -> None:
    """Write ±√g, and ±∞ for ±far."""
    _write_roots(squares.ravel(), far(squares.dtype), distances.reshape(-1))


@kernel
def _write_roots(squares: NDArray[Square], far: float, distances: Floats) -> None:
    for i in range(len(squares)):
        square = abs(float(squares[i]))
        root = math.sqrt(square) if square < far else math.inf
        distances[i] = root if squares[i] > 0 else -root
