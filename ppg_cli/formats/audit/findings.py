"""What there is to say of a file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ppg_cli.formats.header import VERSION, convention_in_words
from ppg_cli.graph.invariants import Verdict


class Findings(NamedTuple):
    """`counts` gives the dimensions of the things of each name. `verdicts` may come lazily."""

    title: str
    facts: dict[str, str]
    counts: Mapping[str, ArrayLike]
    verdicts: Iterable[Verdict]

    def table(self) -> tuple[list[str], list[list[int]]]:
        """The columns and rows of how many things of each name there are per dimension."""
        columns = [np.asarray(dims) for dims in self.counts.values()]
        occupied = sorted({q for dims in columns for q in np.unique(dims).tolist()})
        rows = [[q, *(int((dims == q).sum()) for dims in columns)] for q in occupied]
        return ["dim", *self.counts], rows


def title(kind: str) -> str:
    # The readers accept no other version.
    return f"{kind} (ppg-{kind}, version {VERSION})"


def sides(shape: Iterable[int]) -> str:
    return " x ".join(map(str, shape))


def cycle_facts(meta: dict[str, Any]) -> dict[str, str]:
    facts = {"convention": convention_in_words(meta), "kind": f"{meta.get('kind')} cycles"}
    return facts | {"image": sides(meta["shape"])} if isinstance(meta.get("shape"), list) else facts
