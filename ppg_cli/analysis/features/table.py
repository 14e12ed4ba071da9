"""A row of the table is made in two steps, as its ranges are known only after the last graph.

`summarise` keeps what is needed of a graph: its bars, and the columns that need no range.
`Layout.row` samples the curves, and puts the columns in order.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ppg_cli.analysis.features.bars import CURVE_NAMES, Bars, Ranges, bar_columns, curves
from ppg_cli.analysis.features.edges import NO_NODES, Subgraph, edge_columns, random_edges
from ppg_cli.analysis.features.statistics import Columns
from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import Convention, PairingGraph
from ppg_cli.graph.selection import induced
from ppg_cli.runtime.kernels import Floats, warm_up
from ppg_cli.runtime.memory import NEGLIGIBLE, require_memory
from ppg_cli.runtime.report import notice

# Sums of values up to this size stay finite.
LARGEST = 1e290
# For each node; and for each node and edge of a dimension.
_KEPT_BYTES, _WORKING_BYTES = 32, 100
DIRECTIONS = ("", "other.")


class DimSummary(NamedTuple):
    """What is kept of one dimension. What the set of columns does not need is empty."""

    bars: Bars
    bar_values: Floats
    edge_values: Floats


class Scope(NamedTuple):
    """The dimensions that some graphs have, and the values that they reach.

    If it is `complete`, the other dimensions are empty. Otherwise they were left out.
    """

    dims: tuple[int, ...]
    complete: bool
    ranges: Ranges

    @classmethod
    def around(cls, scopes: Sequence[Scope]) -> Scope:
        """With every dimension that some graph has, and none has left out."""
        limits = [set(scope.dims) for scope in scopes if not scope.complete]
        dims = {dim for scope in scopes for dim in scope.dims}.intersection(*limits)
        if not dims:
            raise PpgError("the graphs have no dimension in common; make them with the same --dim")
        return cls(tuple(sorted(dims)), not limits, Ranges.around(s.ranges for s in scopes))


class Summary(NamedTuple):
    """With a part for each dimension of the scope."""

    scope: Scope
    superlevel: bool
    parts: dict[int, DimSummary]


class Provenance(NamedTuple):
    """How a graph was made, as it records."""

    convention: Convention
    preparation: Mapping[str, Any]
    selection: Mapping[str, Any]


def summarise(graph: PairingGraph, set: str | None = "all", null: int | None = None) -> Summary:
    """With a seed for `null`, the edges are drawn from the barcode alone.

    Without a `set` of columns there is only the scope, which is all that a fit needs.
    """
    _require_room(graph, set)
    graph, superlevel = _in_floats(graph), graph.convention.superlevel
    scope = Scope(tuple(_dims_of(graph)), graph.dims is None, Ranges.of(graph.birth, graph.death))
    if max(-scope.ranges.low, scope.ranges.high) > LARGEST:
        raise PpgError(
            f"has values beyond ±{LARGEST:g}, too large to add up; rescale the image, or hide "
            "a fill value with --mask-value"
        )
    if set is None:
        return Summary(scope, superlevel, {})
    parts = {}
    for dim in scope.dims:
        subgraph = Subgraph.of(graph, dim)
        bars = _NO_BARS if set == "edges" else Bars.of(subgraph.birth, subgraph.death)
        if null is not None and set != "bars":
            subgraph = random_edges(subgraph, null, superlevel)
        parts[dim] = _part(bars, subgraph, set)
    return Summary(scope, superlevel, parts)


@dataclass(frozen=True)
class Layout:
    """The columns of a table, and the ranges over which its curves are sampled."""

    dims: tuple[int, ...]
    ranges: Ranges
    set: str = "all"
    both: bool = False

    @classmethod
    def fitted(cls, scope: Scope, set: str, both: bool) -> Layout:
        return cls(scope.dims, scope.ranges.widened(), set, both)

    @property
    def prefixes(self) -> list[str]:
        """How the names of each direction and dimension begin."""
        return [f"{way}h{dim}." for way in DIRECTIONS[: 1 + self.both] for dim in self.dims]

    @property
    def columns(self) -> list[str]:
        names = []
        if self.set != "edges":
            names += [f"bars.{name}" for name in (*bar_columns(_NO_BARS), *CURVE_NAMES)]
        if self.set != "bars":
            names += [f"edges.{name}" for name in edge_columns(NO_NODES)]
        return [prefix + name for prefix in self.prefixes for name in names]

    def row(self, summaries: Sequence[Summary]) -> Floats:
        """The columns of one input, from the summary of each direction."""
        pieces = [np.zeros(0)]
        for summary in summaries:
            for dim in self.dims:
                if dim not in summary.parts and not summary.scope.complete:
                    raise PpgError(
                        f"dimension {dim} was left out by --max-dim or --dim, but the table has "
                        "it; make the graph again with it, or choose dimensions with --dim"
                    )
                bars, bar_values, edge_values = summary.parts.get(dim) or _empty_part(self.set)
                if self.set != "edges":
                    pieces += [bar_values, curves(bars, self.ranges, summary.superlevel)]
                pieces.append(edge_values)
        return np.concatenate(pieces) + 0.0


@dataclass(frozen=True)
class FeatureTable:
    """`made` lists the distinct ways in which the rows' graphs were made."""

    names: Sequence[str]
    layout: Layout
    features: Floats
    made: Sequence[Provenance]
    null: int | None = None
    unit: str | None = None  # of the values, if they are lengths by the files' voxels

    KIND: ClassVar[str] = "features"

    @property
    def columns(self) -> list[str]:
        return self.layout.columns


