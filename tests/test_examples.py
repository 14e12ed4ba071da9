"""The experiment in examples/: its images, its score, and a small run of its Makefile."""

import itertools
import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from skimage import data

from examples import images, score
from ppg_cli import CubicalFiltration
from tests.generators import oracle_graph

TREES = {
    "flat": [0, 0, 0, 0, 0, 0, 0],
    "binary": [0, 0, 1, 1, 2, 2, 3],
    "chain": [0, 1, 2, 3, 4, 5, 6],
}


@pytest.mark.parametrize("k", range(12))
def test_made_up_images_have_equal_barcodes_and_their_classes_trees(k):
    floors, walls = images.levels(k)
    barcode = [(0, *ends) for ends in zip(floors, [math.inf, *walls[1:]], strict=True)]
    for name, parents in TREES.items():
        nodes, edges = oracle_graph(CubicalFiltration(images.nested(name, k)), 2)
        assert nodes == barcode
        assert edges == [(u, v, 1) for u, v in enumerate(parents, 1)]


def test_patches_do_not_overlap(monkeypatch):
    monkeypatch.setattr(data, "brick", lambda: np.arange(512 * 512).reshape(512, 512))
    patches = np.array([images.textures("brick", k) for k in range(256)])
    assert patches.shape == (256, 32, 32)
    assert len(np.unique(patches)) == patches.size


def test_the_score_holds_out_equal_numbers_and_shares_ties():
    places = np.array([0, 2, 0, -2 - 1e-12])
    distances = np.abs(places[:, None] - places)
    classes, numbers = np.array(list("aabb")), np.array([0, 1, 0, 1])
    assert score.credits(distances, classes, numbers).tolist() == [0.5] * 4
    distances[0, 1] = distances[1, 0] = 1
    assert score.credits(distances, classes, numbers).tolist() == [1, 1, 0.5, 0.5]


@pytest.mark.skipif(not shutil.which("make"), reason="there is no make")
def test_make_runs_in_parallel_once_and_gives_the_same_bytes_again(tmp_path):
    folder = tmp_path / "examples"
    shutil.copytree(Path(images.__file__).parent, folder, ignore=shutil.ignore_patterns("build"))
    with (folder / "settings.mk").open("a") as settings:
        settings.write("SETS = nested\nnested_CLASSES = flat chain\nnested_COUNT = 2\n")
        settings.write("ALPHAS = 0 0.9\n")

    def make(*arguments):
        command = ["make", f"PYTHON={sys.executable}", *arguments]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return {path: path.read_bytes() for path in folder.glob("build/**/*.*")}

    first = make("-j")
    _, _, intervals, edges = (folder / "build/scores.md").read_text("utf-8").splitlines()
    assert intervals.startswith("| nested | 0 | 50.0% of 4 |")  # chance, as twins tie
    assert edges.startswith("| nested | 0.9 | 100.0% of 4 | 4 | 0 |")
    for alpha, suffix in itertools.product((0, 0.9), ("npz", "png")):
        assert folder / f"build/nested/alpha-{alpha}.{suffix}" in first
    make("--question")  # fails if anything is left to do
    assert not make("clean")
    assert make("-j2") == first
