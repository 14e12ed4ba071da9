"""Seeded filtrations that are small enough to hold the theorems against dense linear algebra."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest

from ppg_cli.analysis.cycles.representatives import cycles
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.reduction.general.basis import from_stored_basis
from ppg_cli.reduction.reduce import reduce_filtration
from tests import oracle
from tests.algebra import Homology, dense, echelon, product
from tests.generators import oracle_cells, random_complex

PRIMES = (2, 3, 7, 2**31 - 1)
IMAGES = (
    ("T", (14,)),
    ("T", (5, 7)),
    ("V", (7, 7)),
    ("T", (2, 3, 3)),
    ("V", (3, 3, 5)),
    ("V", (2, 2, 2, 3)),
)
# Each kind of image, and as many cell complexes, in each field.
SEEDS = range(2 * len(IMAGES) * len(PRIMES))

every_specimen = pytest.mark.parametrize("seed", SEEDS)


class Specimen:
    """A filtration with the oracle's view of it, in which values ascend.

    Node u is born with the cell at position `births[u]`, and has the interval [b[u], d[u]).
    """

    def __init__(self, filtration, p):
        self.filtration, self.p = filtration, p
        cells = oracle_cells(filtration)
        self.size, self.values = len(cells), np.array([cell.value for cell in cells])
        self.H = Homology(cells, p)
        nodes, edges, R, V = oracle.pairing_graph(cells, p)
        self.R, self.V = dense(R, self.size), dense(V, self.size)
        self.pair = {max(column): j for j, column in enumerate(R) if column}
        self.births = np.array(sorted(nodes, key=lambda i: (cells[i].dim, i)), int)
        self.nodes = np.arange(len(nodes))
        self.q, self.b, self.d = (np.array([nodes[i][k] for i in self.births]) for k in range(3))
        node = {i: u for u, i in enumerate(self.births.tolist())}
        self.edges = {(node[i], node[k]): w for (i, k), w in edges.items()}

    def reduce(self, **options):
        return reduce_filtration(self.filtration, field=self.p, **options)

    def matrices(self, reduction):
        """A full reduction's D, R and V."""
        complex_, R, V = reduction.factorization
        matrices = np.zeros((3, V.width, V.width), np.int64)
        for matrix, sparse in zip(matrices, (complex_.D, R, V), strict=True):
            matrix[sparse.indices, sparse.entry_columns()] = sparse.data
        return matrices

    def cycles(self, reduction, nodes, kind):
        """The product's cycles of these nodes, as columns."""
        position = {cell: i for i, cell in enumerate(self.filtration.ordered(self.p).cells)}
        found = cycles(reduction, [int(u) for u in nodes], kind)
        assert [(cycle.node, cycle.dim) for cycle in found] == [(u, self.q[u]) for u in nodes]
        columns = [
            {position[cell]: a for cell, a in zip(cycle.cells, cycle.coefficients, strict=True)}
            for cycle in found
        ]
        assert [len(column) for column in columns] == [len(cycle.cells) for cycle in found]
        assert all(0 < a < self.p for column in columns for a in column.values())
        return dense(columns, self.size)

    def deaths(self):
        """For each dimension q and death value t: q, |K_<t|, |K_t|, the dying and the survivors."""
        for q, t in sorted({(q, t) for q, t in zip(self.q, self.d, strict=True) if t < math.inf}):
            alive = (self.q == q) & (self.b < t)
            dying, survivors = self.nodes[alive & (self.d == t)], self.nodes[alive & (self.d > t)]
            yield q, np.sum(self.values < t), np.sum(self.values <= t), dying, survivors

    def edges_in_basis(self, V):
        """The solution of z_u = Σ w_uv z_v + (a boundary of K_t) at each death value t."""
        z, edges = V[:, self.births], {}
        for q, _, after, dying, survivors in self.deaths():
            system = np.column_stack([z[:, survivors], self.H.boundaries(q, after), z[:, dying]])
            w = echelon(system, self.p)[0][: len(survivors), -len(dying) :]
            edges |= {(dying[k], survivors[r]): w[r, k] for r, k in np.argwhere(w)}
        return edges

    def random_basis(self, rng):
        """Another R = DV: a column takes on earlier ones that leave its low as it is."""
        lows = np.array([np.flatnonzero(column).max(initial=-1) for column in self.R.T])
        same_dim = self.H.dims[:, None] == self.H.dims
        harmless = (lows[:, None] < 0) | (lows[:, None] < lows)
        chosen = np.triu(same_dim & harmless & (rng.random(same_dim.shape) < 0.3), 1)
        U = chosen * rng.integers(1, self.p, chosen.shape) + np.eye(self.size, dtype=np.int64)
        return product(self.R, U, self.p), product(self.V, U, self.p)

    def with_basis(self, R, V):
        """The reduction that the product makes of a stored one whose R and V were replaced."""
        standard = self.reduce(matrices="full")
        edited = standard.factorization._replace(R=sparse(R), V=sparse(V))
        return from_stored_basis(replace(standard, factorization=edited))

    def admissible(self):
        """The (u, v) for which w_uv is defined and z_v may be added to z_u."""
        earlier = self.nodes[:, None] > self.nodes
        return np.argwhere(earlier & (self.q[:, None] == self.q) & (self.d[:, None] < self.d))


@functools.cache
def specimen(seed):
    rng = np.random.default_rng(seed)
    kind, field = divmod(seed, len(PRIMES))
    if kind >= len(IMAGES):
        return Specimen(random_complex(rng), PRIMES[field])
    construction, shape = IMAGES[kind]
    # Few levels make simultaneous deaths. A raised lattice makes holes, and so edges above H0.
    levels, superlevel = rng.choice([4, 8, 100]), bool(rng.integers(2))
    lattice = (np.indices(shape) % 2).sum(axis=0) >= len(shape) - rng.integers(2)
    image = rng.integers(levels, size=shape) + levels // 2 * lattice
    filtration = CubicalFiltration(-image if superlevel else image, construction, superlevel)
    return Specimen(filtration, PRIMES[field])


def sparse(matrix):
    rows, columns = np.nonzero(matrix)
    return SparseMatrix.from_entries(rows, columns, matrix[rows, columns], matrix.shape[1])


def edges_of(graph):
    """{(u, v): w_uv} of a graph, or of a reduction's W."""
    return {(u, v): w for u, v, w in zip(graph.source, graph.target, graph.weight, strict=True)}
