"""Cycles that represent the nodes, on the filtration's own cells.

Birth and kernel cycles are sums of the z_v. Under the standard basis they need no V: such a sum is
the one cycle that has given coefficients on positive cells, and a solve finds its negative ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from ppg_cli.analysis.cycles.cycle import Chain, Cycle
from ppg_cli.analysis.cycles.guards import checked, require_room, require_stored
from ppg_cli.analysis.cycles.short.loops import short_loops
from ppg_cli.complexes.cubical import CubicalFiltration, has_pixels, peak_bytes
from ppg_cli.complexes.filtration import Filtration, OrderedComplex
from ppg_cli.complexes.grid import addresses_of, numbers_of, without_carriers
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError, TooLarge
from ppg_cli.reduction.cubical.contraction import negative_cells
from ppg_cli.reduction.cubical.lift import Lifter, site_ranks
from ppg_cli.reduction.cubical.morse import morse_complex
from ppg_cli.reduction.general.relations import layers_and_signs
from ppg_cli.reduction.general.standard import multiply, reduce_columns, solve
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime.kernels import Ints, Longs

KINDS = ("birth", "kernel", "interval", "short")
CHEAP_CELLS = 2**21

# Given q and a matrix with a row for each node, the sums of birth cycles that its columns name.
CycleSums = Callable[[int, SparseMatrix], list[Chain]]


def cycles(reduction: Reduction, nodes: Iterable[int], kind: str = "birth") -> list[Cycle]:
    """A cycle for each of the nodes with these ids.

    `kind` is "birth" for z_u, "kernel" for κ_u = z_u − Σ w_uv z_v, which bounds when u dies, or
    "interval" for ρ_u, which is the column of R that kills u, or z_u if u never dies. For loops
    there is also "short": the cycle of fewest edges through the birth cell, among those up to it.
    """
    if kind not in KINDS:
        cure = "call regions()" if kind == "region" else "use birth, kernel, interval or short"
        raise PpgError(f"there is no {kind!r} cycle; {cure}")
    ids = [int(node) for node in nodes]
    wanted = checked(reduction, ids)
    if kind == "short":
        chains = dict(zip(wanted.tolist(), short_loops(reduction, wanted), strict=True))
    else:
        chains = _from_reduction(reduction, wanted, kind)
    dim = reduction.intervals.dim
    return [Cycle(node, int(dim[node]), *_tidied(*chains[node], reduction.p)) for node in ids]


def require_cheap_births(reduction: Reduction) -> None:
    """For a picture, of which birth cycles are only a part that nobody has asked for."""
    image = reduction.filtration
    is_wrapped = has_pixels(image) and bool(image.periodic)
    if is_wrapped and image.size > CHEAP_CELLS and reduction.factorization is None:
        raise TooLarge(
            f"as the image is periodic, they take all its {image.size:,} cells in memory; "
            "ppg cycles gives them"
        )


def _from_reduction(reduction: Reduction, wanted: Longs, kind: str) -> dict[int, Chain]:
    dim, _, death_cell = reduction.intervals
    if kind == "kernel" and len(essential := wanted[death_cell[wanted] < 0]):
        raise PpgError(
            f"node {essential[0]} never dies, so it has no kernel cycle; use --kind birth"
        )
    killed = wanted[death_cell[wanted] >= 0] if kind == "interval" else wanted[:0]
    chains = dict(zip(killed.tolist(), _death_columns(reduction, killed), strict=True))
    if len(rest := np.setdiff1d(wanted, killed)):
        sums = _birth_cycle_sums(reduction, rest)
        for q in np.unique(dim[rest]).tolist():
            group = rest[dim[rest] == q]
            terms = (
                _kernel_terms(reduction, group) if kind == "kernel" else SparseMatrix.units(group)
            )
            chains.update(zip(group.tolist(), sums(q, terms), strict=True))
    return chains


def _tidied(cells: Longs, coefficients: Ints, p: int) -> Chain:
    """By cell, and over Q always with Python's numbers."""
    order = np.argsort(cells)
    return cells[order], coefficients[order] if p else coefficients[order].astype(object)


def _chains(matrix: SparseMatrix, cells: Longs) -> list[Chain]:
    """The columns of a matrix whose rows stand for `cells`."""
    return [(cells[rows], entries) for rows, entries in map(matrix.column, range(matrix.width))]


def _kernel_terms(reduction: Reduction, nodes: Longs) -> SparseMatrix:
    """e_u − Σ w_uv e_v for each of the nodes, which ascend."""
    source, target, weight = reduction.W
    edges = np.isin(source, nodes)
    return SparseMatrix.from_entries(
        np.append(nodes, target[edges]),
        np.append(np.arange(len(nodes)), np.searchsorted(nodes, source[edges])),
        np.append(np.ones(len(nodes), np.int32), reduction.p - weight[edges]),
        len(nodes),
    )


