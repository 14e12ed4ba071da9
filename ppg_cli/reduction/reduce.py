"""Reducing a filtration: the second stage."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import cast

from ppg_cli.complexes.cubical import has_pixels
from ppg_cli.complexes.field import Field, characteristic, check_field
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.options.recipe import Recipe
from ppg_cli.reduction.cubical.contraction import is_quicker_whole, reduce_image
from ppg_cli.reduction.general import rational
from ppg_cli.reduction.general.basis import change_basis
from ppg_cli.reduction.general.relations import complex_layers
from ppg_cli.reduction.reduction import Reduction, join, skeleton
from ppg_cli.reduction.simplify import simplified
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import limited as memory_limited
from ppg_cli.runtime.threads import limited

# Up to this many cells, matrices="auto" keeps D, R and V.
FULL_LIMIT = 100_000


def reduce_filtration(
    filtration: Filtration,
    *,
    field: Field = 2,
    max_dim: int | None = None,
    matrices: str = "auto",
    basis: str = "standard",
    add_cycles: Iterable[tuple[int, int, int]] = (),
    threads: int | None = None,
    simplify: float | None = None,
    memory: int | str | None = None,
    block: int | None = None,
    scratch: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    executor: str | None = None,
) -> Reduction:
    """The intervals and transition matrix of a filtration, up to dimension `max_dim`.

    `field` is a prime, or "Q" for the rationals. `matrices` is "full" to keep R = DV too, "compact"
    not to, or "auto" to keep it for at most 100,000 cells. `basis` and `add_cycles` are those of
    `change_basis`, and need the full form. Only the intervals longer than `simplify` are computed.

    A large image is reduced in blocks of at most `block` pixels a side, within `memory`: by the
    `executor` "threads" or "processes", or on the workers of a Dask `scheduler`. Finished blocks
    are kept under `scratch`. None of these changes the result.
    """
    recipe = Recipe(
        field=check_field(field),
        max_dim=max_dim,
        matrices=matrices,
        basis=basis,
        add_cycles=tuple(add_cycles),
        threads=threads,
        simplify=simplify,
        memory=cast(int, memory),
        block=block,
        scratch=cast(str, scratch),
        scheduler=scheduler,
        executor=executor,
    )
    return reduced(filtration, recipe)


def reduced(filtration: Filtration, recipe: Recipe) -> Reduction:
    """The same by a recipe, where the form is compact unless an option needs more."""
    is_small = recipe.matrices == "auto" and filtration.size <= FULL_LIMIT
    with limited(recipe.threads, filtration.size), memory_limited(recipe.memory):
        reduction = _compact(filtration, recipe.field or 2, recipe.max_dim, recipe)
        if recipe.needs_v or recipe.matrices == "full" or is_small:
            basis = recipe.basis or "standard"
            return change_basis(reduction, basis=basis, add_cycles=recipe.add_cycles)
    return reduction


def _compact(
    filtration: Filtration, field: Field, max_dim: int | None, recipe: Recipe
) -> Reduction:
    """Any filtration can be written out cell by cell. An image has quicker ways, modulo p."""
    if not (p := characteristic(field)):
        rational.check_size(filtration.size)
    if not (p and has_pixels(filtration)):
        if recipe.block:
            report.notice("--block is ignored: only an image over a prime field goes by blocks")
        layers = complex_layers(skeleton(filtration, p, max_dim), p, max_dim)
        whole = Reduction(filtration, field, max_dim, "standard", *join(layers))
    elif not (recipe.block or recipe.scheduler or recipe.executor) and is_quicker_whole(filtration):
        whole = reduce_image(filtration, p, max_dim)
    else:
        from ppg_cli.reduction.blocks.run import reduce_blocks

        return reduce_blocks(filtration, p, max_dim, recipe)
    return simplified(whole, recipe.simplify or 0)
