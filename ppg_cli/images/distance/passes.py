"""The transform in three passes over an image of any size, each in pieces that threads share.

Slabs across the first axis are segmented; columns along it are transformed; and then each slab is
transformed along its own axes. The arrays between the passes are in memory or in scratch files.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ppg_cli.images.distance import transform
from ppg_cli.images.distance.phases import ABOVE, BELOW, PORE, SOLID, Census, Solid
from ppg_cli.images.pixels import Pixels
from ppg_cli.runtime import memory, report, threads
from ppg_cli.runtime.scratch import ScratchArray

R = TypeVar("R")
Store = NDArray | ScratchArray

# The most voxels in a piece: few where the cache gains by it, and many where a file does.
IN_MEMORY, FROM_FILE = 2**19, 2**24
# What a voxel of a piece may take while it is worked on.
_WORKING_BYTES = 32


def square_type(shape: tuple[int, ...], sizes: Sequence[float]) -> np.dtype:
    """Whole sizes make whole squares, which take half the room."""
    largest = sum((n * size) ** 2 for n, size in zip(shape, sizes, strict=True))
    is_whole = all(size % 1 == 0 for size in sizes) and largest < transform.far(np.int32)
    return np.dtype(np.int32 if is_whole else np.float64)


def signed_squares(
    image: Pixels, solid: Solid, sizes: list[float], periodic: Sequence[int], folder: Path | None
) -> Store:
    """±d² for each voxel, and ±far for masks; in files in `folder`, if one is given."""
    shape, dtype = tuple(image.shape), square_type(image.shape, sizes)
    n, area = shape[0], math.prod(shape[1:])
    most = FROM_FILE if folder else IN_MEMORY

    def new(name: str, dtype: DTypeLike) -> Store:
        return (
            ScratchArray.create(folder / name, shape, dtype) if folder else np.empty(shape, dtype)
        )

    def segment(rows: slice) -> Census:
        slab = np.asarray(image[(rows, *(slice(0, length) for length in shape[1:]))])
        phases[rows,], census = solid.segment(slab, rows.start)
        return census

    def along_columns(columns: slice) -> None:
        strip = phases.reshape((n, area))[:, columns]
        # Distances run through masks. So these pass for solid in one field, and pores in the other.
        for field, select in zip(fields, (_all_but_pores, _solid_alone), strict=False):
            squares = transform.first_axis(select(strip), sizes[0], 0 in periodic, dtype)
            field.reshape((n, area))[:, columns] = squares

    def within_slabs(rows: slice) -> None:
        slabs = [field[rows,] for field in fields]
        for slab in slabs:
            for axis in range(1, len(shape)):
                transform.further_axis(slab, axis, sizes[axis], axis in periodic)
        fields[0][rows,] = _merged(phases[rows,], *slabs) if len(slabs) > 1 else slabs[0]

    phases, fields = new("phases", np.uint8), [new("squares", dtype)]
    is_read = not isinstance(image, np.ndarray)
    censuses = in_pieces("Segmenting", segment, n, area, FROM_FILE if is_read else most)
    if solid.check(censuses) & {BELOW, ABOVE}:
        fields.append(new("pores", dtype))
    in_pieces("Measuring distances, first axis", along_columns, area, n, most)
    in_pieces("Measuring distances", within_slabs, n, area, most)
    for spent in (phases, *fields[1:]):
        if isinstance(spent, ScratchArray):
            spent.path.unlink()
    return fields[0]


def _all_but_pores(phases: NDArray) -> NDArray:
    return phases != PORE


def _solid_alone(phases: NDArray) -> NDArray:
    return phases == SOLID


def _merged(phases: NDArray, of_solid: NDArray, of_pores: NDArray) -> NDArray:
    far = transform.far(of_solid.dtype)
    np.copyto(of_solid, of_pores, where=phases == PORE)
    of_solid[phases == BELOW], of_solid[phases == ABOVE] = -far, far
    return of_solid


def in_pieces(label: str, work: Callable[[slice], R], length: int, area: int, most: int) -> list[R]:
    """`work` on each of the pieces of an axis, across which lie `area` voxels."""

    def step(piece: slice) -> Any:
        result = work(piece)
        advance()
        return result

    if not length * area:
        return []
    with threads.limited(None, length * area):
        cuts, count = _cuts(length, area, most)
        with threads.limited(count, length * area), report.stage(label, len(cuts)) as advance:
            return threads.each(step, cuts)


def _cuts(length: int, area: int, most: int) -> tuple[list[slice], int]:
    """The pieces, and how many threads have room for one each."""
    count = threads.allowed()
    room = length * area
    if room * _WORKING_BYTES > memory.NEGLIGIBLE:
        room = memory.available_bytes() // (2 * _WORKING_BYTES)
    thickness = max(min(most, room // count) // area, 1)
    # Several pieces each, so that the threads end together.
    thickness = min(thickness, -(-length // (4 * count))) if count > 1 else thickness
    cuts = [slice(at, min(at + thickness, length)) for at in range(0, length, thickness)]
    return cuts, max(min(count, room // (thickness * area)), 1)
