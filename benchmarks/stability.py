"""`stability` against as many graphs of the noisy image, and what it finds in two photographs."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from skimage import data

from benchmarks import images
from benchmarks.measure import heading, medians, row
from ppg_cli import pairing_graph, signed_distance, stability
from ppg_cli.runtime.threads import cores

RUNS = 100


def noisy_graphs(image, noise):
    """A graph to a core. The noise is added once, so that only the graphs count."""
    noisy = image + np.random.default_rng(0).uniform(-1, 1, image.shape) * (noise or 1e-6)
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(lambda _: len(pairing_graph(noisy, threads=1)), range(RUNS)))


def cases():
    rock = signed_distance(images.scan((64,) * 3), 120)
    return [
        ("coins", data.coins(), 0),
        ("coins", data.coins(), 2),
        ("grass", data.grass(), 2),
        ("made-up rock 64³", rock, 0),
        ("binary noise 512²", images.awkward((512, 512))["binary"], 0),
    ]


def main(_):
    heading(f"Stability: {RUNS} runs against {RUNS} graphs of the noisy image, on all cores")
    for name, image, noise in cases():
        calls = (
            partial(stability, image, noise=noise, runs=RUNS),
            partial(noisy_graphs, image, noise),
        )
        times, (graph, _) = medians(*calls, rounds=3, budget=15)
        shares = graph.frequency[graph.dim[graph.positions(graph.source)] == 1]
        sure, doubtful = (shares >= 0.9).sum(), (shares < 0.5).sum()
        note = f"H1: {len(shares)} edges, {sure} at ≥ 0.9, {doubtful} at < 0.5"
        row(f"{name}, noise {noise}", *times, at_most=1.3, note=note)
