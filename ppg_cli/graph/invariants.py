"""What is true of every graph and every reduction, held against one that is given."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppg_cli.complexes.cellular import entering_key
from ppg_cli.complexes.field import are_nonzero, characteristic, field_name
from ppg_cli.graph.graph import PairingGraph, build_graph
from ppg_cli.reduction.general.basis import from_stored_basis
from ppg_cli.reduction.general.standard import factorization_faults
from ppg_cli.reduction.reduce import reduce_filtration
from ppg_cli.reduction.reduction import Factorization, Reduction, Transitions


class Verdict(NamedTuple):
    """A claim that was tested, and where it fails. `fault` is None if it holds."""

    claim: str
    fault: str | None = None


def for_all(claim: str, holds: ArrayLike, describe: Callable[[int], str]) -> Verdict:
    """The verdict on a claim about many things. `describe` tells of the first that breaks it."""
    broken = np.flatnonzero(np.logical_not(holds))
    if not len(broken):
        return Verdict(claim)
    more = f" (and {len(broken) - 1:,} more)" if len(broken) > 1 else ""
    return Verdict(claim, describe(int(broken[0])) + more)


def node_verdicts(graph: PairingGraph) -> Iterator[Verdict]:
    dim, (birth, death) = graph.dim, _ascending(graph)

    def node(k: int) -> str:
        return f"node {graph.id[k]} is {_interval(graph, k)}"

    yield for_all("every node is born before it dies", birth < death, node)
    yield for_all(
        "nodes are numbered by dimension, then birth",
        (dim[:-1] < dim[1:]) | ((dim[:-1] == dim[1:]) & (birth[:-1] <= birth[1:])),
        lambda k: f"{node(k)}, and {node(k + 1)}",
    )
    if isinstance(tau := graph.selection.get("simplify"), int | float):
        yield for_all(f"every node lives longer than {tau:g}", graph.lives_beyond(tau), node)
    born, died, _, _ = graph.places
    if born is not None and died is not None and born.ndim == 2:
        born_in, died_in = ((cells & 1).sum(axis=1) for cells in (born, died))
        yield for_all(
            "every node of dimension q is born with a q-cell and dies with a (q+1)-cell",
            (born_in == dim) & (graph.essential | (died_in == dim + 1)),
            lambda k: f"{node(k)}, with the cells {born[k].tolist()} and {died[k].tolist()}",
        )


def graph_verdicts(graph: PairingGraph) -> Iterator[Verdict]:
    """The theorems on graphs, which hold for every induced subgraph too."""
    (field, _, superlevel, basis), weight = graph.convention, graph.exact_weight
    birth, death = _ascending(graph)
    dim, u, v = graph.dim, graph.positions(graph.source), graph.positions(graph.target)

    def edge(k: int) -> str:
        return (
            f"edge {graph.source[k]} -> {graph.target[k]} of weight {weight[k]} goes from "
            f"{_interval(graph, u[k])} to {_interval(graph, v[k])}"
        )

    yield from node_verdicts(graph)
    yield for_all("every edge stays within one dimension", dim[u] == dim[v], edge)
    nesting = "b_v >= b_u > d_u > d_v" if superlevel else "b_v <= b_u < d_u < d_v"
    yield for_all(
        f"every edge u -> v has {nesting}, so the graph is acyclic",
        (birth[v] <= birth[u]) & (birth[u] < death[u]) & (death[u] < death[v]),
        edge,
    )
    yield for_all("every edge points to an earlier node", v < u, edge)
    yield for_all(
        f"every weight is a nonzero element of {field_name(field)}",
        are_nonzero(weight, characteristic(field)),
        edge,
    )
    if basis == "interval":
        yield for_all("the interval basis gives no edges", np.zeros(len(u), bool), edge)
    if basis == "standard":
        yield _forest_verdict(graph)
        yield for_all("every weight in dimension 0 is 1", (dim[u] > 0) | (weight == 1), edge)


def reduction_verdicts(reduction: Reduction) -> Iterator[Verdict]:
    """The theorems on a reduction of either form, and on its graph."""
    if reduction.factorization is not None:
        yield from _full_verdicts(reduction, reduction.factorization)
    else:
        yield recomputed_verdict(reduction)
    if reduction.has_all_homology and not reduction.simplify:
        yield _euler_verdict(reduction)
    yield from graph_verdicts(build_graph(reduction))


def _ascending(graph: PairingGraph) -> tuple[NDArray, NDArray]:
    """Births and deaths on a scale that ascends in either direction."""
    return (
        (-graph.birth, -graph.death) if graph.convention.superlevel else (graph.birth, graph.death)
    )


def _interval(graph: PairingGraph, k: int) -> str:
    birth, death = (str(ends[k]).removesuffix(".0") for ends in (graph.birth, graph.death))
    return f"H{graph.dim[k]} [{birth}, {death})"


def _forest_verdict(graph: PairingGraph) -> Verdict:
    """A component that dies joins exactly one older one, which a selection may have left out."""
    degree = np.bincount(graph.positions(graph.source), minlength=len(graph))
    has_all_elders = (graph.id == np.arange(len(graph))) & ("min_frequency" not in graph.selection)
    orphan = (degree == 0) & ~graph.essential & has_all_elders
    return for_all(
        "dimension 0 is a forest, rooted at its essential nodes",
        (graph.dim > 0) | ((degree <= 1) & ~orphan),
        lambda k: f"node {graph.id[k]}, {_interval(graph, k)}, has {degree[k]} edges out",
    )


def _full_verdicts(reduction: Reduction, factorization: Factorization) -> Iterator[Verdict]:
    faults = factorization_faults(factorization, reduction.p)
    yield Verdict(
        "D^2 = 0, R = DV, R is reduced, V is unitriangular and preserves dimension",
        "; ".join(faults) or None,
    )
    if not faults:
        yield Verdict(
            "the intervals, W and the basis's name agree with R and V",
            _difference(reduction, from_stored_basis(reduction)),
        )


def recomputed_verdict(reduction: Reduction) -> Verdict:
    """Without R and V, only reducing again can show that W is right, and not merely possible."""
    fresh = reduce_filtration(
        reduction.filtration,
        field=reduction.field,
        max_dim=reduction.max_dim,
        matrices="compact",
        simplify=reduction.simplify,
    )
    return Verdict(
        "the intervals, W and the basis's name agree with the filtration",
        _difference(reduction, fresh),
    )


def _difference(stored: Reduction, expected: Reduction) -> str | None:
    """The first way in which two reductions of one filtration differ."""
    if not _equal(stored.intervals, expected.intervals):
        counts = len(stored.intervals.dim), len(expected.intervals.dim)
        if counts[0] != counts[1]:
            return "there are {:,} intervals, but should be {:,}".format(*counts)
        differs = np.any(np.array(stored.intervals) != np.array(expected.intervals), axis=0)
        return f"interval {differs.argmax()} has the wrong birth or death cell"
    if not _equal(stored.W, expected.W):
        found, wanted = _entries(stored.W), _entries(expected.W)
        (u, v), _ = min(found.items() ^ wanted.items())
        return f"W[{u}, {v}] is {found.get((u, v), 0)}, but should be {wanted.get((u, v), 0)}"
    if stored.basis != expected.basis:
        return f"the basis is called {stored.basis}, but is {expected.basis}"
    return None


def _equal(a: tuple[NDArray, ...], b: tuple[NDArray, ...]) -> bool:
    return all(np.array_equal(x, y) for x, y in zip(a, b, strict=True))


def _entries(W: Transitions) -> dict[tuple[int, int], int]:
    return {(u, v): w for u, v, w in np.column_stack(W).tolist()}


def _euler_verdict(reduction: Reduction) -> Verdict:
    """Σ (−1)^q β_q(K_t) = χ(K_t), where χ comes from counting cells."""
    filtration, (dim, _, death_cell) = reduction.filtration, reduction.intervals
    birth, death = (end.values for end in reduction.located())
    values, chi = filtration.euler_curve()
    keys = entering_key(values, filtration.superlevel)
    sign, finite = 1 - 2 * (dim.astype(np.int64) % 2), death_cell >= 0
    change = np.zeros(len(values), np.int64)
    for ends, step in ((birth, sign), (death[finite], -sign[finite])):
        entering = entering_key(ends, filtration.superlevel)
        np.add.at(change, np.searchsorted(keys, entering), step)
    betti = np.cumsum(change)
    return for_all(
        "the Betti numbers give the Euler characteristic at every value",
        betti == chi,
        lambda k: f"at {values[k]} their alternating sum is {betti[k]}, but the cells' is {chi[k]}",
    )
