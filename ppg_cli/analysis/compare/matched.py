"""The matched-subgraph bound: what the stability of diagrams says about two graphs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.compare.bottleneck import bottleneck_matching
from ppg_cli.analysis.compare.discrepancy import (
    MEASURES,
    ROUNDING,
    Discrepancy,
    check_parameters,
    discrepancy,
)
from ppg_cli.analysis.compare.measured import MeasuredGraph, masses
from ppg_cli.analysis.compare.transport import Plan


@dataclass(frozen=True, eq=False)
class MatchedBound:
    """`pairs` has a row of node ids, a's then b's, for each matched pair that was kept.

    The last three fields are None if none was, as when the bottleneck distance is infinite.
    """

    bottleneck: float
    epsilon: float
    pairs: NDArray[np.int32]
    edge_disagreement: float | None = None
    bound: float | None = None
    discrepancy: Discrepancy | None = None


def matched_bound(
    a: MeasuredGraph,
    b: MeasuredGraph,
    alpha: float,
    scale: float,
    *,
    weights: str = "uniform",
    min_persistence: float = 0.0,
    top: int | None = None,
    epsilon: float = 0.0,
    measure: str = "fused",
) -> MatchedBound:
    """Bound the discrepancy of the matched subgraphs by (1 − α)·min(ε/scale, 1) + α·Δ.

    Of a bottleneck matching of the whole diagrams, the pairs are kept in which both nodes have a
    persistence above `min_persistence`, or the `top` longest of those. Both nodes of a pair get
    the same mass. Δ is the chance that two pairs drawn at random are joined in just one graph, and
    ε is the bottleneck distance, or `epsilon` if that is larger. Under the measure "heirs", Δ is
    the mean cost between partners' heirs, which are taken within the subgraphs.
    """
    check_parameters(alpha, scale, measure)
    swapped = b.content < a.content
    if swapped:
        a, b = b, a
    distance, left, right = bottleneck_matching(a, b)
    lifetimes = np.array([a.persistence[left], b.persistence[right]])
    shorter = lifetimes.min(axis=0)
    longest_first = np.argsort(-shorter, kind="stable")
    kept = np.sort(longest_first[shorter[longest_first] > min_persistence][:top])
    mass = masses(shorter[kept], weights)
    a, b = a.take(left[kept], mass), b.take(right[kept], mass)
    pairs = np.column_stack([b.id, a.id] if swapped else [a.id, b.id])
    result = MatchedBound(distance, max(distance, epsilon), pairs)
    if not len(kept):
        return result

    matching = Plan(np.arange(len(kept)), np.arange(len(kept)), mass)
    disagreement = MEASURES[measure](a, b, alpha, scale).edge_term(matching)
    bound = (1 - alpha) * min(result.epsilon / scale, 1) + alpha * disagreement
    found = discrepancy(*((b, a) if swapped else (a, b)), alpha, scale, matching, measure)
    if bound < found.value <= bound + ROUNDING:
        bound = found.value  # The bound is attained, and the two were rounded differently.
    return replace(result, edge_disagreement=disagreement, bound=bound, discrepancy=found)
