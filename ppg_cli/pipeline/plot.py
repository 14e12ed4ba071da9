"""From any input to its figure, or to its interactive page."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ppg_cli.complexes.cubical import has_pixels
from ppg_cli.errors import PpgError, UsageError, blame
from ppg_cli.graph.graph import PairingGraph, build_graph
from ppg_cli.graph.selection import induced, selected
from ppg_cli.options import values
from ppg_cli.options.commands import SegmentOptions, Selection
from ppg_cli.options.declaration import VALUES_DIGEST, option, spell_all
from ppg_cli.options.recipe import PLAIN, PREPARING, READING, RUNNING, Recipe
from ppg_cli.pipeline.agreement import agree_with_segments
from ppg_cli.pipeline.jobs import Job
from ppg_cli.pipeline.stages import Input, graph_of, identify, read_input, reduction_of
from ppg_cli.pipeline.step import Step, group
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import memory, report, threads

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ppg_cli.basins.segments import Segments
    from ppg_cli.view.page.document import Page


@dataclass(frozen=True)
class Plot(Step):
    """Draw an image's features, its Betti curves or its pore sizes; or any stored result.

    Without --show, the figure has the 15 most persistent nodes of each dimension, as bars and as a
    persistence diagram, with the edges between them. An image is shown too, with the birth cycles
    in the bars' colours.

    With --show, it is one panel of all the nodes. Several inputs, or a folder, then share its axes
    if -o names a file.

    Stored segments are drawn as their network, a comparison as a heat map for each dimension, and
    a matching as its two images, with the features that only one of them has.

    With -o X.html the result is an interactive page that works offline. It holds the 100 most
    persistent nodes of each dimension; click one to see its basin, region or cycle.
    """

    OUTPUT = "The figure: .png, .svg, .pdf or .html; for a batch, a folder."
    EXAMPLES = """
        ppg plot sample_data/pants.csv -o pants.png
        ppg plot sample_data/volume.tif --dim 2 --top 5 -o voids.pdf
        # A volume's Betti curves, and the sizes of its pores and throats:
        ppg plot sample_data/volume.tif --show betti -o betti.png
        ppg plot sample_data/volume.tif --signed-distance 128 --show sizes -o sizes.svg
        # A folder of images on one pair of axes:
        ppg plot sample_data/images --superlevel --dim 0 --show diagram --no-edges -o all.pdf
        # A page to click through, on which doubtful edges are fainter:
        ppg stability sample_data/volume.tif --runs 20 -o trusted.graph.json
        ppg plot sample_data/volume.tif --graph trusted.graph.json -o volume.html
        # A heat map of the differences between images:
        ppg compare sample_data/images -o distances.json
        ppg plot distances.json -o distances.svg
    """
    TAKES, KIND, GATHERED_BY = "plot", "figure", "show"

    show: str | None = option(
        values.one_of("bars", "diagram", "betti", "sizes"),
        "Draw one panel of all the nodes. bars: each from its birth to its death. diagram: each as "
        "a point, shaded by density. betti: how many are alive at each value, and the Euler "
        "characteristic. sizes: histograms of the diameters of pores and throats, or of "
        "persistences.",
        metavar="PANEL",
    )
    no_edges: bool = option(values.FLAG, "Leave out the edges, or a network's throats.")
    graph: Any = option(
        values.INPUT,
        "Draw this graph of INPUT, such as one from ppg stability, or these stored segments, "
        "with INPUT's image.",
    )
    cut: float | None = option(
        values.NUMBER,
        "On a page or for --show sizes, end basins and regions at this value. The default is 0 "
        "under a signed distance, which keeps pores out of the solid, and otherwise no cut.",
        metavar="V",
    )
    selection: Selection = group(Selection)
    recipe: Recipe = group(Recipe, Recipe.up_to("reduce"))

    def checked(self, is_batch: bool) -> Self:
        if is_batch and self.graph is not None:
            raise UsageError("--graph is of one input; give that alone, and a file for -o.")
        if self.format == "html" and (self.show or self.no_edges):
            flag = "--show" if self.show else "--no-edges"
            raise UsageError(f"{flag} is for a still figure; write X.png, X.svg or X.pdf.")
        if self.show and self.graph is not None:
            raise UsageError("--show draws no image; give the file of --graph as the input.")
        return self

    @property
    def other_inputs(self) -> list[str]:
        return [self.graph] if isinstance(self.graph, str) else []

    def make(self, given: Any) -> Figure | Page:
        if self.show is None:
            return self._overview(given)
        from ppg_cli.pipeline.panels import Panel

        panel = Panel(self.show, self.selection, self.cut, self.no_edges)
        is_several = isinstance(given, list) and all(isinstance(job, Job) for job in given)
        with memory.limited(self.recipe.memory):
            return (panel.of_all if is_several else panel.of_one)(given, self.recipe)

    def _overview(self, given: Any) -> Figure | Page:
        """`graph` is drawn in place of the input's own, of which it must be a part."""
        recipe, graph, interactive = self.recipe, None, self.format == "html"
        if self.graph is not None:
            graph = _stored_graph(self.graph)
            given, name, kind = identify(given)
            if kind in ("graph", "comparison", "matching", "segments"):
                raise PpgError(f"is a {kind}, but --graph goes with an image; leave it out", name)
            if graph.kind == "segments":
                found = _with_pixels(graph, given, kind, recipe)
                return _segments(found, name, recipe, self)
            recipe = _completed(recipe, kind, graph.content)
        given = read_input(given, recipe, "plot")
        with blame(given.name), memory.limited(recipe.memory), report.stage("Drawing"):
            if given.kind == "segments":
                found, name = given.content, given.name
                return _segments(found, name, recipe, self)
            if self.cut is not None and not (interactive and given.has_image):
                raise PpgError(
                    "--cut is for an image's page or sizes; leave it out, or write X.html"
                )
            if self.no_edges and given.kind in ("comparison", "matching"):
                raise PpgError(f"is a {given.kind}, which is drawn without edges; drop --no-edges")
            if given.kind == "comparison":
                return _comparison(given, recipe, self.selection, interactive)
            if given.kind == "matching":
                return _matching(given, recipe, self.selection, interactive)
            return _graph(given, recipe, graph, self)


