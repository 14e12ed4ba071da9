"""The page of a matching: the two images, and the nodes that only one of them has."""

from __future__ import annotations

from typing import Any

import numpy as np

from ppg_cli.analysis.cycles.guards import image_of
from ppg_cli.analysis.match.matching import Matching
from ppg_cli.analysis.match.unmatched import marked_pixels
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import select
from ppg_cli.images.geometry import Geometry
from ppg_cli.options.declaration import spell_all
from ppg_cli.view.graph import caption
from ppg_cli.view.matching import longest_unmatched, titles
from ppg_cli.view.page.document import Page
from ppg_cli.view.page.graph import DEFAULT_TOP, layer_of
from ppg_cli.view.page.picture import Levels, frame_of, picture_of
from ppg_cli.view.page.shapes import Allowance, shapes_of
from ppg_cli.view.ruler import Ruler


def matching_page(matching: Matching) -> Page:
    shown = longest_unmatched(matching, DEFAULT_TOP)
    layers: list[dict[str, Any]] = [{**row, "nodes": []} for row in matching.results]
    geometry = matching.a.geometry or matching.b.geometry or Geometry.unknown(len(matching.shape))
    frame = frame_of(matching.shape, geometry)
    images: list[dict[str, Any]] = [{"name": name} for name in titles(matching)]
    notes = [] if matching.reductions else ["A matching in JSON holds no pixels; an .npz does."]
    for side, graph in enumerate(shown):
        by_dim = [_nodes(matching, side, select(graph, dims=[q])) for q in matching.dims]
        if matching.reductions:
            reduction = matching.reductions[side]
            image = image_of(reduction, "picture")
            picture = picture_of(image.pixels, image.spaced(), image.superlevel, unit=image.unit)
            images[side]["held"] = picture.data["held"]
            frame = frame if side else picture.data | {"held": {"steps": picture.steps}}
            notes += [f"{'AB'[side]}: {note}" for note in picture.notes]
            ids = [np.array([node["id"] for node in nodes]) for nodes in by_dim]
            shapes, remarks = shapes_of(reduction, ids, Allowance(), one_each=True)
            notes += remarks
            for node in (node for nodes in by_dim for node in nodes):
                node["shapes"] = shapes.get(node["id"], {})
        for layer, nodes in zip(layers, by_dim, strict=True):
            layer["nodes"] += nodes
    made = spell_all({**matching.a.preparation, **matching.a.selection})
    data = {
        "name": " and ".join(filter(None, titles(matching))),
        "caption": caption(matching.a.convention) + (f"; made with {made}" if made else ""),
        "notes": list(dict.fromkeys(notes)),
        "layers": layers,
        "unit": matching.a.unit,
        "picture": frame,
        "images": images,
    }
    return Page("matching", data)


def _nodes(matching: Matching, side: int, graph: PairingGraph) -> list[dict[str, Any]]:
    """Those of one image and one dimension, most persistent first."""
    ends = np.concatenate([graph.birth, graph.death])
    levels = Levels.of(ends, graph.convention.superlevel)
    nodes = layer_of(graph, Ruler.of(ends, graph.integral), levels)["nodes"]
    pixels = marked_pixels(graph, len(matching.shape)).tolist()
    at = dict(zip(graph.id.tolist(), pixels, strict=True))
    return [node | {"side": side, "at": at[node["id"]], "shapes": {}} for node in nodes]
