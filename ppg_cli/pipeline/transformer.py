"""The table of features as a step of a scikit-learn pipeline."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.features.table import Layout, Provenance
from ppg_cli.errors import PpgError, blame
from ppg_cli.options.commands import FeatureOptions
from ppg_cli.options.declaration import takes
from ppg_cli.pipeline.features import (
    Description,
    Features,
    fitted_layout,
    notice_excess,
    require_alike,
)
from ppg_cli.pipeline.workers import absolute, path_options
from ppg_cli.runtime import report
from ppg_cli.runtime.kernels import Floats

try:
    from joblib import effective_n_jobs
    from sklearn.base import BaseEstimator, TransformerMixin
    from sklearn.utils.parallel import Parallel, delayed
    from sklearn.utils.validation import check_is_fitted
except ImportError:  # The name is still there, for `from ppg_cli import *`.

    class BaseEstimator:  # type: ignore[no-redef]
        def __new__(cls, *_: Any, **__: Any) -> Self:
            raise PpgError("GraphFeatures needs scikit-learn; run: pip install '.[learn]'")

    class TransformerMixin:  # type: ignore[no-redef]
        pass


_OPTIONS = {
    name: declared
    for name, declared in Features.keywords(writing=False).items()
    if name not in ("like", "jobs", "scheduler")  # `fit` and `n_jobs` stand for these
}
_TRAINING = "the training data"
# A task has at most so many pixels and images, which leaves enough tasks for all workers.
_BUNDLE, _MOST = 2**16, 64


class GraphFeatures(TransformerMixin, BaseEstimator):
    """From a sequence of images, graphs, other stages or paths to the table of `ppg features`.

    The keywords are that command's options. `fit` finds the dimensions `dims_` and the ranges of
    the curves, which are sampled at `grid_`. `n_jobs` is joblib's.
    """

    @takes(_OPTIONS)
    def __init__(self, *, set: str = "all", n_jobs: int | None = None, **options: Any) -> None:
        self.n_jobs = n_jobs
        for name, declared in _OPTIONS.items():
            setattr(self, name, options.get(name, declared.default))
        self.set = set

    def fit(self, X: Iterable[Any], y: Any = None) -> Self:
        self._fit(list(self._described(X, only_scope=True)))
        return self

    def fit_transform(self, X: Iterable[Any], y: Any = None) -> Floats:
        """As `fit` and then `transform`, but each graph is made once."""
        descriptions = list(self._described(X))
        self._fit(descriptions)
        return self._rows(descriptions)

    def transform(self, X: Iterable[Any]) -> Floats:
        check_is_fitted(self)
        options = self._options()
        if (options.set or "all", options.both) != (self.layout_.set, self.layout_.both):
            raise PpgError("set or both has changed since the fit; fit again")
        provenances, scopes = {_TRAINING: self.provenance_}, {}

        def noted() -> Iterator[Description]:
            for k, each in enumerate(self._described(X, unit=self.unit_)):
                provenances[f"input {k}"], scopes[f"input {k}"] = each.provenance, each.scope
                yield each

        rows = self._rows(noted())
        require_alike(provenances, options.allow_mixed)
        notice_excess(scopes, self.layout_, _TRAINING)
        return rows

    def get_feature_names_out(self, input_features: Any = None) -> NDArray:
        check_is_fitted(self)
        return np.array(self.layout_.columns, object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def _options(self) -> FeatureOptions:
        return FeatureOptions.among(vars(self))

    def _fit(self, seen: list[Description]) -> None:
        named = {f"input {k}": each for k, each in enumerate(seen)}
        if not named:
            raise PpgError("there is nothing to fit to; give one image or graph at least")
        options = self._options()
        require_alike({name: each.provenance for name, each in named.items()}, options.allow_mixed)
        scopes = {name: each.scope for name, each in named.items()}
        self.layout_: Layout = fitted_layout(scopes, options)
        self.provenance_: Provenance = seen[0].provenance
        self.unit_ = next((each.unit for each in seen if each.unit), None)
        self.dims_, self.grid_ = self.layout_.dims, self.layout_.ranges.grid

    def _rows(self, descriptions: Iterable[Description]) -> Floats:
        rows = []
        for k, description in enumerate(descriptions):
            with blame(f"input {k}"):
                rows.append(self.layout_.row(description.summaries))
        return np.reshape(rows, (len(rows), len(self.layout_.columns)))

    def _described(
        self, X: Iterable[Any], only_scope: bool = False, unit: str | None = None
    ) -> Iterator[Description]:
        options = {name: getattr(self, name) for name in _OPTIONS}
        # Inputs that run side by side have a thread each.
        options["threads"] = options["threads"] or (None if self.n_jobs in (None, 1) else 1)
        # joblib reuses its workers, which stay in the folder that they started in.
        anywhere = absolute if effective_n_jobs(self.n_jobs) > 1 else lambda given: given
        options |= {name: anywhere(options[name]) for name in path_options(options["values"])}
        step = replace(Features.among(options).checked(is_batch=True), unit=unit)

        def tasks(step: Features) -> Iterator[Any]:
            for bundle in _bundles(map(anywhere, _items(X))):
                step = step.fitted_to(bundle.values())
                yield delayed(_describe)(step, bundle, only_scope)

        try:
            parallel = Parallel(self.n_jobs, return_as="generator")
        except ValueError:  # not every back end can give results one by one
            parallel = Parallel(self.n_jobs)
        told: set[str] = set()
        for descriptions, notices in parallel(tasks(step)):
            report.notice_new(notices, told)
            yield from descriptions


def _bundles(inputs: Iterable[Any]) -> Iterator[dict[str, Any]]:
    """The inputs by name, each alone but for small arrays that follow one another."""
    bundle: dict[str, Any] = {}
    pixels = 0
    for k, given in enumerate(inputs):
        is_small = type(given) is np.ndarray and given.size <= _BUNDLE // 2
        if bundle and (not is_small or pixels + given.size > _BUNDLE or len(bundle) == _MOST):
            yield bundle
            bundle, pixels = {}, 0
        if is_small:  # A generator may fill one array again and again.
            bundle[f"input {k}"], pixels = given.copy(), pixels + given.size
        else:
            yield {f"input {k}": given}
    if bundle:
        yield bundle


def _describe(
    step: Features, bundle: dict[str, Any], only_scope: bool
) -> tuple[list[Description], list[str]]:
    with report.collecting_notices() as notices:
        if len(bundle) > 1:
            return step.make_together(bundle, only_scope), notices
        [(name, given)] = bundle.items()
        with blame(name):
            return [step.make(given, only_scope)], notices


def _items(X: Any) -> Iterable[Any]:
    """The rows of a matrix or a data frame are signals of one axis."""
    if hasattr(X, "tocsr"):
        raise PpgError("sparse input is not supported; give a sequence of arrays")
    if hasattr(X, "__array__") and not hasattr(X, "chunks"):
        X = np.asanyarray(X)
        if X.ndim == 2 and X.shape[1] == 1 and X.dtype.kind in "OU":  # a column of a frame
            return X[:, 0]
        if X.ndim < 2 and X.dtype.kind not in "OU":
            raise PpgError("X is a row of numbers, and no sequence of images. Reshape your data")
    if isinstance(X, str | os.PathLike | Mapping) or not isinstance(X, Iterable):
        raise PpgError("X is not a sequence of images or graphs; put it in a list")
    return X
