"""The signed Euclidean distance of a segmented image, in three maps over its blocks.

Slabs across the first axis are segmented; columns along it are transformed; and then each slab is
transformed along its own axes. The arrays between the passes are in memory or in scratch files.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ppg_cli.images.blocks import map_slices
from ppg_cli.images.distance import transform
from ppg_cli.images.distance.phases import ABOVE, BELOW, PORE, SOLID, Solid
from ppg_cli.images.geometry import voxel_lengths
from ppg_cli.images.metric import Metric
from ppg_cli.images.pixels import Box, Pixels
from ppg_cli.images.tiling import Window
from ppg_cli.images.workspace import Array, Workspace
from ppg_cli.options.recipe import PLAIN, Recipe
from ppg_cli.runtime import memory, threads
from ppg_cli.runtime.executor import Executor, executor_for
from ppg_cli.runtime.scratch import ScratchArray

# The most voxels in a block: few where the cache gains by it, and many where a file does.
IN_MEMORY, FROM_FILE = 2**19, 2**24


def signed_distance(
    image: np.ndarray, threshold: float, spacing: float | Sequence[float] | None = None
) -> np.ndarray:
    """+d(x, pores) where x is solid, that is image[x] > threshold, and -d(x, solid) elsewhere.

    Distances run between voxel centres. `spacing` is the voxel's size along each axis, or one
    size for all. An infinite voxel is a mask: it is neither solid nor pore, and keeps its value.
    """
    memory.require_memory(13 * image.size, "the signed distance")
    return np.asarray(distance_pixels(image, threshold, spacing))


def distance_pixels(
    image: Pixels,
    solid: float | Sequence[float],
    spacing: float | Sequence[float] | None = None,
    periodic: Sequence[int] = (),
    recipe: Recipe = PLAIN,
) -> Distance:
    """`signed_distance` for an image of any size, whose `periodic` axes wrap round.

    `solid` is a threshold, or the values of the solid's voxels.
    """
    shape = tuple(image.shape)
    metric = Metric.of(voxel_lengths(spacing, len(shape)), shape)
    rule = Solid(None, tuple(solid)) if isinstance(solid, Sequence) else Solid(solid)
    nbytes = math.prod(shape) * _square_type(shape, metric).itemsize
    with (
        Workspace("distance", shape, nbytes, recipe) as workspace,
        threads.limited(recipe.threads, math.prod(shape)),
        executor_for(recipe) as executor,
    ):
        squares = _signed_squares(image, rule, metric, periodic, executor, workspace)
        return workspace.kept_for(Distance(squares, metric.unit))


@dataclass(frozen=True, eq=False)
class Distance:
    """Pixels of float64, held as their squares in some `unit`, with their signs."""

    squares: Array
    unit: float
    dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.squares.shape

    def __getitem__(self, box: Box) -> NDArray:
        squares = self.squares[box]
        values = np.empty(squares.shape)
        with threads.limited(None, squares.size):
            threads.each(
                lambda rows: transform.signed_roots(squares[rows], self.unit, values[rows]),
                threads.shares(0, len(values)),
            )
        return values

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray:
        memory.require_memory(8 * math.prod(self.shape), "the signed distance")
        return self[(slice(None),) * len(self.shape)].astype(dtype, copy=False)


def _square_type(shape: tuple[int, ...], metric: Metric) -> np.dtype:
    """Whole squares take half the room."""
    largest = sum(weight * n**2 for n, weight in zip(shape, metric.weights, strict=True))
    return np.dtype(np.int32 if metric.is_whole and largest < transform.far(np.int32) else float)


def _signed_squares(
    image: Pixels,
    solid: Solid,
    metric: Metric,
    periodic: Sequence[int],
    executor: Executor,
    workspace: Workspace,
) -> Array:
    """±d² for each voxel, and ±far for masks."""
    shape, dtype = tuple(image.shape), _square_type(image.shape, metric)
    most, new = FROM_FILE if workspace.folder else IN_MEMORY, workspace.array
    phases, fields, censuses = new("phases", np.uint8), [new("squares", dtype)], {}
    if not math.prod(shape):
        return fields[0]
    read = most if isinstance(image, np.ndarray) else FROM_FILE
    for box, (found, census) in map_slices("Segmenting", solid.segment, [image], 0, read, executor):
        phases[box], censuses[box[0].start] = found, census
    if solid.check([censuses[start] for start in sorted(censuses)]) & {BELOW, ABOVE}:
        fields.append(new("pores", dtype))

    table, *tables = (own.reshape((shape[0], math.prod(shape[1:]))) for own in (phases, *fields))
    along = partial(_along_columns, len(fields), metric.weights[0], 0 in periodic, dtype)
    for box, strips in map_slices("Measuring along columns", along, [table], 1, most, executor):
        for field, strip in zip(tables, strips, strict=True):
            field[box] = strip

    # Another process may do a task twice, so there its input must stay as it is.
    squares = fields[0] if executor.shares_memory else new("distance", dtype)
    within = partial(_within_slabs, metric.weights, tuple(periodic))
    sources = [phases, *fields]
    for box, slab in map_slices("Measuring in slabs", within, sources, 0, IN_MEMORY, executor):
        squares[box] = slab
    for spent in (phases, *fields):
        if isinstance(spent, ScratchArray) and spent is not squares:
            spent.path.unlink()
    return squares


def _along_columns(
    fields: int, weight: float, wraps: bool, dtype: np.dtype, _: Window, phases: NDArray
) -> list[NDArray]:
    # Distances run through masks. So these pass for solid in one field, and pores in the other.
    solids = (phases == SOLID if k else phases != PORE for k in range(fields))
    return [transform.first_axis(is_solid, weight, wraps, dtype) for is_solid in solids]


def _within_slabs(
    weights: Sequence[float], periodic: Sequence[int], _: Window, phases: NDArray, *slabs: NDArray
) -> NDArray:
    for slab in slabs:
        for axis in range(1, slab.ndim):
            transform.further_axis(slab, axis, weights[axis], axis in periodic)
    if len(slabs) > 1:
        of_solid, of_pores = slabs
        far = transform.far(of_solid.dtype)
        np.copyto(of_solid, of_pores, where=phases == PORE)
        of_solid[phases == BELOW], of_solid[phases == ABOVE] = -far, far
    return slabs[0]
