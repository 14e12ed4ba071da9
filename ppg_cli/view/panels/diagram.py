"""The persistence diagram of all the nodes. Where points would hide each other, it shows their
density: as a shade for one input, and as contours for several.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import LogLocator, NullLocator
from numpy.typing import NDArray

from ppg_cli.view.canvas import MUTED, colour_bar, styled
from ppg_cli.view.intervals import draw_point_edges, frame_diagram
from ppg_cli.view.panels.nodes import FEW_LINKED, Nodes, edge_notes, nodes_of
from ppg_cli.view.panels.samples import WIDTH, Samples, kind_name, new_axes
from ppg_cli.view.ruler import Ruler

MAX_POINTS = 1000  # more than this, in all, are shown by their density
_CELLS = 128  # along each axis
_ENCLOSED = (0.95, 0.5)  # by the contours


@styled()
def diagram_figure(samples: Samples) -> Figure:
    figure, axes = new_axes(WIDTH)
    ruler, drawn = nodes_of(samples)
    dims = sorted({nodes.dim for nodes in drawn})
    looks = [samples.look(n.group, n.dim if samples.is_one else dims.index(n.dim)) for n in drawn]
    total, edges = sum(len(nodes.birth) for nodes in drawn), _cell_edges(ruler)
    is_dense, size, notes = total > MAX_POINTS, np.clip(30 / (total + 1) ** 0.5, 2.5, 5), []
    is_shaded, has_contours = is_dense and samples.is_one, is_dense and not samples.is_one
    if is_shaded:
        _draw_shade(axes, drawn, [look["color"] for look in looks], edges)
    elif has_contours:
        notes.append("Contours enclose half of the nodes, and 95%. Dots are the others.")
    kinds = {}
    for nodes, look in zip(drawn, looks, strict=True):
        points = np.c_[nodes.birth, nodes.death]
        if has_contours:
            _draw_contours(axes, points, look, edges)
        if not is_dense:
            if _draw_points(axes, points, look, size):
                notes = ["A larger point stands for several equal nodes."]
        elif is_shaded or nodes.linked:
            _draw_points(axes, np.unique(points[:FEW_LINKED], axis=0), look, 3)
        if nodes.linked:
            draw_point_edges(axes, nodes.linked._replace(names=[]), size / 2)
        name = kind_name(nodes.dim) + f" ({len(points):,})" * samples.is_one
        kinds[name] = look if has_contours else look | {"ls": ""}
    frame_diagram(axes, ruler, samples.scale.falling)
    samples.draw_key(axes, kinds, gap=0.75 if is_shaded else 0.1)
    samples.draw_notes(axes, ruler, notes + edge_notes(drawn))
    return figure


def _cell_edges(ruler: Ruler) -> NDArray[np.float64]:
    """For integers, each cell holds as many of them, or else stripes would show."""
    low, high = ruler.limits()
    side = (high - low) / _CELLS
    if ruler.integral:
        low, side = math.floor(low) - 0.5, max(round(side), 1)
    return low + side * np.arange(math.ceil((high - low) / side) + 1)


def _counts(points: NDArray, edges: NDArray) -> NDArray[np.float64]:
    """In each cell, with a row for each death."""
    return np.histogram2d(points[:, 1], points[:, 0], (edges, edges))[0]


def _draw_points(axes: Axes, points: NDArray, look: dict[str, Any], size: float) -> bool:
    """Returns whether some are equal."""
    distinct, times = np.unique(points, axis=0, return_counts=True)
    (x, y), areas = distinct.T, size**2 * (1 + np.log2(times))
    dots = axes.scatter(x, y, areas, look["color"], marker=look["marker"])
    dots.set(edgecolor="white", lw=0.3, alpha=0.85, zorder=4)
    return len(distinct) < len(points)


def _draw_shade(axes: Axes, drawn: list[Nodes], colours: list[str], edges: NDArray) -> None:
    """A cell is the darker the more nodes it holds. Its hue mixes those of their dimensions."""
    counts = np.stack([_counts(np.c_[nodes.birth, nodes.death], edges) for nodes in drawn], axis=2)
    total = counts.sum(axis=2, keepdims=True)
    hues = (counts[..., None] * list(map(to_rgb, colours))).sum(axis=2) / total.clip(min=1)
    most = max(total.max(), 10)
    shade = _shaded(hues, np.log(total.clip(min=1)) / math.log(most))
    extent = (edges[0], edges[-1]) * 2
    placed: dict[str, Any] = {"extent": extent, "origin": "lower", "interpolation": "none"}
    axes.imshow(np.dstack([shade, total > 0]), aspect="auto", **placed)

    hue = np.array(to_rgb(colours[0] if len(drawn) == 1 else MUTED))
    ramp = LinearSegmentedColormap.from_list("", _shaded(hue, np.linspace(0, 1, 3)[:, None]))
    bar = colour_bar(axes, ScalarMappable(LogNorm(1, most), ramp), "nodes in a cell")
    bar.ax.yaxis.set(major_locator=LogLocator(numticks=12), minor_locator=NullLocator())
    bar.ax.yaxis.set_major_formatter("{x:,.0f}")


def _shaded(hues: NDArray, level: NDArray) -> NDArray[np.float64]:
    """From a tint at the level 0, by the hue itself, to nearly black at 1."""
    strength, light = np.interp(level, [0, 0.5], [0.3, 1]), np.interp(level, [0.5, 1], [1, 0.12])
    return (1 - strength * (1 - hues)) * light


def _draw_contours(axes: Axes, points: NDArray, look: dict[str, Any], edges: NDArray) -> None:
    from scipy.ndimage import gaussian_filter

    if len(points) > MAX_POINTS // 10:
        density = gaussian_filter(_counts(points, edges), 1.5, mode="constant")
        column, row = np.searchsorted(edges, points.T, "right") - 1
        levels = np.quantile(density[row, column], 1 - np.array(_ENCLOSED)) * [0.998, 0.999]
        middles = (edges[:-1] + edges[1:]) / 2
        style = {"colors": look["color"], "linestyles": [look["ls"]], "linewidths": [0.6, 1.2]}
        lines = axes.contour(middles, middles, density, levels, zorder=3, **style)
        # The blur reaches across the diagonal, where there is no node. Above it is death's side
        # whichever way the axes run.
        lines.set_clip_path(Polygon([(0, 0), (1, 1), (0, 1)], transform=axes.transAxes))
        points = points[density[row, column] < levels[0]]
    dots: dict[str, Any] = look | {"ls": "", "ms": 1.6, "mew": 0, "alpha": 0.6, "rasterized": True}
    axes.plot(*np.unique(points, axis=0).T, **dots)
