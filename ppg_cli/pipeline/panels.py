"""From one input or several to the panel that `--show` names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ppg_cli.analysis.provenance import notice_differences
from ppg_cli.analysis.sizes import graph_diameters, persistences, segment_diameters
from ppg_cli.basins.segmentation import segment_filtration
from ppg_cli.basins.segments import Segments
from ppg_cli.errors import PpgError, blame
from ppg_cli.graph.betti import betti_curves
from ppg_cli.graph.graph import NOWHERE, PairingGraph
from ppg_cli.graph.selection import without_edges
from ppg_cli.images.geometry import converted, convertible, is_distance
from ppg_cli.options.commands import SegmentOptions, Selection
from ppg_cli.options.declaration import spell_all
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.agreement import agree_with_segments
from ppg_cli.pipeline.jobs import Job
from ppg_cli.pipeline.stages import Input, identify, read_input
from ppg_cli.pipeline.units import (
    first_unit,
    graph_in_unit,
    header_unit,
    needs_converting,
    read_in_unit,
)
from ppg_cli.pipeline.workers import all_jobs
from ppg_cli.runtime import memory, report
from ppg_cli.view.graph import caption, unit_name
from ppg_cli.view.image import length_unit
from ppg_cli.view.panels.bars import bars_figure
from ppg_cli.view.panels.curves import betti_figure, sizes_figure
from ppg_cli.view.panels.diagram import diagram_figure
from ppg_cli.view.panels.samples import Samples, Scale

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = {
    "bars": bars_figure,
    "diagram": diagram_figure,
    "betti": betti_figure,
    "sizes": sizes_figure,
}
# What a panel takes: without any node, and for each.
_BLANK_BYTES, _NODE_BYTES = 60 * 10**6, 160


class Sample(NamedTuple):
    """What a panel needs of an input. `made` holds the options that it records."""

    content: Any
    scale: Scale
    made: dict[str, Any]
    remark: str
    nodes: int


class Panel(NamedTuple):
    """What is to be shown. Lengths, also those in the options, are in `unit` if there is one."""

    show: str
    selection: Selection
    cut: float | None
    no_edges: bool
    unit: str | None = None

    def of_one(self, given: Any, recipe: Recipe) -> Figure:
        return self._draw({"": self.sample(given, recipe)})

    def of_all(self, jobs: Sequence[Job], recipe: Recipe) -> Figure:
        distinct = list({job.name: job for job in jobs}.values())
        if not distinct:
            raise PpgError("there is no input; give one at least")
        unit = first_unit((job.given for job in distinct), recipe)
        samples = all_jobs(partial(_sample_of, self._replace(unit=unit)), distinct, recipe)
        notice_differences({name: sample.made for name, sample in samples.items()})
        return self._draw(_in_one_unit(samples) if self.show == "sizes" else samples)

    def sample(self, given: Any, recipe: Recipe) -> Sample:
        given, name, kind = identify(given)
        with blame(name):
            if kind in ("comparison", "matching"):
                raise PpgError(f"is a {kind}, which has a figure of its own; leave out --show")
            if kind == "segments" and not self._has_diameters:
                raise PpgError("segments have only --show sizes; give their image or its graph")
            is_stored = kind == "segments"
            read = (
                read_input(given, recipe, "plot")
                if is_stored
                else read_in_unit(given, recipe, self.unit)
            )
            if self._has_diameters and (is_stored or read.has_image):
                return self._of_segments(self._segments(read, recipe))
            if self.cut is not None:
                raise PpgError("--cut is for the sizes of an image's basins; leave it out")
            return self._of_graph(graph_in_unit(read, recipe, self.selection, self.unit))

    @property
    def _has_diameters(self) -> bool:
        return self.show == "sizes" and not set(self.selection.dims) - {0}

    def _segments(self, read: Input, recipe: Recipe) -> Segments:
        if self.selection.min_frequency is not None:
            raise PpgError("basins have no frequencies; leave out --min-frequency")
        content: Any = read.filtration or read.content
        own, tau, cut = header_unit(content), self.selection.min_persistence, self.cut
        if convertible(own, self.unit):
            tau, cut = (x and converted(x, self.unit, own) for x in (tau, cut))
        options = SegmentOptions(tau, self.selection.top, cut)
        if read.kind == "segments":
            agree_with_segments(content, options.given(), recipe)
            return content
        return segment_filtration(content, options, recipe)

    def _of_segments(self, found: Segments) -> Sample:
        unit = length_unit(found.geometry)
        scale = Scale("diameter", "voxels" if unit == "pixels" and found.is_distance else unit)
        remark = f"Basins by {spell_all(found.selection)}."
        return Sample(segment_diameters(found), scale, {**found.preparation}, remark, len(found))

    def _of_graph(self, graph: PairingGraph) -> Sample:
        name = "signed distance" if is_distance(graph.preparation) else "filtration value"
        unit = unit_name(graph)
        scale = Scale(name, unit, graph.integral, graph.convention.superlevel)
        if unit == "voxels" and graph.geometry and graph.geometry.unit:
            report.notice(f"distances are in voxels; --spacing header gives {graph.geometry.unit}")
        memory.require_memory(_NODE_BYTES * len(graph), f"drawing {len(graph):,} nodes")
        content: Any = replace(without_edges(graph) if self.no_edges else graph, places=NOWHERE)
        if self.show == "betti":
            content = betti_curves(graph)
        elif self.show == "sizes":
            has_pores = is_distance(graph.preparation) and 0 in (graph.dims or [0])
            measure = graph_diameters if has_pores and self._has_diameters else persistences
            content = measure(graph)
            scale = Scale(content.quantity, unit)
        chosen = f" Nodes by {spell_all(graph.selection)}." * bool(graph.selection)
        made = {**graph.preparation, **graph.selection}
        return Sample(content, scale, made, f"{caption(graph.convention)}.{chosen}", len(graph))

    def _draw(self, samples: dict[str, Sample]) -> Figure:
        nodes = sum(sample.nodes for sample in samples.values())
        nbytes = _BLANK_BYTES + _NODE_BYTES * nodes * (self.show in ("bars", "diagram"))
        memory.require_memory(nbytes, f"drawing {nodes:,} nodes")
        remarks = {sample.remark for sample in samples.values()}
        contents = {name: sample.content for name, sample in samples.items()}
        shared = Samples.of(contents, _common_scale(samples), remarks if len(remarks) == 1 else ())
        with report.stage("Drawing"):
            return _FIGURES[self.show](shared)


def _sample_of(panel: Panel, job: Job, recipe: Recipe) -> Sample:
    return panel.sample(job.given, recipe)


def _in_one_unit(samples: dict[str, Sample]) -> dict[str, Sample]:
    """The measures of basins have the scan's unit even where the values have none."""
    lengths = {k: own for k, own in samples.items() if convertible(own.scale.unit, "m")}
    unit = next((own.scale.unit for own in lengths.values()), None)
    for name, own in lengths.items():
        if unit and needs_converting(name, own.scale.unit, unit):
            sizes = own.content.times(converted(1, own.scale.unit, unit))
            lengths[name] = own._replace(content=sizes, scale=own.scale._replace(unit=unit))
    return samples | lengths


def _common_scale(samples: dict[str, Sample]) -> Scale:
    (first, scale), *others = ((name, sample.scale) for name, sample in samples.items())
    for name, own in others:
        if own.falling != scale.falling:
            cure = "make both with --superlevel, or neither"
            raise PpgError(f"its values run the other way than those of {first}; {cure}", name)
        if own.name != scale.name:
            cause = f"it has a {own.name} where {first} has a {scale.name}"
            raise PpgError(f"{cause}, and they cannot share an axis; make them alike", name)
    scales = [sample.scale for sample in samples.values()]
    units = dict.fromkeys(own.unit or "no unit" for own in scales)
    if len(units) > 1:
        report.notice(f"the inputs' units differ, and one axis holds {' and '.join(units)}")
        scale = scale._replace(unit=" or ".join(units))
    return scale._replace(integral=all(own.integral for own in scales))
