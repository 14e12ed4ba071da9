"""Keys, the unsigned integers that stand for values and ascend as they enter, and their sorting.

They spare the kernels a version for every dtype and direction. No value gets the largest integer
of the type, which is left for what lies outside the image. NumPy's stable sorts are several times
slower than counting, or than its plain sort, so those are used here.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Ints, Key, Longs, index, kernel, prefetch

KEY_TYPES = (np.uint16, np.uint32, np.uint64)
# Up to this many distinct values can be ranked in the smallest type.
MAX_RANKS = 2**16 - 1

KeyFunction = tuple[type, Callable[[NDArray], NDArray]]
Shorts = NDArray[np.uint16]
Words = NDArray[np.uint64]

_EMPTY = MAX_RANKS
_BLOCK = 2**16
_REPEATS = 16  # Ranks are worth sorting the distinct values if each comes about so often.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
_SLOT_BITS = 17  # the table is at most half full


def key_function(values: NDArray, superlevel: bool) -> KeyFunction:
    """The smallest type for the keys of `values`, and the map from any of them to their keys."""
    if values.dtype.kind == "f":
        wide = values.itemsize > 4
        return KEY_TYPES[1 + wide], lambda part: _float_keys(part, wide, superlevel)
    # Bytes need no look at their range.
    low, high = (0, 255) if values.dtype == np.uint8 else (values.min(), values.max())
    unsigned = f"u{values.itemsize}"
    for dtype in KEY_TYPES:
        if int(high) - int(low) < 256 ** np.dtype(dtype).itemsize - 1:
            # A difference that overflows is still right when read as unsigned.
            return dtype, lambda part: (high - part if superlevel else part - low).view(unsigned)
    distinct = np.unique(values)
    last = len(distinct) - 1
    first = last if superlevel else 0
    return np.uint64, lambda part: abs(np.searchsorted(distinct, part) - first).astype(np.uint64)


def compact_keys(values: NDArray, superlevel: bool) -> NDArray:
    """The keys of all `values`, in the smallest type that will do."""
    dtype, keys_of = key_function(values, superlevel)
    if dtype is not np.uint16 and (ranked := few_ranks(values, superlevel)):
        return ranked[0]
    return keys_of(values).astype(dtype, copy=False)


def few_ranks(values: NDArray, superlevel: bool) -> tuple[Shorts, int] | None:
    """Each value's rank, and how many ranks lie before infinity; unless there are too many.

    A signed distance has few distinct values, and so have integers that were saved as floats. A
    hash table numbers them in one pass, which is given up as soon as there are too many.
    """
    flat, ranks = values.ravel(), np.empty(values.size, np.uint16)
    bits, room = flat.view(f"u{values.itemsize}"), min(256 + values.size // _REPEATS, MAX_RANKS)

    def number(share: slice) -> NDArray:
        slots = np.full(2 << room.bit_length(), _EMPTY, np.uint16)
        seen, count = np.empty(room, np.uint64), 0
        for start in range(share.start, share.stop, _BLOCK):
            block = slice(start, min(start + _BLOCK, share.stop))
            own = np.require(bits[block], np.uint64, ["A", "W"])
            if (count := _number(own, slots, seen, count, ranks[block])) < 0:
                return flat[:0]
        return seen[:count].astype(bits.dtype).view(values.dtype)

    shares = threads.shares(0, len(flat), at_most=1 + len(flat) // (16 * _BLOCK))
    seen = threads.each(number, shares)
    if not all(map(len, seen)):
        return None
    found = np.concatenate(seen)
    wide_keys = key_function(found, superlevel)[1](found)
    distinct, rank = np.unique(wide_keys, return_inverse=True)
    if len(distinct) > MAX_RANKS:
        return None
    tables = np.split(rank.astype(np.uint16), np.cumsum(list(map(len, seen[:-1])), dtype=int))
    threads.each(lambda k: _translate(ranks[shares[k]], tables[k]), range(len(shares)))
    never = -np.inf if superlevel else np.inf
    return ranks.reshape(values.shape), len(distinct) - (never in found)


@kernel
def _number(bits: Words, slots: Shorts, seen: Words, count: int, numbers: Shorts) -> int:
    """Find each value's place in `seen`, where new ones go. Returns their count, or −1 if full."""
    last = len(slots) - 1
    for i in range(len(bits)):
        # Fibonacci hashing, with the halves folded first, as round floats differ only at the top.
        word = bits[i]
        mixed = (word ^ (word >> np.uint64(32))) * _GOLDEN
        slot = int(np.int64(mixed >> np.uint64(64 - _SLOT_BITS))) & last
        while slots[index(slot)] != _EMPTY and seen[slots[index(slot)]] != word:
            slot = (slot + 1) & last
        if slots[index(slot)] == _EMPTY:
            if count == len(seen):
                return -1
            slots[index(slot)], seen[count], count = count, word, count + 1
        numbers[i] = slots[index(slot)]
    return count


@kernel
def _translate(numbers: Shorts, table: Shorts) -> None:
    for i in range(len(numbers)):
        numbers[i] = table[numbers[i]]


def _float_keys(values: NDArray, wide: bool, superlevel: bool) -> NDArray:
    """Floats ascend as their bits do, once negatives are reversed and put first."""
    size = 8 if wide else 4
    # Either operation also turns −0 into 0.
    entering = (np.subtract if superlevel else np.add)(0, values, dtype=f"f{size}")
    bits = entering.view(f"i{size}")
    flips = bits >> (8 * size - 1)  # every bit of a negative
    flips |= np.iinfo(bits.dtype).min  # and the sign bit of all
    bits ^= flips
    return bits.view(f"u{size}")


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
    whole, words = np.subtract(keys, low, dtype=np.uint64), np.empty(len(keys), np.uint64)
    _pack(whole, lost, places, words)
    words.sort()
    is_mended = not lost or _mend(words, places, whole)
    order = words.view(np.int64)
    order &= 2**places - 1
    return order if is_mended else order[np.argsort(keys[order], kind="stable")]


@kernel
def _pack(keys: Words, lost: int, places: int, words: Words) -> None:
    """Drop the `lost` last bits of each key, and append its position in `places` bits."""
    for i in range(len(words)):
        words[i] = keys[i] >> np.uint64(lost) << np.uint64(places) | np.uint64(i)


@kernel
def _mend(words: Words, places: int, keys: Words) -> bool:
    """An insertion sort of the words whose leading bits agree. It gives up if that takes long."""
    position, moves = np.uint64((1 << places) - 1), 0
    for i in range(1, len(words)):
        word, at = words[i], i
        while at and words[index(at - 1)] ^ word <= position:
            if keys[words[index(at - 1)] & position] <= keys[word & position]:
                break
            words[index(at)], at = words[index(at - 1)], at - 1
        words[index(at)], moves = word, moves + i - at
        if moves > 16 * len(words):
            return False
    return True


@kernel
def _invert_order(order: Longs, ranks: Ints) -> None:
    for i in range(len(order)):
        prefetch(ranks, order[min(i + 32, len(order) - 1)])
        ranks[index(order[i])] = i
