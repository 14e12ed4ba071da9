"""Lifting a cycle of the contracted image back to the image's own cells."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.grid import Grid, address_of, carrier, kind, number_of, site
from ppg_cli.errors import PpgError
from ppg_cli.kernels import Ints, Longs, Table, kernel, subroutine
from ppg_cli.reduction.chains import pop, push
from ppg_cli.reduction.gradient import CRITICAL, DIRECTION, Gradient


def site_ranks(filtration: CubicalFiltration) -> NDArray[np.uint32]:
    """Keys so small that a cell's key and number fit in one word."""
    keys = filtration.keys
    if keys.itemsize > 2:
        keys = np.unique(keys, return_inverse=True)[1]
    if (int(keys.max()) + 1) * filtration.size >= 2**63:
        raise PpgError("the image has too many distinct values to lift its cycles; round them")
    return keys.astype(np.uint32)


class Lifter:
    """Completes chains of critical q-cells with q-cells that are paired with facets.

    There is one way to do so that leaves no paired (q−1)-cell in the boundary, and it turns a cycle
    of the contracted image into a cycle. The cells added are negative, as those of z_u must be.
    """

    def __init__(
        self, grid: Grid, gradient: Gradient, ranks: NDArray[np.uint32], q: int, p: int
    ) -> None:
        self.grid, self.gradient, self.ranks, self.q, self.p = grid, gradient, ranks, q, p
        self._make_room(2**16)

    def _make_room(self, cells: int) -> None:
        kinds = np.count_nonzero(self.grid.dims == self.q - 1)
        self.boundary = np.zeros((kinds, self.grid.sites), np.int32)
        self.heap = np.empty(2 * self.q * cells, np.int64)
        self.cells, self.coefficients = np.empty(cells, np.int64), np.empty(cells, np.int32)

    def __call__(self, cells: Longs, coefficients: Ints) -> tuple[Longs, Ints]:
        """The addresses and coefficients of the lifted chain."""
        while True:
            if len(cells) <= len(self.cells):
                self.cells[: len(cells)], self.coefficients[: len(cells)] = cells, coefficients
                count = _lift(
                    self.grid,
                    self.gradient,
                    self.ranks,
                    self.p,
                    self.boundary,
                    self.heap,
                    self.cells,
                    self.coefficients,
                    len(cells),
                )
                if count >= 0:
                    return self.cells[:count].copy(), self.coefficients[:count].copy()
            self._make_room(4 * len(self.cells))


@kernel
def _lift(
    grid: Grid,
    gradient: Gradient,
    ranks: NDArray[np.uint32],
    p: int,
    boundary: Table[np.int32],
    heap: Longs,
    cells: Longs,
    coefficients: Ints,
    count: int,
) -> int:
    """Cancel the youngest paired cell of the boundary by its partner, until there is none.

    Returns the new count of `cells`, or −1 if they do not fit. `boundary` is zero before and after.
    """
    total = 1
    for axis in range(len(grid.extents)):
        total *= grid.extents[axis]
    added = size = 0
    while added < count or size:
        if added < count:
            tau, coefficient = cells[added], coefficients[added]
            size = _add_boundary(
                grid, gradient, ranks, p, boundary, heap, size, tau, coefficient, total
            )
            added += 1
            continue
        sigma, size = address_of(grid, pop(heap, size) % total), size - 1
        excess = boundary[grid.slots[kind(sigma)], site(sigma)]
        if excess:
            if count == len(cells):
                return -1
            up = DIRECTION[gradient[kind(sigma), site(sigma)]]
            tau = sigma + grid.steps[kind(sigma), up]
            incidence = grid.signs[kind(tau), grid.steps.shape[1] - 1 - up]
            cells[count], coefficients[count] = tau, p - excess if incidence > 0 else excess
            count += 1
    return count


@subroutine
def _add_boundary(
    grid: Grid,
    gradient: Gradient,
    ranks: NDArray[np.uint32],
    p: int,
    boundary: Table[np.int32],
    heap: Longs,
    size: int,
    tau: int,
    coefficient: int,
    total: int,
) -> int:
    """Add coefficient·∂τ on the facets that are paired with cofacets, and queue them by age."""
    for f in range(2 * grid.dims[kind(tau)]):
        direction = grid.facets[kind(tau), f]
        sigma = tau + grid.steps[kind(tau), direction]
        pair = gradient[kind(sigma), site(sigma)]
        if pair != CRITICAL and grid.signs[kind(sigma), DIRECTION[pair]] == 0:
            old = boundary[grid.slots[kind(sigma)], site(sigma)]
            new = (old + grid.signs[kind(tau), direction] * coefficient) % p
            boundary[grid.slots[kind(sigma)], site(sigma)] = new
            if old == 0:
                rank = int(np.int64(carrier(grid, ranks, sigma)[1]))
                push(heap, size, rank * total + number_of(grid, sigma))
                size += 1
    return size
