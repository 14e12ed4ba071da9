"""The exact Euclidean distance transform, an axis at a time, for both phases at once.

Let g(x) be the squared distance from x to the other phase, moving along the axes done so far. The
next axis, whose voxels have the squared size w, makes it

    g'(x) = min over y in x's line of  g(y) + w·(x − y)²,

where g(y) counts as 0 if y is of the other phase. That is the lower envelope of parabolas (Maurer,
Qi and Raghavan 2003). No parabola beyond the nearest such y can be lowest, so each run of one phase
is done alone, and one array holds +g for the solid and −g for the pores. It holds ±`far` where the
other phase has not been met.

Nor can a y be lowest whose w·(x − y)² alone is above a value that was found. So where the other
phase is near, as in a rock, it is quicker still to try each y outwards from x, in vector registers.
"""

from __future__ import annotations

import math
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ppg_cli.runtime.kernels import Cube, Flags, Floats, Ints, Table, index, kernel, subroutine

Square = TypeVar("Square", np.int32, np.float64)

# Lines that lie side by side are fetched together, so that whole cache lines are used.
_BUNDLE = 16
# So many voxels search together, and so far: beyond that, the envelope is quicker.
_TILE, REACH = 128, 80


def far(dtype: DTypeLike) -> float:
    return math.inf if np.dtype(dtype).kind == "f" else 2.0**31 - 1


def first_axis(is_solid: NDArray, weight: float, wraps: bool, dtype: DTypeLike) -> NDArray:
    """±g along the columns of a table."""
    n, width = is_solid.shape
    squares, steps = np.empty((n, width), dtype), np.empty(width, dtype)
    _sweep(is_solid.view(np.uint8), weight, wraps, far(dtype), steps, squares)
    return squares


