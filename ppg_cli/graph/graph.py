"""The persistence pairing graph, and its making from a reduction: the third stage."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import has_pixels
from ppg_cli.complexes.field import Field, from_parts, legible, parts
from ppg_cli.complexes.simplicial import has_points
from ppg_cli.errors import PpgError
from ppg_cli.graph.tensors import values_at
from ppg_cli.images.geometry import Geometry, unit_of_values
from ppg_cli.images.pixels import EXACT_INTEGERS, magnitude
from ppg_cli.options.recipe import LAYOUT
from ppg_cli.reduction.reduction import Reduction

if TYPE_CHECKING:
    import networkx


class Convention(NamedTuple):
    """The choices that a graph depends on. A cell complex has no construction."""

    field: Field = 2
    construction: str | None = "T"
    superlevel: bool = False
    basis: str = "standard"


class Places(NamedTuple):
    """Where each node is born and dies.

    For an array these are rows of coordinates, on the doubled grid for cells, and all −1 for the
    death of an essential class. For a cell complex the cells are ids in an object array (None for
    no death), and the pixels are None. What a graph file leaves out is None too.
    """

    birth_cell: NDArray | None = None
    death_cell: NDArray | None = None
    birth_pixel: NDArray[np.int32] | None = None
    death_pixel: NDArray[np.int32] | None = None


NOWHERE = Places()


class Points(NamedTuple):
    """Where in space the nodes of a mesh are born and die: rows of x, y and z, NaN for no death."""

    birth: NDArray[np.float64]
    death: NDArray[np.float64]


class Rivals(NamedTuple):
    """Edges that reruns often have and the graph lacks: sorted, and between its nodes' ids."""

    source: NDArray[np.int32]
    target: NDArray[np.int32]
    frequency: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class PairingGraph:
    """Nodes are intervals; an edge u → v says that z_u, as it dies, has a coordinate on z_v.

    `id`, `dim`, `birth`, `death` and `essential` have an entry per node, by ascending id. `source`,
    `target` and `weight` have one per edge, sorted, and refer to nodes by id. In a whole graph a
    node's id is its position; a selection keeps the ids.

    Values are float64, and an essential class dies at +inf (−inf in a superlevel filtration).
    Integers too large for that are Python ints in object arrays, so that none is rounded.
    `integral` says whether the input held integers. `dims` lists the dimensions that were computed
    and selected, or is None for all: it tells a dimension that is empty from one left out.
    `preparation` and `selection` record the options that made its image and chose its nodes.

    Over Q an edge's weight is `weight` over `denominator`, in lowest terms. Both are int64, or
    Python ints if one is too large. A complex whose vertices have coordinates has `points`.
    An image's graph has its `geometry`, unless the pixels' indices are all there is to say.

    The rest is None unless `stability` made the graph, with the settings in `reruns`. `frequency`
    is the share of reruns that have each edge, and `in_place` that in which each node stayed put.
    """

    convention: Convention
    id: NDArray[np.int32]
    dim: NDArray[np.int32]
    birth: NDArray
    death: NDArray
    essential: NDArray[np.bool_]
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    weight: NDArray
    places: Places = NOWHERE
    integral: bool = False
    dims: tuple[int, ...] | None = None
    preparation: Mapping[str, Any] = field(default_factory=dict)
    selection: Mapping[str, Any] = field(default_factory=dict)
    frequency: NDArray[np.float64] | None = None
    in_place: NDArray[np.float64] | None = None
    rivals: Rivals | None = None
    reruns: Mapping[str, Any] | None = None
    denominator: NDArray | None = None
    points: Points | None = None
    geometry: Geometry | None = None

    KIND: ClassVar[str] = "graph"

    def __len__(self) -> int:
        return len(self.id)

    def __repr__(self) -> str:
        return f"<PairingGraph of {len(self)} nodes and {len(self.source)} edges>"

    @property
    def persistence(self) -> NDArray[np.float64]:
        """|death − birth| of each node; inf if it is essential."""
        with np.errstate(over="ignore"):
            return np.abs(self.death - self.birth).astype(np.float64)

    def lives_beyond(self, tau: float) -> NDArray[np.bool_]:
        """Which nodes are essential or have a persistence above τ, exactly so for integers."""
        if tau < EXACT_INTEGERS:
            return self.essential | (self.persistence > tau)
        if not self.integral:
            return self.essential | (self.persistence.astype(object) > tau)
        ends = zip(self.birth.tolist(), self.death.tolist(), self.essential.tolist(), strict=True)
        return np.array([forever or abs(int(d) - int(b)) > tau for b, d, forever in ends], bool)

    @property
    def exact_weight(self) -> NDArray:
        """`weight`, but over Q as Python's integers and fractions."""
        if self.denominator is None:
            return self.weight
        return from_parts(self.weight, self.denominator)

    def legible_weights(self, edges: slice = slice(None)) -> list[str]:
        """The weights of some edges, as a person would write them."""
        own = self.weight[edges]
        exact = own if self.denominator is None else from_parts(own, self.denominator[edges])
        return legible(exact, self.convention.field)

    @property
    def unit(self) -> str | None:
        """That of the births and deaths, if they are distances and it is known."""
        return unit_of_values(self.preparation, self.geometry)

    def positions(self, ids: NDArray) -> NDArray[np.intp]:
        """Where the nodes with these ids stand in the node arrays."""
        if len(self) and self.id[-1] == len(self) - 1:
            return np.asarray(ids, np.intp)
        return np.searchsorted(self.id, ids)

    def require_dim(self, dim: int) -> None:
        if self.dims is not None and dim not in self.dims:
            raise PpgError(
                f"dimension {dim} was left out by --max-dim or --dim; make the graph again with it"
            )

    def end_pixels(self) -> NDArray[np.int32]:
        """For each node, the coordinates of its birth pixel and of its death pixel."""
        born, died = self.places.birth_pixel, self.places.death_pixel
        if born is None or died is None:
            raise PpgError("the graph has no pixels; make it from an image")
        return np.stack([born, died], axis=1)

    def diagram(self, dim: int, of: Any = None) -> Any:
        """The n×2 array of births and deaths in one dimension, as GUDHI and persim take it.

        Both need birth ≤ death, so the values of a superlevel graph are negated. With `of`, which
        is the graph's image as an array or a PyTorch tensor, the finite bars alone are indexed from
        that, and so carry its gradient.
        """
        self.require_dim(dim)
        if of is None:
            ends = np.column_stack([self.birth, self.death])[self.dim == dim].astype(np.float64)
        else:
            ends = values_at(of, self.end_pixels()[(self.dim == dim) & ~self.essential])
        return 0 - ends if self.convention.superlevel else ends

    def to_networkx(self) -> networkx.DiGraph:
        """Nodes go by id, with the fields of a graph file; but an essential class dies at ±inf."""
        try:
            import networkx
        except ImportError:
            raise PpgError("to_networkx needs networkx; run: pip install networkx") from None
        graph = networkx.DiGraph(**self.convention._asdict())
        columns = {name: getattr(self, name) for name in ("dim", "birth", "death", "essential")}
        optional = self.places._asdict() | {"in_place": self.in_place}
        if self.points:
            optional |= {"birth_point": self.points.birth, "death_point": self.points.death}
        columns |= {name: column for name, column in optional.items() if column is not None}
        graph.add_nodes_from(zip(self.id.tolist(), as_records(columns), strict=True))
        for u in self.id[self.essential].tolist():
            graph.nodes[u].update(death_cell=None, death_pixel=None)
            graph.nodes[u].update({"death_point": None} if self.points else {})
        edges = np.column_stack([self.source, self.target, self.exact_weight])
        graph.add_weighted_edges_from(edges.tolist())
        if self.frequency is not None:
            shares = np.column_stack([edges[:, :2].astype(object), self.frequency])
            graph.add_weighted_edges_from(shares.tolist(), weight="frequency")
        return graph


