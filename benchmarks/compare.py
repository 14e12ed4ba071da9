"""The discrepancy beside POT's dense fused solver, on the H1 graphs of grass and gravel.

Both get one thread and are timed by the processor's clock. POT's time leaves out the making of its
matrices, and its value is the objective recomputed at its coupling, as ours is. The heirs'
distance of the whole graphs is then timed beside their fused discrepancy.
"""

import itertools
import statistics
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import ot
from skimage import data
from threadpoolctl import threadpool_limits

import benchmarks.measure as table
from ppg_cli import pairing_graph, select
from ppg_cli.analysis.compare.discrepancy import ROUNDING, discrepancy, unbalanced_distance
from ppg_cli.analysis.compare.fused import Fused
from ppg_cli.analysis.compare.measured import measure, pooled_scale
from ppg_cli.analysis.compare.transport import Plan
from sample_data import specimens

QUALITY = list(itertools.product([30, 100, 200], [0.1, 0.5, 0.95]))
LARGE = 3000
# POT's solver may zigzag for thousands of steps, of seconds each at that size. Stopping it sooner
# understates its time.
LARGE_STEPS = 25
FOAM_PAIRS = 10


def timed(function, repeats=1):
    """What `function` returns, and the median of its times."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return result, statistics.median(times)


def problem(graphs, top, alpha=0.5):
    pair = [measure(select(graph, dims=[1], top=top), 1) for graph in graphs]
    return Fused(*pair, alpha, pooled_scale(pair))


def ours(objective, repeats=1, **options):
    a, b = objective.a, objective.b
    return timed(lambda: discrepancy(a, b, objective.alpha, objective.scale, **options), repeats)


def pots(objective, **options):
    a, b = objective.a, objective.b
    matrices = objective.interval_costs(), a.adjacency.toarray(), b.adjacency.toarray()
    with warnings.catch_warnings(action="ignore"):
        plan, seconds = timed(
            lambda: ot.gromov.fused_gromov_wasserstein(
                *matrices, a.mass, b.mass, symmetric=False, alpha=objective.alpha, **options
            )
        )
    if not np.isclose(plan.sum(), 1):  # Its inner solver has stopped short.
        return np.nan, seconds
    return objective.value(Plan.from_dense(plan)), seconds


def peak_bytes(objective):
    """The most that Python and NumPy hold at once for one comparison."""
    tracemalloc.start()
    ours(objective)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def row(objective, found, seconds, value, peer_seconds):
    nodes = f"{len(objective.a):,} × {len(objective.b):,}"
    ratio = "-" if np.isnan(value) else f"{found.value / value:.4f}"
    print(
        f"{nodes:>15} {objective.alpha:5} {found.value:9.6f} {found.value - found.lower_bound:9.6f}"
        f" {ratio:>11} {seconds:7.2f} {peer_seconds:7.2f}"
        f" {seconds / peer_seconds:10.3f}",
        flush=True,
    )


def main(_volumes=None):
    graphs = [pairing_graph(image) for image in (data.grass(), data.gravel())]
    print("\nThe discrepancy of grass and gravel in H1; ratios below 1 favour ppg")
    print("          nodes alpha     value       gap value / POT   ppg s   POT s time / POT")
    with threadpool_limits(1):
        for top, alpha in QUALITY:
            small = problem(graphs, top, alpha)
            row(small, *ours(small), *pots(small))
        large, whole = problem(graphs, LARGE), problem(graphs, None)
        value, peer_seconds = pots(large, max_iter=LARGE_STEPS)
        row(large, *ours(large, repeats=3), value, peer_seconds)
        fused, fused_seconds = ours(whole, repeats=3)
        row(whole, fused, fused_seconds, np.nan, peer_seconds)
        heirs, heirs_seconds = ours(whole, repeats=3, measure="heirs")
        sums, sums_seconds = timed(lambda: unbalanced_distance(whole.a, whole.b, 0.5, whole.scale))
    print(
        f"In the last two rows, POT's time is for {LARGE:,} nodes and {LARGE_STEPS} steps at most."
    )
    print(f"The whole graphs took {peak_bytes(whole) / 1e6:.0f} MB of arrays.")
    table.heading(f"The heirs' distance of the whole graphs, {heirs.value:.4f}")
    table.row("time, against the fused", heirs_seconds, fused_seconds, at_most=3)
    table.verdict("certified gap", heirs.value - heirs.lower_bound, at_most=0.01)
    table.heading(f"The same, unbalanced, {sums.value:.1f}")
    table.row("time, against the balanced", sums_seconds, heirs_seconds, at_most=3)
    table.verdict("certified gap, as a share", 1 - sums.lower_bound / sums.value, at_most=0.01)


def foams(_volumes=None):
    """Random pairs of the tutorial's foams with no options, with the shortlist and without it."""
    with tempfile.TemporaryDirectory() as folder:
        specimens.foams(Path(folder), np.random.default_rng(0))
        graphs = [pairing_graph(path) for path in sorted(Path(folder).glob("*/*.png"))]
    by_dim = [[measure(graph, dim) for graph in graphs] for dim in (0, 1)]
    random = np.random.default_rng(0)
    pairs = [random.choice(len(graphs), 2, replace=False) for _ in range(FOAM_PAIRS)]
    problems = [Fused(g[a], g[b], 0.5, pooled_scale(g)) for a, b in pairs for g in by_dim]
    ours(problems[0])  # loads the libraries
    quick, plain = [], []
    with threadpool_limits(1):
        for objective in problems:
            quick.append(ours(objective))
            with mock.patch("ppg_cli.analysis.compare.discrepancy.SHORTLIST_PAIRS", 0):
                plain.append(ours(objective))
    table.heading(f"{FOAM_PAIRS} pairs of foams, against the solvers that need no shortlist")
    seconds = (sum(seconds for _, seconds in each) / FOAM_PAIRS for each in (quick, plain))
    table.row("a pair, in both dimensions", *seconds, at_most=0.2)
    found = [(x, y) for (x, _), (y, _) in zip(quick, plain, strict=True)]
    higher = sum(x.value > y.value + ROUNDING for x, y in found)
    lower = sum(x.lower_bound < y.lower_bound - ROUNDING for x, y in found)
    table.verdict("values that are higher", higher, at_most=0)
    table.verdict("bounds that are lower", lower, at_most=0)


if __name__ == "__main__":
    main()
