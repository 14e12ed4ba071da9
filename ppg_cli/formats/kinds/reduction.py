"""Reduction files. Kernels trust their indices, so all that is read is checked."""

from __future__ import annotations

import sys
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import entering_key
from ppg_cli.complexes.field import characteristic, check_field
from ppg_cli.complexes.filtration import Filtration, matrix_arrays
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.archive import Archive, read_archive, read_field_matrix, write_archive
from ppg_cli.formats.header import BASES, choice, malformed, versioned
from ppg_cli.formats.kinds import Findings, Kind, title
from ppg_cli.formats.kinds.filtration import filtration_facts, filtration_in
from ppg_cli.formats.kinds.graph.findings import graph_counts
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import endpoints
from ppg_cli.graph.invariants import recomputed_verdict, reduction_verdicts
from ppg_cli.options.values import NUMBER
from ppg_cli.reduction.general.basis import from_stored_basis
from ppg_cli.reduction.reduction import Factorization, Intervals, Reduction, Transitions
from ppg_cli.runtime.memory import require_memory


def write_reduction(reduction: Reduction, stream: BinaryIO, format: str = "npz") -> None:
    filtration, intervals, W = reduction.filtration, reduction.intervals, reduction.W
    meta = filtration.meta() | {
        "field": reduction.field,
        "basis": reduction.basis,
        "max_dim": reduction.max_dim,
        "matrices": "compact" if reduction.factorization is None else "full",
        **({"simplify": reduction.simplify} if reduction.simplify else {}),
    }
    arrays = {**filtration.arrays(), **intervals._asdict(), **_ends(reduction)}
    arrays |= matrix_arrays(W=SparseMatrix.from_entries(*W, len(intervals.dim)))
    if reduction.factorization is not None:
        (cells, dims, values, D), R, V = reduction.factorization
        arrays |= {"dims": dims, "values": values, "cells": _names(filtration, cells)}
        arrays |= matrix_arrays(D=D, R=R, V=V)
    write_archive(stream, versioned("reduction", meta), arrays)


def read_reduction(source: Source) -> Reduction:
    """The full form, with what its R and V give; or the compact form, which ppg must have written
    or else be able to make again."""
    with blame(source.name):
        archive = read_archive(source, "reduction")
        reduction = from_stored_basis(_reduction_in(archive))
        is_trusted = reduction.factorization is not None or archive.is_untouched
        if not is_trusted and (fault := recomputed_verdict(reduction).fault):
            raise PpgError(f"was edited, and {fault}; reduce its filtration again")
        return reduction


def _reduction_in(archive: Archive) -> Reduction:
    """A reduction whose parts fit its filtration."""
    p = characteristic(field := check_field(archive.meta.get("field")))
    basis = choice(archive.meta, "basis", BASES)
    full = choice(archive.meta, "matrices", ("full", "compact")) == "full"
    max_dim = archive.meta.get("max_dim")
    if max_dim is not None and (type(max_dim) is not int or max_dim < 0):
        raise malformed("its max_dim is neither a dimension nor null")
    tau = archive.meta.get("simplify", 0.0)
    if type(tau) not in (int, float) or not 0 <= tau <= sys.float_info.max:
        raise malformed("its simplify is not a number from 0 up")
    filtration = filtration_in(archive)
    intervals = _read_intervals(archive, filtration, max_dim)
    W = _read_transitions(archive, len(intervals.dim), p)
    factorization = _read_factorization(archive, filtration, p, max_dim) if full else None
    ends = filtration.located(intervals.birth_cell, intervals.death_cell)
    reduction = Reduction(
        filtration, field, max_dim, basis, intervals, W, factorization, NUMBER.convert(tau), ends
    )
    for name, expected in _ends(reduction).items():
        stored = archive.vector(name, len(expected))
        _require(stored == expected, f"its {name!r} differs from its cells'")
    _check_intervals(reduction)
    return reduction


def _examine(source: Source) -> Findings:
    archive = read_archive(source, "reduction")
    reduction = _reduction_in(archive)
    facts = filtration_facts(reduction.filtration, field=reduction.field, basis=reduction.basis)
    facts["matrices"] = "compact"
    if reduction.factorization is not None:
        complex_, R, V = reduction.factorization
        entries = (len(matrix.data) for matrix in (complex_.D, R, V))
        facts["matrices"] = "full, with {:,} entries in D, {:,} in R and {:,} in V".format(*entries)
    if reduction.max_dim is not None:
        caveat = "" if reduction.has_all_homology else ", too low to test the Euler characteristic"
        facts["max-dim"] = f"{reduction.max_dim}{caveat}"
    if reduction.simplify:
        facts["simplify"] = f"{reduction.simplify:g}, so the Euler characteristic cannot be tested"
    dim, _, death_cell = reduction.intervals
    counts = graph_counts(dim, dim[death_cell < 0], dim[reduction.W.source])
    name = title("reduction", archive.meta["version"])
    return Findings(name, facts, counts, reduction_verdicts(reduction))


