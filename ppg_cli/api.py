"""The public functions that span stages. Their keywords are the options of the commands."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ppg_cli.analysis.provenance import require_one_convention
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.errors import PpgError, UsageError
from ppg_cli.formats.kinds import kind_named
from ppg_cli.formats.output import open_output
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import PairingGraph, build_graph
from ppg_cli.options.batch import BatchOptions
from ppg_cli.options.compare import CompareOptions
from ppg_cli.options.declaration import takes
from ppg_cli.options.recipe import RUNNING, Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.options.stability import Longest, Reruns
from ppg_cli.pipeline import commands, stages
from ppg_cli.pipeline.inputs import listed
from ppg_cli.pipeline.plot import drawing, plot_step
from ppg_cli.pipeline.stability import stability_step
from ppg_cli.reduction.reduce import reduce_filtration
from ppg_cli.runtime import report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ppg_cli.analysis.compare import matched
    from ppg_cli.analysis.compare.comparison import Comparison
    from ppg_cli.pipeline.check import Checked
    from ppg_cli.view.page.document import Page

PathName = str | os.PathLike[str]

# The commands that a batch can run, each with the groups of options that it takes beside a recipe.
_STEPS: dict[str, tuple[Any, ...]] = {
    "filter": (commands.filter_step,),
    "reduce": (commands.reduce_step,),
    "graph": (commands.graph_step, Selection),
    "stability": (stability_step, Longest, Reruns),
    "plot": (plot_step, Selection),
}


@takes(Recipe)
def pairing_graph(
    array: ArrayLike,
    construction: str = "T",
    superlevel: bool = False,
    field: int = 2,
    max_dim: int | None = None,
    threads: int | None = None,
    **options: Any,
) -> PairingGraph:
    """The persistence pairing graph of an image with 1 to 4 axes, under the standard reduction.

    Under the construction "T" pixels are top cells, and under "V" they are vertices. A pixel at
    +inf (−inf if `superlevel`) never enters. `field` is a prime below 2³¹. Dimensions above
    `max_dim` are skipped. The result is the same for any number of `threads`, by default all cores.
    """
    recipe = Recipe(
        construction=construction,
        superlevel=superlevel,
        field=field,
        max_dim=max_dim,
        threads=threads,
        **options,
    )
    if options or np.ma.is_masked(array):
        return stages.graph_of(np.asanyarray(array), recipe)
    # With nothing to prepare or select, a small image is spared the stages' checks.
    image = CubicalFiltration(np.asarray(array), recipe.construction or "T", recipe.superlevel)
    p, max_dim, threads = recipe.field or 2, recipe.max_dim, recipe.threads
    return build_graph(
        reduce_filtration(image, field=p, max_dim=max_dim, matrices="compact", threads=threads)
    )


@takes(Recipe.up_to("filter"))
def load(path: PathName, **options: Any) -> Any:
    """The filtration of an image or a cell complex, or what a stage or `compare` has stored.

    A cell complex takes only `superlevel`, and a stored file no option, as it has fixed them.
    """
    has_distance = options.get("signed_distance") is not None or options.get("phase") is not None
    if not has_distance and options.pop("spacing", None) is not None:
        report.notice("spacing is ignored: it gives the voxel sizes for signed_distance")
    recipe = Recipe(**options)
    given, name, kind = stages.identify(os.fspath(path), recipe)
    asked = recipe.given().keys() - recipe.given(RUNNING).keys()
    if kind != "array" and asked - ({"superlevel"} if kind == "cells" else set()):
        raise PpgError(f"a {kind} file takes no such options; leave them out", name)
    return stages.read_input(given, recipe, "plot").content


def save(content: Any, path: PathName, format: str | None = None) -> None:
    """Write a filtration, reduction, graph, comparison, figure or page as its command would.

    `format` is one of the command's `--format`, by default the one that the name ends in.
    """
    name = "figure" if hasattr(content, "savefig") else stages.kind_in_memory(content)
    if name == "array":
        raise PpgError(f"cannot write a {type(content).__name__}; give a result of ppg")
    kind = kind_named(name)
    format = format or kind.format_of(os.fspath(path))
    if format is None or format not in kind.formats:
        cure = f"end the name in {' or '.join(kind.endings)}"
        raise PpgError(f"this cannot be written so; {cure}", os.fspath(path))
    with open_output(path) as stream:
        kind.write(content, stream, format)


def cell_complex(document: Mapping[str, Any], *, superlevel: bool = False) -> Filtration:
    """The filtration of a dict that is shaped like the YAML, with "cells" or "simplices"."""
    from ppg_cli.formats.cells import read_cells

    def entries(listed: Any) -> str:
        is_list = isinstance(listed, list)
        return "[" + ",\n".join(map(json.dumps, listed)) + "]" if is_list else json.dumps(listed)

    # The reader's rules and messages serve, if each entry has a line.
    members = _plain(document).items() if isinstance(document, Mapping) else ()
    text = "{" + ", ".join(f"{json.dumps(key)}: {entries(value)}" for key, value in members) + "}"
    try:
        return read_cells(Source("", text.encode()), superlevel)
    except PpgError as error:
        raise PpgError(re.sub(r"\bline (?=\d)", "entry ", error.message)) from None


@takes(CompareOptions, Selection, Recipe)
def compare_all(
    inputs: Any, *, against: Any = None, couplings: bool = False, **options: Any
) -> Comparison:
    """What `ppg compare` gives for all pairs of `inputs`, or for each `against` one reference.

    An input is a path, an image, or a stage's result. They come as a list, a dict by name, or a
    folder. With `couplings`, the transport plans are kept too.
    """
    from ppg_cli.pipeline.compare import Collection

    groups = Recipe.among(options), Selection.among(options), CompareOptions.among(options)
    return Collection(inputs, against, *groups).compare(couplings)


def matched_bound(
    a: PairingGraph,
    b: PairingGraph,
    *,
    dim: int,
    alpha: float = 0.5,
    scale: float | None = None,
    weights: str = "uniform",
    min_persistence: float | None = None,
    top: int | None = None,
    epsilon: float | None = None,
    allow_mixed: bool = False,
    measure: str = "fused",
) -> matched.MatchedBound:
    """What `ppg compare --matched` gives for two whole graphs in one dimension."""
    from ppg_cli.analysis.compare import matched, measured

    kept = Selection(min_persistence=min_persistence, top=top)
    if not allow_mixed:
        require_one_convention({"a": a.convention, "b": b.convention})
    pair = measured.measure(a, dim, weights), measured.measure(b, dim, weights)
    return matched.matched_bound(
        *pair,
        alpha,
        measured.pooled_scale(pair) if scale is None else scale,
        weights=weights,
        min_persistence=kept.min_persistence or 0,
        top=kept.top,
        epsilon=epsilon or 0,
        measure=measure,
    )


@takes(Selection, Recipe.up_to("reduce"))
def figure(content: Any, *, graph: Any = None, **options: Any) -> Figure:
    """What `ppg plot` draws of a path, an image, a stage's result or a comparison.

    `graph`, or its path, is a graph of that image to draw with it, such as one from `stability`.
    """
    return cast("Figure", drawing(content, Recipe.among(options), Selection.among(options), graph))


@takes(Selection, Recipe.up_to("reduce"))
def page(content: Any, *, graph: Any = None, **options: Any) -> Page:
    """As `figure`, but the interactive page. `save` writes it, and a notebook shows it."""
    groups = Recipe.among(options), Selection.among(options)
    return cast("Page", drawing(content, *groups, graph, interactive=True))


def check(paths: PathName | Iterable[PathName], *, superlevel: bool = False) -> list[Checked]:
    """What `ppg check` finds in each file. If any fails, a `PpgError` lists the faults."""
    from ppg_cli.pipeline.check import check_each, failures

    checked = list(check_each(listed(paths), superlevel))
    if failed := failures(checked):
        raise failed
    return checked


def batch(
    command: str,
    inputs: PathName | Iterable[PathName],
    output: PathName,
    *,
    format: str | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Run a command on files or folders, into the folder `output`, and give the batch's report.

    An input that fails is listed there, and stops no other.
    """
    from ppg_cli.pipeline.batch.files import run_batch
    from ppg_cli.pipeline.run import batch_folder

    if command not in _STEPS:
        raise UsageError(f"There is no batch of {command!r}; use {' or '.join(_STEPS)}.")
    make, *groups = _STEPS[command]
    known = {name for group in [*groups, Recipe, BatchOptions] for name in group.declared()}
    if unknown := options.keys() - known:
        raise TypeError(f"a batch of {command} has no keyword {min(unknown)!r}")
    step = make(*(group.among(options) for group in (Recipe, *groups)))
    paths, folder, extra = listed(inputs), os.fspath(output), BatchOptions.among(options)
    batch_folder(paths, os.path.join(folder, ""), step.recipe, extra)  # noqa: PTH118
    return run_batch(step, paths, folder, format, extra).report


def _plain(node: Any) -> Any:
    """What JSON can hold of a document, with NumPy's numbers and arrays as Python's."""
    node = node.tolist() if hasattr(node, "tolist") else node
    if isinstance(node, Mapping):
        return {str(key): _plain(value) for key, value in node.items()}
    if isinstance(node, Iterable) and not isinstance(node, str):
        return list(map(_plain, node))
    return node if node is None or isinstance(node, int | float) else str(node)
