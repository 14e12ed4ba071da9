"""The signed Euclidean distance of a segmented image."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import require_memory

_SLAB = 2**16  # voxels


def signed_distance(
    image: np.ndarray, threshold: float, spacing: float | Sequence[float] | None = None
) -> np.ndarray:
    """+d(x, pores) where x is solid, that is image[x] > threshold, and -d(x, solid) elsewhere.

    Distances run between voxel centres. `spacing` is the voxel's size along each axis, or one
    size for all. An infinite voxel is a mask: it is neither solid nor pore, and keeps its value.
    """
    sizes = _voxel_sizes(spacing, image.ndim)
    require_memory(image.size * (4 * image.ndim + 20), "the signed distance")
    solid, pore = _phases(image, threshold)
    distance = np.empty(image.shape)
    np.copyto(distance, image, where=~(solid | pore))
    if solid.any():
        with report.stage("Measuring distances"):
            _write_distances(solid, pore, sizes, 1, distance)
            _write_distances(pore, solid, sizes, -1, distance)
    return distance


def _voxel_sizes(spacing: float | Sequence[float] | None, ndim: int) -> list[float]:
    sizes = np.array(1 if spacing is None else spacing, float, ndmin=1).tolist()
    if len(sizes) not in (1, ndim):
        raise PpgError(
            f"--spacing has {len(sizes)} sizes, and the image has {ndim} axes; give one per axis"
        )
    # Beyond these, cubes of distances overflow or vanish within the transform.
    if not all(1e-50 <= size <= 1e50 for size in sizes):
        raise PpgError("--spacing must be positive, from 1e-50 to 1e50; give the voxel's sizes")
    return sizes * (ndim // len(sizes))


def _phases(image: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The solid and the pores: both have voxels, unless all are masked."""
    if not math.isfinite(threshold):
        raise PpgError(f"the threshold is {threshold}; give --signed-distance a finite number")
    if image.dtype.kind == "f":
        if (nan := np.isnan(image)).any():
            position = [int(i) for i in np.unravel_index(nan.argmax(), image.shape)]
            raise PpgError(f"the value at {position} is NaN; replace it, or mask it with inf")
        above = image > np.float64(threshold)
    else:
        # Compared as integers, since a float cannot tell large ones apart.
        above = (image.view(np.uint8) if image.dtype == bool else image) > math.floor(threshold)
    unmasked = np.isfinite(image)
    solid, pore = above & unmasked, ~above & unmasked
    if solid.any() != pore.any():
        values = image[unmasked]
        raise PpgError(
            f"every voxel is {'solid' if solid.any() else 'pore'} at the threshold {threshold:g}, "
            f"so there is no distance to measure; the values run from {float(values.min()):g} "
            f"to {float(values.max()):g}, and those above the threshold are solid"
        )
    return solid, pore


def _write_distances(
    phase: np.ndarray, other: np.ndarray, sizes: list[float], sign: int, out: np.ndarray
) -> None:
    """On one phase, write ± the distance to the other."""
    from scipy.ndimage import distance_transform_edt

    # SciPy's own distances hold the offsets along all axes at once, in twice the memory.
    nearest = distance_transform_edt(~other, sizes, return_distances=False, return_indices=True)
    positions: Sequence[np.ndarray] = np.indices(phase.shape, sparse=True)
    for there, here in zip(nearest, positions, strict=True):
        there -= here
    step = max(_SLAB * len(phase) // phase.size, 1)
    for start in range(0, len(phase), step):
        slab = slice(start, start + step)
        squares = sum(np.square(x[slab] * size) for x, size in zip(nearest, sizes, strict=True))
        np.copyto(out[slab], sign * np.sqrt(squares), where=phase[slab])
