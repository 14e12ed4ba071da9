"""The graph by the Kronecker pairing: a second route, to be read and to check the first against.

Let the classes of the active birth cycles z_b be the basis of H_q(K_t), and let the β_a be any
basis of H^q(K_t). The pairing matrix P_ab = β_a(z_b) is invertible, and a cycle z has the
coordinates c = P⁻¹y, where y_a = β_a(z). For a z_u that dies at t, these are the w_uv.

Only D and the columns z_u of V are taken from the reduction. The intervals and the cocycles come
from reducing the coboundaries here. Cells go by their positions in the cell order.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.field import elements, quotient
from ppg_cli.complexes.filtration import Filtration, OrderedComplex
from ppg_cli.complexes.sparse import SparseMatrix, offsets
from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import PairingGraph, build_graph
from ppg_cli.reduction.general.standard import standard_factorization
from ppg_cli.reduction.reduction import Intervals, Reduction, Transitions, skeleton
from ppg_cli.reduction.simplify import simplified
from ppg_cli.runtime import report

# Deeply nested features make the cocycles, and so time and memory, quadratic in this.
MAX_CELLS = 20_000

# The places of a vector's nonzero entries, ascending, and the entries.
Vector = tuple[NDArray[np.int32], NDArray]


class Bar(NamedTuple):
    """A persistence pair, with a cochain that is a cocycle of every K_t without `death`.

    The cochain is 1 on `birth` and 0 on older cells. An unpaired cell has the death −1.
    """

    birth: int
    death: int
    cocycle: Vector


class PairingMatrix(NamedTuple):
    """P at one value t: the rows and columns of `pairings` whose bars are `active` in K_t.

    Restricting β_a to K_t leaves its value on a cycle of K_t as it is, so the β_a(z_b) are
    evaluated once, for all t.
    """

    pairings: list[Vector]
    active: NDArray[np.bool_]
    p: int

    def evaluate(self, b: int) -> NDArray:
        """The values of K_t's cocycles on z_b. If b is active, this is column b of P."""
        return _dense(self.pairings[b], len(self.active), self.p) * self.active

    def solve(self, y: NDArray) -> NDArray:
        """c = P⁻¹y, by back substitution.

        β_a begins at its birth cell and z_b ends at its own, so P is upper unitriangular.
        """
        c = np.zeros_like(y)
        while y.any():
            b = int(np.flatnonzero(y)[-1])
            c[b] = y[b]
            y = elements(y - c[b] * self.evaluate(b), self.p)
        return c


def kronecker_graph(reduction: Reduction) -> PairingGraph:
    """The graph of `reduction`'s basis, found without its intervals or its W."""
    check_size(reduction.filtration)
    p = reduction.p
    # A compact reduction stands for the standard V.
    complex_, _, V = reduction.factorization or standard_factorization(
        skeleton(reduction.filtration, p, reduction.max_dim), p
    )
    with report.stage("Pairing cocycles with cycles"):
        bars = list(cohomology_bars(complex_, p, reduction.max_dim))
        pairings = _pairings(bars, V, p)
        edges = sorted(_transitions(bars, pairings, complex_, p))
    source, target, weight = np.array(edges, np.int32 if p else object).reshape(-1, 3).T.copy()
    W = Transitions(source.astype(np.int32), target.astype(np.int32), weight)
    whole = replace(reduction, intervals=_intervals(bars, complex_), W=W)
    return build_graph(simplified(whole, reduction.simplify))


def check_size(filtration: Filtration) -> None:
    """Refuse a filtration that is too large for this route."""
    if filtration.size > MAX_CELLS:
        raise PpgError(
            f"the Kronecker route serves up to {MAX_CELLS:,} cells, and this has "
            f"{filtration.size:,}; use --method direct, which gives the same graph"
        )


def cohomology_bars(complex_: OrderedComplex, p: int, max_dim: int | None) -> Iterator[Bar]:
    """The bars of positive length, by dimension and then birth.

    The cocycles of those that are active at t, restricted to K_t, are a basis of H^q(K_t).
    """
    _, dims, values, D = complex_
    coboundary = SparseMatrix.from_entries(D.entry_columns(), D.indices, D.data, D.width)
    negative = np.zeros(D.width, bool)
    for q in np.unique(dims if max_dim is None else dims[dims <= max_dim]):
        positive = np.flatnonzero((dims == q) & ~negative)
        for bar in _reduce_coboundaries(coboundary, positive, p):
            if bar.death >= 0:
                negative[bar.death] = True
            if bar.death < 0 or values[bar.death] != values[bar.birth]:
                yield bar


