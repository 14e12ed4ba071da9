"""Dense linear algebra over F_p and homology by its definition, sharing nothing with the product.

Chains are the columns of int64 matrices whose rows are the cells in cell order.
"""

import numpy as np
from scipy.sparse import csr_array


def product(a, b, p):
    """AB mod p. B is split in halves so that no sum overflows."""
    a, (high, low) = csr_array(a % p), np.divmod(b % p, 2**16)
    return (a @ high % p * 2**16 + a @ low) % p


def echelon(matrix, p):
    """The reduced row echelon form without its zero rows, and the pivot columns."""
    rows, pivots = matrix[(matrix % p).any(axis=1)] % p, []
    for j in range(rows.shape[1]):
        r = len(pivots)
        candidates = np.flatnonzero(rows[r:, j])
        if len(candidates):
            rows[[r, r + candidates[0]]] = rows[[r + candidates[0], r]]
            rows[r] = rows[r] * pow(int(rows[r, j]), -1, p) % p
            others = np.flatnonzero(rows[:, j])
            others = others[others != r]
            rows[others] = (rows[others] - np.outer(rows[others, j], rows[r])) % p
            pivots.append(j)
    return rows[: len(pivots)], pivots


def rank(p, *blocks):
    """The dimension of the span of all these blocks' columns."""
    return len(echelon(np.column_stack(blocks), p)[1])


def null_space(matrix, p):
    """Columns that are a basis of the kernel."""
    rows, pivots = echelon(matrix, p)
    free = [j for j in range(matrix.shape[1]) if j not in pivots]
    basis = np.eye(matrix.shape[1], dtype=np.int64)[:, free]
    basis[pivots] = -rows[:, free] % p
    return basis


def dense(columns, height):
    """The matrix whose columns are these {row: entry} dictionaries."""
    matrix = np.zeros((height, len(columns)), np.int64)
    for j, column in enumerate(columns):
        matrix[list(column), j] = list(column.values())
    return matrix


class Homology:
    """The homology of K^n, the complex of the first n of the oracle's `cells`."""

    def __init__(self, cells, p):
        self.p = p
        self.dims = np.array([cell.dim for cell in cells], int)
        self.D = dense([cell.boundary for cell in cells], len(cells)) % p
        # The cells whose boundaries are independent of all earlier ones.
        self.independent = np.array(echelon(self.D, p)[1], int)

    def cells(self, q, n):
        return np.flatnonzero(self.dims[:n] == q)

    def cycles(self, q, n):
        """A basis of Z_q(K^n)."""
        kernel = null_space(self.D[:, self.cells(q, n)], self.p)
        basis = np.zeros((len(self.dims), kernel.shape[1]), np.int64)
        basis[self.cells(q, n)] = kernel
        return basis

    def boundaries(self, q, n):
        """A basis of B_q(K^n)."""
        return self.D[:, np.intersect1d(self.cells(q + 1, n), self.independent)]

    def rank(self, chains, q, n):
        """The dimension of the span of these cycles' classes in H_q(K^n)."""
        boundaries = self.boundaries(q, n)
        return rank(self.p, boundaries, chains) - boundaries.shape[1]

    def betti(self, q, n):
        nullity = len(self.cells(q, n)) - self.boundaries(q - 1, n).shape[1]
        return nullity - self.boundaries(q, n).shape[1]

    def are_cycles(self, chains, q, n):
        inside = self.cells(q, n)
        boundary = product(self.D[np.ix_(self.cells(q - 1, n), inside)], chains[inside], self.p)
        return not np.delete(chains, inside, axis=0).any() and not boundary.any()

    def are_independent(self, chains, q, n):
        return self.are_cycles(chains, q, n) and self.rank(chains, q, n) == chains.shape[1]

    def are_basis(self, chains, q, n):
        return self.are_independent(chains, q, n) and chains.shape[1] == self.betti(q, n)
