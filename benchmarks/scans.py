"""Whole scans, each by a `ppg` process from a TIFF to a graph's arrays. They run only when named.

The inputs take up to 9 GB of disk. If PPG_BENCH_SCANS names a folder, they are kept there and used
again. The rock is the first volume that is given as FILE@THRESHOLD, or else a made-up one.
"""

import hashlib
import os
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

from benchmarks import images
from benchmarks.measure import heading, require_equal, row
from benchmarks.processes import ppg
from ppg_cli import build_graph, load, save
from ppg_cli.reduction.cubical.contraction import reduce_image
from ppg_cli.runtime.threads import cores

# For each type: the values of the pores and of the solid, the noise's σ, and --simplify.
# The scan of 8 bits is as if denoised: one voxel in twenty is off by one.
CT = {"uint16": (20_000, 40_000, 800, 8000), "uint8": (60, 190, 0.25, 40)}


@contextmanager
def folder():
    """One for the outputs, and for the inputs too unless those are kept."""
    with tempfile.TemporaryDirectory() as own:
        yield Path(own)


def tiff(own, name, side, dtype, slice_at):
    """The file of a cube, written a slice at a time unless it is there."""
    path = Path(os.environ.get("PPG_BENCH_SCANS", own), f"{name}-{side}.tif")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished, slices = path.with_suffix(".partial"), map(slice_at, range(side))
        tifffile.imwrite(unfinished, slices, shape=(side,) * 3, dtype=dtype, bigtiff=True)
        unfinished.replace(path)
    return path


def rock(own, given, side):
    """The arguments that filter the rock, mirrored to this size, by its signed distance."""
    solids = (image > 0 for name, image in given.items() if name.endswith("distance"))
    solid = next(solids, None)
    solid = (images.scan((256,) * 3) > 120 if solid is None else solid).view(np.uint8)
    z, y, x = (np.pad(np.arange(n), (0, side), "symmetric")[:side] for n in solid.shape)
    name = f"rock-{hashlib.sha256(solid.tobytes()).hexdigest()[:8]}"
    return tiff(own, name, side, np.uint8, lambda k: solid[z[k]][y][:, x]), "--signed-distance", 0


def ct(own, side, dtype):
    """Those that simplify a scan of blurred grains, which repeat, and noise, which does not."""
    pores, solid, sigma, tau = CT[dtype]
    grains = images.grains((200,) * 3, 6)
    grey = ndimage.gaussian_filter(np.where(grains, *np.float32([solid, pores])), 1.5, mode="wrap")
    at = np.arange(side) % len(grey)

    def slice_at(k):
        noise = np.random.default_rng(k).standard_normal((side, side), np.float32)
        return np.rint(grey[at[k]][at][:, at] + sigma * noise).astype(dtype)

    return tiff(own, f"ct-{dtype}", side, dtype, slice_at), "--simplify", tau


def run(own, name, *arguments, rounds=1):
    """Print and return the cost of `ppg graph`, which leaves its graph in `own`."""
    cost = ppg("graph", *arguments, "-o", own / "graph.npz", rounds=rounds, budget=60)
    with np.load(own / "graph.npz") as graph:
        nodes, edges = len(graph["dim"]), len(graph["source"])
    print(
        f"{name:34}{cost.seconds:,.1f} s, {cost.cpu_seconds:,.1f} s of CPU, "
        f"{cost.megabytes:,.0f} MB; {nodes:,} nodes, {edges:,} edges",
        flush=True,
    )
    return cost


def digest(own):
    with (own / "graph.npz").open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def large_rock(given):
    heading("A rock, from TIFF through its signed distance to the whole graph")
    with folder() as own:
        small = run(own, "256³", *rock(own, given, 256), rounds=3)
        large = run(own, "1024³", *rock(own, given, 1024))
    row("1024³ against 8 GB", large.megabytes, 8000, "MB", at_most=1)
    each = 1e9 * large.seconds / 1024**3, 1e9 * small.seconds / 256**3
    row("time per voxel, against 256³", *each, "ns", at_most=1.5)
    cores_busy(large)


def cores_busy(cost):
    """The serial share is the time for which the other cores are idle, over the processor time."""
    idle = (cores() * cost.seconds - cost.cpu_seconds) / max(cores() - 1, 1)
    busy, serial = cost.cpu_seconds / cost.seconds, idle / cost.cpu_seconds
    note = f"{busy:.2f} cores busy; serial share {serial:.1%}"
    row("clock against processor time", cost.seconds, cost.cpu_seconds, at_most=1 / 1.85, note=note)


def bounded(given):
    heading("The rock at 512³ with --memory 1500M, whose graph must be that of the whole image")
    with folder() as own:
        arguments = rock(own, given, 512)
        cost = run(own, "by blocks", *arguments, "--memory", "1500M")
        by_blocks, filtration = digest(own), load(arguments[0], signed_distance=0)
        save(build_graph(reduce_image(filtration, 2, None)), own / "graph.npz")
        require_equal("the rock at 512³", by_blocks, digest(own))
    row("against 1,500 MB", cost.megabytes, 1500, "MB", at_most=1)


def simplified(side, dtype, gigabytes, _):
    heading(
        f"A made-up scan of {dtype} with noise of σ = {CT[dtype][2]}, --simplify {CT[dtype][3]}"
    )
    with folder() as own:
        cost = run(own, f"{side}³", *ct(own, side, dtype))
    row(f"against {gigabytes} GB", cost.megabytes, 1000 * gigabytes, "MB", at_most=1)


def two_cores(given):
    """The serial share is the time for which the second thread is idle, over that of one thread."""
    heading("Two threads against one, at 512³")
    with folder() as own:
        for name, scan in (("rock", rock(own, given, 512)), ("scan", ct(own, 512, "uint16"))):
            one = run(own, f"{name}, one thread", *scan, "--threads", 1)
            alone = digest(own)
            two = run(own, f"{name}, two threads", *scan, "--threads", 2)
            require_equal(name, alone, digest(own))
            serial = (2 * two.seconds - two.cpu_seconds) / one.seconds
            note = f"{one.seconds / two.seconds:.2f} times as fast; serial share {serial:.1%}"
            row(name, two.seconds, one.seconds, at_most=1 / 1.7, note=note)


PARTS = {
    "rock-1024": large_rock,
    "rock-512": bounded,
    "ct-1024": partial(simplified, 1024, "uint16", 8),
    "ct-2048": partial(simplified, 2048, "uint8", 16),
    "two-cores": two_cores,
}
