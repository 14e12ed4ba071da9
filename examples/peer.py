"""GUDHI's vectorisations of the same barcodes."""

import numpy as np
from gudhi import representations as gudhi
from numpy.typing import NDArray
from sklearn.cluster import MiniBatchKMeans

from examples.folds import Table, fitted_on_training, joined
from ppg_cli import PairingGraph


def _length(bar: NDArray) -> float:
    return bar[1] - bar[0]


def _height(point: NDArray) -> float:
    return point[1]


class Image(gudhi.PersistenceImage):
    """GUDHI fits no bandwidth, so this takes the step between columns."""

    def fit(self, X: list[NDArray], y: None = None) -> "Image":
        low, high, *_ = super().fit(X).im_range_fixed_
        self.bandwidth = (high - low) / (self.resolution[0] - 1) or 1.0
        return self


VECTORISATIONS = {
    "Betti curve": lambda: gudhi.BettiCurve(resolution=100),
    "landscapes": lambda: gudhi.Landscape(num_landscapes=5, resolution=100),
    "silhouette": lambda: gudhi.Silhouette(weight=_length, resolution=100),
    "persistence image": lambda: Image(weight=_height, resolution=[20, 20]),
    "ATOL": lambda: gudhi.Atol(MiniBatchKMeans(32, n_init=1, random_state=0)),
}


def gudhi_table(name: str, graphs: list[list[PairingGraph]]) -> Table:
    """Of the finite bars, in each direction and each dimension that has some."""
    tables = []
    for each in graphs:
        for dim in np.unique(np.concatenate([graph.dim[~graph.essential] for graph in each])):
            diagrams = [_finite_diagram(graph, dim) for graph in each]
            tables.append(fitted_on_training(VECTORISATIONS[name](), diagrams))
    return joined(*tables)


def _finite_diagram(graph: PairingGraph, dim: int) -> NDArray:
    ends = np.column_stack([graph.birth, graph.death])[(graph.dim == dim) & ~graph.essential]
    return -ends if graph.convention.superlevel else ends
