"""The least radius within which one diagram's long intervals all find partners in another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow
from scipy.spatial import KDTree

from ppg_cli.analysis.compare.transport import Floats

NEIGHBOURS = 4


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
        m = len(self.columns.points)
        found = [self.routes[0] * m + self.routes[1]]
        for samples in 8 ** np.arange(spread):
            # A third coordinate sets the samples further apart than the radius.
            x, y = (
                np.column_stack([p, self._random.integers(samples, size=len(p)) * 2 * radius])
                for p in (self.rows.points[rows], self.columns.points[columns])
            )
            lengths, nearest = KDTree(y).query(x, NEIGHBOURS, p=np.inf)
            row, k = np.nonzero(lengths <= radius)
            found.append(rows[row] * m + columns[nearest[row, k]])
        self.routes = np.array(np.divmod(np.unique(np.concatenate(found)), max(m, 1)))

    def _nearest(self, rows: NDArray, columns: NDArray) -> Floats:
        """The distance from each row to these columns; inf if there are none."""
        return KDTree(self.columns.points[columns]).query(self.rows.points[rows], p=np.inf)[0]
