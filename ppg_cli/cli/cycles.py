"""`ppg cycles`."""

from __future__ import annotations

from dataclasses import replace
from typing import BinaryIO

import click
import numpy as np

from ppg_cli.analysis.cycles.representatives import KINDS, Cycle, cycles
from ppg_cli.analysis.cycles.support import label_image
from ppg_cli.cli.command import Command
from ppg_cli.cli.options import PATH, format_option, one_of, options, output_option, recipe_options
from ppg_cli.cli.output import check_output, choose_format, writing
from ppg_cli.cli.pipeline import read_input, reduction_of
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.cycles import cycles_meta, node_record, write_cycles
from ppg_cli.formats.labels import write_labels
from ppg_cli.graph.build import build_graph
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import induced, selected
from ppg_cli.options import values
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.runtime import report
from ppg_cli.runtime.report import plural

DEFAULT_TOP = 20
ENDINGS = {".json": "json", ".tif": "tiff", ".tiff": "tiff"}

EXAMPLES = """
ppg cycles sample_data/pants.yaml --node 5 --kind kernel --field 3
ppg reduce sample_data/pants.csv -o pants.reduction.npz
ppg cycles pants.reduction.npz --dim 1 --top 2 -o pants.cycles.json
ppg cycles pants.reduction.npz --dim 1 -o loops.tif
"""


@click.command("cycles", cls=Command, examples=EXAMPLES)
@click.argument("path", metavar="INPUT", type=PATH)
@output_option("The cycles, X.cycles.json, or their label image, X.tif.")
@format_option(ENDINGS)
@click.option(
    "--kind",
    **one_of(*KINDS),
    default="birth",
    help="birth (the default): the cycle that the graph's edges speak of. kernel: that cycle "
    "minus its targets', which is filled when the node dies. interval: the column of R that "
    "kills the node.",
)
@click.option(
    "--node",
    "nodes",
    type=values.NATURAL.convert,
    multiple=True,
    metavar="ID",
    help="Take the node with this id in the graph. Repeatable.",
)
@options("selection", Selection)
@recipe_options("reduce")
def command(
    path: str,
    output: str | None,
    format: str | None,
    kind: str,
    nodes: tuple[int, ...],
    selection: Selection,
    recipe: Recipe,
) -> None:
    """Give the cycles that represent a graph's nodes. They are not the shortest.

    INPUT is a reduction, or anything earlier, such as an image. Without --node, --top or
    --min-persistence, the 20 longest nodes of each dimension are taken.

    JSON lists the cycles by node, with their cells and coefficients. A label image has the input's
    shape, and k on the pixels of the k-th of those cycles; where they overlap, the smaller shows.
    """
    if nodes and selection != Selection():
        raise click.UsageError("Choose by --node, or by --dim, --top and --min-persistence.")
    format = choose_format(output, format, ENDINGS, "json")
    check_output(output, [path], binary="cycles.tif" if format == "tiff" else None)
    given = read_input(path, recipe, "reduce")
    if format == "tiff" and not given.has_image:
        raise PpgError("a cell complex has no pixels to label; write JSON instead", given.name)
    reduction = reduction_of(given, recipe)
    filtration = reduction.filtration
    with blame(given.name), report.stage("Finding the cycles"):
        graph = build_graph(reduction)
        found = cycles(reduction, sorted(set(nodes)) or _chosen(graph, selection, kind), kind)
    with writing(output) as stream:
        if format == "tiff" and isinstance(filtration, CubicalFiltration):
            _write_image(filtration, graph, kind, found, stream)
        else:
            write_cycles(filtration, graph, kind, found, stream)


def _chosen(graph: PairingGraph, selection: Selection, kind: str) -> list[int]:
    """The ids of the selected nodes among those that have a cycle of this kind."""
    graph = selected(Selection(selection.dims), graph)
    if kind == "kernel" and (essential := int(graph.essential.sum())):
        report.notice(
            f"passed over {plural(essential, 'essential node')}: "
            "only a node that dies has a kernel cycle"
        )
        graph = induced(graph, ~graph.essential)
    by_default = selection.top is None and selection.min_persistence is None
    chosen = selected((replace(selection, top=DEFAULT_TOP) if by_default else selection), graph)
    if by_default and len(chosen) < len(graph):
        report.notice(
            f"took the {DEFAULT_TOP} longest nodes per dimension, {len(chosen):,} of "
            f"{len(graph):,}; choose others with --top, --min-persistence or --node"
        )
    if not len(chosen):
        report.notice("no node is selected, so there are no cycles")
    return chosen.id.tolist()


def _write_image(
    filtration: CubicalFiltration,
    graph: PairingGraph,
    kind: str,
    found: list[Cycle],
    stream: BinaryIO,
) -> None:
    labels = label_image(filtration, found)
    shown = set(np.unique(labels[labels > 0]).tolist())
    if hidden := [cycle.node for k, cycle in enumerate(found, 1) if k not in shown]:
        report.notice(
            f"others wholly cover {plural(len(hidden), 'cycle')}, such as that of node "
            f"{hidden[0]}; --node {hidden[0]} shows it alone"
        )
    legend = [{"label": k} | node_record(graph, cycle.node) for k, cycle in enumerate(found, 1)]
    write_labels(labels, cycles_meta(filtration, graph, kind) | {"labels": legend}, stream)
