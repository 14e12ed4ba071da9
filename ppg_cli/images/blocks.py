"""The one way to work on an image of any size: a function of each block and its halo.

    with executor_for(recipe) as executor:
        for window, values in map_blocks(blur, [image], tiling, executor, label="Blurring", halo=4):
            blurred[window.box] = values

No block is read before its turn, and no result is held after it.
"""

from __future__ import annotations

import bisect
import hashlib
import io
import math
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import xxhash
from numpy.typing import NDArray

from ppg_cli.images.pixels import Box, Pixels, fingerprint, wrapped
from ppg_cli.images.tiling import Tile, Tiling, Window, children, descendants, leaf_count, leaves
from ppg_cli.runtime import memory, report, threads
from ppg_cli.runtime.executor import Executor
from ppg_cli.runtime.store import Store, key_of, resumable

# Pixels in a block. Larger ones outgrow the cache, and smaller ones are mostly wall.
BEST, LEAST, MOST = 2**21, 2**15, 2**27
# What a pixel of a slice may take while it is worked on, and as much again for all else.
_SLICE_BYTES = 2 * 32
# A run on so many pixels is long enough to be worth resuming.
LONG_RUN = 2**27
# Images that pickle to more bytes hold their pixels, and not merely the way to them.
_HANDLE_BYTES = 2**20


def map_blocks(
    function: Callable[..., Any],
    images: Sequence[Pixels],
    tiling: Tiling,
    executor: Executor,
    *,
    label: str,
    halo: int = 0,
    cost: int = 0,
    extra: Callable[[Window], Any] | None = None,
    join: Callable[[Window, list], Any] | None = None,
    store: Store | None = None,
    order: Sequence[Tile] | None = None,
) -> Iterator[tuple[Window, Any]]:
    """Each block's window and `function(window, *pixels)`, as they end.

    There are `pixels` for each of the images, and then `extra(window)` if that is given; it is
    called in this process. A block takes `cost` bytes, and they are begun in `order`.

    With `join`, the results climb the tiling's tree up to its `tops`: `join(window, parts)` makes a
    tile's result from its children's, and is yielded too. A `store` keeps the results that are not
    yet joined. A rerun takes them from there if the function and the pixels are as they were.
    """
    tiles = leaves(tiling.root) if order is None else order
    work = _Work(function, join, _Images(images, executor), with_digests=store is not None)
    checkpoints = None if store is None else _Checkpoints(store, label, tiling, work)
    family = _Families(tiling.tops if join else [])
    joins = deque[_Job]()
    position = {tile: k for k, tile in enumerate(tiles)}

    def job(tile: Tile) -> _Job:
        window = tiling.window(tile, halo)
        return _Job(window, (extra(window),) if extra else ())

    def results() -> Iterator[tuple[Tile, Any]]:
        done = set()
        if checkpoints:
            jobs = map(job, stored := checkpoints.stored_leaves())
            with report.stage("Looking for finished blocks"):
                for found in replace(work, function=None).run(jobs, len(stored), executor, cost):
                    checkpoints.digests[found.tile] = found.digest
            for tile, value in checkpoints.finished(tiling.root):
                done.update(leaves(tile))
                yield tile, value
        if done:
            share = f"{len(done):,} of {len(tiles):,}"
            report.notice(f"going on from an earlier run, with {share} blocks done")
        for tile in done:
            advance(position[tile], skipped=True)
        left = [tile for tile in tiles if tile not in done]
        for result in work.run(map(job, left), len(left), executor, cost, joins):
            if checkpoints:
                checkpoints.save(result)
            if leaf_count(result.tile) == 1:
                advance(position[result.tile])
            yield result.tile, result.value

    sizes = (math.prod(map(len, tiling.window(tile, halo).ranges)) for tile in tiles)
    with report.stage(label, len(tiles), sizes) as advance:
        for tile, value in results():
            yield tiling.window(tile, halo), value
            for parent, parts in family.completed_by(tile, value):
                joins.append(_Job(tiling.window(parent), (parts,)))


