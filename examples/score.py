"""Score distance matrices by their nearest neighbours: `python score.py MATRIX... -o TABLE.md`.

A matrix is a comparison of graphs named SET/CLASS/K.graph.json. The first matrix of each set is the
baseline for the others.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

# Distances that differ by less than this differ by rounding only.
TIE = 1e-9
HEADER = """\
| Set | α | Accuracy | Images better | Images worse | By dimension |
|---|---|---|---|---|---|
"""


def credits(distances: NDArray, classes: NDArray, numbers: NDArray) -> NDArray[np.float64]:
    """For each image, the share of its nearest neighbours that are of its own class.

    Images with its own number are held out, since made-up ones have its very barcode.
    """
    distances = np.where(numbers[:, None] == numbers, np.inf, distances)
    nearest = distances <= distances.min(axis=1, keepdims=True) + TIE
    return (nearest & (classes[:, None] == classes)).sum(axis=1) / nearest.sum(axis=1)


def rows(paths: list[Path]) -> Iterator[str]:
    baselines: dict[str, NDArray] = {}
    for path in paths:
        with np.load(path) as comparison:
            names = [Path(name) for name in comparison["names"]]
            matrices = {q: comparison[f"discrepancy_{q}"] for q in comparison["dims"]}
            alpha = comparison["results"]["alpha"][0]
        labels = np.array([[name.parent.name, name.name] for name in names]).T
        credit = credits(np.sum(list(matrices.values()), axis=0), *labels)
        gain = credit - baselines.setdefault(path.parent.name, credit)
        by_dim = ", ".join(f"H{q} {credits(m, *labels).mean():.1%}" for q, m in matrices.items())
        yield (
            f"| {path.parent.name} | {alpha:g} | {credit.mean():.1%} of {len(names)} "
            f"| {(gain > 0).sum()} | {(gain < 0).sum()} | {by_dim} |\n"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("matrices", nargs="+", type=Path)
    parser.add_argument("-o", "--output", required=True, type=Path)
    arguments = parser.parse_args()
    arguments.output.write_text(HEADER + "".join(rows(arguments.matrices)), encoding="utf-8")
