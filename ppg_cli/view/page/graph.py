"""The page of a graph: for each dimension its longest nodes and their edges, and the image."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import has_pixels
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import select
from ppg_cli.options.declaration import spell_all
from ppg_cli.options.recipe import PLAIN, Recipe
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.view.graph import caption, longest
from ppg_cli.view.page.document import Page
from ppg_cli.view.page.picture import Levels, picture_data, written
from ppg_cli.view.page.shapes import shapes_of
from ppg_cli.view.ruler import Ruler

DEFAULT_TOP = 100


def graph_page(
    graph: PairingGraph,
    reduction: Reduction | None = None,
    *,
    name: str = "",
    top: int | None = None,
    min_persistence: float | None = None,
    cut: float | None = None,
    recipe: Recipe = PLAIN,
) -> Page:
    """The nodes that `graph_figure` would choose. A `reduction` adds their shapes and the image."""
    shown = longest(graph, top, min_persistence, DEFAULT_TOP)
    falling, ends = graph.convention.superlevel, np.concatenate([shown.birth, shown.death])
    picture, levels = None, Levels.of(ends, falling)
    if reduction is not None and has_pixels(reduction.filtration):
        picture, levels = picture_data(reduction.filtration, ends)
    ruler = Ruler.of(ends, graph.integral, graph.unit)
    of_levels = Ruler.of(levels.values, unit=graph.unit)

    layers: list[dict[str, Any]] = [
        {"dim": q, "total": int((graph.dim == q).sum())}
        | layer_of(select(shown, dims=[q]), ruler, levels)
        for q in np.unique(graph.dim).tolist() or graph.dims or [0]
    ]
    notes: list[str] = []
    if reduction is not None:
        ids = [np.array([node["id"] for node in layer["nodes"]]) for layer in layers]
        shapes, notes = shapes_of(reduction, ids, cut=cut)
        for node in (node for layer in layers for node in layer["nodes"]):
            node["shapes"] = shapes.get(node["id"], {})

    made = spell_all({**graph.preparation, **graph.selection})
    ticks, texts = ruler.ticks()
    data = {
        "name": name,
        "caption": caption(graph.convention) + (f"; made with {made}" if made else ""),
        "notes": notes,
        "falling": falling,
        "runs": graph.reruns.get("runs") if graph.reruns else None,
        "hasFrequency": graph.frequency is not None,
        "axis": {"range": ruler.limits(falling), "ticks": ticks, "texts": texts}
        | {title: ruler.label(title) for title in ("value", "birth", "death")},
        "levels": {
            "exact": levels.exact,
            "texts": [written(value, of_levels) for value in levels.stops.tolist()],
            "at": _positions(levels.stops, ruler),
            "heights": of_levels(levels.stops).tolist(),
            "label": of_levels.label("value"),
        },
        "layers": layers,
        "picture": picture,
    }
    return Page("graph", data)


def _positions(values: NDArray, ruler: Ruler) -> list[float]:
    """Those of values of any type, which may lie far beyond the ruler's own."""
    with np.errstate(over="ignore"):
        return ruler(values.astype(object if values.dtype.kind in "iu" else float)).tolist()


def layer_of(graph: PairingGraph, ruler: Ruler, levels: Levels) -> dict[str, Any]:
    """The nodes of one dimension, longest first, and edges that refer to them by that rank."""
    order = np.argsort(-graph.persistence, kind="stable")
    rank = np.argsort(order)
    born, died, born_at, died_at = graph.places
    columns = {
        "id": graph.id,
        "essential": graph.essential,
        "from": ruler(graph.birth),
        "to": ruler(graph.death),
        "enters": levels.entering(graph.birth),
        "leaves": levels.entering(graph.death),
        "bornAt": born if born_at is None else born_at,
        "diesAt": died if died_at is None else died_at,
        "inPlace": graph.in_place,
    }
    for name in ("birth", "death", "persistence"):
        columns[name] = np.array([written(x, ruler) for x in getattr(graph, name).tolist()])

    def edges(source: NDArray, target: NDArray, **more: NDArray | None) -> list[dict[str, Any]]:
        ends = {"source": rank[graph.positions(source)], "target": rank[graph.positions(target)]}
        return _rows(ends | more)

    nodes, rivals, weights = _rows(columns), graph.rivals, np.array(graph.legible_weights())
    return {
        "nodes": [nodes[u] for u in order],
        "edges": edges(graph.source, graph.target, weight=weights, frequency=graph.frequency),
        "rivals": edges(rivals.source, rivals.target, frequency=rivals.frequency) if rivals else [],
    }


def _rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
    held = {name: column.tolist() for name, column in columns.items() if column is not None}
    return [dict(zip(held, row, strict=True)) for row in zip(*held.values(), strict=True)]
