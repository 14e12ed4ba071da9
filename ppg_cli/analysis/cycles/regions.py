"""The regions of components and voids.

A component's region is the connected part of {value < death} that holds its birth pixel. A void's
is the connected part of {value > birth} that holds its death pixel. Under T, pixels that share a
corner are connected in a component and not in a void; under V it is the other way round.

A *cut* is a value that no region passes: components stay below it, and voids above.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.guards import checked, image_of, require_stored
from ppg_cli.basins.descent import Relief, is_wide
from ppg_cli.basins.nests import Nest, find_nest
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.errors import PpgError
from ppg_cli.images.geometry import Geometry
from ppg_cli.images.pixels import Box, Pixels, pieces, whole_labels, wrapped
from ppg_cli.images.steps import Mapped
from ppg_cli.options.commands import CycleOptions
from ppg_cli.options.recipe import PLAIN, RUNNING, Recipe
from ppg_cli.reduction.reduce import reduced
from ppg_cli.reduction.reduction import Intervals, Reduction
from ppg_cli.runtime.boxes import box_ranges
from ppg_cli.runtime.kernels import Flags, Ints, Longs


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
        return whole_labels(RegionLabels(self), len(self), "write it to a file with save")

    def mask(self, k: int) -> NDArray[np.bool_]:
        """Which pixels of its box are in region k, those of its inner regions included."""
        nest, rank, first, count = self._spans[k]
        ranks = rank[wrapped(nest.innermost, [range(*ends) for ends in self.box[k].tolist()])]
        return (first <= ranks) & (ranks < first + count)

    @cached_property
    def _spans(self) -> dict[int, tuple[Nest, Ints, int, int]]:
        spans: dict[int, tuple[Nest, Ints, int, int]] = {}
        for nest, region in self._nests:
            rank, count = _preorder(nest.parent.tolist())
            ranks = np.array(rank, np.int32)
            spans |= {k: (nest, ranks, rank[i], count[i]) for i, k in enumerate(region.tolist(), 1)}
        return spans


class RegionLabels:
    """The `labels` of some regions, as `Pixels` that are made a box at a time."""

    def __init__(self, found: Regions) -> None:
        self.shape, self.dtype = found.shape, np.min_scalar_type(len(found))
        self._size = np.append(np.inf, found.size)
        self._layers = [
            (nest.innermost, np.append(0, region + 1).astype(self.dtype))
            for nest, region in found._nests
        ]

    def __getitem__(self, box: Box, /) -> NDArray:
        labels = np.zeros([len(own) for own in box_ranges(self.shape, box)], self.dtype)
        for innermost, label_of in self._layers:
            own = label_of[innermost[box]]
            shows = own > 0
            both = shows & (labels > 0)
            shows[both] = self._size[own[both]] < self._size[labels[both]]
            np.copyto(labels, own, where=shows)
        return labels


def regions(
    reduction: Reduction, nodes: Iterable[int] | None = None, *, cut: float | None = None
) -> Regions:
    """The regions of the components and voids with these ids; by default, of all that have one."""
    return find_regions(reduction, nodes, cut, PLAIN)


def find_regions(
    reduction: Reduction, nodes: Iterable[int] | None, cut: float | None, recipe: Recipe
) -> Regions:
    """The `recipe` says only how it is run."""
    filtration, cut = image_of(reduction, "regions"), CycleOptions(kind="region", cut=cut).cut
    ids = np.flatnonzero(has_region(reduction, cut)) if nodes is None else checked(reduction, nodes)
    is_void, birth_cell = reduction.intervals.dim[ids] > 0, reduction.intervals.birth_cell[ids]
    death_cell = _death_cells(reduction, ids, recipe)
    if len(without := ids[is_void & (death_cell < 0)]):
        raise PpgError(
            f"node {without[0]} is neither a component nor a void, so it has no region; "
            f"use --kind {'short' if reduction.intervals.dim[without[0]] == 1 else 'birth'}"
        )
    if cut is not None and len(beyond := ids[~_within(reduction, cut)[ids]]):
        raise PpgError(f"node {beyond[0]} lies wholly beyond --cut {cut:g}; leave one of them out")

    born, died = filtration.located(birth_cell, death_cell)
    image, birth, death, level = _as_floats(filtration, born.values, died.values, cut)
    sign, d = -1 if filtration.superlevel else 1, len(filtration.shape)
    birth, death = sign * birth, np.where(death_cell < 0, math.inf, sign * death)
    require_stored(bool((birth < death).all()))
    # A void is a component of the image turned over, in which masked pixels enter first.
    bounds = np.where(is_void, -birth, death)
    if level is not None:
        bounds = np.minimum(bounds, np.where(is_void, -sign * level, sign * level))

    size, centroid = np.empty(len(ids), np.int64), np.empty((len(ids), d))
    box, nests = np.empty((len(ids), d, 2), np.int64), []
    for voids in np.unique(is_void).tolist():
        which = np.flatnonzero(is_void == voids)
        which = which[np.argsort(bounds[which], kind="stable")]
        has_corners, superlevel = (filtration.construction == "T") != voids, (sign < 0) != voids
        relief = Relief(filtration.shape, filtration.periodic, has_corners, superlevel, (1.0,) * d)
        seeds = np.asarray((died if voids else born).pixels, np.int64)[which]
        nest = find_nest(relief, image, seeds, bounds[which], recipe)
        size[which], centroid[which], box[which] = nest.extents.measures(filtration.shape)
        nests.append((nest, which))
    return Regions(ids, size, centroid, box, filtration.shape, nests, reduction, cut)


def scaled(size: NDArray, centroid: NDArray, box: NDArray, geometry: Geometry) -> list[NDArray]:
    """In the scan's units, from the centre of its first pixel, whatever was cropped or binned.

    A box reaches its pixels' outer faces.
    """
    faces = geometry.along_axes(box.swapaxes(1, 2) - 0.5).swapaxes(1, 2)
    return [size * np.prod(geometry.lengths), geometry.along_axes(centroid), faces]


def _ranked(levels: NDArray, values: NDArray) -> NDArray:
    """Small numbers that compare with each of the `levels` as these values do."""
    return np.add(*(levels.searchsorted(values, side) for side in ("left", "right")), dtype=float)


def _as_floats(
    filtration: CubicalFiltration, birth: NDArray, death: NDArray, cut: float | None
) -> tuple[Pixels, NDArray, NDArray, float | None]:
    """The image, these values of it and the cut, in numbers that floats can compare."""
    if not (is_wide(birth) or is_wide(death)):
        return filtration.pixels, birth.astype(float), death.astype(float), cut
    limits = np.iinfo(birth.dtype)
    ends = () if cut is None else (math.floor(cut), math.ceil(cut))
    near = np.array([min(max(end, limits.min), limits.max) for end in ends], birth.dtype)
    ranked = partial(_ranked, np.unique(np.concatenate([birth, death, near])))
    if cut is not None:
        cut = ranked(near).mean() + (cut > limits.max) - (cut < limits.min)
    return Mapped(filtration.pixels, ranked, float), ranked(birth), ranked(death), cut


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


def _filled(never: float, values: NDArray) -> NDArray:
    """The masked pixels, at `never`, enter after all."""
    return np.where(values == never, np.copysign(np.finfo(np.float64).max, never), values)


def _death_cells(reduction: Reduction, ids: Longs, recipe: Recipe = PLAIN) -> Longs:
    """Those of the components and voids, or else −1.

    A void round masked pixels never dies. It is given the cell that would fill it, if they entered.
    """
    filtration = image_of(reduction, "regions")
    dim, birth_cell, death_cell = Intervals._make(column[ids] for column in reduction.intervals)
    is_void = (dim > 0) & (dim == len(filtration.shape) - 1)
    death_cell[(dim > 0) & ~is_void] = -1
    unfilled = np.flatnonzero(is_void & (death_cell < 0))
    image, never = filtration.pixels, filtration.never
    if len(unfilled) and any((image[box] == never).any() for box in pieces(image.shape)):
        filled = replace(filtration, image=Mapped(image, partial(_filled, never), float))
        running = Recipe(simplify=reduction.simplify, **recipe.given(RUNNING))
        _, born, died = reduced(filled, running).intervals
        _, ours, theirs = np.intersect1d(birth_cell[unfilled], born, return_indices=True)
        death_cell[unfilled[ours]] = died[theirs]
    return death_cell


def _preorder(parent: list[int]) -> tuple[list[int], list[int]]:
    """Ranks such that the count[i] parts within part i, itself included, run on from rank[i]."""
    count, rank, free = [1] * len(parent), [0] * len(parent), [1] * len(parent)
    for inner in range(1, len(parent)):
        count[parent[inner]] += count[inner]
    for inner in reversed(range(1, len(parent))):
        rank[inner] = free[parent[inner]]
        free[parent[inner]] += count[inner]
        free[inner] = rank[inner] + 1
    return rank, count
