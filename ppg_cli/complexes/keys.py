"""Keys: unsigned integers that stand for values, and ascend as the values enter.

They spare the kernels a version for every dtype and direction. No value gets the largest integer
of the type, which is left for what lies outside the image.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

KEY_TYPES = (np.uint16, np.uint32, np.uint64)


def key_function(values: NDArray, superlevel: bool) -> tuple[type, Callable[[NDArray], NDArray]]:
    """The smallest type for the keys of `values`, and the map from any of them to their keys."""
    if values.dtype.kind == "f":
        wide = values.itemsize > 4
        return KEY_TYPES[1 + wide], lambda part: _float_keys(part, wide, superlevel)
    low, high = values.min(), values.max()
    unsigned = f"u{values.itemsize}"
    for dtype in KEY_TYPES:
        if int(high) - int(low) < np.iinfo(dtype).max:
            # A difference that overflows is still right when read as unsigned.
            return dtype, lambda part: (high - part if superlevel else part - low).view(unsigned)
    distinct = np.unique(values)
    last = len(distinct) - 1
    return np.uint64, lambda part: abs(np.searchsorted(distinct, part) - last * superlevel)


def _float_keys(values: NDArray, wide: bool, superlevel: bool) -> NDArray:
    """Floats ascend as their bits do, once negatives are reversed and put first."""
    size = 8 if wide else 4
    # Either operation also turns −0 into 0.
    entering = (np.subtract if superlevel else np.add)(0, values, dtype=f"f{size}")
    bits = entering.view(f"i{size}")
    flips = bits >> (8 * size - 1)
    flips |= np.iinfo(bits.dtype).min
    bits ^= flips
    return bits.view(f"u{size}")


def stable_order(keys: NDArray) -> NDArray[np.int64]:
    """The permutation that sorts `keys`, leaving equal ones in their order."""
    if keys.itemsize <= 2 or len(keys) < 1000:
        return np.argsort(keys, kind="stable").astype(np.int64, copy=False)
    # NumPy's plain sort is vectorised, and several times faster than its stable one. So sort words
    # made of a key's leading bits and its position, then mend what the other bits decide.
    places = len(keys).bit_length()
    words = np.subtract(keys, keys.min(), dtype=np.uint64)
    lost = max(int(words.max()).bit_length() + places - 64, 0)
    words >>= lost
    words <<= places
    words |= np.arange(len(keys), dtype=np.uint64)
    words.sort()
    close = np.flatnonzero(words[1:] ^ words[:-1] < 1 << places) if lost else np.empty(0, np.intp)
    words &= (1 << places) - 1
    order = words.view(np.int64)
    if np.any(keys[order[close]] > keys[order[close + 1]]):
        unsure = np.zeros(len(keys), bool)
        unsure[close] = unsure[close + 1] = True
        members = order[unsure]
        order[unsure] = members[np.argsort(keys[members], kind="stable")]
    return order
