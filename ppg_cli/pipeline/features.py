"""From inputs of any stage to a table of features: describe each, fit the ranges, make the rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.features.bars import Bars, Ranges
from ppg_cli.analysis.features.table import (
    DimSummary,
    FeatureTable,
    Layout,
    Provenance,
    Scope,
    Summary,
    summarise,
)
from ppg_cli.analysis.provenance import notice_differences, require_one_convention
from ppg_cli.errors import PpgError, UsageError, blame
from ppg_cli.formats.kinds.features import KIND, read_features
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import Convention, PairingGraph
from ppg_cli.images.steps import Mapped
from ppg_cli.options.commands import TILE, FeatureOptions, Selection
from ppg_cli.options.declaration import takes
from ppg_cli.options.recipe import RUNNING, Recipe
from ppg_cli.pipeline.batch import table_of
from ppg_cli.pipeline.stacks import graphs_of
from ppg_cli.pipeline.stages import Input, identify
from ppg_cli.pipeline.step import Rows, Step, group
from ppg_cli.pipeline.units import first_unit, graph_in_unit, header_unit, read_in_unit
from ppg_cli.runtime import report

# If a typical input spans less of the curves' range than this, it gets only a few samples.
LEAST_SHARE = 0.1


class Description(NamedTuple):
    """With a summary for each direction."""

    provenance: Provenance
    summaries: list[Summary]
    unit: str | None

    @property
    def scope(self) -> Scope:
        return Scope.around([summary.scope for summary in self.summaries])


@dataclass(frozen=True)
class Features(Step):
    """Describe each image by a row of numbers, for statistics or a classifier.

    The columns sum up the bars and the edges of each dimension: their counts, statistics of their
    births and deaths, Betti curves and more. A second run skips what is done, and an input that
    fails costs only its own row.

    Each INPUT is an image, a mesh, the file of an earlier stage, or a folder of them.
    """

    OUTPUT = "One table for all inputs: .csv or .npz."
    EXAMPLES = """
        ppg features sample_data/images -o table.csv
        # A table to train on, and a table to test on with the same columns:
        ppg features sample_data/images --both -o train.npz
        ppg features sample_data/pants.csv --like train.npz -o test.npz
        # A control, with random edges:
        ppg features sample_data/images --like train.npz --null 0 -o control.npz
    """
    KIND, ONLY_TABLE = "features", True
    ROW_TYPES = (Description, Provenance, Convention, Summary, Scope, Ranges, DimSummary, Bars)

    columns: FeatureOptions = group(FeatureOptions)
    selection: Selection = group(Selection)
    like: FeatureTable | None = None  # the table that --like names, without its rows
    unit: str | None = None  # to which lengths by --spacing header are brought

    def checked(self, is_batch: bool) -> Self:
        options, like = self.columns, None
        if options.like:
            like = read_features(Source.of(options.like))
            like = replace(like, names=[], features=np.empty(0))
            options = _as_in(like, options, self.selection)
        if options.both and self.recipe.add_cycles:
            raise UsageError("--add-cycle names the nodes of one direction; leave out --both.")
        if options.null is not None and options.set == "bars":
            raise UsageError("--null draws edges, and a table of bars has none; leave it out.")
        return replace(self, columns=options, like=like, unit=like.unit if like else None)

    def fitted_to(self, inputs: Iterable[Any]) -> Self:
        unit = self.unit or first_unit(inputs, self.recipe)
        return self if unit == self.unit else replace(self, unit=unit)

    @property
    def other_inputs(self) -> list[str]:
        return [self.columns.like] if self.columns.like else []

    @property
    def settings(self) -> object:
        """The ranges and the table's format come after the rows."""
        stages, options = self.recipe.given_but(RUNNING), self.columns
        columns = options.set or "all", options.both, options.null
        return stages, self.selection.given(), columns, self.unit

    def make(self, given: Any, only_scope: bool = False) -> Description:
        """A fit needs `only_scope`."""
        given, name, _ = identify(given)
        with blame(name):
            if isinstance(given, Source) and KIND.recognises(given):
                raise PpgError("is a table of features, and no image; leave it out")
            return self._description(self._graphs(given), only_scope)

    def make_together(self, arrays: Mapping[str, NDArray], only_scope: bool) -> list[Description]:
        """What `make` gives for each of these arrays, which is quicker if they are small."""
        turned = replace(self.recipe, superlevel=not self.recipe.superlevel)
        recipes = [self.recipe, turned] if self.columns.both else [self.recipe]
        directions = (graphs_of(arrays.items(), recipe, self.selection) for recipe in recipes)
        descriptions = []
        for name, *graphs in zip(arrays, *directions, strict=True):
            with blame(name):
                descriptions.append(self._description(graphs, only_scope))
        return descriptions

    def _description(self, graphs: Iterable[PairingGraph], only_scope: bool) -> Description:
        options, wanted = self.columns, None if only_scope else self.columns.set or "all"
        summaries, provenances = [], []
        for graph in graphs:
            summaries.append(summarise(graph, wanted, options.null))
            provenances.append(Provenance(graph.convention, graph.preparation, graph.selection))
            unit = header_unit(graph)
            del graph  # before the next is made
        return Description(provenances[0], summaries, unit)

    def _graphs(self, given: Any) -> Iterator[PairingGraph]:
        recipe, selection, unit = self.recipe, self.selection, self.unit
        read = read_in_unit(given, recipe, unit)
        other = _turned(given, read, recipe) if self.columns.both else None
        yield graph_in_unit(read, recipe, selection, unit)
        del read
        if other:
            given, recipe = other
            read = given if isinstance(given, Input) else read_in_unit(given, recipe, unit)
            yield graph_in_unit(read, recipe, selection, unit)

    def row(self, description: Description) -> Description:
        return description

    def table(self, rows: Rows) -> FeatureTable | None:
        """Fit the ranges to all, and then sample the curves. One row is in memory at a time."""
        options, like = self.columns, self.like
        provenances, scopes, unit = {}, {}, self.unit
        for name, description in rows.items():
            provenances[name], scopes[name] = description.provenance, description.scope
            unit = unit or description.unit
        if like and options.like:
            require_alike({options.like: like.made[0]} | provenances, options.allow_mixed)
            notice_excess(scopes, layout := like.layout, options.like)
        else:
            require_alike(provenances, options.allow_mixed)
            layout = fitted_layout(scopes, options)
        names: list[str] = []
        features = np.empty((len(rows), len(layout.columns)))
        with report.stage("Sampling the curves", len(rows)) as advance:
            for name in rows:
                try:
                    features[len(names)] = layout.row(rows[name].summaries)
                    names.append(name)
                except PpgError as error:
                    rows.drop(name, error)
                advance()
        if not names:
            return None
        if unit and self.format == "csv":
            report.notice(f"lengths are in {unit}")
        made = list({repr(provenances[name]): provenances[name] for name in names}.values())
        return FeatureTable(names, layout, features[: len(names)], made, options.null, unit)


