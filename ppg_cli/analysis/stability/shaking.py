"""One random copy of a filtration, and the way back from its places to the original's.

What is shaken are *heights*: the filtration's values on a scale where the noise is within ±1.
Noise within ±ε can only swap values that are less than 2ε apart. So a gap between consecutive
values may be cut down to 4ε, and nothing changes but the numbers, which become small enough for a
float64 to hold the noise beside them, be the values 2⁶³ or 10³⁰⁰. For ε = 0 every gap is cut: the
noise then shuffles equal values, and never swaps distinct ones.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import CellFiltration, ListedFiltration
from ppg_cli.complexes.cubical import CubicalFiltration, peak_bytes
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.reduction.simplify import persistence
from ppg_cli.runtime.kernels import Floats

# From the names that a graph gives to places (pixels, or the ids of cells) to rows of coordinates.
Locate = Callable[[NDArray], Floats]
WIDEST_GAP = 4.0


class Shaker(Protocol):
    periods: Floats  # of each coordinate; inf if it does not wrap
    near: float  # what is no further away has stayed in place
    size: int  # cells
    peak: int  # bytes for one rerun

    def height(self, places: NDArray) -> Floats: ...

    def locate(self, places: NDArray) -> Floats: ...

    def shaken(self, rng: np.random.Generator) -> tuple[Filtration, Locate]:
        """A sublevel filtration of the heights with noise, and where its places are."""


def shaker_of(filtration: Filtration, noise: float) -> Shaker:
    if isinstance(filtration, ListedFiltration):
        return CellShaker(filtration, noise)
    assert isinstance(filtration, CubicalFiltration)
    return ImageShaker(filtration, noise)


def rerun_bytes(shape: tuple[int, ...]) -> int:
    """Noise has a node for every few pixels, and so takes more than a scan does."""
    return 4 * peak_bytes(shape, np.float64)


class ImageShaker:
    """Adds noise to the pixels, and mirrors and permutes the axes."""

    near = 3.0

    def __init__(self, filtration: CubicalFiltration, noise: float) -> None:
        shape = filtration.shape
        self.size, self.peak = filtration.size, rerun_bytes(shape)
        self.heights = heights_of(filtration.image, filtration.superlevel, noise)
        self.construction = filtration.construction
        self.wraps = np.isin(range(len(shape)), filtration.periodic)
        self.periods = np.where(self.wraps, shape, np.inf)

    def height(self, places: NDArray) -> Floats:
        return self.heights[tuple(places.T)]

    def locate(self, places: NDArray) -> Floats:
        return places.astype(np.float64)

    def shaken(self, rng: np.random.Generator) -> tuple[Filtration, Locate]:
        last = np.array(self.heights.shape) - 1
        axes, mirrored = rng.permutation(len(last)), rng.random(len(last)) < 0.5
        turned = np.flip(self.heights, tuple(np.flatnonzero(mirrored))).transpose(axes)
        image = rng.uniform(-1, 1, turned.shape)
        image += turned

        def locate(places: NDArray) -> Floats:
            places = places[:, np.argsort(axes)]
            return self.locate(np.where(mirrored, last - places, places))

        periodic = tuple(np.flatnonzero(self.wraps[axes]).tolist())
        return CubicalFiltration(image, self.construction, periodic=periodic), locate


class CellShaker:
    """Adds noise to the cells, holds each back until its faces have entered, and shuffles them.

    A simplex that carries the value of a vertex has that vertex's noise and place, as with a pixel.
    """

    near = 0.0

    def __init__(self, filtration: ListedFiltration, noise: float) -> None:
        self.cells, every = filtration, np.arange(filtration.size)
        self.ids, self.carriers = filtration.cell_names(every), filtration.carriers(every)
        self.heights = heights_of(filtration.values, filtration.superlevel, noise)
        self.number = {name: k for k, name in enumerate(self.ids)}
        self.faces, self.cofaces = filtration.boundary.indices, filtration.boundary.entry_columns()
        dims = filtration.dims[self.cofaces]
        self.incidences_by_dim = [np.flatnonzero(dims == q) for q in np.unique(dims)]
        self.coordinates = _layout(self.faces, self.cofaces, filtration.size)[self.carriers]
        self.periods = np.full(self.coordinates.shape[1], np.inf)
        self.size, self.peak = filtration.size, 200 * (filtration.size + len(self.faces))

    def height(self, places: NDArray) -> Floats:
        return self.heights[[self.number[name] for name in places]]

    def locate(self, places: NDArray) -> Floats:
        return self.coordinates[[self.number[name] for name in places]].astype(np.float64)

    def shaken(self, rng: np.random.Generator) -> tuple[Filtration, Locate]:
        cells, faces, cofaces = self.cells, self.faces, self.cofaces
        heights = self.heights + rng.uniform(-1, 1, self.size)[self.carriers]
        for these in self.incidences_by_dim:
            np.maximum.at(heights, cofaces[these], heights[faces[these]])
        order = np.lexsort((rng.permutation(self.size), cells.dims, heights))
        new = np.argsort(order)
        boundary = SparseMatrix.from_entries(
            new[faces], new[cofaces], cells.boundary.data, self.size
        )
        copy = CellFiltration(self.ids[order], cells.dims[order], heights[order], boundary)
        return copy, self.locate


def _layout(faces: NDArray, cofaces: NDArray, size: int) -> NDArray[np.float32]:
    """Coordinates in which cells are near if few incidences part them: an algebraic distance.

    Random numbers are averaged over neighbours again and again, and kept at several stages.
    """
    from scipy.sparse import csr_matrix

    ends = np.concatenate([faces, cofaces]), np.concatenate([cofaces, faces])
    degree = np.bincount(ends[0], minlength=size)
    half_mean = csr_matrix((0.5 / degree[ends[0]], ends), (size, size))
    spread, stages = np.random.default_rng(0).normal(size=(size, 8)), []
    for step in range(65):
        if step in (0, 8, 64):
            stages.append(np.float32(1 + step) * spread.astype(np.float32))
        spread = half_mean @ spread + np.where(degree, 0.5, 1)[:, None] * spread
    return np.hstack(stages)


def heights_of(values: NDArray, superlevel: bool, noise: float) -> NDArray[np.float64]:
    """Heights ascend as the values enter. What never enters is at +inf."""
    distinct, rank = np.unique(values, return_inverse=True)
    with np.errstate(over="ignore", divide="ignore"):
        gaps = np.minimum(persistence(distinct[:-1], distinct[1:]) / float(noise), WIDEST_GAP)
    heights = np.concatenate([[0.0], np.cumsum(gaps)]) * (-1 if superlevel else 1)
    heights[distinct == (-np.inf if superlevel else np.inf)] = np.inf
    return heights[rank].reshape(values.shape)
