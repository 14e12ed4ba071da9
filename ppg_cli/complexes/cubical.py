"""The cubical filtration of an image.

Cells lie on the doubled grid, and a cell's dimension is its number of odd coordinates. For the
image [[1, 3]]:

    T: pixels are squares, and a        V: pixels are vertices, and a
       face takes the least value          cell takes the greatest

       1 ─1─ 1 ─3─ 3
       1  1  1  3  3                       1 ─3─ 3
       1 ─1─ 1 ─3─ 3

Cells enter by value, then dimension, then number, which is the row-major index on that grid.
A periodic axis of n pixels has 2n positions under either construction, and 2n is 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ppg_cli.complexes.doubled import DoubledGrid
from ppg_cli.complexes.filtration import Filtration, Located, OrderedComplex
from ppg_cli.complexes.grid import (
    Grid,
    addresses_of,
    grid_of,
    note_carriers,
    pixel_sites,
    places_of,
    site_count,
    write_facets,
)
from ppg_cli.complexes.keys import few_ranks, key_function, stable_order
from ppg_cli.complexes.sparse import SparseMatrix, offsets
from ppg_cli.errors import PpgError
from ppg_cli.images.geometry import Geometry, unit_of_values
from ppg_cli.images.pixels import Lazy, Pixels, checked, is_lazy, is_plain, is_small, pieces
from ppg_cli.runtime import threads
from ppg_cli.runtime.memory import require_memory

MAX_AXES = 4
MAX_CELLS = 10**13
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


def peak_bytes(shape: tuple[int, ...], dtype: DTypeLike) -> int:
    """About how much memory it takes to get the graph of an ordinary image, the image included."""
    d, itemsize = len(shape), np.dtype(dtype).itemsize
    # A byte for each kind of cell and two forests; or else the memo of the paths that are followed.
    per_site = max(2**d + 8, 5 * math.comb(d, d // 2) + 4 * (d == 4)) + 2
    return itemsize * math.prod(shape) + per_site * site_count(shape)


class _Image:
    """The field `image`, which takes any pixels and gives an array."""

    def __set__(self, filtration: CubicalFiltration, given: ArrayLike | Pixels) -> None:
        vars(filtration)["pixels"] = _as_pixels(given)

    def __get__(self, filtration: CubicalFiltration | None, _: type) -> NDArray:
        if filtration is None:
            raise AttributeError("the field has no default")
        if not isinstance(pixels := filtration.pixels, np.ndarray):
            cure = "read less of it with --crop or --bin"
            require_memory(pixels.dtype.itemsize * math.prod(pixels.shape), "the whole image", cure)
            whole = np.empty(pixels.shape, pixels.dtype)
            threads.each(lambda box: np.copyto(whole[box], pixels[box]), pieces(whole.shape))
            pixels = vars(filtration)["pixels"] = whole
        return pixels


@dataclass(frozen=True, eq=False, repr=False)
class CubicalFiltration:
    """The sublevel or superlevel filtration of `image` under the T- or V-construction.

    A pixel at +inf (−inf if `superlevel`) never enters. The `periodic` axes wrap round.
    `preparation` records how the image was got from its file. The image is not copied unless it
    must be, so leave it unchanged. It may be lazy: `pixels` then reads boxes of it, until `image`
    is first asked for.
    """

    image: _Image = _Image()
    construction: str = "T"
    superlevel: bool = False
    preparation: dict[str, Any] = field(default_factory=dict)
    geometry: Geometry = field(default=Geometry.unknown(0))
    periodic: tuple[int, ...] = ()
    # The grey values from before any smoothing or distance, if they were asked for. Never stored.
    original: Pixels | None = None

    KIND: ClassVar[str] = "filtration"

    def __post_init__(self) -> None:
        if self.construction not in ("T", "V"):
            raise PpgError(f"there is no construction {self.construction!r}; use T or V")
        axes = periodic_axes(self.periodic, len(self.shape))
        vars(self).update(superlevel=bool(self.superlevel), periodic=axes)
        if not (self.geometry and self.geometry.lengths):
            vars(self)["geometry"] = Geometry.unknown(len(self.shape))
        if axes:
            vars(self)["preparation"] = self.preparation | {"periodic": list(axes)}

    def __reduce__(self) -> tuple:
        """Pickle without what is cached."""
        return type(self), (self.pixels, *(getattr(self, each.name) for each in fields(self)[1:]))

    def __repr__(self) -> str:
        return f"<CubicalFiltration of {'×'.join(map(str, self.shape))} pixels>"

    @property
    def pixels(self) -> Pixels:
        return vars(self)["pixels"]

    @threads.cached
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape

    @property
    def doubled(self) -> DoubledGrid:
        return DoubledGrid(self.shape, self.construction == "T", self.periodic)

    @threads.cached
    def grid_shape(self) -> tuple[int, ...]:
        return self.doubled.extents

    @property
    def size(self) -> int:
        """How many cells there are, masked ones included."""
        return math.prod(self.grid_shape)

    @property
    def dimension(self) -> int:
        return sum(extent > 1 for extent in self.grid_shape)

    @property
    def top_homology(self) -> int:
        """Of the complexes in d dimensions, only the torus has a class in dimension d."""
        return self.dimension - (len(self.periodic) < max(self.dimension, 1))

    @property
    def never(self) -> float:
        """The value of a masked pixel."""
        return -math.inf if self.superlevel else math.inf

    @property
    def voxel(self) -> Geometry | None:
        """The geometry, if the file gives the voxel's size."""
        return self.geometry if self.geometry.has_size else None

    @property
    def unit(self) -> str | None:
        """That of the pixels' values, if they are distances and it is known."""
        return unit_of_values(self.preparation, self.geometry)

    def spaced(self, spacing: tuple[float, ...] | str | None = None) -> Geometry:
        """The geometry with the voxel of `spacing`, or else of its signed distance, or its file."""
        sizes = spacing or self.preparation.get("spacing")
        if sizes is None or (sizes == "header" and self.geometry.has_size):
            return self.geometry
        if isinstance(sizes, str):
            raise PpgError(
                "it gives no voxel size for --spacing header; give it, as in --spacing 2,1,1"
            )
        return self.geometry.resized(sizes)

    def scale(self, spacing: tuple[float, ...] | str | None = None) -> Geometry | None:
        """The same, if that gives the voxel a size."""
        return geometry if (geometry := self.spaced(spacing)).has_size else None

    @threads.cached
    def has_grid(self) -> bool:
        """Whether the kernels' grid can stand for the whole image."""
        return not self.periodic and site_count(self.shape) <= MAX_SITES

    @threads.cached
    def grid(self) -> Grid:
        assert not self.periodic, "the kernels' grid does not wrap"
        if not self.has_grid:
            raise PpgError(
                f"this needs the whole image at once, in {site_count(self.shape):,} places with "
                f"its padding, and the limit is {MAX_SITES:,}; use --crop or --bin"
            )
        return grid_of(self.shape, self.construction)

    @property
    def _on_grid(self) -> bool:
        return isinstance(self.pixels, np.ndarray) and self.has_grid

    @property
    def keys(self) -> NDArray:
        """The pixels' keys on the sites of `grid`, and the greatest key on the spare ones."""
        return self._keyed[0]

    @property
    def mask_key(self) -> np.generic:
        """The key of the masked pixels, which no other pixel reaches."""
        return self._keyed[1]

    def release_keys(self) -> None:
        """Free `keys` until they are next needed: they are large, and quick to make."""
        vars(self).pop("_keyed", None)

    @threads.cached
    def _keyed(self) -> tuple[NDArray, np.generic]:
        grid, image = self.grid, self.image
        dtype, keys_of = key_function(image, self.superlevel)
        mask_key = 256 ** np.dtype(dtype).itemsize - 1
        if dtype is not np.uint16 and (ranked := few_ranks(image, self.superlevel)):
            (image, mask_key), dtype, keys_of = ranked, np.uint16, np.asarray
        elif image.dtype.kind == "f":
            [mask_key] = keys_of(np.array([self.never], image.dtype))
        sites: NDArray = np.full(grid.sites, 256 ** np.dtype(dtype).itemsize - 1, dtype)
        pixels = pixel_sites(grid, image.shape, sites)
        step = max(_SLAB * len(image) // image.size, 1)

        def fill(share: slice) -> None:
            for start in range(share.start, share.stop, step):
                slab = slice(start, min(start + step, share.stop))
                pixels[slab] = keys_of(image[slab])

        with threads.limited(None, image.size // 8):
            threads.each(fill, threads.shares(0, len(image)))
        return sites, dtype(mask_key)

    def places(self, cells: ArrayLike) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The coordinates of these cells, and of the pixels whose values they carry.

        The number −1 stands for no cell, and has coordinates −1.
        """
        return self._find(cells)[:2]

    def at_addresses(self, addresses: NDArray[np.int64]) -> tuple[NDArray[np.int64], Located]:
        """The numbers and places of cells whose carriers are noted."""
        numbers, carriers, coordinates = places_of(self.grid, addresses)
        values = _without_negative_zero(self.image.take(carriers))
        return numbers, Located(coordinates[0], coordinates[1], values)

    def _find(self, cells: ArrayLike) -> tuple[Any, Any, NDArray]:
        if not self._on_grid:
            return self._by_pieces(cells)
        addresses = addresses_of(self.grid, self._numbers(cells))
        note_carriers(self.grid, self.keys, addresses)
        return self.at_addresses(addresses)[1]

    def _numbers(self, cells: ArrayLike) -> NDArray[np.int64]:
        numbers = np.require(cells, np.int64, ["C", "W"])
        if len(numbers) and numbers.max() >= self.size:
            raise PpgError(f"there is no cell {numbers.max()}; the grid has {self.size:,}")
        return numbers

    def _by_pieces(self, cells: ArrayLike) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray]:
        """`places` and values, in one pass over the pieces of the image that hold any."""
        names = self.doubled.coordinates(self._numbers(cells))
        pixels, values = self.doubled.carriers(self.pixels, names, self.superlevel)
        return names, pixels, _without_negative_zero(values)

    def cell_values(self, cells: ArrayLike) -> NDArray:
        return self._find(cells)[2]

    def cell_names(self, cells: ArrayLike) -> NDArray[np.int32]:
        """The coordinates of these cells on the doubled grid, a row each."""
        return self.doubled.coordinates(self._numbers(cells))

    def cell_dims(self, cells: ArrayLike) -> NDArray[np.int32]:
        return (self.cell_names(cells) & 1).sum(axis=1, dtype=np.int32)

    def located(self, *cells: NDArray) -> list[Located]:
        if not self._on_grid:
            cuts = np.cumsum([len(own) for own in cells[:-1]], dtype=int)
            found = (np.split(own, cuts) for own in self._by_pieces(np.concatenate(cells)))
            return list(map(Located, *found))
        _ = self.keys  # made now, or each thread would make them
        with threads.limited(None, 10 * len(cells[0])):
            return threads.each(lambda own: Located(*self._find(own)), cells)

    def ordered(self, p: int, max_dim: int | None = None) -> OrderedComplex:
        """The cells that enter, up to dimension `max_dim`, with their boundaries over F_p."""
        require_memory(
            (60 + 50 * len(self.shape)) * self.size,
            f"writing out all {self.size:,} cells",
            cure="use --matrices compact, or crop the image",
        )
        values = np.empty(self.grid_shape, self.image.dtype)
        dims: NDArray = np.empty(self.grid_shape, np.uint16)
        positions = [np.arange(extent) for extent in self.grid_shape]
        window = self.doubled.window(_without_negative_zero(self.image), positions)
        for odd, block in self.doubled.by_kind(*window, self.superlevel):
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
        values, change = self.doubled.euler_changes(self.pixels, self.superlevel)
        if self.superlevel:
            values, change = values[::-1], change[::-1]
        enters = values != self.never
        return _without_negative_zero(values[enters]), np.cumsum(change)[enters]

    def meta(self) -> dict[str, Any]:
        return {
            "construction": self.construction,
            "superlevel": self.superlevel,
            "preparation": dict(sorted(self.preparation.items())),
            **self.geometry.meta(),
            **({"periodic": list(self.periodic)} if self.periodic else {}),
        }

    def arrays(self) -> dict[str, Pixels]:
        return {"image": self.pixels}

    def facts(self) -> dict[str, str]:
        image, sides = self.pixels, " x ".join(map(str, self.shape))
        read = (image[box] for box in pieces(self.shape))
        summaries = [(own.min(), own.max(), np.count_nonzero(own == self.never)) for own in read]
        lows, highs, counts = zip(*summaries, strict=True)
        facts = {"image": f"{sides}, {image.dtype}, from {min(lows)} to {max(highs)}"}
        if masked := sum(counts):
            facts["image"] += f", {masked:,} masked"
        if self.geometry.has_size:
            facts["voxel"] = self.geometry.voxel_in_words("x")
        return facts

    def claims(self) -> Iterator[tuple[str, str | None]]:
        yield "the image is intact, and every pixel has a value", None

    def _boundary_matrix(self, cells: NDArray[np.int64], dims: NDArray, p: int) -> SparseMatrix:
        position = np.empty(self.size, np.int32)
        position[cells] = np.arange(len(cells), dtype=np.int32)
        if self.periodic:
            return self.doubled.boundary_matrix(cells, position, p)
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


def periodic_axes(given: Iterable[int] | str | None, d: int) -> tuple[int, ...]:
    """The axes that "all", or a list, names in an image of d axes."""
    axes: Any = range(d) if isinstance(given, str) and given == "all" else set(given or ())
    for axis in axes:
        if axis not in range(d):
            raise PpgError(f"there is no axis {axis!r} for --periodic; give axes from 0 to {d - 1}")
    return tuple(sorted(map(int, axes)))


def _as_pixels(given: Any) -> Pixels:
    if np.ma.is_masked(given):
        raise PpgError("the array is a masked array; fill the masked pixels with +inf instead")
    # Another library's array need not be read by boxes, so it is lazy only if wrapped in `Lazy`.
    image = given if is_lazy(given) and not hasattr(given, "__array__") else np.asarray(given)
    check_shape(image.shape)
    # A large array that would have to be copied is read as a file is.
    if isinstance(image, np.ndarray) and (is_plain(image) or is_small(image.shape, image.dtype)):
        return checked(image)
    lazy = image if isinstance(image, Lazy) else Lazy(image)
    _ = lazy.dtype  # which refuses what are not numbers
    return lazy
