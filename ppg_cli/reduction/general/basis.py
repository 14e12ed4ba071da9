"""Other choices of birth cycles, which are other V for the same R, and their graphs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.field import elements, quotient
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError
from ppg_cli.reduction.general.relations import complex_layers
from ppg_cli.reduction.general.standard import (
    factorization_faults,
    multiply,
    solve,
    standard_factorization,
)
from ppg_cli.reduction.reduction import Factorization, Reduction, join, positions_among, skeleton
from ppg_cli.reduction.simplify import simplified


def change_basis(
    reduction: Reduction,
    *,
    basis: str | None = None,
    add_cycles: Iterable[tuple[int, int, int]] = (),
) -> Reduction:
    """The full form of a reduction, with other birth cycles. R and the barcode stay.

    `basis` is "standard", "interval" (z_i = R_j/γ for each pair, which leaves no edges) or None
    for the reduction's own. Then each (u, v, a) of `add_cycles` adds a·z_v to z_u, and a to w_uv.
    """
    if basis not in (None, "standard", "interval"):
        raise PpgError(f"there is no basis {basis!r}; use standard or interval")
    add_cycles = list(add_cycles)
    for u, v, _ in add_cycles:
        _check_admissible(reduction, u, v)
    p, factorization = reduction.p, reduction.factorization
    if factorization is None or (basis is not None and reduction.basis != "standard"):
        complex = skeleton(reduction.filtration, p, reduction.max_dim)
        factorization = standard_factorization(complex, p)
    if reduction.basis == "standard" and basis != "interval" and not add_cycles:
        return replace(reduction, factorization=factorization)

    complex, R, V = factorization
    if basis == "interval":
        V = V.with_columns(*_interval_cycles(R, p))
    births = complex.positions(reduction.intervals.birth_cell)
    for u, v, a in add_cycles:
        if factor := elements(int(a), p):
            factors = np.array([1, factor], V.data.dtype)
            combination = SparseMatrix.from_entries(births[[u, v]], [0, 0], factors, 1)
            V = V.with_columns([births[u]], multiply(V, combination, V.width, p))
    return _in_basis(reduction, Factorization(complex, R, V), basis or reduction.basis)


def from_stored_basis(reduction: Reduction) -> Reduction:
    """The reduction with the intervals, W and basis that its R and V give, if it has them."""
    if reduction.factorization is None:
        if reduction.basis != "standard":
            raise PpgError(f"it claims the {reduction.basis} basis but has no V; reduce again")
        return reduction
    if faults := factorization_faults(reduction.factorization, reduction.p):
        raise PpgError(f"{', and '.join(faults)}; undo the edit, or reduce again")
    return _in_basis(reduction, reduction.factorization, reduction.basis)


def _in_basis(reduction: Reduction, factorization: Factorization, claimed: str) -> Reduction:
    """Write each R_j in the birth cycles. Those columns then stand in for D."""
    (complex, R, V), p = factorization, reduction.p
    is_positive = R.lows() < 0
    positive, row = np.flatnonzero(is_positive), positions_among(is_positive)
    # A cycle is known by its entries on positive cells, where the birth cycles are unitriangular.
    Z = V.take(positive).renumbered(row)
    coordinates = solve(Z, R.renumbered(row), len(positive), p).renumbered(positive)
    intervals, W = join(complex_layers(complex._replace(D=coordinates), p, reduction.max_dim))

    paired, cycles = _interval_cycles(R, p)
    holds = {"standard": len(Z.data) == Z.width, "interval": V.take(paired).equals(cycles)}
    basis = next((name for name in (claimed, *holds) if holds.get(name)), "custom")
    whole = Reduction(
        reduction.filtration, reduction.field, reduction.max_dim, basis, intervals, W, factorization
    )
    return simplified(whole, reduction.simplify)


def _interval_cycles(R: SparseMatrix, p: int) -> tuple[NDArray[np.int32], SparseMatrix]:
    """For each pair (i, j): i, and R_j scaled to be 1 on σ_i."""
    cycles = R.take(np.flatnonzero(R.lows() >= 0))
    pivots, which = np.unique(cycles.pivots(), return_inverse=True)
    inverses = np.array([quotient(1, pivot, p) for pivot in pivots], R.data.dtype)[which]
    scaling = SparseMatrix.units(np.arange(cycles.width))._replace(data=inverses)
    return cycles.lows(), multiply(cycles, scaling, R.width, p)


def _check_admissible(reduction: Reduction, u: int, v: int) -> None:
    """Adding z_v to z_u changes w_uv alone if v is born before u and survives its death."""
    reduction.check_nodes([u, v])
    dim, _, death_cell = reduction.intervals
    if u == v:
        reason = "they are the same node"
    elif dim[u] != dim[v]:
        reason = f"their dimensions are {dim[v]} and {dim[u]}"
    elif v > u:
        reason = f"node {v} is born after node {u}, so V would not stay triangular"
    elif death_cell[u] < 0:
        reason = f"node {u} never dies, so it has no transition coefficients"
    elif death_cell[v] >= 0 and not _enters_later(reduction, death_cell[v], death_cell[u]):
        reason = f"node {v} does not survive the death of node {u}"
    else:
        return
    raise PpgError(
        f"cannot add the cycle of node {v} to that of node {u}: {reason}; "
        "choose a V of U's dimension that is born before U and outlives it"
    )


def _enters_later(reduction: Reduction, cell: int, other: int) -> bool:
    value, other_value = reduction.filtration.cell_values(np.array([cell, other]))
    return bool(value < other_value if reduction.filtration.superlevel else value > other_value)
