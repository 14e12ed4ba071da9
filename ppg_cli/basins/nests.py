"""Many connected parts of sublevel sets at once, by way of the merge tree.

Each part is asked for by a seed and a bound, and any two are disjoint or lie within one another. A
pixel is connected to its minimum below its own height. So the parts that hold it are those that
hold its minimum, and whose bounds are above it.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.catchments import Blocks, Names, find_catchments, painted
from ppg_cli.basins.descent import Relief, drained
from ppg_cli.basins.sums import Extents, profiles
from ppg_cli.basins.tree import MergeTree
from ppg_cli.basins.walls import Walls
from ppg_cli.images.pixels import Pixels
from ppg_cli.images.tiling import Window
from ppg_cli.options.recipe import Recipe
from ppg_cli.reduction.cubical.components import find
from ppg_cli.runtime.kernels import Floats, Ints, Longs, Table, index, kernel


class Nest(NamedTuple):
    """Parts are numbered from 1, an inner one before an outer, and 0 stands for none."""

    innermost: Pixels  # the part of each pixel
    parent: Ints
    extents: Extents  # with those of its inner parts


class Ladder(NamedTuple):
    """The way outwards from each part. The last rung is beyond them all."""

    bound: Floats
    parent: Ints
    jump: Ints  # further out, by Myers's rule, so that any rung is reached in few steps


def find_nest(
    relief: Relief, image: Pixels, seeds: NDArray, bounds: Floats, recipe: Recipe
) -> Nest:
    """The parts of {height < bound} that hold the seeds, which are pixels. The bounds ascend."""
    count, end = len(seeds), float(bounds[-1])
    with Blocks.opened(relief, image, recipe, Extents) as blocks:
        catchments = find_catchments(relief, image, blocks, "Finding the minima", seeds=seeds)
        first, ladder = _sealed(catchments.tree, catchments.of_seeds, bounds)
        first[catchments.tree.height >= end] = first[0] = 0
        innermost, extents = blocks.new_labels(count), Extents.empty(count + 1, len(relief.shape))
        work = partial(_nest_block, relief, catchments.walls, ladder, end, innermost.dtype)
        for window, (parts, present, own) in blocks.map(
            work, [image], "Labelling", extra=partial(catchments.names, first)
        ):
            innermost[window.box] = parts
            extents.add(present, own)
    nest = Nest(innermost, ladder.parent[:-1] % np.int32(count + 1), extents)
    _add_inner(nest.parent, extents)
    for axis in relief.periodic:
        _unwrap(nest, axis)
    return nest


def _sealed(tree: MergeTree, seeds: Ints, bounds: Floats) -> tuple[Ints, Ladder]:
    """For each minimum, the innermost part that holds it."""
    minima, beyond = len(tree.height), len(seeds) + 1
    joined = np.searchsorted(tree.pass_height, bounds)
    roots, latest = np.tile(np.arange(minima, dtype=np.int32), (2, 1))
    events = minima + len(tree.pass_ends) + len(seeds)
    above, part = np.zeros((2, events), np.int32)
    _seal(tree.pass_ends, seeds, joined, roots, latest, above, part)
    first, parent = np.full(events, beyond, np.int32), np.full(beyond + 1, beyond, np.int32)
    _find_first(above, part, first, parent)
    ladder = Ladder(np.concatenate([[math.inf], bounds, [math.inf]]), parent, parent.copy())
    _set_jumps(ladder, np.zeros(len(parent), np.int32))
    return first[:minima].copy(), ladder


@kernel
def _seal(
    ends: Table[np.int32],
    seeds: Ints,
    joined: Longs,
    roots: Ints,
    latest: Ints,
    above: Ints,
    part: Ints,
) -> None:
    """Build a tree of events on the minima. A set has a `latest` one, and the next goes `above`.

    Either a pass joins two sets; or, once so many have `joined`, a seed's set becomes a part.
    """
    event = len(roots)
    for k in range(len(seeds)):
        for i in range(joined[k - 1] if k else 0, joined[k]):
            a, b = find(roots, ends[i, 0]), find(roots, ends[i, 1])
            above[latest[a]] = above[latest[b]] = event
            roots[max(a, b)], latest[min(a, b)], event = min(a, b), event, event + 1
        root = find(roots, seeds[k])
        above[latest[root]], part[event] = event, k + 1
        latest[root], event = event, event + 1


@kernel
def _find_first(above: Ints, part: Ints, first: Ints, parent: Ints) -> None:
    """The first part above each event. That of a part is its parent."""
    for event in range(len(above) - 1, -1, -1):
        up = above[event]
        if up != 0:
            first[event] = part[up] if part[up] != 0 else first[up]
            if part[event]:
                parent[part[event]] = first[event]


@kernel
def _set_jumps(ladder: Ladder, depth: Ints) -> None:
    jump = ladder.jump
    for part in range(len(jump) - 2, 0, -1):
        up = ladder.parent[part]
        is_even = depth[up] - depth[jump[up]] == depth[jump[up]] - depth[jump[jump[up]]]
        jump[part], depth[part] = jump[jump[up]] if is_even else up, depth[up] + 1


def _nest_block(
    relief: Relief,
    walls: Walls,
    ladder: Ladder,
    end: float,
    dtype: np.dtype,
    window: Window,
    values: NDArray,
    names: Names,
) -> tuple[NDArray, Longs, Extents]:
    """Each pixel's innermost part; and those that occur, with what they have of this block."""
    frame = drained(relief, window, values, -math.inf, end)
    framed, occurs = painted(frame, walls, window, names, end), np.zeros(len(ladder.bound), bool)
    _climb(ladder, frame.heights, framed.reshape(-1), occurs)
    parts, present = framed[(slice(1, -1),) * framed.ndim], np.flatnonzero(occurs)
    rows = (np.cumsum(occurs, dtype=np.int32) - 1).take(parts)
    return parts.astype(dtype), present, Extents.of(rows, len(present), window.box)


