"""An image contracted along its apparent pairs, and the graph of what is left."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.grid import keys_of, numbers_of
from ppg_cli.complexes.sorting import stable_ranks
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError
from ppg_cli.reduction.cubical.components import Ends, link_ends, merge_tree
from ppg_cli.reduction.cubical.flow import Chosen, Flow
from ppg_cli.reduction.cubical.gradient import Gradient, apparent_pairs, critical_cells
from ppg_cli.reduction.cubical.voids import DualTree, dual_tree, void_graph
from ppg_cli.reduction.general.relations import Cells, reduce_relations
from ppg_cli.reduction.layer import Layer
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Flags, Ints, Key, Longs, index, kernel, prefetch
from ppg_cli.runtime.memory import require_memory
from ppg_cli.runtime.report import stage

MAX_CRITICAL = 2**29
_BYTES_PER_CRITICAL = 60
_NO_CELLS, _NO_RANKS = np.empty(0, np.int64), np.empty(0, np.int32)


class Critical(NamedTuple):
    """The critical cells of one dimension, by address."""

    raster: Longs  # in row-major order, in which paths are best followed
    ranks: Ints  # where each of those stands in cell order
    cells: Cells  # in cell order
    entering: int  # how many come before the masked ones

    def choose(self, positions: Longs) -> Chosen:
        """The cells at these positions in cell order, each with its place in that list."""
        places = np.full(len(self.raster), -1, np.int32)
        places[positions] = np.arange(len(positions), dtype=np.int32)
        places = places.take(self.ranks)
        chosen = np.flatnonzero(places >= 0)
        return Chosen(self.raster[chosen], places[chosen])


class Contraction:
    """The gradient of an image, with its critical cells up to dimension `top`."""

    def __init__(self, filtration: CubicalFiltration, top: int) -> None:
        self.grid = filtration.grid
        with stage("Pairing cells"):
            self.gradient, counts = apparent_pairs(self.grid, filtration.keys)
        counts, mask_key = counts[: top + 1], filtration.mask_key
        _require_room(int(counts.sum()))
        with stage("Sorting critical cells"):
            # The largest go first, so that the threads end together.
            dims = np.argsort(-counts).tolist()
            found = threads.each(
                lambda q: self._critical(q, counts[q], filtration.keys, mask_key), dims
            )
        self.critical = dict(zip(dims, found, strict=True))
        self._kept: dict[int, Gradient] = {}

    def _critical(self, q: int, count: int, site_keys: NDArray, mask_key: np.generic) -> Critical:
        raster = critical_cells(self.grid, self.gradient, q, count)
        keys = keys_of(self.grid, site_keys, raster)
        ranks = stable_ranks(keys)
        cells = Cells(np.empty_like(raster), np.empty_like(keys))
        _arrange(raster, keys, ranks, *cells)
        return Critical(raster, ranks, cells, int(np.searchsorted(cells.keys, mask_key)))

    def keep_only(self, dims: range) -> None:
        """Free most of the gradient. `between` then serves once in each of `dims`."""
        self._kept = {q: self._pairs(q) for q in dims}
        del self.gradient

    def _pairs(self, q: int) -> Gradient:
        """The gradient's rows for q-cells."""
        return self._kept.pop(q) if self._kept else self.gradient[self.grid.dims == q]

    def unmasked(self, q: int) -> Cells:
        return self.critical[q].cells.take(slice(self.critical[q].entering))

    def components(self) -> tuple[Layer, Flags]:
        """The graph in dimension 0, and which unmasked edges are negative."""
        ends = self._ends(self.critical[0].cells.names, self.critical[1], dual=False)
        edges = self.unmasked(1)
        return merge_tree(self.unmasked(0), edges, ends[: len(edges.names)])

    def dual_tree(self) -> DualTree:
        d = len(self.grid.strides)
        sinks = self.critical[d].cells.names[::-1]
        return dual_tree(self._ends(sinks, self.critical[d - 1], dual=True), len(sinks))

    def _ends(self, sinks: Longs, links: Critical, dual: bool) -> Ends:
        return link_ends(self.grid, self.gradient, sinks, links.raster, links.ranks, dual)

    def voids(self, tree: DualTree, p: int) -> Layer:
        """The graph in dimension d − 1."""
        d = len(self.grid.strides)
        sinks = self.critical[d]
        return void_graph(tree, self.critical[d - 1].cells, sinks.cells, sinks.entering, p)

    def boundaries(self, q: int, faces: Longs, cofaces: Longs, p: int) -> SparseMatrix:
        """The boundaries of the critical (q+1)-cells at some positions, on the q-cells at some."""
        if not len(cofaces):
            return SparseMatrix.units([])
        rows, columns = self.critical[q].choose(faces), self.critical[q + 1].choose(cofaces)
        del faces, cofaces
        if self._kept.keys() == {q}:  # this is the last use of row-major order
            self.critical = {
                dim: critical._replace(raster=_NO_CELLS, ranks=_NO_RANKS)
                for dim, critical in self.critical.items()
            }
        return Flow(self.grid, self._pairs(q), q).boundaries(rows, columns, p)

    def between(
        self, q: int, negative: Flags, tree: DualTree | None, p: int
    ) -> tuple[Layer, Flags]:
        """The graph in dimension q > 0, given the negative q-cells; and the negative ones above."""
        killing = self._off_tree(tree if q + 2 == len(self.grid.strides) else None, q + 1)
        boundaries = self.boundaries(q, np.flatnonzero(~negative), np.flatnonzero(killing), p)
        columns = np.flatnonzero(killing)
        positive, cofaces = self.unmasked(q).take(~negative), self.unmasked(q + 1).take(columns)
        layer, killing[columns] = reduce_relations(boundaries, positive, cofaces, p)
        return layer, killing

    def _off_tree(self, tree: DualTree | None, q: int) -> Flags:
        """The unmasked q-cells that may be negative: those of the dual tree are not."""
        off = np.ones(len(self.critical[q].cells.names), bool)
        if tree is not None:
            off[tree.link[1:]] = False
        return off[: self.critical[q].entering]

    def negative(self, top: int, p: int) -> dict[int, Flags]:
        """Which unmasked cells are negative, in each dimension up to `top`."""
        flags = {0: np.zeros(self.critical[0].entering, bool), 1: self.components()[1]}
        for q in range(2, top + 1):
            if q + 1 == len(self.grid.strides):
                flags[q] = self._off_tree(self.dual_tree(), q)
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
    if d > 2:  # where the peak of memory is yet to come
        filtration.release_keys()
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


@kernel
def _arrange(
    names: Longs, keys: NDArray[Key], ranks: Ints, new_names: Longs, new_keys: NDArray[Key]
) -> None:
    for i in range(len(ranks)):
        soon = ranks[min(i + 32, len(ranks) - 1)]
        prefetch(new_names, soon)
        prefetch(new_keys, soon)
        new_names[index(ranks[i])], new_keys[index(ranks[i])] = names[i], keys[i]


def _require_room(critical: int) -> None:
    cure = "use --max-dim, or crop or smooth the image"
    if critical > MAX_CRITICAL:
        raise PpgError(
            f"{critical:,} cells are critical, and the limit is {MAX_CRITICAL:,}; {cure}"
        )
    require_memory(
        _BYTES_PER_CRITICAL * critical, f"reducing {critical:,} critical cells", cure=cure
    )
