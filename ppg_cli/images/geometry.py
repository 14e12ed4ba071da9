"""Where an image lies: the size of its voxels, their unit, and its place in the world.

World coordinates are x, y and z, as SimpleITK gives them. For a file without directions, x runs
along the last axis, y along the one before, and z along the one before that.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppg_cli.errors import PpgError

Vector = tuple[float, ...]

# Each metric unit's symbol, with its name and its power of ten in metres.
METRIC = {
    "km": ("kilometer", 3),
    "m": ("meter", 0),
    "cm": ("centimeter", -2),
    "mm": ("millimeter", -3),
    "µm": ("micrometer", -6),
    "nm": ("nanometer", -9),
    "Å": ("angstrom", -10),
    "pm": ("picometer", -12),
}
_METRES = {unit: Fraction(10) ** power for unit, (_, power) in METRIC.items()}
_METRES["inch"] = Fraction(254, 10_000)
_SYMBOLS = {name: unit for unit, (name, _) in METRIC.items()}
_SYMBOLS |= {"um": "µm", "μm": "µm", "micron": "µm", "ångström": "Å"}


@dataclass(frozen=True)
class Geometry:
    """The pixel at `index` is at scan_origin + ((index + offset) · lengths) @ directions.

    Cropping and binning change only `lengths` and `offset`, and so move nothing in the world.
    """

    lengths: Vector  # A voxel's, along each axis.
    unit: str | None = None
    scan_origin: Vector = (0.0, 0.0, 0.0)  # The centre of the whole scan's first pixel.
    directions: tuple[Vector, ...] = ()  # A unit vector for each axis; 0 for one that is not space.
    offset: Vector = ()  # From the whole scan's first pixel to this image's, in this one's voxels.
    has_size: bool = True  # If not, `lengths` count the whole scan's pixels.
    has_place: bool = False  # Whether the file says where it lies.

    def __post_init__(self) -> None:
        axes = len(self.lengths)
        directions = self.directions if len(self.directions) else np.eye(axes, 3)[::-1]
        vars(self).update(
            lengths=_vector(self.lengths),
            scan_origin=_vector(self.scan_origin),
            directions=tuple(map(_vector, directions)),
            offset=_vector(self.offset) or (0.0,) * axes,
        )

    @classmethod
    @functools.cache
    def unknown(cls, axes: int) -> Self:
        """That of an image which says nothing: its world coordinates are its indices."""
        return cls((1.0,) * axes, has_size=False)

    def if_known(self) -> Self | None:
        """None for one that is `unknown`."""
        is_known = self.has_size or self.has_place or any(self.offset) or set(self.lengths) != {1}
        return self if is_known else None

    @property
    def origin(self) -> NDArray[np.float64]:
        """The centre of this image's first pixel."""
        return self.world(np.zeros(len(self.lengths)))

    @property
    def steps(self) -> NDArray[np.float64]:
        """From one pixel to the next along each axis, as a row of x, y and z."""
        return np.array(self.lengths)[:, None] * self.directions

    def along_axes(self, indices: ArrayLike) -> NDArray[np.float64]:
        """How far these positions are from the whole scan's first pixel, along each axis."""
        return np.add(indices, self.offset) * self.lengths

    def world(self, indices: ArrayLike) -> NDArray[np.float64]:
        """x, y and z for each row of indices, which may be fractions. Pixel i is centred on i."""
        distances = self.along_axes(indices)
        # Term by term, since a matrix product rounds differently from one machine to the next.
        terms = (distances[..., [axis]] * way for axis, way in enumerate(self.directions))
        return sum(terms, np.array(self.scan_origin))

    def sampled(self, first: Sequence[float], strides: Sequence[int]) -> Self:
        """That of the image whose pixel i is centred on this one's first + i · strides."""
        return replace(
            self,
            lengths=_vector(np.multiply(self.lengths, strides)),
            offset=_vector(np.add(self.offset, first) / strides),
        )

    def resized(self, spacing: float | Sequence[float]) -> Self:
        """With the lengths of --spacing, which names no unit."""
        lengths = tuple(voxel_lengths(spacing, len(self.lengths)))
        return replace(self, lengths=lengths, unit=None, has_size=True)

    def in_unit(self, unit: str | None) -> Self:
        """The same voxels in the same place. Both units must be `convertible`."""
        return replace(
            self,
            lengths=tuple(converted(x, self.unit, unit) for x in self.lengths),
            scan_origin=tuple(converted(x, self.unit, unit) for x in self.scan_origin),
            unit=unit,
        )

    def voxel_in_words(self, times: str = "×") -> str:
        sides = f" {times} ".join(f"{length:g}" for length in self.lengths)
        return f"{sides} {self.unit or ''}".rstrip()

    def meta(self) -> dict[str, Any]:
        """For a stored file: `voxel` if it has a size, and `geometry` if there is more to say."""
        voxel = {"lengths": self.lengths, "unit": self.unit}
        meta: dict[str, Any] = {"voxel": voxel} if self.has_size else {}
        is_all = self == self.from_meta(meta, len(self.lengths))
        return meta if is_all else meta | {"geometry": asdict(self)}

    @classmethod
    def from_meta(cls, meta: Mapping[str, Any], axes: int) -> Self:
        """The reverse of `meta`, for an image of so many axes. A ValueError says what is wrong."""
        name = "geometry" if "geometry" in meta else "voxel"
        if not (fields := meta.get(name)):
            return cls.unknown(axes)
        shapes = {
            "lengths": (axes,),
            "scan_origin": (3,),
            "directions": (axes, 3),
            "offset": (axes,),
        }
        types = {"unit": str | None, "has_size": bool, "has_place": bool}
        if not (
            isinstance(fields, dict)
            and {"lengths", "unit"} <= fields.keys()
            and all(_are_numbers(fields[k], shapes[k]) for k in fields.keys() & shapes)
            and all(isinstance(fields[k], types[k]) for k in fields.keys() & types)
            and min(fields["lengths"], default=1) > 0
        ):
            place = ", or its place is not valid" * (name == "geometry")
            raise ValueError(f"its {name} does not have a length for each axis and a unit{place}")
        return cls(**{k: fields[k] for k in fields.keys() & (shapes | types)})


