"""One dimension of a graph, as bars and as a persistence diagram, both with its edges."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import FancyArrowPatch
from numpy.typing import NDArray

from ppg_cli.graph.graph import PairingGraph
from ppg_cli.view.canvas import FAINT, INK, MUTED, legible
from ppg_cli.view.ruler import Ruler

# Of the most persistent nodes, in order. Okabe and Ito chose them to suit colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9")
MAX_NAMED = 20  # bars with a label
MAX_ARROWS = 200  # more edges than this are plain lines
MAX_VECTORS = 2000  # more nodes or edges than this are pixels, even in an SVG or a PDF
_MIN_ROWS = 4
_FAINTEST = 0.12  # the opacity of an edge that never came back


class RankedNodes(NamedTuple):
    """The nodes of one dimension, most persistent first, with their ends as positions on a ruler.

    Edges refer to nodes by rank. Each leads to a more persistent node, and so to a smaller rank.
    """

    id: NDArray[np.int32]
    names: list[str]
    birth: NDArray[np.float64]
    death: NDArray[np.float64]
    essential: NDArray[np.bool_]
    source: NDArray[np.intp]
    target: NDArray[np.intp]
    weight: list[str]
    opacity: NDArray[np.float64]

    @classmethod
    def of(cls, graph: PairingGraph, ruler: Ruler) -> RankedNodes:
        order = np.argsort(-graph.persistence, kind="stable")
        rank = np.argsort(order)
        names = [_name(graph, u) for u in order] if len(graph) <= MAX_NAMED else []
        frequency = np.ones(len(graph.source)) if graph.frequency is None else graph.frequency
        return cls(
            graph.id[order],
            names,
            ruler(graph.birth[order]),
            ruler(graph.death[order]),
            graph.essential[order],
            rank[graph.positions(graph.source)],
            rank[graph.positions(graph.target)],
            graph.legible_weights(),
            _FAINTEST + (1 - _FAINTEST) * frequency,
        )

    @property
    def colours(self) -> list[str]:
        return [*COLOURS, *[FAINT] * len(self.id)][: len(self.id)]

    @property
    def dense(self) -> bool:
        return max(len(self.id), len(self.source)) > MAX_VECTORS


def draw_bars(axes: Axes, nodes: RankedNodes, ruler: Ruler, falling: bool) -> None:
    """A bar for each node, and each edge from bar to bar at its source's death value."""
    rows = np.arange(len(nodes.id))
    room = max(len(rows), _MIN_ROWS)
    width = np.clip(70 / room, 0.3, 5)
    axes.hlines(rows, nodes.birth, nodes.death, nodes.colours, lw=width, rasterized=nodes.dense)
    endless = np.flatnonzero(nodes.essential)
    colours = np.array(nodes.colours, str)[endless]
    axes.scatter(nodes.death[endless], endless, (2.1 * width) ** 2, colours, marker=">", lw=0)

    draw_bar_edges(axes, nodes, rows, gap=width / 2)

    ruler.mark(axes.xaxis, "filtration value")
    axes.set_xlim(ruler.limits(falling))
    axes.set_ylim((len(rows) - 1 + room) / 2 + 0.2, (len(rows) - 1 - room) / 2 - 0.2)
    axes.set_yticks(rows[: len(nodes.names)], nodes.names, fontsize=6.5)
    axes.tick_params("y", length=0, labelcolor=MUTED)
    axes.spines["left"].set_visible(False)


def draw_bar_edges(axes: Axes, nodes: RankedNodes, rows: NDArray, gap: float) -> None:
    """Between bars that lie at these heights."""
    at = nodes.death[nodes.source]
    # Edges of one value would hide each other if straight: the longer bow out further.
    bends = 0.55 / np.sqrt(np.abs(nodes.source - nodes.target).clip(min=2))
    ends = np.stack([np.c_[at, rows[nodes.source]], np.c_[at, rows[nodes.target]]], axis=1)
    _draw_edges(axes, nodes, ends, bends, gap)