@kernel
def _climb(ladder: Ladder, heights: Floats, parts: Ints, occurs: NDArray[np.bool_]) -> None:
    """From its minimum's part, each pixel goes outwards to the first whose bound is above it."""
    (bound, parent, jump), occurs[0] = ladder, True
    for p in range(len(parts)):
        part, height = int(parts[p]), heights[p]
        while part != 0 and bound[part] <= height:
            part = jump[part] if bound[jump[part]] <= height else parent[part]
        parts[p] = part if part < len(bound) - 1 else 0
        occurs[index(parts[p])] = True


@kernel
def _add_inner(parent: Ints, extents: Extents) -> None:
    for inner in range(1, len(parent)):
        outer = parent[inner]
        extents.size[outer] += extents.size[inner]
        for axis in range(extents.moment.shape[1]):
            extents.moment[outer, axis] += extents.moment[inner, axis]
            extents.start[outer, axis] = min(extents.start[outer, axis], extents.start[inner, axis])
            extents.stop[outer, axis] = max(extents.stop[outer, axis], extents.stop[inner, axis])


def _unwrap(nest: Nest, axis: int) -> None:
    """What holds a part that crosses the seam crosses too. A pixel counts for the innermost."""
    crossing = nest.extents.crossing(axis, nest.innermost.shape[axis])
    row_of = np.full(len(nest.parent), len(crossing))
    row_of[crossing] = np.arange(len(crossing))
    for part in np.setdiff1d(np.arange(1, len(row_of)), crossing)[::-1]:
        row_of[part] = row_of[nest.parent[part]]
    counts = profiles(nest.innermost, axis, row_of, len(crossing) + 1)
    for row, part in enumerate(crossing):
        counts[row_of[nest.parent[part]]] += counts[row]
    nest.extents.unwrap(axis, crossing, counts[:-1])