def _reduce_coboundaries(coboundary: SparseMatrix, cells: NDArray, p: int) -> list[Bar]:
    """The bar of each of these positive cells, which are of one dimension.

    From the youngest back, a cell's dual β takes on younger cochains until the oldest cell of δβ
    is one that no other has claimed. Until that cell enters, β is a cocycle.
    """
    bars = []
    claimed: dict[int, tuple[Vector, Vector]] = {}
    for birth in cells[::-1].tolist():
        beta = _zeros(coboundary.width, p)
        beta[birth] = 1
        delta = _dense(coboundary.column(birth), coboundary.width, p)
        while (death := _oldest(delta)) in claimed:
            other_beta, other_delta = claimed[death]
            factor = quotient(delta[death], other_delta[1][0], p)
            _subtract(beta, factor, other_beta, p)
            _subtract(delta, factor, other_delta, p)
        bars.append(Bar(birth, death, _sparse(beta)))
        if death >= 0:
            claimed[death] = bars[-1].cocycle, _sparse(delta)
    return bars[::-1]


def _pairings(bars: list[Bar], V: SparseMatrix, p: int) -> list[Vector]:
    """For each birth cycle z_b, the values β_a(z_b) of all the bars' cocycles."""
    if not bars:
        return []
    cells, entries = zip(*(bar.cocycle for bar in bars), strict=True)
    cocycles = SparseMatrix(
        offsets(np.array([len(support) for support in cells])),
        np.concatenate(cells),
        np.concatenate(entries),
    )
    on_cell = SparseMatrix.from_entries(
        cocycles.entry_columns(), cocycles.indices, cocycles.data, V.width
    )
    pairings = []
    for bar in bars:
        support, coefficients = V.column(bar.birth)
        met = on_cell.take(support)
        y = _zeros(len(bars), p)
        terms = met.data.astype(y.dtype) * coefficients[met.entry_columns()]
        np.add.at(y, met.indices, elements(terms, p))
        pairings.append(_sparse(elements(y, p)))
    return pairings


def _transitions(
    bars: list[Bar], pairings: list[Vector], complex_: OrderedComplex, p: int
) -> Iterator[tuple[int, int, int]]:
    """Every (u, v, w_uv) with w_uv ≠ 0.

    The basis of H_q(K_t) includes the classes born at t, but z_u comes from before t and so has
    no coordinate on them. Cocycles of other dimensions vanish on z_u, so one P serves them all.
    """
    # Values by their rank in entering order, which serves both directions. Index −1 is "never".
    values = complex_.values
    level = np.append(offsets(values[1:] != values[:-1]), never := len(values))
    born = level[[bar.birth for bar in bars]]
    dies = level[[bar.death for bar in bars]]
    for t in np.unique(dies[dies < never]):
        P = PairingMatrix(pairings, (born <= t) & (t < dies), p)
        for u in np.flatnonzero(dies == t).tolist():
            c = P.solve(P.evaluate(u))
            yield from ((u, v, c[v]) for v in np.flatnonzero(c).tolist())


def _intervals(bars: list[Bar], complex_: OrderedComplex) -> Intervals:
    birth = np.array([bar.birth for bar in bars], np.int64)
    death = np.array([bar.death for bar in bars], np.int64)
    cells = complex_.cells
    return Intervals(complex_.dims[birth], cells[birth], np.where(death < 0, -1, cells[death]))


def _oldest(cochain: NDArray) -> int:
    """The first cell on which a cochain is not zero, or −1."""
    first = int(np.argmax(cochain != 0))
    return first if cochain[first] else -1


def _subtract(target: NDArray, factor: Any, vector: Vector, p: int) -> None:
    places, entries = vector
    target[places] = elements(target[places] - factor * entries.astype(target.dtype), p)


def _zeros(length: int, p: int) -> NDArray:
    """With room for the product of two elements of the field."""
    return np.zeros(length, np.int64 if p else object)


def _dense(vector: Vector, length: int, p: int) -> NDArray:
    places, entries = vector
    dense = _zeros(length, p)
    dense[places] = entries
    return dense


def _sparse(dense: NDArray) -> Vector:
    places = np.flatnonzero(dense != 0)
    return places.astype(np.int32), dense[places].astype(
        object if dense.dtype == object else np.int32
    )
