"""The signed Euclidean distance of a segmented image."""

from __future__ import annotations

import math
import platform
import weakref
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ppg_cli.images.distance import passes, transform
from ppg_cli.images.distance.phases import Solid
from ppg_cli.images.geometry import voxel_lengths
from ppg_cli.images.pixels import Box, Pixels
from ppg_cli.runtime import memory
from ppg_cli.runtime.scratch import scratch_folder

# Larger squares go to a file however much is free, since the system's cache serves as well.
_MOST_IN_MEMORY = 2**30


def signed_distance(
    image: np.ndarray, threshold: float, spacing: float | Sequence[float] | None = None
) -> np.ndarray:
    """+d(x, pores) where x is solid, that is image[x] > threshold, and -d(x, solid) elsewhere.

    Distances run between voxel centres. `spacing` is the voxel's size along each axis, or one
    size for all. An infinite voxel is a mask: it is neither solid nor pore, and keeps its value.
    """
    sizes = voxel_lengths(spacing, image.ndim)
    each = 8 + passes.square_type(image.shape, sizes).itemsize
    memory.require_memory(image.size * (each + 1), "the signed distance")
    return np.asarray(Distance(passes.signed_squares(image, Solid(threshold), sizes, (), None)))


def distance_pixels(
    image: Pixels,
    solid: float | Sequence[float],
    spacing: float | Sequence[float] | None = None,
    periodic: Sequence[int] = (),
    scratch: str | Path | None = None,
    on_disk: bool = False,
) -> Distance:
    """`signed_distance` for an image of any size, whose `periodic` axes wrap round.

    `solid` is a threshold, or the values of the solid's voxels. If memory is short, or `on_disk` is
    set, the result is in a file under `scratch`. That lasts as long as the object returned here
    does, and meanwhile its pickled copies read it from any process that sees the folder.
    """
    sizes = voxel_lengths(spacing, len(image.shape))
    rule = Solid(None, tuple(solid)) if isinstance(solid, Sequence) else Solid(solid)
    nbytes = math.prod(image.shape) * passes.square_type(image.shape, sizes).itemsize
    # Three quarters of the memory are left for what is made of the distance.
    on_disk |= nbytes > memory.NEGLIGIBLE and (
        nbytes > min(memory.available_bytes() // 4, _MOST_IN_MEMORY)
    )
    # By this name a rerun finds what a killed run left, and clears it away. Some shared file
    # systems lock for one machine only, so each has a name of its own.
    name = f"distance-{zlib.crc32(platform.node().encode()):08x}"
    with ExitStack() as files:
        folder = files.enter_context(scratch_folder(scratch, name)) if on_disk else None
        distance = Distance(passes.signed_squares(image, rule, sizes, periodic, folder))
        weakref.finalize(distance, files.pop_all().close)
    return distance


@dataclass(frozen=True, eq=False)
class Distance:
    """Pixels of float64, held as their squares with their signs."""

    squares: passes.Store
    dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.squares.shape

    def __getitem__(self, box: Box) -> NDArray:
        squares = self.squares[box]
        values = np.empty(squares.shape)
        transform.signed_roots(squares, values)
        return values

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray:
        memory.require_memory(8 * math.prod(self.shape), "the signed distance")
        values = np.empty(self.shape)

        def fill(rows: slice) -> None:
            transform.signed_roots(self.squares[rows,], values[rows])

        area = math.prod(self.shape[1:])
        passes.in_pieces("Taking roots", fill, len(values), area, passes.IN_MEMORY)
        return values.astype(dtype, copy=False)
