"""An image contracted along its apparent pairs, and the graph of what is left."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ppg_cli import threads
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.grid import keys_of, numbers_of
from ppg_cli.complexes.keys import stable_order
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError
from ppg_cli.kernels import Flags, Longs
from ppg_cli.memory import require_memory
from ppg_cli.reduction.components import link_ends, merge_tree
from ppg_cli.reduction.flow import contracted_boundaries
from ppg_cli.reduction.gradient import Gradient, apparent_pairs, critical_cells
from ppg_cli.reduction.layer import Layer
from ppg_cli.reduction.relations import Cells, reduce_relations
from ppg_cli.reduction.voids import DualTree, dual_tree, void_graph
from ppg_cli.report import stage

MAX_CRITICAL = 2**29
_BYTES_PER_CRITICAL = 60


class Critical(NamedTuple):
    """The critical cells of one dimension, by address."""

    raster: Longs  # in row-major order, in which paths are best followed
    order: Longs  # raster[order] is in cell order
    cells: Cells  # in cell order
    entering: int  # how many come before the masked ones


class Contraction:
    """The gradient of an image, with its critical cells up to dimension `top`."""

    def __init__(self, filtration: CubicalFiltration, top: int) -> None:
        self.grid, self.keys = filtration.grid, filtration.keys
        self.mask_key = filtration.mask_key
        with stage("Pairing cells"):
            self.gradient, counts = apparent_pairs(self.grid, self.keys)
        counts = counts[: top + 1]
        _require_room(int(counts.sum()))
        with stage("Sorting critical cells"):
            # The largest go first, so that the threads end together.
            dims = np.argsort(-counts).tolist()
            found = threads.each(lambda q: self._critical(q, counts[q]), dims)
        self.critical = dict(zip(dims, found, strict=True))
        self._kept: dict[int, Gradient] = {}

    def _critical(self, q: int, count: int) -> Critical:
        raster = critical_cells(self.grid, self.gradient, q, count)
        keys = keys_of(self.grid, self.keys, raster)
        order = stable_order(keys)
        cells = Cells(raster[order], keys[order])
        return Critical(raster, order, cells, int(np.searchsorted(cells.keys, self.mask_key)))

    def pairs(self, q: int) -> Gradient:
        """The gradient's rows for q-cells."""
        return self._kept[q] if self._kept else self.gradient[self.grid.dims == q]

    def keep_only(self, dims: Iterable[int]) -> None:
        """Free the gradient, but for what `boundaries` needs in these dimensions."""
        self._kept = {q: self.pairs(q) for q in dims}
        del self.gradient

    def unmasked(self, q: int) -> Cells:
        return self.critical[q].cells.take(slice(self.critical[q].entering))

    def components(self) -> tuple[Layer, Flags]:
        """The graph in dimension 0, and which unmasked edges are negative."""
        vertices, edges = self.critical[0], self.critical[1]
        ends = link_ends(self.grid, self.gradient, vertices.cells.names, edges.raster, dual=False)
        return merge_tree(self.unmasked(0), self.unmasked(1), ends, edges.order[: edges.entering])

    def dual_tree(self) -> DualTree:
        d = len(self.grid.strides)
        sinks, links = self.critical[d].cells.names[::-1], self.critical[d - 1]
        ends = link_ends(self.grid, self.gradient, sinks, links.raster, dual=True)
        return dual_tree(ends, links.order, len(sinks))

    def voids(self, tree: DualTree, p: int) -> Layer:
        """The graph in dimension d − 1."""
        d = len(self.grid.strides)
        sinks = self.critical[d]
        return void_graph(tree, self.critical[d - 1].cells, sinks.cells, sinks.entering, p)

    def boundaries(self, q: int, faces: Longs, cofaces: Longs, p: int) -> SparseMatrix:
        """The boundaries of the critical (q+1)-cells at some positions, on the q-cells `faces`."""
        critical = self.critical[q + 1]
        chosen = np.zeros(len(critical.raster), bool)
        chosen[critical.order[cofaces]] = True
        order = (np.cumsum(chosen) - 1)[critical.order[cofaces]]
        return contracted_boundaries(
            self.grid, self.pairs(q), q, faces, critical.raster[chosen], order, p
        )

    def between(
        self, q: int, negative: Flags, tree: DualTree | None, p: int
    ) -> tuple[Layer, Flags]:
        """The graph in dimension q > 0, given the negative q-cells; and the negative ones above."""
        positive = self.unmasked(q).take(np.flatnonzero(~negative))
        cofaces = self.critical[q + 1]
        killing = np.ones(len(cofaces.raster), bool)
        if tree is not None and q + 2 == len(self.grid.strides):
            killing[tree.link[1:]] = False  # they are known to be positive
        killing = killing[: cofaces.entering]
        columns = np.flatnonzero(killing)
        boundaries = self.boundaries(q, positive.names, columns, p)
        layer, killing[columns] = reduce_relations(
            boundaries, positive, cofaces.cells.take(columns), p
        )
        return layer, killing

    def negative(self, top: int, p: int) -> dict[int, Flags]:
        """Which unmasked cells are negative, in each dimension up to `top`."""
        flags = {0: np.zeros(self.critical[0].entering, bool), 1: self.components()[1]}
        for q in range(2, top + 1):
            if q + 1 == len(self.grid.strides):
                spanning = np.ones(len(self.critical[q].raster), bool)
                spanning[self.dual_tree().link[1:]] = False
                flags[q] = spanning[: self.critical[q].entering]
            else:
                flags[q] = self.between(q - 1, flags[q - 1], None, p)[1]
        return flags

    def numbered(self, layer: Layer) -> Layer:
        """The layer with its cells by number instead of by address."""
        death = numbers_of(self.grid, layer.death_cell)
        death[layer.death_cell < 0] = -1
        return Layer(numbers_of(self.grid, layer.birth_cell), death, layer.W)


