"""What each node is in its input: a region, a short cycle, a birth cycle.

A shape is a `mask` of pixels, the `segments` of a loop, or the `cells` of a cell complex. It names
a pixel `at` which it is to be seen.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.cycle import Cycle, label_image
from ppg_cli.analysis.cycles.regions import has_region, regions
from ppg_cli.analysis.cycles.representatives import cycles, require_cheap_births
from ppg_cli.complexes.cubical import CubicalFiltration, has_pixels
from ppg_cli.errors import TooLarge
from ppg_cli.images.geometry import is_distance
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import report
from ppg_cli.view.image import segments
from ppg_cli.view.page.picture import packed, sampled, thinnings

Shape = dict[str, Any]

MAX_NODES = 500  # of a dimension
MAX_BYTES, MAX_MASK_BYTES = 7_000_000, 200_000
MAX_CELLS = 200  # that are named
_NOUNS = {"region": "regions", "short": "short cycles", "birth": "birth cycles"}


class Allowance:
    """The bytes that a page has left for shapes and tables."""

    def __init__(self) -> None:
        self.left = MAX_BYTES

    def spend(self, data: object) -> bool:
        """Whether there was room for it. After the first that had none, nothing has."""
        self.left -= len(json.dumps(data))
        return self.left >= 0


def shapes_of(
    reduction: Reduction,
    layers: list[NDArray],
    room: Allowance,
    *,
    cut: float | None = None,
    one_each: bool = False,
) -> tuple[dict[int, dict[str, Shape]], list[str]]:
    """For each node its shapes by kind, and notes on what is missing.

    `layers` has the ids of each dimension, by falling persistence, and is served so. With
    `one_each`, a node gets only the first kind that it has. Regions end at the `cut`, which under
    a signed distance is 0 by default.
    """
    if cut is None and is_distance(reduction.filtration.preparation):
        cut = 0
    ranked = sorted((k, int(u)) for ids in layers for k, u in enumerate(ids[:MAX_NODES]))
    nodes = np.array([u for _, u in ranked], np.int64)
    shapes: dict[int, dict[str, Shape]] = {}
    notes = []
    is_whole = len(nodes) == sum(map(len, layers))
    is_served = np.zeros(len(nodes), bool)
    for kind, able in _kinds(reduction, nodes, cut).items():
        if one_each:
            able, is_served = able & ~is_served, able | is_served
        try:
            if kind == "birth" and able.any():
                require_cheap_births(reduction)
            for node, shape in _found(reduction, nodes[able].tolist(), kind, cut):
                if not room.spend(shape):
                    is_whole = False
                    break
                shapes.setdefault(node, {})[kind] = shape
        except TooLarge as refusal:
            report.notice(f"the page has no {_NOUNS[kind]}: {refusal.message}")
            notes.append(f"The input is too large for {_NOUNS[kind]}: a --crop has its own.")
    if not is_whole:
        notes.append("There was no room for the regions and cycles of the less persistent nodes.")
    return shapes, notes


def _kinds(reduction: Reduction, nodes: NDArray, cut: float | None) -> dict[str, NDArray[np.bool_]]:
    """Which of the nodes get each kind of shape."""
    loops = reduction.intervals.dim[nodes] == 1
    is_image = has_pixels(reduction.filtration)
    solid = has_region(reduction, cut)[nodes] if is_image else loops & False
    return {"region": solid, "short": loops, "birth": loops | ~solid}


def _found(
    reduction: Reduction, nodes: list[int], kind: str, cut: float | None
) -> Iterator[tuple[int, Shape]]:
    filtration = reduction.filtration
    if not nodes:
        return
    if not has_pixels(filtration):
        for cycle in cycles(reduction, nodes, kind):
            names = filtration.cell_names(cycle.cells[:MAX_CELLS]).tolist()
            yield cycle.node, {"size": len(cycle.cells), "cells": names}
    elif kind == "region":
        yield from _regions(reduction, filtration, nodes, cut)
    else:
        _, born = filtration.places(reduction.intervals.birth_cell[nodes])
        for cycle, pixel in zip(cycles(reduction, nodes, kind), born.tolist(), strict=True):
            yield cycle.node, {"size": len(cycle.cells), "at": pixel} | _cycle(filtration, cycle)


def _regions(
    reduction: Reduction, filtration: CubicalFiltration, nodes: list[int], cut: float | None
) -> Iterator[tuple[int, Shape]]:
    found = regions(reduction, nodes, cut=cut)
    dim, birth_cell, death_cell = (column[found.node] for column in reduction.intervals)
    _, seeds = filtration.places(np.where(dim == 0, birth_cell, death_cell))
    for k in np.searchsorted(found.node, nodes).tolist():
        mask, start = _unwrapped(found.mask(k), found.box[k, :, 0], filtration.shape)
        seed = seeds[k]
        if seed[0] < 0:  # a void that never fills
            inside = np.flatnonzero(mask)
            seed = start + np.unravel_index(inside[len(inside) // 2], mask.shape)
        shape = {"size": int(found.size[k]), "at": seed.tolist()}
        yield int(found.node[k]), shape | mask_shape(mask, start)


def _cycle(filtration: CubicalFiltration, cycle: Cycle) -> Shape:
    """A loop as lines, and any other cycle as the pixels that it covers."""
    if cycle.dim == 1:
        ends = segments(filtration.cell_names(cycle.cells), filtration.doubled)
        return {"segments": packed(ends.astype(np.float32))}
    covered = label_image(filtration, [cycle]) > 0
    box = [slice(index.min(), index.max() + 1) for index in np.nonzero(covered)]
    return mask_shape(covered[tuple(box)], np.array([side.start for side in box]))


def _unwrapped(mask: NDArray, start: NDArray, shape: tuple[int, ...]) -> tuple[NDArray, NDArray]:
    """A box that passes a periodic seam becomes one that spans that axis."""
    start = start.copy()
    for axis in np.flatnonzero(start + mask.shape > shape):
        spare = [(0, (shape[a] - n) * (a == axis)) for a, n in enumerate(mask.shape)]
        mask, start[axis] = np.roll(np.pad(mask, spare), start[axis], axis), 0
    return mask, start


def mask_shape(mask: NDArray[np.bool_], start: NDArray) -> Shape:
    for steps in thinnings(mask.shape):
        sample = sampled(mask, steps)
        bits = packed(np.packbits(sample, bitorder="little"))
        if len(bits) <= MAX_MASK_BYTES:
            break
    return {"mask": {"start": start.tolist(), "shape": sample.shape, "steps": steps, "bits": bits}}