def build_graph(reduction: Reduction) -> PairingGraph:
    """The graph of a reduction's intervals and transition matrix."""
    filtration, max_dim = reduction.filtration, reduction.max_dim
    dim, birth_cell, death_cell = reduction.intervals
    essential = death_cell < 0
    born, died = reduction.located()
    source, target, weight = reduction.W
    weight, denominator = (weight, None) if reduction.p else parts(weight)
    points = None
    if has_points(filtration):
        points = Points(filtration.cell_points(birth_cell), filtration.cell_points(death_cell))
    return PairingGraph(
        Convention(
            reduction.field, filtration.construction, filtration.superlevel, reduction.basis
        ),
        np.arange(len(dim), dtype=np.int32),
        dim,
        *endpoints(born.values, died.values, essential, filtration.superlevel),
        essential,
        source,
        target,
        weight,
        Places(born.names, died.names, born.pixels, died.pixels),
        integral=born.values.dtype.kind != "f",
        dims=None if reduction.has_all_homology else tuple(range((max_dim or 0) + 1)),
        preparation={k: v for k, v in filtration.preparation.items() if k not in LAYOUT},
        selection={"simplify": reduction.simplify} if reduction.simplify else {},
        denominator=denominator,
        points=points,
        geometry=filtration.spaced().if_known() if has_pixels(filtration) else None,
    )


def endpoints(
    birth: NDArray, death: NDArray, essential: NDArray[np.bool_], superlevel: bool
) -> tuple[NDArray, NDArray]:
    """Births and deaths as a graph holds them. The deaths given for essential nodes are ignored."""
    dtype: type = np.float64
    if birth.dtype.kind in "iuO" and birth.itemsize > 4 and len(birth):
        death = np.where(essential, birth, death)
        if max(magnitude(birth), magnitude(death)) > EXACT_INTEGERS:
            dtype = object
    birth, death = birth.astype(dtype), death.astype(dtype)
    death[essential] = -np.inf if superlevel else np.inf
    return birth, death


def as_records(columns: Mapping[str, NDArray]) -> Iterator[dict[str, Any]]:
    """A dict of plain values for each row."""
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return (dict(zip(columns, row, strict=True)) for row in rows)
