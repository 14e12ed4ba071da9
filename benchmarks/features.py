"""From a graph to its row of features."""

from functools import partial

import numpy as np
from skimage import color, data

from benchmarks import images
from benchmarks.measure import heading, medians, row, verdict
from ppg_cli import pairing_graph
from ppg_cli.analysis.features.table import Layout, summarise


def features(graph, null=None):
    summary = summarise(graph, null=null)
    return Layout.fitted(summary.scope, "all", False).row([summary])


def main(_volumes):
    heading("All features of a graph against making it, each on one thread")
    cases = {name: getattr(data, name)() for name in ("camera", "grass", "brick", "gravel", "moon")}
    cases["astronaut's luma, floats"] = color.rgb2gray(data.astronaut())
    for name, image in cases.items():
        make = partial(pairing_graph, image, threads=1)
        times, _ = medians(partial(features, make()), make)
        row(name, *np.multiply(times, 1000), "ms", at_most=0.5)

    graphs = [pairing_graph(images.noise((side, side), np.float64)) for side in (512, 2048)]
    for label, null in ("real", None), ("drawn", 0):
        (small, large), _ = medians(*(partial(features, graph, null) for graph in graphs), rounds=3)
        growth = large / len(graphs[1]) / (small / len(graphs[0]))
        verdict(f"time a node, noise 2048² against 512², {label} edges", growth, 2)
