"""The first map over the blocks: the minima, the passes between them, and the way back to pixels.

Within a block, a pixel drains to a *sink*: the k-th of the block's minima, written k + 1, or a
pixel of its halo, written ~address. The walls tell which minimum each of the latter stands for.
"""

from __future__ import annotations

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.descent import MINIMUM, Frame, Relief, drained, follow, follow_all, in_frame
from ppg_cli.basins.passes import saddle_passes
from ppg_cli.basins.tree import Landings, MergeTree, spanning_forest
from ppg_cli.basins.walls import Walls, flat, resolve
from ppg_cli.errors import TooLarge
from ppg_cli.images.blocks import block_side, block_store, map_blocks
from ppg_cli.images.pixels import Pixels
from ppg_cli.images.tiling import Tile, Tiling, Window
from ppg_cli.images.workspace import Mosaic, Workspace
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import memory, threads
from ppg_cli.runtime.executor import Executor, executor_for
from ppg_cli.runtime.kernels import Floats, Ints, Longs, Table
from ppg_cli.runtime.store import Store

# What a pixel of a block may take while it is worked on, and a minimum while all are joined.
PIXEL_BYTES, _MINIMUM_BYTES = 80, 200
# Kernels count the minima, their passes and any seeds together, in 32 bits.
_MOST_MINIMA = 2**29


class Survey(NamedTuple):
    """What one block knows. Its passes are in order, and their ends are sinks."""

    minimum_height: Floats
    minimum_rank: Longs
    pass_height: Floats
    pass_rank: Longs  # of the later pixel
    pass_ends: Table[np.int32]
    landings: Landings  # on sinks
    walls: list[Ints]  # the sinks of the pixels in its own `sides`
    seeds: Ints  # their sinks
    entering: int  # how many pixels are not masked


class Names(NamedTuple):
    """A number for each of a block's minima, and for each pixel in the sides of its halo."""

    minima: Ints
    halo: list[Ints]

    def renumbered(self) -> tuple[Ints, Names]:
        """The names that occur, after 0; and these as places among those."""
        named = [own[own > 0] for own in (self.minima, *self.halo)]
        present = np.unique(np.concatenate([np.zeros(1, np.int32), *named]))
        minima, *halo = (
            present.searchsorted(own).astype(np.int32) for own in (self.minima, *self.halo)
        )
        return present, Names(minima, halo)


@dataclass(frozen=True)
class Blocks:
    """How one image is gone through."""

    tiling: Tiling
    executor: Executor
    store: Store | None
    recipe: Recipe

    @classmethod
    @contextmanager
    def opened(
        cls, relief: Relief, image: Pixels, recipe: Recipe, *types: type
    ) -> Iterator[Blocks]:
        """For maps whose results are of these types."""
        with (
            block_store(image, recipe.scratch, relief, Survey, Landings, *types) as store,
            threads.limited(recipe.threads, math.prod(relief.shape)),
            executor_for(recipe) as executor,
        ):
            # Half of the memory is for the blocks in progress, and half for what they leave.
            side = block_side(relief.shape, recipe.block, executor, 2 * PIXEL_BYTES, store)
            tiling = Tiling(relief.shape, (side,) * len(relief.shape), relief.periodic)
            yield cls(tiling, executor, store, recipe)

    def new_labels(self, count: int) -> NDArray | Mosaic:
        """Room for a label image, which lasts as long as the object does."""
        shape, dtype = self.tiling.shape, np.promote_types(np.min_scalar_type(count), np.uint16)
        with Workspace(
            "labels", shape, dtype.itemsize * math.prod(shape), self.recipe
        ) as workspace:
            return workspace.kept_for(workspace.tiled("labels", dtype, self.tiling))

    def map(
        self, function: Callable, images: Sequence[Pixels], label: str, **options: Any
    ) -> Iterator[tuple[Window, Any]]:
        pixels = math.prod(map(min, self.tiling.shape, self.tiling.sides))
        options = {"halo": 1, "cost": PIXEL_BYTES * pixels, "store": self.store} | options
        return map_blocks(function, images, self.tiling, self.executor, label=label, **options)


