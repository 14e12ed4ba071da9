"""The figure of a graph: for each dimension a row of image, bars and diagram."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.cycle import Cycle
from ppg_cli.analysis.cycles.representatives import cycles, require_cheap_births
from ppg_cli.complexes.cubical import CubicalFiltration, has_pixels
from ppg_cli.complexes.simplicial import has_points
from ppg_cli.errors import TooLarge
from ppg_cli.graph.graph import Convention, PairingGraph
from ppg_cli.graph.selection import select, without_edges
from ppg_cli.reduction.reduction import Intervals, Reduction
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import require_memory
from ppg_cli.view.canvas import MUTED, fitting, heading, panel, styled, subscript
from ppg_cli.view.image import draw_image
from ppg_cli.view.intervals import COLOURS, RankedNodes, draw_bars, draw_diagram
from ppg_cli.view.ruler import Ruler
from ppg_cli.view.surface import draw_complex

DEFAULT_TOP = 15
# What a figure or a page takes: without any node, and for each node and edge.
_BLANK_BYTES, _MARK_BYTES = 40 * 10**6, 1300

# In inches: the side of the image and of the diagram, the bars' length, and the gaps between.
_SIDE, _BARS, _ACROSS, _DOWN = 1.8, 2.5, 0.55, 0.7


@styled()
def graph_figure(
    graph: PairingGraph,
    reduction: Reduction | None = None,
    *,
    top: int | None = None,
    min_persistence: float | None = None,
    has_edges: bool = True,
) -> Figure:
    """The `top` most persistent nodes of each dimension, of those beyond `min_persistence`.

    An edge leads to a more persistent node, so none that starts at a node drawn is lost. If the
    graph's `reduction` is given and lies in space, that is shown with the first few birth cycles.
    """
    dims = fitting(np.unique(graph.dim).tolist() or graph.dims or [0])
    graph = select(graph if has_edges else without_edges(graph), dims=dims)
    shown = longest(graph, top, min_persistence, DEFAULT_TOP)
    ruler = Ruler.of(np.concatenate([shown.birth, shown.death]), graph.integral, unit_name(graph))
    ranked = [RankedNodes.of(select(shown, dims=[q]), ruler) for q in dims]

    figure = Figure((2 * (_SIDE + _ACROSS) + _BARS, len(dims) * (_SIDE + _DOWN)))
    left, foot = 0.0, caption(graph.convention)
    if len(shown) < len(graph):
        foot += "\nFor all the nodes, use --show bars, diagram, betti or sizes."
    if graph.frequency is not None and has_edges:
        foot = f"Fainter edges came back in fewer reruns. {foot}"
    if reduction is not None and (has_pixels(space := reduction.filtration) or has_points(space)):
        coloured = np.concatenate([nodes.id[: len(COLOURS)] for nodes in ranked])
        found, titles = _cycles(reduction, coloured)
        for row, (q, nodes) in enumerate(zip(dims, ranked, strict=True)):
            axes = panel(figure, 0, row * (_SIDE + _DOWN), _SIDE, _SIDE)
            own = [cycle for cycle in found if cycle.dim == q]
            if has_pixels(space):
                title = titles[min(q, 2)]
                draw_image(axes, space, own, _focus(space, reduction.intervals, nodes), title)
            elif has_points(space):
                draw_complex(axes, space, own)
        left = _SIDE + _ACROSS
        if has_pixels(space) and space.dimension > 2:
            foot = f"Surfaces that meet the slice are cut, other cycles projected. {foot}"

    falling = graph.convention.superlevel
    for row, (q, nodes) in enumerate(zip(dims, ranked, strict=True)):
        bars = panel(figure, left, row * (_SIDE + _DOWN), _BARS, _SIDE)
        draw_bars(bars, nodes, ruler, falling)
        total = int((graph.dim == q).sum())
        heading(bars, q, _count(len(nodes.id), total))
        diagram = panel(figure, left + _BARS + _ACROSS, row * (_SIDE + _DOWN), _SIDE, _SIDE)
        draw_diagram(diagram, nodes, ruler, falling)
    diagram.text(
        1, -0.25, foot, transform=diagram.transAxes, ha="right", va="top", c=MUTED, size=6.5
    )
    return figure


def longest(
    graph: PairingGraph, top: int | None, min_persistence: float | None, default: int
) -> PairingGraph:
    """The nodes to draw, with a notice if it is the `default` for `top` that leaves some out."""
    shown = select(graph, min_persistence=min_persistence, top=default if top is None else top)
    if top is None and len(shown) < len(select(graph, min_persistence=min_persistence)):
        report.notice(
            f"drew the {default} most persistent nodes per dimension and left out "
            f"{len(graph) - len(shown):,} of {len(graph):,}; --top K draws more, and a still "
            "figure with --show bars, diagram, betti or sizes has them all"
        )
    nbytes = _BLANK_BYTES + _MARK_BYTES * (len(shown) + len(shown.source))
    require_memory(nbytes, f"drawing {len(shown):,} nodes", "allow more, or draw fewer with --top")
    return shown


def _cycles(reduction: Reduction, nodes: NDArray) -> tuple[list[Cycle], list[str]]:
    """The cycles to draw, and a title for those of components, of loops, and of all else."""
    dim = reduction.intervals.dim[nodes]
    try:
        if dim.any():
            require_cheap_births(reduction)
        return cycles(reduction, nodes), ["Birth cycles"] * 3
    except TooLarge as refusal:
        report.notice(f"drew no birth cycles of loops or voids: {refusal.message}")
    found = cycles(reduction, nodes[dim == 0])
    with suppress(TooLarge):
        if has_pixels(reduction.filtration):
            found += cycles(reduction, nodes[dim == 1], "short")
    return found, ["Birth cycles", "Short cycles", "Image"]


def _focus(filtration: CubicalFiltration, intervals: Intervals, nodes: RankedNodes) -> list[int]:
    """A pixel within the first feature that dies: where a component starts, or a hole fills."""
    if nodes.essential.all():
        return [n // 2 for n in filtration.shape]
    u = nodes.id[~nodes.essential][0]
    cell = intervals.death_cell[u] if intervals.dim[u] else intervals.birth_cell[u]
    return filtration.places([cell])[1][0].tolist()


def _count(shown: int, total: int) -> str:
    if shown < total:
        return f"the {shown:,} most persistent; {total - shown:,} left out"
    return "" if total else "no nodes"


def unit_name(graph: PairingGraph) -> str | None:
    """That of its values, for an axis. Grey values have none."""
    return graph.unit or ("units of the spacing" if "spacing" in graph.preparation else None)


def caption(convention: Convention) -> str:
    field, construction, superlevel, basis = convention
    direction = "Superlevel" if superlevel else "Sublevel"
    named = field if field == "Q" else subscript("F", field)
    parts = [f"{direction} filtration", f"field {named}", f"{basis} basis"]
    if construction:
        parts.insert(1, f"{construction}-construction")
    return ", ".join(parts)
