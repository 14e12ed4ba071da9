"""What is true of every table of features, held against one that is given."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppg_cli.analysis.features.bars import LANDSCAPES
from ppg_cli.analysis.features.statistics import QUANTILES
from ppg_cli.analysis.features.table import Layout
from ppg_cli.graph.invariants import Verdict, for_all
from ppg_cli.runtime.kernels import Floats

# Spreadsheets keep 15 digits, and some programs fewer.
TOLERANCE = 1e-9


def table_verdicts(names: Sequence[str], layout: Layout, features: Floats) -> Iterator[Verdict]:
    columns = layout.columns

    def verdict(claim: str, holds: ArrayLike) -> Verdict:
        return for_all(claim, holds, lambda k: f"not in the row of {names[k]}")

    finite = verdict("every value is finite", np.isfinite(features).all(axis=1))
    yield finite
    if finite.fault:
        return
    holds: dict[str, Any] = {}
    for prefix in layout.prefixes:
        own = {c.removeprefix(prefix): k for k, c in enumerate(columns) if c.startswith(prefix)}
        for claim, each in _claims({name: features[:, k] for name, k in own.items()}):
            holds[claim] = holds.get(claim, True) & each.reshape(-1, len(names)).all(axis=0)
    yield from map(verdict, holds, holds.values())


def _claims(columns: dict[str, Floats]) -> Iterator[tuple[str, NDArray]]:
    """On one dimension. The last axis runs over the rows."""

    def under(prefix: str) -> Floats:
        return np.array([x for name, x in columns.items() if name.startswith(prefix)])

    for name, x in columns.items():
        if name.endswith(".count") or ".betti." in name:
            yield "counts are whole numbers of 0 or more", (x >= 0) & (x == np.floor(x))
        elif name.endswith(".median"):
            stem = name.removesuffix("median")
            ladder = np.array([columns[stem + quantile] for quantile in QUANTILES])
            yield "quantiles ascend", _at_most(ladder[:-1], ladder[1:])
            means = np.array([columns[stem + mean] for mean in ("mean", "weighted_mean")])
            inside = _at_most(ladder[0], means) & _at_most(means, ladder[-1])
            yield "a mean lies between the least and the greatest value", inside
        elif name.endswith("share.00"):
            total = under(name.removesuffix("00")).sum(axis=0)
            yield (
                "shares add up to 1, if there are any",
                (abs(total - 1) < TOLERANCE) | (total == 0),
            )
    if "bars.count" in columns:
        count, betti = columns["bars.count"], under("bars.betti.")
        classes = count + columns["bars.essential.count"]
        yield "no Betti number exceeds the number of bars", betti <= classes
        total = count * columns["bars.length.mean"]
        close = np.isclose(total, columns["bars.total_length"], TOLERANCE, 1e-300)
        yield "the lengths add up to their total", close
        heights = np.array([under(f"bars.landscape.{k + 1}.") for k in range(LANDSCAPES)])
        below = np.concatenate([heights[1:], 0 * heights[:1]])
        yield "each landscape lies above the next, and none below 0", heights >= below
        raised = (heights > 0).sum(axis=0)
        yield "no more landscapes are above 0 than classes are alive", raised <= betti
        yield "the persistence image is nowhere negative", under("bars.image.") >= 0


def _at_most(a: Floats, b: Floats) -> NDArray[np.bool_]:
    return a <= b + TOLERANCE * np.maximum(abs(a), abs(b)) + 1e-300