def _values(reduction: Reduction) -> tuple[NDArray, NDArray]:
    """The intervals' births and deaths. An essential one has its birth for both."""
    born, died = (end.values for end in reduction.located())
    return born, np.where(reduction.intervals.death_cell < 0, born, died)


def _ends(reduction: Reduction) -> dict[str, NDArray]:
    """The intervals' values, for those who open the file with NumPy."""
    filtration, essential = reduction.filtration, reduction.intervals.death_cell < 0
    born, died = _values(reduction)
    birth, death = endpoints(born, died, essential, filtration.superlevel)
    if birth.dtype == object:
        limits = np.iinfo(born.dtype)
        birth, death = born, died
        death[essential] = limits.min if filtration.superlevel else limits.max
    return {"birth": birth, "death": death, "essential": essential}


def _read_intervals(archive: Archive, filtration: Filtration, max_dim: int | None) -> Intervals:
    top = filtration.dimension if max_dim is None else min(max_dim, filtration.dimension)
    dim = archive.integers("dim", range(top + 1))
    return Intervals(
        dim,
        archive.integers("birth_cell", range(filtration.size), len(dim)).astype(np.int64),
        archive.integers("death_cell", range(-1, filtration.size), len(dim)).astype(np.int64),
    )


def _check_intervals(reduction: Reduction) -> None:
    filtration, (dim, birth_cell, death_cell) = reduction.filtration, reduction.intervals
    essential = death_cell < 0
    death_cell = np.where(essential, birth_cell, death_cell)
    birth, death = (entering_key(values, filtration.superlevel) for values in _values(reduction))
    _require(filtration.cell_dims(birth_cell) == dim, "its birth cell has the wrong dimension")
    _require(
        essential | (filtration.cell_dims(death_cell) == dim + 1),
        "its death cell has the wrong dimension",
    )
    _require(essential | (birth < death), "it does not die after its birth")
    _require(death != np.inf, "it has a cell that never enters")
    later = birth_cell[:-1] < birth_cell[1:]
    for key in (birth, dim):
        later = (key[:-1] < key[1:]) | ((key[:-1] == key[1:]) & later)
    _require(later, "it is not before the next, by dimension and birth cell")
    killers = np.sort(death_cell[~essential])
    _require(
        ~np.isin(death_cell, killers[1:][killers[1:] == killers[:-1]]) | essential,
        "another interval has the same death cell",
    )


def _require(holds: NDArray[np.bool_], fault: str) -> None:
    if not holds.all():
        raise malformed(f"interval {holds.argmin()} is wrong: {fault}")


def _read_transitions(archive: Archive, size: int, p: int) -> Transitions:
    W = read_field_matrix(archive, "W", size, p)
    rows = SparseMatrix.from_entries(W.entry_columns(), W.indices, W.data, size)
    return Transitions(rows.entry_columns(), rows.indices, rows.data)


def _read_factorization(
    archive: Archive, filtration: Filtration, p: int, max_dim: int | None
) -> Factorization:
    size = len(archive.vector("dims"))
    D, R, V = (read_field_matrix(archive, name, size, p) for name in "DRV")
    ordered = filtration.ordered(p, None if max_dim is None else max_dim + 1)
    names = _names(filtration, ordered.cells)
    for name, expected in (("dims", ordered.dims), ("values", ordered.values), ("cells", names)):
        stored = archive.array(name)
        comparable = stored.dtype.kind in ("U" if expected.dtype.kind == "U" else "biuf")
        if not (comparable and np.array_equal(stored, expected)):
            raise malformed(f"{name!r} is not that of the stored filtration, in cell order")
    if not D.equals(ordered.D):
        raise malformed("D is not the boundary matrix of the stored filtration")
    return Factorization(ordered, R, V)


def _names(filtration: Filtration, cells: NDArray) -> NDArray:
    """Coordinates, or ids as an array of strings, which needs no pickle."""
    names = filtration.cell_names(cells)
    if names.dtype != object:
        return names
    longest = max(map(len, names), default=0)
    require_memory(4 * longest * len(names), "the list of ids", cure="use --matrices compact")
    return names.astype(str)


KIND = Kind(".reduction", {".npz": "npz"}, write_reduction, _examine, read_reduction)
