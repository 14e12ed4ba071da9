"""The factorization R = DV: making the standard one, and verifying any."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.ordered import OrderedComplex
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.reduction.general.standard import invert, multiply, reduce_columns
from ppg_cli.reduction.reduction import Factorization
from ppg_cli.runtime.report import stage


def standard_factorization(complex: OrderedComplex, p: int) -> Factorization:
    """R and V as the left-to-right reduction gives them."""
    with stage("Computing R and V"):
        R, U = reduce_columns(complex.D, complex.D.width, p)
        return Factorization(complex, R, invert(U, p))


def factorization_faults(factorization: Factorization, p: int) -> list[str]:
    """Each way in which this is not a reduction of D, with the first column that shows it."""
    (_, dims, _, D), R, V = factorization
    n = D.width
    lows, v_columns = R.lows(), V.entry_columns()
    nonzero = np.flatnonzero(lows >= 0)
    _, firsts = np.unique(lows[nonzero], return_index=True)
    culprits = {
        "D^2 is not 0": multiply(D, D, n, p).entry_columns(),
        "R is not DV": _differing_columns(multiply(D, V, n, p), R),
        "R is not reduced: an earlier column has the same low": np.delete(nonzero, firsts),
        "V is not upper unitriangular": np.flatnonzero(
            (V.lows() != np.arange(n)) | (V.pivots() != 1)
        ),
        "V does not preserve dimension": v_columns[dims[V.indices] != dims[v_columns]],
    }
    return [f"{fault} (column {where[0]})" for fault, where in culprits.items() if len(where)]


def _differing_columns(A: SparseMatrix, B: SparseMatrix) -> NDArray[np.intp]:
    if A.equals(B):
        return np.empty(0, np.intp)
    differs = np.diff(A.indptr) != np.diff(B.indptr)
    alike = np.flatnonzero(~differs)
    A, B = A.take(alike), B.take(alike)
    differs[alike[A.entry_columns()[(A.indices != B.indices) | (A.data != B.data)]]] = True
    return np.flatnonzero(differs)
