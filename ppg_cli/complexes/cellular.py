"""Filtrations of finite CW complexes, given by their cells and incidence numbers."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppg_cli.complexes.field import elements, field_name
from ppg_cli.complexes.filtration import Located, OrderedComplex, matrix_arrays
from ppg_cli.complexes.sparse import SparseMatrix, offsets
from ppg_cli.errors import PpgError

MAX_DIMENSION = 10_000
DIMENSIONS = range(MAX_DIMENSION + 1)

# What XML cannot hold, so neither can a graph file.
UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

# The terms of ∂∂ are summed about this many at a time.
_TERMS = 1 << 20


class ListedFiltration(ABC):
    """A filtration that lists its cells, in cell order. A cell's number is its position.

    `values` are int64 or float64, and a cell at +inf (−inf if `superlevel`) never enters.
    `boundary` holds the integer incidences, where a stored 0 is a face that cancels.
    """

    dims: NDArray[np.int32]
    values: NDArray
    boundary: SparseMatrix
    superlevel: bool

    KIND: ClassVar[str] = "filtration"
    construction: ClassVar[None] = None
    shape: ClassVar[None] = None

    @property
    def size(self) -> int:
        return len(self.dims)

    @property
    def dimension(self) -> int:
        return int(self.dims.max())

    @property
    def top_homology(self) -> int:
        return self.dimension

    def cell_values(self, cells: NDArray) -> NDArray:
        return self.values[cells]

    def cell_dims(self, cells: NDArray) -> NDArray[np.int32]:
        return self.dims[cells]

    @abstractmethod
    def cell_names(self, cells: NDArray) -> NDArray[np.object_]: ...

    def carriers(self, cells: NDArray) -> NDArray[np.int64]:
        """For each cell, the cell whose value it carries. Here each has a value of its own."""
        return cells

    def located(self, *cells: NDArray) -> list[Located]:
        return [
            Located(np.where(c < 0, np.array(None), self.cell_names(c)), None, self.values[c])
            for c in cells
        ]

    def ordered(self, p: int, max_dim: int | None = None) -> OrderedComplex:
        """The cells that enter, up to `max_dim`, with their boundaries in characteristic p."""
        kept = self._enters() if max_dim is None else self._enters() & (self.dims <= max_dim)
        cells = np.flatnonzero(kept)
        D = self.boundary
        if not kept.all():
            D = D.take(cells).renumbered(np.cumsum(kept, dtype=np.int32) - 1)
        D = D._replace(data=elements(D.data, p))
        return OrderedComplex(cells, self.dims[cells], self.values[cells], D.keep(D.data != 0))

    def euler_curve(self) -> tuple[NDArray, NDArray[np.int64]]:
        """The values t in the order in which they enter, and χ(K_t) at each."""
        enters = self._enters()
        values = self.values[enters]
        chi = np.cumsum(1 - 2 * (self.dims[enters] % 2), dtype=np.int64)
        last = np.ones(len(values), bool)
        last[:-1] = values[:-1] != values[1:]
        return values[last], chi[last]

    def meta(self) -> dict[str, Any]:
        return {"construction": None, "superlevel": self.superlevel}

    def arrays(self) -> dict[str, NDArray]:
        boundary = matrix_arrays(boundary=self.boundary)
        return {"cell_dims": self.dims, "cell_values": self.values, **boundary}

    def check_faces_first(self) -> None:
        """Refuse a cell that enters before one of its faces."""
        if (cell := first_marked(self.boundary.lows() > np.arange(self.size))) is not None:
            faces = self.boundary.column(cell)[0]
            pair = np.array([cell, faces[faces > cell][0]])
            (name, face), (value, later) = self.cell_names(pair), self.values[pair]
            bound = "at least" if self.superlevel else "at most"
            raise PpgError(
                f"cell {name!r} enters at {value}, before its face {face!r} at {later}; "
                f"a face's value must be {bound} its coface's"
                + (" in a superlevel filtration" if self.superlevel else "")
            )

    def _enters(self) -> NDArray[np.bool_]:
        return self.values != (-np.inf if self.superlevel else np.inf)


@dataclass(frozen=True, eq=False)
class CellFiltration(ListedFiltration):
    """Any finite CW complex. Its cells are in order by value, then dimension, and have text `ids`.

    What is not a filtered complex over any field is refused.
    """

    ids: NDArray[np.object_]
    dims: NDArray[np.int32]
    values: NDArray
    boundary: SparseMatrix
    superlevel: bool = False

    preparation: ClassVar[Mapping[str, Any]] = MappingProxyType({})

    def __post_init__(self) -> None:
        self._check_cells()
        self._check_faces()
        if (cell := first_marked(self.defects == 1)) is not None:
            raise self._not_a_cycle(cell, "in any field")

    @classmethod
    def from_cells(
        cls,
        ids: Sequence[str] | NDArray,
        dims: ArrayLike,
        values: ArrayLike,
        boundary: SparseMatrix,
        superlevel: bool = False,
    ) -> CellFiltration:
        """The filtration of cells that come in any order, which breaks the ties."""
        dims = np.asarray(dims, np.int32)
        values = np.asarray(values) + 0  # −0.0 becomes 0.0
        order = np.lexsort((dims, entering_key(values, superlevel)))
        number = np.argsort(order)
        boundary = SparseMatrix.from_entries(
            number[boundary.indices], number[boundary.entry_columns()], boundary.data, len(order)
        )
        return cls(np.asarray(ids, object)[order], dims[order], values[order], boundary, superlevel)

    def cell_names(self, cells: NDArray) -> NDArray[np.object_]:
        return self.ids[cells]

    def ordered(self, p: int, max_dim: int | None = None) -> OrderedComplex:
        if (cell := first_marked(elements(self.defects, p) != 0)) is not None:
            raise self._not_a_cycle(cell, f"in {field_name(p)}")
        return super().ordered(p, max_dim)

    def arrays(self) -> dict[str, NDArray]:
        # An array of strings would pad every id to the longest.
        ids = np.frombuffer("\0".join(self.ids).encode(), np.uint8)
        return {"cell_ids": ids, **super().arrays()}

    def facts(self) -> dict[str, str]:
        return {}

    def claims(self) -> Iterator[tuple[str, str | None]]:
        """It was validated as it was made, but for ∂∂ = 0, which may depend on the field."""
        yield "every face is known, is one dimension lower and enters no later", None
        modulus = int(np.gcd.reduce(self.defects))
        if modulus == 1:
            yield "D^2 = 0 in some field", "no prime suits all cells; ppg reduce names one"
        else:
            yield f"D^2 = 0 in F_p for {f'p dividing {modulus}' if modulus else 'every p'}", None

    def _check_cells(self) -> None:
        ids, dims = self.ids, self.dims
        if not self.size:
            raise PpgError("the complex has no cells; give it at least a vertex")
        if UNWRITABLE.search("".join(ids)):
            odd = next(filter(UNWRITABLE.search, ids))
            raise PpgError(f"the id {odd!r} holds a control character; remove it")
        if len(set(ids)) < self.size:
            [(repeated, _)] = Counter(ids).most_common(1)
            raise PpgError(f"the id {repeated!r} is repeated; give each cell its own")
        if (cell := first_marked((dims < 0) | (dims > MAX_DIMENSION))) is not None:
            raise PpgError(
                f"cell {ids[cell]!r} has dimension {dims[cell]}; give one from 0 to {MAX_DIMENSION}"
            )
        if (cell := first_marked(np.isnan(self.values))) is not None:
            raise PpgError(f"cell {ids[cell]!r} has the value NaN; give it a number")
        key = entering_key(self.values, self.superlevel)
        early = (key[1:] < key[:-1]) | ((key[1:] == key[:-1]) & (dims[1:] < dims[:-1]))
        if (cell := first_marked(early)) is not None:
            raise PpgError(
                f"cell {ids[cell + 1]!r} is out of order; sort the cells by value, then dimension"
            )

    def _check_faces(self) -> None:
        ids, dims = self.ids, self.dims
        faces, cofaces = self.boundary.indices, self.boundary.entry_columns()
        if (k := first_marked(dims[faces] != dims[cofaces] - 1)) is not None:
            face, cell = faces[k], cofaces[k]
            raise PpgError(
                f"cell {ids[cell]!r} of dimension {dims[cell]} has the face {ids[face]!r} of "
                f"dimension {dims[face]}; a boundary holds only cells of one dimension less"
            )
        self.check_faces_first()
        face_count = np.bincount(cofaces[self.boundary.data != 0], minlength=self.size)
        if (cell := first_marked((dims == 1) & (face_count > 2))) is not None:
            raise PpgError(
                f"edge {ids[cell]!r} has {face_count[cell]} ends; give it two, as {{a: -1, b: 1}}"
            )

    @cached_property
    def defects(self) -> NDArray:
        """The gcd of the coefficients of ∂∂σ for each cell σ: ∂∂σ = 0 in F_p iff p divides it.

        ∂ is augmented, so that an edge's incidences have to cancel.
        """
        vertices = np.flatnonzero(self.dims == 0)
        augmented = SparseMatrix.from_entries(
            np.append(self.boundary.indices, np.zeros_like(vertices)),
            np.append(self.boundary.entry_columns(), vertices),
            np.append(self.boundary.data, np.ones_like(vertices)),
            self.size,
        )
        return _column_gcds(augmented, self.boundary)

    def _not_a_cycle(self, cell: int, where: str) -> PpgError:
        if self.dims[cell] == 1:
            return PpgError(
                f"the incidences of edge {self.ids[cell]!r} do not cancel {where}; "
                "write {a: -1, b: 1} for an edge from a to b, or {a: 0} for a loop"
            )
        return PpgError(
            f"the boundary of cell {self.ids[cell]!r} is not a cycle (∂∂ ≠ 0) {where}; "
            "check its faces and the signs of their incidences"
        )


def check_size(size: int, what: str, most: int) -> None:
    """Refuse a complex that is known to have at least `size` cells, if that is too many."""
    if size > most:
        raise PpgError(
            f"{what} has at least {size:,} cells, over the limit of {most:,}; "
            "give a smaller complex, such as a skeleton"
        )


def entering_key(values: NDArray, superlevel: bool) -> NDArray:
    """Keys that ascend as the values enter."""
    if not superlevel:
        return values
    return -values if values.dtype.kind == "f" else ~values  # the least integer has no negative


def _column_gcds(A: SparseMatrix, B: SparseMatrix) -> NDArray:
    """The gcd of each column of AB over the integers, without holding all of AB."""
    largest = max(int(np.abs(M.data, dtype=np.int64).max(initial=0)) for M in (A, B))
    fits = largest**2 * int(np.diff(B.indptr).max()) < 2**63
    gcds = np.zeros(B.width, np.int64 if fits else object)
    terms_before = offsets(np.diff(A.indptr)[B.indices])[B.indptr]
    cuts = np.flatnonzero(np.diff(terms_before // _TERMS))
    for start, stop in pairwise([0, *cuts, B.width]):
        block = B.take(np.arange(start, stop))
        picked = A.take(block.indices)
        entry = picked.entry_columns()
        terms = picked.data.astype(gcds.dtype) * block.data[entry].astype(gcds.dtype)
        places = (block.entry_columns()[entry].astype(np.int64) + start) << 32 | picked.indices
        places, term_places = np.unique(places, return_inverse=True)
        sums = np.zeros(len(places), gcds.dtype)
        np.add.at(sums, term_places, terms)
        np.gcd.at(gcds, places >> 32, sums)
    return gcds


def first_marked(marks: NDArray[np.bool_]) -> int | None:
    return int(marks.argmax()) if marks.any() else None
