"""From any input to the cycles or regions of the chosen nodes."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ppg_cli.analysis.cycles import representatives
from ppg_cli.analysis.cycles.cycle import Cycle
from ppg_cli.analysis.cycles.guards import checked
from ppg_cli.analysis.cycles.mesh import refuse_solids
from ppg_cli.analysis.cycles.regions import Regions, find_regions, has_region
from ppg_cli.complexes.cubical import has_pixels
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.complexes.simplicial import has_points
from ppg_cli.errors import PpgError, UsageError, blame
from ppg_cli.formats import labels
from ppg_cli.formats.kinds.cycles.writing import Representatives
from ppg_cli.graph.graph import PairingGraph, build_graph
from ppg_cli.graph.selection import induced, selected
from ppg_cli.images.geometry import Geometry, unit_of_values
from ppg_cli.options.commands import OF_NODES, CycleOptions, Selection
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.stages import read_input, reduction_of, up_to_selected_dims
from ppg_cli.pipeline.step import Step, group
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import memory, report, threads
from ppg_cli.runtime.report import plural

DEFAULT_TOP = 20


@dataclass(frozen=True)
class Cycles(Step):
    """Show where a graph's nodes lie in the image, as regions or as cycles.

    A region is the set of pixels of a component or a void. A cycle traces a node, as a ring does a
    hole. You can write them as a label image, as a mesh for ParaView, or as JSON, and regions also
    as a table of their sizes. Regions may lie inside one another; to divide an image into separate
    objects, use ppg segment.

    INPUT is an image, a mesh, a filtration or a reduction. Without --node, --top or
    --min-persistence, the 20 most persistent nodes of each dimension are taken. In a label image,
    the k-th node by id has the label k, and where two overlap, the smaller shows.
    """

    OUTPUT = (
        "X.cycles.json, X.vtp for ParaView, regions' X.csv, or a label image as X.tif, X.npy, "
        "X.nii, X.nii.gz, X.nrrd or X.zarr; for a batch, a folder."
    )
    EXAMPLES = """
        # The sizes of the voids, and five loops for ParaView:
        ppg cycles sample_data/volume.tif --kind region --dim 2 -o voids.csv
        ppg cycles sample_data/volume.tif --kind short --top 5 -o loops.vtp
        # Reduce once, and write the loops as JSON and as a label image:
        ppg reduce sample_data/pants.csv -o pants.reduction.npz
        ppg cycles pants.reduction.npz --dim 1 --top 2 -o pants.cycles.json
        ppg cycles pants.reduction.npz --dim 1 -o loops.tif
        # One node of a cell complex:
        ppg cycles sample_data/pants.yaml --node 5 --kind kernel --field 3
        # A whole folder:
        ppg cycles sample_data/images --dim 1 --top 5 --format tiff -o loops
    """
    TAKES, KIND = "reduce", "cycles"

    options: CycleOptions = group(CycleOptions)
    selection: Selection = group(Selection, OF_NODES)
    recipe: Recipe = group(Recipe, [k for k in Recipe.up_to("reduce") if k != "spacing"])

    def checked(self, is_batch: bool) -> Self:
        if self.options.nodes and self.selection.given():
            raise UsageError("Choose by --node, or by --dim, --top and --min-persistence.")
        if self.format == "csv" and self.options.kind != "region":
            raise UsageError(
                "Only regions make a table; add --kind region, or write JSON. "
                "ppg graph -o X.nodes.csv lists any nodes with their places."
            )
        return replace(self, recipe=self.recipe.spaced(self.options.spacing))

    def make(self, given: Any) -> Representatives:
        recipe, options = self.recipe, self.options
        given = read_input(given, recipe, "reduce")
        assert given.filtration is not None
        with blame(given.name), memory.limited(recipe.memory):
            _check_input(given.filtration, self.format or "json", options)
            geometry = _geometry(given.filtration, options.spacing)
            reduction = reduction_of(given, up_to_selected_dims(recipe, given, self.selection))
            size = reduction.filtration.size
            with report.stage("Finding the cycles"), threads.limited(recipe.threads, size):
                found = _find(reduction, self.selection, options, recipe, self.format == "vtp")
        return found._replace(graph=replace(found.graph, geometry=geometry))


class CycleList(list[Cycle]):
    """With what `save` needs to know of them."""

    reduction: Reduction
    kind: str


@functools.wraps(representatives.cycles, assigned=["__doc__"])
def cycles(reduction: Reduction, nodes: Iterable[int], kind: str = "birth") -> list[Cycle]:
    found = CycleList(representatives.cycles(reduction, nodes, kind))
    found.reduction, found.kind = reduction, kind
    return found


def with_nodes(found: CycleList | Regions) -> Representatives:
    """What `cycles` or `regions` gave, as the command has it for those --node."""
    shapes: list[Cycle] | Regions
    if isinstance(found, Regions):
        shapes, kind, nodes, cut = found, "region", found.node.tolist(), found.cut
    else:
        by_node = {cycle.node: cycle for cycle in found}
        kind, nodes, cut = found.kind, sorted(by_node), None
        shapes = [by_node[node] for node in nodes]
    filtration, graph = found.reduction.filtration, build_graph(found.reduction)
    chosen: dict[str, Any] = {"nodes": nodes} | ({} if cut is None else {"cut": cut})
    graph = induced(graph, np.isin(graph.id, nodes))
    return Representatives(filtration, graph, kind, chosen, shapes)


def _check_input(filtration: Filtration, format: str, options: CycleOptions) -> None:
    if filtration.shape is None:
        if options.kind == "region":
            raise PpgError("a cell complex has no pixels, and so no regions; use another --kind")
        if has_points(filtration) and format not in ("json", "vtp"):
            raise PpgError("a mesh has no pixels to label; write JSON or .vtp instead")
        if not has_points(filtration) and format != "json":
            raise PpgError("a cell complex has no pixels to label or draw; write JSON instead")
        if options.spacing is not None:
            raise PpgError("--spacing is for arrays, not cell complexes; leave it out")
    elif format == "vtp" and len(filtration.shape) > 3:
        raise PpgError("a mesh has at most 3 axes; write JSON or TIFF, or choose a --frame")
    else:
        labels.require_room_for_labels(filtration.shape, [format])


def _geometry(filtration: Filtration, spacing: tuple[float, ...] | str | None) -> Geometry | None:
    if not has_pixels(filtration):
        return None
    is_scaled = filtration.voxel and set(filtration.voxel.lengths) != {1}
    if is_scaled and unit_of_values(filtration.preparation, None) == "voxels":
        report.notice(
            "births and deaths are in voxels, unlike the scaled measures; "
            "make the signed distance with --spacing header to have one unit"
        )
    return filtration.spaced(spacing).if_known()


def _find(
    reduction: Reduction, selection: Selection, options: CycleOptions, recipe: Recipe, as_mesh: bool
) -> Representatives:
    graph, kind, nodes = build_graph(reduction), options.kind, checked(reduction, options.nodes)
    if len(nodes):
        graph, chosen = induced(graph, np.isin(graph.id, nodes)), {"nodes": nodes.tolist()}
    else:
        if as_mesh and not selection.dims and (solids := int((graph.dim > 2).sum())):
            report.notice(f"passed over {plural(solids, 'node')}: a mesh cannot hold a solid cycle")
            graph = induced(graph, graph.dim <= 2)
        graph = replace(_chosen(reduction, graph, selection, options), selection=graph.selection)
        chosen = selection.given()
    if as_mesh and kind != "region":
        refuse_solids(graph.id[graph.dim > 2].tolist())
    ids = graph.id.tolist()
    chosen |= {} if (cut := options.cut) is None else {"cut": cut}
    shapes = (
        find_regions(reduction, ids, cut, recipe)
        if kind == "region"
        else cycles(reduction, ids, kind)
    )
    return Representatives(reduction.filtration, graph, kind, chosen, shapes)


def _chosen(
    reduction: Reduction, graph: PairingGraph, selection: Selection, options: CycleOptions
) -> PairingGraph:
    """The selected nodes among those that have a cycle of this kind."""
    graph = _able(reduction, selected(Selection(selection.dims), graph), options)
    by_default = selection.top is None and selection.min_persistence is None
    chosen = selected((replace(selection, top=DEFAULT_TOP) if by_default else selection), graph)
    if by_default and len(chosen) < len(graph):
        report.notice(
            f"took the {DEFAULT_TOP} most persistent nodes per dimension, {len(chosen):,} of "
            f"{len(graph):,}; choose others with --top, --min-persistence or --node"
        )
    if not len(chosen):
        report.notice("no node is selected, so there are no cycles")
    return chosen


def _able(reduction: Reduction, graph: PairingGraph, options: CycleOptions) -> PairingGraph:
    kind = options.kind
    if kind == "kernel":
        able, noun, who = ~graph.essential, "essential node", "a node that dies has a kernel cycle"
    elif kind == "short":
        able, noun, who = graph.dim == 1, "node", "a loop, of dimension 1, has a short cycle"
    elif kind == "region":
        able, noun = has_region(reduction, options.cut)[graph.id], "node"
        who = f"components and voids {'' if options.cut is None else 'within the cut '}have regions"
    else:
        return graph
    if others := int((~able).sum()):
        report.notice(f"passed over {plural(others, noun)}: only {who}")
    return induced(graph, able)