def _graph(given: Input, recipe: Recipe, stored: Input | None, step: Plot) -> Figure | Page:
    from ppg_cli.view.graph import graph_figure
    from ppg_cli.view.page.graph import graph_page

    selection = step.selection
    page = partial(graph_page, name=Path(given.name).name, cut=step.cut, recipe=recipe)
    draw: Any = (
        page if step.format == "html" else partial(graph_figure, has_edges=not step.no_edges)
    )
    draw = partial(draw, top=selection.top, min_persistence=selection.min_persistence)
    dims = Selection(selection.dims, min_frequency=selection.min_frequency)
    if given.filtration is None:
        return draw(graph_of(given, recipe, dims))
    reduction = reduction_of(given, recipe)
    with blame((stored or given).name):
        graph = selected(dims, _part_of(reduction, stored) if stored else build_graph(reduction))
    with threads.limited(recipe.threads, reduction.filtration.size):
        return draw(graph, reduction)


def _comparison(
    given: Input, recipe: Recipe, selection: Selection, interactive: bool
) -> Figure | Page:
    from ppg_cli.view.comparison import comparison_figure
    from ppg_cli.view.page.comparison import comparison_page

    if selection != Selection(selection.dims) or recipe.given() != recipe.given(RUNNING):
        raise PpgError(
            "is a comparison, from which only --dim selects; give other options to ppg compare"
        )
    chosen = given.content.rows, selection.dims, given.content.measure
    if interactive:
        return comparison_page(*chosen, Path(given.name).name)
    return comparison_figure(*chosen, given.content.settings.get("unit"))


def _matching(
    given: Input, recipe: Recipe, selection: Selection, interactive: bool
) -> Figure | Page:
    from ppg_cli.formats.kinds.matching import drawing_of

    if selection.min_frequency is not None or recipe.given() != recipe.given(RUNNING):
        raise PpgError(
            "is a matching, of which only nodes can be selected; give other options to ppg match"
        )
    return drawing_of(given.content.selected(selection), interactive)


def _segments(found: Segments, name: str, recipe: Recipe, step: Plot) -> Figure | Page:
    from ppg_cli.formats.kinds.segments import drawing_of
    from ppg_cli.view.segments import segments_figure

    selection = step.selection
    with blame(name), memory.limited(recipe.memory):
        if selection.min_frequency is not None or set(selection.dims) - {0}:
            raise PpgError(
                "segments are of dimension 0, and have no frequencies; select by neither"
            )
        asked = SegmentOptions(selection.min_persistence, selection.top, step.cut)
        agree_with_segments(found, asked.given(), recipe)
        if step.no_edges:
            return segments_figure(found, has_throats=False)
        return drawing_of(found, step.format == "html", Path(name).name)


