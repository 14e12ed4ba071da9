"""The cubical filtration of an image.

Cells lie on the doubled grid, and a cell's dimension is its number of odd coordinates. For the
image [[1, 3]]:

    T: pixels are squares, and a        V: pixels are vertices, and a
       face takes the least value          cell takes the greatest

       1 ─1─ 1 ─3─ 3
       1  1  1  3  3                       1 ─3─ 3
       1 ─1─ 1 ─3─ 3

Cells enter by value, then dimension, then number, which is the row-major index on that grid.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ppg_cli.complexes.filtration import Filtration, Located
from ppg_cli.complexes.grid import (
    Grid,
    grid_of,
    locate,
    pixels_of,
    site_count,
    write_facets,
    write_flat,
)
from ppg_cli.complexes.keys import KeyFunction, compact_key_function, key_function
from ppg_cli.complexes.ordered import OrderedComplex
from ppg_cli.complexes.pixels import VoxelSize
from ppg_cli.complexes.sorting import stable_order
from ppg_cli.complexes.sparse import SparseMatrix, offsets
from ppg_cli.errors import PpgError
from ppg_cli.runtime import threads
from ppg_cli.runtime.memory import require_memory

MAX_AXES = 4
MAX_CELLS = 10**10
# Kernels hold sites, and coordinates on the doubled grid, in 32 bits.
MAX_SITES = 2**31 - 1
MAX_SIDE = 10**9
# So many pixels at a time stay in the processor's cache.
_SLAB = 2**16


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse an image that cannot be filtered, by its shape alone."""
    sides = "×".join(map(str, shape))
    if not 1 <= len(shape) <= MAX_AXES:
        raise PpgError(f"the array has {len(shape)} axes; give one with 1 to {MAX_AXES}")
    if min(shape) < 1:
        raise PpgError(f"the array is empty (its shape is {sides}); give one with pixels")
    cells = math.prod(2 * int(n) + 1 for n in shape)
    if cells > MAX_CELLS or max(shape) > MAX_SIDE:
        raise PpgError(
            f"a {sides} array has {cells:,} cells, and the limits are {MAX_CELLS:,} cells and "
            f"{MAX_SIDE:,} pixels a side; crop or downsample it"
        )
    if site_count(shape) > MAX_SITES:
        raise PpgError(
            f"a {sides} array takes {site_count(shape):,} places with its padding, and the limit "
            f"is {MAX_SITES:,}; crop or downsample it, or put its longest axis first"
        )


