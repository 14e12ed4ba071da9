"""Short cycles in an image, by a search from both ends of the birth edge, on the grid as it is.

The two searches share one queue, so they take turns level by level, and the first edge at which
they meet closes a shortest loop. The work is that of the two balls, not of the image. So in a
large image they search a window, which is doubled whenever they come to its edge.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.cycle import Chain
from ppg_cli.analysis.cycles.guards import MAX_PIXELS, require_stored
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.keys import compact_keys
from ppg_cli.errors import TooLarge
from ppg_cli.images.pixels import wrapped
from ppg_cli.runtime import memory
from ppg_cli.runtime.kernels import Bytes, Flags, Ints, Key, Longs, Table, kernel, subroutine

# A vertex's mark is the end from which it was reached, plus its *move* back: 2·axis + upwards.
UPPER, LOWER, ROOT, MOVE = 16, 32, 8, 15
_BYTES_PER_PIXEL = 32
# In pixels: the first window, what its growth may cost, and the most that one for all edges has.
_FIRST_WINDOW, _WORTH_A_WINDOW, _MOST_SHARED = 2**15, 2**20, 2**27


class Lattice(NamedTuple):
    """A vertex is known by its site among the pixels, which have a frame round them."""

    top: bool  # pixels are top cells
    counts: Longs  # of the window's vertices, along each axis
    wraps: Flags
    goes_on: Table[np.bool_]  # whether the image does, below and above the window
    first: Longs  # the window's first vertex, among the image's
    totals: Longs  # of those
    strides: Longs  # of sites
    cell_strides: Longs  # of cells' numbers
    beside: Table[np.int64]  # for each axis, from an edge's lower end to its pixels


class Search(NamedTuple):
    marks: Bytes
    queue: Ints
    cells: Longs  # the loop that is found
    signs: Ints


def lattice_loops(filtration: CubicalFiltration, edges: Longs, p: int) -> list[Chain]:
    names, pixels, d = (
        filtration.cell_names(edges),
        math.prod(filtration.shape),
        len(filtration.shape),
    )
    # One window serves all the edges, if that is less work than one for each and there is room.
    is_worthwhile = pixels <= min(len(edges) * _WORTH_A_WINDOW, _MOST_SHARED)
    if is_worthwhile and _BYTES_PER_PIXEL * pixels <= max(
        memory.NEGLIGIBLE, memory.available_bytes()
    ):
        return list(filter(None, _loops(filtration, list(map(range, filtration.shape)), names, p)))

    def grown(name: NDArray) -> Chain:
        reach, loop = round(_FIRST_WINDOW ** (1 / d) / 2), None
        while loop is None:
            ranges = [_around(filtration, a, x // 2, reach) for a, x in enumerate(name.tolist())]
            [loop], reach = _loops(filtration, ranges, name[None], p), 2 * reach
        return loop

    return list(map(grown, names))


def _around(filtration: CubicalFiltration, axis: int, x: int, reach: int) -> range:
    n = filtration.shape[axis]
    if axis in filtration.periodic:
        return range(x - reach, x + reach + 1) if 2 * reach + 1 < n else range(n)
    return range(max(x - reach, 0), min(x + reach + 1, n))


def _loops(
    filtration: CubicalFiltration, ranges: list[range], names: NDArray, p: int
) -> list[Chain | None]:
    """Those through these edges, within a window of pixels. None where that is too small."""
    room, what = math.prod(len(own) + 2 for own in ranges), "the window round a short cycle"
    if room > MAX_PIXELS:
        raise TooLarge(f"{what} serves up to {MAX_PIXELS:,} pixels; use --bin")
    memory.require_memory(_BYTES_PER_PIXEL * room, what, "allow more, or use --bin")
    wraps = tuple(a for a in filtration.periodic if len(ranges[a]) == filtration.shape[a])
    window = np.ascontiguousarray(wrapped(filtration.pixels, ranges))
    keys = _framed(compact_keys(window, filtration.superlevel), wraps)
    lattice = _lattice(filtration, ranges, wraps, keys)
    search = Search._make(np.zeros(room, kind) for kind in ("u1", "i4", "i8", "i4"))
    sites, axes = (names // 2 - lattice.first + 1) @ lattice.strides, (names % 2).argmax(axis=1)
    loops: list[Chain | None] = []
    for site, axis in zip(sites.tolist(), axes.tolist(), strict=True):
        length = _close(lattice, keys.ravel(), site, axis, search)
        require_stored(length != 0)
        cells, signs = search.cells[: max(length, 0)], search.signs[: max(length, 0)]
        loops.append((cells.copy(), signs % np.int32(p)) if length > 0 else None)
    return loops


def _framed(keys: NDArray, periodic: tuple[int, ...]) -> NDArray:
    widths = [(int(axis in periodic),) * 2 for axis in range(keys.ndim)]
    outside = np.iinfo(keys.dtype).max
    keys = np.pad(keys, widths, "wrap") if periodic else keys
    return np.pad(keys, 1 - np.array(widths), constant_values=outside)


def _lattice(
    filtration: CubicalFiltration, ranges: list[range], wraps: tuple[int, ...], keys: NDArray
) -> Lattice:
    d, top, extents = keys.ndim, filtration.construction == "T", filtration.grid_shape
    strides = np.array(keys.strides) // keys.itemsize
    along, across = ((0,), (-1, 0)) if top else ((0, 1), (0,))
    beside = [
        list(itertools.product(*(along if a == axis else across for a in range(d))))
        for axis in range(d)
    ]
    goes_on = [
        (a not in wraps,) * 2 if a in filtration.periodic else (own.start > 0, own.stop < n)
        for a, (own, n) in enumerate(zip(ranges, filtration.shape, strict=True))
    ]
    return Lattice(
        top,
        np.array([len(own) + (top and a not in wraps) for a, own in enumerate(ranges)]),
        np.isin(np.arange(d), wraps),
        np.array(goes_on),
        np.array([own.start for own in ranges]),
        (np.array(extents) + 1) // 2,
        strides,
        np.array([math.prod(extents[axis + 1 :]) for axis in range(d)]),
        np.array(beside) @ strides,
    )


@kernel
def _close(lattice: Lattice, keys: NDArray[Key], lower: int, axis: int, search: Search) -> int:
    """Write the loop through the edge up from `lower`. Returns its length.

    That is 0 if there is none, and −1 if the window is too small to tell.
    """
    marks, queue = search.marks, search.queue
    key, number = _key(lattice, keys, lower, axis), _number(lattice, lower, axis)
    upper = _write(lattice, lower, 2 * axis + 1, 1, search, 0)
    if upper == lower:
        return 1
    queue[0], queue[1], marks[upper], marks[lower] = upper, lower, UPPER | ROOT, LOWER | ROOT
    head, tail, length = 0, 2, 0
    while head < tail and length == 0:
        here, head = queue[head], head + 1
        end = marks[here] & (UPPER | LOWER)
        if _is_at_edge(lattice, here):
            length = -1
            break
        for move in range(2 * len(lattice.counts)):
            there = _moved(lattice, here, move)
            if there < 0 or marks[there] & end:
                continue
            low = here if move & 1 else there
            its_key = _key(lattice, keys, low, move >> 1)
            if its_key > key or (its_key == key and _number(lattice, low, move >> 1) >= number):
                continue
            if marks[there]:
                sign = 1 if end == UPPER else -1  # the loop runs from the upper end to the lower
                _write(lattice, here, move, sign, search, 1)
                length = _retrace(lattice, here, -sign, search, 2)
                length = _retrace(lattice, there, sign, search, length)
                break
            marks[there], queue[tail], tail = end | (move ^ 1), there, tail + 1
    for k in range(tail):
        marks[queue[k]] = 0
    return length


@subroutine
def _is_at_edge(lattice: Lattice, site: int) -> bool:
    for axis in range(len(lattice.counts)):
        below, above = lattice.goes_on[axis, 0], lattice.goes_on[axis, 1]
        if below or above:
            x = _coordinate(lattice, site, axis)
            if (below and x == 0) or (above and x == lattice.counts[axis] - 1):
                return True
    return False


@subroutine
def _retrace(lattice: Lattice, site: int, sign: int, search: Search, length: int) -> int:
    while search.marks[site] & MOVE != ROOT:
        site = _write(lattice, site, search.marks[site] & MOVE, sign, search, length)
        length += 1
    return length


@subroutine
def _write(lattice: Lattice, site: int, move: int, sign: int, search: Search, at: int) -> int:
    """Enter `sign` times a move in the loop, and give the site to which it leads."""
    there = _moved(lattice, site, move)
    search.cells[at] = _number(lattice, site if move & 1 else there, move >> 1)
    search.signs[at] = sign if move & 1 else -sign
    return there


@subroutine
def _moved(lattice: Lattice, site: int, move: int) -> int:
    """−1 if the move leaves the image."""
    axis, step = move >> 1, 2 * (move & 1) - 1
    if 0 <= _coordinate(lattice, site, axis) + step < lattice.counts[axis]:
        return site + step * lattice.strides[axis]
    back = step * (lattice.counts[axis] - 1) * lattice.strides[axis]
    return site - back if lattice.wraps[axis] else -1


@subroutine
def _coordinate(lattice: Lattice, site: int, axis: int) -> int:
    rest = np.uint32(site) % np.uint32(lattice.strides[axis - 1]) if axis else np.uint32(site)
    return int(np.int64(np.uint32(rest) // np.uint32(lattice.strides[axis]))) - 1


@subroutine
def _number(lattice: Lattice, lower: int, axis: int) -> int:
    number = lattice.cell_strides[axis]
    for a in range(len(lattice.counts)):
        x = (lattice.first[a] + _coordinate(lattice, lower, a)) % lattice.totals[a]
        number += 2 * x * lattice.cell_strides[a]
    return number


@subroutine
def _key(lattice: Lattice, keys: NDArray[Key], lower: int, axis: int) -> Key:
    key = keys[lower + lattice.beside[axis, 0]]
    for k in range(1, lattice.beside.shape[1]):
        other = keys[lower + lattice.beside[axis, k]]
        key = min(key, other) if lattice.top else max(key, other)
    return key
