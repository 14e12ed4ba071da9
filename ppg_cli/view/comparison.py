"""The figure of a comparison: a heat map of the discrepancies in each dimension."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.runtime.memory import require_memory
from ppg_cli.view.canvas import (
    FAINT,
    INK,
    MUTED,
    colour_bar,
    fitting,
    heading,
    legible,
    panel,
    styled,
)
from ppg_cli.view.ruler import Ruler

Row = Mapping[str, Any]

MAX_NAMED = 30  # labels on an axis
MAX_SLANTED = 14  # more labels than this stand upright
MAX_WRITTEN = 8  # rows of a map that has its values written in
_SIDE, _ACROSS = 2.8, 0.85  # inches
_NAMES = {"fused": "discrepancy", "heirs": "heirs' distance"}


class HeatMap(NamedTuple):
    dim: int
    matrix: NDArray[np.float64]
    label: str
    remark: str


def heat_maps(
    rows: Sequence[Row], dims: Iterable[int], measure: str
) -> tuple[list[str], list[str], list[HeatMap]]:
    """The names down and across, and the maps of these dimensions or of all."""
    held = sorted({row["dim"] for row in rows})
    if not held:
        raise PpgError("the comparison has no results; run ppg compare again")
    if missing := set(dims) - set(held):
        raise PpgError(f"dimension {min(missing)} was not compared; run ppg compare with it")
    down, across = _sides(rows)
    require_memory(50 * len(down) * len(across), f"a heat map of {len(down):,} graphs")
    maps = []
    for q in fitting(sorted(set(dims)) or held):
        part = [row for row in rows if row["dim"] == q]
        label = "matched " * ("kept" in part[0]) + "unbalanced " * ("paired" in part[0])
        label += _NAMES[measure]
        remark = f"α = {part[0]['alpha']:g}, scale {part[0]['scale']:.4g}"
        maps.append(HeatMap(q, _matrix(part, down, across), label, remark))
    return down, across, maps


@styled()
def comparison_figure(
    rows: Sequence[Row], dims: Iterable[int] = (), measure: str = "fused", unit: str | None = None
) -> Figure:
    """The heat maps of these dimensions, or of all, from the rows that `ppg compare` writes."""
    down, across, maps = heat_maps(rows, dims, measure)
    short = short_names([*down, *across])
    width = _SIDE if down == across else 0.55 * _SIDE
    figure = Figure((len(maps) * (_SIDE + _ACROSS), _SIDE))
    for k, (q, matrix, quantity, remark) in enumerate(maps):
        axes = panel(figure, k * (width + _ACROSS), 0, width, _SIDE)
        _draw_map(axes, matrix, quantity)
        heading(axes, q, f"{remark} {legible(str(unit))}" if unit else remark)
        _name_ticks(axes.xaxis, [short[name] for name in across])
        _name_ticks(axes.yaxis, [short[name] for name in down])
        axes.tick_params(length=0, labelleft=k == 0)
        for label in axes.get_xticklabels():
            label.set(ha="right", rotation_mode="anchor", rotation=45)
            if len(axes.get_xticks()) > MAX_SLANTED or len(axes.get_xticks(minor=True)):
                label.set(rotation=90, va="center")
        if k == 0 and (step := _step(len(down))) > 1 and not len(axes.get_yticks(minor=True)):
            axes.set_ylabel(f"{len(down):,} inputs, of which one in {step} is named", c=MUTED)
    return figure


def short_names(names: Sequence[str]) -> dict[str, str]:
    """The names without the folder and the suffixes that all of them share."""
    start = _shared([re.findall(r"[^/\\]*[/\\]", name) for name in names])
    cut = _shared([PurePath(name).suffixes[::-1] for name in names])
    return {name: name[start : len(name) - cut] for name in names}


def _shared(lists: list[list[str]]) -> int:
    """The total length of the parts with which all these lists begin."""
    same = itertools.takewhile(lambda parts: len(set(parts)) == 1, zip(*lists, strict=False))
    return sum(len(parts[0]) for parts in same)


def _sides(rows: Sequence[Row]) -> tuple[list[str], list[str]]:
    """The names down the map and across it: all of them both ways, unless one is the reference."""
    first, second = (list(dict.fromkeys(row[side] for row in rows)) for side in "ab")
    if len(second) == 1 < len(first):
        return first, second
    names = list(dict.fromkeys(first + second))
    return names, names


def _matrix(rows: Sequence[Row], down: list[str], across: list[str]) -> NDArray[np.float64]:
    """NaN where a pair has no discrepancy."""
    index = {name: k for k, name in enumerate(down)}
    a = [index[row["a"]] for row in rows]
    values = np.array([row["discrepancy"] for row in rows], np.float64)
    matrix = np.full((len(down), len(across)), np.nan)
    if down == across:
        b = [index[row["b"]] for row in rows]
        np.fill_diagonal(matrix, 0)
        matrix[a, b] = matrix[b, a] = values
    else:
        matrix[a, 0] = values
    return matrix


def _draw_map(axes: Axes, matrix: NDArray[np.float64], label: str) -> None:
    most = np.nanmax(matrix, initial=0) or 1.0
    ruler = Ruler.of(np.array([0, most]))
    colours = matplotlib.colormaps["viridis"].with_extremes(bad=FAINT)
    shown = axes.imshow(ruler(matrix), colours, aspect="auto", vmin=0, vmax=ruler.high)
    axes.spines[:].set_visible(False)
    colour_bar(axes, shown, ruler.label(label))
    if len(matrix) <= MAX_WRITTEN:
        for (row, column), value in np.ndenumerate(matrix):
            text = "–" if np.isnan(value) else f"{value:.2g}"
            colour = "white" if value < 0.6 * most else INK
            axes.text(column, row, text, color=colour, size=6.5, ha="center", va="center")


def _step(count: int) -> int:
    return -(-count // MAX_NAMED)


def _name_ticks(axis: Axis, names: list[str]) -> None:
    """Name every graph; if they are too many, their folders; and if those crowd, every so many."""
    folders = [str(PurePath(name).parent) for name in names]
    runs = [(folder, len(list(run))) for folder, run in itertools.groupby(folders)]
    labels, sizes = zip(*runs, strict=True)
    ends = np.cumsum(sizes) - 0.5
    middles = ends - np.divide(sizes, 2)
    if len(runs) > 1 and len(names) > MAX_NAMED and min(np.diff(middles)) >= len(names) / MAX_NAMED:
        size = 7 if min(np.diff(middles)) >= len(names) / 20 else 5.5
        axis.set_ticks(middles, list(map(legible, labels)), size=size)
        axis.set_ticks(ends[:-1], minor=True)
        axis.set_tick_params("minor", length=0)
        axis.grid(which="minor", color="white", lw=0.8)
    else:
        step, size = _step(len(names)), 7 if len(names) <= 20 else 5.5
        axis.set_ticks(range(0, len(names), step), list(map(legible, names[::step])), size=size)
