"""Scores in percent, and intervals of their paired differences.

A score is an array: its first entry is for the images as they are, and each other one for a
resample of the specimens. Scores under the same weights can be subtracted.
"""

import numpy as np
from numpy.typing import NDArray


def resampled(groups: NDArray, resamples: int) -> NDArray:
    """How often each image is taken: once in the first row, and then as its specimen is drawn."""
    _, groups = np.unique(groups, return_inverse=True)
    n = groups.max() + 1
    draws = np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), resamples)
    return np.vstack([np.ones(n), draws])[:, groups]


def accuracy(right: NDArray, weights: NDArray) -> NDArray:
    """`right` is repeats × images."""
    return 100 * (weights * right.mean(axis=0)).sum(axis=1) / weights.sum(axis=1)


def auc(scores: NDArray, labels: NDArray, weights: NDArray) -> NDArray:
    """The chance that an image of class 1 scores above one of class 0, where a tie counts half.

    It is the mean over the repeats, and NaN for a resample that lacks a class.
    """
    low, high = weights[:, labels == 0], weights[:, labels == 1]
    wins = np.zeros(len(weights))
    for each in scores:
        order = np.argsort(each[labels == 0])
        below = np.pad(low[:, order].cumsum(axis=1), ((0, 0), (1, 0)))
        for side in ("left", "right"):
            beaten = np.searchsorted(each[labels == 0][order], each[labels == 1], side)
            wins += (high * below[:, beaten]).sum(axis=1) / 2
    with np.errstate(invalid="ignore"):
        return 100 * wins / len(scores) / low.sum(axis=1) / high.sum(axis=1)


def difference(a: NDArray, b: NDArray) -> str:
    """a − b, with the middle 95% of its resamples."""
    ends = np.round([a[0] - b[0], *np.nanpercentile((a - b)[1:], [2.5, 97.5])], 1) + 0.0
    return "{:+.1f} [{:+.1f}, {:+.1f}]".format(*ends).replace("-", "−")
