"""Simplicial complexes, as cell complexes with every face filled in."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import CellFiltration, check_size, entering_key
from ppg_cli.complexes.sparse import SparseMatrix, offsets
from ppg_cli.errors import PpgError
from ppg_cli.runtime.memory import require_memory


class _Layer(NamedTuple):
    """The simplices of one dimension, each a row of ascending vertices, in lexicographic order.

    `origin` is the listed simplex that each enters with: itself, or its earliest coface.
    """

    vertices: NDArray[np.int32]
    origin: NDArray[np.int64]


def simplicial_filtration(
    simplices: Sequence[Sequence[str]], values: NDArray, superlevel: bool = False
) -> CellFiltration:
    """The filtration of these simplices, in which a face left out enters with its earliest coface.

    Vertices are ordered as they first appear, and ∂[v_0 … v_q] = Σ (−1)^k [… v̂_k …]. Ties go by
    the order of `simplices`, where a face left out stands in that coface's place.
    """
    labels, listed = _number_vertices(simplices)
    rank = np.argsort(np.argsort(entering_key(values, superlevel), kind="stable"))
    layers, facets = _close(listed, rank, labels)
    starts = offsets(np.array([len(layer.origin) for layer in layers]))
    dims = np.repeat(np.arange(len(layers)), np.diff(starts))
    origin = np.concatenate([layer.origin for layer in layers])
    ids = np.array(
        [",".join(row) for layer in layers for row in labels[layer.vertices].tolist()], object
    )
    boundary = SparseMatrix(
        offsets(np.where(dims > 0, dims + 1, 0)),
        np.concatenate([(f + starts[q - 1]).ravel() for q, f in enumerate(facets)], dtype=np.int32),
        np.concatenate(
            [np.tile((-1) ** np.arange(f.shape[1]), len(f)) for f in facets], dtype=np.int32
        ),
    )
    order = np.argsort(origin, kind="stable")
    boundary = boundary.take(order)
    boundary = boundary._replace(indices=np.argsort(order).astype(np.int32)[boundary.indices])
    return CellFiltration.from_cells(
        ids[order], dims[order], values[origin[order]], boundary, superlevel
    )


def _number_vertices(simplices: Sequence[Sequence[str]]) -> tuple[NDArray, list[_Layer]]:
    """How each vertex is written in an id, and the listed simplices of each dimension."""
    number: dict[str, int] = {}
    flat = np.fromiter(
        (number.setdefault(vertex, len(number)) for simplex in simplices for vertex in simplex),
        np.int32,
    )
    sizes = np.fromiter(map(len, simplices), np.int64)
    largest = int(sizes.max())
    check_size(2 ** min(largest, 64) - 1, f"a simplex of {largest} vertices with its faces")
    starts = offsets(sizes)
    layers = []
    for size in range(1, largest + 1):
        origin = np.flatnonzero(sizes == size)
        layers.append(_Layer(np.sort(flat[starts[origin, None] + np.arange(size)]), origin))
    return np.array([_label(vertex) for vertex in number], object), layers


def _label(vertex: str) -> str:
    """Quoted where it could be mistaken for several, so that no two simplices share an id."""
    return json.dumps(vertex, ensure_ascii=False) if "," in vertex or '"' in vertex else vertex


def _close(
    listed: list[_Layer], rank: NDArray, labels: NDArray
) -> tuple[list[_Layer], list[NDArray]]:
    """All simplices by dimension, and where the k-th facet of each lies in the layer below."""
    label_bytes = sum(map(len, labels)) // len(labels)
    layers: list[_Layer] = []
    facets: list[NDArray] = []
    above = _Layer(np.empty((0, len(listed) + 1), np.int32), np.empty(0, np.int64))
    for given in reversed(listed):
        size = given.vertices.shape[1]
        count = len(given.origin) + above.vertices.size
        require_memory(count * (80 + size * (16 + label_bytes)), "filling in the faces")
        above, positions = _layer_below(above, given, rank, labels)
        layers.append(above)
        facets.append(positions.reshape(-1, size + 1))
        check_size(sum(len(layer.origin) for layer in layers), "the complex with all its faces")
    facets.append(np.empty((len(above.origin), 0), np.int64))
    return layers[::-1], facets[:0:-1]


def _layer_below(
    above: _Layer, given: _Layer, rank: NDArray, labels: NDArray
) -> tuple[_Layer, NDArray]:
    """The `given` simplices with the facets of those `above`, and where each facet went."""
    size, count = given.vertices.shape[1], len(given.origin)
    omitting = [[i for i in range(size + 1) if i != k] for k in range(size + 1)]
    vertices = np.concatenate([given.vertices, above.vertices[:, omitting].reshape(-1, size)])
    origin = np.concatenate([given.origin, np.repeat(above.origin, size + 1)])
    # Among the copies of a simplex, the listed one comes first and then the earliest coface's.
    precedence = np.concatenate([np.full(count, -1), rank[origin[count:]]])
    order = np.lexsort((precedence, *vertices.T[::-1]))
    vertices = vertices[order]
    first = np.append(True, (vertices[1:] != vertices[:-1]).any(axis=1))
    for faulty, fault in (
        ((vertices[:, 1:] == vertices[:, :-1]).any(axis=1), "repeats a vertex"),
        (~first & (order < count), "is repeated"),
    ):
        if faulty.any():
            name = ",".join(labels[vertices[faulty.argmax()]])
            raise PpgError(f"the simplex {name!r} {fault}; list it once")
    position = np.empty(len(order), np.int64)
    position[order] = np.cumsum(first) - 1
    return _Layer(vertices[first], origin[order[first]]), position[count:]
