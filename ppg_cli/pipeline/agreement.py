"""Options against what a file has fixed. One that repeats its making is fine."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ppg_cli.complexes.filtration import Filtration
from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.options.declaration import MASK_DIGEST, VALUES_DIGEST, spell
from ppg_cli.options.recipe import FILTRATION, GRAPH, PREPARING, READING, Recipe
from ppg_cli.pipeline.inputs import mask_digest
from ppg_cli.reduction.reduction import Reduction
from ppg_cli.runtime import report


def agree_with_filtration(filtration: Filtration, recipe: Recipe) -> None:
    _agree_on_convention(filtration.construction, filtration.superlevel, recipe)
    _agree(_asked(recipe, len(filtration.shape or ()), PREPARING), filtration.preparation)
    _agree_on_mask(recipe, filtration.preparation)
    _agree_on_values(recipe, filtration.preparation)
    for name, value in recipe.given(READING).items():
        if name in filtration.preparation or (name in ("frame", "level", "stack") and value):
            _agree({name: value}, filtration.preparation)
        else:  # its reader may have had no use for the option, and so not recorded it
            report.notice(f"{spell(name, value)} has no effect on a file that was made without it")


def agree_with_reduction(reduction: Reduction, recipe: Recipe) -> None:
    agree_with_filtration(reduction.filtration, recipe)
    _agree({"field": recipe.field}, {"field": reduction.field})
    if recipe.simplify is not None and recipe.simplify < reduction.simplify:
        _agree({"simplify": recipe.simplify}, {"simplify": reduction.simplify})
    # Any bound from the top dimension on is the same as none.
    top = reduction.filtration.dimension
    stored = top if reduction.max_dim is None else min(reduction.max_dim, top)
    if recipe.max_dim is not None and min(recipe.max_dim, top) != stored:
        _agree({"max_dim": recipe.max_dim}, {"max_dim": reduction.max_dim})


def agree_with_segments(segments: Any, options: Mapping[str, Any], recipe: Recipe) -> None:
    agree_with_filtration(segments, recipe)
    _agree(options, {**segments.selection, "spacing": segments.preparation.get("spacing")})


def agree_on_spacing(spacing: object, preparation: Mapping[str, Any]) -> None:
    _agree({"spacing": list(spacing) if isinstance(spacing, tuple) else spacing}, preparation)


def agree_with_graph(graph: PairingGraph, recipe: Recipe, beside_images: bool) -> None:
    convention = graph.convention
    _agree_on_convention(convention.construction, convention.superlevel, recipe)
    _agree_on_values(recipe, graph.preparation)
    _agree({"field": recipe.field, "basis": recipe.basis}, convention._asdict())
    if recipe.simplify is not None and recipe.simplify != graph.selection.get("simplify", 0):
        raise PpgError(
            f"was not made with {spell('simplify', recipe.simplify)}; give its image or its "
            "reduction, or select with --min-persistence"
        )
    if recipe.add_cycles:
        raise PpgError("a graph has no cycles for --add-cycle to change; give its reduction")
    if recipe.max_dim is not None and (graph.dim > recipe.max_dim).any():
        raise PpgError(f"has nodes above --max-dim {recipe.max_dim}; select with --dim instead")
    if recipe.matrices:
        report.notice(f"{spell('matrices', recipe.matrices)} has no effect on a graph file")
    cells = graph.places.birth_cell
    axes = cells.shape[-1] if cells is not None else len(graph.preparation.get("periodic", ()))
    for name, value in _asked(recipe, axes, READING, PREPARING, GRAPH).items():
        if value == graph.preparation.get(name):
            if name == "mask" and not beside_images:
                _agree_on_mask(recipe, graph.preparation)
            continue
        if name in recipe.given(PREPARING) and not beside_images:
            raise PpgError(f"a graph has no pixels for {spell(name)} to change; give its image")
        report.notice(f"{spell(name, value)} has no effect on a graph file")


def _agree_on_mask(recipe: Recipe, preparation: Mapping[str, Any]) -> None:
    """For a mask of the name that is recorded. The first release recorded no more than that."""
    if recipe.mask is None:
        return
    flag = spell("mask", recipe.mask if isinstance(recipe.mask, str) else "array")
    recorded = preparation.get(MASK_DIGEST)
    if not (recorded and (given := mask_digest(recipe.mask))):
        report.notice(f"it keeps the mask that it was made with; {flag} matches it by name only")
    elif given != recorded:
        raise PpgError(
            f"was made with another mask of that name, which {flag} contradicts; "
            "leave the option out, or start from an earlier stage"
        )


def _agree_on_values(recipe: Recipe, preparation: Mapping[str, Any]) -> None:
    if recipe.values is None:
        return
    _agree({"values": recipe.given()["values"]}, preparation)
    if VALUES_DIGEST in preparation:
        from ppg_cli.formats.meshes import values_digest

        if values_digest(recipe.values) != preparation[VALUES_DIGEST]:
            raise PpgError(
                "was made with other values of that name, which --values contradicts; "
                "leave the option out, or start from the mesh"
            )


def _asked(recipe: Recipe, axes: int, *sections: str) -> dict[str, Any]:
    """The options of some sections, as a file records them for an image of so many axes."""
    asked = recipe.given(*sections)
    if asked.get("periodic") == "all" and axes:
        asked["periodic"] = list(range(axes))
    return asked


def _agree_on_convention(construction: str | None, superlevel: bool, recipe: Recipe) -> None:
    for name, value in recipe.given(FILTRATION, READING, PREPARING).items():
        if construction is None and name not in ("superlevel", "values"):
            raise PpgError(f"{spell(name, value)} is for arrays, not cell complexes; leave it out")
    fixed = {"construction": construction, "superlevel": superlevel or None}
    _agree(recipe.given(FILTRATION) | {"values": None}, fixed)


def _agree(asked: Mapping[str, Any], fixed: Mapping[str, Any]) -> None:
    for name, value in asked.items():
        if value is not None and value != (own := fixed.get(name)):
            made = f"without {spell(name)}" if own is None else f"with {spell(name, own)}"
            raise PpgError(
                f"was made {made}, which {spell(name, value)} contradicts; "
                "leave the option out, or start from an earlier stage"
            )
