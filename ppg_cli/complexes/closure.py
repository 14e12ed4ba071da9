"""Filling in the faces of some simplices, and the boundary matrix of them all.

A simplex is a row of ascending vertex numbers, and ∂[v_0 … v_q] = Σ (−1)^k [… v̂_k …].
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import check_size
from ppg_cli.complexes.keys import stable_order
from ppg_cli.complexes.sparse import SparseMatrix, offsets
from ppg_cli.errors import PpgError
from ppg_cli.runtime.memory import require_memory

MAX_SIMPLICES = 2**31 - 1  # positions have 32 bits


class Closure(NamedTuple):
    """Simplices with all their faces. Their positions go by dimension, and then by their vertices.

    `simplices[q]` has a row for each of dimension q, and `facets[q]` the position of its k-th facet
    in column k. `listed` has the position of each simplex that was given.
    """

    simplices: list[NDArray[np.int32]]
    facets: list[NDArray[np.int32]]
    listed: NDArray[np.int64]

    @property
    def spans(self) -> list[slice]:
        """The positions of each dimension."""
        starts = offsets(np.array([len(rows) for rows in self.simplices])).tolist()
        return list(map(slice, starts, starts[1:]))

    @property
    def dims(self) -> NDArray[np.int32]:
        counts = [len(rows) for rows in self.simplices]
        return np.repeat(np.arange(len(counts), dtype=np.int32), counts)

    def earliest_coface(self, keys: NDArray) -> NDArray[np.int64]:
        """For each simplex, the listed one that it comes with: itself, or else the first coface of
        the least key. Each listed simplex has a key."""
        spans, order = self.spans, np.argsort(keys, kind="stable")
        rank = np.argsort(order)
        least = np.full(spans[-1].stop, len(rank))
        for span, facets in reversed(list(zip(spans, self.facets, strict=True))):
            least[self.listed] = rank
            np.minimum.at(least, facets.ravel(), least[span].repeat(facets.shape[1]))
        return order[least]

    def last_vertex(self, keys: NDArray) -> NDArray[np.int32]:
        """For each simplex, its vertex of the greatest key."""
        lasts = []
        for rows in self.simplices:
            last = rows[:, 0]
            for column in rows.T[1:]:
                last = np.where(keys[column] >= keys[last], column, last)
            lasts.append(last)
        return np.concatenate(lasts)

    def boundary(self, order: NDArray) -> SparseMatrix:
        """The boundary matrix of the simplices, taken in this order."""
        number, dims = np.empty(len(order), np.uint32), self.dims[order]
        number[order] = np.arange(len(order))
        indptr = offsets(np.where(dims > 0, dims + 1, 0))
        # An entry is twice its row, and one more if it is −1, so that it is sorted with its sign.
        entries = np.empty(indptr[-1], np.uint32)
        for span, facets in zip(self.spans, self.facets, strict=True):
            k = np.arange(facets.shape[1], dtype=np.uint32)
            entries[indptr[number[span], None] + k] = np.sort(2 * number[facets] + k % 2)
        rows, is_negative = (entries >> 1).view(np.int32), (entries & 1).view(np.int32)
        return SparseMatrix(indptr, rows, 1 - 2 * is_negative)


def closure_of(
    vertices: NDArray, sizes: NDArray, label: Callable[[int], str] = str, most: int = MAX_SIMPLICES
) -> Closure:
    """The closure of simplices that have these `sizes`, and whose `vertices` follow one another.

    `label` names a vertex in a refusal. More than the `most` simplices are refused.
    """
    largest, starts = int(sizes.max()), offsets(sizes)
    what = f"a simplex of {largest} vertices with its faces"
    check_size(2 ** min(largest, 64) - 1, what, most)
    require_memory(2**largest * 16 * largest, what)
    simplices: list[NDArray] = [np.empty((0, largest + 1), np.int32)]  # none is that large
    facets: list[NDArray] = []
    listed = np.empty(len(sizes), np.int64)
    for size in range(largest, 0, -1):
        these, above = np.flatnonzero(sizes == size), simplices[0]
        require_memory((len(these) + above.size) * (48 + 16 * size), "filling in the faces")
        given = np.sort(vertices[starts[these, None] + np.arange(size)]).astype(np.int32)
        if len(faulty := given[(given[:, 1:] == given[:, :-1]).any(axis=1)]):
            name = ",".join(map(label, faulty[0]))
            raise PpgError(f"the simplex {name!r} repeats a vertex; list it once")
        omitting = [[i for i in range(size + 1) if i != k] for k in range(size + 1)]
        rows, position = distinct_rows(np.vstack([given, above[:, omitting].reshape(-1, size)]))
        simplices.insert(0, rows)
        facets.insert(0, position[len(these) :].reshape(-1, size + 1))
        listed[these] = position[: len(these)]
        check_size(sum(map(len, simplices)), "the complex with all its faces", most)

    # So far, positions were within a dimension.
    firsts = offsets(np.array(list(map(len, simplices)))).astype(np.int32)
    facets = [own + first for own, first in zip(facets[:-1], firsts, strict=False)]
    no_facets = np.empty((len(simplices[0]), 0), np.int32)
    return Closure(simplices[:-1], [no_facets, *facets], listed + firsts[sizes - 1])


def distinct_rows(rows: NDArray) -> tuple[NDArray, NDArray[np.int32]]:
    """The distinct rows of natural numbers, in lexicographic order, and where each row went.

    This is NumPy's `unique` along an axis, but many times faster: a row is packed in one key.
    """
    bits, key = int(rows.max()).bit_length(), np.zeros(len(rows), np.uint64)
    for column in rows.T:
        if int(key.max()).bit_length() + bits > 64:
            key = _ranks(key)[1].astype(np.uint64)
        key = key << np.uint64(bits) | column.astype(np.uint64)
    firsts, position = _ranks(key)
    return rows.take(firsts, axis=0), position


def _ranks(keys: NDArray[np.uint64]) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """Where each distinct key first stands, in ascending order, and the rank of every key."""
    order = stable_order(keys)
    ascending, rank = keys[order], np.empty(len(keys), np.int32)
    is_first = np.append(True, ascending[1:] != ascending[:-1])
    rank[order] = np.cumsum(is_first, dtype=np.int32) - 1
    return order[is_first], rank
