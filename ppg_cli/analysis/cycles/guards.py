"""What must hold before cycles or regions are looked for."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration, has_pixels
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.errors import PpgError, TooLarge
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime.kernels import Longs
from ppg_cli.runtime.memory import require_memory

# Pixels are counted in 32 bits, with a frame round them.
MAX_PIXELS = 2**31 - 1
_MARGIN = 64  # pixels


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
    """Refuse an image that is too large for this work, and name the crop round the first node."""
    shape = reduction.filtration.shape
    if shape is None or not len(nodes):
        return
    cells = np.array([column[nodes[0]] for column in reduction.intervals[1:]])
    pixels = reduction.filtration.cell_names(cells[cells >= 0]) // 2
    cure = otherwise + crop_cure(reduction.filtration, nodes[0], pixels)
    if math.prod(n + 3 for n in shape) > MAX_PIXELS:
        raise TooLarge(f"{what} serves up to {MAX_PIXELS:,} pixels; {cure}")
    require_memory(bytes_per_pixel * math.prod(shape), what, cure)


def crop_cure(filtration: Filtration, node: int, pixels: NDArray) -> str:
    """The advice to crop the file round these pixels, at which a node is born and dies."""
    starts = np.maximum(pixels.min(axis=0) - _MARGIN, 0)
    stops = np.minimum(pixels.max(axis=0) + 1 + _MARGIN, np.array(filtration.shape))
    ends = zip(starts.tolist(), stops.tolist(), strict=True)
    crop = ",".join(_in_file(filtration.preparation, axis, *end) for axis, end in enumerate(ends))
    unwrapped = " and without --periodic" * ("periodic" in filtration.preparation)
    return (
        f"give the image with --crop {crop}{unwrapped}, which holds the birth and death of node "
        f"{node} (it has another id there)"
    )


def _in_file(preparation: Mapping[str, Any], axis: int, start: int, stop: int) -> str:
    """A slice of the prepared image, as it was before that was cropped and binned."""
    earlier = [*preparation.get("crop", "").split(",")[axis : axis + 1], ""][0]
    first, _, step = (int(end or 0) for end in [*earlier.split(":"), "", ""][:3])
    factors = preparation.get("bin", [1])
    scale = factors[axis % len(factors)] * (step or 1)
    start, stop = first + start * scale, first + stop * scale
    return f"{start}:{'' if first < 0 <= stop else stop}" + (f":{step}" if step else "")
