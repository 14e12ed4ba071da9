"""Stable sorts of keys. NumPy's are several times slower than counting, or than its plain sort."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ppg_cli.runtime.kernels import Flags, Ints, Key, Longs, index, kernel, prefetch


def stable_ranks(keys: NDArray) -> Ints:
    """Where each key stands once they are sorted: the inverse of `stable_order`.

    To move things by it writes in a few streams, where to fetch them by that would jump about.
    """
    ranks = np.empty(len(keys), np.int32)
    if keys.dtype == np.uint16:
        _count_ranks(keys, np.empty(2**16 + 1, np.int32), ranks)
    else:
        _invert_order(stable_order(keys), ranks)
    return ranks


def arranged(names: Longs, keys: NDArray, ranks: Ints) -> tuple[Longs, NDArray]:
    """Both arrays, with item i moved to ranks[i]."""
    moved = np.empty_like(names), np.empty_like(keys)
    _arrange(names, keys, ranks, *moved)
    return moved


@kernel
def _arrange(
    names: Longs, keys: NDArray[Key], ranks: Ints, new_names: Longs, new_keys: NDArray[Key]
) -> None:
    for i in range(len(ranks)):
        soon = ranks[min(i + 32, len(ranks) - 1)]
        prefetch(new_names, soon)
        prefetch(new_keys, soon)
        new_names[index(ranks[i])], new_keys[index(ranks[i])] = names[i], keys[i]


@kernel
def _count_ranks(keys: NDArray[np.uint16], cursor: Ints, ranks: Ints) -> None:
    top = np.uint16(0)
    for i in range(len(keys)):
        top = max(top, keys[i])
    for key in range(top + 2):
        cursor[key] = 0
    for i in range(len(keys)):
        cursor[1:][keys[i]] += 1
    for key in range(1, top + 1):
        cursor[key] += cursor[key - 1]
    for i in range(len(keys)):
        ranks[i] = cursor[keys[i]]
        cursor[keys[i]] += 1


def stable_order(keys: NDArray) -> NDArray[np.int64]:
    """The permutation that sorts `keys`, leaving equal ones in their order."""
    if keys.itemsize <= 2 or len(keys) < 1000:
        return np.argsort(keys, kind="stable").astype(np.int64, copy=False)
    # Sort words made of a key's leading bits and its position, then mend what the others decide.
    places = len(keys).bit_length()
    low = keys.min()
    lost = max(int(keys.max() - low).bit_length() + places - 64, 0)
    words = np.subtract(keys, low, dtype=np.uint64)
    _pack(words, lost, places)
    words.sort()
    is_close = np.zeros(len(keys), bool)
    _unpack(words, places, is_close)
    order, close = words.view(np.int64), np.flatnonzero(is_close if lost else is_close[:0])
    if np.any(keys[order[close]] > keys[order[close + 1]]):
        unsure = np.zeros(len(keys), bool)
        unsure[close] = unsure[close + 1] = True
        members = order[unsure]
        order[unsure] = members[np.argsort(keys[members], kind="stable")]
    return order


@kernel
def _pack(words: NDArray[np.uint64], lost: int, places: int) -> None:
    """Drop the `lost` last bits of each key, and append its position in `places` bits."""
    for i in range(len(words)):
        words[i] = words[i] >> np.uint64(lost) << np.uint64(places) | np.uint64(i)


@kernel
def _unpack(words: NDArray[np.uint64], places: int, is_close: Flags) -> None:
    """Leave the positions, and mark each word that has the leading bits of the next."""
    shift = np.uint64(places)
    for i in range(len(words) - 1):
        is_close[i] = words[i] >> shift == words[i + 1] >> shift
    for i in range(len(words)):
        words[i] -= words[i] >> shift << shift


@kernel
def _invert_order(order: Longs, ranks: Ints) -> None:
    for i in range(len(order)):
        prefetch(ranks, order[min(i + 32, len(order) - 1)])
        ranks[index(order[i])] = i
