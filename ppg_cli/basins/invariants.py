"""What is true of all segments, held against some that are given."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.arrays import Measures
from ppg_cli.basins.tree import persistences
from ppg_cli.graph.invariants import Verdict, for_all
from ppg_cli.reduction.cubical.components import elder_rule

# A cut or a threshold that is typed may differ from the value that it means by this share.
_TYPED = 1e-9


class Network(NamedTuple):
    """What every form of the network holds. Values are turned so that they ascend as they enter."""

    node: NDArray
    birth: NDArray
    death: NDArray
    ends: NDArray
    value: NDArray
    cut: float

    @classmethod
    def of(cls, superlevel: bool, cut: float | None, *columns: NDArray) -> Network:
        sign, (node, birth, death, ends, value) = -1 if superlevel else 1, columns
        turned = math.inf if cut is None else sign * cut
        return cls(node, sign * birth, sign * death, ends, sign * value, turned)


def _basin(k: int) -> str:
    return f"not basin {k + 1}"


def _throat(k: int) -> str:
    return f"not throat {k + 1}"


def extent_verdicts(size: NDArray, centroid: NDArray, box: NDArray) -> Iterator[Verdict]:
    """A basin is connected, so it has a pixel in each layer of its box."""
    start, stop = box[..., 0], box[..., 1]
    widths = (stop - start).astype(float)
    fits = (widths.max(axis=1) <= size) & (size <= widths.prod(axis=1)) & (widths > 0).all(axis=1)
    yield for_all("every basin has a size that fits its box", fits, _basin)
    # Round a periodic axis, a centroid that is beyond the seam is written as before it.
    yield for_all("no centroid lies beyond its box", (centroid <= stop - 1).all(axis=1), _basin)


def order_verdicts(node: NDArray, birth: NDArray, death: NDArray) -> Iterator[Verdict]:
    yield for_all("every basin is born before it dies", birth < death, _basin)
    in_order = (node[:-1] < node[1:]) & (birth[:-1] <= birth[1:])
    yield for_all(
        "basins go by their nodes' ids, and so by birth", in_order, lambda k: _basin(k + 1)
    )


def pair_verdict(ends: NDArray, count: float) -> Verdict:
    low, high = ends.T
    follows = (low[:-1] < low[1:]) | ((low[:-1] == low[1:]) & (high[:-1] < high[1:]))
    holds = (low >= 1) & (low < high) & (high <= count) & np.append(True, follows)[: len(ends)]
    return for_all("throats join two basins each, once and in order", holds, _throat)


def network_verdicts(network: Network) -> Iterator[Verdict]:
    node, birth, death, ends, value, cut = network
    yield from order_verdicts(node, birth, death)
    yield for_all("every basin is born before the cut", birth < cut, _basin)
    yield (pairs := pair_verdict(ends, len(node)))
    if pairs.fault:
        return
    between = (birth[ends[:, 1] - 1] <= value) & (value < cut)
    yield for_all("every throat lies between its basins' births and the cut", between, _throat)
    order = np.argsort(value, kind="stable")
    killer, _ = elder_rule((ends[order] - 1).astype(np.int32), len(node), backwards=False)
    is_alive = (death >= cut) | np.isclose(death, cut, _TYPED, 0)
    yield for_all(
        "the elder rule on the throats gives the deaths",
        np.where(killer < 0, is_alive, np.append(value[order], math.inf)[killer] == death),
        _basin,
    )


def segment_verdicts(found: Measures) -> Iterator[Verdict]:
    columns = (found.node, found.birth, found.death, found.throat_ends, found.throat_value)
    network = Network.of(found.superlevel, found.selection.get("cut"), *columns)
    yield from (verdicts := list(network_verdicts(network)))
    yield from extent_verdicts(found.size, found.centroid, found.box)
    if any(verdict.fault for verdict in verdicts):
        return
    tau, dies = found.selection.get("min_persistence", 0), network.death < network.cut
    lasts = persistences(network.birth, network.death) > tau * (1 - _TYPED)
    yield for_all(f"every basin lives longer than {tau:g}, or until the cut", lasts | ~dies, _basin)
    start, stop = found.box[..., 0], found.box[..., 1]
    places = np.stack([found.birth_pixel, found.centroid])
    within = (places == places % found.shape) & ((places - start) % found.shape < stop - start)
    yield for_all("every box holds its birth pixel and centroid", within.all(axis=(0, 2)), _basin)
    total = int(found.size.sum())
    yield Verdict(
        "basins do not overlap, and without a cut they cover the image",
        None
        if total == found.unmasked or (total < found.unmasked and network.cut < math.inf)
        else f"they have {total:,} of {found.unmasked:,} pixels",
    )
    volume = found.size * math.prod(found.geometry.lengths)
    yield for_all(
        "every volume is its size, scaled", np.isclose(found.volume, volume, 1e-12, 0), _basin
    )

    ends = found.throat_ends.ravel() - 1
    counted = np.bincount(ends, minlength=len(found)) == found.neighbours
    yield for_all("every basin has as many neighbours as throats", counted, _basin)
    shared = np.bincount(ends, found.throat_area.repeat(2), len(found))
    yield for_all(
        "a basin's throats lie in its surface", shared <= found.surface * (1 + _TYPED), _basin
    )
    yield from _crossing_verdicts(found, network.cut)


def _crossing_verdicts(found: Measures, cut: float) -> Iterator[Verdict]:
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(found.throat_ends)), found.throat_ends.T - 1), (len(found),) * 2)
    _, cluster = csgraph.connected_components(links, directed=False)
    expected = found.connected.copy()
    for axis in set(range(len(found.shape))) - set(found.periodic):
        first, last = (cluster[touches] for touches in found.touches[:, axis].T)
        expected[:, axis] = np.isin(cluster, np.intersect1d(first, last))
    claim = "a basin is connected just if throats lead from it to both faces"
    yield for_all(claim, (expected == found.connected).all(axis=1), _basin)
    heights = -found.percolation if found.superlevel else found.percolation
    is_at_cut = np.isclose(heights, cut, _TYPED, 0)
    yield for_all(
        "an axis percolates before the cut just if a basin is connected along it",
        ((heights < cut) & ~is_at_cut) == found.connected.any(axis=0),
        lambda axis: f"not axis {axis}",
    )
