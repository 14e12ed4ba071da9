"""The largest ball within each label: the greatest distance from one of its pixels to any other.

The transform of `images.distance` does each run of one phase alone, so it serves for many labels
as well. As in PoreSpy, distances run between pixels' centres, and labels end with the image.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.catchments import Blocks
from ppg_cli.images.blocks import map_slices
from ppg_cli.images.distance import FROM_FILE, IN_MEMORY
from ppg_cli.images.distance.transform import transform_run
from ppg_cli.images.metric import Metric
from ppg_cli.images.pixels import Pixels
from ppg_cli.images.tiling import Window
from ppg_cli.images.workspace import Workspace
from ppg_cli.runtime.kernels import Cube, Floats, Ints, Key, Table, index, kernel, subroutine


def inscribed_radii(labels: Pixels, count: int, lengths: Sequence[float], blocks: Blocks) -> Floats:
    """For the labels from 1 to `count`."""
    shape, periodic, squares = labels.shape, blocks.tiling.periodic, np.zeros(count + 1)
    metric, dtype = Metric.of(lengths), np.min_scalar_type(shape[0] // 2 + 1)
    along = partial(_along_columns, 0 in periodic, dtype)
    within = partial(_within_slab, metric.weights, periodic, count)
    with Workspace("steps", shape, dtype.itemsize * math.prod(shape), blocks.recipe) as workspace:
        steps = workspace.array("steps", dtype)
        most = IN_MEMORY if isinstance(labels, np.ndarray) and not workspace.folder else FROM_FILE
        sliced = partial(map_slices, most=most, executor=blocks.executor)
        if len(shape) == 1:
            steps[:,] = along(None, labels[:,])
        for box, strip in (
            sliced("Fitting balls, first axis", along, [labels], 1) if shape[1:] else ()
        ):
            steps[box] = strip
        for _, (found, best) in sliced("Fitting balls", within, [labels, steps], 0):
            squares[found] = np.maximum(squares[found], best)
    return metric.unit * np.sqrt(squares[1:])


def _along_columns(wraps: bool, dtype: np.dtype, _: Window | None, labels: NDArray) -> NDArray:
    """The steps to another label along the first axis, or 0 if there is none."""
    columns = np.ascontiguousarray(labels).reshape(len(labels), -1)
    steps = np.empty(columns.shape, np.int32)
    _count_steps(columns, wraps, np.empty(columns.shape[1], np.int32), steps)
    if wraps:
        steps[steps > len(labels)] = 0
    return steps.astype(dtype).reshape(labels.shape)


@kernel
def _count_steps(labels: Table[Key], wraps: bool, run: Ints, steps: Table[np.int32]) -> None:
    """Down the columns and then up them. Round a periodic axis, a first lap only counts."""
    n = len(labels)
    for is_back in range(2):
        for j in range(len(run)):
            run[j] = n if wraps else 0
        for k in range(-n if wraps else 0, n):
            i, before = ((n - 1 - k) % n, (n - k) % n) if is_back else (k % n, (k - 1) % n)
            here, there, row = labels[i], labels[before], steps[i]
            for j in range(len(run)):
                run[j] = min(run[j], n) + 1 if here[j] == there[j] else 1
            for j in range(len(run) if k >= 0 else 0):
                row[j] = min(row[j], run[j]) if is_back else run[j]


def _within_slab(
    weights: Sequence[float],
    periodic: tuple[int, ...],
    count: int,
    _: Window,
    labels: NDArray,
    steps: NDArray,
) -> tuple[NDArray, Floats]:
    """The labels that occur, and the greatest squared distance in each."""
    labels, best = np.ascontiguousarray(labels), np.zeros(count + 1)
    squares = np.square(steps, dtype=np.float64)
    squares *= weights[0]
    if 0 in periodic:
        squares[steps == 0] = math.inf
    for axis, n in list(enumerate(labels.shape))[1:]:
        shape, is_last = (-1, n, math.prod(labels.shape[axis + 1 :])), axis == labels.ndim - 1
        lines, room = (labels.reshape(shape), squares.reshape(shape)), np.empty((3, 3 * n + 2))
        _transform_lines(*lines, weights[axis], axis in periodic, is_last, room, best)
    if labels.ndim == 1:
        np.maximum.at(best, labels, squares)
    return (found := np.flatnonzero(best)), best[found]


@kernel
def _transform_lines(
    labels: Cube[Key],
    squares: Cube[np.float64],
    weight: float,
    wraps: bool,
    is_last: bool,
    room: Table[np.float64],
    best: Floats,
) -> None:
    """The lines are those along the middle axis. After the last axis, only `best` is of use."""
    n = labels.shape[1]
    for outer in range(len(labels)):
        for inner in range(labels.shape[2]):
            line, heights = labels[outer, :, inner], squares[outer, :, inner]
            # Round a periodic axis, begin where a run does.
            first = 0
            while wraps and first < n and line[first] == line[n - 1]:
                first += 1
            start = first
            while start < first + n:
                label, stop = line[_round(start, n)], start + 1
                while stop < first + n and line[_round(stop, n)] == label:
                    stop += 1
                if label != 0:
                    least = best[label] if is_last else 0.0
                    most = _transform(heights, start, stop, first == n, weight, least, room)
                    best[label] = max(least, most) if is_last else best[label]
                start = stop


@subroutine
def _transform(
    heights: Floats,
    start: int,
    stop: int,
    is_ring: bool,
    weight: float,
    least: float,
    room: Table[np.float64],
) -> float:
    """Transform a run, and return its greatest; unless that cannot be above `least`."""
    n, line, most = len(heights), room[0], 0.0
    # A run lies between two other pixels, and a ring between two copies of itself.
    length, margin = stop - start, n if is_ring else 1
    for i in range(length):
        line[index(margin + i)] = heights[_round(start + i, n)]
        most = max(most, line[index(margin + i)])
    if most <= least:
        return most
    for i in range(margin):
        line[i] = line[margin + length + i] = line[margin + i] if is_ring else 0.0
    transform_run(line[: length + 2 * margin], int(not is_ring), weight, math.inf, room[1], room[2])
    most = 0.0
    for i in range(length):
        heights[_round(start + i, n)] = line[index(margin + i)]
        most = max(most, line[index(margin + i)])
    return most


@subroutine
def _round(x: int, n: int) -> int:
    return index(x - n if x >= n else x)
