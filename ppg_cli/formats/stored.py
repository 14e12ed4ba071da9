"""Filtration and reduction files. Kernels trust their indices, so all that is read is checked."""

from __future__ import annotations

from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import CellFiltration, entering_key
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.field import check_field
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.archive import Archive, read_archive, write_archive
from ppg_cli.formats.header import BASES, CONSTRUCTIONS, choice, header, malformed
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import endpoints
from ppg_cli.reduction.reduction import (
    Factorization,
    Filtration,
    Intervals,
    Reduction,
    Transitions,
)
from ppg_cli.runtime.memory import require_memory

_INT32 = range(-(2**31), 2**31)


def write_filtration(filtration: Filtration, stream: BinaryIO) -> None:
    meta = header("filtration") | _filtration_meta(filtration)
    write_archive(stream, meta, _filtration_arrays(filtration))


def read_filtration(source: Source) -> Filtration:
    with blame(source.name):
        return _read_filtration(read_archive(source, "filtration"))


def write_reduction(reduction: Reduction, stream: BinaryIO) -> None:
    filtration, intervals, W = reduction.filtration, reduction.intervals, reduction.W
    meta = header("reduction") | _filtration_meta(filtration)
    meta |= {
        "field": reduction.field,
        "basis": reduction.basis,
        "max_dim": reduction.max_dim,
        "matrices": "compact" if reduction.factorization is None else "full",
    }
    arrays = _filtration_arrays(filtration) | intervals._asdict() | _ends(filtration, intervals)
    arrays |= _matrix_arrays("W", SparseMatrix.from_entries(*W, len(intervals.dim)))
    if reduction.factorization is not None:
        (cells, dims, values, D), R, V = reduction.factorization
        arrays |= {"dims": dims, "values": values, "cells": _names(filtration, cells)}
        arrays |= _matrix_arrays("D", D) | _matrix_arrays("R", R) | _matrix_arrays("V", V)
    write_archive(stream, meta, arrays)


def read_reduction(source: Source) -> Reduction:
    """A reduction whose parts fit its filtration. Whether R = DV is for `from_stored_basis`."""
    with blame(source.name):
        archive = read_archive(source, "reduction")
        p = check_field(archive.meta.get("field"))
        basis = choice(archive.meta, "basis", BASES)
        full = choice(archive.meta, "matrices", ("full", "compact")) == "full"
        max_dim = archive.meta.get("max_dim")
        if max_dim is not None and (type(max_dim) is not int or max_dim < 0):
            raise malformed("its max_dim is neither a dimension nor null")
        filtration = _read_filtration(archive)
        intervals = _read_intervals(archive, filtration, max_dim)
        W = _read_transitions(archive, len(intervals.dim), p)
        factorization = _read_factorization(archive, filtration, p, max_dim) if full else None
        return Reduction(filtration, p, max_dim, basis, intervals, W, factorization)


def _filtration_meta(filtration: Filtration) -> dict[str, Any]:
    meta = {"construction": filtration.construction, "superlevel": filtration.superlevel}
    if isinstance(filtration, CubicalFiltration):
        return meta | {"preparation": dict(sorted(filtration.preparation.items()))}
    return meta


def _filtration_arrays(filtration: Filtration) -> dict[str, NDArray]:
    if isinstance(filtration, CubicalFiltration):
        return {"image": filtration.image}
    return {
        # An array of strings would pad every id to the longest.
        "cell_ids": np.frombuffer("\0".join(filtration.ids).encode(), np.uint8),
        "cell_dims": filtration.dims,
        "cell_values": filtration.values,
        **_matrix_arrays("boundary", filtration.boundary),
    }


def _read_filtration(archive: Archive) -> Filtration:
    construction = choice(archive.meta, "construction", CONSTRUCTIONS)
    superlevel = choice(archive.meta, "superlevel", (False, True))
    if construction is not None:
        preparation = archive.meta.get("preparation", {})
        if not isinstance(preparation, dict):
            raise malformed("its preparation is not a JSON object")
        return CubicalFiltration(archive.array("image"), construction, superlevel, preparation)
    try:
        ids = archive.integers("cell_ids", range(256)).astype(np.uint8).tobytes().decode()
    except UnicodeDecodeError:
        raise malformed("'cell_ids' is not UTF-8") from None
    size = ids.count("\0") + 1
    values = archive.vector("cell_values", size)
    if values.dtype.kind != "f":
        values = archive.integers("cell_values", range(-(2**63), 2**63))
    return CellFiltration(
        np.array(ids.split("\0"), object),
        archive.integers("cell_dims", _INT32, size),
        values.astype(np.float64 if values.dtype.kind == "f" else np.int64),
        _read_matrix(archive, "boundary", size, _INT32),
        superlevel,
    )


