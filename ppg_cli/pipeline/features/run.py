"""`ppg features`: describe each input, fit the ranges to all, and then make the rows."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ppg_cli.analysis.features.table import FeatureTable, Layout, Provenance, Scope
from ppg_cli.errors import PpgError, UsageError
from ppg_cli.formats.kinds.features import KIND, read_features
from ppg_cli.formats.kinds.report import write_report
from ppg_cli.formats.output import open_output
from ppg_cli.formats.source import Source
from ppg_cli.options.batch import BatchOptions
from ppg_cli.options.features import FeatureOptions
from ppg_cli.options.recipe import RUNNING, Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.pipeline.batch.plan import Job
from ppg_cli.pipeline.batch.tally import Tally
from ppg_cli.pipeline.features.describe import (
    Description,
    check_options,
    describe,
    fitted_layout,
    notice_excess,
    require_alike,
)
from ppg_cli.pipeline.features.store import Store, store_folder
from ppg_cli.pipeline.inputs import expand, files_read
from ppg_cli.pipeline.output import check_output, choose_format, writing
from ppg_cli.pipeline.parallel import each_input
from ppg_cli.runtime import report


def write_table(
    paths: Sequence[str],
    output: str | None,
    format: str | None,
    options: FeatureOptions,
    selection: Selection,
    recipe: Recipe,
    batch: BatchOptions,
) -> None:
    """Write the rows of the inputs that can be read. If any cannot, raise after that."""
    format = choose_format(output, format, KIND.endings)
    names = list(dict.fromkeys(found.path for found in expand(paths, recipe)))
    read = list(files_read([*names, *filter(None, [options.like])], recipe))
    check_output(output, read, format)
    if batch.report:
        check_output(batch.report, read)
        if os.path.realpath(batch.report) == os.path.realpath(output or "-"):
            raise UsageError("--report needs a file of its own.")
    like = read_features(Source.of(options.like)) if options.like else None
    options = _as_in(like, options, selection) if like else options
    check_options(options, recipe)

    with store_folder(output, recipe.scratch) as folder:
        rows = _Rows(
            names, output or "-", Store(folder, _settings(options, selection, recipe), recipe)
        )
        try:
            rows.gather(options, selection, recipe, batch.force)
            if table := rows.table(options, like):
                with writing(output) as stream:
                    KIND.write(table, stream, format)
                rows.store.keep_only(set(rows.keys.values()))
        finally:
            if batch.report:
                with open_output(batch.report) as stream:
                    write_report(rows.tally.report, stream)
    rows.tally.conclude()
    if failures := rows.tally.failures():
        raise failures if len(names) > 1 else failures.causes[0]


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


def _settings(options: FeatureOptions, selection: Selection, recipe: Recipe) -> tuple:
    stages = {name: x for name, x in recipe.given().items() if name not in recipe.given(RUNNING)}
    return stages, selection.given(), options.set or "all", options.both, options.null


class _Rows:
    """Of each input's description, only how it was made and its scope stay in memory."""

    def __init__(self, names: list[str], output: str, store: Store) -> None:
        self.jobs = {name: Job(name, output) for name in names}
        self.tally, self.store = Tally("features", list(self.jobs.values())), store
        self.keys: dict[str, str] = {}
        self.known: dict[str, tuple[Provenance, Scope]] = {}

    def gather(
        self, options: FeatureOptions, selection: Selection, recipe: Recipe, force: bool
    ) -> None:
        with report.stage("Checking what is up to date", len(self.jobs)) as advance:
            for name in self.jobs:
                self.keys[name] = self.store.key(name)
                if not force:
                    with suppress(PpgError):
                        self._enter(name, self.store.read(self.keys[name]), "skipped")
                advance()
        stale = [name for name in self.jobs if name not in self.known]
        work = partial(describe, options, selection)
        with closing(each_input(work, stale, recipe, "Describing")) as outcomes:
            for position, description, error, notices in outcomes:
                name = stale[position]
                notices = tuple(dict.fromkeys(_unnamed(notice, name) for notice in notices))
                if error:
                    self.tally.enter(self.jobs[name], "failed", _unnamed(str(error), name), notices)
                    continue
                if self.store.key(name) != self.keys[name]:  # it changed meanwhile
                    self.keys[name] = self.store.key("-")
                self.store.write(self.keys[name], description)
                self._enter(name, description, "done", notices)

    def table(self, options: FeatureOptions, like: FeatureTable | None) -> FeatureTable | None:
        """None if no input has a row."""
        provenances = {name: self.known[name][0] for name in self.jobs if name in self.known}
        scopes = {name: self.known[name][1] for name in provenances}
        if not provenances:
            return None
        if like and options.like:
            earlier = {options.like: like.made[0]}
            require_alike(earlier | provenances, options.allow_mixed)
            notice_excess(scopes, layout := like.layout, options.like)
        else:
            require_alike(provenances, options.allow_mixed)
            layout = fitted_layout(scopes, options)
        names, features = self._sampled(list(provenances), layout)
        made = list({repr(provenances[name]): provenances[name] for name in names}.values())
        return FeatureTable(names, layout, features, made, options.null) if names else None

    def _sampled(self, names: list[str], layout: Layout) -> tuple[list[str], np.ndarray]:
        kept: list[str] = []
        features = np.empty((len(names), len(layout.columns)))
        with report.stage("Sampling the curves", len(names)) as advance:
            for name in names:
                try:
                    features[len(kept)] = layout.row(self.store.read(self.keys[name]).summaries)
                    kept.append(name)
                except PpgError as error:
                    self.tally.enter(self.jobs[name], "failed", str(error))
                advance()
        return kept, features[: len(kept)]

    def _enter(
        self, name: str, description: Description, status: str, notices: Sequence[str] = ()
    ) -> None:
        self.known[name] = description.provenance, description.scope
        self.tally.enter(self.jobs[name], status, None, notices)


def _unnamed(message: str, name: str) -> str:
    """A cluster's workers know a file by its absolute path."""
    for known in (name, os.path.abspath(name), "standard input"):  # noqa: PTH100
        message = message.removeprefix(f"{known}: ")
    return message
