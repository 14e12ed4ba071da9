"""What there is to say of a file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ppg_cli.formats.archive import damaged
from ppg_cli.formats.header import VERSION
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


def convention(choices: Mapping[str, Any]) -> str:
    """The convention in words. A filtration has no field or basis yet."""
    construction = choices.get("construction")
    words = [
        f"{construction}-construction" if construction else "cell complex",
        "superlevel" if choices.get("superlevel") else "sublevel",
    ]
    if "field" in choices:
        words += [f"F_{choices['field']}", f"{choices.get('basis')} basis"]
    return ", ".join(words)


def sides(shape: Iterable[int]) -> str:
    return " x ".join(map(str, shape))


def cycle_facts(meta: dict[str, Any]) -> dict[str, str]:
    facts = {"convention": convention(meta), "kind": f"{meta.get('kind')} cycles"}
    return facts | {"image": sides(meta["shape"])} if isinstance(meta.get("shape"), list) else facts


def objects(document: dict[str, Any], name: str, default: object = None) -> list[dict[str, Any]]:
    listed = document.get(name, default)
    if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
        raise damaged(f"its {name!r} is not a list of objects")
    return listed
