"""The matching, against its authors' C++ program."""

import importlib.machinery
import importlib.util
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks.measure import heading, medians, require_equal, row
from ppg_cli import match, matching_loss
from ppg_cli.runtime.threads import cores

# For each row: the shape, the pair of images, and how many times as fast ppg is to be.
ROWS = [
    ((128,) * 3, "soft", 8),
    ((128,) * 3, "noisy", 8),
    ((128,) * 3, "binary", 4),
    ((128,) * 3, "both soft", None),
    ((512,) * 2, "soft", 4),
    ((512,) * 2, "noisy", 4),
    ((512,) * 2, "binary", 4),
    ((512,) * 2, "both soft", None),
]


def segmentations(shape, seed=0):
    """Made-up predictions, each with its truth. The object is dark, as the peer takes it."""
    rng = np.random.default_rng(seed)

    def field(width):
        values = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), width)
        return values / values.std()

    def predicted(noise=0):
        return 1 / (1 + np.exp(-3 * (depth + 0.4 * field(1.5) + noise * field(0))))

    depth = field(3) + 0.5
    truth, soft = (depth > 0).astype(np.float32), predicted()
    return {
        "soft": (soft, truth),
        "noisy": (predicted(noise=0.2), truth),
        "binary": (soft.round(), truth),
        "both soft": (soft, predicted()),
    }


def authors_program():
    """The extension in topolosses, alone: that package itself would import PyTorch and OpenCV."""
    package = importlib.util.find_spec("topolosses")
    if package is None:
        return None
    folder = Path(package.origin).parent / "losses" / "betti_matching" / "src"
    spec = importlib.machinery.PathFinder.find_spec("betti_matching", [str(folder)])
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def their_counts(result):
    """For each dimension, how many finite bars are matched, and how many each image has."""
    matched, only_a, only_b = (
        np.array(list(map(len, getattr(result, f"{name}_birth_coordinates"))))
        for name in ("input1_matched", "input1_unmatched", "input2_unmatched")
    )
    return matched, matched + only_a, matched + only_b


def main(given, rows=ROWS):
    if (peer := authors_program()) is None:
        print("\nThe matching's peer is missing. On Linux: pip install --no-deps topolosses")
        return
    heading("The matching against its authors' program")
    for shape, kind, factor in rows:
        pair, name = segmentations(shape)[kind], f"{kind} {'×'.join(map(str, shape))}"
        doubles = [image.astype(np.float64) for image in pair]
        (ours, theirs), (found, result) = medians(
            partial(match, *pair, construction="V"), partial(peer.compute_matching, *doubles)
        )
        matched, *bars = their_counts(result)
        finite = [np.bincount(own.dim[1:], minlength=len(shape)) for own in found.graphs]
        require_equal(name, finite, bars)
        note = f"{len(found.pairs) - 1:,} pairs, and theirs {matched.sum():,}"
        row(name, ours, theirs, at_most=factor and 1 / factor, note=note)
    batch(peer, 16, (256, 256))
    batch(peer, 64, (64, 64))


def batch(peer, count, shape):
    pairs = np.array([segmentations(shape, seed)["soft"] for seed in range(count)])
    loss = partial(matching_loss, pairs[:, 0], pairs[:, 1], batch=1, construction="V")
    doubles = [list(pairs[:, side].astype(np.float64)) for side in (0, 1)]
    (ours, alone, theirs), _ = medians(
        loss, partial(loss, threads=1), partial(peer.compute_matching, *doubles)
    )
    name = f"loss of {count} × {shape[0]}²"
    row(f"{name}, their batch", ours, theirs)
    row(f"{name}, one thread", ours, alone, note=f"on {cores()} cores")