@takes(Features.keywords(writing=False), TILE)
def feature_table(inputs: Any, **options: Any) -> FeatureTable:
    """What `ppg features` gives: the `names` of the rows, the `columns`, and the `features`.

    An input is a path, an image, or a stage's result. They come as a list, a dict by name, or a
    folder.
    """
    return table_of(Features.for_many(options), inputs)


def _as_in(like: FeatureTable, options: FeatureOptions, selection: Selection) -> FeatureOptions:
    """With the columns of an earlier table. An option may repeat them, but ask for no others."""
    layout, made = like.layout, None
    if options.set not in (None, layout.set):
        made = f"with --set {layout.set}, which --set {options.set} contradicts"
    elif options.both and not layout.both:
        made = "without --both"
    elif selection.dims and {*selection.dims} != {*layout.dims}:
        made = f"in the dimensions {list(layout.dims)}, which --dim contradicts"
    if made:
        raise PpgError(f"was made {made}; leave the option out, or --like", options.like)
    return replace(options, set=layout.set, both=layout.both)


def _turned(given: Any, read: Input, recipe: Recipe) -> tuple[Any, Recipe]:
    """An input and a recipe that give the graph of the other direction."""
    is_mesh = read.kind == "cells" and "values" in read.content.preparation
    if read.kind == "array" or is_mesh:
        return given, replace(recipe, superlevel=not recipe.superlevel)
    if not read.has_image:
        what = "a graph" if read.kind == "graph" else "a cell complex"
        raise PpgError(
            f"{what} has only one direction, and --both needs two; give an image or a mesh"
        )
    if read.kind == "reduction":
        stored = read.content
        if stored.basis == "custom":
            raise PpgError("its basis was changed in one direction; give its image for --both")
        recipe = replace(
            recipe,
            field=stored.field,
            max_dim=stored.max_dim,
            basis=stored.basis,
            simplify=max(recipe.simplify or 0, stored.simplify) or None,
        )
    filtration: Any = read.filtration
    pixels = filtration.pixels
    if filtration.preparation.keys() & {"mask", "mask_value"} and pixels.dtype.kind == "f":
        pixels = Mapped(pixels, partial(_still_masked, filtration.never), pixels.dtype)
    turned = replace(filtration, image=pixels, superlevel=not filtration.superlevel)
    return Input(read.name, "filtration", turned), recipe


