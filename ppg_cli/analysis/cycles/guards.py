"""What must hold before cycles are looked for, and the crop to advise if an image is too large."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ppg_cli.complexes.cubical import CubicalFiltration, has_pixels
from ppg_cli.complexes.field import Field
from ppg_cli.errors import PpgError, TooLarge
from ppg_cli.images.geometry import is_distance
from ppg_cli.images.pixels import Box, Pixels
from ppg_cli.options.recipe import Recipe
from ppg_cli.reduction.reduce import reduced
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import memory, report
from ppg_cli.runtime.kernels import Longs

# Pixels are counted in 32 bits, with a frame round them.
MAX_PIXELS = 2**31 - 1
# In pixels: what a crop should have round its node, and the largest that is worth the time to try.
_MARGIN, _MOST_TRIED = 64, 2**24


class Node(NamedTuple):
    """`cells` are the numbers of its birth cell and, if it dies, of its death cell."""

    id: int
    cells: Longs
    field: Field


def checked(reduction: Reduction, nodes: Iterable[int]) -> Longs:
    """These ids, each once and ascending."""
    ids = sorted(set(map(int, nodes)))
    reduction.check_nodes(ids[:1] + ids[-1:])
    return np.array(ids, np.int64)


def image_of(reduction: Reduction, wanted: str) -> CubicalFiltration:
    if not has_pixels(reduction.filtration):
        raise PpgError(f"a cell complex has no pixels, and so no {wanted}; use --kind birth")
    return reduction.filtration


def require_stored(agrees: bool) -> None:
    """A stored compact reduction is taken on trust, until its cells prove to be wrong."""
    if not agrees:
        raise PpgError("its birth and death cells are not those of its filtration; reduce again")


def require_room(
    reduction: Reduction, nodes: Longs, bytes_per_pixel: float, what: str, otherwise: str = ""
) -> None:
    """Refuse an image that is too large for this work, with a crop for the first of the nodes."""
    if has_pixels(image := reduction.filtration) and len(nodes):
        ends = np.array([column[nodes[0]] for column in reduction.intervals[1:]])
        node = Node(int(nodes[0]), ends[ends >= 0], reduction.field)
        require_room_in(image, node, bytes_per_pixel, what, otherwise)


def require_room_in(
    image: CubicalFiltration, node: Node, bytes_per_pixel: float, what: str, otherwise: str = ""
) -> None:
    try:
        if math.prod(n + 3 for n in image.shape) > MAX_PIXELS:
            raise TooLarge(f"{what} serves up to {MAX_PIXELS:,} pixels; ")
        memory.require_memory(bytes_per_pixel * math.prod(image.shape), what, cure="")
    except TooLarge as refusal:
        cure = _crop_cure(image, node, min(memory.available_bytes() / bytes_per_pixel, _MOST_TRIED))
        raise TooLarge(refusal.message + otherwise + cure) from None


def _crop_cure(image: CubicalFiltration, node: Node, most_pixels: float) -> str:
    """A crop is advised only once it has been seen to have the node.

    To hold its birth and death is not enough: a ring that is cut closes later, or never.
    """
    # A blur would reach over the crop's edge, and what it made of the pixels cannot be undone.
    for box in () if "smooth" in image.preparation else _boxes(image, node, most_pixels):
        if (crop := _in_file(image, box)) and _has_node(image, box, node):
            unwrapped = " and without --periodic" * bool(image.periodic)
            return (
                f"give the image with --crop {crop}{unwrapped}, in which node {node.id} has the "
                "same birth and death, but another id"
            )
    return (
        f"allow more memory, or use --bin, as no crop that fits is known to keep node {node.id} as "
        "it is"
    )


def _boxes(image: CubicalFiltration, node: Node, most_pixels: float) -> list[Box]:
    """Ever larger ones round the node's cells. A narrow margin is tried only if no other fits."""
    pixels, boxes = image.cell_names(node.cells) // 2, list[Box]()
    for margin in 2 ** np.arange(2, max(image.shape).bit_length() + 3):
        starts = np.maximum(pixels.min(axis=0) - margin, 0).tolist()
        stops = np.minimum(pixels.max(axis=0) + 1 + margin, image.shape).tolist()
        if math.prod(b - a for a, b in zip(starts, stops, strict=True)) > most_pixels:
            break
        if margin <= _MARGIN:
            boxes.clear()
        if (box := tuple(map(slice, starts, stops))) not in boxes:
            boxes.append(box)
    return boxes


def _has_node(image: CubicalFiltration, box: Box, node: Node) -> bool:
    """Whether this part, as an image of its own, has a node with the same cells and values."""
    from ppg_cli.images.distance import distance_pixels

    names, values = image.cell_names(node.cells), image.cell_values(node.cells)
    names = names - [2 * side.start for side in box]
    try:
        with report.collecting_notices():
            pixels: Pixels = image.pixels[box]
            if is_distance(image.preparation):
                spacing = image.spaced().lengths if "spacing" in image.preparation else None
                pixels = distance_pixels(pixels, 0, spacing)
            part = CubicalFiltration(pixels, image.construction, image.superlevel)
            recipe = Recipe(field=node.field, max_dim=int((names[0] & 1).sum()))
            _, *ends = reduced(part, recipe).intervals
    except PpgError:  # as for a part that is all solid
        return False
    if (names >= part.grid_shape).any():  # on a periodic seam
        return False
    cells = np.ravel_multi_index(tuple(names.T), part.grid_shape)
    is_it = (ends[0] == cells[0]) & (ends[1] == [*cells, -1][1])
    return bool(is_it.any()) and np.array_equal(part.cell_values(cells), values)


def _in_file(image: CubicalFiltration, box: Box) -> str | None:
    """A box of the prepared image, as it was before that was cropped and binned; or unknown."""
    earlier = image.preparation.get("crop", ",".join(":" * len(box))).split(",")
    factors, parts = np.broadcast_to(image.preparation.get("bin", 1), len(box)).tolist(), []
    for axis, (side, part, factor) in enumerate(zip(box, earlier, factors, strict=True)):
        if side == slice(0, image.shape[axis]):
            parts.append(part)
            continue
        first, _, step = (int(end or 0) for end in [*part.split(":"), ""][:3])
        scale = factor * (step or 1)
        if first < 0:  # from the end of the scan, whose length only the geometry remembers
            first = round(image.geometry.offset[axis] * scale - (scale - (step or 1)) / 2)
            if first <= 0:
                return None
        ends = f"{first + side.start * scale}:{first + side.stop * scale}"
        parts.append(f"{ends}:{step}" if step else ends)
    return ",".join(parts)
