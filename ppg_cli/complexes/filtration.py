"""What the stages ask of a filtration, be it of an image or of a cell complex."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.field import parts
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.images.pixels import Pixels


class Located(NamedTuple):
    """Cells as users know them, the pixels whose values they carry if any, and those values."""

    names: NDArray
    pixels: NDArray[np.int32] | None
    values: NDArray


class OrderedComplex(NamedTuple):
    """The cells σ_0 ≺ σ_1 ≺ … that enter, with the boundary matrix D in characteristic p.

    `cells[i]` is the number by which the filtration knows σ_i.
    """

    cells: NDArray[np.int64]
    dims: NDArray[np.int32]
    values: NDArray
    D: SparseMatrix

    def positions(self, cells: NDArray[np.int64]) -> NDArray[np.int64]:
        """Where the cells with these numbers stand in the order."""
        position = np.empty(self.cells.max(initial=0) + 1, np.int64)
        position[self.cells] = np.arange(len(self.cells))
        return position[cells]


class Filtration(Protocol):
    """Cells are known by their numbers, from 0 to `size` − 1."""

    @property
    def construction(self) -> str | None: ...

    @property
    def superlevel(self) -> bool: ...

    @property
    def preparation(self) -> Mapping[str, Any]:
        """The options by which it was got from its file."""

    @property
    def shape(self) -> tuple[int, ...] | None:
        """That of its image, if it has one."""

    @property
    def size(self) -> int: ...

    @property
    def dimension(self) -> int: ...

    @property
    def top_homology(self) -> int:
        """The highest dimension in which it can have a class."""

    def cell_values(self, cells: NDArray, /) -> NDArray: ...

    def cell_dims(self, cells: NDArray, /) -> NDArray[np.int32]: ...

    def cell_names(self, cells: NDArray, /) -> NDArray: ...

    def located(self, *cells: NDArray) -> list[Located]:
        """For each list of cells. The number −1 is no cell, and has any value."""

    def ordered(self, p: int, max_dim: int | None = None) -> OrderedComplex:
        """The cells that enter, up to dimension `max_dim`, with boundaries in characteristic p."""

    def euler_curve(self) -> tuple[NDArray, NDArray[np.int64]]:
        """The values t in the order in which they enter, and χ(K_t) at each."""

    def meta(self) -> dict[str, Any]:
        """With `arrays`, all that a file must hold to give it back."""

    def arrays(self) -> Mapping[str, Pixels]: ...

    def facts(self) -> dict[str, str]:
        """What `ppg check` says of it."""

    def claims(self) -> Iterator[tuple[str, str | None]]:
        """What makes it a filtration, each with its fault if it fails."""


def matrix_arrays(**matrices: SparseMatrix) -> dict[str, NDArray]:
    """Each matrix M as M_data, M_indices and M_indptr, the arrays of SciPy's CSC form.

    Rational entries are M_data over M_denominator.
    """
    arrays: dict[str, NDArray] = {}
    for name, (indptr, indices, data) in matrices.items():
        own: dict[str, NDArray] = {"data": data, "indices": indices, "indptr": indptr}
        if data.dtype == object:
            numerators, denominators = parts(data)
            as_stored = str if numerators.dtype == object else np.int64  # objects need a pickle
            own |= {
                "data": numerators.astype(as_stored),
                "denominator": denominators.astype(as_stored),
            }
        arrays |= {f"{name}_{part}": array for part, array in own.items()}
    return arrays
