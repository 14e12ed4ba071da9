"""The Morse complex of an image: its critical cells, with boundaries along the gradient."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.grid import Grid, note_carriers
from ppg_cli.complexes.keys import arranged, stable_ranks
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError
from ppg_cli.reduction.cubical.components import Ends, link_ends, merge_tree
from ppg_cli.reduction.cubical.flow import Raster, morse_boundaries
from ppg_cli.reduction.cubical.gradient import Gradient, apparent_pairs, critical_cells
from ppg_cli.reduction.cubical.voids import DualTree, dual_tree
from ppg_cli.reduction.general.relations import Cells
from ppg_cli.reduction.reduction import Layer
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Flags, Longs
from ppg_cli.runtime.memory import require_memory
from ppg_cli.runtime.report import stage

MAX_CRITICAL = 2**29
_BYTES_PER_CRITICAL = 60


class MorseComplex(NamedTuple):
    """A gradient, and for each dimension its critical cells, by address."""

    grid: Grid
    gradient: Gradient
    rasters: dict[int, Raster]
    cells: dict[int, Cells]  # in cell order
    unmasked: dict[int, Cells]  # the first of those

    def ends(self, dual: bool = False) -> Ends:
        """The `link_ends` of the critical edges, or of the critical cells of codimension 1."""
        d = len(self.grid.strides)
        sinks, links = (d, d - 1) if dual else (0, 1)
        return link_ends(self.grid, self.gradient, self.rasters[sinks], self.rasters[links], dual)

    def components(self) -> tuple[Layer, Flags]:
        """The graph in dimension 0, and which unmasked edges are negative."""
        vertices, edges = self.unmasked[0], self.unmasked[1]
        return merge_tree(vertices, edges, self.ends()[: len(edges.names)])

    def dual_tree(self) -> DualTree:
        """The positive cells of codimension 1."""
        return dual_tree(self.ends(dual=True), len(self.cells[len(self.grid.strides)].names))

    def pairs(self, q: int) -> Gradient:
        """A copy of the gradient's rows for q-cells."""
        kinds = np.flatnonzero(self.grid.dims == q)
        rows = np.empty((len(kinds), self.grid.sites), np.uint8)

        def copy(share: slice) -> None:
            for slot, kind in enumerate(kinds):
                rows[slot, share] = self.gradient[kind, share]

        threads.each(copy, threads.shares(0, self.grid.sites))
        return rows

    def boundaries(self, q: int, faces: Longs, cofaces: Longs, p: int) -> SparseMatrix:
        """The boundaries of the critical (q+1)-cells at some positions, on the q-cells at some."""
        rows, columns = self.rasters[q].take(faces), self.rasters[q + 1].take(cofaces)
        return morse_boundaries(self.grid, self.pairs(q), q, rows, columns, p)


def morse_complex(filtration: CubicalFiltration, top: int) -> MorseComplex:
    """The Morse complex of the apparent pairs, up to dimension `top`."""
    grid, keys = filtration.grid, filtration.keys
    with stage("Pairing cells"):
        gradient, counts = apparent_pairs(grid, keys)
    return sorted_complex(filtration, gradient, dict(enumerate(counts[: top + 1].tolist())))


def sorted_complex(
    filtration: CubicalFiltration, gradient: Gradient, sizes: dict[int, int]
) -> MorseComplex:
    """That of some of the apparent pairs, which leave `sizes[q]` critical cells in dimension q."""
    grid, keys, mask_key = filtration.grid, filtration.keys, filtration.mask_key
    _require_room(sum(sizes.values()))
    morse = MorseComplex(grid, gradient, {}, {}, {})

    def sort(q: int) -> None:
        raster, cells = sort_cells(grid, keys, critical_cells(grid, gradient, q, sizes[q]))
        morse.rasters[q], morse.cells[q] = raster, cells
        morse.unmasked[q] = cells.take(slice(cells.keys.searchsorted(mask_key)))

    with stage("Sorting critical cells"):
        # The largest go first, so that the threads end together.
        threads.each(sort, sorted(sizes, key=sizes.__getitem__, reverse=True))
    return morse


def sort_cells(grid: Grid, site_keys: NDArray, addresses: Longs) -> tuple[Raster, Cells]:
    """Cells of one dimension in row-major order: where each stands in cell order, and that list.

    Their carriers are noted in `addresses` on the way.
    """
    keys = note_carriers(grid, site_keys, addresses)
    ranks = stable_ranks(keys)
    return Raster(addresses, ranks), Cells(*arranged(addresses, keys, ranks))


def _require_room(critical: int) -> None:
    cure = "use --max-dim, or crop or smooth the image"
    if critical > MAX_CRITICAL:
        raise PpgError(
            f"{critical:,} cells are critical, and the limit is {MAX_CRITICAL:,}; {cure}"
        )
    require_memory(
        _BYTES_PER_CRITICAL * critical, f"reducing {critical:,} critical cells", cure=cure
    )