def draw_diagram(axes: Axes, nodes: RankedNodes, ruler: Ruler, falling: bool) -> None:
    """A point (birth, death) for each node, and each edge from point to point."""
    points = np.c_[nodes.birth, nodes.death]
    size = np.clip(14 / max(len(points), 1) ** 0.5, 1.5, 5.5)
    sizes = np.where(np.arange(len(points)) < len(COLOURS), max(size, 4.2), size) ** 2
    axes.scatter(
        nodes.birth[::-1],  # the most persistent on top
        nodes.death[::-1],
        sizes[::-1],
        nodes.colours[::-1],
        edgecolors="white",
        lw=size / 12,
        zorder=4,
        rasterized=nodes.dense,
    )
    draw_point_edges(axes, nodes, gap=size / 2)
    frame_diagram(axes, ruler, falling)


def draw_point_edges(axes: Axes, nodes: RankedNodes, gap: float) -> None:
    points = np.c_[nodes.birth, nodes.death]
    ends = np.stack([points[nodes.source], points[nodes.target]], axis=1)
    _draw_edges(axes, nodes, ends, np.full(len(ends), -0.08), gap)


def frame_diagram(axes: Axes, ruler: Ruler, falling: bool) -> None:
    """The axes, the diagonal, and the line of the nodes that never die."""
    limits = ruler.limits(falling)
    axes.plot(limits, limits, color=FAINT, lw=0.6, zorder=0)
    # Each infinity belongs to one axis only.
    never = -np.inf if falling else np.inf
    births = ruler._replace(infinities=tuple({*ruler.infinities} - {never}))
    deaths = ruler._replace(infinities=tuple({*ruler.infinities} & {never}))
    for height in ruler(np.array(deaths.infinities)):
        axes.axhline(height, color=FAINT, lw=0.6, ls="--", zorder=0)
    births.mark(axes.xaxis, "birth")
    deaths.mark(axes.yaxis, "death")
    axes.set(xlim=limits, ylim=limits)


def _draw_edges(axes: Axes, nodes: RankedNodes, ends: NDArray, bends: NDArray, gap: float) -> None:
    """Arrows between `ends` that stop `gap` points short, with any weight other than 1."""
    if len(ends) > MAX_ARROWS:
        colours = to_rgba_array(INK, 0.4 * nodes.opacity)
        lines = LineCollection(list(ends), color=colours, lw=0.25, rasterized=nodes.dense)
        axes.add_collection(lines)
        return
    width = np.clip(1.9 / max(len(ends), len(nodes.id), 1) ** 0.5, 0.35, 0.9)
    for (start, end), bend, weight, opacity in zip(
        ends, bends, nodes.weight, nodes.opacity, strict=True
    ):
        arrow = FancyArrowPatch(
            start,
            end,
            arrowstyle="-|>,head_length=0.45,head_width=0.17",
            connectionstyle=f"arc3,rad={bend}",
            shrinkA=0,
            shrinkB=gap,
            mutation_scale=2 + 8 * width,
            color=INK,
            alpha=opacity,
            lw=width,
            zorder=3,
            clip_on=False,
        )
        axes.add_patch(arrow)
        if weight != "1" and nodes.names:
            inside = (-3 * np.sign(bend), 0)  # of the bow
            centred: dict[str, Any] = {"ha": "center", "va": "center", "size": 6.5}
            axes.annotate(weight, (0.5, 0.45), inside, arrow, "offset points", **centred)


def _name(graph: PairingGraph, u: int) -> str:
    """A node's id, after that of its birth cell in a cell complex that cannot be drawn."""
    cells = graph.places.birth_cell
    if cells is None or cells.dtype != object or graph.points:
        return str(graph.id[u])
    return f"{legible(cells[u])}  {graph.id[u]}"
