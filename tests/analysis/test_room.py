"""Under any cap, the work on a large graph or region either stays below it or is refused."""

import tracemalloc

import numpy as np
import pytest

from ppg_cli import (
    CubicalFiltration,
    compare_graphs,
    figure,
    matched_bound,
    pairing_graph,
    reduce_filtration,
    regions,
    select,
)
from ppg_cli.analysis.cycles.mesh import region_mesh
from ppg_cli.analysis.features.table import summarise
from ppg_cli.errors import TooLarge
from ppg_cli.runtime import memory
from ppg_cli.view import image


def noise(*shape, seed=0):
    return np.random.default_rng(seed).random(shape)


def pair(side):
    return [pairing_graph(noise(side, side, seed=seed), max_dim=0) for seed in (0, 1)]


def features():
    graph = pairing_graph(noise(300, 300))
    return lambda: summarise(graph, "all", null=0)


def selection():
    graph = pairing_graph(noise(300, 300))
    return lambda: select(graph, top=5000)


def outlines():
    found = regions(reduce_filtration(CubicalFiltration(noise(16, 16, 16)), max_dim=0))
    return lambda: region_mesh(found)


def heirs():
    graphs = pair(60)
    return lambda: compare_graphs(*graphs, dim=0, measure="heirs")


def unbalanced():
    graphs = pair(60)
    return lambda: compare_graphs(*graphs, dim=0, measure="heirs", unbalanced=True)


def matched():
    graphs = pair(120)
    return lambda: matched_bound(*graphs, dim=0, top=5)


@pytest.mark.parametrize("case", [features, selection, outlines, heirs, unbalanced, matched])
def test_it_stays_under_a_cap_or_is_refused(case, monkeypatch):
    work = case()
    work()  # so that all is loaded
    monkeypatch.setattr(memory, "NEGLIGIBLE", 0)

    def peak_under(cap):
        monkeypatch.setattr(
            memory, "available_bytes", lambda: cap - tracemalloc.get_traced_memory()[0]
        )
        tracemalloc.start()
        try:
            work()
            return tracemalloc.get_traced_memory()[1], "done"
        except TooLarge:
            return tracemalloc.get_traced_memory()[1], "refused"
        finally:
            tracemalloc.stop()

    needed, _ = peak_under(10**12)
    for share, expected in ((0.6, "refused"), (0.95, "refused"), (4, "done")):
        peak, ending = peak_under(share * needed)
        assert ending == expected and peak <= share * needed


def test_a_long_signal_is_drawn_with_few_points_and_all_its_peaks():
    signal = np.zeros(2 * image.MAX_POINTS)
    signal[[12_345, 400_001]] = 7, -3
    drawn = figure(signal)
    x, y = drawn.axes[0].lines[0].get_data()
    assert len(x) < 20_000 and (y.min(), y.max()) == (-3, 7)
    assert x[[y.argmax(), y.argmin()]] == pytest.approx([12_345, 400_001], abs=100)
