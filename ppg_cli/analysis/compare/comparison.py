"""What comparing a collection gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError

if TYPE_CHECKING:
    from ppg_cli.analysis.compare.transport import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A row of figures for each pair of graphs and each dimension, with all that they depend on.

    `inputs` has each graph's name, convention and provenance. `couplings` has a plan for each row,
    if they were kept.
    """

    rows: list[dict[str, Any]]
    inputs: list[dict[str, Any]]
    settings: dict[str, Any]
    couplings: Sequence[Plan] = ()

    KIND: ClassVar[str] = "comparison"

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.inputs)} graphs in {len(self.rows)} rows>"

    @property
    def meta(self) -> dict[str, Any]:
        return {"settings": self.settings, "inputs": self.inputs}

    @property
    def measure(self) -> str:
        return self.settings["measure"]

    @property
    def unbalanced(self) -> bool:
        return self.settings.get("unbalanced", False)

    @property
    def names(self) -> list[str]:
        """The inputs that have a row in each `matrix`."""
        if self.settings["against"] is None:
            return [entry["name"] for entry in self.inputs]
        return list(dict.fromkeys(row["a"] for row in self.rows))

    def matrix(self, dim: int, figure: str = "discrepancy") -> NDArray[np.float64]:
        """A symmetric matrix with a zero diagonal; against a reference, one column."""
        if not (rows := [row for row in self.rows if row["dim"] == dim]):
            raise PpgError(f"dimension {dim} was not compared; compare again with it")
        figures = np.array([row[figure] for row in rows], float)
        if self.settings["against"] is not None:
            return figures[:, None]
        index = {name: k for k, name in enumerate(self.names)}
        a, b = ([index[row[side]] for row in rows] for side in "ab")
        matrix = np.zeros((len(index), len(index)))
        matrix[a, b] = matrix[b, a] = figures
        return matrix
