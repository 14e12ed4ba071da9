"""The page of a graph: for each dimension its most persistent nodes, and the image."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.segmentation import segment_filtration
from ppg_cli.basins.segments import Segments
from ppg_cli.complexes.cubical import CubicalFiltration, has_pixels
from ppg_cli.errors import PpgError, TooLarge
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import is_thinned, select
from ppg_cli.options.commands import SegmentOptions
from ppg_cli.options.declaration import spell_all
from ppg_cli.options.recipe import PLAIN, Recipe
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import report
from ppg_cli.view.graph import caption, longest
from ppg_cli.view.page.basins import HeldBasins
from ppg_cli.view.page.document import Page
from ppg_cli.view.page.picture import Levels, picture_of, written
from ppg_cli.view.page.shapes import Allowance, shapes_of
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
    """The nodes that `graph_figure` would choose. A `reduction` adds their shapes and the image.

    Components get the basins that `ppg segment` finds with this `cut` and `min_persistence`. The
    `recipe` says only how that is run.
    """
    shown = longest(graph, top, min_persistence, DEFAULT_TOP)
    falling, ends = graph.convention.superlevel, np.concatenate([shown.birth, shown.death])
    picture, held, levels = None, None, Levels.of(ends, falling)
    basin_of: dict[int, int] = {}
    notes: list[str] = []
    if reduction is not None and has_pixels(image := reduction.filtration):
        if (shown.dim == 0).any():
            least = min_persistence
            if least is None:
                least = graph.selection.get("min_persistence")
            found, notes = _basins(image, SegmentOptions(least, cut=cut), recipe)
            if found is not None:
                basin_of = _basins_of_nodes(found, select(shown, dims=[0]))
                held = HeldBasins.of(found, list(basin_of.values()))
                notes += held.notes()
        labels = held.image if held else None
        picture = picture_of(
            image.pixels, image.spaced(), falling, ends=ends, unit=image.unit, labels=labels
        )
        levels = picture.levels
    ruler = Ruler.broken(ends, graph.integral, graph.unit)
    of_levels = Ruler.of(levels.values)

    layers: list[dict[str, Any]] = [
        {"dim": q, "total": int((graph.dim == q).sum())}
        | layer_of(select(shown, dims=[q]), ruler, levels, graph)
        for q in np.unique(graph.dim).tolist() or graph.dims or [0]
    ]
    room, network = Allowance(), None
    if held and picture:
        network = held.data(picture.steps, basin_of.values(), room)
    if reduction is not None:
        ids = [np.array([node["id"] for node in layer["nodes"]]) for layer in layers]
        shapes, missing = shapes_of(reduction, ids, room, cut=cut)
        notes += missing + (picture.notes if picture else [])
        for node in (node for layer in layers for node in layer["nodes"]):
            node["shapes"] = shapes.get(node["id"], {})
            if node["id"] in basin_of:
                node["label"] = basin_of[node["id"]] + 1

    made = spell_all({**graph.preparation, **graph.selection})
    ticks, texts = ruler.ticks()
    data = {
        "name": name,
        "caption": caption(graph.convention) + (f"; made with {made}" if made else ""),
        "notes": notes,
        "falling": falling,
        "unit": graph.unit,
        "isPart": is_thinned(graph),
        "runs": graph.reruns.get("runs") if graph.reruns else None,
        "hasFrequency": graph.frequency is not None,
        "axis": {"range": ruler.limits(falling), "ticks": ticks, "texts": texts}
        | {"strips": [[start, end] for start, end, _ in ruler.strips]}
        | {title: ruler.label(title) for title in ("value", "birth", "death")},
        "levels": {
            "texts": [written(value, of_levels) for value in levels.stops.tolist()],
            "at": _positions(levels.stops, ruler),
        },
        "layers": layers,
        "picture": picture.data if picture else None,
        "network": network,
    }
    return Page("graph", data)


def _basins(
    image: CubicalFiltration, options: SegmentOptions, recipe: Recipe
) -> tuple[Segments | None, list[str]]:
    """Those of the image if it can have any, and a note that says which they are."""
    try:
        found = segment_filtration(image, options, recipe)
    except PpgError as refusal:
        if options.cut is not None and not isinstance(refusal, TooLarge):
            raise
        report.notice(f"the page has no basins: {refusal.message}")
        return None, [f"There are no basins: {refusal.message}."]
    note = f"Basins are those of ppg segment {spell_all(found.selection)}."
    if "cut" not in found.selection:
        note += " They cover the whole image; --cut V keeps the background out."
    return found, [note]


def _basins_of_nodes(found: Segments, components: PairingGraph) -> dict[int, int]:
    """The position of each node's basin. Pixels tell it, as --simplify changes ids."""
    at = {tuple(pixel): k for k, pixel in enumerate(found.birth_pixel.tolist())}
    pixels = map(tuple, components.end_pixels()[:, 0].tolist())
    return {u: at[p] for u, p in zip(components.id.tolist(), pixels, strict=True) if p in at}


def _positions(values: NDArray, ruler: Ruler) -> list[float]:
    """Those of values of any type, which may lie far beyond the ruler's own."""
    with np.errstate(over="ignore"):
        return ruler(values.astype(object if values.dtype.kind in "iu" else float)).tolist()


def layer_of(
    graph: PairingGraph, ruler: Ruler, levels: Levels, whole: PairingGraph | None = None
) -> dict[str, Any]:
    """The nodes of one dimension by falling persistence, and edges that refer to them by rank.

    Each node says how many edges it has in the `whole` graph, of which this is a part.
    """
    order = np.argsort(-graph.persistence, kind="stable")
    rank = np.argsort(order)
    born, died, born_at, died_at = graph.places
    columns: dict[str, Any] = {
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
    if whole is not None:
        columns["targets"] = _occurrences(graph.id, whole.source)
        columns["sources"] = _occurrences(graph.id, whole.target)
        columns["rivals"] = _occurrences(graph.id, whole.rivals.source) if whole.rivals else None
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


def _occurrences(ids: NDArray, among: NDArray) -> NDArray[np.intp]:
    among = np.sort(among[np.isin(among, ids)])
    return among.searchsorted(ids, "right") - among.searchsorted(ids)


def _rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
    held = {name: column.tolist() for name, column in columns.items() if column is not None}
    return [dict(zip(held, row, strict=True)) for row in zip(*held.values(), strict=True)]
