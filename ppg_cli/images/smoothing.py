"""A Gaussian blur of an image of any size: SciPy's, to the last bit, in whichever blocks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ppg_cli.errors import PpgError
from ppg_cli.images.blocks import block_side, map_blocks
from ppg_cli.images.pixels import Pixels
from ppg_cli.images.tiling import Tiling, Window
from ppg_cli.images.workspace import Array, Workspace
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import memory, threads
from ppg_cli.runtime.executor import executor_for

# SciPy cuts its kernel off at so many σ.
_REACH = 4
_BYTES_PER_PIXEL = 48


def smoothed(
    image: Pixels, sigmas: Sequence[float], periodic: tuple[int, ...], recipe: Recipe
) -> Array:
    """In 64-bit floats. There is a σ in pixels for each axis, or one for all."""
    shape = tuple(image.shape)
    if len(sigmas) not in (1, len(shape)):
        raise PpgError(
            f"--smooth has {len(sigmas)} widths, and the image has {len(shape)} axes; "
            "give one, or one for each axis"
        )
    sigmas = tuple(sigmas) * (len(shape) // len(sigmas))
    halo = int(_REACH * max(sigmas) + 0.5)
    with (
        Workspace("smooth", shape, 8 * math.prod(shape), recipe) as workspace,
        threads.limited(recipe.threads, math.prod(shape)),
        executor_for(recipe) as executor,
    ):
        side = block_side(shape, recipe.block, executor, 2 * _BYTES_PER_PIXEL)
        # An axis that the halo would span anyway is not cut, and so wraps without one.
        sides = tuple(n if n <= 2 * halo else side for n in shape)
        whole = tuple(axis for axis in periodic if sides[axis] >= shape[axis])
        tiling = Tiling(shape, sides, tuple(axis for axis in periodic if axis not in whole))
        cost = _BYTES_PER_PIXEL * math.prod(min(n, side + 2 * halo) for n in shape)
        memory.require_memory(cost, "a block of so wide a blur", "use --bin and a smaller --smooth")
        result, blur = workspace.array("values", np.float64), partial(_blurred, sigmas, whole)
        for window, values in map_blocks(
            blur, [image], tiling, executor, label="Smoothing", halo=halo, cost=cost
        ):
            result[window.box] = values
        return workspace.kept_for(result)


def _blurred(
    sigmas: tuple[float, ...], wrapping: tuple[int, ...], window: Window, pixels: NDArray
) -> NDArray:
    """A pixel that is not finite, such as a masked one, has no weight and keeps its value."""
    modes = ["wrap" if axis in wrapping else "nearest" for axis in range(pixels.ndim)]

    def blur(values: NDArray) -> NDArray:
        return ndimage.gaussian_filter(values.astype(np.float64), sigmas, mode=modes)[window.inner]

    if not (is_hidden := ~np.isfinite(pixels)).any():
        return blur(pixels)
    # Far from hidden pixels this divides by exactly 1, as if the block had none.
    sums, weights = blur(np.where(is_hidden, 0, pixels)), 1 - blur(is_hidden)
    own = pixels[window.inner].astype(np.float64)
    return np.divide(sums, weights, out=own, where=~is_hidden[window.inner])
