"""A cycle on a filtration's own cells."""

from __future__ import annotations

from typing import NamedTuple

from ppg_cli.runtime.kernels import Ints, Longs

# Cells, by their numbers, and a coefficient for each.
Chain = tuple[Longs, Ints]


class Cycle(NamedTuple):
    """A node's cycle: the filtration's numbers for its cells, ascending, and their coefficients."""

    node: int
    dim: int
    cells: Longs
    coefficients: Ints