_NO_BARS = Bars(np.zeros(0), np.zeros(0), np.zeros(0, np.int64), np.zeros(0))


def _require_room(graph: PairingGraph, set: str | None) -> None:
    """The bars of all dimensions are kept, and one dimension at a time is worked on."""
    nbytes = _KEPT_BYTES * len(graph)
    if set is not None and len(graph):
        largest = np.bincount(graph.dim).max() / len(graph)
        nbytes += largest * _WORKING_BYTES * (len(graph) + (set != "bars") * len(graph.source))
    if nbytes > NEGLIGIBLE:  # For a stored graph none is loaded yet, and they take memory too.
        warm_up(["analysis.features"])
    cure = "allow more, or drop the short bars with --min-persistence"
    require_memory(nbytes, f"describing {len(graph):,} nodes", cure)


def _part(bars: Bars, subgraph: Subgraph, set: str) -> DimSummary:
    def values(columns: Columns) -> Floats:
        return np.fromiter(columns.values(), np.float64)

    return DimSummary(
        bars,
        values({} if set == "edges" else bar_columns(bars)),
        values({} if set == "bars" else edge_columns(subgraph)),
    )


@functools.cache
def _empty_part(set: str) -> DimSummary:
    return _part(_NO_BARS, NO_NODES, set)


def _dims_of(graph: PairingGraph) -> Iterable[int]:
    """Those that an image with so many axes can have, whether or not this one does."""
    if graph.dims is not None:
        return graph.dims
    pixels = graph.places.birth_pixel
    axes = pixels.shape[1] if pixels is not None and pixels.ndim == 2 else 1
    return range(max(axes, graph.dim.max(initial=0) + 1))


def _in_floats(graph: PairingGraph) -> PairingGraph:
    """With finite births, as float64. A bar that loses its length on the way is left out."""
    birth, death = (np.asarray(values, np.float64) for values in (graph.birth, graph.death))
    if graph.birth.dtype == object:
        notice("integers beyond 2^53 are rounded in the table")
    elif np.isinf(birth).any():
        notice("what is born at infinity is taken as born at the graph's first finite value")
        values = np.concatenate([birth, death])
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        birth = np.clip(birth, values.min(), values.max())
    else:
        return graph
    return induced(replace(graph, birth=birth, death=death), birth != death)
