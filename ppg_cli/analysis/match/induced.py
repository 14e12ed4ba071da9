"""The induced matching of Stucki, Paetzold, Shit, Menze and Bauer (ICML 2023), over F₂.

Both images are included in their *union*, in which a pixel enters as soon as it does in either. A
node *reaches* the cell that is paired with its birth cell when rows go by its own image and columns
by the union. Two nodes match if they reach one cell, and a node of the union dies at it.

Whether σ is paired with τ depends only on which rows come before σ, and which columns before τ. So
the rows after the last birth may be put in any order, and so may the columns before the first
death. Each such stretch is given the order of the other side, which makes the two orders agree
nearly everywhere if one image is binary. Little is then left to reduce.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.guards import image_of
from ppg_cli.analysis.match.mixed import Pairs, mixed_pairs
from ppg_cli.complexes.cubical import MAX_AXES, CubicalFiltration
from ppg_cli.complexes.keys import compact_keys, stable_order
from ppg_cli.images.pixels import EXACT_INTEGERS, magnitude
from ppg_cli.reduction.reduce import reduce_filtration
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Flags, Ints, Longs


def induced_matching(a: Reduction, b: Reduction) -> Ints:
    """The ids of the matched nodes of two images on one grid: a row for each pair, by a's id.

    Masked pixels count as the last to enter, so the oldest components alone never die. They match.
    """
    first, second = image_of(a, "matching"), image_of(b, "matching")
    if not (len(a.intervals.dim) and len(b.intervals.dim)):
        return np.empty((0, 2), np.int32)
    keys = _common_keys(first.image, second.image, first.superlevel)
    image = CubicalFiltration(np.minimum(*keys), first.construction)
    max_dim = int(min(a.intervals.dim[-1], b.intervals.dim[-1]))
    union = reduce_filtration(image, max_dim=max_dim, matrices="compact")
    dims = np.flatnonzero(_has_mortal(a) & _has_mortal(b) & _has_mortal(union)).tolist()
    pairs = np.zeros((1, 2), np.int32)
    if dims:
        (born_a, to_a), (born_b, to_b) = threads.together(
            partial(_reached, a, keys[0], union, dims), partial(_reached, b, keys[1], union, dims)
        )
        in_a, in_b = _shared(to_a, to_b)
        ids = _ids(a, born_a[in_a]), _ids(b, born_b[in_b])
        pairs = np.concatenate([pairs, np.column_stack(ids)], dtype=np.int32)
    return pairs[np.argsort(pairs[:, 0])]


def _has_mortal(reduction: Reduction) -> Flags:
    """For each dimension, whether it has any node but the oldest component."""
    return np.bincount(reduction.intervals.dim[1:], minlength=MAX_AXES) > 0


def _reached(own: Reduction, keys: NDArray, union: Reduction, dims: list[int]) -> Pairs:
    """The birth cells of the nodes that reach a death cell of the union's, and those cells."""
    image = image_of(union, "matching")
    last_birth = keys[tuple(np.asarray(own.located()[0].pixels).T)].max()
    first_death = union.located()[1].values[1:].min()
    by_row = _in_turn(keys <= last_birth, keys, image.image)
    by_column = _in_turn(image.image < first_death, by_row, image.image)
    rows, columns = mixed_pairs(
        CubicalFiltration(by_row, image.construction),
        CubicalFiltration(by_column, image.construction),
        dims,
    )
    kept = _among(rows, own.intervals.birth_cell) & _among(columns, union.intervals.death_cell)
    return rows[kept], columns[kept]


def _among(cells: Longs, others: Longs) -> Flags:
    return np.isin(cells, others, kind="table")  # a byte for each cell of the grid, and no sorting


def _shared(cells: Longs, others: Longs) -> tuple[Longs, Longs]:
    """Where the cells that are in both lists stand in each, by ascending number."""
    ours, theirs = np.flatnonzero(_among(cells, others)), np.flatnonzero(_among(others, cells))
    return ours[np.argsort(cells[ours])], theirs[np.argsort(others[theirs])]


def _ids(reduction: Reduction, births: Longs) -> Longs:
    """Those of the nodes that are born at these cells."""
    found, ids = _shared(births, reduction.intervals.birth_cell)
    return ids[np.argsort(found)]


def _in_turn(is_early: Flags, early: NDArray, late: NDArray) -> NDArray:
    """Keys by which the marked pixels enter as in `early`, and then the others as in `late`."""
    offset = int(early.max()) + 1
    dtype = np.min_scalar_type(offset + int(late.max()))
    keys = np.add(late, offset, dtype=dtype)
    np.copyto(keys, early, where=is_early, casting="unsafe")
    return keys


def _common_keys(a: NDArray, b: NDArray, superlevel: bool) -> NDArray:
    """Both images as integers below 2³² on one scale, which ascend as the values enter."""
    both = np.stack([a, b], dtype=_common_type(a, b))
    if both.dtype == object:
        both = np.unique(both, return_inverse=True)[1].reshape(both.shape)
    keys = compact_keys(both, superlevel)
    keys -= keys.min()
    if keys.max() < 2**32:
        return keys
    order = stable_order(keys.ravel())
    ascending, ranks = keys.ravel()[order], np.zeros(keys.size, np.uint32)
    ranks[order[1:]] = np.cumsum(ascending[1:] != ascending[:-1], dtype=np.uint32)
    return ranks.reshape(keys.shape)


def _common_type(a: NDArray, b: NDArray) -> np.dtype:
    """One that holds the values of both exactly: Python's numbers, if a float64 would round any."""
    dtype = np.result_type(a, b)
    for image in (a, b):
        is_converted = dtype.kind == "f" and image.dtype.kind in "iu"
        if is_converted and magnitude(image) > EXACT_INTEGERS:
            return np.dtype(object)
    return dtype
