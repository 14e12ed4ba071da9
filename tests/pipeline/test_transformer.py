"""`GraphFeatures`, as scikit-learn uses it."""

import pickle
import subprocess
import sys
import weakref
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from ppg_cli import GraphFeatures, PpgError, batch, pairing_graph, signed_distance

IMAGES = np.random.default_rng(0).integers(0, 100, (6, 12, 11))
NO_WIDTH = "images may differ in size"
UNLIKE_A_MATRIX = {
    "check_n_features_in": NO_WIDTH,
    "check_n_features_in_after_fitting": NO_WIDTH,
    "check_transformer_general": NO_WIDTH + "; the rest of this check is tested below",
    "check_estimators_nan_inf": "a pixel at infinity is masked",
    "check_complex_data": "it is refused in ppg's words",
    "check_estimators_empty_data_messages": "it is refused in ppg's words",
    "check_dtype_object": "an array of objects is refused",
}


@pytest.mark.slow
def test_scikit_learns_checks():
    estimator_checks.check_estimator(
        GraphFeatures(), expected_failed_checks=UNLIKE_A_MATRIX, on_skip=None
    )
    estimator_checks.check_set_output_transform_pandas("GraphFeatures", GraphFeatures())


def test_it_gives_the_commands_table(tmp_path):
    paths = [str(tmp_path / f"{k}.npy") for k in range(len(IMAGES))]
    for path, image in zip(paths, IMAGES, strict=True):
        np.save(path, image)
    options = {"both": True, "null": 2, "top": 9, "construction": "V", "crop": "1:,:"}
    batch("features", paths, tmp_path / "t.npz", **options)
    features = GraphFeatures(**options)
    with np.load(tmp_path / "t.npz") as table:
        for inputs in (IMAGES, paths, iter(IMAGES)):
            assert np.array_equal(features.fit_transform(inputs), table["features"])
        assert np.array_equal(features.fit(IMAGES).transform(IMAGES), table["features"])
        assert features.get_feature_names_out().tolist() == table["columns"].tolist()


def test_images_and_graphs_agree():
    graphs = [pairing_graph(signed_distance(image, 40), field=3) for image in IMAGES]
    from_images = GraphFeatures(signed_distance=40, field=3).fit_transform(IMAGES)
    assert np.array_equal(from_images, GraphFeatures().fit_transform(graphs))


def test_small_arrays_share_their_tasks_and_keep_their_order():
    rng = np.random.default_rng(1)
    inputs = [*rng.random((70, 4, 5)), rng.random((200, 200)), *IMAGES[:2], IMAGES[2].tolist()]
    graphs = [pairing_graph(image) for image in inputs]
    assert np.array_equal(*(GraphFeatures().fit_transform(X) for X in (inputs, graphs)))


def test_ranges_are_those_of_the_training_images():
    train = [np.array([0, 33, 1]), np.array([5, 9, 7, 8])]
    features = GraphFeatures().fit(train)
    alone, beside = features.transform(train), features.transform([*train, 100 * train[0]])
    assert features.grid_.tolist() == list(range(1, 33))
    assert np.array_equal(alone, beside[:2])


def test_clone_and_pickle():
    features = GraphFeatures(set="edges", dims=[1], signed_distance=50)
    copy = clone(features).set_params(top=4)
    assert copy.get_params() == features.get_params() | {"top": 4}
    with pytest.raises(NotFittedError):
        copy.transform(IMAGES)
    rows = copy.fit_transform(IMAGES)
    assert np.array_equal(pickle.loads(pickle.dumps(copy)).transform(IMAGES), rows)


def test_a_search_over_a_pipeline():
    smooth = ndimage.uniform_filter(IMAGES, (1, 3, 3))
    pipeline = make_pipeline(GraphFeatures(), KNeighborsClassifier(1))
    search = GridSearchCV(pipeline, {"graphfeatures__top": [0, None]}, cv=2)
    search.fit([*IMAGES, *smooth], [0] * 6 + [1] * 6)
    assert search.cv_results_["mean_test_score"].tolist() == [0.5, 1]


def test_a_column_of_a_frame():
    frame = pd.DataFrame({"scan": list(IMAGES), "age": range(6)}, index=list("abcdef"))
    for column in ("scan", ["scan"]):
        both = make_column_transformer((GraphFeatures(), column), remainder="passthrough")
        table = both.set_output(transform="pandas").fit_transform(frame)
        assert np.array_equal(table.iloc[:, :-1], GraphFeatures().fit_transform(IMAGES))
        assert table.columns[0] == "graphfeatures__h0.bars.count"


def test_graphs_are_not_held():
    alive = weakref.WeakSet()

    def graphs():
        for image in IMAGES:
            assert len(alive) <= 2
            alive.add(graph := pairing_graph(image))
            yield graph

    assert len(GraphFeatures().fit_transform(graphs())) == len(IMAGES)


@pytest.mark.parametrize(
    ("options", "inputs", "message"),
    [
        ({}, [], "nothing to fit"),
        ({}, "scans/", "put it in a list"),
        ({}, [np.eye(2), np.full(2, np.nan)], "input 1: the pixel at .* is NaN"),
        ({"set": "loops"}, IMAGES, "'loops' is not all or bars or edges"),
        ({"both": True}, [pairing_graph(np.eye(2))], "input 0: a graph has only one direction"),
        ({}, [np.eye(2), pairing_graph(np.eye(2), field=3)], "input 1: its field is 3"),
    ],
)
def test_refusals(options, inputs, message):
    with pytest.raises(PpgError, match=message):
        GraphFeatures(**options).fit(inputs)


def test_what_differs_from_the_fit_is_refused():
    features = GraphFeatures().fit(IMAGES)
    with pytest.raises(PpgError, match="that of the training data is sublevel"):
        features.transform([pairing_graph(IMAGES[0], superlevel=True)])
    with pytest.raises(PpgError, match="fit again"):
        features.set_params(set="bars").transform(IMAGES)


@pytest.mark.slow
def test_jobs_change_nothing():
    assert np.array_equal(*(GraphFeatures(n_jobs=n).fit_transform(IMAGES) for n in (1, 2)))


@pytest.mark.slow
def test_all_else_works_without_scikit_learn(samples):
    script = """if True:
        import sys
        sys.modules["sklearn"] = None
        from ppg_cli import *
        from ppg_cli.cli.main import main
        try:
            GraphFeatures()
        except PpgError as error:
            print(error, flush=True)
        main()
    """
    command = [sys.executable, "-c", script, "features", samples / "pants.csv"]
    message, header, _ = subprocess.check_output(command, text=True).splitlines()
    assert "pip install '.[learn]'" in message and header.startswith("input,h0.")


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading"])
def test_workers_follow_the_working_folder_under_any_back_end(backend, tmp_path, monkeypatch):
    features = GraphFeatures(n_jobs=2, mask="mask.npy")
    for k, images in enumerate((IMAGES[:3], IMAGES[3:])):
        (tmp_path / str(k)).mkdir()
        monkeypatch.chdir(tmp_path / str(k))
        names, mask = ["a.npy", Path("b.npy")], images[2] > 9
        for name, image in zip([*names, "mask.npy"], [*images[:2], mask], strict=True):
            np.save(name, image)
        with joblib.parallel_config(backend):
            found = features.fit_transform(names)
        assert np.array_equal(found, GraphFeatures(mask=mask).fit_transform(images[:2]))
