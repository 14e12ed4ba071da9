"""The discrepancy of two graphs in one dimension, under either measure."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ppg_cli.analysis.compare import measured
from ppg_cli.analysis.compare.fused import THOROUGH, Fused, solve_small
from ppg_cli.analysis.compare.grouping import solve_large
from ppg_cli.analysis.compare.heirs import Heirs, solve_heirs
from ppg_cli.analysis.compare.isomorphism import isomorphism
from ppg_cli.analysis.compare.measured import MeasuredGraph, pooled_scale
from ppg_cli.analysis.compare.objective import Objective
from ppg_cli.analysis.compare.shortlist import solve_by_shortlist
from ppg_cli.analysis.compare.transport import MARGINAL_TOLERANCE, NODE_BYTES, Plan, require_room
from ppg_cli.analysis.compare.unbalanced import Unbalanced, solve_unbalanced, to_diagonal
from ppg_cli.analysis.provenance import require_one_convention
from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.options.compare import CompareOptions

# Graphs within both limits are solved on their whole cost matrix.
SMALL_PAIRS = 500_000
SMALL_NODES = 4000
# Up to this many pairs of nodes, a shortlist of them is tried first.
SHORTLIST_PAIRS = 2_000_000
# What rounding may add to a figure between 0 and 1.
ROUNDING = 1e-12

MEASURES: dict[str, type[Fused | Heirs]] = {"fused": Fused, "heirs": Heirs}

NO_PLAN = Plan(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Discrepancy:
    """The objective's two terms at `coupling`, which goes from a's node ids to b's.

    The true minimum lies between `lower_bound` and `value`. No coupling of these graphs has an
    edge term above `edge_reach`. If unbalanced, the coupling has the mass 1 on each matched pair.
    """

    alpha: float
    scale: float
    node_term: float
    edge_term: float
    lower_bound: float
    edge_reach: float
    coupling: Plan

    @property
    def value(self) -> float:
        return (1 - self.alpha) * self.node_term + self.alpha * self.edge_term


def compare_graphs(
    a: PairingGraph,
    b: PairingGraph,
    *,
    dim: int,
    alpha: float = 0.5,
    scale: float | None = None,
    weights: str = "uniform",
    allow_mixed: bool = False,
    measure: str = "fused",
    unbalanced: bool = False,
) -> Discrepancy:
    """Minimise (1 − α)·Σ T[u,v]·c(u,v) + α·Σ T[u,v]·T[u′,v′]·|A[u,u′] − B[v,v′]| over couplings T.

    A and B are the adjacency matrices in dimension `dim`, and c is the Chebyshev distance of two
    intervals over `scale`, cut off at 1. The scale defaults to the 0.95 quantile of both graphs'
    finite lifetimes. `weights` is "uniform" or "persistence". Graphs that differ in field,
    construction or direction are refused, unless `allow_mixed`.

    That is the measure "fused". Under "heirs" the second sum is Σ T[u,v]·c(heir u, heir v), where a
    node's heir is the first to die of its edges' targets; a missing heir is at 1 from any other.

    If that is `unbalanced`, every node has the mass 1, and so their number counts. T matches some
    of them one to one, and each of the others costs (1 − α)·min(persistence / 2·scale, 1).
    """
    if unbalanced:
        CompareOptions(measure=measure, weights=weights, unbalanced=True)
    if not allow_mixed:
        require_one_convention({"a": a.convention, "b": b.convention})
    pair = measured.measure(a, dim, weights), measured.measure(b, dim, weights)
    scale = pooled_scale(pair) if scale is None else scale
    if unbalanced:
        return unbalanced_distance(*pair, alpha, scale)
    return discrepancy(*pair, alpha, scale, measure=measure)


def discrepancy(
    a: MeasuredGraph,
    b: MeasuredGraph,
    alpha: float,
    scale: float,
    rival: Plan | None = None,
    measure: str = "fused",
) -> Discrepancy:
    """The discrepancy of measured graphs, no worse than at `rival`, a coupling by positions."""
    check_parameters(alpha, scale, measure)
    if not len(a) or not len(b):
        value = float(len(a) != len(b))
        return Discrepancy(alpha, scale, value, value, value, value, NO_PLAN)
    require_room(NODE_BYTES * (len(a) + len(b)))
    # Solving in an order of the graphs' own makes the result the same for (b, a), to the last bit.
    swapped = b.content < a.content
    objective = MEASURES[measure](*((b, a) if swapped else (a, b)), alpha, scale)
    plan, bound = _solve(objective)
    if rival is not None:
        plan = min(rival.transposed() if swapped else rival, plan, key=objective.value)
    misplaced = plan.misplaced(objective.a.mass, objective.b.mass)
    if not misplaced <= MARGINAL_TOLERANCE:
        raise PpgError(f"the transport plan misplaces {misplaced:.1e} of the mass; try --top")
    return _result(objective, plan, plan, bound, ROUNDING + 2 * misplaced, swapped)


def unbalanced_distance(
    a: MeasuredGraph, b: MeasuredGraph, alpha: float, scale: float
) -> Discrepancy:
    """The least cost of a partial matching of measured graphs, whose masses play no part."""
    check_parameters(alpha, scale, "heirs")
    if not len(a) or not len(b):
        alone = math.fsum(to_diagonal(a if len(a) else b, scale))
        return Discrepancy(alpha, scale, alone, 0.0, (1 - alpha) * alone, 0.0, NO_PLAN)
    require_room(NODE_BYTES * (nodes := len(a) + len(b)))
    swapped = b.content < a.content
    objective = Unbalanced(*((b, a) if swapped else (a, b)), alpha, scale)
    plan, bound = solve_unbalanced(objective)
    if misplaced := plan.misplaced(*(np.rint(nodes * mass) for mass in objective.masses)):
        raise PpgError(f"the transport plan misplaces {misplaced:g} nodes; try --top")
    return _result(objective, plan, objective.pairs(plan), bound, ROUNDING * nodes, swapped)


def _result(
    objective: Objective, plan: Plan, shown: Plan, bound: float, slack: float, swapped: bool
) -> Discrepancy:
    """The terms at `plan`, with the part of it that is `shown` as the coupling."""
    alpha, scale = objective.alpha, objective.scale
    node_term, edge_term = objective.node_term(plan), objective.edge_term(plan)
    value = (1 - alpha) * node_term + alpha * edge_term
    # Where the gap is closed, rounding and the mass that it misplaces may put the bound above the
    # value. A greater excess would be a fault, and is left for `ppg check` to find.
    bound = value if value < bound <= value + slack else max(bound, 0.0)
    by_id = Plan(objective.a.id[shown.source], objective.b.id[shown.target], shown.mass)
    coupling = Plan.sum_of(by_id.transposed() if swapped else by_id)
    return Discrepancy(alpha, scale, node_term, edge_term, bound, objective.edge_reach, coupling)


def check_parameters(alpha: float, scale: float, measure: str) -> None:
    if measure not in MEASURES:
        raise PpgError(f"there is no measure {measure!r}; use fused or heirs")
    if not 0 <= alpha <= 1:
        raise PpgError(f"alpha is {alpha}; give a number from 0 to 1")
    if not 0 < scale < math.inf:
        raise PpgError(f"the scale is {scale}; give a finite number above 0")


def _solve(objective: Fused | Heirs) -> tuple[Plan, float]:
    if isinstance(objective, Heirs):
        return solve_heirs(objective)
    if (plan := isomorphism(objective)) is not None:
        return plan, 0.0
    n, m = len(objective.a), len(objective.b)
    small = n * m <= SMALL_PAIRS and max(n, m) <= SMALL_NODES
    if THOROUGH < n * m <= SHORTLIST_PAIRS and (found := solve_by_shortlist(objective, small)):
        return found
    return solve_small(objective) if small else solve_large(objective)