def _still_masked(never: float, values: NDArray) -> NDArray:
    """For the other direction, the masked pixels move to the other infinity."""
    return np.where(values == never, -values, values)


def require_alike(provenances: Mapping[str, Provenance], allow_mixed: bool) -> None:
    """Refuse different conventions, and give notice of other differences."""
    if not allow_mixed:
        require_one_convention({name: made.convention for name, made in provenances.items()})
    notice_differences(
        {
            name: {"basis": convention.basis, **preparation, **selection}
            for name, (convention, preparation, selection) in provenances.items()
        }
    )


def fitted_layout(scopes: Mapping[str, Scope], options: FeatureOptions) -> Layout:
    whole = Scope.around(list(scopes.values()))
    for dim in sorted({dim for scope in scopes.values() for dim in scope.dims} - {*whole.dims}):
        name = next(n for n, scope in scopes.items() if not (scope.complete or dim in scope.dims))
        report.notice(f"dimension {dim} has no columns, as {name} was made without it")
    for dim in whole.dims:
        if name := next((n for n, scope in scopes.items() if dim not in scope.dims), ""):
            report.notice(f"not every input has dimension {dim}; those like {name} get zeros")
    if options.set != "edges":
        _notice_outliers({name: scope.ranges for name, scope in scopes.items()}, whole.ranges)
    return Layout.fitted(whole, options.set or "all", options.both)


def _notice_outliers(ranges: Mapping[str, Ranges], whole: Ranges) -> None:
    """One hot pixel can stretch the grid so far that the other inputs fall between its samples."""
    ranges = {name: own for name, own in ranges.items() if own.low < own.high}
    if len(ranges) < 2:
        return
    usual = sorted(ranges.values(), key=lambda own: own.high - own.low)[(len(ranges) - 1) // 2]
    if usual.high - usual.low < LEAST_SHARE * (whole.high - whole.low):
        name = max(
            ranges, key=lambda n: max(ranges[n].high - usual.high, usual.low - ranges[n].low)
        )
        report.notice(
            f"the curves cover the values from {whole.low:g} to {whole.high:g}, as {name} has "
            f"{ranges[name].low:g} to {ranges[name].high:g}; a typical input has only "
            f"{usual.low:g} to {usual.high:g}, and so nearly flat curves. Hide stray values with "
            "--mask-value, or make a table of the others and give that as --like"
        )


def notice_excess(scopes: Mapping[str, Scope], layout: Layout, table: str) -> None:
    """Say what these inputs have that a layout fitted to others leaves out."""
    low, high, _ = layout.ranges
    if beyond := [n for n, s in scopes.items() if s.ranges.low < low or s.ranges.high > high]:
        report.notice(
            f"the curves of {table} cover the values from {low:g} to {high:g}, and miss a part of "
            f"{report.plural(len(beyond), 'input')}, such as {beyond[0]}"
        )
    for dim in sorted({dim for scope in scopes.values() for dim in scope.dims} - {*layout.dims}):
        report.notice(f"dimension {dim} has no columns, as {table} has none")
