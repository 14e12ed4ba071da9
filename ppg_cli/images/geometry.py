"""Where an image lies: the size of its voxels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppg_cli.errors import PpgError


class VoxelSize(NamedTuple):
    """A voxel's length along each axis, in `unit` if the file names one."""

    lengths: tuple[float, ...]
    unit: str | None = None


def voxel_lengths(spacing: float | Sequence[float] | None, ndim: int) -> list[float]:
    """A length for each axis, from a --spacing that may give one for all."""
    try:
        sizes = np.array(1 if spacing is None else spacing, float).ravel().tolist()
    except (ValueError, TypeError, OverflowError):  # a stored file may record anything
        sizes = [0.0]
    if len(sizes) not in (1, ndim):
        raise PpgError(
            f"--spacing has {len(sizes)} sizes, and the image has {ndim} axes; give one per axis"
        )
    # Beyond these, cubes of distances overflow or vanish within the transform.
    if not all(1e-50 <= size <= 1e50 for size in sizes):
        raise PpgError("--spacing must be positive, from 1e-50 to 1e50; give the voxel's sizes")
    return sizes * (ndim // len(sizes))
