"""Graph files of a noisy volume: reading JSON and .npz, and the memory that writing .npz takes.
And the time that it takes to write a table, and label images.

The peer reads JSON in the plain way: `json.loads`, and then each field of each record is checked
and gathered, with the garbage collector off. It does less than ppg, which also sorts the records
and checks the edges against the nodes.
"""

import csv
import json
import math
import tempfile
import tracemalloc
from functools import partial
from itertools import chain
from pathlib import Path

import nibabel
import numpy as np
import tifffile

from benchmarks.measure import heading, medians, require_equal, row
from ppg_cli import load, pairing_graph, save
from ppg_cli.formats.header import header
from ppg_cli.formats.labels import LabelImage
from ppg_cli.images.geometry import Geometry
from ppg_cli.pipeline.output import Output, write
from ppg_cli.runtime.memory import without_collection

SIDE = 96
PLACES = ("birth_cell", "death_cell", "birth_pixel", "death_pixel")


def integers(column):
    assert set(map(type, column)) == {int} and min(column) >= 0 and max(column) < 2**31
    return np.array(column, np.int32)


def plainly(path):
    with without_collection():
        document = json.loads(path.read_text())
        nodes, edges = document["nodes"], document["edges"]
        arrays = {name: integers([node.get(name) for node in nodes]) for name in ("id", "dim")}
        for name in ("source", "target", "weight"):
            arrays[name] = integers([edge.get(name) for edge in edges])
        for name in ("birth", "death"):
            column = [math.inf if (x := node.get(name)) is None else x for node in nodes]
            assert all(type(x) in (int, float) and not math.isnan(x) for x in column)
            arrays[name] = np.array(column, float)
        assert all(node["essential"] is (node["death"] is None) for node in nodes)
        for name in PLACES:
            column = [at for node in nodes if (at := node.get(name)) is not None]
            assert all(type(at) is list and len(at) == 3 for at in column)
            arrays[name] = integers(list(chain.from_iterable(column))).reshape(-1, 3)
        return arrays


def megabytes_to_save(graph, path):
    tracemalloc.start()
    save(graph, path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def table(graph, folder):
    def by_rows():
        with (folder / "theirs.csv").open("w", newline="") as stream:
            writer = csv.writer(stream, lineterminator="\n")
            writer.writerow(names := ("source", "target", "weight"))
            writer.writerows(zip(*(getattr(graph, name).tolist() for name in names), strict=True))

    times, _ = medians(partial(save, graph, folder / "x.edges.csv"), by_rows)
    require_equal("the table", *((folder / x).read_text() for x in ("x.edges.csv", "theirs.csv")))
    row("writing edges, beside csv.writer", *times, at_most=1)


def labels(folder, side=384):
    """Cubes of 12 voxels a side, of which seven in ten are blank, as in a rock."""
    rng, count = np.random.default_rng(0), 100_000
    array = rng.integers(count, size=3 * [side // 12], dtype="u4")
    array[rng.random(array.shape) < 0.7] = 0
    array = array.repeat(12, 0).repeat(12, 1).repeat(12, 2)
    image = LabelImage(array, count, Geometry.unknown(3), header("cycles"))
    peers = {
        "tif": lambda path: tifffile.imwrite(
            path, array, compression="zlib", compressionargs={"level": 1}
        ),
        "nii.gz": lambda path: nibabel.Nifti1Image(array, np.eye(4)).to_filename(path),
    }
    heading(f"Labels of {side}³ voxels, beside tifffile and nibabel, which hold them in memory")
    for ending, peer in peers.items():
        ours, theirs = folder / f"ours.{ending}", folder / f"theirs.{ending}"
        saving = partial(write, image, [Output.of(str(ours), "labels")])
        times, _ = medians(saving, partial(peer, theirs), rounds=3)
        require_equal("the labels", load(ours).image, array)
        row(f"writing .{ending}", *times)


def main(volumes=None):
    graph = pairing_graph(np.random.default_rng(0).integers(2**16, size=3 * [SIDE], dtype="u2"))
    with tempfile.TemporaryDirectory() as folder:
        text, arrays = Path(folder, "x.graph.json"), Path(folder, "x.graph.npz")
        save(graph, text)
        save(graph, arrays)
        calls = (lambda: load(text), lambda: load(arrays), lambda: plainly(text))
        (json_time, npz_time, plain_time), (*found, expected) = medians(*calls, rounds=3)
        for each in found:
            require_equal("the graph read back", each.death, expected["death"])
        heading(f"A graph of {len(graph):,} nodes, beside json.loads and a check of each record")
        for name, path, seconds, target in (
            ("JSON", text, json_time, 1 / 2),
            (".npz", arrays, npz_time, 1 / 20),
        ):
            size = f"{path.stat().st_size / 1e6:.0f} MB"
            row(f"reading {name}", seconds, plain_time, at_most=target, note=size)
        size = arrays.stat().st_size / 1e6
        row("writing .npz, beside its size", megabytes_to_save(graph, arrays), size, "MB")
        table(graph, Path(folder))
        labels(Path(folder))


if __name__ == "__main__":
    main()