def _ends(filtration: Filtration, intervals: Intervals) -> dict[str, NDArray]:
    """The intervals' values, for those who open the file with NumPy."""
    essential = intervals.death_cell < 0
    born = filtration.cell_values(intervals.birth_cell)
    died = filtration.cell_values(np.where(essential, intervals.birth_cell, intervals.death_cell))
    birth, death = endpoints(born, died, essential, filtration.superlevel)
    if birth.dtype == object:
        limits = np.iinfo(born.dtype)
        birth, death = born, died
        death[essential] = limits.min if filtration.superlevel else limits.max
    return {"birth": birth, "death": death, "essential": essential}


def _read_intervals(archive: Archive, filtration: Filtration, max_dim: int | None) -> Intervals:
    top = filtration.dimension if max_dim is None else min(max_dim, filtration.dimension)
    dim = archive.integers("dim", range(top + 1))
    intervals = Intervals(
        dim,
        archive.integers("birth_cell", range(filtration.size), len(dim)).astype(np.int64),
        archive.integers("death_cell", range(-1, filtration.size), len(dim)).astype(np.int64),
    )
    ends = _ends(filtration, intervals)
    for name, expected in ends.items():
        _require(
            archive.vector(name, len(dim)) == expected, f"its {name!r} differs from its cells'"
        )
    _check_intervals(filtration, intervals)
    return intervals


def _check_intervals(filtration: Filtration, intervals: Intervals) -> None:
    dim, birth_cell, death_cell = intervals
    essential = death_cell < 0
    death_cell = np.where(essential, birth_cell, death_cell)
    birth, death = (
        entering_key(filtration.cell_values(cells), filtration.superlevel)
        for cells in (birth_cell, death_cell)
    )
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
    W = _read_field_matrix(archive, "W", size, p)
    rows = SparseMatrix.from_entries(W.entry_columns(), W.indices, W.data, size)
    return Transitions(rows.entry_columns(), rows.indices, rows.data)


def _read_factorization(
    archive: Archive, filtration: Filtration, p: int, max_dim: int | None
) -> Factorization:
    size = len(archive.vector("dims"))
    D, R, V = (_read_field_matrix(archive, name, size, p) for name in "DRV")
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


def _matrix_arrays(name: str, matrix: SparseMatrix) -> dict[str, NDArray]:
    return {
        f"{name}_data": matrix.data,
        f"{name}_indices": matrix.indices,
        f"{name}_indptr": matrix.indptr,
    }


def _read_field_matrix(archive: Archive, name: str, size: int, p: int) -> SparseMatrix:
    matrix = _read_matrix(archive, name, size, range(p))
    return matrix if matrix.data.all() else matrix.keep(matrix.data != 0)


def _read_matrix(archive: Archive, name: str, size: int, entries: range) -> SparseMatrix:
    """A `size` × `size` matrix in CSC form. As in SciPy, a column's rows may come in any order."""
    data = archive.integers(f"{name}_data", entries)
    indices = archive.integers(f"{name}_indices", range(size), len(data))
    indptr = archive.integers(f"{name}_indptr", range(len(data) + 1), size + 1).astype(np.int64)
    if indptr[0] != 0 or indptr[-1] != len(data) or (np.diff(indptr) < 0).any():
        raise malformed(f"'{name}_indptr' does not ascend from 0 to the number of entries")
    matrix = SparseMatrix(indptr, indices, data)
    if not _rows_ascend(matrix):
        matrix = SparseMatrix.from_entries(indices, matrix.entry_columns(), data, size)
        if not _rows_ascend(matrix):
            raise PpgError(
                f"{name} has two entries in one place; add them up, as SciPy's sum_duplicates does"
            )
    return matrix


def _rows_ascend(matrix: SparseMatrix) -> bool:
    ascends = np.ones(len(matrix.indices) + 1, bool)
    ascends[1:-1] = matrix.indices[:-1] < matrix.indices[1:]
    ascends[matrix.indptr] = True
    return bool(ascends.all())
