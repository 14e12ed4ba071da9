"""What both measures share: (1 − α)·Σ T[u,v]·c(u,v) + α·(an edge term), over couplings T.

Dense matrices and vectors are never multiplied with `@` in this package, as BLAS rounds differently
with the number of threads.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from ppg_cli.analysis.compare.measured import MeasuredGraph, pooled_values
from ppg_cli.analysis.compare.transport import (
    PAIR_BYTES,
    Floats,
    Plan,
    optimal_transport,
    require_room,
)

# Gives the block of a matrix at these rows and columns.
Gradient = Callable[[NDArray, NDArray], Floats]


@dataclass(frozen=True, eq=False)
class Objective(ABC):
    a: MeasuredGraph
    b: MeasuredGraph
    alpha: float
    scale: float

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        """For each graph, a row per node: birth and death in scales, and two figures of its edges.

        The node cost c is the Chebyshev distance of the first two columns, cut off at 1.
        """
        a, b = self.a, self.b
        ends = pooled_values(a.birth, b.birth), pooled_values(a.death, b.death)
        intervals = np.column_stack([_in_scales(values, self.scale) for values in ends])
        x, y = intervals[: len(a)], intervals[len(a) :]
        return np.hstack([x, self.edge_columns(a, x)]), np.hstack([y, self.edge_columns(b, y)])

    @property
    def masses(self) -> tuple[Floats, Floats]:
        """Those of the points. Each side's add up to 1."""
        return self.a.mass, self.b.mass

    @abstractmethod
    def edge_columns(self, graph: MeasuredGraph, intervals: Floats) -> Floats:
        """The last two columns of a graph's points, given the first two."""

    @property
    @abstractmethod
    def axis_weights(self) -> Floats:
        """What a step along each column of `points` adds to the metric."""

    @abstractmethod
    def metric(self, x: Floats, y: Floats) -> Floats:
        """Between all rows of x and of y, a metric d with ⟨d, T⟩ ≤ value(T) for every T."""

    @abstractmethod
    def gradient(self, plan: Plan) -> Gradient:
        """The value's gradient at `plan`, up to a constant, and never below 0."""

    @property
    @abstractmethod
    def edge_reach(self) -> float:
        """A figure that no coupling's edge term exceeds."""

    @abstractmethod
    def edge_term(self, plan: Plan) -> float: ...

    def node_term(self, plan: Plan) -> float:
        x, y = self.points
        return mean_cost(x[:, :2], y[:, :2], plan)

    def value(self, plan: Plan) -> float:
        return (1 - self.alpha) * self.node_term(plan) + self.alpha * self.edge_term(plan)

    def node_costs(self, x: Floats, y: Floats) -> Floats:
        """(1 − α)·c between all rows of x and of y."""
        return weighted_costs(x[:, :2], y[:, :2], 1 - self.alpha)

    def transport(self) -> tuple[Floats, float]:
        """The dense T of least ⟨d, T⟩, and a lower bound for every coupling's value."""
        require_room(PAIR_BYTES * len(self.a) * len(self.b))
        (mu, nu), costs = self.masses, self.metric(*self.points)
        plan, potential = optimal_transport(mu, nu, costs)
        # The dual value, with the other potential made feasible, holds whatever the solver rounded.
        potential = potential - potential.max()
        costs -= potential
        return plan, float((mu * costs.min(axis=1)).sum()) + float((nu * potential).sum())


def weighted_costs(x: Floats, y: Floats, weight: float) -> Floats:
    """weight·c between all the intervals x and y, which are in scales."""
    costs = cdist(x, y, "chebyshev")
    np.minimum(costs, 1, out=costs)
    costs *= weight
    return costs


def costs_between(x: Floats, y: Floats) -> Floats:
    """c between the corresponding rows."""
    return np.minimum(np.abs(x - y).max(axis=1), 1)


def mean_cost(x: Floats, y: Floats, plan: Plan) -> float:
    """Σ T[u,v]·c(x[u], y[v])."""
    return min(float((plan.mass * costs_between(x[plan.source], y[plan.target])).sum()), 1.0)


def _in_scales(values: NDArray, scale: float) -> Floats:
    """Coordinates x with min(|x − x′|, 1) = min(|value − value′| / scale, 1).

    Gaps wider than the scale are narrowed, so that infinities and huge integers become ordinary
    floats and need no case of their own.
    """
    distinct, which = np.unique(values, return_inverse=True)
    with np.errstate(over="ignore"):
        starts = np.concatenate([[True], np.diff(distinct) > scale])
    run = np.cumsum(starts) - 1
    above, first = distinct[~starts], distinct[starts][run[~starts]]
    within = np.zeros(len(distinct))
    # At a scale near the largest float, the length of a run would overflow.
    within[~starts] = (above - first) / scale if scale < 1e290 else above / scale - first / scale
    lengths = np.maximum.reduceat(within, np.flatnonzero(starts)) + 2
    return ((np.cumsum(lengths) - lengths)[run] + within)[which]
