"""Whole processes: their time from start to end, and their peak memory."""

import json
import os
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks import images
from benchmarks.measure import heading, medians, process, row
from ppg_cli import pairing_graph

PANTS = Path(__file__).parent.parent / "sample_data" / "pants.csv"
CRIPSER = (
    "import sys, cripser, numpy; "
    "cripser.compute_ph(numpy.load(sys.argv[1]), filtration='T', n_threads=int(sys.argv[2]))"
)

ppg = partial(process, "-m", "ppg_cli")


@contextmanager
def saved(image):
    """The image as a file, in a folder that outputs may go into."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "image.npy")
        np.save(path, image)
        yield path


def graph_cost(image, **options):
    with saved(image) as path:
        return ppg("graph", path, "-o", path.with_suffix(".json"), **options)


def memory(given):
    heading("ppg graph, from file to JSON, against Cubical Ripser's barcode as a process")
    large = {name: image for name, image in given.items() if image.size >= 256**3}
    for name, image in (large or {"made-up scan 256³": images.scan((256,) * 3)}).items():
        ours = graph_cost(image)
        with saved(image) as path:
            theirs = np.min([process("-c", CRIPSER, path, n, rounds=1) for n in (0, 1)], axis=0)
        row(f"{name}, time", ours.seconds, theirs[0], at_most=1 / 2)
        row(f"{name}, memory", ours.megabytes, theirs[1], "MB", at_most=1 / 3)


def scaling(_):
    heading("Ten times the voxels: time in memory, and peak memory of ppg graph")
    for kind, side in ((images.scan, 128), (images.smooth, 128), (images.noise, 100)):
        small, large = (kind((n,) * 3) for n in (side, round(side * 10 ** (1 / 3))))
        name = f"{kind.__name__} {len(large)}³ / {side}³"
        times, _ = medians(partial(pairing_graph, large), partial(pairing_graph, small))
        row(f"{name}, time", *times, at_most=13)
        peaks = (graph_cost(image, rounds=1).megabytes for image in (large, small))
        row(f"{name}, memory", *peaks, "MB", at_most=11)
    cost = graph_cost(images.scan((512,) * 3), rounds=1)
    row(
        "scan 512³ against 6 GB",
        cost.megabytes,
        6000,
        "MB",
        at_most=1,
        note=f"{cost.seconds:.0f} s",
    )


def files(_):
    heading("What start-up, reading and writing add, against json.loads of the output")
    image = images.noise((128,) * 3)
    with saved(image) as path:
        whole = ppg("graph", path, "-o", path.with_suffix(".json")).seconds
        text = path.with_suffix(".json").read_text()
    (in_memory, parsing), _ = medians(partial(pairing_graph, image), partial(json.loads, text))
    row("noise 128³", whole - in_memory, parsing, at_most=2)


def startup(_):
    heading("Starting, against python -c 'import numba'")
    numba = process("-c", "import numba", rounds=9).seconds
    ours = ppg("graph", PANTS, rounds=9).seconds
    row("ppg graph on the pants", ours, numba, at_most=2)
    with tempfile.TemporaryDirectory() as cache:
        first = ppg("graph", PANTS, rounds=1, env=os.environ | {"NUMBA_CACHE_DIR": cache})
    row("the first run, which compiles", first.seconds, numba, at_most=40)


def batches(_):
    heading("A batch against a single run")
    with tempfile.TemporaryDirectory() as folder:
        inputs, outputs = Path(folder, "images"), Path(folder, "graphs")
        inputs.mkdir()
        for k, image in enumerate(images.noise((1000, 28, 28))):
            Image.fromarray(image).save(inputs / f"{k}.png")
        single = ppg("graph", inputs / "0.png", "-o", Path(folder, "0.json"), rounds=9).seconds
        batch = ppg("graph", inputs, "-o", outputs, "--force").seconds
    row("1,000 images of 28×28 noise", batch, single, at_most=10)
