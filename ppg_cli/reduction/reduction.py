"""What reducing a filtration gives."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import InitVar, dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.filtration import Filtration, Located
from ppg_cli.complexes.ordered import OrderedComplex
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError


class Intervals(NamedTuple):
    """The intervals of positive length, by dimension and then birth cell in cell order.

    Cells go by the filtration's numbers. An essential class has the death cell −1.
    """

    dim: NDArray[np.int32]
    birth_cell: NDArray[np.int64]
    death_cell: NDArray[np.int64]


class Transitions(NamedTuple):
    """The nonzero coefficients w_uv, sorted by u and then v, which index the intervals."""

    source: NDArray[np.int32]
    target: NDArray[np.int32]
    weight: NDArray[np.int32]


class Factorization(NamedTuple):
    """R = DV, where D is the boundary matrix of `complex`."""

    complex: OrderedComplex
    R: SparseMatrix
    V: SparseMatrix


@dataclass(frozen=True, eq=False)
class Reduction:
    """A filtration with its intervals and transition matrix W over F_p, up to `max_dim`.

    The full form has a `factorization`, of the (max_dim + 1)-skeleton; the compact form has none.
    `basis` is "standard", "interval" or "custom". Only the intervals longer than `simplify` are
    there. `ends` spares `located` a look at the filtration; `replace` does not carry it over.
    """

    filtration: Filtration
    field: int
    max_dim: int | None
    basis: str
    intervals: Intervals
    W: Transitions
    factorization: Factorization | None = None
    simplify: float = 0.0
    ends: InitVar[list[Located] | None] = None

    KIND: ClassVar[str] = "reduction"

    def __post_init__(self, ends: list[Located] | None) -> None:
        vars(self)["_ends"] = ends

    @property
    def has_all_homology(self) -> bool:
        """Whether `max_dim` left nothing out."""
        return self.max_dim is None or self.max_dim >= self.filtration.top_homology

    def located(self) -> list[Located]:
        """The births of the intervals, and their deaths."""
        return vars(self)["_ends"] or self.filtration.located(*self.intervals[1:])

    def check_nodes(self, nodes: Iterable[int]) -> None:
        """Refuse an id that no interval has."""
        count = len(self.intervals.dim)
        for node in nodes:
            if not 0 <= node < count:
                ids = f"the ids run from 0 to {count - 1}" if count else "the graph is empty"
                raise PpgError(f"there is no node {node}: {ids}; ppg graph lists them")


def skeleton(filtration: Filtration, p: int, max_dim: int | None) -> OrderedComplex:
    """The cells on which homology up to `max_dim` depends."""
    return filtration.ordered(p, None if max_dim is None else max_dim + 1)
