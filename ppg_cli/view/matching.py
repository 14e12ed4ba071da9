"""The figure of a matching: two images side by side, and on both what is only in one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.guards import image_of
from ppg_cli.analysis.match.matching import Matching
from ppg_cli.analysis.match.unmatched import extents, marked_pixels
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.doubled import DoubledGrid
from ppg_cli.errors import TooLarge
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import select
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import report
from ppg_cli.view.canvas import FAINT, MUTED, legible, panel, styled, subscript
from ppg_cli.view.comparison import short_names
from ppg_cli.view.graph import caption
from ppg_cli.view.image import MAX_ASPECT, Plane, draw_edges, draw_pixels, draw_values, segments

DEFAULT_TOP = 50
MAX_NAMED = 12  # of one image and dimension

# For the nodes that only A has, and those that only B has.
WORDS = ("missed", "invented")
_COLOURS, _SYMBOLS = ("#d55e00", "#0072b2"), ("X", "o")
# In inches: the longer side of an image, and the gaps between images.
_SIDE, _ACROSS, _DOWN = 3.2, 0.45, 1.0


class _Marks(NamedTuple):
    """Some nodes as seen on a plane: a pixel of each, and the edges of their outlines."""

    ids: list[int]
    pixels: NDArray
    ends: NDArray


@styled()
def matching_figure(matching: Matching) -> Figure:
    """A row for each dimension that has an unmatched node. A volume is seen from one side."""
    is_top = matching.a.convention.construction == "T"
    plane = Plane.through(DoubledGrid(matching.shape, is_top, ()), [0] * len(matching.shape))
    is_curve = np.count_nonzero(np.array(matching.shape) > 1) <= 1
    rows, columns = (1, 2) if is_curve else plane.grid.shape
    height = _SIDE * min(max(rows / columns, 1 / MAX_ASPECT), 1)
    shown, results = longest_unmatched(matching, DEFAULT_TOP), matching.results
    wrong = [row for row in results if row["error"]]

    figure = Figure((2 * _SIDE + _ACROSS, max(len(wrong), 1) * (height + _DOWN)))
    for k, row in enumerate(wrong or results[:1]):
        marks = [_marks(matching, side, shown[side], row["dim"], plane) for side in (0, 1)]
        panels = [
            panel(figure, side * (_SIDE + _ACROSS), k * (height + _DOWN), _SIDE, height)
            for side in (0, 1)
        ]
        for side, (axes, name) in enumerate(zip(panels, titles(matching), strict=True)):
            if is_curve:
                _draw_curve(axes, matching, side, marks)
            else:
                _draw_plane(axes, matching, side, row["dim"], marks, plane)
            axes.set_title(f"{'AB'[side]}: {legible(name)}".removesuffix(": "))
            axes.set_anchor("SW")
        _draw_key(figure, row, k * (height + _DOWN))
    foot = "\n".join(_notes(matching, wrong or results[:1], shown, plane))
    figure.text(0, 0.45 / figure.get_figheight(), foot, va="top", color=MUTED, size=6.5)
    return figure


def titles(matching: Matching) -> list[str]:
    """The names, without the folders that they share. An array has none."""
    short = short_names(matching.names)
    return ["" if matching.names == ("a", "b") else short[name] for name in matching.names]


def longest_unmatched(matching: Matching, top: int) -> list[PairingGraph]:
    """The unmatched nodes of each graph that are to be drawn, with a notice if some are not."""
    alone = [matching.unmatched(side) for side in (0, 1)]
    shown = [select(graph, top=matching.a.selection.get("top", top)) for graph in alone]
    if left_out := sum(map(len, alone)) - sum(map(len, shown)):
        report.notice(
            f"marked the {top} most persistent unmatched nodes per image and dimension, and left "
            f"out {left_out:,}; choose with --min-persistence or --top"
        )
    if not matching.reductions:
        report.notice("a matching in JSON has no images to draw; store it as .npz to see them")
    return shown


def _marks(matching: Matching, side: int, graph: PairingGraph, dim: int, plane: Plane) -> _Marks:
    graph, ends = select(graph, dims=[dim]), [np.empty((0, 2, 2))]
    if matching.reductions and len(plane.axes) == 2:
        try:
            ends += _outlines(matching.reductions[side], graph.id, plane)
        except TooLarge as refusal:
            report.notice(f"drew no outlines: {refusal.message}")
    pixels = marked_pixels(graph, len(matching.shape))
    return _Marks(graph.id.tolist(), pixels[:, plane.axes], np.concatenate(ends))


def _outlines(reduction: Reduction, nodes: NDArray, plane: Plane) -> Iterator[NDArray]:
    solids, others = extents(reduction, nodes)
    for cycle in others:
        yield segments(plane.shadow(reduction.filtration.cell_names(cycle.cells)), plane.grid)
    if solids is None:
        return
    for k, corner in enumerate(solids.box[:, plane.axes, 0]):
        shadow = np.asarray(solids.mask(k).any(axis=tuple(plane.at)))
        yield corner + segments(_border(shadow), DoubledGrid(shadow.shape, True, ()))


def _border(mask: NDArray[np.bool_]) -> NDArray:
    """The edges between a mask's pixels and the others, on its doubled grid."""
    padded = np.pad(mask, 1)
    across = 2 * np.argwhere(np.diff(padded[:, 1:-1], axis=0)) + np.array([0, 1])
    down = 2 * np.argwhere(np.diff(padded[1:-1], axis=1)) + np.array([1, 0])
    return np.concatenate([across, down])


