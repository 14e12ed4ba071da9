"""`ppg compare`."""

from __future__ import annotations

import math
import os

import click

from ppg_cli.cli.command import Command
from ppg_cli.cli.options import (
    PATH,
    format_option,
    inputs_argument,
    one_of,
    options,
    output_option,
    recipe_options,
)
from ppg_cli.cli.output import check_output, choose_format, wants_table
from ppg_cli.options import values
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.runtime.workers.runner import Pool

EXAMPLES = """
ppg graph sample_data/pants.csv --basis interval -o bare.graph.json
ppg compare sample_data/pants.csv bare.graph.json
ppg compare sample_data/pants.csv bare.graph.json --matched --min-persistence 5
ppg compare sample_data/images --top 50 -o distances.npz
ppg compare sample_data/images --top 50 --against bare.graph.json --scale distances.npz
"""

ENDINGS = {".json": "json", ".csv": "csv", ".npz": "npz", ".txt": "table"}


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


@click.command("compare", cls=Command, examples=EXAMPLES)
@inputs_argument
@output_option("One file for all pairs: .json, .csv or .npz.")
@format_option(ENDINGS)
@click.option(
    "--alpha",
    type=values.SHARE.convert,
    default=0.5,
    metavar="A",
    help="The edge term's share (default 0.5).",
)
@click.option(
    "--scale",
    "scales",
    type=_scales,
    multiple=True,
    metavar="S|Q=S,...|FILE",
    help="The distance at which intervals count as wholly different: one for all dimensions, "
    "one for each, or those of an earlier comparison.",
)
@click.option(
    "--scale-quantile",
    type=values.SHARE.convert,
    metavar="P",
    help="Else the scale is this quantile of the pooled lifetimes (default 0.95).",
)
@click.option(
    "--weights",
    **one_of("uniform", "persistence"),
    default="uniform",
    help="The nodes' masses (default uniform).",
)
@click.option(
    "--size-penalty",
    type=values.NONNEGATIVE.convert,
    default=0,
    metavar="LAMBDA",
    help="Add LAMBDA |n - m| / max(n, m) for graphs of n and m nodes.",
)
@options("selection", Selection)
@click.option("--against", type=PATH, metavar="REF", help="Compare each input with REF only.")
@click.option("--coupling", type=PATH, metavar="FILE.npz", help="Save the transport plans too.")
@click.option(
    "--matched", is_flag=True, help="Compare the subgraphs that a bottleneck matching pairs."
)
@click.option(
    "--epsilon",
    type=values.NONNEGATIVE.convert,
    metavar="E",
    help="With --matched: use E in the bound if it exceeds the bottleneck distance.",
)
@click.option(
    "--allow-mixed", is_flag=True, help="Allow different fields, constructions or directions."
)
@recipe_options("graph")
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
    recipe: Recipe,
) -> None:
    """Measure the fused discrepancy between graphs, in each dimension.

    It runs from 0 to 1 and weighs how far the intervals differ against how far the edges do. The
    true minimum lies between the lower bound and the value given.

    Each INPUT is a graph or anything earlier, or a folder of them. All pairs are compared.
    """
    # These load SciPy, which --help does without.
    from ppg_cli.analysis.compare.collection import Method
    from ppg_cli.cli.compare.inputs import given_scales, layers_of, list_pairs, read_graphs
    from ppg_cli.cli.compare.output import check_coupling, write
    from ppg_cli.cli.compare.pairs import compare_all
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
    names, pairs = list_pairs(paths, against, recipe.stack)
    read = [*names, *(scale for scale in scales if isinstance(scale, str))]
    check_output(output, read, binary="distances.npz" if format == "npz" else None)
    if coupling is not None:
        check_coupling(coupling, output, read)

    method = Method(
        alpha,
        weights,
        float(size_penalty),
        selection.min_persistence,
        selection.top,
        matched,
        None if epsilon is None else float(epsilon),
    )
    given = given_scales(scales)
    graphs, dims = read_graphs(names, recipe, selection, matched, allow_mixed)
    layers = layers_of(graphs, dims, weights, given, scale_quantile)
    rows, plans = compare_all(
        pairs, layers, method, Pool(recipe.jobs, recipe.scheduler), coupling is not None
    )
    comparison = describe(rows, {name: g.convention for name, g in graphs.items()}, method, against)
    write(comparison, output, format, plans, coupling)
