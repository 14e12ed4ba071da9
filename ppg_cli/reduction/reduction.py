"""What reducing a filtration gives, and how that is joined from its dimensions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import InitVar, dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.field import Field, characteristic
from ppg_cli.complexes.filtration import Filtration, Located, OrderedComplex
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError
from ppg_cli.runtime import threads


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
    weight: NDArray  # int32, or over Q integers and fractions


class Factorization(NamedTuple):
    """R = DV, where D is the boundary matrix of `complex`."""

    complex: OrderedComplex
    R: SparseMatrix
    V: SparseMatrix


@dataclass(frozen=True, eq=False)
class Reduction:
    """A filtration with its intervals and transition matrix W over a `field`, up to `max_dim`.

    The full form has a `factorization`, of the (max_dim + 1)-skeleton; the compact form has none.
    `basis` is "standard", "interval" or "custom". Only the intervals longer than `simplify` are
    there. `ends` spares `located` a look at the filtration; `replace` does not carry it over.
    """

    filtration: Filtration
    field: Field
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
    def p(self) -> int:
        """The field's characteristic."""
        return characteristic(self.field)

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


class Layer(NamedTuple):
    """Intervals by birth cell in cell order, and the edges among them, as in a `Reduction`."""

    birth_cell: NDArray[np.int64]
    death_cell: NDArray[np.int64]
    W: Transitions


def positions_among(marked: NDArray[np.bool_]) -> NDArray[np.int32]:
    """The position of each marked item among the marked; −1 for the others."""
    return np.cumsum(marked, dtype=np.int32) * marked - np.int32(1)


def join(layers: dict[int, Layer]) -> tuple[Intervals, Transitions]:
    """The layers, by ascending dimension, numbered through."""
    nodes = sum(len(layer.birth_cell) for layer in layers.values())
    size = sum(len(layer.W.source) for layer in layers.values())
    intervals = Intervals(np.empty(nodes, np.int32), *(np.empty(nodes, np.int64) for _ in range(2)))
    weights = np.result_type(np.int32, *(layer.W.weight.dtype for layer in layers.values()))
    W = Transitions(*(np.empty(size, dtype) for dtype in (np.int32, np.int32, weights)))
    own, edges, parts = slice(0), slice(0), []
    for q in sorted(layers):
        own = slice(own.stop, own.stop + len(layers[q].birth_cell))
        edges = slice(edges.stop, edges.stop + len(layers[q].W.source))
        parts.append((q, own, edges))

    def write_nodes() -> None:
        for q, own, _ in parts:
            intervals.dim[own] = q
            intervals.birth_cell[own], intervals.death_cell[own] = layers[q][:2]

    def write_edges() -> None:
        for q, own, edges in parts:
            source, target, W.weight[edges] = layers[q].W
            np.add(source, own.start, out=W.source[edges])
            np.add(target, own.start, out=W.target[edges])

    with threads.limited(None, nodes):
        threads.together(write_nodes, write_edges)
    return intervals, W
