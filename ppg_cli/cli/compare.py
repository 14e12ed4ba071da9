"""`ppg compare`."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from ppg_cli.cli import values
from ppg_cli.cli.batch.runner import Pool
from ppg_cli.cli.command import Command
from ppg_cli.cli.options import (
    PATH,
    Selection,
    Settings,
    output_option,
    pool_options,
    selection_options,
    stage_options,
)

if TYPE_CHECKING:
    from ppg_cli.formats.comparison import Comparison

EXAMPLES = """
ppg graph sample_data/pants.csv --basis interval -o bare.graph.json
ppg compare sample_data/pants.csv bare.graph.json
ppg compare sample_data/pants.csv bare.graph.json --matched --min-persistence 5
ppg compare sample_data/images --top 50 -o distances.npz
ppg compare sample_data/images --top 50 --against bare.graph.json --scale distances.npz
"""

ENDINGS = {".json": "json", ".csv": "csv", ".npz": "npz", ".txt": "table"}


def _share(text: str) -> float:
    if not 0 <= float(text) <= 1:
        raise ValueError(text)
    return abs(float(text))


def _scales(text: str) -> dict[int | None, float] | str:
    """Scales by dimension, with None for all, or the name of the comparison that holds them."""
    try:
        parts = [part.rpartition("=") for part in text.split(",")]
        scales = {int(dim) if equals else None: float(scale) for dim, equals, scale in parts}
    except ValueError:
        if text.lower().endswith((".json", ".npz")) or os.path.exists(text):  # noqa: PTH110
            return text
        raise
    valid = all((dim or 0) >= 0 and 0 < scale < math.inf for dim, scale in scales.items())
    if not valid or len(scales) < len(parts):  # "1,5" has a decimal comma, not two scales.
        raise ValueError(text)
    return scales


SHARE = values.Value("number", "a number from 0 to 1", _share)
SCALES = values.Value(
    "scale", "a number above 0, a list such as 0=30,1=88, or a comparison", _scales
)


@click.command("compare", cls=Command, examples=EXAMPLES)
@click.argument("paths", nargs=-1, required=True, type=PATH, metavar="INPUT...")
@output_option("One file for all pairs: .json, .csv or .npz.")
@click.option(
    "--format",
    type=click.Choice(list(ENDINGS.values())),
    metavar="json|csv|npz|table",
    help="The output's format, if its name does not tell.",
)
@click.option(
    "--alpha", type=SHARE, default=0.5, metavar="A", help="The edge term's share (default 0.5)."
)
@click.option(
    "--scale",
    "scales",
    type=SCALES,
    multiple=True,
    metavar="S|Q=S,...|FILE",
    help="The distance at which intervals count as wholly different: one for all dimensions, "
    "one for each, or those of an earlier comparison.",
)
@click.option(
    "--scale-quantile",
    type=SHARE,
    metavar="P",
    help="Else the scale is this quantile of the pooled lifetimes (default 0.95).",
)
@click.option(
    "--weights",
    type=click.Choice(["uniform", "persistence"]),
    default="uniform",
    metavar="uniform|persistence",
    help="The nodes' masses (default uniform).",
)
@click.option(
    "--size-penalty",
    type=values.NONNEGATIVE,
    default=0,
    metavar="LAMBDA",
    help="Add LAMBDA |n - m| / max(n, m) for graphs of n and m nodes.",
)
@selection_options
@click.option("--against", type=PATH, metavar="REF", help="Compare each input with REF only.")
@click.option("--coupling", type=PATH, metavar="FILE.npz", help="Save the transport plans too.")
@click.option(
    "--matched", is_flag=True, help="Compare the subgraphs that a bottleneck matching pairs."
)
@click.option(
    "--epsilon",
    type=values.NONNEGATIVE,
    metavar="E",
    help="With --matched: use E in the bound if it exceeds the bottleneck distance.",
)
@click.option(
    "--allow-mixed", is_flag=True, help="Allow different fields, constructions or directions."
)
@pool_options
@stage_options("graph")
def command(
    paths: tuple[str, ...],
    output: str | None,
    format: str | None,
    alpha: float,
    scales: tuple[dict[int | None, float] | str, ...],
    scale_quantile: float | None,
    weights: str,
    size_penalty: float,
    selection: Selection,
    against: str | None,
    coupling: str | None,
    matched: bool,
    epsilon: float | None,
    allow_mixed: bool,
    pool: Pool,
    settings: Settings,
) -> None:
    """Measure the fused discrepancy between graphs, in each dimension.

    It runs from 0 to 1 and weighs how far the intervals differ against how far the edges do. The
    true minimum lies between the lower bound and the value given.

    Each INPUT is a graph or anything earlier, or a folder of them. All pairs are compared.
    """
    from ppg_cli.cli import compare_inputs, compare_pairs
    from ppg_cli.cli.output import check_output, choose_format, wants_table
    from ppg_cli.compare.collection import Method
    from ppg_cli.formats.comparison import describe

    if scales and scale_quantile is not None:
        raise click.UsageError("Give --scale or --scale-quantile, not both.")
    if epsilon is not None and not matched:
        raise click.UsageError("--epsilon belongs to --matched; add it.")
    if size_penalty and matched:
        raise click.UsageError("Matched subgraphs have the same size; leave out --size-penalty.")
    if wants_table(output, format):
        format = "table"
    format = choose_format(output, format, ENDINGS, "json")
    names, pairs = _pairs(paths, against, settings.reading.stack)
    read = [*names, *(scale for scale in scales if isinstance(scale, str))]
    check_output(output, read, binary="distances.npz" if format == "npz" else None)
    if coupling is not None:
        choose_format(coupling, None, {".npz": "npz"}, "npz")
        check_output(coupling, read, binary="distances.json")
        if _place(coupling) == _place(output):
            raise click.UsageError("--coupling needs a file of its own.")

    method = Method(
        alpha,
        weights,
        float(size_penalty),
        selection.min_persistence,
        selection.top,
        matched,
        None if epsilon is None else float(epsilon),
    )
    given = compare_inputs.given_scales(scales)
    graphs, dims = compare_inputs.read_graphs(names, settings, selection, matched, allow_mixed)
    layers = compare_inputs.layers(graphs, dims, weights, given, scale_quantile)
    rows, plans = compare_pairs.compare_all(pairs, layers, method, pool, coupling is not None)
    comparison = describe(rows, {name: g.convention for name, g in graphs.items()}, method, against)
    _write(comparison, output, format, plans, coupling)


def _pairs(
    paths: Sequence[str], against: str | None, stack: bool
) -> tuple[list[str], list[tuple[str, str]]]:
    """The inputs' distinct names, and the pairs to compare."""
    from ppg_cli.cli.inputs import expand

    if against == "-" and "-" in paths:
        raise click.UsageError("Standard input (-) can be read only once.")
    given = [found.path for found in expand(paths, stack=stack)]
    names = list(dict.fromkeys(given))
    if against is not None:
        return list(dict.fromkeys([*names, against])), [(name, against) for name in names]
    if len(given) < 2:
        raise click.UsageError("Give two or more inputs, a folder of them, or --against REF.")
    return names, list(itertools.combinations(names, 2)) or [(names[0], names[0])]


def _place(output: str | None) -> str:
    return os.path.realpath("/dev/stdout" if output is None or output == "-" else output)


def _write(
    comparison: Comparison, output: str | None, format: str, plans: list, coupling: str | None
) -> None:
    """Neither file replaces an earlier one until both are written."""
    from contextlib import ExitStack

    from ppg_cli.cli.compare_table import write_table
    from ppg_cli.formats.comparison import write_comparison
    from ppg_cli.formats.coupling import write_couplings
    from ppg_cli.formats.output import open_output

    with ExitStack() as files:
        if coupling is not None:
            write_couplings(comparison, plans, files.enter_context(open_output(coupling)))
        if format == "table":
            write_table(comparison["results"], output)
        else:
            write_comparison(comparison, files.enter_context(open_output(output)), format)
