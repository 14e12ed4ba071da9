"""Arrays of an image's size, which are written a box at a time: in memory, or in scratch files."""

from __future__ import annotations

import platform
import weakref
import zlib
from contextlib import ExitStack
from typing import Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import memory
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

    def kept_for(self, result: T) -> T:
        """Let the files last as long as this object, whose pickled copies read them meanwhile."""
        weakref.finalize(result, self._files.pop_all().close)
        return result
