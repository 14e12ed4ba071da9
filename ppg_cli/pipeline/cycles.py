"""From any input to the cycles of the chosen nodes."""

from __future__ import annotations

from dataclasses import replace

from ppg_cli.analysis.cycles.representatives import cycles
from ppg_cli.errors import PpgError, UsageError, blame
from ppg_cli.formats.kinds import kind_named
from ppg_cli.formats.kinds.cycles import Representatives
from ppg_cli.graph.build import build_graph
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import induced, selected
from ppg_cli.options.cycles import CycleOptions
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.pipeline.inputs import files_read
from ppg_cli.pipeline.output import check_output, choose_format, writing
from ppg_cli.pipeline.stages import read_input, reduction_of
from ppg_cli.runtime import report
from ppg_cli.runtime.report import plural

DEFAULT_TOP = 20
ENDINGS = {**kind_named("cycles").endings, **kind_named("labels").endings}


def write_cycles(
    path: str,
    output: str | None,
    format: str | None,
    recipe: Recipe,
    selection: Selection,
    options: CycleOptions,
) -> None:
    if options.nodes and selection.given():
        raise UsageError("Choose by --node, or by --dim, --top and --min-persistence.")
    format = choose_format(output, format, ENDINGS)
    check_output(output, files_read([path], recipe), format)
    given = read_input(path, recipe, "reduce")
    if format == "tiff" and not given.has_image:
        raise PpgError("a cell complex has no pixels to label; write JSON instead", given.name)
    reduction, nodes = reduction_of(given, recipe), sorted(set(options.nodes))
    with blame(given.name), report.stage("Finding the cycles"):
        graph = build_graph(reduction)
        chosen = {"nodes": nodes} if nodes else selection.given()
        found = cycles(reduction, nodes or _chosen(graph, selection, options.kind), options.kind)
    with writing(output) as stream:
        result = Representatives(reduction.filtration, graph, options.kind, chosen, found)
        kind_named("labels" if format == "tiff" else "cycles").write(result, stream, format)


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
