"""Reducing a filtration: the second stage."""

from __future__ import annotations

import os
from collections.abc import Iterable
from numbers import Integral

from ppg_cli.complexes.cubical import has_pixels
from ppg_cli.complexes.filtration import Filtration, check_field
from ppg_cli.errors import PpgError
from ppg_cli.options.recipe import PLAIN, Recipe
from ppg_cli.reduction.cubical.contraction import is_quicker_whole, reduce_image
from ppg_cli.reduction.general.basis import change_basis
from ppg_cli.reduction.general.relations import complex_layers
from ppg_cli.reduction.reduction import Reduction, join, skeleton
from ppg_cli.reduction.simplify import simplified
from ppg_cli.runtime.memory import limited as memory_limited
from ppg_cli.runtime.threads import limited

# Up to this many cells, matrices="auto" keeps D, R and V.
FULL_LIMIT = 100_000


def reduce_filtration(
    filtration: Filtration,
    *,
    field: int = 2,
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
) -> Reduction:
    """The intervals and transition matrix of a filtration over F_field, up to dimension `max_dim`.

    `matrices` is "full" to keep R = DV too, "compact" not to, or "auto" to keep it for at most
    100,000 cells. `basis` and `add_cycles` are those of `change_basis`, and need the full form.
    Only the intervals longer than `simplify` are computed.

    A large image is reduced in blocks of at most `block` pixels a side, within `memory`: here, with
    finished blocks kept under `scratch`, or on the workers of a Dask `scheduler`. None of these
    changes the result.
    """
    p, add_cycles = check_field(field), list(add_cycles)
    if max_dim is not None:
        if not isinstance(max_dim, Integral) or max_dim < 0:
            raise PpgError(f"the highest dimension cannot be {max_dim!r}; give 0 or more")
        max_dim = int(max_dim)
    if matrices not in ("auto", "full", "compact"):
        raise PpgError(f"there are no {matrices!r} matrices; use auto, full or compact")
    needs_v = basis != "standard" or bool(add_cycles)
    if needs_v and matrices == "compact":
        raise PpgError("a change of basis needs V; leave out --matrices compact")

    size = {"memory": memory, "block": block, "scratch": scratch, "scheduler": scheduler}
    is_plain = simplify is None and all(value is None for value in size.values())
    recipe = PLAIN if is_plain else Recipe.among({"simplify": simplify, **size})

    with limited(threads, filtration.size), memory_limited(recipe.memory):
        reduction = _compact(filtration, p, max_dim, recipe)
        if needs_v or matrices == "full" or (matrices == "auto" and filtration.size <= FULL_LIMIT):
            return change_basis(reduction, basis=basis, add_cycles=add_cycles)
    return reduction


def _compact(filtration: Filtration, p: int, max_dim: int | None, recipe: Recipe) -> Reduction:
    """Any filtration can be written out cell by cell. An image has two quicker ways."""
    if not has_pixels(filtration):
        layers = complex_layers(skeleton(filtration, p, max_dim), p, max_dim)
        whole = Reduction(filtration, p, max_dim, "standard", *join(layers))
    elif not (recipe.block or recipe.scheduler or recipe.executor) and is_quicker_whole(filtration):
        whole = reduce_image(filtration, p, max_dim)
    else:
        from ppg_cli.reduction.blocks.run import reduce_blocks

        return reduce_blocks(filtration, p, max_dim, recipe)
    return simplified(whole, recipe.simplify or 0)
