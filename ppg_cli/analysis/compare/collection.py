"""What the comparisons of a collection share, and the row of figures that each gives."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from ppg_cli.analysis.compare.discrepancy import (
    NO_PLAN,
    Discrepancy,
    discrepancy,
    unbalanced_distance,
)
from ppg_cli.analysis.compare.fused import IDLE_SHARE, THOROUGH
from ppg_cli.analysis.compare.invariants import EXACT_PAIRS
from ppg_cli.analysis.compare.matched import matched_bound
from ppg_cli.analysis.compare.measured import MeasuredGraph
from ppg_cli.analysis.compare.transport import NODE_BYTES, PAIR_BYTES, ROUTE_BYTES, Plan
from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.runtime import report

_LIBRARY_BYTES = 80 * 10**6  # SciPy and POT


@dataclass(frozen=True)
class Method:
    """How every pair is compared. `min_persistence` and `top` apply here only if `matched`."""

    alpha: float = 0.5
    weights: str = "uniform"
    size_penalty: float = 0.0
    min_persistence: float | None = None
    top: int | None = None
    matched: bool = False
    epsilon: float | None = None
    measure: str = "fused"
    unbalanced: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        """As a comparison records them. One that is balanced says nothing of that."""
        return {name: x for name, x in asdict(self).items() if x or name != "unbalanced"}


class PairResult(NamedTuple):
    """One pair in one dimension. A column is None where there is no such figure."""

    columns: dict[str, Any]
    coupling: Plan
    idle_edges: bool


def compare_pair(a: MeasuredGraph, b: MeasuredGraph, scale: float, method: Method) -> PairResult:
    if method.matched:
        found, more = _match(a, b, scale, method)
    elif method.unbalanced:
        found = unbalanced_distance(a, b, method.alpha, scale)
        more = {"paired": len(found.coupling.mass)}
    else:
        found, more = discrepancy(a, b, method.alpha, scale, measure=method.measure), {}
    penalty = method.size_penalty * abs(len(a) - len(b)) / max(len(a), len(b), 1)
    columns = {
        "alpha": method.alpha,
        "scale": scale,
        "discrepancy": found and found.value + penalty,
        "lower_bound": found and found.lower_bound,
        "node_term": found and found.node_term,
        "edge_term": found and found.edge_term,
        "size_penalty": penalty,
        "nodes_a": len(a),
        "nodes_b": len(b),
    }
    if found is None:
        return PairResult(columns | more, NO_PLAN, idle_edges=False)
    idle = (
        method.measure == "fused"
        and 0 < method.alpha * found.edge_reach <= IDLE_SHARE * found.value
    )
    return PairResult(columns | more, found.coupling, idle)


def pair_bytes(a: MeasuredGraph, b: MeasuredGraph, method: Method) -> int:
    """The most that `compare_pair` is likely to ask for."""
    entries = min(3 * len(a) * len(b), EXACT_PAIRS)
    per_node = NODE_BYTES + method.matched * 10 * ROUTE_BYTES
    return _LIBRARY_BYTES + PAIR_BYTES * entries + per_node * (len(a) + len(b))


def pair_seconds(a: MeasuredGraph, b: MeasuredGraph, method: Method) -> float:
    """What `compare_pair` takes on one core, mostly to within a factor of three."""
    nodes = [len(graph) for graph in (a, b)]
    if method.matched and method.top is not None:
        nodes = [min(n, method.top) for n in nodes]
    pairs = math.prod(nodes)
    if method.measure == "fused" and 1 < pairs <= THOROUGH:
        return 0.01 + 1e-5 * pairs
    if method.measure == "heirs" and pairs <= EXACT_PAIRS:
        return 0.001 + 2e-7 * pairs
    # Near nodes are grouped, and beyond some size the number of groups grows no more.
    return 0.001 if pairs <= 1 else 1.5e-4 * min(sum(nodes), 50_000) + 1e-5 * sum(nodes)


def _match(
    a: MeasuredGraph, b: MeasuredGraph, scale: float, method: Method
) -> tuple[Discrepancy | None, dict[str, Any]]:
    match = matched_bound(
        a,
        b,
        method.alpha,
        scale,
        weights=method.weights,
        min_persistence=method.min_persistence or 0,
        top=method.top,
        epsilon=method.epsilon or 0.0,
        measure=method.measure,
    )
    finite = math.isfinite(match.bottleneck)
    return match.discrepancy, {
        "bottleneck": match.bottleneck if finite else None,
        "epsilon": match.epsilon if finite else None,
        "kept": len(match.pairs),
        "edge_disagreement": match.edge_disagreement,
        "bound": match.bound,
    }


def common_dims(graphs: Mapping[str, PairingGraph], occupied: set[int]) -> list[int]:
    """Those of the `occupied` dimensions that no graph has left out, or else the first such."""
    limited = {name: set(graph.dims) for name, graph in graphs.items() if graph.dims is not None}
    known = set.intersection(*limited.values()) if limited else occupied | {0}
    if not known:
        raise PpgError("the graphs have no dimension in common; make them with the same --dim")
    for dim in sorted(occupied - known):
        name = next(name for name, dims in limited.items() if dim not in dims)
        report.notice(f"dimension {dim} is not compared, as {name} was made without it")
    return sorted(occupied & known) or [min(known)]


def occupied_dims(graph: PairingGraph) -> set[int]:
    return set(np.unique(graph.dim).tolist())
