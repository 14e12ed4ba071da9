"""Two graphs with their matched nodes, and what those say of the images."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.match.induced import induced_matching
from ppg_cli.complexes.cubical import CubicalFiltration, has_pixels
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import PairingGraph, build_graph
from ppg_cli.graph.selection import induced, selected
from ppg_cli.images.pixels import dimensions
from ppg_cli.options.commands import Selection
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import report, threads
from ppg_cli.runtime.kernels import Flags, Ints, Longs

SIDES = ("a", "b")
RESULTS = (
    *("dim", "matched", "only_a", "only_b", "error"),
    *("edges_kept", "edges_lost", "edges_gained"),
)


@dataclass(frozen=True, eq=False)
class Matching:
    """The graphs `a` and `b` of two images on one grid, and which of their nodes are the same.

    `pairs` has a row of ids for each, a's and then b's, by a's id. If `a` is the truth, its other
    nodes were missed, and those of `b` invented. The `reductions` hold the images, which a
    JSON file leaves out.
    """

    a: PairingGraph
    b: PairingGraph
    pairs: Ints
    shape: tuple[int, ...]
    names: tuple[str, str] = SIDES
    reductions: tuple[Reduction, ...] = ()

    KIND: ClassVar[str] = "matching"

    def __repr__(self) -> str:
        alone = len(self.a) - len(self.pairs), len(self.b) - len(self.pairs)
        return f"<Matching of {len(self.pairs)} pairs, with {alone[0]} and {alone[1]} nodes left>"

    @property
    def graphs(self) -> tuple[PairingGraph, PairingGraph]:
        return self.a, self.b

    @property
    def dims(self) -> tuple[int, ...]:
        return tuple(range(len(self.shape))) if self.a.dims is None else self.a.dims

    @property
    def pair_dims(self) -> Ints:
        return self.a.dim[self.a.positions(self.pairs[:, 0])]

    @property
    def results(self) -> list[dict[str, int]]:
        """A row of counts for each dimension.

        An edge between matched nodes is kept if both graphs have it, lost if only `a` has, and
        gained if only `b` has.
        """
        in_a, in_b, matched = self._edges_among_pairs(0), self._edges_among_pairs(1), self.pair_dims
        edges = np.intersect1d(in_a, in_b, assume_unique=True), in_a, in_b
        counted = [matched, self.a.dim, self.b.dim, *(matched[own >> 32] for own in edges)]

        def row(q: int) -> tuple[int, ...]:
            pairs, nodes_a, nodes_b, kept, of_a, of_b = (int((dims == q).sum()) for dims in counted)
            only_a, only_b = nodes_a - pairs, nodes_b - pairs
            return q, pairs, only_a, only_b, only_a + only_b, kept, of_a - kept, of_b - kept

        return [dict(zip(RESULTS, row(q), strict=True)) for q in self.dims]

    def partners(self, side: int) -> Ints:
        """For each node of `a` (side 0) or `b` (side 1), the id of its partner, or else −1."""
        return np.append(self.pairs[:, 1 - side], np.int32(-1))[self._pair_of(side)]

    def is_unmatched(self, side: int) -> Flags:
        return self._pair_of(side) < 0

    def unmatched(self, side: int) -> PairingGraph:
        """The part of one graph that has no partner."""
        return induced(self.graphs[side], self.is_unmatched(side))

    def labels(self) -> NDArray:
        """An image that is k on the region or short cycle of the k-th unmatched node, from 1.

        Those of `a` come first, by id, and then those of `b`. Where two overlap, the smaller shows.
        """
        from ppg_cli.analysis.match.unmatched import label_nodes

        if not self.reductions:
            raise PpgError("a matching in JSON has no images to label; store it as .npz")
        return label_nodes(self.reductions, [self.unmatched(side).id for side in (0, 1)])

    def selected(self, selection: Selection) -> Matching:
        """The selected nodes of both graphs. One whose partner is left out becomes unmatched."""
        a, b = (selected(selection, graph) for graph in self.graphs)
        stays = np.isin(self.pairs[:, 0], a.id) & np.isin(self.pairs[:, 1], b.id)
        return replace(self, a=a, b=b, pairs=self.pairs[stays])

    def _pair_of(self, side: int) -> Ints:
        """For each node of one graph, its row of `pairs`, or else −1."""
        graph = self.graphs[side]
        rows = np.full(len(graph), -1, np.int32)
        rows[graph.positions(self.pairs[:, side])] = np.arange(len(self.pairs))
        return rows

    def _edges_among_pairs(self, side: int) -> Longs:
        """One graph's edges between matched nodes, as 2³²·(the source's row) + the target's."""
        graph, rows = self.graphs[side], self._pair_of(side).astype(np.int64)
        source, target = rows[graph.positions(graph.source)], rows[graph.positions(graph.target)]
        return (source << 32 | target)[(source >= 0) & (target >= 0)]


def matching_of(reductions: Sequence[Reduction], names: tuple[str, str] = SIDES) -> Matching:
    """The matching of two reduced images, in the dimensions that both have."""
    images = matchable([own.filtration for own in reductions], names)
    for own, name in zip(reductions, names, strict=True):
        require_served(own.field, own.simplify, name)
    if (bases := [own.basis for own in reductions])[0] != bases[1]:
        cause = f"it is in the {bases[1]} basis, but {names[0]} in the {bases[0]}"
        raise PpgError(f"{cause}, so their edges cannot be compared; reduce both alike", names[1])
    with threads.limited(None, images[0].size), report.stage("Matching"):
        pairs = induced_matching(*reductions)
    a, b = map(build_graph, reductions)
    whole = Matching(a, b, pairs, images[0].shape, names, tuple(reductions))
    if a.dims == b.dims:
        return whole
    return whole.selected(Selection(dims=min(filter(None, (a.dims, b.dims)), key=len)))


def require_served(field: int | str | None, simplify: float | None, name: str | None) -> None:
    if field not in (None, 2):
        raise PpgError(f"a matching is found modulo 2, and not over --field {field}; drop it", name)
    if simplify:
        raise PpgError(
            "a matching needs every node, and --simplify leaves some out; "
            "use --min-persistence, which selects afterwards",
            name,
        )


def matchable(
    filtrations: Sequence[Filtration], names: Sequence[str]
) -> tuple[CubicalFiltration, CubicalFiltration]:
    """The two as images that are filtered alike on one grid, or else the reason why not."""
    a, b = map(_plain_image, filtrations, names)
    if a.shape != b.shape:
        raise PpgError(
            f"it has {dimensions(b.shape)} pixels, but {names[0]} has {dimensions(a.shape)}; "
            "a matching needs one grid, so crop or resample one of them",
            names[1],
        )
    if _convention(a) != _convention(b):
        raise PpgError(
            f"it is a {_convention(b)}, but {names[0]} is a {_convention(a)}; filter both alike",
            names[1],
        )
    return a, b


def _plain_image(filtration: Filtration, name: str) -> CubicalFiltration:
    if not has_pixels(filtration):
        raise PpgError(
            "a cell complex has no grid to be matched on; give two images, or use ppg compare", name
        )
    if filtration.periodic:
        raise PpgError("a matching does not serve periodic axes; leave out --periodic", name)
    return filtration


def _convention(image: CubicalFiltration) -> str:
    direction = "superlevel" if image.superlevel else "sublevel"
    return f"{direction} filtration under {image.construction}"
