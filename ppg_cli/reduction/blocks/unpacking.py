"""Copying an image to a scratch file, if its own file is slow to give boxes.

A compressed slice is decoded whole for every box that meets it, which may be hundreds of times.
Whether a file is like that depends on its format, codec and chunks, so it is found by trying.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from time import process_time

import numpy as np

from ppg_cli.complexes.pixels import Box, Pixels
from ppg_cli.complexes.reading import pieces
from ppg_cli.reduction.blocks.tiling import Tiling, leaf_count
from ppg_cli.runtime import threads
from ppg_cli.runtime.report import notice, stage
from ppg_cli.runtime.scratch import DiskFull, ScratchArray, spill_folder

# Seconds for a pixel, which is a good part of the time that it takes to reduce one.
SLOW = 50e-9
# Pixels in a box, below which the cost of a call says nothing of the file.
LEAST = 2**15


@contextmanager
def quick_to_read(image: Pixels, tiling: Tiling, scratch: str | None) -> Iterator[Pixels]:
    """The image, or a plain copy of it. Without room on the disk, the slow way must do."""
    with ExitStack() as files:
        if not isinstance(image, np.ndarray) and _is_slow(image, tiling):
            path = files.enter_context(spill_folder(scratch, "pixels")) / "pixels"
            try:
                image = _copied(image, ScratchArray.create(path, image.shape, image.dtype))
            except DiskFull:
                files.close()
                notice("there is no room under --scratch to unpack the image, so reading is slow")
        yield image


def _is_slow(image: Pixels, tiling: Tiling) -> bool:
    """Whether a box is slow, and much slower than a piece that lies together in the file."""
    box = tuple(slice(max(n - tiling.side, 0), n) for n in image.shape)
    if leaf_count(tiling.root) == 1 or _size(box) < LEAST:
        return False
    cost = _seconds_per_pixel(image, box)
    return cost > SLOW and cost > 2 * _seconds_per_pixel(image, next(pieces(image.shape)))


def _seconds_per_pixel(image: Pixels, box: Box) -> float:
    start = process_time()
    image[box]
    return (process_time() - start) / _size(box)


def _size(box: Box) -> int:
    return math.prod(part.stop - part.start for part in box)


def _copied(image: Pixels, copy: ScratchArray) -> ScratchArray:
    def write(box: Box) -> None:
        copy[box] = image[box]
        advance()

    boxes = list(pieces(image.shape))
    # A reader decodes on one thread at a time, so one more is enough to write.
    count = min(threads.allowed(), 2)
    with stage("Unpacking", len(boxes)) as advance, threads.limited(count, math.prod(image.shape)):
        threads.each(write, boxes)
    return copy
