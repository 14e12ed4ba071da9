"""A loop's short cycle: its birth edge, and a shortest way back along the edges before that one.

It is born with its node, since it holds the birth edge and nothing later. It differs from the birth
cycle by older classes, so the graph's edges do not speak of it, and it may outlive its node.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from ppg_cli.analysis.cycles.cycle import Chain
from ppg_cli.analysis.cycles.guards import require_stored
from ppg_cli.analysis.cycles.short.lattice import lattice_loops
from ppg_cli.complexes.cubical import has_pixels
from ppg_cli.complexes.field import Rational, quotient
from ppg_cli.complexes.filtration import OrderedComplex
from ppg_cli.errors import PpgError
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime.kernels import Longs

# For each vertex: its edges in cell order, each with its other end and its incidence on that end.
Neighbours = dict[int, list[tuple[int, int, int]]]


def short_loops(reduction: Reduction, nodes: Longs) -> list[Chain]:
    """The short cycle of each of these nodes, with the coefficient 1 on its birth edge."""
    filtration, p, (dim, birth_cell, _) = reduction.filtration, reduction.p, reduction.intervals
    if len(others := nodes[dim[nodes] != 1]):
        raise PpgError(
            f"node {others[0]} has dimension {dim[others[0]]}, and only a loop, of dimension 1, "
            "has a short cycle; use another --kind"
        )
    if not len(nodes):
        return []
    edges = birth_cell[nodes]
    require_stored(bool((filtration.cell_dims(edges) == 1).all()))
    if has_pixels(filtration):
        if p:
            return lattice_loops(filtration, edges, p)
        # Every coefficient is ±1, which F_3 tells apart.
        return [(cells, 3 - 2 * signs) for cells, signs in lattice_loops(filtration, edges, 3)]
    complex = filtration.ordered(p, 1)
    neighbours = _neighbours(complex)
    return [_loop(complex, neighbours, edge, p) for edge in complex.positions(edges).tolist()]


def _neighbours(complex: OrderedComplex) -> Neighbours:
    """An edge's column is empty, or has two entries that cancel."""
    D, neighbours = complex.D, Neighbours()
    ends = D.indices.reshape(-1, 2).tolist(), D.data.reshape(-1, 2).tolist()
    for edge, (a, b), (on_a, on_b) in zip(D.entry_columns()[::2].tolist(), *ends, strict=True):
        neighbours.setdefault(a, []).append((edge, b, on_b))
        neighbours.setdefault(b, []).append((edge, a, on_a))
    return neighbours


def _loop(complex: OrderedComplex, neighbours: Neighbours, birth: int, p: int) -> Chain:
    """With ∂ birth = c·(head − tail), the way from head to tail must have the opposite boundary."""
    ends, incidences = complex.D.column(birth)
    chain: dict[int, Rational] = {birth: 1}
    if len(ends):
        (tail, head), c = ends.tolist(), int(incidences[1])
        came, queue = {head: (birth, tail, c)}, deque([head])
        while tail not in came:
            require_stored(bool(queue))
            vertex = queue.popleft()
            for edge, other, incidence in neighbours[vertex]:
                if edge >= birth:
                    break
                if other not in came:
                    came[other] = edge, vertex, incidence
                    queue.append(other)
        while tail != head:
            edge, tail, incidence = came[tail]
            chain[edge] = quotient(c, incidence, p)
    return complex.cells[list(chain)], np.array(list(chain.values()), np.int32 if p else object)
