"""What is true of every cycle and region, held against those that a file lists."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppg_cli.analysis.cycles.regions import scaled
from ppg_cli.complexes.field import are_nonzero, elements, field_name
from ppg_cli.graph.invariants import Verdict, for_all
from ppg_cli.images.geometry import Geometry


class ListedCycle(NamedTuple):
    """What is said to be a node's cycle. `cells` are ids, or rows of doubled-grid coordinates."""

    node: int
    dim: int
    cells: NDArray
    coefficients: NDArray


class Measures(NamedTuple):
    """What is said of some regions, as in `Regions`."""

    node: NDArray
    dim: NDArray
    size: NDArray
    centroid: NDArray
    box: NDArray


def region_verdicts(
    found: Measures, shape: tuple[int, ...] | None = None, periodic: tuple[int, ...] = ()
) -> Iterator[Verdict]:
    """A table does not say what shape its image has, or which axes wrap, so less is verified."""
    node, dim, size, centroid, box = found
    start, stop = box[..., 0].astype(float), box[..., 1].astype(float)
    sides, d = stop - start, box.shape[1]

    def verdict(claim: str, holds: ArrayLike) -> Verdict:
        return for_all(claim, holds, lambda k: f"not for node {node[k]}")

    yield verdict("regions are listed by node, and none twice", np.diff(node, prepend=-1) > 0)
    yield verdict("every region is a component's or a void's", (dim == 0) | (dim == d - 1))
    yield verdict(
        "every region has enough pixels to span its box, and no more than fill it",
        (sides.min(axis=1) > 0) & (sides.max(axis=1) <= size) & (size <= sides.prod(axis=1)),
    )
    inside = (centroid >= 0) & (centroid <= stop - 1)
    if shape:
        room = np.where(np.isin(np.arange(d), periodic), start + shape, shape)
        fits = (start >= 0) & (start < shape) & (stop <= room)
        yield verdict("every box lies in the image", fits.all(axis=1))
        inside &= (centroid >= start) | (centroid + shape <= stop - 1 + 1e-9)
    yield verdict("every centroid lies in its box", inside.all(axis=1))


def scaling_verdict(found: Measures, listed: Sequence[NDArray], geometry: Geometry) -> Verdict:
    agrees = [
        np.isclose(theirs, ours, 1e-9, 0).all(axis=tuple(range(1, ours.ndim)))
        for theirs, ours in zip(listed, scaled(*found[2:], geometry), strict=True)
    ]
    return for_all(
        "the scaled measures follow from those in pixels and the voxel size",
        np.all(agrees, axis=0),
        lambda k: f"not for node {found.node[k]}",
    )


def placing_verdict(found: Measures, world: NDArray, geometry: Geometry) -> Verdict:
    close = np.isclose(world, geometry.world(found.centroid), 1e-9, 1e-9 * min(geometry.lengths))
    claim = "the world coordinates are those of the centroids"
    return for_all(claim, close.all(axis=1), lambda k: f"not for node {found.node[k]}")


def chain_verdicts(
    chains: Sequence[ListedCycle],
    p: int,
    grid_shape: tuple[int, ...] | None,
    short: bool,
    simplicial: bool = False,
) -> Iterator[Verdict]:
    """Coordinates tell a cell's faces, and so do a simplex's vertices. Other ids do not."""

    def verdict(claim: str, holds: ArrayLike) -> Verdict:
        return for_all(claim, holds, lambda k: f"not for node {chains[k].node}")

    yield verdict(
        f"every coefficient is a nonzero element of {field_name(p)}",
        [are_nonzero(chain.coefficients, p).all() for chain in chains],
    )
    cells = [_numbers(chain.cells, grid_shape) if grid_shape else chain.cells for chain in chains]
    yield verdict(
        "every cycle has cells, and none twice",
        [0 < len(listed) == len(set(listed.tolist())) for listed in cells],
    )
    if short:
        yield verdict("every short cycle is a loop", [chain.dim == 1 for chain in chains])
    if simplicial:
        yield verdict(
            "every cell has its node's dimension",
            [all(name.count(",") == chain.dim for name in chain.cells) for chain in chains],
        )
        yield verdict("every cycle has the boundary 0", [_is_closed(chain, p) for chain in chains])
    if grid_shape:
        yield verdict(
            "every cell has its node's dimension",
            [((chain.cells & 1).sum(axis=1) == chain.dim).all() for chain in chains],
        )
        yield verdict(
            "every cycle has the boundary 0", [_is_cycle(chain, grid_shape, p) for chain in chains]
        )


def _numbers(cells: NDArray, grid_shape: tuple[int, ...]) -> NDArray[np.intp]:
    """Only on a periodic axis can a face lie beyond the grid."""
    return np.ravel_multi_index(tuple(cells.T), grid_shape, "wrap")


def _is_cycle(chain: ListedCycle, grid_shape: tuple[int, ...], p: int) -> bool:
    """Along a cell's k-th odd axis, the upper face has the sign (−1)^k and the lower the other."""
    faces, terms = [], []
    signed = chain.coefficients.copy()
    for axis, step in enumerate(np.eye(len(grid_shape), dtype=np.int64)):
        odd = chain.cells[:, axis] & 1 == 1
        faces += [_numbers(chain.cells[odd] + side * step, grid_shape) for side in (1, -1)]
        terms += [signed[odd], -signed[odd]]
        signed[odd] *= -1
    distinct, place = np.unique(np.concatenate(faces), return_inverse=True)
    boundary = np.zeros(len(distinct), np.int64 if p else object)
    np.add.at(boundary, place, np.concatenate(terms))
    return not elements(boundary, p).any()


def _is_closed(chain: ListedCycle, p: int) -> bool:
    """Whether simplices, named as "0,4,7", have the boundary 0."""
    boundary: Counter[tuple[str, ...]] = Counter()
    for name, coefficient in zip(chain.cells, chain.coefficients.tolist(), strict=True):
        vertices = name.split(",")
        for k in range(len(vertices) if chain.dim else 0):
            boundary[(*vertices[:k], *vertices[k + 1 :])] += (-1) ** k * coefficient
    return not any(elements(total, p) for total in boundary.values())