def image_layers(filtration: CubicalFiltration, p: int, max_dim: int | None) -> dict[int, Layer]:
    """The graph of an image in each dimension up to `max_dim`."""
    d = filtration.image.ndim
    max_dim = d - 1 if max_dim is None else min(max_dim, d - 1)
    # The dual tree gives dimension d − 1, and spares dimension d − 2 half of its columns.
    dual = max_dim >= max(d - 2, 1)
    contraction = Contraction(filtration, d if dual else max_dim + 1)
    layers: dict[int, Layer] = {}

    def components() -> Flags:
        layer, negative = contraction.components()
        layers[0] = contraction.numbered(layer)
        return negative

    def voids(tree: DualTree | None) -> None:
        if tree is not None and max_dim == d - 1:
            layers[d - 1] = contraction.numbered(contraction.voids(tree, p))

    def between(negative: Flags, tree: DualTree | None) -> None:
        middle = range(1, min(max_dim, d - 2) + 1)
        contraction.keep_only(middle)
        for q in middle:
            layer, negative = contraction.between(q, negative, tree, p)
            layers[q] = contraction.numbered(layer)

    with stage("Reducing"):
        if not dual:
            between(components(), None)
        elif d == 2:
            threads.together(lambda: voids(contraction.dual_tree()), components)
        else:
            tree, negative = threads.together(contraction.dual_tree, components)
            threads.together(lambda: between(negative, tree), lambda: voids(tree))
    return layers


def _require_room(critical: int) -> None:
    cure = "use --max-dim, or crop or smooth the image"
    if critical > MAX_CRITICAL:
        raise PpgError(
            f"{critical:,} cells are critical, and the limit is {MAX_CRITICAL:,}; {cure}"
        )
    require_memory(
        _BYTES_PER_CRITICAL * critical, f"reducing {critical:,} critical cells", cure=cure
    )
