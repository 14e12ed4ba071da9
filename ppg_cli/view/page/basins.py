"""Basins as a page holds them: tables of their measures and throats, and an image of their rows.

Row k of the table is k + 1 in that image, and a basin that has no row is one more than the last.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppg_cli.basins.segments import Segments
from ppg_cli.images.geometry import unit_of_values
from ppg_cli.view.page.picture import packed, sampled, thinned_shape
from ppg_cli.view.page.shapes import Allowance, mask_shape

MAX_BASINS = 20_000
_EXACT = ("birth", "death", "size", "value")  # the other measures are shown to four digits


class HeldBasins(NamedTuple):
    """`rows` ascend, and are positions in the `segments`."""

    segments: Segments
    rows: NDArray[np.intp]

    @classmethod
    def of(cls, segments: Segments, wanted: ArrayLike = ()) -> Self:
        """The `wanted` ones, and then the largest."""
        is_wanted = np.isin(np.arange(len(segments)), wanted)
        return cls(segments, np.sort(np.lexsort((-segments.size, ~is_wanted))[:MAX_BASINS]))

    @property
    def _numbers(self) -> NDArray[np.uint16]:
        """What each label is in the page's image."""
        numbers = np.full(len(self.segments) + 1, len(self.rows) + 1, np.uint16)
        numbers[np.append(0, self.rows + 1)] = np.arange(len(self.rows) + 1)
        return numbers

    def image(self, steps: Sequence[int]) -> NDArray[np.uint16]:
        if self.segments.label_pixels is None:
            return self._balls(steps)
        return self._numbers[sampled(self.segments.label_pixels, steps)]

    def _balls(self, steps: Sequence[int]) -> NDArray[np.uint16]:
        """For want of pixels, each as the ball of its volume, as far as that lies in its box."""
        found, numbers = self.segments, self._numbers
        image = np.zeros(thinned_shape(found.shape, steps), np.uint16)
        for k in self.rows[np.argsort(-found.size[self.rows], kind="stable")]:
            box = self._box(k)
            place = tuple(
                slice(-(-side.start // step), -(-side.stop // step))
                for side, step in zip(box, steps, strict=True)
            )
            squares = np.zeros(())
            for axis, index in enumerate(np.ix_(*(range(s.start, s.stop) for s in place))):
                apart = np.abs(index * steps[axis] - found.centroid[k, axis])
                if axis in found.periodic:
                    apart = np.minimum(apart, found.shape[axis] - apart)
                squares = squares + (apart * found.geometry.lengths[axis]) ** 2
            image[place][squares <= (found.equivalent_diameter[k] / 2) ** 2] = numbers[k + 1]
        return image

    def _box(self, k: int) -> tuple[slice, ...]:
        """One that passes a periodic seam spans that axis."""
        sides = zip(self.segments.box[k].tolist(), self.segments.shape, strict=True)
        return tuple(slice(0, n) if stop > n else slice(start, stop) for (start, stop), n in sides)

    def data(self, steps: Sequence[int], exact: Iterable[int], room: Allowance) -> dict[str, Any]:
        """If the image is thinned by `steps`, the `exact` basins get masks while there is room."""
        found, rows = self.segments, self.rows
        basins = {name: column[rows] for name, column in found.arrays("basins").items()}
        basins["label"] = rows + 1
        ends = self._numbers[found.throat_ends].astype(np.int32) - 1
        is_held = (ends < len(rows)).all(axis=1)
        throats = {k.removeprefix("throat_"): own for k, own in found.arrays("throats").items()}
        throats = {name: own[is_held] for name, own in (throats | {"ends": ends}).items()}
        data: dict[str, Any] = {
            "total": len(found),
            "totalThroats": len(found.throat_ends),
            "isDistance": found.is_distance,
            "hasCut": "cut" in found.selection,
            "periodic": found.periodic,
            "unit": unit_of_values(found.preparation, found.geometry),
            "basins": _table(basins),
            "throats": _table(throats),
        }
        room.spend(data)
        masks = {}
        if max(steps) > 1 and (labels := found.label_pixels) is not None:
            for k in exact:
                box = self._box(k)
                shape = mask_shape(labels[box] == k + 1, np.array([side.start for side in box]))
                if not room.spend(shape):
                    break
                masks[str(k + 1)] = shape["mask"]
        return data | {"masks": masks}

    def notes(self) -> list[str]:
        if len(self.rows) == len(self.segments):
            return []
        return [
            f"The page holds {len(self.rows):,} of the {len(self.segments):,} basins. "
            "The smaller ones are grey, and they and their throats cannot be chosen."
        ]


def _table(columns: dict[str, NDArray]) -> dict[str, Any]:
    """Each column as the name of its typed array, how many numbers a row has, and their bytes."""
    table = {}
    for name, column in columns.items():
        kind = "Float64" if name in _EXACT else "Float32" if column.dtype.kind == "f" else "Int32"
        if kind == "Float32" and not _fits_single(column):
            kind = "Float64"
        width = int(np.prod(column.shape[1:])) if column.ndim > 1 else None
        table[name] = {"type": kind, "width": width, "bytes": packed(column.astype(kind.lower()))}
    return table


def _fits_single(column: NDArray) -> bool:
    sizes = np.abs(column[np.isfinite(column) & (column != 0)])
    return bool(((sizes > 1e-30) & (sizes < 1e30)).all())
