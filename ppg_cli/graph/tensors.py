"""Values taken from arrays and from PyTorch's tensors, so that a gradient can flow back.

A tensor is known by its methods, so PyTorch is never imported.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.images.pixels import dimensions


def is_tensor(given: object) -> bool:
    return hasattr(given, "detach") and hasattr(given, "new_tensor")


def as_array(given: Any) -> NDArray:
    """The same values for NumPy, from any device."""
    if not is_tensor(given):
        return np.asanyarray(given)
    tensor = given.detach().cpu()
    # NumPy has no bfloat16.
    return (_widened(tensor) if tensor.is_floating_point() else tensor).numpy()


def values_at(image: Any, pixels: NDArray, like: Any = None) -> Any:
    """An image's values at some rows of coordinates, as floats of at least 32 bits.

    If `like` is a tensor, they are given its type and device.
    """
    shape = tuple(np.shape(image))
    if len(shape) != pixels.shape[-1] or np.any(pixels >= shape):
        raise PpgError(
            f"the graph's pixels do not lie in the shape {dimensions(shape)}; "
            "give the image that it was made from"
        )
    where = tuple(np.moveaxis(pixels, -1, 0).astype(np.int64))
    if is_tensor(image):
        values = _widened(image[where])
        return values.to(like) if is_tensor(like) else values
    values = np.asarray(image)[where].astype(np.float64)
    return like.new_tensor(values) if is_tensor(like) else values


def _widened(tensor: Any) -> Any:
    is_wide = tensor.is_floating_point() and tensor.element_size() >= 4
    return tensor if is_wide else tensor.float()
