"""Comparing a collection: every pair, or each input with a reference."""

from __future__ import annotations

import os
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

from ppg_cli.analysis.compare.collection import Method
from ppg_cli.analysis.compare.comparison import Comparison
from ppg_cli.errors import UsageError
from ppg_cli.formats.header import provenance
from ppg_cli.formats.kinds import kind_named
from ppg_cli.formats.output import open_output
from ppg_cli.options.compare import CompareOptions
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.pipeline.compare.inputs import given_scales, list_pairs, measured_by_dim, read_graphs
from ppg_cli.pipeline.compare.pairs import compare_pairs
from ppg_cli.pipeline.inputs import files_read
from ppg_cli.pipeline.output import check_output, choose_format
from ppg_cli.pipeline.parallel import pool_of


class Collection:
    """The inputs of a comparison, listed but not yet read."""

    def __init__(
        self,
        inputs: Any,
        against: Any,
        recipe: Recipe,
        selection: Selection,
        options: CompareOptions,
    ) -> None:
        self.recipe, self.selection, self.options = recipe, selection, options
        self.inputs, self.pairs = list_pairs(inputs, against, recipe)
        self.against = None if against is None else self.pairs[0][1]

    def compare(self, keep_couplings: bool = False) -> Comparison:
        options, selection = self.options, self.selection
        method = Method(
            options.alpha,
            options.weights,
            float(options.size_penalty),
            selection.min_persistence,
            selection.top,
            options.matched,
            None if options.epsilon is None else float(options.epsilon),
            options.measure,
        )
        scales = given_scales(options.scale)
        graphs, dims = read_graphs(self.inputs, self.recipe, selection, options)
        by_dim = measured_by_dim(graphs, dims, options.weights, scales, options.scale_quantile)
        rows, plans = compare_pairs(
            self.pairs, by_dim, method, pool_of(self.recipe), keep_couplings
        )
        inputs = [
            {"name": name} | g.convention._asdict() | provenance(g.preparation, g.selection)
            for name, g in graphs.items()
        ]
        settings = asdict(method) | {"against": self.against}
        return Comparison(rows, inputs, settings, plans if keep_couplings else ())

    def write(self, output: str | None, format: str | None, coupling: str | None) -> None:
        """Compare. Neither file replaces an earlier one until both are written."""
        wanted = {"comparison": (output, format)}
        if coupling is not None:
            wanted = {"coupling": (coupling, None), **wanted}
            if _place(coupling) == _place(output):
                raise UsageError("--coupling needs a file of its own.")
        scales = [scale for scale in self.options.scale if isinstance(scale, str)]
        formats = {}
        for kind, (path, asked) in wanted.items():
            formats[kind] = choose_format(path, asked, kind_named(kind).endings)
            check_output(path, files_read([*self.inputs, *scales], self.recipe), formats[kind])
        comparison = self.compare(coupling is not None)
        with ExitStack() as files:
            for kind, (path, _) in wanted.items():
                stream = files.enter_context(open_output(path))
                kind_named(kind).write(comparison, stream, formats[kind])


def _place(output: str | None) -> str:
    return os.path.realpath("/dev/stdout" if output is None or output == "-" else output)
