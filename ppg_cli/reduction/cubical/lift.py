"""Lifting a cycle of the Morse complex back to the image's own cells."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.grid import Grid, address_of, carrier, kind, number_of, site
from ppg_cli.errors import PpgError
from ppg_cli.reduction.chains import pop, push
from ppg_cli.reduction.cubical.gradient import CRITICAL, DIRECTION, Gradient
from ppg_cli.runtime.kernels import Ints, Longs, Table, kernel, subroutine


def site_ranks(filtration: CubicalFiltration) -> NDArray[np.uint32]:
    """Keys so small that a cell's key and number fit in one word."""
    keys = filtration.keys
    if keys.itemsize > 2:
        keys = np.unique(keys, return_inverse=True)[1]
    if (int(keys.max()) + 1) * filtration.size >= 2**63:
        raise PpgError("the image has too many distinct values to lift its cycles; round them")
    return keys.astype(np.uint32)


class Lifting(NamedTuple):
    """An image, and the room in which a chain on it is lifted."""

    p: int
    size: int  # of the doubled grid
    gradient: Gradient
    ranks: NDArray[np.uint32]
    boundary: Table[np.int32]  # of the chain so far, on paired cells, by slot and site
    heap: Longs  # the cells of that boundary, as rank·size + number
    cells: Longs
    coefficients: Ints


class Lifter:
    """Completes chains of critical q-cells with q-cells that are paired with facets.

    There is one way to do so that leaves no paired (q−1)-cell in the boundary, and it turns a cycle
    of the Morse complex into a cycle. The cells added are negative, as those of z_u must be.
    """

    def __init__(
        self, grid: Grid, gradient: Gradient, ranks: NDArray[np.uint32], q: int, p: int
    ) -> None:
        self.grid, self.q, self.image = grid, q, (p, int(grid.extents.prod()), gradient, ranks)
        self.state = self._with_room(2**16)

    def _with_room(self, cells: int) -> Lifting:
        kinds = np.count_nonzero(self.grid.dims == self.q - 1)
        return Lifting(
            *self.image,
            np.zeros((kinds, self.grid.sites), np.int32),
            np.empty(2 * self.q * cells, np.int64),
            np.empty(cells, np.int64),
            np.empty(cells, np.int32),
        )

    def __call__(self, cells: Longs, coefficients: Ints) -> tuple[Longs, Ints]:
        """The addresses and coefficients of the lifted chain."""
        while True:
            state, given = self.state, len(cells)
            if given <= len(state.cells):
                state.cells[:given], state.coefficients[:given] = cells, coefficients
                if (count := _lift(self.grid, state, given)) >= 0:
                    return state.cells[:count].copy(), state.coefficients[:count].copy()
            self.state = self._with_room(4 * len(state.cells))


@kernel
def _lift(grid: Grid, state: Lifting, count: int) -> int:
    """Cancel the youngest paired cell of the boundary by its partner, until there is none.

    Returns the new count of cells, or −1 if they do not fit. The boundary is zero before and after.
    """
    added = waiting = 0
    while added < count or waiting:
        if added < count:
            waiting = _add_boundary(grid, state, added, waiting)
            added += 1
            continue
        sigma, waiting = address_of(grid, pop(state.heap, waiting) % state.size), waiting - 1
        excess = state.boundary[grid.slots[kind(sigma)], site(sigma)]
        if excess:
            if count == len(state.cells):
                return -1
            up = DIRECTION[state.gradient[kind(sigma), site(sigma)]]
            tau = state.cells[count] = sigma + grid.steps[kind(sigma), up]
            incidence = grid.signs[kind(tau), grid.steps.shape[1] - 1 - up]
            state.coefficients[count] = state.p - excess if incidence > 0 else excess
            count += 1
    return count


@subroutine
def _add_boundary(grid: Grid, state: Lifting, k: int, waiting: int) -> int:
    """Add the k-th term's boundary, on the facets that are paired with cofacets, and queue them."""
    tau = state.cells[k]
    for direction in grid.facets[kind(tau), : 2 * grid.dims[kind(tau)]]:
        sigma = tau + grid.steps[kind(tau), direction]
        pair = state.gradient[kind(sigma), site(sigma)]
        if pair != CRITICAL and grid.signs[kind(sigma), DIRECTION[pair]] == 0:  # not a facet
            place = grid.slots[kind(sigma)], site(sigma)
            old = state.boundary[place]
            change = grid.signs[kind(tau), direction] * state.coefficients[k]
            state.boundary[place] = (old + change) % state.p
            if old == 0:
                rank = int(np.int64(carrier(grid, state.ranks, sigma)[1]))
                push(state.heap, waiting, rank * state.size + number_of(grid, sigma))
                waiting += 1
    return waiting
