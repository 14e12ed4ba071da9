"""What is true of every comparison and coupling, held against one that is given."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppg_cli.graph.invariants import Verdict, for_all

# Room for rounding in figures that lie between 0 and 1.
TOLERANCE = 1e-9
# The same for figures that were printed with six digits.
PRINTED_TOLERANCE = 1e-5
# The heirs' distance is exact up to this many pairs of nodes.
EXACT_PAIRS = 10_000_000


def comparison_verdicts(
    rows: Sequence[Mapping[str, Any]], measure: str | None = None
) -> Iterator[Verdict]:
    """A figure that is None or absent makes no claim, as in a match that keeps no node.

    A table does not say its `measure`. Its rows are unbalanced if they say how many are `paired`.
    """
    rows = [row for row in rows if row["discrepancy"] is not None]
    unbalanced = any("paired" in row for row in rows)
    size = 1 + _column(rows, "nodes_a") + _column(rows, "nodes_b") if unbalanced else 1

    def verdict(claim: str, excess: NDArray) -> Verdict:
        return for_all(
            claim,
            excess <= TOLERANCE * size,
            lambda k: "off by {:.3g} for {a} and {b} in H{dim}".format(excess[k], **rows[k]),
        )

    alpha, node, edge = (_column(rows, name) for name in ("alpha", "node_term", "edge_term"))
    value, penalty = (1 - alpha) * node + alpha * edge, _column(rows, "size_penalty", 0)
    n, m, paired = (_column(rows, name) for name in ("nodes_a", "nodes_b", "paired"))
    if unbalanced:
        yield verdict("no more nodes are paired than either graph has", paired - np.minimum(n, m))
        # A pair, or a node left alone, adds at most 1 to a term.
        claim = "both terms lie between 0 and the number of their summands"
        most = np.array([n + m - paired, paired])
    else:
        claim, most = "both terms lie between 0 and 1", np.ones(1)
    yield verdict(claim, (np.abs(np.array([node, edge]) - most / 2) - most / 2).max(0))
    yield verdict(
        "discrepancy = (1 - alpha) node_term + alpha edge_term + size_penalty",
        np.abs(_column(rows, "discrepancy") - penalty - value) / (1 + np.abs(penalty)),
    )
    gap = value - _column(rows, "lower_bound")
    yield verdict("no lower bound exceeds its discrepancy", -gap)
    if measure == "heirs" or unbalanced:
        is_small = n <= EXACT_PAIRS / m.clip(1)
        yield verdict("up to 3,000 nodes the heirs' distance is exact", np.where(is_small, gap, 0))
    if any("bound" in row for row in rows):
        bound = _column(rows, "bound", np.inf)
        yield verdict("no discrepancy exceeds its matched bound", value - bound)


def rounded_comparison_verdicts(rows: Sequence[Mapping[str, Any]]) -> Iterator[Verdict]:
    """A printed table has no alpha, and one bound or the other."""
    value = _column(rows, "discrepancy")
    lower, upper = _column(rows, "lower_bound", 0), _column(rows, "bound", np.inf)
    room = PRINTED_TOLERANCE * np.maximum(value, 1)
    yield for_all(
        "every discrepancy lies within its bounds",
        np.isnan(value) | (np.maximum(lower - value, value - upper) <= room),
        lambda k: f"not in row {k + 1}",
    )


def coupling_verdicts(
    plans: Sequence[tuple[NDArray, NDArray, NDArray]], uniform: bool, unbalanced: bool = False
) -> Iterator[Verdict]:
    """Each plan is (source, target, mass), and is empty if a graph is."""

    def verdict(claim: str, holds: ArrayLike) -> Verdict:
        return for_all(claim, holds, lambda k: f"not in the plan of result {k}")

    if unbalanced:
        yield verdict("every pair has the mass 1", [(mass == 1).all() for _, _, mass in plans])
        yield verdict(
            "no node has two partners",
            [len(np.unique(a)) == len(np.unique(b)) == len(a) for a, b, _ in plans],
        )
        return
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


def _is_uniform(nodes: NDArray, mass: NDArray) -> bool:
    marginal = np.bincount(np.unique(nodes, return_inverse=True)[1], mass)
    return not len(marginal) or float(np.ptp(marginal)) <= TOLERANCE