def map_slices(
    label: str,
    function: Callable[..., Any],
    images: Sequence[Pixels],
    axis: int,
    most: int,
    executor: Executor,
) -> Iterator[tuple[Box, Any]]:
    """A map over blocks of at most so many pixels, that are cut along one axis alone."""
    shape = tuple(images[0].shape)
    area, slots = math.prod(shape) // shape[axis], executor.slots
    is_large = math.prod(shape) * _SLICE_BYTES > memory.NEGLIGIBLE
    if is_large:
        most = int(min(most, executor.memory / (slots * _SLICE_BYTES)))
    # Several blocks each, so that the workers end together.
    thickness = max(min(most // area, -(-shape[axis] // (4 * slots - 3))), 1)
    tiling = Tiling(shape, (*shape[:axis], thickness, *shape[axis + 1 :]))
    cost = is_large * _SLICE_BYTES * thickness * area
    for window, value in map_blocks(function, images, tiling, executor, label=label, cost=cost):
        yield window.box, value


def block_side(
    shape: tuple[int, ...],
    at_most: int | None,
    executor: Executor,
    bytes_per_pixel: float,
    store: Store | None = None,
) -> int:
    """The side of blocks that keep the workers busy within their memory.

    A rerun keeps the side of the blocks in its `store`, though it may find more or less memory.
    """

    def pixels(side: int) -> int:
        return math.prod(min(n, side) for n in shape)

    earlier = store and store.get("side", key_of(at_most))
    if earlier and pixels(earlier) * bytes_per_pixel <= executor.memory:
        return earlier
    target = MOST if at_most else BEST
    while target > LEAST and executor.slots * target * bytes_per_pixel > executor.memory:
        target //= 2
    while not at_most and target > BEST // 8 and executor.slots * target > math.prod(shape):
        target //= 2
    longest = min(at_most or max(shape), max(shape))
    side = bisect.bisect(range(1, longest + 1), target, key=pixels)
    if store:
        store.put("side", key_of(at_most), side)
    return side


def block_store(
    image: Pixels, scratch: str | None, settings: object, *types: type
) -> AbstractContextManager[Store | None]:
    """Where a run with these settings keeps its results of these types; None for a short run."""
    if scratch is None and math.prod(image.shape) < LONG_RUN:
        return nullcontext()
    name = ascii((settings, image.shape, image.dtype.str)).encode() + fingerprint(image)
    return resumable(scratch, hashlib.sha256(name).hexdigest()[:16], *types)


class _Job(NamedTuple):
    """A block or a join, as it goes to a worker. It has `pixels` if the worker cannot read them."""

    window: Window
    arguments: tuple
    pixels: list[NDArray] | None = None


class _Result(NamedTuple):
    tile: Tile
    value: Any
    digest: bytes = b""  # of all that the function was given


class _Images:
    """Workers read their own blocks if they can, and are sent them otherwise."""

    def __init__(self, images: Sequence[Pixels], executor: Executor) -> None:
        vars(self)["opened"] = images
        self._handle = None if executor.shares_memory else _handle(images)
        self._expected = list(map(fingerprint, images)) if self._handle else []
        self.must_be_sent = not (executor.shares_memory or self._handle)

    def __getstate__(self) -> dict[str, Any]:
        return {"_handle": self._handle, "_expected": self._expected}

    @threads.cached
    def opened(self) -> Sequence[Pixels] | None:
        """On a worker: None if it lacks their files, or has others of those names."""
        with suppress(Exception):
            opened = pickle.loads(self._handle or b"")
            return opened if list(map(fingerprint, opened)) == self._expected else None
        return None

    def read(self, window: Window) -> list[NDArray] | None:
        if self.opened is None:
            return None
        return [np.asarray(wrapped(image, window.ranges)) for image in self.opened]


class _Small(io.BytesIO):
    def write(self, data: Any) -> int:
        if self.tell() + memoryview(data).nbytes > _HANDLE_BYTES:
            raise pickle.PicklingError
        return super().write(data)


def _handle(images: Sequence[Pixels]) -> bytes | None:
    """What another process needs to open the images itself, if there is such a thing."""
    if not any(isinstance(image, np.ndarray) for image in images):
        with suppress(TypeError, AttributeError, pickle.PicklingError):
            pickle.dump(images, handle := _Small(), pickle.HIGHEST_PROTOCOL)
            return handle.getvalue()
    return None


@dataclass(frozen=True)
class _Work:
    """What all jobs share. Without a `function`, they give only their digests."""

    function: Callable[..., Any] | None
    join: Callable[..., Any] | None
    images: _Images
    with_digests: bool

    def run(
        self,
        jobs: Iterable[_Job],
        count: int,
        executor: Executor,
        cost: int,
        urgent: deque[_Job] | None = None,
    ) -> Iterator[_Result]:
        urgent, images = deque() if urgent is None else urgent, self.images

        def packed(job: _Job) -> _Job:
            return job._replace(pixels=images.read(job.window)) if images.must_be_sent else job

        for _, ended in executor.stream(self, map(packed, jobs), count, lambda _: cost, urgent):
            if isinstance(ended, _Result):
                yield ended
                continue
            if not images.must_be_sent:
                files = "the image's file or --scratch"
                report.notice(f"not every worker sees {files}, so its blocks are sent to them")
            images.must_be_sent = True
            urgent.append(packed(ended))

    def __call__(self, job: _Job) -> _Result | _Job:
        """On a worker. The job goes back if it needs its pixels sent."""
        window, arguments, pixels = job
        if self.join and leaf_count(window.tile) > 1:
            return _Result(window.tile, self.join(window, *arguments))
        if (pixels := pixels or self.images.read(window)) is None:
            return job
        digest = xxhash.xxh3_128()  # SHA-256 would take a twentieth of a reduction's time
        if self.with_digests:
            digest.update(pickle.dumps((window, [own.dtype.str for own in pixels], arguments)))
            for own in pixels:
                digest.update(np.ascontiguousarray(own).view(np.uint8).data)
        value = self.function and self.function(window, *pixels, *arguments)
        return _Result(window.tile, value, digest.digest())


class _Families:
    """The results that wait for those of their siblings."""

    def __init__(self, tops: list[Tile]) -> None:
        tiles = (tile for top in tops for tile in descendants(top))
        self._parents = {child: tile for tile in tiles for child in children(tile)}
        self._waiting: dict[Tile, Any] = {}

    def completed_by(self, tile: Tile, value: Any) -> Iterator[tuple[Tile, list]]:
        """The parent and its children's results, if this is the last of those."""
        if parent := self._parents.get(tile):
            self._waiting[tile] = value
            if self._waiting.keys() >= set(siblings := children(parent)):
                yield parent, [self._waiting.pop(sibling) for sibling in siblings]


@dataclass(frozen=True)
class _Checkpoints:
    """A tile's entry has the key of the functions, and of what each of its blocks was given."""

    store: Store
    label: str
    tiling: Tiling
    work: _Work
    digests: dict[Tile, bytes] = field(default_factory=dict)

    def save(self, result: _Result) -> None:
        """In place of its children."""
        self.digests[result.tile] = result.digest
        self.store.put(self._name(result.tile), self._key(result.tile), result.value)
        for child in children(result.tile):
            self.store.discard(self._name(child))

    def stored_leaves(self) -> list[Tile]:
        stored = (tile for tile in descendants(self.tiling.root) if self._name(tile) in self.store)
        return list(dict.fromkeys(leaf for tile in stored for leaf in leaves(tile)))

    def finished(self, tile: Tile) -> Iterator[tuple[Tile, Any]]:
        """The largest tiles within whose entries still hold, given the `stored_leaves`' digests."""
        name = self._name(tile)
        if name in self.store and (value := self.store.get(name, self._key(tile))) is not None:
            yield tile, value
        else:
            for child in children(tile):
                yield from self.finished(child)

    def _name(self, tile: Tile) -> str:
        return f"{self.label} {self.tiling} {tile}"

    def _key(self, tile: Tile) -> str:
        return key_of(self._functions, [self.digests[leaf] for leaf in leaves(tile)])

    @threads.cached
    def _functions(self) -> bytes:
        """With the options that are bound into them."""
        return hashlib.sha256(pickle.dumps((self.work.function, self.work.join))).digest()