def _death_columns(reduction: Reduction, nodes: Longs) -> list[Chain]:
    if not len(nodes):
        return []
    if reduction.factorization is not None:
        complex, R, _ = reduction.factorization
    else:
        filtration, p = reduction.filtration, reduction.p
        require_room(
            reduction,
            nodes,
            2 * _every_cell(filtration),  # and as much again for R
            f"an interval cycle, for which all {filtration.size:,} cells are reduced,",
            otherwise="use --kind kernel, whose cycles are born and die with their nodes too, or ",
        )
        complex = filtration.ordered(p, int(reduction.intervals.dim[nodes].max()) + 1)
        R, _ = reduce_columns(complex.D, complex.D.width, p)
    _, birth_cell, death_cell = reduction.intervals
    killing = R.take(complex.positions(death_cell[nodes]))
    require_stored(np.array_equal(killing.lows(), complex.positions(birth_cell[nodes])))
    return _chains(killing, complex.cells)


def _birth_cycle_sums(reduction: Reduction, nodes: Longs) -> CycleSums:
    """The way to sum this reduction's birth cycles, up to the dimension of the last node."""
    top = int(reduction.intervals.dim[nodes[-1]])
    filtration, p, births = reduction.filtration, reduction.p, reduction.intervals.birth_cell
    if reduction.factorization is not None:
        complex, _, V = reduction.factorization
        Z = V.take(complex.positions(births))
        return lambda _, terms: _chains(multiply(Z, terms, V.width, p), complex.cells)
    if top == 0:
        return lambda _, terms: _chains(terms, births)
    births = births[reduction.intervals.dim <= top]
    if p and has_pixels(filtration) and not filtration.periodic:
        per_pixel = 12 + peak_bytes(filtration.shape, np.uint32) / math.prod(filtration.shape)
        require_room(reduction, nodes[::-1], per_pixel, "finding cycles")
        return _image_sums(filtration, births, top, p)
    require_room(reduction, nodes[::-1], _every_cell(filtration), "finding cycles")
    return _complex_sums(filtration.ordered(p, top), births, top, p)


def _every_cell(filtration: Filtration) -> int:
    """The bytes for each pixel that it takes to write out all the cells."""
    return 250 * 2**filtration.dimension


def _complex_sums(complex: OrderedComplex, births: Longs, top: int, p: int) -> CycleSums:
    _, negative = layers_and_signs(complex, p, top - 1)
    positive = complex.positions(births)
    require_stored(not negative[positive].any())

    def sums(q: int, terms: SparseMatrix) -> list[Chain]:
        # Only cells older than the youngest birth cell can take part.
        older = np.s_[: positive[terms.indices].max()]
        columns = np.append(positive, np.flatnonzero((negative & (complex.dims == q))[older]))
        # A boundary is a cycle, and so is 0 once it is 0 on the positive cells.
        D = complex.D.take(columns)
        closed = _close_up(D.keep(~negative[D.indices]), terms, len(positive), len(negative), p)
        return _chains(closed, complex.cells[columns])

    return sums


def _image_sums(filtration: CubicalFiltration, births: Longs, top: int, p: int) -> CycleSums:
    """Close the cycles up in the Morse complex, then lift them through its pairs."""
    d, grid = len(filtration.shape), filtration.grid
    morse = morse_complex(filtration, d if top == d - 1 > 1 else top)
    negative, ranks = negative_cells(morse, top, p), site_ranks(filtration)

    def sums(q: int, terms: SparseMatrix) -> list[Chain]:
        if q == 0:
            return _chains(terms, births)
        nodes, rows = np.unique(terms.indices, return_inverse=True)
        cells = without_carriers(morse.unmasked[q].names)
        candidates = np.flatnonzero(np.isin(cells, addresses_of(grid, births[nodes])))
        require_stored(len(candidates) == len(nodes) and not negative[q][candidates].any())
        # Only cells older than the youngest birth cell can take part.
        columns = np.append(candidates, np.flatnonzero(negative[q][: candidates[-1]]))
        faces = np.flatnonzero(~negative[q - 1])
        D = morse.boundaries(q - 1, faces, columns, p)
        closed = _close_up(
            D, terms._replace(indices=rows.astype(np.int32)), len(nodes), len(faces), p
        )
        lift = Lifter(grid, morse.gradient, ranks, q, p)
        lifted = (lift(*chain) for chain in _chains(closed, cells[columns]))
        return [(numbers_of(grid, addresses), entries) for addresses, entries in lifted]

    return sums


def _close_up(
    D: SparseMatrix, terms: SparseMatrix, positive: int, height: int, p: int
) -> SparseMatrix:
    """The cycles that are `terms` on the first `positive` columns of D. Its others are negative."""
    X = solve(D.take(np.arange(positive, D.width)), multiply(D, terms, height, p), height, p)
    return SparseMatrix.from_entries(
        np.append(terms.indices, positive + X.indices),
        np.append(terms.entry_columns(), X.entry_columns()),
        np.append(terms.data, p - X.data),
        terms.width,
    )
