"""Raw bytes, whose shape and type the user gives, at times with the axes in the wrong order."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.header import Header, Index
from ppg_cli.formats.readers.reader import Opened
from ppg_cli.formats.readers.values import read_box, stored_values
from ppg_cli.options.recipe import Recipe

_RUNS, _RUN_LENGTH = 16, 1 << 15
_SHORTEST_ROW, _FEWEST_VALUES, _FEWEST_STEPS = 8, 4096, 100
# Pixels at another lag must differ this much less, before the shape is doubted.
_CLEARLY_LESS = 0.7


def open_raw(file: Opened, recipe: Recipe) -> Header:
    if recipe.shape is None or recipe.dtype is None:
        missing = "--shape" if recipe.shape is None else "--dtype"
        raise PpgError(f"raw values need both --shape and --dtype; give {missing} too")
    shape, dtype, size = recipe.shape, raw_dtype(recipe.dtype), math.prod(recipe.shape)
    header = stored_values("raw", file, shape, dtype)
    header.used_options = ("shape", "dtype")

    def decode(index: Index) -> np.ndarray:
        values = header.decode(index)
        if values.size == size:
            header.notices += row_doubts(shape, values.reshape(-1).__getitem__)
        return values

    if file.gzipped:
        return replace(header, decode=decode)
    if file.source.size == size * dtype.itemsize:
        header.notices += row_doubts(
            shape, lambda run: read_box(file.stream, 0, (size,), dtype, (run,))
        )
    return header


def raw_dtype(name: str) -> np.dtype:
    """A NumPy type's name, little-endian on every machine unless it begins with ">"."""
    dtype = np.dtype(name.removeprefix("<").removeprefix(">"))
    return dtype.newbyteorder(">" if name.startswith(">") else "<")


def row_doubts(shape: tuple[int, ...], read: Callable[[slice], np.ndarray]) -> list[str]:
    """A notice if the values' rows have the length of another axis than the last.

    A pixel is most like the one a row further on. So at the true length of a row the mean
    difference dips: it is less than at the length that was given, and than at lags on either side.
    """
    size, row = math.prod(shape), shape[-1]
    others = [n for n in shape[:-1] if n != row and _SHORTEST_ROW <= n <= _RUN_LENGTH // 4]
    if not others or size < _FEWEST_VALUES or not _SHORTEST_ROW <= row <= _RUN_LENGTH // 4:
        return []
    length = min(_RUN_LENGTH, size)
    starts = np.linspace(0, size - length, min(_RUNS, -(-size // length)), dtype=int)
    with np.errstate(all="ignore"):
        runs = np.array([read(slice(start, start + length)) for start in starts], np.float32)

        def difference(lag: int) -> float:
            gaps = np.abs(runs[:, lag:] - runs[:, :-lag])
            return float(gaps.mean(where=np.isfinite(gaps))) if np.isfinite(gaps).any() else 0

        best = min(others, key=difference)
        rivals = (row, best - best // 4, best + best // 4)
        is_clear = difference(best) < _CLEARLY_LESS * min(map(difference, rivals))
        # Exactly equal values are a pattern that repeats, and a few steps may fall anywhere.
        if not is_clear or np.count_nonzero(runs[:, best:] != runs[:, :-best]) < _FEWEST_STEPS:
            return []
    swapped = list(shape)
    swapped[shape.index(best)], swapped[-1] = row, best
    return [
        f"its rows do not line up at {row} values, and do at {best}; --shape lists the slowest "
        f"axis first (z,y,x), so try --shape {','.join(map(str, swapped))}"
    ]
