"""The sizes of pores, throats and other features, from a segmentation or from a graph."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.arrays import Measures
from ppg_cli.basins.measures import ball_diameter
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import select


class Sizes(NamedTuple):
    """The `quantity` of each thing, by the name or the dimension of such things.

    Sizes that differ by less than the `resolution` are not worth telling apart.
    """

    quantity: str
    of: dict[str | int, NDArray[np.float64]]
    resolution: float

    def times(self, factor: float) -> Sizes:
        scaled = {kind: factor * own for kind, own in self.of.items()}
        return Sizes(self.quantity, scaled, factor * self.resolution)


def persistences(graph: PairingGraph) -> Sizes:
    """Of the nodes that die."""
    lengths = graph.persistence
    is_finite = np.isfinite(lengths)
    dims = np.unique(graph.dim[is_finite]).tolist()
    by_dim = {q: lengths[is_finite & (graph.dim == q)] for q in dims}
    return Sizes("persistence", by_dim, float(graph.integral))


def graph_diameters(graph: PairingGraph) -> Sizes:
    """Those of the widest balls in the pores and throats, from the graph of a signed distance.

    A component is born at the middle of a pore. At a throat, either one dies or a loop is born.
    As in a segmentation, a node counts if it is still alive at the wall, or persists for more than
    half a voxel; unless the nodes are a selection already.
    """
    voxel = min(graph.geometry.lengths) if graph.geometry and "spacing" in graph.preparation else 1
    inward = 2 if graph.convention.superlevel else -2
    born, died = inward * graph.birth, inward * graph.death
    counts = born > 0
    if graph.selection.keys().isdisjoint({"min_persistence", "top"}):
        counts &= (died <= 0) | np.isin(graph.id, select(graph, min_persistence=voxel / 2).id)
    is_pore = counts & (graph.dim == 0)
    throats = np.concatenate([died[is_pore & (died > 0)], born[counts & (graph.dim == 1)]])
    bodies, necks = _names(graph.convention.superlevel)
    found = {f"{bodies}, inscribed": born[is_pore], f"{necks}, inscribed": throats}
    return _finite_diameters(found, voxel)


def segment_diameters(found: Measures) -> Sizes:
    """In the scan's unit. Only a distance tells how wide a ball fits through a throat."""
    lengths, axes = found.geometry.lengths, len(found.shape)
    bodies, necks = _names(found.superlevel) if found.is_distance else ("basins", "throats")
    diameters = {
        f"{bodies}, inscribed": found.inscribed_diameter,
        f"{bodies}, equivalent": found.equivalent_diameter,
    }
    has_spacing = "spacing" in found.preparation
    if found.is_distance and (has_spacing or len(set(lengths)) == 1):
        radii = found.throat_value if found.superlevel else -found.throat_value
        diameters[f"{necks}, inscribed"] = 2 * radii[radii > 0] * (1 if has_spacing else lengths[0])
    elif axes > 1:
        areas = found.throat_area[found.throat_area > 0]
        diameters[f"{necks}, equivalent"] = ball_diameter(areas, axes - 1)
    return _finite_diameters(diameters, min(lengths))


def _finite_diameters(named: dict[str, NDArray], voxel: float) -> Sizes:
    return Sizes("diameter", {k: own[np.isfinite(own)] for k, own in named.items()}, 2 * voxel)


def _names(superlevel: bool) -> tuple[str, str]:
    return ("grains", "necks") if superlevel else ("pores", "throats")