def is_distance(preparation: Mapping[str, Any]) -> bool:
    return "signed_distance" in preparation or "phase" in preparation


def unit_of_values(preparation: Mapping[str, Any], geometry: Geometry | None) -> str | None:
    """Grey values have none, and neither has a distance by the numbers of a --spacing."""
    if not is_distance(preparation):
        return None
    if "spacing" not in preparation:
        return "voxels"
    return geometry.unit if geometry and preparation["spacing"] == "header" else None


def unit_symbol(name: str | None) -> str | None:
    """One spelling for each unit, such as µm for "microns". An unknown name stays as it is."""
    spelling = (name or "").lower().removesuffix("s").replace("metre", "meter")
    return _SYMBOLS.get(spelling, name) or None


def convertible(unit: str | None, other: str | None) -> bool:
    return unit == other or {unit, other} <= _METRES.keys()


def converted(length: float, unit: str | None, to: str | None) -> float:
    """By its shortest decimal, so that 0.0041 mm is just the float that 4.1 µm is."""
    if not convertible(unit, to):
        raise PpgError(f"lengths in {unit or 'no unit'} cannot be converted to {to or 'no unit'}")
    if unit is None or to is None or unit == to or not math.isfinite(length):
        return length
    exact = Fraction(repr(float(length))) * _METRES[unit] / _METRES[to]
    return float(exact) if abs(exact) < 1e300 else math.copysign(math.inf, length)


def voxel_lengths(spacing: float | Sequence[float] | None, ndim: int) -> list[float]:
    """A length for each axis, from a --spacing that may give one for all."""
    try:
        sizes = np.array(1 if spacing is None else spacing, float).ravel().tolist()
    except (ValueError, TypeError, OverflowError):  # a stored file may record anything
        sizes = [0.0]
    if len(sizes) not in (1, ndim):
        raise PpgError(
            f"--spacing has {len(sizes)} sizes, and the image has {ndim} axes; give one per axis"
        )
    # Beyond these, cubes of distances overflow or vanish within the transform.
    if not all(1e-50 <= size <= 1e50 for size in sizes):
        raise PpgError("--spacing must be positive, from 1e-50 to 1e50; give the voxel's sizes")
    return sizes * (ndim // len(sizes))


def _vector(numbers: Any) -> Vector:
    return tuple(float(number) + 0.0 for number in numbers)  # The sum turns −0 into 0.


def _are_numbers(value: Any, shape: tuple[int, ...]) -> bool:
    if not shape:
        return type(value) in (int, float) and abs(value) < 1e300
    has_length = isinstance(value, list | tuple) and len(value) == shape[0]
    return has_length and all(_are_numbers(entry, shape[1:]) for entry in value)
