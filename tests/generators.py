"""Seeded random filtrations, and what the oracle makes of them."""

import itertools
import math

import numpy as np

from ppg_cli.complexes.cellular import CellFiltration
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.sparse import SparseMatrix
from tests import oracle

LONGEST_SIDE = {1: 30, 2: 8, 3: 4, 4: 3}


def random_array(rng, ndim=None, levels=None):
    """A small integer array with `levels` values: a few give many ties."""
    ndim = ndim or int(rng.integers(1, 5))
    shape = rng.integers(1, LONGEST_SIDE[ndim] + 1, ndim)
    if rng.random() < 0.7:
        shape = np.maximum(shape, LONGEST_SIDE[ndim] - 1)
    return rng.integers(0, levels or int(rng.choice([2, 3, 6, 1000])), shape)


def random_axes(rng, ndim):
    """One axis or more, to wrap round."""
    return tuple(rng.choice(ndim, rng.integers(1, ndim + 1), replace=False).tolist())


def random_complex(rng):
    """A CW complex that need not be regular: a simplicial one, with cells glued along multiples of
    boundaries and of spheres, which gives torsion."""
    n = int(rng.integers(3, 8))
    tops = [rng.choice(n, min(int(rng.integers(2, 5)), n), replace=False) for _ in range(2 * n)]
    simplices = {
        face
        for top in tops
        for size in range(1, len(top) + 1)
        for face in itertools.combinations(sorted(top.tolist()), size)
    }
    simplices = sorted(simplices, key=lambda simplex: (len(simplex), simplex))
    index = {simplex: i for i, simplex in enumerate(simplices)}
    dims = [len(simplex) - 1 for simplex in simplices]
    boundaries = [
        {index[s[:k] + s[k + 1 :]]: (-1) ** k for k in range(len(s))} if len(s) > 1 else {}
        for s in simplices
    ]
    cycles = [(dim - 1, faces) for dim, faces in zip(dims, boundaries, strict=True) if dim > 1]
    for _ in range(rng.integers(0, 4)):
        cycles.append((int(rng.integers(1, 4)), {len(dims): 1}))
        dims.append(cycles[-1][0])
        boundaries.append({})
    for _ in range(rng.integers(0, 8) if cycles else 0):
        q, boundary = cycles[rng.integers(len(cycles))][0], {}
        for dim, cycle in cycles:
            factor = int(rng.integers(-3, 4)) if dim == q and rng.random() < 0.4 else 0
            for face, incidence in cycle.items() if factor else ():
                boundary[face] = boundary.get(face, 0) + factor * incidence
        dims.append(q + 1)
        boundaries.append(boundary)

    values, levels = [], int(rng.choice([2, 4, 50]))
    for dim, boundary in zip(dims, boundaries, strict=True):
        own = int(rng.integers(levels * (dim + 1)))
        values.append(max([own, *(values[face] for face in boundary)]))
    place = rng.permutation(len(dims))
    entries = [
        (place[face], place[cell], incidence)
        for cell, boundary in enumerate(boundaries)
        for face, incidence in boundary.items()
    ]
    order = np.argsort(place)
    return CellFiltration.from_cells(
        [f"c{cell}" for cell in order],
        np.array(dims)[order],
        np.array(values)[order],
        SparseMatrix.from_entries(*zip(*entries, strict=True), len(dims)),
    )


def wound(turns, times=1):
    """A document of loops on one vertex. Each dies when `turns` of it are glued to the one before
    (to minus the first), and so its weight on the first is −1/turns, −1/turns², …"""
    cells = [{"id": "v", "dim": 0, "value": 0}, {"id": "loop0", "dim": 1, "value": 1}]
    for k in range(1, times + 1):
        glued = {f"loop{k}": turns, f"loop{k - 1}": 1 if k == 1 else -1}
        cells.append({"id": f"loop{k}", "dim": 1, "value": 2 * k})
        cells.append({"id": f"band{k}", "dim": 2, "value": 2 * times + k, "boundary": glued})
    return {"cells": cells}


def random_simplices(rng):
    """Simplices of mixed sizes, some of them twice, and values for these vertices and a stray one.

    A few levels give many ties.
    """
    n = int(rng.integers(4, 14))
    sizes = rng.choice([1, 2, 3, 3, 3, 4], rng.integers(1, 3 * n))
    simplices = [rng.choice(n, size, replace=False).tolist() for size in sizes]
    return simplices, rng.integers(0, rng.choice([2, 4, 1000]), n + 1)


def lower_star_cells(simplices, values):
    """The oracle's cells, straight from the definition, and their vertices."""
    faces = {(vertex,) for vertex in range(len(values))}
    for simplex in simplices:
        for size in range(2, len(simplex) + 1):
            faces.update(itertools.combinations(sorted(simplex), size))
    order = sorted((max(values[v] for v in face), len(face), face) for face in faces)
    position = {face: k for k, (_, _, face) in enumerate(order)}
    cells = []
    for value, size, face in order:
        facets = {position[face[:k] + face[k + 1 :]]: (-1) ** k for k in range(size) if size > 1}
        cells.append(oracle.Cell(size - 1, value, facets))
    return cells, list(position)


def oracle_cells(filtration):
    """The cells that enter, in cell order. Under superlevel their values are negated."""
    sign = -1 if filtration.superlevel else 1
    if isinstance(filtration, CubicalFiltration):
        values = np.array([_Exact(sign * x) for x in filtration.image.ravel().tolist()], object)
        values = values.reshape(filtration.shape)
        cells = oracle.cubical(values, filtration.construction, filtration.periodic)
    else:
        rows = filtration.dims.tolist(), filtration.values.tolist(), columns(filtration.boundary)
        cells = [oracle.Cell(q, sign * t, faces) for q, t, faces in zip(*rows, strict=True)]
    return [cell for cell in cells if cell.value < math.inf]


class _Exact:
    """A Python number where the oracle expects a NumPy one, so that none overflows."""

    def __init__(self, value):
        self.value = value

    def item(self):
        return self.value


def oracle_graph(filtration, p):
    """The oracle's graph, in the form that `numbered` gives."""
    found = oracle.pairing_graph(oracle_cells(filtration), p)
    return numbered(found, -1 if filtration.superlevel else 1)


def numbered(found, sign=1):
    """The nodes (dim, birth, death), by id, and the edges (source, target, weight), sorted."""
    births = sorted(found.nodes, key=lambda i: (found.nodes[i][0], i))
    ids = {i: k for k, i in enumerate(births)}
    nodes = [(q, sign * b, sign * d) for q, b, d in map(found.nodes.get, births)]
    return nodes, sorted((ids[u], ids[v], w) for (u, v), w in found.edges.items())


def columns(matrix):
    """A sparse matrix in the form that the oracle gives."""
    pairs = map(matrix.column, range(matrix.width))
    return [dict(zip(rows.tolist(), entries.tolist(), strict=True)) for rows, entries in pairs]


def listed(graph):
    """A graph in the form that `oracle_graph` gives."""
    nodes = zip(graph.dim.tolist(), graph.birth.tolist(), graph.death.tolist(), strict=True)
    edges = zip(
        graph.source.tolist(), graph.target.tolist(), graph.exact_weight.tolist(), strict=True
    )
    return list(nodes), list(edges)
