"""How often an image's nearest neighbour is of its class."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from examples.data import Labelled
from examples.design import Design
from ppg_cli import PairingGraph, compare_graphs, select

# Distances that differ by less than this differ by rounding only.
TIE = 1e-9

Distance = Callable[[int, int], float]


def sample(data: Labelled, design: Design) -> NDArray:
    """Equally many images of some classes, from as many specimens as there are.

    A quarter of each class at least is left over, to give the scale.
    """
    random = np.random.default_rng(0)
    classes = random.permutation(data.labels.max() + 1)[: design.neighbour_classes]
    share = min(design.neighbours // len(classes), 3 * np.bincount(data.labels)[classes].min() // 4)
    luck = random.permutation(data.groups.max() + 1)
    chosen = []
    for label in classes:
        members = random.permutation(np.flatnonzero(data.labels == label))
        groups = data.groups[members]
        turn = [np.count_nonzero(groups[:i] == group) for i, group in enumerate(groups)]
        chosen += list(members[np.lexsort((luck[groups], turn))[:share]])
    return np.sort(chosen)


def distance(
    graphs: list[PairingGraph], chosen: NDArray, measure: str, alpha: float, top: int
) -> Distance:
    """Of two chosen graphs, summed over the dimensions in which the others have finite bars.

    The scale is the 0.95 quantile of those bars' lengths.
    """
    graphs = [select(graph, top=top) for graph in graphs]
    others = [graph for i, graph in enumerate(graphs) if i not in chosen]
    dims = np.concatenate([graph.dim[~graph.essential] for graph in others])
    lengths = np.concatenate([graph.persistence[~graph.essential] for graph in others])
    scales = {q: np.quantile(lengths[dims == q], 0.95) for q in np.unique(dims).tolist()}

    def between(i: int, j: int) -> float:
        a, b = graphs[chosen[i]], graphs[chosen[j]]
        return sum(
            compare_graphs(a, b, dim=q, alpha=alpha, scale=scale, measure=measure).value
            for q, scale in scales.items()
        )

    return between


def near_distances(between: Distance, floor: NDArray, units: NDArray) -> NDArray:
    """The matrix of distances, with inf for pairs that cannot be nearest neighbours.

    No distance is below its `floor`. So an image's search ends when that exceeds the best so far.
    """
    found = np.full(floor.shape, np.inf)
    for i, unit in enumerate(units):
        for j in np.argsort(floor[i]):
            if floor[i, j] > found[i].min() + 2 * TIE:
                break
            if units[j] != unit and found[i, j] == np.inf:
                found[i, j] = found[j, i] = between(i, j)
    return found


def credits(distances: NDArray, labels: NDArray, units: NDArray) -> NDArray:
    """For each image, the share of its nearest neighbours in other units that are of its class."""
    distances = np.where(units[:, None] == units, np.inf, distances)
    nearest = distances <= distances.min(axis=1, keepdims=True) + TIE
    return (nearest & (labels[:, None] == labels)).sum(axis=1) / nearest.sum(axis=1)
