"""One dimension of a graph, with a probability measure on its nodes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import select

if TYPE_CHECKING:
    from scipy.sparse import csr_array

WEIGHTS = ("uniform", "persistence")
SCALE_QUANTILE = 0.95


@dataclass(frozen=True, eq=False)
class MeasuredGraph:
    """Edges refer to nodes by position. An essential class dies at +inf in either direction."""

    id: NDArray[np.int32]
    birth: NDArray
    death: NDArray
    persistence: NDArray[np.float64]
    mass: NDArray[np.float64]
    source: NDArray[np.intp]
    target: NDArray[np.intp]
    superlevel: bool = False

    def __len__(self) -> int:
        return len(self.id)

    @cached_property
    def adjacency(self) -> csr_array:
        return self._matrix(self.source, self.target)

    @cached_property
    def reverse_adjacency(self) -> csr_array:
        return self._matrix(self.target, self.source)

    @cached_property
    def neighbour_mass(self) -> NDArray[np.float64]:
        """A row per node: the mass of its successors, and that of its predecessors."""
        return np.column_stack([self.adjacency @ self.mass, self.reverse_adjacency @ self.mass])

    @cached_property
    def edge_mass(self) -> float:
        """μᵀAμ: the chance that two nodes drawn at random are joined."""
        return float((self.mass[self.source] * self.mass[self.target]).sum())

    @cached_property
    def heir(self) -> NDArray[np.intp]:
        """The position of each node's heir, or −1 if no edge leaves it.

        The heir is the target that dies first, and of equals the one with the highest id. Values
        enter downwards in a superlevel filtration, and an essential class dies after all others.
        """
        time = (
            np.where(self.death == np.inf, np.inf, -self.death) if self.superlevel else self.death
        )
        succession = np.lexsort((-self.id, time))
        first = np.full(len(self), len(self))
        np.minimum.at(first, self.source, np.argsort(succession)[self.target])
        return np.append(succession, -1)[first]

    @cached_property
    def content(self) -> tuple[int | bytes, ...]:
        """All that a comparison depends on, as a key by which two graphs are put in order."""
        ends = [
            repr(values.tolist()).encode() if values.dtype == object else values.tobytes()
            for values in (self.birth, self.death)
        ]
        rest = self.mass, self.source, self.target, self.heir
        return len(self), *ends, *(array.tobytes() for array in rest)

    def take(self, nodes: NDArray[np.intp], mass: NDArray[np.float64]) -> MeasuredGraph:
        """The subgraph induced by these positions, in this order, with a new measure."""
        position = np.full(len(self), -1)
        position[nodes] = np.arange(len(nodes))
        source, target = position[self.source], position[self.target]
        kept = (source >= 0) & (target >= 0)
        return replace(
            self,
            id=self.id[nodes],
            birth=self.birth[nodes],
            death=self.death[nodes],
            persistence=self.persistence[nodes],
            mass=mass,
            source=source[kept],
            target=target[kept],
        )

    def _matrix(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> csr_array:
        from scipy.sparse import csr_array

        return csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(self), len(self)))


def measure(graph: PairingGraph, dim: int, weights: str = "uniform") -> MeasuredGraph:
    """The part of `graph` in dimension `dim`, weighed by one of WEIGHTS."""
    part = select(graph, dims=[dim])
    persistence = part.persistence
    return MeasuredGraph(
        id=part.id,
        birth=part.birth,
        death=np.where(part.essential, np.inf, part.death),
        persistence=persistence,
        mass=masses(persistence, weights),
        source=part.positions(part.source),
        target=part.positions(part.target),
        superlevel=graph.convention.superlevel,
    )


def masses(persistence: NDArray[np.float64], weights: str) -> NDArray[np.float64]:
    """A probability measure. By persistence, an endless interval weighs as the longest other."""
    if weights not in WEIGHTS:
        raise PpgError(f"there are no weights {weights!r}; use uniform or persistence")
    weight = np.ones(len(persistence))
    longest = persistence[np.isfinite(persistence)].max(initial=0)
    if weights == "persistence" and longest > 0:
        # The floor keeps every mass positive where lifetimes span the range of floats.
        weight = np.maximum(np.minimum(persistence, longest) / longest, 1e-200)
    # An exact sum does not depend on the order of the nodes.
    return weight / math.fsum(weight)


def pooled_scale(graphs: Iterable[MeasuredGraph], quantile: float = SCALE_QUANTILE) -> float:
    """That quantile of all the finite lifetimes, or 1 if there are none."""
    if not 0 <= quantile <= 1:
        raise PpgError(f"the scale's quantile is {quantile}; give a number from 0 to 1")
    lifetimes = np.concatenate([graph.persistence for graph in graphs])
    lifetimes = lifetimes[np.isfinite(lifetimes) & (lifetimes > 0)]
    return float(np.quantile(lifetimes, quantile)) if len(lifetimes) else 1.0


def pooled_values(first: NDArray, second: NDArray) -> NDArray:
    """Both arrays as one, in which differences of huge integers stay exact."""
    values = np.concatenate([first, second])
    if values.dtype == object:
        values[:] = [int(v) if abs(v) < math.inf and v == int(v) else v for v in values]
    return values
