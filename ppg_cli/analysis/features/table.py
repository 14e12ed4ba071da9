"""A row of the table is made in two steps, as its ranges are known only after the last graph.

`summarise` keeps what is needed of a graph: its bars, and the columns that need no range.
`Layout.row` samples the curves, and puts the columns in order.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ppg_cli.analysis.features.bars import Bars, bar_columns
from ppg_cli.analysis.features.curves import CURVE_NAMES, Ranges, curves
from ppg_cli.analysis.features.edges import NO_LAYER, Layer, edge_columns
from ppg_cli.analysis.features.null import drawn
from ppg_cli.analysis.features.statistics import Columns
from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import induced
from ppg_cli.runtime.kernels import Floats
from ppg_cli.runtime.report import notice

# Sums of values up to this size stay finite.
LARGEST = 1e290
DIRECTIONS = ("", "other.")


class Part(NamedTuple):
    """What is kept of one dimension. What the set of columns does not need is empty."""

    bars: Bars
    bar_values: Floats
    edge_values: Floats


class Scope(NamedTuple):
    """The dimensions that some graphs have, and the values that they reach."""

    dims: tuple[int, ...]
    ranges: Ranges

    @classmethod
    def around(cls, scopes: Iterable[Scope]) -> Scope:
        whole = cls((), Ranges())
        for dims, ranges in scopes:
            whole = cls(tuple(sorted({*whole.dims, *dims})), Ranges.around([whole.ranges, ranges]))
        return whole


class Summary(NamedTuple):
    """If `complete`, the dimensions without a part are empty. Otherwise they were left out."""

    parts: dict[int, Part]
    ranges: Ranges
    superlevel: bool
    complete: bool

    @property
    def scope(self) -> Scope:
        return Scope(tuple(self.parts), self.ranges)


def summarise(graph: PairingGraph, set: str = "all", null: int | None = None) -> Summary:
    """With a seed for `null`, the edges are drawn from the barcode alone."""
    graph, superlevel = _in_floats(graph), graph.convention.superlevel
    parts, ranges = {}, []
    for dim in _dims_of(graph):
        layer = Layer.of(graph, dim)
        bars = Bars.of(layer.birth, layer.death)
        ranges.append(Ranges.of(bars))
        if max(-ranges[-1].low, ranges[-1].high) > LARGEST:
            raise PpgError(
                f"has values beyond ±{LARGEST:g}, too large to add up; rescale the image, or hide "
                "a fill value with --mask-value"
            )
        if null is not None and set != "bars":
            layer = drawn(layer, null, superlevel)
        parts[dim] = _part(bars, layer, set)
    return Summary(parts, Ranges.around(ranges), superlevel, graph.dims is None)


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
    def columns(self) -> list[str]:
        names = []
        if self.set != "edges":
            names += [f"bars.{name}" for name in (*bar_columns(_NO_BARS), *CURVE_NAMES)]
        if self.set != "bars":
            names += [f"edges.{name}" for name in edge_columns(NO_LAYER)]
        directions = DIRECTIONS[: 1 + self.both]
        return [f"{way}h{dim}.{name}" for way in directions for dim in self.dims for name in names]

    def row(self, summaries: Sequence[Summary]) -> Floats:
        """The columns of one input, from the summary of each direction."""
        pieces = [np.zeros(0)]
        for summary in summaries:
            for dim in self.dims:
                if dim not in summary.parts and not summary.complete:
                    raise PpgError(
                        f"dimension {dim} was left out by --max-dim or --dim, but the table has "
                        "it; make the graph again with it, or choose dimensions with --dim"
                    )
                bars, bar_values, edge_values = summary.parts.get(dim) or _empty_part(self.set)
                if self.set != "edges":
                    pieces += [bar_values, curves(bars, self.ranges, summary.superlevel)]
                pieces.append(edge_values)
        return np.concatenate(pieces) + 0.0


_NO_BARS = Bars.of(NO_LAYER.birth, NO_LAYER.death)


def _part(bars: Bars, layer: Layer, set: str) -> Part:
    def values(columns: Columns) -> Floats:
        return np.fromiter(columns.values(), np.float64)

    return Part(
        _NO_BARS if set == "edges" else bars,
        values({} if set == "edges" else bar_columns(bars)),
        values({} if set == "bars" else edge_columns(layer)),
    )


@functools.cache
def _empty_part(set: str) -> Part:
    return _part(_NO_BARS, NO_LAYER, set)


def _dims_of(graph: PairingGraph) -> Iterable[int]:
    """Those that an image with so many axes can have, whether or not this one does."""
    if graph.dims is not None:
        return graph.dims
    pixels = graph.places.birth_pixel
    axes = pixels.shape[1] if pixels is not None and pixels.ndim == 2 else 1
    return range(max(axes, graph.dim.max(initial=0) + 1))


def _in_floats(graph: PairingGraph) -> PairingGraph:
    if graph.birth.dtype != object:
        return graph
    notice("integers beyond 2^53 are rounded in the table, and bars that vanish so are left out")
    birth, death = graph.birth.astype(np.float64), graph.death.astype(np.float64)
    return induced(replace(graph, birth=birth, death=death), birth != death)
