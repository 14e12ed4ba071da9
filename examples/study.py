"""The three parts of the study, each as the lines of a Markdown table."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from numpy.typing import NDArray

import ppg_cli
from examples import folds, neighbours, scores
from examples.data import Labelled, graphs_of
from examples.design import DISTANCES, Design
from examples.scores import difference


@dataclass
class Study:
    """`threshold` asks for the signed distance. Finished steps are kept in the folder `cache`."""

    data: Labelled
    cache: Path
    design: Design = Design()
    threshold: float | None = None

    def description(self) -> Iterator[str]:
        data = self.data
        metric = "AUC" if data.labels.max() == 1 else "accuracy"
        yield (
            f"{len(data.labels):,} images, {data.labels.max() + 1} classes, "
            f"{data.groups.max() + 1:,} specimens. Models are scored by {metric}, in %."
        )
        if data.classes_are_specimens:
            yield "Each class is one specimen, so its images are both learnt from and tested."

    def models(self) -> Iterator[str]:
        found = {name: self._scores(name, self.design) for name in ("bars", "drawn", "real")}
        yield from _heading(
            "Model", "Bars", "Drawn", "Real", "Real − drawn", "Real − bars", "Drawn − bars"
        )
        for model in found["bars"]:
            bars, drawn, real = (each[model] for each in found.values())
            pairs = (real, drawn), (real, bars), (drawn, bars)
            yield _row(model, bars, drawn, real, *(difference(*pair) for pair in pairs))

    def nearest(self) -> Iterator[str]:
        chosen = neighbours.sample(self.data, self.design)
        labels, units = self.data.labels[chosen], self.data.units[chosen]
        weights = scores.resampled(self.data.groups[chosen], self.design.resamples)

        def distances(how: tuple[str, float, int], floor: NDArray) -> NDArray:
            def make() -> NDArray:
                between = neighbours.distance(self._graphs[0], chosen, *how)
                return neighbours.near_distances(between, floor, units)

            return self._kept((chosen, how), make)

        def accuracy(matrix: NDArray) -> NDArray:
            return scores.accuracy(neighbours.credits(matrix, labels, units)[None], weights)

        title = f"Nearest of {len(chosen)} images in {len(set(labels))} classes"
        yield from _heading(title, "Intervals", "With edges", "Difference")
        for measure, pair in DISTANCES.items():
            intervals = distances(pair["intervals"], np.zeros((len(chosen),) * 2))
            # No coupling has a node term below the distance of the intervals alone.
            _, alpha, _ = pair["edges"]
            without = accuracy(intervals)
            edges = accuracy(distances(pair["edges"], (1 - alpha) * intervals))
            yield _row(measure, without, edges, difference(edges, without))

    def against_gudhi(self) -> Iterator[str]:
        """In the folds of the first repeat."""
        from examples.peer import VECTORISATIONS

        once = replace(self.design, repeats=1)
        ours = self._scores("bars", self.design, repeats=1)
        yield from _heading("Columns", *ours, *(f"Bars − these, {model}" for model in ours))
        yield _row("bars", *ours.values(), *[""] * len(ours))
        for name in VECTORISATIONS:
            theirs = self._scores(name, once)
            gains = map(difference, ours.values(), theirs.values())
            yield _row(f"GUDHI's {name}", *theirs.values(), *gains)

    def _scores(self, name: str, design: Design, repeats: int | None = None) -> dict[str, NDArray]:
        """Of each model, on the columns of this name."""
        found = self._kept(
            (name, design), lambda: folds.outcomes(self._table(name), self.data, design)
        )
        labels, weights = self.data.labels, scores.resampled(self.data.groups, design.resamples)
        if labels.max() == 1:
            return {model: scores.auc(x[:repeats], labels, weights) for model, x in found.items()}
        return {model: scores.accuracy(x[:repeats], weights) for model, x in found.items()}

    def _table(self, name: str) -> folds.Table:
        if name in ("bars", "drawn", "real"):
            return self._our_tables[name]
        from examples.peer import gudhi_table

        return gudhi_table(name, self._graphs)

    @functools.cached_property
    def _our_tables(self) -> dict[str, folds.Table]:
        return folds.our_tables(self._graphs)

    @functools.cached_property
    def _graphs(self) -> list[list[ppg_cli.PairingGraph]]:
        return graphs_of(self.data, self.threshold)

    @functools.cached_property
    def _digest(self) -> str:
        return joblib.hash((self.data, self.threshold, ppg_cli.__version__))

    def _kept(self, step: object, make: Callable[[], Any]) -> Any:
        path = self.cache / joblib.hash((self._digest, step))
        if not path.exists():
            self.cache.mkdir(parents=True, exist_ok=True)
            joblib.dump(make(), part := path.with_suffix(".part"))
            part.replace(path)
        return joblib.load(path)


def _heading(*titles: str) -> Iterator[str]:
    yield _row(*titles)
    yield "|---" * len(titles) + "|"


def _row(*cells: str | NDArray) -> str:
    texts = (f"{cell[0]:.1f}" if isinstance(cell, np.ndarray) else cell for cell in cells)
    return f"| {' | '.join(texts)} |"
