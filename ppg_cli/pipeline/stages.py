"""From any input to a filtration, a reduction or a graph, by the stages that are missing.

`filtration_of`, `reduction_of` and `graph_of` take a path, an array, a stage's result, or what
`read_input` gave. They refuse a later stage, and an option that contradicts what is already fixed.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.kinds import kind_named
from ppg_cli.formats.readers.recognise import source_of
from ppg_cli.formats.readers.volume import Volume, open_volume
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import PairingGraph, build_graph
from ppg_cli.graph.selection import selected
from ppg_cli.graph.tensors import as_array, is_tensor
from ppg_cli.options.commands import EVERYTHING, Selection
from ppg_cli.options.declaration import MASK_DIGEST
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.agreement import agree_with_filtration, agree_with_graph, agree_with_reduction
from ppg_cli.pipeline.inputs import TAKEN, is_folder, mask_digest
from ppg_cli.pipeline.prepare import prepared
from ppg_cli.reduction.general.basis import change_basis
from ppg_cli.reduction.reduce import reduced
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.reduction.simplify import simplified
from ppg_cli.runtime import memory, report

_NOUNS = {"array": "an image", "cells": "a cell complex", "segments": "stored segments"}


@dataclass(frozen=True)
class Input:
    """What has been read, with the earlier stages that it carries. `name` is for messages."""

    name: str
    kind: str
    content: Any

    @property
    def filtration(self) -> Filtration | None:
        if self.kind == "reduction":
            return self.content.filtration
        return self.content if self.kind in ("array", "cells", "filtration") else None

    @property
    def has_image(self) -> bool:
        return self.filtration is not None and self.filtration.shape is not None


def read_input(
    given: Any,
    recipe: Recipe,
    stage: str = "graph",
    *,
    beside_images: bool = False,
    like: Volume | None = None,
) -> Input:
    """Read what `stage` can take, and hold `recipe` against what that has fixed.

    `beside_images` allows that what is for images may be meant for another input. An image is
    turned onto the grid of `like`.
    """
    if isinstance(given, Input):
        _check_stage(given.name, given.kind, stage)
        return given
    given, name, kind = identify(given)
    _check_stage(name, kind, stage)
    with blame(name), memory.limited(recipe.memory), report.stage(f"Reading {name}"):
        content = _read(given, kind, recipe, like, with_original=stage in ("segment", "plot"))
        if kind == "graph":
            agree_with_graph(content, recipe, beside_images)
        elif kind == "reduction":
            agree_with_reduction(content, recipe)
        elif kind == "cells":  # whose values were just read, perhaps from a pipe
            agree_with_filtration(content, replace(recipe, values=None))
        elif kind == "filtration":
            agree_with_filtration(content, recipe)
    return Input(name, kind, content)


def identify(given: Any) -> tuple[Any, str, str]:
    """An input, with a file opened as a `Source`; its name; and its kind, as `kind_of` gives it."""
    if isinstance(given, str | os.PathLike):
        given = source_of(given)
    elif is_tensor(given):
        given = as_array(given)
    if isinstance(given, Source):
        return given, given.name, kind_of(given)
    return given, given.name if isinstance(given, Volume) else "", kind_in_memory(given)


def kind_in_memory(content: object) -> str:
    """Each result names its kind as `KIND`. Whatever does not is taken for an array."""
    return getattr(content, "KIND", "array")


def volume_of(given: Any, recipe: Recipe) -> Volume:
    """The image in a `Source` or an array, as it is stored."""
    if recipe.stack and isinstance(given, Source) and not is_folder(given.name):
        raise PpgError("--stack reads a folder of slices; give the folder, or drop --stack")
    return open_volume(given, recipe)


def filtration_of(given: Any, recipe: Recipe) -> Filtration:
    return read_input(given, recipe, "filter").content


def reduction_of(given: Any, recipe: Recipe, *, rebase: bool = False) -> Reduction:
    """The reduction: compact, unless it is stored in full or an option needs more.

    With `rebase`, another `--basis` than the stored one is a request and not a contradiction.
    """
    given = read_input(given, recipe, "reduce")
    with blame(given.name), memory.limited(recipe.memory), report.stage("Reducing"):
        if given.kind == "reduction":
            return _resume(given.content, recipe, rebase)
        return reduced(given.content, recipe)


def graph_of(given: Any, recipe: Recipe, selection: Selection = EVERYTHING) -> PairingGraph:
    """The graph, or the selected part of it. Dimensions above the selected ones may be skipped."""
    given = read_input(given, recipe)
    with blame(given.name):
        if given.filtration is None:
            return selected(selection, given.content)
        build = _builder(given.filtration, recipe.method)
        reduction = reduction_of(given, up_to_selected_dims(recipe, given, selection))
        with report.stage("Building the graph"):
            return selected(selection, build(reduction))


def _check_stage(name: str, kind: str, stage: str) -> None:
    if kind not in TAKEN[stage]:
        *others, last = (_NOUNS.get(taken, f"a {taken}") for taken in TAKEN[stage])
        cure = f"give {', '.join(others)} or {last}"
        raise PpgError(f"is a {kind} file, which is past this stage; {cure}", name)


def _read(given: Any, kind: str, recipe: Recipe, like: Volume | None, with_original: bool) -> Any:
    if kind == "array":
        return _read_image(given, recipe, like, with_original)
    if not isinstance(given, Source):
        return given
    if kind == "cells":
        from ppg_cli.formats.cells import read_cells

        filtration = read_cells(given, recipe.superlevel, recipe.values)
        if recipe.values is None and "values" in filtration.preparation:
            report.notice("the mesh is filtered by its height z; choose other values with --values")
        return filtration
    return read_stored(given, kind)


def read_stored(source: Source, kind: str) -> Any:
    read = kind_named(kind).read
    assert read, "no stage takes a kind that cannot be read"
    return read(source)


def _read_image(
    given: Any, recipe: Recipe, like: Volume | None, with_original: bool
) -> CubicalFiltration:
    if recipe.values is not None:
        raise PpgError("--values is for meshes, and an image has its own; leave it out")
    if type(given) is np.ndarray and not recipe.preparation:  # quickly, as it may be tiny
        return CubicalFiltration(given, recipe.construction or "T", recipe.superlevel)
    given = volume_of(given, recipe) if isinstance(given, Source) else given
    filtration = prepared(given, recipe, like=like, with_original=with_original)
    if digest := mask_digest(recipe.mask):
        filtration.preparation[MASK_DIGEST] = digest
    return filtration


def _resume(reduction: Reduction, recipe: Recipe, rebase: bool) -> Reduction:
    """A stored reduction, with the changes of basis and form that the options ask for."""
    if recipe.simplify and recipe.simplify > reduction.simplify:
        reduction = simplified(reduction, recipe.simplify)
    other = None if recipe.basis == reduction.basis else recipe.basis
    if other and not rebase:
        raise PpgError(
            f"was made in the {reduction.basis} basis, which --basis {other} contradicts; "
            "leave the option out, or change the basis with ppg reduce"
        )
    if other or recipe.add_cycles or recipe.matrices == "full":
        reduction = change_basis(reduction, basis=other, add_cycles=recipe.add_cycles)
    if recipe.matrices == "compact" and reduction.factorization is not None:
        if reduction.basis != "standard":
            raise PpgError(f"the {reduction.basis} basis needs V; leave out --matrices compact")
        reduction = replace(reduction, factorization=None)
    return reduction


def up_to_selected_dims(recipe: Recipe, given: Input, selection: Selection) -> Recipe:
    """Nodes are numbered by dimension first, so their ids stay when higher ones are skipped.

    But a cell complex is verified in every dimension, and a change of basis may concern any.
    """
    if (
        given.has_image
        and given.kind != "reduction"
        and selection.dims
        and max(selection.dims) < given.content.dimension
        and recipe.max_dim is None
        and not recipe.needs_v
    ):
        return replace(recipe, max_dim=max(selection.dims))
    return recipe


def _builder(filtration: Filtration, method: str | None) -> Callable[[Reduction], PairingGraph]:
    """The function for `method`. What is too large for it is refused before it is reduced."""
    if method != "kronecker":
        return build_graph
    from ppg_cli.graph.kronecker import check_size, kronecker_graph

    check_size(filtration)
    return kronecker_graph
