"""The graph of an image, by contraction to its Morse complex.

Dimensions 0 and d − 1 are union-find, and those between are relations. There, *compression* drops
the rows of the cells that the dimension below found negative, and *clearing* drops the columns of
those that the dual tree found positive.
"""

from __future__ import annotations

import math
from functools import partial
from typing import TypeVar

import numpy as np

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.reduction.cubical.flow import Raster, morse_boundaries
from ppg_cli.reduction.cubical.morse import MorseComplex, morse_complex
from ppg_cli.reduction.cubical.voids import DualTree, void_graph
from ppg_cli.reduction.general.relations import Cells, reduce_relations
from ppg_cli.reduction.reduction import Intervals, Layer, Reduction, join
from ppg_cli.runtime import memory, threads
from ppg_cli.runtime.kernels import Flags
from ppg_cli.runtime.report import stage

Listed = TypeVar("Listed", Cells, Raster)

# One Morse complex is quicker than blocks on two cores, but above so many pixels, memory matters.
# With two axes a pixel takes less, and four times as many are allowed.
WHOLE = 2**24


def working_bytes(pixels: int, d: int) -> int:
    """The most that it takes to reduce so many pixels at once, as noise does."""
    # Along one axis, every second pixel may be a minimum, and so a node.
    return (150 if d == 1 else 25 * 2**d) * pixels


def is_quicker_whole(filtration: CubicalFiltration) -> bool:
    """Whether the image is small enough for one Morse complex, even if it is all noise."""
    pixels, d = math.prod(filtration.shape), len(filtration.shape)
    nbytes, most = working_bytes(pixels, d), 4 * WHOLE if d == 2 else WHOLE
    # Asking the system would add a tenth to the time of a photograph.
    is_small = nbytes <= 4 * memory.NEGLIGIBLE
    fits = is_small or (pixels <= most and nbytes <= memory.available_bytes())
    return fits and filtration.has_grid


def reduce_image(filtration: CubicalFiltration, p: int, max_dim: int | None) -> Reduction:
    """The compact reduction of an image that is held whole."""
    (dims, *ends), W = join(image_layers(filtration, p, max_dim))
    with threads.limited(None, 2 * len(dims)):
        (births, born), (deaths, died) = threads.each(filtration.at_addresses, ends)
    intervals = Intervals(dims, births, deaths)
    return Reduction(filtration, p, max_dim, "standard", intervals, W, ends=[born, died])


def image_layers(filtration: CubicalFiltration, p: int, max_dim: int | None) -> dict[int, Layer]:
    """The graph of an image in each dimension up to `max_dim`, with its cells by address."""
    d = filtration.image.ndim
    max_dim = d - 1 if max_dim is None else min(max_dim, d - 1)
    middle = range(1, min(max_dim, d - 2) + 1)
    dual = max_dim >= max(d - 2, 1)  # the dual tree gives dimension d − 1, and clears d − 2
    morse = morse_complex(filtration, d if dual else max_dim + 1)
    grid, cells, unmasked = morse.grid, morse.cells, morse.unmasked
    if d > 2:  # where the peak of memory is yet to come
        filtration.release_keys()
    layers: dict[int, Layer] = {}

    def components(morse: MorseComplex) -> Flags:
        layers[0], negative = morse.components()
        return negative

    def voids(tree: DualTree | None) -> None:
        if tree is not None and max_dim == d - 1:
            layers[d - 1] = void_graph(tree, cells[d - 1], cells[d], len(unmasked[d].names), p)

    def relations(q: int, D: SparseMatrix, positive: Flags, uncleared: Flags) -> Flags:
        faces, cofaces = threads.each(
            _marked, [(unmasked[q], positive), (unmasked[q + 1], uncleared)]
        )
        negative = np.zeros_like(uncleared)
        layers[q], negative[np.flatnonzero(uncleared)] = reduce_relations(D, faces, cofaces, p)
        return negative

    def between(negative: Flags, tree: DualTree | None) -> None:
        """The flow is the peak of memory, so all else is let go at its last use."""
        nonlocal morse
        rasters, pairs = morse.rasters, {q: morse.pairs(q) for q in middle}
        del morse
        for q in middle:
            uncleared = _uncleared(unmasked[q + 1], tree if q == d - 2 else None)
            rows, columns = threads.each(
                _marked, [(rasters[q], ~negative), (rasters[q + 1], uncleared)]
            )
            if q == middle[-1]:
                rasters.clear()
            D = morse_boundaries(grid, pairs.pop(q), q, rows, columns, p)
            del rows, columns
            # Relations run on one thread, so the voids have waited to run beside them.
            negative, _ = threads.together(
                partial(relations, q, D, ~negative, uncleared),
                partial(voids, tree if q == middle[-1] else None),
            )
            del D

    with stage("Reducing"):
        if not dual:
            between(components(morse), None)
        elif d == 2:
            # The voids are the peak of memory, so the gradient goes once both trees have had it.
            uses = [morse, morse]
            del morse
            threads.together(lambda: components(uses.pop()), lambda: voids(uses.pop().dual_tree()))
        else:
            tree, negative = threads.together(morse.dual_tree, lambda: components(morse))
            between(negative, tree)
    return layers


def negative_cells(morse: MorseComplex, top: int, p: int) -> dict[int, Flags]:
    """Which unmasked critical cells are negative, in each dimension up to `top`."""
    cells = morse.unmasked
    negative = {0: np.zeros(len(cells[0].names), bool), 1: morse.components()[1]}
    for q in range(2, top + 1):
        if q == len(morse.grid.strides) - 1:
            negative[q] = _uncleared(cells[q], morse.dual_tree())
        else:
            positive = np.flatnonzero(~negative[q - 1])
            D = morse.boundaries(q - 1, positive, np.arange(len(cells[q].names)), p)
            negative[q] = reduce_relations(D, cells[q - 1].take(positive), cells[q], p)[1]
    return negative


def _marked(pair: tuple[Listed, Flags]) -> Listed:
    return pair[0].take(np.flatnonzero(pair[1]))


def _uncleared(cells: Cells, tree: DualTree | None) -> Flags:
    """Which of the unmasked cells may be negative: those of the dual tree are not."""
    uncleared = np.ones(len(cells.names) + 1, bool)
    if tree is not None:
        np.put(uncleared, tree.link[1:], False, mode="clip")  # masked links hit the spare place
    return uncleared[:-1]