def _draw_plane(
    axes: Axes, matching: Matching, side: int, dim: int, marks: list[_Marks], plane: Plane
) -> None:
    if matching.reductions:
        image = image_of(matching.reductions[side], "picture")
        draw_pixels(axes, _seen_through(image, plane), image.never, image.unit)
    else:
        # Without pixels, the matched nodes give some sense of the place.
        graph, (rows, columns) = matching.graphs[side], plane.grid.shape
        is_shown = (graph.dim == dim) & ~matching.is_unmatched(side)
        y, x = marked_pixels(graph, len(matching.shape))[is_shown][:, plane.axes].T
        axes.plot(x, y, ".", color=FAINT, ms=3, rasterized=len(x) > 2000)
        axes.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5), autoscale_on=False)
        axes.set_aspect("equal" if 1 / MAX_ASPECT <= rows / columns <= MAX_ASPECT else "auto")
        axes.spines[:].set_visible(True)
    for owner, (ids, pixels, ends) in enumerate(marks):
        draw_edges(axes, ends, _COLOURS[owner], 1.1 if len(ids) <= MAX_NAMED else 0.7)
        _draw_symbols(axes, pixels[:, 1], pixels[:, 0], owner, ids if owner == side else None)


def _seen_through(image: CubicalFiltration, plane: Plane) -> NDArray:
    """The mean of the unmasked pixels along the other axes."""
    if all(image.shape[axis] == 1 for axis in plane.at):
        return plane.pixels(image.pixels)
    is_finite, along = np.isfinite(image.image), tuple(plane.at)
    count = is_finite.sum(axis=along)
    total = image.image.sum(axis=along, where=is_finite, dtype=np.float64)
    return np.where(count > 0, total / np.maximum(count, 1), image.never)


def _draw_curve(axes: Axes, matching: Matching, side: int, marks: list[_Marks]) -> None:
    if matching.reductions:
        heights = draw_values(axes, image_of(matching.reductions[side], "picture"))
    else:
        heights = np.zeros(max(matching.shape))
        axes.set(xlim=(-0.5, len(heights) - 0.5), xlabel="index", yticks=[])
    for owner, (ids, pixels, _) in enumerate(marks):
        x = pixels.max(axis=1)
        _draw_symbols(axes, x, heights[x], owner, ids if owner == side else None)


def _draw_symbols(axes: Axes, x: NDArray, y: NDArray, owner: int, ids: list[int] | None) -> None:
    """A few nodes get their `ids` too."""
    colour, size = _COLOURS[owner], 5.5 if len(x) <= MAX_NAMED else 4
    tag = {"boxstyle": "round,pad=0.12", "fc": "white", "lw": 0}
    axes.plot(x, y, _SYMBOLS[owner], c=colour, ms=size, mec="w", mew=0.6, clip_on=False, zorder=5)
    for u, *at in zip(ids, x, y, strict=True) if ids and len(ids) <= MAX_NAMED else ():
        name = axes.annotate(str(u), tuple(at), (4, 4), textcoords="offset points", zorder=6)
        name.set(color=colour, size=6.5, bbox=tag)


def _draw_key(figure: Figure, row: dict[str, int], top: float) -> None:
    """Above a row of images that begins so many inches down."""
    y = 1 - (top - 0.33) / figure.get_figheight()
    figure.text(0, y, subscript("H", row["dim"]), weight="bold", size=10, va="center")
    symbols = [Line2D([], [], ls="", marker=_SYMBOLS[k], c=_COLOURS[k], mec="w") for k in (0, 1)]
    counts = [f"{row[f'only_{s}']:,} {WORDS[k]} (only in {s.upper()})" for k, s in enumerate("ab")]
    figure.legend(
        [Line2D([], [], ls=""), *symbols],
        [f"{row['matched']:,} matched", *counts],
        loc="center left",
        bbox_to_anchor=(0.01, y),
        ncols=3,
        frameon=False,
        handletextpad=0,
    )


def _notes(
    matching: Matching, drawn: list[dict[str, int]], shown: list[PairingGraph], plane: Plane
) -> Iterator[str]:
    if (marked := sum(map(len, shown))) < (errors := sum(row["error"] for row in drawn)):
        yield f"Of the {errors:,} unmatched nodes, the {marked:,} most persistent are marked."
    if others := [row for row in matching.results if row not in drawn]:
        counts = (f"{row['matched']:,} in {subscript('H', row['dim'])}" for row in others)
        yield f"All other nodes are matched: {', '.join(counts)}."
    if along := [str(axis) for axis in plane.at if matching.shape[axis] > 1]:
        seen = f"Seen along {'axis' if len(along) == 1 else 'axes'} {' and '.join(along)}"
        yield seen + (", with the mean of the values." if matching.reductions else ".")
    yield caption(matching.a.convention)