def peak_bytes(shape: tuple[int, ...], dtype: DTypeLike) -> int:
    """About how much memory it takes to get the graph of an ordinary image, the image included."""
    d, itemsize = len(shape), np.dtype(dtype).itemsize
    # A byte for each kind of cell and two forests; or else the memo of the paths that are followed.
    per_site = max(2**d + 8, 5 * math.comb(d, d // 2) + 4 * (d == 4)) + 2
    return itemsize * math.prod(shape) + per_site * site_count(shape)


@dataclass(frozen=True, eq=False)
class CubicalFiltration:
    """The sublevel or superlevel filtration of `image` under the T- or V-construction.

    A pixel at +inf (−inf if `superlevel`) never enters. `preparation` records how the image was
    got from its file. The image is not copied unless it must be, so leave it unchanged.
    """

    image: NDArray
    construction: str = "T"
    superlevel: bool = False
    preparation: dict[str, Any] = field(default_factory=dict)
    voxel: VoxelSize | None = None

    KIND: ClassVar[str] = "filtration"

    def __post_init__(self) -> None:
        if self.construction not in ("T", "V"):
            raise PpgError(f"there is no construction {self.construction!r}; use T or V")
        object.__setattr__(self, "image", _checked(self.image))
        object.__setattr__(self, "superlevel", bool(self.superlevel))

    def __reduce__(self) -> tuple:
        """Pickle without what is cached."""
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.image.shape

    @property
    def grid_shape(self) -> tuple[int, ...]:
        return tuple(2 * n + (1 if self.construction == "T" else -1) for n in self.image.shape)

    @property
    def size(self) -> int:
        """How many cells there are, masked ones included."""
        return math.prod(self.grid_shape)

    @property
    def dimension(self) -> int:
        return sum(extent > 1 for extent in self.grid_shape)

    @property
    def top_homology(self) -> int:
        """A part of d-dimensional space has no homology in dimension d."""
        return self.dimension - 1

    @property
    def never(self) -> float:
        """The value of a masked pixel."""
        return -math.inf if self.superlevel else math.inf

    @property
    def grid(self) -> Grid:
        return grid_of(self.image.shape, self.construction)

    @cached_property
    def _key_function(self) -> KeyFunction:
        return compact_key_function(self.image, self.superlevel)

    @cached_property
    def keys(self) -> NDArray:
        """The pixels' keys on the sites of `grid`, and the greatest key on the spare ones."""
        image, grid, (dtype, keys_of) = self.image, self.grid, self._key_function
        sites: NDArray = np.full(grid.sites, np.iinfo(dtype).max, dtype)
        padded = sites[grid.margin : -grid.margin].reshape([n + 1 for n in image.shape])
        pixels = padded[tuple(slice(n) for n in image.shape)]
        step = max(_SLAB * len(image) // image.size, 1)

        def fill(share: slice) -> None:
            for start in range(share.start, share.stop, step):
                slab = slice(start, min(start + step, share.stop))
                pixels[slab] = keys_of(image[slab])

        with threads.limited(None, image.size // 8):
            threads.each(fill, threads.shares(0, len(image)))
        return sites

    def release_keys(self) -> None:
        """Free `keys` until they are next needed: they are large, and quick to make."""
        vars(self).pop("keys", None)

    @property
    def mask_key(self) -> np.generic:
        """The key of the masked pixels, or if there are none, that of the outside."""
        image, keys = self.image, self.keys
        if image.dtype.kind == "f":
            last = np.unravel_index(
                image.argmin() if self.superlevel else image.argmax(), image.shape
            )
            if image[last] == self.never:
                return keys[self.grid.margin + int(self.grid.strides @ last)]
        return keys[0]

    def places(self, cells: ArrayLike) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The coordinates of these cells, and of the pixels whose values they carry.

        The number −1 stands for no cell, and has coordinates −1.
        """
        numbers = np.require(cells, np.int64, ["C", "W"])
        if len(numbers) and numbers.max() >= self.size:
            raise PpgError(f"there is no cell {numbers.max()}; the grid has {self.size:,}")
        names, addresses = locate(self.grid, numbers)
        return names, pixels_of(self.grid, self.keys, names, addresses)

    def pixel_values(self, pixels: NDArray[np.int32]) -> NDArray:
        """The values at these coordinates, a row each. Coordinates −1 give some value."""
        flat = np.empty(len(pixels), np.int64)
        write_flat(np.array(self.image.shape, np.int64), pixels, flat)
        return _without_negative_zero(self.image.take(flat))

    def cell_values(self, cells: ArrayLike) -> NDArray:
        return self.pixel_values(self.places(cells)[1])

    def cell_names(self, cells: ArrayLike) -> NDArray[np.int32]:
        """The coordinates of these cells on the doubled grid, a row each."""
        coordinates = np.unravel_index(np.asarray(cells, np.int64), self.grid_shape)
        return np.stack(coordinates, axis=1).astype(np.int32)

    def cell_dims(self, cells: ArrayLike) -> NDArray[np.int32]:
        return (self.cell_names(cells) & 1).sum(axis=1, dtype=np.int32)

    def located(self, *cells: NDArray) -> list[Located]:
        def locate(numbers: NDArray) -> Located:
            names, pixels = self.places(numbers)
            return Located(names, pixels, self.pixel_values(pixels))

        _ = self.keys  # made now, or each thread would make them
        with threads.limited(None, 10 * len(cells[0])):
            return threads.each(locate, cells)

    def ordered(self, p: int, max_dim: int | None = None) -> OrderedComplex:
        """The cells that enter, up to dimension `max_dim`, with their boundaries over F_p."""
        require_memory(
            (60 + 50 * self.image.ndim) * self.size,
            f"writing out all {self.size:,} cells",
            cure="use --matrices compact, or crop the image",
        )
        values = np.empty(self.grid_shape, self.image.dtype)
        dims: NDArray = np.empty(self.grid_shape, np.uint16)
        for odd, block in self._blocks(_without_negative_zero(self.image), self.superlevel):
            where = tuple(slice(parity, None, 2) for parity in odd)
            values[where], dims[where] = block, sum(odd)
        values, dims = values.ravel(), dims.ravel()

        cells = stable_order(dims)
        cells = cells[stable_order(key_function(values, self.superlevel)[1](values[cells]))]
        cells = cells[values[cells] != self.never]
        if max_dim is not None:
            cells = cells[dims[cells] <= max_dim]
        dims = dims[cells].astype(np.int32)
        with threads.limited(None, len(cells)):
            return OrderedComplex(cells, dims, values[cells], self._boundary_matrix(cells, dims, p))

    def euler_curve(self) -> tuple[NDArray, NDArray[np.int64]]:
        """The values t that enter, in that order, and the Euler characteristic of each K_t."""
        values, ranks = np.unique(_without_negative_zero(self.image), return_inverse=True)
        ranks = ranks.reshape(self.image.shape).astype(np.min_scalar_type(len(values)))
        change = np.zeros(len(values), np.int64)
        for odd, block in self._blocks(ranks, self.superlevel):
            change += (-1) ** sum(odd) * np.bincount(block.ravel(), minlength=len(values))
        if self.superlevel:
            values, change = values[::-1], change[::-1]
        enters = values != self.never
        return values[enters], np.cumsum(change)[enters]

    def meta(self) -> dict[str, Any]:
        return {
            "construction": self.construction,
            "superlevel": self.superlevel,
            "preparation": dict(sorted(self.preparation.items())),
            **({"voxel": self.voxel._asdict()} if self.voxel else {}),
        }

    def arrays(self) -> dict[str, NDArray]:
        return {"image": self.image}

    def facts(self) -> dict[str, str]:
        image, sides = self.image, " x ".join(map(str, self.shape))
        facts = {"image": f"{sides}, {image.dtype}, from {image.min()} to {image.max()}"}
        if masked := np.count_nonzero(image == self.never):
            facts["image"] += f", {masked:,} masked"
        if self.voxel:
            lengths = " x ".join(f"{length:g}" for length in self.voxel.lengths)
            facts["voxel"] = f"{lengths} {self.voxel.unit or ''}".rstrip()
        return facts

    def claims(self) -> Iterator[tuple[str, str | None]]:
        yield "the image is intact, and every pixel has a value", None

    def _blocks(self, image: NDArray, falling: bool) -> Iterator[tuple[tuple[int, ...], NDArray]]:
        """For each choice of odd axes, the values of the cells that have those."""
        top = self.construction == "T"
        combine = np.minimum if top != falling else np.maximum
        for odd in itertools.product((0, 1), repeat=image.ndim):
            block = image
            for axis in (axis for axis, parity in enumerate(odd) if parity != top):
                block = block.swapaxes(0, axis)
                between = combine(block[:-1], block[1:])
                block = np.concatenate([block[:1], between, block[-1:]]) if top else between
                block = block.swapaxes(0, axis)
            yield odd, block

    def _boundary_matrix(self, cells: NDArray[np.int64], dims: NDArray, p: int) -> SparseMatrix:
        position = np.empty(self.size, np.int32)
        position[cells] = np.arange(len(cells), dtype=np.int32)
        indptr = offsets(2 * dims)
        D = SparseMatrix(indptr, np.empty(indptr[-1], np.int32), np.empty(indptr[-1], np.int32))
        threads.each(
            lambda share: write_facets(
                self.grid.extents, cells[share], position, p, D._replace(indptr=indptr[share])
            ),
            threads.shares(0, len(cells)),
        )
        return D


def has_pixels(filtration: Filtration) -> TypeGuard[CubicalFiltration]:
    """For what only an image allows, such as a picture."""
    return filtration.shape is not None


def _without_negative_zero(values: NDArray) -> NDArray:
    return values + 0 if values.dtype.kind == "f" else values


def _checked(array: ArrayLike) -> NDArray:
    """The image in native byte order and row-major layout, or the reason why it will not do."""
    if np.ma.is_masked(array):
        raise PpgError("the array is a masked array; fill the masked pixels with +inf instead")
    image = np.asarray(array)
    check_shape(image.shape)
    if image.dtype.kind not in "biuf":
        raise PpgError(f"the array holds {image.dtype} values; give integers or floats")
    if image.dtype.kind == "f" and np.isnan(image.min()):
        position = [int(x) for x in np.unravel_index(np.argmax(np.isnan(image)), image.shape)]
        raise PpgError(
            f"the pixel at {position} is NaN; give it a value, or +inf to mask it "
            "(-inf under --superlevel)"
        )
    if image.itemsize > 8:
        with np.errstate(over="ignore"):
            rounded = image.astype(np.float64)
        if np.any(rounded != image):
            raise PpgError("the array holds floats that do not fit in 64 bits; round them first")
        image = rounded
    dtype = np.uint8 if image.dtype.kind == "b" else image.dtype.newbyteorder("=")
    return np.ascontiguousarray(image, dtype)
