"""Predictions for images that a model has not seen, from each set of columns."""

import functools
from collections.abc import Callable, Sequence

import joblib
import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.model_selection import StratifiedGroupKFold
from sklearn.pipeline import Pipeline

from examples.data import Labelled
from examples.design import Design
from ppg_cli import GraphFeatures, PairingGraph, PpgError

# From the positions of the training images to a row for every image.
Table = Callable[[NDArray], NDArray]


def fitted_on_training(transformer: BaseEstimator, items: Sequence) -> Table:
    """Each fold is fitted once. Most reach the same extremes, and then share their table."""
    tables: dict[str, NDArray] = {}

    @functools.cache
    def table(train: tuple[int, ...]) -> NDArray:
        state = joblib.hash(transformer.fit([items[i] for i in train]))
        if state not in tables:
            tables[state] = transformer.transform(items)
        return tables[state]

    return lambda train: table(tuple(train))


def joined(*tables: Table) -> Table:
    return lambda train: np.hstack([table(train) for table in tables])


def our_tables(graphs: list[list[PairingGraph]]) -> dict[str, Table]:
    def edges(null: int | None) -> Table:
        # These columns have no ranges, so nothing is learnt from the test images.
        columns = [GraphFeatures(set="edges", null=null).fit_transform(each) for each in graphs]
        return lambda _: np.hstack(columns)

    bars = joined(*(fitted_on_training(GraphFeatures(set="bars"), each) for each in graphs))
    return {"bars": bars, "drawn": joined(bars, edges(0)), "real": joined(bars, edges(None))}


def splits(data: Labelled, folds: int, seed: int) -> list[tuple[NDArray, NDArray]]:
    if len(set(data.units)) < folds or np.bincount(data.labels).min() < folds:
        raise PpgError(f"{folds} folds need as many specimens, and as many images of each class")
    return _splits(tuple(data.labels), tuple(data.units), folds, seed)


@functools.cache
def _splits(labels: tuple, units: tuple, folds: int, seed: int) -> list[tuple[NDArray, NDArray]]:
    splitter = StratifiedGroupKFold(folds, shuffle=True, random_state=seed)
    return list(splitter.split(np.array(labels), np.array(labels), np.array(units)))


def outcomes(table: Table, data: Labelled, design: Design) -> dict[str, NDArray]:
    """For each model, repeats × images: with two classes a score, else whether it was right."""
    found = {name: np.zeros((design.repeats, len(data.labels))) for name in design.models(0)}
    for repeat in range(design.repeats):
        for train, test in splits(data, design.folds, repeat):
            if len(set(data.labels[train])) == 1:
                raise PpgError("a fold has only one class to learn from; add specimens")
            rows = table(train)
            for name, model in design.models(repeat).items():
                model.fit(rows[train], data.labels[train])
                if data.labels.max() == 1:
                    found[name][repeat, test] = _score(model, rows[test])
                else:
                    found[name][repeat, test] = model.predict(rows[test]) == data.labels[test]
    return found


def _score(model: Pipeline, rows: NDArray) -> NDArray:
    if hasattr(model, "decision_function"):
        return model.decision_function(rows)
    return model.predict_proba(rows)[:, 1]
