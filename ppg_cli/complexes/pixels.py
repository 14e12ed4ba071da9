"""An image that need not be in memory."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Box = tuple[slice, ...]


class Pixels(Protocol):
    """An array is one, and so is a reader's volume. It pickles, and threads may share it."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, box: Box, /) -> NDArray:
        """The values in a box, which has a slice of step 1 for each axis."""


class VoxelSize(NamedTuple):
    """A voxel's length along each axis, in `unit` if the file names one."""

    lengths: tuple[float, ...]
    unit: str | None = None