@dataclass(frozen=True)
class Catchments:
    """The minima of an image are numbered from 1, in order. 0 stands for the masked pixels."""

    relief: Relief
    walls: Walls
    tree: MergeTree
    entering: int
    of_walls: Ints  # the minimum of each address
    of_blocks: dict[Tile, Ints]  # the minima in each block, in row-major order
    of_seeds: Ints

    def names(self, table: Ints, window: Window) -> Names:
        """What a block needs to give each pixel the entry in `table` of its minimum."""
        halo = [table[self.of_walls[at]] for _, at in self.walls.sides(window, halo=True)]
        return Names(table[self.of_blocks[window.tile]], halo)


def find_catchments(
    relief: Relief,
    image: Pixels,
    blocks: Blocks,
    label: str,
    cut: float = -math.inf,
    seeds: NDArray | None = None,
) -> Catchments:
    """Pixels drain by the steepest way below the cut, and by any way from there on.

    `seeds` are pixels whose minima are wanted.
    """
    walls = Walls.of(blocks.tiling)
    memory.require_memory(4 * walls.size, "joining the blocks", "allow more, or larger blocks")
    of_walls, surveys, count = np.zeros(walls.size, np.int32), {}, 0
    pixels = np.empty((0, len(relief.shape)), np.int64) if seeds is None else seeds
    sown, of_seeds = _by_block(blocks.tiling, pixels), np.zeros(len(pixels), np.int32)
    memory.release_freed()
    room = min(memory.available_bytes() // _MINIMUM_BYTES, _MOST_MINIMA)
    # For now, minima are numbered as their blocks end.
    work = partial(survey, relief, walls, cut)
    for window, own in blocks.map(work, [image], label, extra=lambda w: pixels[sown[w.tile]]):
        for sinks in (own.pass_ends, own.landings.minimum, own.seeds, *own.walls):
            sinks[sinks > 0] += count
        for (_, addresses), sinks in zip(walls.sides(window, halo=False), own.walls, strict=True):
            of_walls[addresses] = sinks
        of_seeds[sown[window.tile]] = own.seeds
        surveys[window.tile], count = own._replace(walls=[]), count + len(own.minimum_rank)
        if count > room:
            raise TooLarge(
                f"it has over {count:,} minima, and there is memory to join {room:,}; "
                "allow more, or calm its noise with --smooth"
            )
    resolve(of_walls)
    tree, number = _joined(list(surveys.values()), of_walls)
    of_seeds = number[_through(of_walls, of_seeds)]
    for start in range(0, len(of_walls), 2**20):  # in place, as it may be large
        of_walls[start : start + 2**20] = number[of_walls[start : start + 2**20]]
    stops = np.cumsum([len(own.minimum_rank) for own in surveys.values()])
    of_blocks = dict(zip(surveys, np.split(number[1:], stops[:-1]), strict=True))
    entering = sum(own.entering for own in surveys.values())
    return Catchments(relief, walls, tree, entering, of_walls, of_blocks, of_seeds)


def _by_block(tiling: Tiling, pixels: NDArray) -> defaultdict[Tile, list[int]]:
    """The rows of the pixels that lie in each block."""
    rows, counts = defaultdict(list), np.array([len(own) for own in tiling.root])
    places = ((pixels + 1) * counts - 1) // tiling.shape
    order = np.lexsort(places.T)
    changes = np.flatnonzero(np.diff(places[order], axis=0).any(axis=1))
    for group in np.split(order, changes + 1) if len(order) else ():
        rows[tuple(range(k, k + 1) for k in places[group[0]].tolist())] = group.tolist()
    return rows


def _joined(surveys: list[Survey], of_walls: Ints) -> tuple[MergeTree, Ints]:
    """The tree, and for each minimum of the surveys its number there."""

    def gathered(field: str) -> NDArray:
        return np.concatenate(list(map(operator.attrgetter(field), surveys)))

    height, rank = gathered("minimum_height"), gathered("minimum_rank")
    order, number = np.lexsort((rank, height)), np.zeros(len(rank) + 1, np.int32)
    number[order + 1] = np.arange(1, len(number))
    ends, pass_height = number[_through(of_walls, gathered("pass_ends"))], gathered("pass_height")
    forest = spanning_forest(pass_height, gathered("pass_rank"), ends, len(number))
    landed = number[_through(of_walls, gathered("landings.minimum"))]
    tree = MergeTree(
        np.append(-math.inf, height[order]),
        np.append(0, rank[order]),
        pass_height[forest],
        ends[forest],
        Landings(gathered("landings.face"), landed, gathered("landings.height")),
    )
    return tree, number


def _through(of_walls: Ints, sinks: Ints) -> Ints:
    """The minima that these sinks stand for, in their place."""
    sinks[sinks < 0] = of_walls[~sinks[sinks < 0]]
    return sinks


def survey(
    relief: Relief, walls: Walls, cut: float, window: Window, values: NDArray, seeds: NDArray
) -> Survey:
    frame = drained(relief, window, values, cut, math.inf)
    minima, sinks = np.flatnonzero(frame.drains == MINIMUM), np.zeros(frame.shape, np.int32)
    sinks.flat[minima] = np.arange(1, len(minima) + 1)
    for side, addresses in walls.sides(window, halo=True):
        sinks[side] = ~addresses

    def sinks_of(pixels: Longs) -> Ints:
        follow(frame, pixels.reshape(-1), sinks.reshape(-1))
        return sinks.take(pixels)

    passes = saddle_passes(frame, relief.has_corners)
    later, ends = passes[:, 0], sinks_of(passes)
    distinct, local = np.unique(ends, return_inverse=True)
    ranks = frame.ranks_of(relief, later)
    kept = spanning_forest(frame.heights[later], ranks, local, len(distinct))

    landings = [Landings(np.empty(0, np.int8), np.empty(0, np.int32), np.empty(0))]
    for face, side in image_faces(relief, window):
        pixels = _places(frame, side)
        pixels = pixels[frame.heights[pixels] < math.inf]
        landings.append(Landings.lowest(face, sinks_of(pixels), frame.heights[pixels]))
    return Survey(
        frame.heights[minima],
        frame.ranks_of(relief, minima),
        frame.heights[later[kept]],
        ranks[kept],
        ends[kept],
        Landings(*map(np.concatenate, zip(*landings, strict=True))),
        [sinks_of(_places(frame, side)) for side, _ in walls.sides(window, halo=False)],
        sinks_of(np.ravel_multi_index(tuple((seeds - frame.corner).T), frame.shape.tolist())),
        int(np.count_nonzero(frame.drains <= MINIMUM)),
    )


def painted(frame: Frame, walls: Walls, window: Window, names: Names, cut: float) -> NDArray:
    """The frame with each pixel below the cut named as its minimum is, and 0 elsewhere.

    Just the minima below the cut have names other than 0.
    """
    sinks, heights = np.zeros(frame.shape, np.int32), frame.heights.reshape(frame.shape)
    sinks.flat[np.flatnonzero(frame.drains == MINIMUM)] = names.minima[names.minima > 0]
    for (side, _), own in zip(walls.sides(window, halo=True), names.halo, strict=True):
        sinks[side] = own * (heights[side] < cut)
    follow_all(frame, sinks.reshape(-1))
    return sinks


def image_faces(relief: Relief, window: Window) -> Iterator[tuple[int, tuple[slice, ...]]]:
    """The faces of the image that a block touches, and its layer of the frame at each.

    Face 2a is where axis a begins, and 2a + 1 where it ends. A periodic axis has none.
    """
    box = [range(own.start, own.stop) for own in window.box]
    for axis, n in enumerate(relief.shape):
        for end, x in enumerate((0, n - 1)):
            if x in box[axis] and axis not in relief.periodic:
                layer = [*box[:axis], range(x, x + 1), *box[axis + 1 :]]
                yield 2 * axis + end, in_frame(window, layer)


def _places(frame: Frame, box: tuple[slice, ...]) -> Longs:
    return flat([np.arange(own.start, own.stop) for own in box], frame.shape.tolist())
