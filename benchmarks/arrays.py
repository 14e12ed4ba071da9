"""From an array in memory to its whole graph."""

import hashlib
import itertools
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from skimage import data

from benchmarks import images, peers
from benchmarks.measure import heading, medians, require_equal, row, verdict
from ppg_cli import (
    CubicalFiltration,
    build_graph,
    pairing_graph,
    pairing_graphs,
    reduce_filtration,
    signed_distance,
)
from ppg_cli.runtime.threads import cores

PHOTOGRAPHS = ("camera", "grass", "brick", "gravel", "moon")
CUBE, SQUARE = (128,) * 3, (2048,) * 2


def volumes(given):
    heading("3D: the whole graph against Cubical Ripser's barcode, at its better thread setting")
    ratios = []
    made = {"noise 128³": images.noise(CUBE), "smooth floats 128³": images.smooth(CUBE)}
    made["noisy 16-bit CT 160³"] = images.noisy_ct((160,) * 3)
    for name, image in (given | made).items():
        peer = partial(peers.cripser_table, image.astype(float), "T")
        [ours], [graph] = medians(partial(pairing_graph, image))
        theirs, tables = medians(partial(peer, 1), partial(peer, cores()), rounds=3, budget=15)
        require_equal(name, peers.barcode(graph), peers.cripser_barcode(tables[0]))
        row(name, ours, min(theirs), at_most=1 / 18, note=f"{min(theirs) / ours:.1f}× faster")
        ratios.append(ours / min(theirs))
    mean = np.exp(np.mean(np.log(ratios)))
    verdict("geometric mean", mean, 1 / 30, f"{1 / mean:.1f}× faster")


def hashing(count):
    """Work that shares nothing. On a shared host, even that may not gain twofold."""
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(hashlib.sha512, [bytes(2**20)] * 200))


def two_threads(_):
    """By Amdahl's law, a serial share s lets two threads gain 2 / (1 + s)."""
    heading("Two threads against one, on a volume that is held whole")
    (two, one), _ = medians(partial(hashing, 2), partial(hashing, 1), rounds=9)
    row("hashing, the most to be had", two, one, note=f"{one / two:.2f} times as fast")
    distance = signed_distance(images.grains((230, 200, 260), 5), 0)
    for name, image in {
        "smooth distance 230×200×260": distance,
        "noise 128³": images.noise(CUBE),
    }.items():
        calls = (partial(pairing_graph, image, threads=count) for count in (2, 1))
        (two, one), _ = medians(*calls, rounds=9)
        note = f"{one / two:.2f} times as fast; serial share {2 * two / one - 1:.0%}"
        row(name, two, one, at_most=1 / 1.75 if image is distance else None, note=note)


def photographs(_):
    heading("2D: the whole graph against GUDHI's barcode by its 2D path")
    cases = {name: getattr(data, name)() for name in PHOTOGRAPHS}
    cases["noise 2048², uint8"] = images.noise(SQUARE)
    cases["noise 2048², floats"] = images.noise(SQUARE, np.float64)
    cases["28² of camera"] = data.camera()[200:228, 200:228].copy()
    for name, image in cases.items():
        calls = partial(pairing_graph, image), partial(peers.gudhi_diagrams, image.astype(float))
        times, (graph, diagrams) = medians(*calls)
        require_equal(name, peers.barcode(graph), peers.gudhi_barcode(diagrams))
        row(name, *(1000 * t for t in times), "ms", at_most=0.55 if image.size > 28**2 else None)


def stacks(_):
    heading("Stacks of 28² images: pairing_graphs against one call of GUDHI's CubicalPersistence")
    tiles = np.concatenate([images.tiles(getattr(data, name)(), 28) for name in PHOTOGRAPHS])
    cases = {"tiles of photographs": tiles, "the same as floats": tiles / np.float32(255)}
    cases["rings, like digits"] = images.rings(len(tiles), 28)
    cases["noise, uint8"] = images.noise(tiles.shape)
    cases["noise, floats"] = images.noise(tiles.shape, np.float64)
    for name, stack in cases.items():
        calls = partial(pairing_graphs, stack), partial(peers.gudhi_stack, stack.astype(float))
        times, (graphs, diagrams) = medians(*calls)
        for graph, own in zip(graphs, diagrams, strict=True):
            require_equal(name, peers.barcode(graph), peers.gudhi_barcode(own))
        row(f"{name}, each", *(1e6 * t / len(stack) for t in times), "µs", at_most=2)


def large_photographs(_):
    heading("Ten times the pixels in 2D, up to those of an 8k photograph")
    shapes = [(round(4320 / 10 ** (k / 2)), round(7680 / 10 ** (k / 2))) for k in (2, 1, 0)]
    four = np.block([[data.camera(), data.grass()], [data.brick(), data.gravel()]])
    # Every size must show the same things, so the smallest is mirrored to make the others.
    patch = four[512 - shapes[0][0] // 2 :, 512 - shapes[0][1] // 2 :][tuple(map(slice, shapes[0]))]
    for name, own in {"photograph": patch, "as 16 bits": images.deepened(patch)}.items():
        sizes = [images.mirrored(own, shape) for shape in shapes]
        for small, large in itertools.pairwise(sizes):
            times, _ = medians(partial(pairing_graph, large), partial(pairing_graph, small))
            row(f"{name}, {large.size / 1e6:.1f} / {small.size / 1e6:.2f} Mpx", *times, at_most=13)


def options(given):
    heading("Options against the defaults: T, sublevel, F₂, all dimensions")
    choices = [("construction", "V"), ("superlevel", True), ("field", 3)]
    skipping = [("max_dim", 0), ("max_dim", 1)]
    cases = {"noise 128³": images.noise(CUBE), "camera": data.camera()}
    for name, image in (dict(list(given.items())[:1]) | cases).items():
        tried = choices + skipping[: image.ndim - 1]
        calls = [partial(pairing_graph, image, **{key: value}) for key, value in tried]
        (default, *times), _ = medians(partial(pairing_graph, image), *calls)
        for (key, value), seconds in zip(tried, times, strict=True):
            row(f"{name}, {key}={value}", seconds, default, at_most=None if key == "max_dim" else 2)


def shapes(_):
    heading("Awkward images against noise of their size")
    for shape in (CUBE, SQUARE):
        cases = images.awkward(shape)
        calls = [partial(pairing_graph, image) for image in (images.noise(shape), *cases.values())]
        (noise, *times), _ = medians(*calls)
        for name, seconds in zip(cases, times, strict=True):
            row(f"{name} {len(shape)}D", seconds, noise, at_most=3)


def matrices(_):
    heading("Full R and V against Oineus, with compute_v and no clearing")
    image = data.camera()
    peer = partial(peers.oineus_decomposition, image.astype(float))
    (ours, *theirs), (reduction, decomposition, _) = medians(
        lambda: reduce_filtration(CubicalFiltration(image), matrices="full"),
        partial(peer, 1),
        partial(peer, cores()),
    )
    ours_barcode = peers.barcode(build_graph(reduction))
    require_equal("camera", ours_barcode, peers.oineus_barcode(*decomposition))
    entries = len(reduction.factorization.V.data)
    row("camera", ours, min(theirs), at_most=1, note=f"{entries:,} entries in V")
