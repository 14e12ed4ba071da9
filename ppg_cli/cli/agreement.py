"""Options against what a file has already fixed."""

from __future__ import annotations

from typing import Any

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.options.recipe import Recipe
from ppg_cli.reduction.reduction import Filtration, Reduction
from ppg_cli.runtime import report


def check_agreement(content: Filtration | Reduction | PairingGraph, recipe: Recipe) -> None:
    """Refuse an option that `content` was not made with. One that repeats its making is fine."""
    if isinstance(content, PairingGraph):
        _check_graph(content, recipe)
    elif isinstance(content, Reduction):
        _check_filtration(content.filtration, recipe)
        _check_reduction(content, recipe)
    else:
        _check_filtration(content, recipe)


def _check_filtration(filtration: Filtration, recipe: Recipe) -> None:
    _agree("superlevel", recipe.superlevel or None, filtration.superlevel or None)
    asked = {"construction": recipe.construction, **_preparation(recipe)}
    if not isinstance(filtration, CubicalFiltration):
        _refuse_array_options(asked)
        return
    fixed = {"construction": filtration.construction, **filtration.preparation}
    for name, value in asked.items():
        _agree(name, value, fixed.get(name))


def _check_reduction(reduction: Reduction, recipe: Recipe) -> None:
    _agree("field", recipe.field, reduction.field)
    # Any bound from the top dimension on is the same as none.
    top = reduction.filtration.dimension
    stored = top if reduction.max_dim is None else min(reduction.max_dim, top)
    if recipe.max_dim is not None and min(recipe.max_dim, top) != stored:
        _agree("max_dim", recipe.max_dim, reduction.max_dim)


def _check_graph(graph: PairingGraph, recipe: Recipe) -> None:
    convention = graph.convention
    _agree("superlevel", recipe.superlevel or None, convention.superlevel or None)
    _agree("field", recipe.field, convention.field)
    _agree("basis", recipe.basis, convention.basis)
    if convention.construction is None:
        _refuse_array_options({"construction": recipe.construction, **_preparation(recipe)})
    _agree("construction", recipe.construction, convention.construction)
    if recipe.add_cycles:
        raise PpgError("a graph has no cycles for --add-cycle to change; give its reduction")
    if recipe.max_dim is not None and (graph.dim > recipe.max_dim).any():
        raise PpgError(f"has nodes above --max-dim {recipe.max_dim}; select with --dim instead")
    if recipe.signed_distance is not None:
        raise PpgError("a graph has no pixels for --signed-distance to change; give its image")
    # A graph does not record these, and they are harmless.
    for name, value in {**_preparation(recipe), "method": recipe.method}.items():
        if value is not None:
            report.notice(f"{_spell(name, value)} has no effect on a graph file")


def _preparation(recipe: Recipe) -> dict[str, Any]:
    return recipe.preparation


def _refuse_array_options(asked: dict[str, Any]) -> None:
    for name, value in asked.items():
        if value is not None:
            raise PpgError(f"{_spell(name, value)} is for arrays, not cell complexes; leave it out")


def _agree(name: str, asked: object, fixed: object) -> None:
    if asked is not None and asked != fixed:
        made = f"without {_spell(name, True)}" if fixed is None else f"with {_spell(name, fixed)}"
        raise PpgError(
            f"was made {made}, which {_spell(name, asked)} contradicts; "
            "leave the option out, or start from an earlier stage"
        )


def _spell(name: str, value: object) -> str:
    """An option as it is typed."""
    flag = "--" + name.replace("_", "-")
    if value is True:
        return flag
    return f"{flag} {','.join(map(str, value)) if isinstance(value, list) else value}"
