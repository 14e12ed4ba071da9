"""What is true of every cycle, held against those that a file lists."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppg_cli.graph.invariants import Verdict, for_all


class Chain(NamedTuple):
    """What is said to be a node's cycle. `cells` are ids, or rows of doubled-grid coordinates."""

    node: int
    dim: int
    cells: NDArray
    coefficients: NDArray


def chain_verdicts(
    chains: Sequence[Chain], p: int, grid_shape: tuple[int, ...] | None
) -> Iterator[Verdict]:
    """Coordinates tell a cell's faces. Ids do not, so less is verified without a grid."""

    def verdict(claim: str, holds: ArrayLike) -> Verdict:
        return for_all(claim, holds, lambda k: f"not for node {chains[k].node}")

    yield verdict(
        f"every coefficient is a nonzero element of F_{p}",
        [((chain.coefficients > 0) & (chain.coefficients < p)).all() for chain in chains],
    )
    cells = [_numbers(chain.cells, grid_shape) if grid_shape else chain.cells for chain in chains]
    yield verdict(
        "every cycle has cells, and none twice",
        [0 < len(listed) == len(set(listed.tolist())) for listed in cells],
    )
    if grid_shape:
        yield verdict(
            "every cell has its node's dimension",
            [((chain.cells & 1).sum(axis=1) == chain.dim).all() for chain in chains],
        )
        yield verdict(
            "every cycle has the boundary 0", [_is_cycle(chain, grid_shape, p) for chain in chains]
        )


def _numbers(cells: NDArray, grid_shape: tuple[int, ...]) -> NDArray[np.intp]:
    return np.ravel_multi_index(tuple(cells.T), grid_shape)


def _is_cycle(chain: Chain, grid_shape: tuple[int, ...], p: int) -> bool:
    """Along a cell's k-th odd axis, the upper face has the sign (−1)^k and the lower the other."""
    faces, terms = [], []
    signed = chain.coefficients.copy()
    for axis, step in enumerate(np.eye(len(grid_shape), dtype=np.int64)):
        odd = chain.cells[:, axis] & 1 == 1
        faces += [_numbers(chain.cells[odd] + side * step, grid_shape) for side in (1, -1)]
        terms += [signed[odd], -signed[odd]]
        signed[odd] *= -1
    distinct, place = np.unique(np.concatenate(faces), return_inverse=True)
    boundary = np.zeros(len(distinct), np.int64)
    np.add.at(boundary, place, np.concatenate(terms))
    return not (boundary % p).any()
