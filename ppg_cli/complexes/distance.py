"""The signed Euclidean distance of a segmented image."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ppg_cli import report
from ppg_cli.errors import PpgError
from ppg_cli.memory import require_memory


def signed_distance(
    image: np.ndarray, threshold: float, spacing: Sequence[float] | None = None
) -> np.ndarray:
    """+d(x, pores) where x is solid, that is image[x] > threshold, and -d(x, solid) elsewhere.

    Distances run between voxel centres. `spacing` is the voxel's size along each axis, or one
    size for all. An infinite voxel is a mask: it is neither solid nor pore, and keeps its value.
    """
    sizes = _voxel_sizes(spacing, image.ndim)
    require_memory(image.size * (4 * image.ndim + 36), "the signed distance")
    solid, pore = _phases(image, threshold)
    distance = image.astype(np.float64, order="C")
    if solid.any():
        with report.stage("Measuring distances"):
            np.copyto(distance, _distance_to(pore, sizes), where=solid)
            np.negative(_distance_to(solid, sizes), out=distance, where=pore)
    return distance


def _voxel_sizes(spacing: Sequence[float] | None, ndim: int) -> list[float]:
    sizes = [1.0] if spacing is None else [float(size) for size in spacing]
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


def _distance_to(target: np.ndarray, sizes: list[float]) -> np.ndarray:
    from scipy.ndimage import distance_transform_edt

    # SciPy's own distances hold the offsets along all axes at once, in twice the memory.
    nearest = distance_transform_edt(~target, sizes, return_distances=False, return_indices=True)
    squares = np.zeros(target.shape)
    positions: Sequence[np.ndarray] = np.indices(target.shape, sparse=True)
    for there, here, size in zip(nearest, positions, sizes, strict=True):
        there -= here
        offset = there * size
        squares += np.square(offset, out=offset)
    return np.sqrt(squares, out=squares)
