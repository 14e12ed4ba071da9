"""The persistence pairing graph."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Every integer up to this size is a float64.
EXACT_INTEGERS = 2**53


class Convention(NamedTuple):
    """The choices that a graph depends on. A cell complex has no construction."""

    field: int = 2
    construction: str | None = "T"
    superlevel: bool = False
    basis: str = "standard"


class Places(NamedTuple):
    """Where each node is born and dies.

    For an array these are rows of coordinates, on the doubled grid for cells, and all −1 for the
    death of an essential class. For a cell complex the cells are ids in an object array (None for
    no death), and the pixels are None. What a graph file leaves out is None too.
    """

    birth_cell: NDArray | None = None
    death_cell: NDArray | None = None
    birth_pixel: NDArray[np.int32] | None = None
    death_pixel: NDArray[np.int32] | None = None


NOWHERE = Places()


@dataclass(frozen=True, eq=False)
class PairingGraph:
    """Nodes are intervals; an edge u → v says that z_u, as it dies, has a coordinate on z_v.

    `id`, `dim`, `birth`, `death` and `essential` have an entry per node, by ascending id. `source`,
    `target` and `weight` have one per edge, sorted, and refer to nodes by id. In a whole graph a
    node's id is its position; a selection keeps the ids.

    Values are float64, and an essential class dies at +inf (−inf in a superlevel filtration).
    Integers too large for that are Python ints in object arrays, so that none is rounded.
    `integral` says whether the input held integers. `dims` lists the dimensions that were computed
    and selected, or is None for all: it tells a dimension that is empty from one left out.
    """

    convention: Convention
    id: NDArray[np.int32]
    dim: NDArray[np.int32]
    birth: NDArray
    death: NDArray
    essential: NDArray[np.bool_]
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    weight: NDArray[np.int32]
    places: Places = NOWHERE
    integral: bool = False
    dims: tuple[int, ...] | None = None

    def __len__(self) -> int:
        return len(self.id)

    def __repr__(self) -> str:
        return f"<PairingGraph of {len(self)} nodes and {len(self.source)} edges>"

    @property
    def persistence(self) -> NDArray[np.float64]:
        """|death − birth| of each node; inf if it is essential."""
        with np.errstate(over="ignore"):
            return np.abs(self.death - self.birth).astype(np.float64)

    def positions(self, ids: NDArray) -> NDArray[np.intp]:
        """Where the nodes with these ids stand in the node arrays."""
        if len(self) and self.id[-1] == len(self) - 1:
            return np.asarray(ids, np.intp)
        return np.searchsorted(self.id, ids)


def endpoints(
    birth: NDArray, death: NDArray, essential: NDArray[np.bool_], superlevel: bool
) -> tuple[NDArray, NDArray]:
    """Births and deaths as a graph holds them. The deaths given for essential nodes are ignored."""
    too_large = birth.dtype.kind in "iuO" and any(
        len(values) and max(int(values.max()), -int(values.min())) > EXACT_INTEGERS
        for values in (birth, death)
    )
    dtype = object if too_large else np.float64
    birth, death = birth.astype(dtype), death.astype(dtype)
    death[essential] = -np.inf if superlevel else np.inf
    return birth, death
