"""The public functions that span stages. Their keywords are the options of the commands."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from numbers import Number
from typing import TYPE_CHECKING, Any, cast

from ppg_cli.analysis.provenance import require_one_convention
from ppg_cli.complexes.field import Field
from ppg_cli.errors import PpgError, UsageError
from ppg_cli.formats.kinds import kind_named
from ppg_cli.formats.output import PathName
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.options.commands import TILE, Selection
from ppg_cli.options.compare import CompareOptions
from ppg_cli.options.declaration import takes
from ppg_cli.options.recipe import PLAIN, RUNNING, Recipe
from ppg_cli.pipeline import COMMANDS, stages, step_named
from ppg_cli.pipeline.inputs import listed
from ppg_cli.pipeline.output import Output, write
from ppg_cli.pipeline.plot import Plot
from ppg_cli.runtime import report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ppg_cli.analysis.compare import matched
    from ppg_cli.analysis.compare.comparison import Comparison
    from ppg_cli.pipeline.check import Checked
    from ppg_cli.view.page.document import Page


# Defaults that can be told from the same values given, and so yield to what an input has fixed.
_T, _TWO = type("Default", (str,), {})("T"), type("Default", (int,), {})(2)


@takes(Recipe)
def pairing_graph(
    array: Any,
    construction: str = _T,
    superlevel: bool = False,
    field: Field = _TWO,
    max_dim: int | None = None,
    threads: int | None = None,
    **options: Any,
) -> PairingGraph:
    """The persistence pairing graph of an image with 1 to 4 axes, under the standard reduction.

    The image may be a path, or an array of h5py, Zarr or Dask, and is then read by boxes if it is
    large. A cell complex, a filtration or a reduction will do as well.

    Under the construction "T" pixels are top cells, and under "V" they are vertices. A pixel at
    +inf (−inf if `superlevel`) never enters. `field` is a prime below 2³¹, or "Q" for the
    rationals. Dimensions above `max_dim` are skipped. The result is the same for any number of
    `threads`, by default all cores.
    """
    options |= {"construction": construction} if construction is not _T else {}
    options |= {"field": field} if field is not _TWO else {}
    if not options and superlevel is False and max_dim is None and threads is None:
        return stages.graph_of(array, PLAIN)
    recipe = Recipe(superlevel=superlevel, max_dim=max_dim, threads=threads, **options)
    return stages.graph_of(array, recipe)


@takes(Recipe.up_to("filter"))
def load(path: PathName, **options: Any) -> Any:
    """The filtration of an image or a cell complex, or the result that a file stores.

    A cell complex takes only `superlevel`, and a mesh `values` too. A stored file takes no option.
    """
    has_distance = options.get("signed_distance") is not None or options.get("phase") is not None
    if not has_distance and options.pop("spacing", None) is not None:
        report.notice("spacing is ignored: it gives the voxel sizes for signed_distance")
    recipe = Recipe(**options)
    given, name, kind = stages.identify(os.fspath(path))
    asked = recipe.given().keys() - recipe.given(RUNNING).keys()
    if kind != "array" and asked - ({"superlevel", "values"} if kind == "cells" else set()):
        raise PpgError(f"a {kind} file takes no such options; leave them out", name)
    if kind in ("features", "segments"):
        return stages.read_stored(given, kind)
    return stages.read_input(given, recipe, "plot").content


def save(content: Any, path: PathName, format: str | None = None) -> None:
    """Write the result of any command as that command would.

    `format` is one of the command's `--format`, by default the one that the name ends in.
    """
    name, kind = os.fspath(path), stages.kind_in_memory(content)
    if hasattr(content, "savefig"):
        kind = "figure"
    elif isinstance(content, dict) and content.get("format") == "ppg-report":
        kind = "report"
    elif hasattr(content, "reduction") and kind == "array":
        from ppg_cli.pipeline.cycles import with_nodes

        content, kind = with_nodes(content), "cycles"
    elif kind == "array":
        raise PpgError(f"cannot write a {type(content).__name__}; give a result of ppg")
    endings = kind_named(kind).all_endings
    if (format := format or kind_named(kind).format_of(name)) not in endings.values():
        raise PpgError(f"this cannot be written so; end the name in {' or '.join(endings)}", name)
    write(content, [Output.of(name, kind, format)])


@takes(CompareOptions, Selection, Recipe, TILE)
def compare_all(
    inputs: Any, *, against: Any = None, couplings: bool = False, **options: Any
) -> Comparison:
    """What `ppg compare` gives for all pairs of `inputs`, or for each `against` one reference.

    An input is a path, an image, or a stage's result. They come as a list, a dict by name, or a
    folder. With `couplings`, the transport plans are kept too.
    """
    from ppg_cli.pipeline.compare import Compare
    from ppg_cli.pipeline.jobs import list_jobs

    step = Compare.for_many({"against": against, **options})
    return step.make(list_jobs(step, inputs), keep_plans=couplings)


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


@takes(Plot.keywords(writing=False), TILE)
def figure(content: Any, *, graph: Any = None, **options: Any) -> Figure:
    """What `ppg plot` draws of a path, an image, a stage's result or a comparison.

    `graph`, or its path, is a graph of that image to draw with it, such as one from `stability`.
    With `show`, the content may be several inputs: a folder, a list, or a dict by name.
    """
    from ppg_cli.pipeline.jobs import list_jobs

    step = Plot.for_many({"graph": graph, **options}).checked(is_batch=False)
    if step.show:
        is_several = isinstance(content, Mapping) or (
            isinstance(content, list | tuple) and not any(map(_is_of_pixels, content))
        )
        content = list_jobs(step, content if is_several else [content])
    elif step.batch.has_parts:
        raise UsageError("Frames and tiles share a figure only under show=; give that too.")
    return cast("Figure", step.make(content))


def _is_of_pixels(item: object) -> bool:
    """Whether an item of a list is a part of one image, and no input of its own."""
    return isinstance(item, Number | list | tuple)


@takes(Selection, Recipe.up_to("reduce"), {"cut": Plot.declared()["cut"]})
def page(content: Any, *, graph: Any = None, **options: Any) -> Page:
    """As `figure`, but the interactive page. `save` writes it, and a notebook shows it."""
    return cast("Page", Plot.among({"graph": graph, "format": "html", **options}).make(content))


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

    For a command that gathers one table, such as "features", `output` is that file. An input that
    fails is listed in the report, and stops no other.
    """
    from ppg_cli.pipeline.batch import run_batch

    if command not in COMMANDS or step_named(command).ARITY is None:
        known = (name for name in COMMANDS if step_named(name).ARITY is not None)
        raise UsageError(f"There is no batch of {command!r}; use {' or '.join(known)}.")
    step = step_named(command).for_many({"format": format, **options})
    return run_batch(step, listed(inputs), os.fspath(output)).report
