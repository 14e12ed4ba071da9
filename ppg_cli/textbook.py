"""The persistence pairing graph in a page of plain Python. The rest of `ppg` is this, made fast.

Cells enter in order, faces first. The standard reduction R = DV calls cell i *positive* if R_i = 0:
it gives birth to the class of the cycle z_i = V_i. Any other cell j is *negative*, and kills the
class i = low(R_j). The graph has a node for each class that outlives its value. When u dies at t,

    [z_u] = Σ w_uv [z_v]   in H(K_t),

over the classes v that survive t, and each w_uv ≠ 0 is an edge from u to v.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

Chain = dict[int, int]  # the position of a cell → its coefficient


class Cell(NamedTuple):
    dim: int
    value: float
    boundary: Chain


class Graph(NamedTuple):
    nodes: dict[int, tuple[int, float, float]]  # birth cell → (dimension, birth, death)
    edges: dict[tuple[int, int], int]  # (u, v) → w_uv


def add(x: Chain, a: int, y: Chain, p: int) -> Chain:
    """x + a·y over F_p."""
    return {i: c for i in x | y if (c := (x.get(i, 0) + a * y.get(i, 0)) % p)}


def standard_reduction(D: Sequence[Chain], p: int) -> tuple[list[Chain], list[Chain]]:
    """R and V: while an earlier column has the same low, add the multiple of it that cancels."""
    R = [add({}, 1, column, p) for column in D]
    V = [{j: 1} for j in range(len(D))]
    column_with_low: dict[int, int] = {}
    for j in range(len(D)):
        while R[j] and (low := max(R[j])) in column_with_low:
            k = column_with_low[low]
            a = -R[j][low] * pow(R[k][low], -1, p)
            R[j], V[j] = add(R[j], a, R[k], p), add(V[j], a, V[k], p)
        if R[j]:
            column_with_low[max(R[j])] = j
    return R, V


def pairing_graph(cells: Sequence[Cell], p: int) -> Graph:
    """The graph of the standard reduction, found without R or V.

    Only nonzero columns are ever added, so z_i = σ_i + (negative cells), and a cycle's coordinates
    in the z_i are its entries on positive cells. So ∂σ_j is a *relation* among classes.
    """
    homology: dict[int, Chain] = {}  # positive cell i → [z_i], as a sum of the living classes
    graph = Graph({}, {})
    for t, entering in groupby(range(len(cells)), key=lambda j: cells[j].value):
        killed = []
        for j in entering:
            relation: Chain = {}
            for i, incidence in cells[j].boundary.items():
                relation = add(relation, incidence, homology.get(i, {}), p)
            if not relation:  # ∂σ_j bounds already, so σ_j closes a new cycle
                homology[j] = {j: 1}
                graph.nodes[j] = (cells[j].dim, t, math.inf)
                continue
            u = max(relation)  # the elder rule: the youngest class dies, and the rest stand for it
            killed.append(u)
            for i, chain in homology.items():
                if u in chain:
                    homology[i] = add(chain, -chain[u] * pow(relation[u], -1, p), relation, p)
        for u in killed:  # only now, so that no edge leads to a class that also dies at t
            dim, birth, _ = graph.nodes.pop(u)
            if birth != t:
                graph.nodes[u] = (dim, birth, t)
                graph.edges.update({(u, v): w for v, w in homology[u].items()})
    return graph
