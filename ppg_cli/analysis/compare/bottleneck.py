"""A bottleneck matching of two persistence diagrams."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow
from scipy.spatial import KDTree

from ppg_cli.analysis.compare.measured import MeasuredGraph, pooled_values
from ppg_cli.analysis.compare.transport import (
    NODE_BYTES,
    Floats,
    distinct_points,
    distinct_routes,
    partial_matching,
    require_room,
)

# How many routes a row gains at a time.
NEIGHBOURS = 4
# What a maximum flow takes for each route.
_FLOW_BYTES = 100


class Matching(NamedTuple):
    """Node `left[k]` of one graph goes with `right[k]` of the other; the rest go to the diagonal.

    The distance is inf, and nothing is matched, if the endless intervals cannot be paired off.
    """

    distance: float
    left: NDArray[np.intp]
    right: NDArray[np.intp]


def bottleneck_matching(a: MeasuredGraph, b: MeasuredGraph) -> Matching:
    """A matching whose longest move, in the Chebyshev distance, is as short as can be."""
    require_room(NODE_BYTES * (len(a) + len(b)))
    n = len(a)
    ends = np.column_stack([pooled_values(a.birth, b.birth), pooled_values(a.death, b.death)])
    points = _as_floats(ends)
    finite = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    endless = _match_endless(points, np.flatnonzero(~finite), n)
    if endless is None:
        return Matching(math.inf, np.zeros(0, np.intp), np.zeros(0, np.intp))
    left, right = np.flatnonzero(finite[:n]), n + np.flatnonzero(finite[n:])
    u, v = _match_finite(points[left], points[right], _longest_move(points, *endless))
    left, right = np.concatenate([endless[0], left[u]]), np.concatenate([endless[1], right[v]])

    dropped = np.delete(np.concatenate([a.persistence, b.persistence]), [*left, *right])
    distance = max(_longest_move(ends, left, right), float(dropped.max(initial=0)) / 2)
    order = np.argsort(left)
    return Matching(distance, left[order], right[order] - n)


def _as_floats(ends: NDArray) -> Floats:
    """The ends as floats whose differences neither overflow nor lose a huge common offset."""
    if ends.dtype == object:
        finite = np.abs(ends) < math.inf
        ends = np.where(finite, ends - min(ends[finite], default=0), ends)
    points = ends.astype(np.float64)
    # `Cover` works with up to a thousand times the radius.
    return points / 4096 if np.abs(points[np.isfinite(points)]).max(initial=0) > 1e300 else points


def _longest_move(ends: NDArray, left: NDArray, right: NDArray) -> float:
    x, y = ends[left], ends[right]
    moved = x != y  # Equal infinities do not move.
    with np.errstate(over="ignore"):
        return float(np.abs(x[moved] - y[moved]).max(initial=0))


def _match_endless(points: Floats, nodes: NDArray, n: int) -> tuple[NDArray, NDArray] | None:
    """Pair intervals that have the same infinite ends, in the order of their finite one."""
    kinds = np.where(np.isinf(points), points, 0)
    nodes = nodes[np.lexsort((*points[nodes].T, *kinds[nodes].T))]
    left, right = nodes[nodes < n], nodes[nodes >= n]
    return (left, right) if np.array_equal(kinds[left], kinds[right]) else None


def _match_finite(x: Floats, y: Floats, radius: float) -> tuple[NDArray, NDArray]:
    """Match within the least radius from `radius` up that allows it.

    If either side's long intervals can be served, both sides' can at once (Mendelsohn–Dulmage).
    """
    if not len(x) or not len(y):
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    (x, of_x), (y, of_y) = distinct_points(x), distinct_points(y)
    first, second = Diagram(x, np.bincount(of_x)), Diagram(y, np.bincount(of_y))
    covers = Cover(first, second), Cover(second, first)
    for cover in covers:
        radius = cover.least_radius(radius)
    for cover in covers:
        rows, columns = (np.arange(len(side.points)) for side in (cover.rows, cover.columns))
        cover.add_routes(rows, columns, radius, spread=1)
    routes = distinct_routes(*np.hstack([covers[0].within(radius), covers[1].within(radius)[::-1]]))

    # The bottleneck fixes only the longest move. Least squares make the other partners natural.
    unit = radius or 1.0
    squares = (((x[routes[0]] - y[routes[1]]) / unit) ** 2).sum(axis=1)
    alone_x, alone_y = (
        2 * (np.where(side.to_diagonal <= radius, side.to_diagonal, np.inf) / unit) ** 2
        for side in (first, second)
    )
    (u, v, _), _ = partial_matching((of_x, of_y), routes, squares, (alone_x, alone_y))
    paired = (u < len(of_x)) & (v < len(of_y))
    return u[paired], v[paired]


class Diagram(NamedTuple):
    """Distinct finite intervals as rows (birth, death), and how often each occurs."""

    points: Floats
    counts: NDArray[np.intp]

    @property
    def to_diagonal(self) -> Floats:
        return np.abs(self.points[:, 1] - self.points[:, 0]) / 2


class Cover:
    """Serves the intervals of `rows` that are too long for the diagonal from those of `columns`.

    All pairs within the radius may be far too many to list. So `routes` holds a few for each row,
    and gains more only where a maximum flow is stuck.
    """

    def __init__(self, rows: Diagram, columns: Diagram) -> None:
        self.rows, self.columns = rows, columns
        self.routes = np.zeros((2, 0), np.intp)
        self._random = np.random.default_rng(0)

    def least_radius(self, radius: float = 0.0) -> float:
        """The least radius, from this one up, at which every row is served."""
        everyone = np.arange(len(self.rows.points))
        nearest = self._nearest(everyone, np.arange(len(self.columns.points)))
        radius = float(np.minimum(nearest, self.rows.to_diagonal).max(initial=radius))
        while (crowd := self._crowd(everyone, radius)) is not None:
            radius = self._relieve(*crowd)
        return radius

    def _relieve(self, rows: NDArray, low: float) -> float:
        """Bisect for a radius that some of these rows need, and at which those are served."""
        high = float(self.rows.to_diagonal[rows].max())
        trial = low
        while True:
            if (crowd := self._crowd(rows, trial)) is not None:
                rows, low = crowd
            elif trial == low:
                return low
            else:
                high = trial
            # The bound from below is always a distance that occurs, so it ends the search exactly.
            trial = min((low + high) / 2, 1.5 * low) if high > low * 1.01 else low

    def _crowd(self, rows: NDArray, radius: float) -> tuple[NDArray, float] | None:
        """Long rows that outnumber the columns in their reach, and the radius that changes this.

        By Hall's theorem, there are none exactly if all can be served.
        """
        rows = rows[self.rows.to_diagonal[rows] > radius]
        while len(rows):
            stuck, unreached = self._stuck(rows, radius)
            if not len(stuck):
                break
            nearest = self._nearest(stuck, unreached).min()
            if nearest > radius:
                return stuck, float(min(nearest, self.rows.to_diagonal[stuck].min()))
            self.add_routes(stuck, unreached, radius)
        return None

    def _stuck(self, rows: NDArray, radius: float) -> tuple[NDArray, NDArray]:
        """The rows on the source's side of a least cut, and the columns on the other side."""
        n, m = len(self.rows.points), len(self.columns.points)
        start, end = n + m, n + m + 1
        u, v = self.within(radius)
        wanted = np.isin(u, rows)
        u, v = u[wanted], v[wanted]
        tails = np.concatenate([np.full(len(rows), start), u, n + np.arange(m)])
        heads = np.concatenate([rows, n + v, np.full(m, end)])
        unlimited = self.rows.counts[u] + 1
        capacity = np.concatenate([self.rows.counts[rows], unlimited, self.columns.counts])
        network = csr_array(
            (capacity.astype(np.int32), (tails.astype(np.int32), heads.astype(np.int32))),
            shape=(end + 1, end + 1),
        )
        residual = network - maximum_flow(network, start, end).flow
        reached = np.zeros(end + 1, bool)
        reached[breadth_first_order(residual > 0, start, return_predecessors=False)] = True
        return np.flatnonzero(reached[:n]), np.flatnonzero(~reached[n:start])

    def within(self, radius: float) -> NDArray[np.intp]:
        """The known routes that are no longer than `radius`."""
        u, v = self.routes
        lengths = np.abs(self.rows.points[u] - self.columns.points[v]).max(axis=1)
        return self.routes[:, lengths <= radius]

    def add_routes(self, rows: NDArray, columns: NDArray, radius: float, spread: int = 4) -> None:
        """Join each row to its nearest columns, and to the nearest in ever sparser samples.

        Without the samples, all rows of a dense cluster would ask for the same few columns.
        """
        require_room(_FLOW_BYTES * (self.routes.shape[1] + spread * NEIGHBOURS * len(rows)))
        found = [self.routes]
        for samples in 8 ** np.arange(spread):
            # A third coordinate sets the samples further apart than the radius.
            x, y = (
                np.column_stack([p, self._random.integers(samples, size=len(p)) * 2 * radius])
                for p in (self.rows.points[rows], self.columns.points[columns])
            )
            lengths, nearest = KDTree(y).query(x, NEIGHBOURS, p=np.inf)
            row, k = np.nonzero(lengths <= radius)
            found.append(np.array([rows[row], columns[nearest[row, k]]]))
        self.routes = distinct_routes(*np.hstack(found))

    def _nearest(self, rows: NDArray, columns: NDArray) -> Floats:
        """The distance from each row to these columns; inf if there are none."""
        return KDTree(self.columns.points[columns]).query(self.rows.points[rows], p=np.inf)[0]
