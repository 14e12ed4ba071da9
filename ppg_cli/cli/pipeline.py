"""From any input to a filtration, a reduction or a graph, by the stages that are missing.

`filtration_of`, `reduction_of` and `graph_of` take a path, or what `read_input` gave. They refuse
a file of a later stage, and an option that contradicts what a stored file has fixed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from ppg_cli.cli.agreement import check_agreement
from ppg_cli.cli.inputs import KINDS, is_folder
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.load import load
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import selected
from ppg_cli.options.recipe import Recipe
from ppg_cli.options.selection import Selection
from ppg_cli.reduction.reduction import Filtration, Reduction
from ppg_cli.runtime import report

_NEEDED = {
    "filter": "an image, an array or a cell complex",
    "reduce": "an image, a cell complex, a filtration or a reduction",
    "graph": "an image, a cell complex, a filtration, a reduction or a graph",
}


@dataclass(frozen=True)
class Input:
    """A file that has been read. `kind` is as `kind_of` gives it; `name` is for messages."""

    name: str
    kind: str
    content: Filtration | Reduction | PairingGraph

    @property
    def has_image(self) -> bool:
        """True for an image, and for its stored filtration or reduction, which carry it."""
        return not isinstance(self.content, PairingGraph) and isinstance(
            _filtration_in(self.content), CubicalFiltration
        )


def read_input(path: str | Source | Input, recipe: Recipe, stage: str = "graph") -> Input:
    """Read a file that `stage` can take, and hold `recipe` against what it has fixed."""
    if isinstance(path, Input):
        _check_stage(path.name, path.kind, stage)
        return path
    source: str | Source
    if isinstance(path, str) and is_folder(path):
        if not recipe.stack:
            raise PpgError("is a folder; name a file, or add --stack to read its slices", path)
        source, name, kind = path, path, "array"
    else:
        source = path if isinstance(path, Source) else Source.of(path)
        name = source.name
        with blame(name):
            kind = kind_of(source)
    _check_stage(name, kind, stage)
    with blame(name), report.stage(f"Reading {name}"):
        content = load(
            source,
            recipe,
            construction=recipe.construction or "T",
            superlevel=recipe.superlevel,
            signed_distance=recipe.signed_distance,
            spacing=recipe.spacing,
            kind=kind,
        )
        check_agreement(content, recipe)
    return Input(name, kind, content)


def filtration_of(path: str | Source | Input, recipe: Recipe) -> Filtration:
    content = read_input(path, recipe, "filter").content
    assert not isinstance(content, Reduction | PairingGraph)
    return content


def reduction_of(path: str | Source | Input, recipe: Recipe, *, rebase: bool = False) -> Reduction:
    """The reduction: compact, unless it is stored in full or an option needs more.

    The intervals and W of a stored full reduction are computed again from its V. With `rebase`,
    another `--basis` than the stored one is a request and not a contradiction.
    """
    given = read_input(path, recipe, "reduce")
    assert not isinstance(given.content, PairingGraph)
    with blame(given.name), report.stage("Reducing"):
        if isinstance(given.content, Reduction):
            return _resume(given.content, recipe, rebase)
        return _reduce(given.content, recipe)


def graph_of(
    path: str | Source | Input, recipe: Recipe, selection: Selection | None = None
) -> PairingGraph:
    """The graph, or the selected part of it. Dimensions above the selected ones may be skipped."""
    given = read_input(path, recipe)
    selection = selection or Selection()
    with blame(given.name):
        if isinstance(given.content, PairingGraph):
            return selected(selection, given.content)
        build = _builder(given.content, recipe.method)
        reduction = reduction_of(given, _sparing(recipe, given, selection))
        with report.stage("Building the graph"):
            return selected(selection, build(reduction))


def _check_stage(name: str, kind: str, stage: str) -> None:
    if kind not in KINDS[stage]:
        raise PpgError(f"is a {kind} file, which is past this stage; give {_NEEDED[stage]}", name)


def _reduce(filtration: Filtration, recipe: Recipe) -> Reduction:
    from ppg_cli.reduction.reduce import reduce_filtration

    return reduce_filtration(
        filtration,
        field=recipe.field or 2,
        max_dim=recipe.max_dim,
        matrices=recipe.matrices or ("auto" if recipe.needs_v else "compact"),
        basis=recipe.basis or "standard",
        add_cycles=recipe.add_cycles,
        threads=recipe.threads,
    )


def _resume(stored: Reduction, recipe: Recipe, rebase: bool) -> Reduction:
    """A stored reduction, with the changes of basis and form that the options ask for."""
    from ppg_cli.reduction.general.basis import change_basis, from_stored_basis

    reduction = from_stored_basis(stored)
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


def _sparing(recipe: Recipe, given: Input, selection: Selection) -> Recipe:
    """`recipe` that skip the dimensions above the selected ones, where nothing depends on them.

    Nodes are numbered by dimension first, so their ids stay. A cell complex is verified in every
    dimension, and a change of basis may concern any.
    """
    if (
        isinstance(given.content, CubicalFiltration)
        and selection.dims
        and max(selection.dims) < given.content.dimension
        and recipe.max_dim is None
        and not recipe.needs_v
    ):
        return replace(recipe, max_dim=max(selection.dims))
    return recipe


def _builder(
    content: Filtration | Reduction, method: str | None
) -> Callable[[Reduction], PairingGraph]:
    """The function for `method`. What is too large for it is refused before it is reduced."""
    if method == "kronecker":
        from ppg_cli.graph.kronecker import check_size, kronecker_graph

        check_size(_filtration_in(content))
        return kronecker_graph
    from ppg_cli.graph.build import build_graph

    return build_graph


def _filtration_in(content: Filtration | Reduction) -> Filtration:
    return content.filtration if isinstance(content, Reduction) else content