def _with_pixels(stored: Input, given: Any, kind: str, recipe: Recipe) -> Segments:
    """Stored segments hold no pixels, so their image is segmented again, as they record."""
    from ppg_cli.basins.segmentation import segment_filtration

    found = stored.content
    if kind == "array":
        convention = {"construction": found.construction, "superlevel": found.superlevel}
        recipe = _filled(recipe, convention | _reading(recipe, found.preparation))
    image = read_input(given, recipe, "segment")
    filtration = image.filtration
    if filtration is not None and has_pixels(filtration) and filtration.shape == found.shape:
        lengths = found.geometry.lengths
        spacing = None if lengths == filtration.spaced().lengths else lengths
        options = SegmentOptions(**found.selection, spacing=spacing)
        with blame(image.name), memory.limited(recipe.memory):
            again = segment_filtration(filtration, options, recipe)
        same = ("birth", "birth_pixel", "size", "centroid")
        if all(np.array_equal(getattr(found, name), getattr(again, name)) for name in same):
            return replace(found, label_pixels=again.label_pixels, grey_pixels=again.grey_pixels)
    made = f" ({spell_all(found.preparation)})" if found.preparation else ""
    raise PpgError(
        f"holds no segments of this input; give the input and options that made it{made}",
        stored.name,
    )


def _stored_graph(given: Any) -> Input:
    given, name, kind = identify(given)
    if kind not in ("graph", "segments"):
        raise PpgError("is no graph; give --graph what ppg graph, stability or segment wrote", name)
    return read_input(given, PLAIN, "graph" if kind == "graph" else "segment")


def _completed(recipe: Recipe, kind: str, graph: PairingGraph) -> Recipe:
    """What neither the options nor an input of this kind have fixed is as the graph records it."""
    field, construction, superlevel, basis = graph.convention
    made: dict[str, Any] = {}
    if kind != "reduction":
        made |= {"field": field, "simplify": graph.selection.get("simplify")}
        made |= {"basis": basis} if basis == "interval" else {}
    if kind in ("array", "cells"):
        made["superlevel"] = superlevel
    if kind == "cells" and VALUES_DIGEST not in graph.preparation:  # a file must be given again
        made["values"] = graph.preparation.get("values")
    if kind == "array":
        made |= {"construction": construction} | _reading(recipe, graph.preparation)
    return _filled(recipe, made)


def _reading(recipe: Recipe, preparation: Mapping[str, Any]) -> dict[str, Any]:
    """The options by which an image was read and prepared."""
    # Of a mask there is only the name, and another solid cannot be added to one that is given.
    skipped = {"mask", *(("phase", "signed_distance") if recipe.measures_distance else ())}
    return {
        name: preparation.get(name)
        for name, declared in Recipe.declared().items()
        if declared.section in (READING, PREPARING) and name not in skipped
    }


def _filled(recipe: Recipe, made: Mapping[str, Any]) -> Recipe:
    given = recipe.given()
    return replace(recipe, **{name: value for name, value in made.items() if name not in given})


def _part_of(reduction: Reduction, stored: Input) -> PairingGraph:
    """The stored graph, if the reduction has its nodes under the same ids, and its edges."""
    graph, whole = stored.content, build_graph(reduction)
    own = induced(whole, np.isin(whole.id, graph.id))
    columns = [(getattr(graph, n), getattr(own, n)) for n in ("id", "dim", "birth", "death")]
    columns += zip(graph.places, own.places, strict=True)
    edges, own_edges = (
        set(
            zip(each.source.tolist(), each.target.tolist(), each.exact_weight.tolist(), strict=True)
        )
        for each in (graph, own)
    )
    if not (
        graph.convention == own.convention
        and all(theirs is None or np.array_equal(theirs, ours) for theirs, ours in columns)
        and edges <= own_edges
    ):
        made = f" ({spell_all(graph.preparation)})" if graph.preparation else ""
        raise PpgError(
            f"is not a graph of this input; give the input and options that made it{made}"
        )
    return replace(graph, places=own.places)
