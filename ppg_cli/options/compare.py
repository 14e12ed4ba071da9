"""The options of `ppg compare`."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ppg_cli.errors import UsageError
from ppg_cli.options import values
from ppg_cli.options.declaration import Options, option

# By dimension; the key None stands for all other dimensions.
Scales = dict[int | None, float]


def _scales(given: Any) -> Scales | str:
    """Scales, or the name of the comparison that holds them."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [part.rpartition("=")[::2] for part in str(given).split(",")]
    try:
        scales = {None if dim in ("", None) else int(dim): float(scale) for dim, scale in pairs}
    except ValueError:
        if str(given).lower().endswith((".json", ".npz")) or os.path.exists(given):  # noqa: PTH110
            return str(given)
        raise
    valid = all((dim or 0) >= 0 and 0 < scale < math.inf for dim, scale in scales.items())
    if not valid or len(scales) < len(pairs):  # "1,5" has a decimal comma, not two scales.
        raise ValueError(given)
    return scales


SCALES = values.Value(
    "S|Q=S,...|FILE", "a number above 0, a list such as 0=30,1=88, or a comparison", _scales
)


@dataclass(frozen=True)
class CompareOptions(Options):
    measure: str = option(
        values.one_of("fused", "heirs"),
        "fused, the default, is the paper's measure. It compares all edges, but they count for "
        "little beyond a few dozen nodes. heirs compares one edge of each node, which counts at "
        "any size.",
        default="fused",
    )
    unbalanced: bool = option(
        values.FLAG,
        "With --measure heirs: make the number of nodes count. Nodes are matched one to one, each "
        "one left over costs by its persistence, and the costs are summed.",
    )
    alpha: float = option(
        values.SHARE,
        "How much the edges count against the bars, from 0 to 1 (default 0.5).",
        default=0.5,
        metavar="A",
    )
    scale: tuple[Scales | str, ...] = option(
        SCALES,
        "Bars whose births or deaths differ by this much count as wholly different. Give one "
        "number, one for each dimension as in 0=30,1=88, or an earlier comparison to use its "
        "scales.",
        repeatable=True,
    )
    scale_quantile: float | None = option(
        values.SHARE,
        "Without --scale, the scale is this quantile of the persistences of all inputs (default "
        "0.95).",
        metavar="P",
    )
    weights: str = option(
        values.one_of("uniform", "persistence"),
        "Let all nodes count alike (uniform, the default), or each by its persistence.",
        default="uniform",
    )
    size_penalty: float = option(
        values.NONNEGATIVE,
        "Add LAMBDA |n - m| / max(n, m) for graphs of n and m nodes.",
        default=0,
        metavar="LAMBDA",
    )
    matched: bool = option(
        values.FLAG,
        "First pair the nodes whose bars are near, and then compare only those. This tells a "
        "change in the edges from a change in the bars.",
    )
    epsilon: float | None = option(
        values.NONNEGATIVE,
        "With --matched: use E in the bound if it exceeds the bottleneck distance.",
        metavar="E",
    )
    allow_mixed: bool = option(
        values.FLAG,
        "Allow graphs that were made with different --field, --construction or --superlevel.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale and self.scale_quantile is not None:
            raise UsageError("Give --scale or --scale-quantile, not both.")
        if self.epsilon is not None and not self.matched:
            raise UsageError("--epsilon belongs to --matched; add it.")
        if self.size_penalty and self.matched:
            raise UsageError("Matched subgraphs have the same size; leave out --size-penalty.")
        if self.unbalanced:
            self._check_unbalanced()

    def _check_unbalanced(self) -> None:
        if self.measure != "heirs":
            raise UsageError("The measure fused has no --unbalanced form; add --measure heirs.")
        if self.weights != "uniform":
            raise UsageError("Under --unbalanced every node counts once; leave out --weights.")
        if self.matched:
            raise UsageError("--matched drops the nodes that --unbalanced counts; give only one.")
