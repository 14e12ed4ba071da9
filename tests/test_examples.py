"""The study in examples/: its control, its scores, its folds, and small runs of it."""

import math

import numpy as np
import pytest
from PIL import Image
from scipy import stats
from sklearn.metrics import roc_auc_score

from examples import control, data, folds, neighbours, scores
from examples.__main__ import main
from examples.design import Design
from examples.study import Study
from ppg_cli import CubicalFiltration, GraphFeatures, pairing_graph
from tests.generators import oracle_graph

SMALL = Design(folds=2, repeats=1, trees=10, resamples=50, neighbours=6)
TREES = {
    "flat": [0, 0, 0, 0, 0, 0, 0],
    "binary": [0, 0, 1, 1, 2, 2, 3],
    "chain": [0, 1, 2, 3, 4, 5, 6],
}


@pytest.mark.parametrize("k", range(0, control.DRAWS, 8))
@pytest.mark.slow
def test_made_up_images_have_equal_barcodes_and_their_classes_trees(k):
    floors, walls = control.levels(k)
    barcode = [(0, *ends) for ends in zip(floors, [math.inf, *walls[1:]], strict=True)]
    for name, parents in TREES.items():
        nodes, edges = oracle_graph(CubicalFiltration(control.nested(name, k)), 2)
        assert nodes == barcode
        assert edges == [(u, v, 1) for u, v in enumerate(parents, 1)]


def test_on_the_control_only_real_edges_beat_chance(tmp_path):
    study = Study(data.made_up(6), tmp_path, SMALL)
    _, _, ridge, _ = study.models()
    assert ridge.startswith("| ridge | 33.3 | 33.3 | 100.0 | +66.7 [+66.7, +66.7] |")
    again = Study(data.made_up(6), tmp_path, SMALL)
    assert ridge in again.models() and "_graphs" not in vars(again)


def test_neighbours_are_of_other_specimens_and_share_ties():
    places = np.array([0, 2, 0, -2 - 1e-12])
    distances = np.abs(places[:, None] - places)
    labels, units = np.array(list("aabb")), np.array([0, 1, 0, 1])
    assert neighbours.credits(distances, labels, units).tolist() == [0.5] * 4
    distances[0, 1] = distances[1, 0] = 1
    assert neighbours.credits(distances, labels, units).tolist() == [1, 1, 0.5, 0.5]


@pytest.mark.parametrize("seed", range(5))
def test_the_search_skips_pairs_and_misses_no_nearest_neighbour(seed):
    random = np.random.default_rng(seed)
    floor, extra = (np.triu(random.integers(0, high, (30, 30)), 1) for high in (20, 4))
    floor, true = floor + floor.T, floor + floor.T + extra + extra.T
    labels, units = random.integers(0, 3, 30), np.arange(30) // 3
    found = neighbours.near_distances(lambda i, j: true[i, j], floor, units)
    assert np.isfinite(found).mean() < 0.5
    expected = neighbours.credits(true, labels, units)
    assert neighbours.credits(found, labels, units).tolist() == expected.tolist()


def test_the_sample_is_balanced_and_spread_over_the_specimens():
    labels, groups = np.repeat([0, 1], [30, 9]), np.r_[[0] * 28, 1, 2, [3, 4, 5] * 3]
    chosen = neighbours.sample(data.Labelled.of(labels, labels, groups), SMALL)
    assert sorted(groups[chosen]) == [0, 1, 2, 3, 4, 5]


def test_auc_equals_scikit_learns_on_each_resample():
    rng = np.random.default_rng(0)
    labels, found = rng.integers(0, 2, 60), rng.integers(0, 9, (2, 60))
    weights = scores.resampled(np.arange(60) // 3, 5)
    expected = [
        100 * np.mean([roc_auc_score(labels, each, sample_weight=w) for each in found])
        for w in weights
    ]
    assert scores.auc(found, labels, weights) == pytest.approx(expected)


def test_an_interval_resamples_specimens_and_not_images():
    """Ten of twenty specimens gain all their images, so a resample's gain is binomial."""
    groups = np.arange(1000) // 50
    weights = scores.resampled(groups, 4000)
    a, b = (scores.accuracy(right[None], weights) for right in (groups < 15, groups < 5))
    low, high = 5 * stats.binom(20, 0.5).ppf([0.025, 0.975])
    assert scores.difference(a, b) == f"+50.0 [+{low:.1f}, +{high:.1f}]"


def test_folds_keep_specimens_together_unless_they_are_the_classes():
    labels = np.arange(40) % 2
    for groups, together in (np.arange(40) // 4, True), (labels, False):
        for train, test in folds.splits(data.Labelled.of(labels, labels, groups), 5, 0):
            assert set(groups[train]).isdisjoint(groups[test]) == together


def test_a_test_image_moves_no_range():
    graphs = [pairing_graph(np.array([0, high, 1])) for high in (5, 9, 1000)]
    table = folds.fitted_on_training(GraphFeatures(), graphs)
    for train in ([0, 1], [0], [0, 1, 2], [0, 1]):
        expected = GraphFeatures().fit([graphs[i] for i in train]).transform(graphs)
        assert np.array_equal(table(train), expected)


@pytest.mark.slow
def test_a_folder_and_an_npz_give_the_same_study(tmp_path, capsys):
    rng = np.random.default_rng(0)
    labels, groups = np.repeat(["dim", "bright"], 8)[::-1], np.arange(16) // 2
    images = [rng.integers(0, 50 if x == "dim" else 250, (16, 16), np.uint8) for x in labels]
    np.savez(tmp_path / "set.npz", images=images, labels=labels, groups=groups)
    for k, image in enumerate(images):
        folder = tmp_path / "set" / labels[k] / f"specimen {groups[k]}"
        folder.mkdir(parents=True, exist_ok=True)
        Image.fromarray(image).save(folder / f"{k:02}.png")
    (tmp_path / "set" / "dim" / ".DS_Store").touch()
    texts = []
    for name in ("set", "set.npz"):
        parts = ["--parts", "models", "neighbours", "gudhi"]
        main([str(tmp_path / name), "--cache", str(tmp_path / "cache"), *parts], SMALL)
        texts.append(capsys.readouterr().out)
    assert texts[0] == texts[1]
    assert texts[0].startswith("16 images, 2 classes, 8 specimens. Models are scored by AUC")
    for start in ("| ridge | 100.0 |", "| heirs | 100.0 |", "| GUDHI's Betti curve | 100.0 |"):
        assert start in texts[0]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        (None, "No such file"),
        ({"images": np.zeros((4, 2))}, "is no .npz of the arrays"),
        ({"images": np.zeros((4, 2)), "labels": [0, 1]}, "one label and one group for each"),
        ({"images": np.zeros((4, 2)), "labels": [1] * 4}, "two classes or more"),
        ({"images": np.zeros((3, 2)), "labels": [0, 0, 1]}, "as many images of each class"),
    ],
)
def test_bad_data_gets_a_message(tmp_path, arrays, message):
    if arrays:
        np.savez(tmp_path / "set.npz", **arrays)
    with pytest.raises(SystemExit, match=f"set.npz: .*{message}"):
        main([str(tmp_path / "set.npz"), "--cache", str(tmp_path)], SMALL)
