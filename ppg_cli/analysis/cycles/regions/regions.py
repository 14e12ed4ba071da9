"""The regions of components and voids.

A component's region is the connected part of {value < death} that holds its birth pixel. A void's
is the connected part of {value > birth} that holds its death pixel. Under T, pixels that share a
corner are connected in a component and not in a void; under V it is the other way round.

A *cut* is a value that no region passes: components stay below it, and voids above.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.cycle import pixel_keys
from ppg_cli.analysis.cycles.guards import checked, image_of, require_room, require_stored
from ppg_cli.analysis.cycles.regions.flood import Nest, Sites
from ppg_cli.analysis.cycles.regions.measures import measure
from ppg_cli.errors import PpgError
from ppg_cli.options.commands import CycleOptions
from ppg_cli.reduction.reduce import reduce_filtration
from ppg_cli.reduction.reduction import Intervals, Reduction
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Flags, Longs

_BYTES_PER_PIXEL = 44


@dataclass(frozen=True, eq=False)
class Regions:
    """An entry for each region, by ascending node. All is in pixels.

    `box[k, axis]` is a start and a stop, as in a slice. Where a region crosses the seam of a
    periodic axis, and does not go all round, its stop lies beyond the image.
    """

    node: Longs
    size: Longs
    centroid: NDArray[np.float64]
    box: Longs
    shape: tuple[int, ...]
    _nests: list[tuple[Nest, Longs]]  # with the region that each part is
    reduction: Reduction
    cut: float | None

    def __len__(self) -> int:
        return len(self.node)

    def __repr__(self) -> str:
        return f"<Regions of {len(self)} nodes>"

    def labels(self) -> NDArray:
        """An image that is k + 1 on region k, and 0 elsewhere. Of two, the smaller shows."""
        dtype = np.min_scalar_type(len(self))
        labels, size = np.zeros(self.shape, dtype), np.append(np.inf, self.size)
        for nest, region in self._nests:
            own = np.append(region + 1, 0).astype(dtype)[nest.innermost]
            shows = own > 0
            both = shows & (labels > 0)
            shows[both] = size[own[both]] < size[labels[both]]
            labels[shows] = own[shows]
        return labels

    def mask(self, k: int) -> NDArray[np.bool_]:
        """Which pixels of its box are in region k, those of its inner regions included."""
        nest, rank, first, count = self._spans[k]
        box = (np.arange(*ends) % n for ends, n in zip(self.box[k], self.shape, strict=True))
        ranks = rank[nest.innermost[np.ix_(*box)]]
        return (first <= ranks) & (ranks < first + count)

    @cached_property
    def _spans(self) -> dict[int, tuple[Nest, Longs, int, int]]:
        spans: dict[int, tuple[Nest, Longs, int, int]] = {}
        for nest, region in self._nests:
            rank, count = _preorder(nest.parent.tolist())
            ranks = np.array(rank)
            spans |= {k: (nest, ranks, rank[i], count[i]) for i, k in enumerate(region.tolist())}
        return spans


def regions(
    reduction: Reduction, nodes: Iterable[int] | None = None, *, cut: float | None = None
) -> Regions:
    """The regions of the components and voids with these ids; by default, of all that have one."""
    filtration, cut = image_of(reduction, "regions"), CycleOptions(kind="region", cut=cut).cut
    ids = np.flatnonzero(has_region(reduction, cut)) if nodes is None else checked(reduction, nodes)
    require_room(reduction, ids, _BYTES_PER_PIXEL, "finding regions")
    is_void, birth_cell = reduction.intervals.dim[ids] > 0, reduction.intervals.birth_cell[ids]
    death_cell = _death_cells(reduction, ids)
    if len(without := ids[is_void & (death_cell < 0)]):
        raise PpgError(
            f"node {without[0]} is neither a component nor a void, so it has no region; "
            f"use --kind {'short' if reduction.intervals.dim[without[0]] == 1 else 'birth'}"
        )
    if cut is not None and len(beyond := ids[~_within(reduction, cut)[ids]]):
        raise PpgError(f"node {beyond[0]} lies wholly beyond --cut {cut:g}; leave one of them out")

    keys = pixel_keys(filtration)
    sites = Sites(keys, filtration.periodic)
    born, died = (
        sites.at(np.asarray(at.pixels)) for at in filtration.located(birth_cell, death_cell)
    )
    birth, death = sites.keys[born], sites.keys[died]
    if (death_cell < 0).any():
        masked = keys[filtration.image == filtration.never]
        death[death_cell < 0] = masked.min(initial=np.iinfo(keys.dtype).max)
    require_stored(bool((birth < death).all()))
    if cut is not None:
        before, after = _sides(filtration.image, cut, filtration.superlevel)
        death = np.minimum(death, keys.min(where=~before, initial=np.iinfo(keys.dtype).max))
        birth = np.maximum(birth, keys.max(where=~after, initial=0))

    size, centroid = np.empty(len(ids), np.int64), np.empty((len(ids), keys.ndim))
    box = np.empty((*centroid.shape, 2), np.int64)

    def flood(voids: bool) -> tuple[Nest, Longs]:
        seeds, bounds = (died, birth) if voids else (born, death)
        which = np.flatnonzero(is_void == voids)
        which = which[np.argsort(bounds[which], kind="stable")[:: -1 if voids else 1]]
        diagonal = (filtration.construction == "T") != voids
        nest = sites.nest(seeds[which], bounds[which], above=voids, diagonal=diagonal)
        size[which], centroid[which], box[which] = measure(nest, filtration.periodic)
        return nest, which

    with threads.limited(None, filtration.size):
        nests = threads.each(flood, np.unique(is_void).tolist())
    return Regions(ids, size, centroid, box, keys.shape, nests, reduction, cut)


def has_region(reduction: Reduction, cut: float | None = None) -> Flags:
    """Which nodes are components or voids. A class that goes round a periodic axis is neither."""
    filtration, dim = image_of(reduction, "regions"), reduction.intervals.dim
    if filtration.periodic:
        able = (dim == 0) | (_death_cells(reduction, np.arange(len(dim))) >= 0)
    else:
        able = (dim == 0) | (dim == len(filtration.shape) - 1)
    return able if cut is None else able & _within(reduction, cut)


def _within(reduction: Reduction, cut: float) -> Flags:
    """Which nodes keep a pixel: the components born before the cut, and the voids dying after."""
    (dim, _, death_cell), (born, died) = reduction.intervals, reduction.located()
    early, _ = _sides(born.values, cut, reduction.filtration.superlevel)
    _, late = _sides(died.values, cut, reduction.filtration.superlevel)
    return np.where(dim == 0, early, late | (death_cell < 0))


def _sides(values: NDArray, cut: float, superlevel: bool) -> tuple[Flags, Flags]:
    """Which values enter before the cut, and which after it."""
    below, above = values < np.float64(cut), values > np.float64(cut)
    return (above, below) if superlevel else (below, above)


def _death_cells(reduction: Reduction, ids: Longs) -> Longs:
    """Those of the components and voids, or else −1.

    A void round masked pixels never dies. It is given the cell that would fill it, if they entered.
    """
    filtration = image_of(reduction, "regions")
    dim, birth_cell, death_cell = Intervals._make(column[ids] for column in reduction.intervals)
    is_void = (dim > 0) & (dim == len(filtration.shape) - 1)
    death_cell[(dim > 0) & ~is_void] = -1
    unfilled = np.flatnonzero(is_void & (death_cell < 0))
    require_room(reduction, ids[unfilled], _BYTES_PER_PIXEL, "finding regions")
    if len(unfilled) and (filtration.image == filtration.never).any():
        filled = replace(filtration, image=pixel_keys(filtration), superlevel=False)
        _, born, died = reduce_filtration(filled, matrices="compact").intervals
        _, ours, theirs = np.intersect1d(birth_cell[unfilled], born, return_indices=True)
        death_cell[unfilled[ours]] = died[theirs]
    return death_cell


def _preorder(parent: list[int]) -> tuple[list[int], list[int]]:
    """Ranks such that the count[i] parts within part i, itself included, run on from rank[i]."""
    n = len(parent)
    count, rank, free = [1] * (n + 1), [0] * (n + 1), [1] * (n + 1)
    for inner, outer in enumerate(parent):
        count[outer] += count[inner]
    for inner in reversed(range(n)):
        rank[inner] = free[parent[inner]]
        free[parent[inner]] += count[inner]
        free[inner] = rank[inner] + 1
    return rank, count
