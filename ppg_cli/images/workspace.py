"""Arrays of an image's size, which are written a box at a time: in memory, or in scratch files."""

from __future__ import annotations

import bisect
import itertools
import platform
import weakref
import zlib
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ppg_cli.images.pixels import Box
from ppg_cli.images.tiling import Tiling, leaf_count
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import memory
from ppg_cli.runtime.boxes import box_ranges
from ppg_cli.runtime.scratch import ScratchArray, scratch_folder

T = TypeVar("T")
Array = NDArray | ScratchArray

# Larger results go to a file however much is free, since the system's cache serves as well.
MOST_IN_MEMORY = 2**30


class Workspace:
    """For making a result of `nbytes`. Its files go at the end of the `with`, unless `kept_for`.

    A cluster's workers can read only a file, so under a scheduler there always is one.
    """

    def __init__(self, name: str, shape: tuple[int, ...], nbytes: int, recipe: Recipe) -> None:
        self._shape, self._files, self.folder = shape, ExitStack(), None
        # Three quarters of the memory are left for what is made of the result.
        if recipe.scheduler or (
            nbytes > memory.NEGLIGIBLE
            and nbytes > min(memory.available_bytes() // 4, MOST_IN_MEMORY)
        ):
            # By this name a rerun finds what a killed run left, and clears it away. Some shared
            # file systems lock for one machine only, so each has a name of its own.
            name += f"-{zlib.crc32(platform.node().encode()):08x}"
            self.folder = self._files.enter_context(scratch_folder(recipe.scratch, name))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def array(self, name: str, dtype: DTypeLike) -> Array:
        if self.folder:
            return ScratchArray.create(self.folder / name, self._shape, dtype)
        return np.empty(self._shape, dtype)

    def tiled(self, name: str, dtype: DTypeLike, tiling: Tiling) -> NDArray | Mosaic:
        """An array that is written by the blocks of a tiling."""
        if self.folder:
            return Mosaic.create(self.folder / name, tiling, dtype)
        return np.empty(self._shape, dtype)

    def kept_for(self, result: T) -> T:
        """Let the files last as long as this object, whose pickled copies read them meanwhile."""
        weakref.finalize(result, self._files.pop_all().close)
        return result


@dataclass(frozen=True, eq=False)
class Mosaic:
    """`Pixels` in a file in which each block lies together. Row by row, a block would be slow."""

    cuts: tuple[list[int], ...]  # along each axis, from 0 to its length
    blocks: ScratchArray  # they are its entries along the first axis, in row-major order

    @classmethod
    def create(cls, path: Path, tiling: Tiling, dtype: DTypeLike) -> Mosaic:
        longest = (int(np.diff(own).max()) for own in tiling.edges)
        shape = (leaf_count(tiling.root), *longest)
        return cls(tiling.edges, ScratchArray.create(path, shape, dtype))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(own[-1] for own in self.cuts)

    @property
    def dtype(self) -> np.dtype:
        return self.blocks.dtype

    def __getitem__(self, box: Box, /) -> NDArray:
        ranges = box_ranges(self.shape, box)
        values = np.empty([len(own) for own in ranges], self.dtype)
        for in_box, in_file in self._parts(ranges):
            values[in_box] = self.blocks[in_file][0]
        return values

    def __setitem__(self, box: Box, values: NDArray, /) -> None:
        """The box is a block."""
        [(_, (block, *_))] = self._parts([range(own.start, own.stop) for own in box])
        padded = np.zeros(self.blocks.shape[1:], self.dtype)
        padded[tuple(map(slice, values.shape))] = values
        self.blocks[block,] = padded

    def _parts(self, ranges: list[range]) -> list[tuple[Box, Box]]:
        """For each block that a box meets, where their overlap is in the box and in the file."""

        def along(cuts: list[int], own: range) -> list[tuple[int, slice, slice]]:
            met = range(bisect.bisect(cuts, own.start) - 1, bisect.bisect_left(cuts, own.stop))
            ends = [(k, max(cuts[k], own.start), min(cuts[k + 1], own.stop)) for k in met]
            return [
                (k, slice(a - own.start, b - own.start), slice(a - cuts[k], b - cuts[k]))
                for k, a, b in ends
            ]

        parts, counts = [], [len(own) - 1 for own in self.cuts]
        for part in itertools.product(*map(along, self.cuts, ranges)):
            tile, in_box, in_block = zip(*part, strict=True)
            block = int(np.ravel_multi_index(tile, counts))
            parts.append((in_box, (slice(block, block + 1), *in_block)))
        return parts
