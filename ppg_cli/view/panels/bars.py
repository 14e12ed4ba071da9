"""All the bars, in a band for each dimension and colour.

Where they are too many for a row each, ranks are spaced by their logarithm. So the most persistent
stand apart, and the others blend into a shade.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from ppg_cli.view.canvas import FAINT, MUTED, styled
from ppg_cli.view.intervals import draw_bar_edges
from ppg_cli.view.panels.nodes import MAX_LINKED, Nodes, edge_notes, nodes_of
from ppg_cli.view.panels.samples import Samples, kind_name, new_axes

# In inches, which are the y axis's unit too: the most for a band, for a row, and for all.
_BAND, _ROW, _ALL = 1.15, 0.12, 7
_PIXELS, _COLUMNS = 150, 480  # of the shade: rows to an inch, and in a row
_APART = 30  # bars that are drawn one by one, above the shade


@styled()
def bars_figure(samples: Samples) -> Figure:
    ruler, drawn = nodes_of(samples)
    heights = np.array([min(_ROW * max(len(nodes.birth), 2), _BAND) for nodes in drawn])
    heights *= min(_ALL / (heights.sum() or 1), 1)
    gaps = np.minimum(0.15 * heights.max(initial=0), 0.12)
    tops = np.append(0, np.cumsum(heights + gaps)) + gaps / 2
    figure, axes = new_axes(max(tops[-1], 1))
    limits = ruler.limits(samples.scale.falling)
    ticks: dict[float, str] = {}
    for nodes, top, height in zip(drawn, tops, heights, strict=False):
        colour = samples.look(nodes.group, nodes.dim)["color"]
        _draw_band(axes, nodes, colour, top, height, limits)
        ticks |= _rank_ticks(len(nodes.birth), top, height)
    placed = zip(drawn, tops, strict=False)
    for dim, bands in itertools.groupby(placed, lambda band: band[0].dim):
        own = list(bands)
        top, count = own[0][1], sum(len(nodes.birth) for nodes, _ in own)
        axes.axhline(top - gaps / 2, color=FAINT, lw=0.5)
        beside: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "top"}
        axes.text(1.02, top, kind_name(dim), weight="bold", size=9, **beside)
        axes.text(1.02, top + 0.15, f"{count:,}", color=MUTED, size=6.5, **beside)
    ruler.mark(axes.xaxis, samples.scale.name)
    axes.set_yticks(list(ticks), list(ticks.values()), size=6)
    axes.set(xlim=limits, ylim=(max(tops[-1], 1), 0), ylabel="rank by persistence")
    samples.draw_key(axes, {}, gap=0.65)
    is_shaded = any(len(nodes.birth) > MAX_LINKED for nodes in drawn)
    shade = ["Where bars share a row, it is darker the more of them are alive."] * is_shaded
    samples.draw_notes(axes, ruler, shade + edge_notes(drawn))
    return figure


def _depth(rank: ArrayLike, count: int) -> NDArray[np.float64]:
    """Where the row of a rank, from 0, begins, as a share of its band."""
    if count <= MAX_LINKED:
        return np.divide(rank, max(count, 1))
    return np.log1p(rank) / math.log1p(count)


def _draw_band(
    axes: Axes, nodes: Nodes, colour: str, top: float, height: float, limits: tuple[float, float]
) -> None:
    count = len(nodes.birth)
    apart = count if count <= MAX_LINKED else _APART
    borders = top + height * _depth(np.arange(apart + 1), count)
    rows, widths = (borders[:-1] + borders[1:]) / 2, (0.65 * 72 * np.diff(borders)).clip(max=4)
    axes.hlines(rows, nodes.birth[:apart], nodes.death[:apart], colour, lw=widths)
    endless = np.flatnonzero(nodes.essential[:apart])
    sizes = (2.1 * widths[endless]) ** 2
    axes.scatter(nodes.death[endless], rows[endless], sizes, colour, marker=">", lw=0)
    if apart < count:
        rest = top + height - borders[-1]
        shares = _alive(nodes, apart, max(round(rest * _PIXELS), 1), limits)
        shade = np.tile(to_rgba(colour), (*shares.shape, 1))
        shade[..., 3] = np.where(shares > 0, 0.08 + 0.92 * np.sqrt(shares), 0)
        extent = (*limits, top + height, borders[-1])
        axes.imshow(shade, extent=extent, aspect="auto", interpolation="none")
    if nodes.linked:
        draw_bar_edges(axes, nodes.linked._replace(names=[]), rows, widths.min() / 2)


def _alive(nodes: Nodes, first: int, rows: int, limits: tuple[float, float]) -> NDArray:
    """For each row of pixels from the rank `first` on, the share of its bars over each pixel."""
    columns = (np.array([nodes.birth, nodes.death]) - limits[0]) / (limits[1] - limits[0])
    born, died = (columns * _COLUMNS).astype(np.intp)
    ranks = np.rint(np.geomspace(1 + first, 1 + len(born), rows + 1)).astype(np.intp) - 1
    shares = np.empty((rows, _COLUMNS))
    for row, (start, stop) in enumerate(itertools.pairwise(ranks)):
        own = slice(min(start, stop - 1), stop)
        changes = np.bincount(born[own], minlength=_COLUMNS + 1)
        changes -= np.bincount(died[own] + 1, minlength=_COLUMNS + 1)
        shares[row] = np.cumsum(changes[:-1]) / len(born[own])
    return shares


def _rank_ticks(count: int, top: float, height: float) -> dict[float, str]:
    """As many as have room."""
    ranks = [10**k for k in range(len(str(count)))] if count > MAX_LINKED else [1, count][:count]
    ticks: dict[float, str] = {}
    for rank in ranks if height >= 0.2 else ():
        y = top + height * float(_depth([rank - 1, rank], count).mean())
        if y - max(ticks, default=-1) > 0.1:
            ticks[y] = f"{rank:,}"
    return ticks
