"""The graphs of many small images at once, as each alone would be mostly Python's own time.

In a *montage* the images lie one after another along the first axis, a pixel apart. The gaps have
the key of the outside, so the complex is a disjoint union, in which each image's cells keep their
order. Its graph is then the union of theirs, and each one's nodes and edges keep their order too.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.grid import outside, pixel_sites
from ppg_cli.complexes.keys import stable_order
from ppg_cli.complexes.sparse import offsets
from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import PairingGraph, Places, build_graph
from ppg_cli.reduction.cubical.contraction import reduce_image
from ppg_cli.reduction.simplify import simplified
from ppg_cli.runtime import threads
from ppg_cli.runtime.kernels import Flags, Ints, Longs

_NODES = ("dim", "birth", "death", "essential")
_COLUMNS = ("id", *_NODES, "source", "target", "weight", "places")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Montage(CubicalFiltration):
    """Only its keys know of the gaps, so it is good for its `graphs` alone."""

    is_gap: Flags
    starts: Ints  # of each image along the first axis, and of one that would come next

    @classmethod
    def of(cls, images: Sequence[NDArray], like: CubicalFiltration) -> Montage:
        """The images are `like` that one in all but their pixels and the lengths of their axes."""
        shapes = [image.shape for image in images]
        starts = [0, *itertools.accumulate(shape[0] + 1 for shape in shapes)]
        shape = (starts[-1] - 1, *np.max(list(set(shapes)), axis=0)[1:])
        # The gaps repeat a value, so that the keys need no more room than the images' own.
        pixels, is_gap = np.full(shape, images[0].flat[0], like.pixels.dtype), np.ones(shape, bool)
        across = {own: tuple(map(slice, own[1:])) for own in set(shapes)}
        for image, own, start in zip(images, shapes, starts, strict=False):
            box = (slice(start, start + own[0]), *across[own])
            pixels[box], is_gap[box] = image, False
        settings = like.construction, like.superlevel, like.preparation, like.geometry
        return cls(pixels, *settings, is_gap=is_gap, starts=np.array(starts, np.int32))

    @threads.cached
    def _keyed(self) -> tuple[NDArray, np.generic]:
        keys, mask_key = super()._keyed
        np.copyto(pixel_sites(self.grid, self.shape, keys), outside(keys), where=self.is_gap)
        return keys, mask_key

    def graphs(self, p: int, max_dim: int | None, simplify: float | None) -> list[PairingGraph]:
        """Each image's graph. Their arrays are slices of common ones."""
        whole = build_graph(simplified(reduce_image(self, p, max_dim), simplify or 0))
        if whole.birth.dtype == object:
            raise PpgError("some of the images' values are too large for floats; take each alone")
        return self._split(whole)

    def _split(self, whole: PairingGraph) -> list[PairingGraph]:
        count = len(self.starts) - 1
        image_at = np.arange(count, dtype=np.min_scalar_type(count)).repeat(np.diff(self.starts))
        owner = image_at.take(np.asarray(whole.places.birth_pixel)[:, 0])
        nodes, node_starts = _grouped(owner, count)
        edges, edge_starts = _grouped(owner.take(whole.source), count)
        sizes = np.diff(node_starts)

        ids, new_ids = whole.id - node_starts[:-1].repeat(sizes), np.empty_like(whole.id)
        new_ids[nodes] = ids
        of_nodes = [ids, *(getattr(whole, name).take(nodes) for name in _NODES)]
        of_edges = [new_ids.take(end.take(edges)) for end in (whole.source, whole.target)]
        of_edges.append(whole.weight.take(edges))
        places = [np.asarray(column).take(nodes, axis=0) for column in whole.places]
        born = self.starts[:-1].repeat(sizes)
        died = born * ~whole.essential.take(nodes)
        for column, shift in zip(places, (2 * born, 2 * died, born, died), strict=True):
            column[:, 0] -= shift

        columns = [*_cut(of_nodes, node_starts), *_cut(of_edges, edge_starts)]
        columns.append(list(map(Places, *_cut(places, node_starts))))
        return [_with_columns(whole, own) for own in zip(*columns, strict=True)]


def _grouped(owner: NDArray, count: int) -> tuple[Longs, Ints]:
    """The items by their owner, and where each owner's start, and the last one's end."""
    return stable_order(owner), offsets(np.bincount(owner, minlength=count)).astype(np.int32)


def _cut(columns: Sequence[NDArray], starts: Ints) -> list[list]:
    parts = list(itertools.starmap(slice, itertools.pairwise(starts.tolist())))
    return [[column[part] for part in parts] for column in columns]


def _with_columns(graph: PairingGraph, columns: tuple) -> PairingGraph:
    """As `dataclasses.replace`, in a fifth of its time."""
    new = object.__new__(PairingGraph)
    vars(new).update(vars(graph))
    vars(new).update(zip(_COLUMNS, columns, strict=True))
    return new