@kernel
def _sweep(
    phases: Table[np.uint8],
    weight: float,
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
                    square = weight * float(nearest) ** 2 if nearest < n else far
                    row[j] = square if here[j] else -square


def further_axis(squares: NDArray, axis: int, weight: float, wraps: bool) -> None:
    """Turn ±g into ±g', in place."""
    n = squares.shape[axis]
    cube = squares.reshape(-1, n, math.prod(squares.shape[axis + 1 :]))
    if squares.dtype.kind == "f":
        _by_envelopes(cube, weight, wraps)
        return
    # A copy of a line's end lies farther off than the end itself, and so changes nothing.
    reach = min(REACH, n)
    padded = np.pad(cube, [(0, 0), (reach, reach), (0, 0)], "wrap" if wraps else "edge")
    rows, is_far = (
        (padded.reshape(len(cube), -1), cube.reshape(len(cube), -1)),
        np.empty(len(cube), bool),
    )
    _search_near(*rows, cube.shape[2], int(weight), np.empty(_TILE, np.uint32), is_far)
    if is_far.any():
        rest = np.ascontiguousarray(padded[is_far, reach:-reach])
        _by_envelopes(rest, weight, wraps)
        cube[is_far] = rest


@kernel
def _search_near(
    padded: Table[np.int32],
    squares: Table[np.int32],
    stride: int,
    weight: int,
    best: NDArray[np.uint32],
    is_far: Flags,
) -> None:
    """A line runs through a row in steps of `stride`. A row is given up if its padding runs out."""
    length = squares.shape[1]
    margin = (padded.shape[1] - length) // 2
    for row in range(len(squares)):
        is_far[row] = False
        for first in range(0, length, _TILE):
            at, found = margin + first, squares[row, first : first + _TILE]
            own, k, worst = padded[row, at : at + len(found)], 1, 1 << 32
            for i in range(len(own)):
                best[i] = abs(own[i])
            while weight * k * k < worst and k * stride <= margin:
                before, after = padded[row, at - k * stride :], padded[row, at + k * stride :]
                k, worst = k + 1, _try_offset(own, before, after, weight * k * k, best)
            if weight * k * k < worst:
                is_far[row] = True
                break
            for i in range(len(own)):
                found[i] = np.int32(best[i]) if own[i] > 0 else -np.int32(best[i])


@subroutine
def _try_offset(own: Ints, before: Ints, after: Ints, square: int, best: NDArray[np.uint32]) -> int:
    """Lower each voxel's best by the two at one offset. Returns the worst of the best."""
    zero, step, worst = np.int32(0), np.uint32(square), np.uint32(0)
    for i in range(len(own)):
        low, high = min(before[i], after[i]), max(before[i], after[i])
        height = max(low if own[i] > 0 else np.int32(-high), zero)
        least = min(best[i], np.uint32(np.uint32(height) + step))
        best[i], worst = least, max(worst, least)
    return int(np.int64(worst))


def _by_envelopes(cube: NDArray, weight: float, wraps: bool) -> None:
    # A periodic line is unrolled by half its length each way: the nearest is no farther.
    n = cube.shape[1]
    margin = n // 2 if wraps else 0
    lines = np.empty((min(_BUNDLE, cube.shape[2]), n + 2 * margin))
    places, heights = np.empty((2, n + 2 * margin + 1))
    _transform_lines(cube, weight, margin, far(cube.dtype), lines, places, heights)


@kernel
def _transform_lines(
    cube: Cube[Square],
    weight: float,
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
                    start = transform_run(line, start, weight, far, places, heights)
            for i in range(n):
                for k in range(count):
                    cube[outer, i, index(first + k)] = lines[k, index(margin + i)]


@subroutine
def transform_run(
    line: Floats, start: int, weight: float, far: float, places: Floats, heights: Floats
) -> int:
    """Transform the run of one phase that begins at `start`, and return where it stops."""
    sign = 1.0 if line[index(start)] > 0 else -1.0
    count, stop = 0, start
    if start > 0:
        count = _add_parabola(places, heights, count, start - 1.0, 0.0, weight)
    while stop < len(line):
        height = max(sign * line[index(stop)], 0.0)
        if height < far:
            count = _add_parabola(places, heights, count, float(stop), height, weight)
        if height == 0:
            break
        stop += 1
    lowest = 0
    for x in range(start, stop if count else start):
        least = _parabola_at(places, heights, lowest, x, weight)
        while lowest + 1 < count:
            following = _parabola_at(places, heights, lowest + 1, x, weight)
            if least <= following:
                break
            least, lowest = following, lowest + 1
        line[index(x)] = sign * least
    return stop


@subroutine
def _add_parabola(
    places: Floats, heights: Floats, count: int, place: float, height: float, weight: float
) -> int:
    """Extend the envelope, dropping each parabola that the new one and the one before it hide."""
    while count >= 2:
        u, v = index(count - 2), index(count - 1)
        a, b = places[v] - places[u], place - places[v]
        c = a + b
        if c * heights[v] - b * heights[u] - a * height - weight * (a * b * c) <= 0:
            break
        count -= 1
    places[index(count)], heights[index(count)] = place, height
    return count + 1


@subroutine
def _parabola_at(places: Floats, heights: Floats, k: int, x: int, weight: float) -> float:
    offset = places[index(k)] - x
    return heights[index(k)] + weight * (offset * offset)


def signed_roots(squares: NDArray, unit: float, distances: NDArray) -> None:
    """Write ±unit·√g, and ±∞ for ±far."""
    # A unit of few bits, such as 1.5, goes under the root exactly. That saves one rounding.
    inner, outer = (unit**2, 1.0) if math.frexp(unit)[0] * 2**12 % 1 == 0 else (1.0, unit)
    _write_roots(squares.ravel(), far(squares.dtype), inner, outer, distances.reshape(-1))


@kernel
def _write_roots(
    squares: NDArray[Square], far: float, inner: float, outer: float, distances: Floats
) -> None:
    for i in range(len(squares)):
        square = abs(float(squares[i]))
        root = outer * math.sqrt(inner * square) if square < far else math.inf
        distances[i] = root if squares[i] > 0 else -root
