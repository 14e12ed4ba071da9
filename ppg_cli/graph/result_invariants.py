"""What is true of the results drawn from graphs: tables, cycles, discrepancies and couplings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppg_cli.graph.invariants import Verdict, for_all

# Room for rounding in figures that lie between 0 and 1.
TOLERANCE = 1e-9
# The same for figures that were printed with six digits.
PRINTED_TOLERANCE = 1e-5


class Chain(NamedTuple):
    """What is said to be a node's cycle. `cells` are ids, or rows of doubled-grid coordinates."""

    node: int
    dim: int
    cells: NDArray
    coefficients: NDArray


def edge_list_verdicts(source: NDArray, target: NDArray, weight: NDArray) -> Iterator[Verdict]:
    """What can be said of a graph's edges without its nodes and its field."""

    def edge(k: int) -> str:
        return f"edge {source[k]} -> {target[k]} of weight {weight[k]}"

    yield for_all(
        "edges are sorted by source, then target, and none is repeated",
        np.diff(source << 32 | target, prepend=-1) > 0,
        edge,
    )
    yield for_all(
        "every edge points to an earlier node, so the graph is acyclic", target < source, edge
    )
    yield for_all("no weight is 0", weight != 0, edge)


def event_verdicts(
    dim: NDArray, value: NDArray, dying: NDArray, surviving: NDArray, edges: NDArray
) -> Iterator[Verdict]:
    """Each entry tells of one dimension at one death value."""

    def event(k: int) -> str:
        return (
            f"in H{dim[k]} at {value[k]}, {dying[k]} die, {surviving[k]} survive, {edges[k]} edges"
        )

    same = dim[:-1] == dim[1:]
    rises, falls = same & (value[:-1] < value[1:]), same & (value[:-1] > value[1:])
    yield for_all(
        "events are listed by dimension, then in the order in which values enter",
        (dim[:-1] < dim[1:]) | (rises if rises.sum() >= falls.sum() else falls),
        lambda k: event(k + 1),
    )
    yield for_all(
        "at every event a node dies, and edges go from those that die to those that survive",
        (dying > 0) & (edges <= dying * surviving),
        event,
    )


def chain_verdicts(
    chains: Sequence[Chain], p: int, grid_shape: tuple[int, ...] | None
) -> Iterator[Verdict]:
    """Coordinates tell a cell's faces. Ids do not, so less is verified without a grid."""

    def verdict(claim: str, holds: ArrayLike) -> Verdict:
        return for_all(claim, holds, lambda k: f"not for node {chains[k].node}")

    yield verdict(
        f"every coefficient is a nonzero element of F_{p}",
        [((chain.coefficients > 0) & (chain.coefficients < p)).all() for chain in chains],
    )
    cells = [_numbers(chain.cells, grid_shape) if grid_shape else chain.cells for chain in chains]
    yield verdict(
        "every cycle has cells, and none twice",
        [0 < len(listed) == len(set(listed.tolist())) for listed in cells],
    )
    if grid_shape:
        yield verdict(
            "every cell has its node's dimension",
            [((chain.cells & 1).sum(axis=1) == chain.dim).all() for chain in chains],
        )
        yield verdict(
            "every cycle has the boundary 0", [_is_cycle(chain, grid_shape, p) for chain in chains]
        )


def comparison_verdicts(rows: Sequence[Mapping[str, Any]]) -> Iterator[Verdict]:
    """A figure that is None or absent makes no claim, as in a match that keeps no node."""
    rows = [row for row in rows if row["discrepancy"] is not None]

    def verdict(claim: str, excess: NDArray) -> Verdict:
        return for_all(
            claim,
            excess <= TOLERANCE,
            lambda k: "off by {:.3g} for {a} and {b} in H{dim}".format(excess[k], **rows[k]),
        )

    alpha, node, edge = (_column(rows, name) for name in ("alpha", "node_term", "edge_term"))
    fused, penalty = (1 - alpha) * node + alpha * edge, _column(rows, "size_penalty", 0)
    yield verdict(
        "both terms lie between 0 and 1", np.abs(np.array([node, edge]) - 0.5).max(0) - 0.5
    )
    yield verdict(
        "discrepancy = (1 - alpha) node_term + alpha edge_term + size_penalty",
        np.abs(_column(rows, "discrepancy") - penalty - fused) / (1 + np.abs(penalty)),
    )
    yield verdict("no lower bound exceeds its discrepancy", _column(rows, "lower_bound") - fused)
    if any("bound" in row for row in rows):
        bound = _column(rows, "bound", np.inf)
        yield verdict("no discrepancy exceeds its matched bound", fused - bound)


def rounded_comparison_verdicts(rows: Sequence[Mapping[str, Any]]) -> Iterator[Verdict]:
    """A printed table has no alpha, and one bound or the other."""
    value = _column(rows, "discrepancy")
    lower, upper = _column(rows, "lower_bound", 0), _column(rows, "bound", np.inf)
    yield for_all(
        "every discrepancy lies within its bounds",
        np.isnan(value) | (np.maximum(lower - value, value - upper) <= PRINTED_TOLERANCE),
        lambda k: f"not in row {k + 1}",
    )


def coupling_verdicts(
    plans: Sequence[tuple[NDArray, NDArray, NDArray]], uniform: bool
) -> Iterator[Verdict]:
    """Each plan is (source, target, mass), and is empty if a graph is."""

    def verdict(claim: str, holds: ArrayLike) -> Verdict:
        return for_all(claim, holds, lambda k: f"not in the plan of result {k}")

    yield verdict("no mass is negative", [(mass >= 0).all() for _, _, mass in plans])
    yield verdict(
        "every plan moves a mass of 1",
        [not len(mass) or abs(mass.sum() - 1) <= TOLERANCE for _, _, mass in plans],
    )
    if uniform:
        yield verdict(
            "both marginals are uniform",
            [_is_uniform(a, mass) and _is_uniform(b, mass) for a, b, mass in plans],
        )


def _column(rows: Sequence[Mapping[str, Any]], name: str, default: float = np.nan) -> NDArray:
    """What is not a finite number becomes NaN, of which no claim is true."""

    def figure(value: Any) -> float:
        if value is None:
            return default
        return value if type(value) in (int, float) and abs(value) < 1e300 else np.nan

    return np.array([figure(row.get(name)) for row in rows], float)


def _numbers(cells: NDArray, grid_shape: tuple[int, ...]) -> NDArray[np.intp]:
    return np.ravel_multi_index(tuple(cells.T), grid_shape)


def _is_cycle(chain: Chain, grid_shape: tuple[int, ...], p: int) -> bool:
    """Along a cell's k-th odd axis, the upper face has the sign (−1)^k and the lower the other."""
    faces, terms = [], []
    signed = chain.coefficients.copy()
    for axis, step in enumerate(np.eye(len(grid_shape), dtype=np.int64)):
        odd = chain.cells[:, axis] & 1 == 1
        faces += [_numbers(chain.cells[odd] + side * step, grid_shape) for side in (1, -1)]
        terms += [signed[odd], -signed[odd]]
        signed[odd] *= -1
    distinct, place = np.unique(np.concatenate(faces), return_inverse=True)
    boundary = np.zeros(len(distinct), np.int64)
    np.add.at(boundary, place, np.concatenate(terms))
    return not (boundary % p).any()


def _is_uniform(nodes: NDArray, mass: NDArray) -> bool:
    marginal = np.bincount(np.unique(nodes, return_inverse=True)[1], mass)
    return not len(marginal) or float(np.ptp(marginal)) <= TOLERANCE
