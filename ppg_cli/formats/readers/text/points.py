"""A table of the points of a regular grid, in any order, under names such as x,y,z,value."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from itertools import product

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import one_line
from ppg_cli.formats.readers.axes import geometry_by_axis
from ppg_cli.formats.readers.header import Header
from ppg_cli.formats.readers.named import chosen_key
from ppg_cli.formats.readers.text.numbers import is_word
from ppg_cli.formats.readers.text.table import Table
from ppg_cli.images.pixels import dimensions

# The names of coordinates, slowest axis first. The third may be absent.
_COORDINATES = (
    (("z", "y", "x"), "z"),
    (("i", "j", "k"), "k"),
    (("slice", "row", "col"), "slice"),
    (("points2", "points1", "points0"), "points2"),  # ParaView's
)
_TRIMMINGS = re.compile(r"[(\[].*|[_ ]([nuµcm]?m|px|pos|position|coord|index)$|(?<=col)umn|[\W_]")
POINT_CLOUD = "it is a point cloud, whose points make no grid, and ppg reads only images and meshes"
_IF_TABLE = "if it is a plain table, remove its header"


def read_points(table: Table, key: str | None, keep_nan: bool) -> Header | None:
    """The grid, or None if the columns are not named as coordinates and values."""
    for titles, (system, third) in product(table.namings, _COORDINATES):
        names = [_TRIMMINGS.sub("", title.lower()) for title in titles]
        axes = [names.index(name) for name in system if names.count(name) == 1]
        if len(names) < 3 or len(axes) < (3 if third in names else 2):
            continue
        if len(axes) < len(names):
            return _grid(table, titles, axes, key, keep_nan)
        # With no further column, the third is a height, or else these are no grid at all.
        with suppress(PpgError):
            heights = _grid(table, titles, [k for k in axes if names[k] != third], key, keep_nan)
            if min(heights.shape) > 1:
                return heights
        raise PpgError(f"{POINT_CLOUD}; {_IF_TABLE}")
    return None


def _grid(
    table: Table, titles: list[str], axes: list[int], key: str | None, keep_nan: bool
) -> Header:
    others = {name: k for k, name in enumerate(titles) if k not in axes}
    first = table.body[0].cells
    others = {name: k for name, k in others.items() if not is_word(first[k])} or others
    name = chosen_key(others, key if len(others) > 1 else None)
    columns = {k: table.column(k) for k in axes}
    indices, steps = zip(*(_positions(columns[k], titles[k]) for k in axes), strict=True)
    shape = tuple(int(index.max()) + 1 for index in indices)
    values = table.column(others[name], keep_nan)
    if math.prod(shape) != len(values):
        raise PpgError(
            f"its {len(values):,} points do not make their grid of {dimensions(shape)}, which has "
            f"{math.prod(shape):,}; list each once, with inf for one that is absent; {_IF_TABLE}"
        )
    places = np.asarray(np.ravel_multi_index(indices, shape))
    order = np.argsort(places, kind="stable")
    if len(twice := np.flatnonzero(np.diff(places[order]) == 0)):
        a, b = (table.body[k].line for k in order[twice[0] : twice[0] + 2])
        raise PpgError(f"rows {a} and {b} give the same point; list each once; {_IF_TABLE}")
    listed = one_line(", ".join(titles[k] for k in axes))
    notice = f"read as the points of a {dimensions(shape)} grid, whose axes are {listed}"
    header = Header.of("text", values[order].reshape(shape), [*table.notices, notice])
    header.geometry = geometry_by_axis(header.axes, [columns[k].min() for k in axes], steps)
    header.used_options = ("key",) * (len(others) > 1)
    return header


def _positions(coordinates: np.ndarray, name: str) -> tuple[np.ndarray, float]:
    """Each point's place along an axis, and the step between places."""
    offsets = coordinates.astype(np.float64) - coordinates.min()
    if not math.isfinite(span := offsets.max()):
        raise PpgError(f"its column {one_line(name, 30)} is not finite; {_IF_TABLE}")
    if span == 0:
        return np.zeros(len(offsets), int), math.nan
    # Coordinates are rounded as they are written.
    step = span / np.count_nonzero(np.diff(np.unique(offsets / span)) > 1e-7)
    places = np.rint(offsets / step)
    if np.abs(offsets / step - places).max() > 0.1:
        raise PpgError(
            f"its points are not evenly spaced along {one_line(name, 30)}, so they make no "
            f"regular grid; resample them; {_IF_TABLE}"
        )
    return places.astype(int), float(f"{step:.12g}")
