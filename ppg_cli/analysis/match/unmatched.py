"""Where the unmatched nodes lie: a pixel for each, and its region or its cycle."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.cycle import Cycle, label_image
from ppg_cli.analysis.cycles.guards import image_of
from ppg_cli.analysis.cycles.regions import Regions, has_region, regions
from ppg_cli.analysis.cycles.representatives import cycles
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime.kernels import Ints


def marked_pixels(graph: PairingGraph, axes: int) -> Ints:
    """A pixel of each feature: where a void is filled, and where any other is born."""
    if not len(graph):
        return np.empty((0, axes), np.int32)
    is_filled = (graph.dim == axes - 1) & (graph.dim > 0) & ~graph.essential
    return graph.end_pixels()[np.arange(len(graph)), is_filled.astype(int)]


def extents(reduction: Reduction, nodes: Ints) -> tuple[Regions | None, list[Cycle]]:
    """A region for each component and void, a short cycle for each other loop, and for what is
    left, which takes four axes, the birth cycle.
    """
    is_solid, is_loop = has_region(reduction)[nodes], reduction.intervals.dim[nodes] == 1
    found = cycles(reduction, nodes[~is_solid & is_loop], "short")
    found += cycles(reduction, nodes[~is_solid & ~is_loop], "birth")
    return regions(reduction, nodes[is_solid]) if is_solid.any() else None, found


def label_nodes(reductions: tuple[Reduction, ...], nodes: list[Ints]) -> NDArray:
    """An image that is k on the k-th of all these nodes, from 1. Of two, the smaller shows."""
    count, first = sum(map(len, nodes)), 1
    labels = np.zeros(image_of(reductions[0], "labels").shape, np.min_scalar_type(count))
    size = np.full(count + 1, np.inf)

    def paint(layer: NDArray, numbers: NDArray, sizes: NDArray | list[int]) -> None:
        size[numbers], is_set = sizes, layer > 0
        new, old = numbers[layer[is_set] - 1], labels[is_set]
        labels[is_set] = np.where(size[new] < size[old], new, old)

    for reduction, ids in zip(reductions, nodes, strict=True):
        solids, others = extents(reduction, ids)
        if solids:
            paint(solids.labels(), first + ids.searchsorted(solids.node), solids.size)
        if others:
            layer = label_image(image_of(reduction, "labels"), others)
            numbers = first + ids.searchsorted([cycle.node for cycle in others])
            paint(layer, numbers, [len(cycle.cells) for cycle in others])
        first += len(ids)
    return labels
