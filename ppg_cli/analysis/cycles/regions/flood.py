"""Many connected parts of sublevel sets in one pass, by way of the merge tree.

Pixels enter in order, and join the sets of their neighbours, as in union-find. Each part is asked
for by a seed and a count of pixels. When that many have entered, the seed's set is *sealed*: it
gets a new root, so that nothing is ever added below the old one. A pixel's innermost part is the
first sealed set above its own.
"""

from __future__ import annotations

import itertools
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.keys import stable_order, stable_ranks
from ppg_cli.runtime.kernels import Ints, Longs, index, kernel, prefetch, subroutine


class Nest(NamedTuple):
    """Parts that are disjoint or lie within one another. An inner one comes before an outer.

    `innermost` has the image's shape. There, and in `parent`, the count of parts stands for none.
    """

    innermost: NDArray[np.int32]
    parent: Ints


class Sets(NamedTuple):
    """The set 0 is that of the pixels that have not entered."""

    of_site: Ints
    root: Ints  # a way to the root, shortened as it is used
    above: Ints  # the set that it joined


class Sites:
    """The pixels in a frame, so that each has all its neighbours, and sorted by their keys.

    After a periodic axis comes a copy of its first layer, whose sites are *twins* of that layer's.
    """

    def __init__(self, keys: NDArray, periodic: tuple[int, ...]) -> None:
        self.image_shape = keys.shape
        if periodic:
            keys = np.pad(keys, [(0, int(axis in periodic)) for axis in range(keys.ndim)], "wrap")
        framed = np.pad(keys, 1, constant_values=np.iinfo(keys.dtype).max)
        self.shape, self.keys = framed.shape, framed.ravel()
        self.strides = np.array(framed.strides) // framed.itemsize
        order = np.empty(framed.size, np.int32)
        order[stable_ranks(self.keys)] = np.arange(framed.size, dtype=np.int32)
        self.order = order[: keys.size]
        self.sorted_keys = self.keys.take(self.order)
        twins = np.concatenate([np.empty((0, 2), np.int64), *map(self._twins, periodic)])
        self.twins = twins[stable_order(self.keys[twins[:, 0]])]

    def at(self, pixels: NDArray) -> Longs:
        return (pixels + 1) @ self.strides

    def nest(self, seeds: Longs, bounds: NDArray, *, above: bool, diagonal: bool) -> Nest:
        """The parts of {key < bound}, or of {key > bound}, that hold the seeds.

        The bounds are in the order in which a flood meets them. Pixels that share just a corner are
        neighbours if `diagonal`.
        """
        order, twins = self.order, self.twins
        side: Literal["left", "right"] = "right" if above else "left"
        entered = np.searchsorted(self.sorted_keys, bounds, side)
        joined = np.searchsorted(self.keys[twins[:, 0]], bounds, side)
        if above:
            order, entered = order[::-1].copy(), len(order) - entered
            twins, joined = twins[::-1], len(twins) - joined
        steps = np.array(list(itertools.product((-1, 0, 1), repeat=len(self.shape))))
        lengths = np.abs(steps).sum(axis=1)
        offsets = steps[lengths > 0 if diagonal else lengths == 1] @ self.strides

        room = len(order) + len(seeds) + 1
        sets = Sets(*(np.zeros(size, np.int32) for size in (len(self.keys), room, room)))
        sealed = np.empty(len(seeds), np.int32)
        count = _flood(sets, order, offsets, twins.flatten(), entered, joined, seeds, sealed)
        part = _first_sealed(sets.above[:count], sealed)
        sites = sets.of_site.reshape(self.shape)[tuple(slice(1, n + 1) for n in self.image_shape)]
        return Nest(part[sites], part[sets.above[sealed]])

    def _twins(self, axis: int) -> Longs:
        layer = [np.arange(1, 2 if a == axis else n - 1) for a, n in enumerate(self.shape)]
        first = np.ravel_multi_index(np.ix_(*layer), self.shape).ravel()
        return np.column_stack([first, first + self.image_shape[axis] * self.strides[axis]])


def _first_sealed(above: Ints, sealed: Ints) -> Ints:
    """For each set, the part that is the first sealed one on its way up."""
    up = above.copy()
    up[sealed] = sealed
    while not np.array_equal(further := up[up], up):
        up = further
    part = np.full(len(up), len(sealed), np.int32)
    part[sealed] = np.arange(len(sealed))
    return part[up]


@kernel
def _flood(
    sets: Sets,
    order: Ints,
    offsets: Longs,
    twins: Longs,
    entered: Longs,
    joined: Longs,
    seeds: Longs,
    sealed: Ints,
) -> int:
    """Seal the set of each seed, once so many sites and twins have entered. Counts the sets."""
    count = 1
    for k in range(len(seeds)):
        for i in range(entered[k - 1] if k else 0, entered[k]):
            soon = order[min(i + 8, len(order) - 1)]
            for n in range(0, len(offsets), 3 if len(offsets) > 8 else 1):  # three share a row
                prefetch(sets.of_site, soon + offsets[n])
            count = _enter(sets, order[i], offsets, count)
        for i in range(joined[k - 1] if k else 0, joined[k]):
            _unite(sets, sets.of_site[twins[2 * i]], sets.of_site[twins[2 * i + 1]])
        root = sealed[k] = _find(sets, sets.of_site[seeds[k]])
        sets.root[root] = sets.above[root] = sets.root[count] = sets.above[count] = count
        count += 1
    return count


@subroutine
def _enter(sets: Sets, site: int, offsets: Longs, count: int) -> int:
    own = 0
    for offset in offsets:
        other = sets.of_site[index(site + offset)]
        if other != 0 and sets.root[index(other)] != own:
            own = _unite(sets, own or other, other)
    if own == 0:
        own = sets.root[count] = sets.above[count] = count
        count += 1
    sets.of_site[site] = own
    return count


@subroutine
def _unite(sets: Sets, a: int, b: int) -> int:
    a, b = _find(sets, a), _find(sets, b)
    elder, younger = min(a, b), max(a, b)
    sets.root[younger] = sets.above[younger] = elder
    return elder


@subroutine
def _find(sets: Sets, member: int) -> int:
    root = sets.root
    while root[index(member)] != member:
        root[index(member)] = root[index(root[index(member)])]
        member = root[index(member)]
    return member
