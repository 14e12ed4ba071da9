"""Every choice of the study. README.md explains them."""

from dataclasses import dataclass

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import RidgeClassifierCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

# For nearest neighbours: the measure, its α, and the longest nodes kept in each dimension.
# Each measure is set against the intervals alone, on the same nodes. At α = 0 the measures are
# one and the same, and "heirs" is the quicker.
DISTANCES = {
    "fused": {"intervals": ("heirs", 0, 20), "edges": ("fused", 0.5, 20)},
    "heirs": {"intervals": ("heirs", 0, 100), "edges": ("heirs", 0.5, 100)},
}


@dataclass(frozen=True)
class Design:
    folds: int = 5
    repeats: int = 3
    trees: int = 200
    resamples: int = 2000
    neighbours: int = 72  # images, of which every pair is compared
    neighbour_classes: int = 12

    def models(self, seed: int) -> dict[str, Pipeline]:
        """Counts are skewed, and a column that is nearly constant in training may leap in a test
        image. So each is taken to its signed square root, standardised, and cut off at ±5."""
        classifiers = {
            "ridge": RidgeClassifierCV(np.logspace(-1, 5, 13)),
            "trees": ExtraTreesClassifier(self.trees, random_state=seed),
        }
        return {
            name: make_pipeline(
                FunctionTransformer(lambda x: np.sign(x) * np.sqrt(np.abs(x))),
                StandardScaler(),
                FunctionTransformer(lambda x: np.clip(x, -5, 5)),
                classifier,
            )
            for name, classifier in classifiers.items()
        }
