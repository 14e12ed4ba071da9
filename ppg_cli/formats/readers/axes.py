"""What headers say of their axes: which are space, and where the voxels lie along them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import one_line
from ppg_cli.images.geometry import Geometry

SHEARED = "its axes are not at right angles; voxels are as stored, and distances ignore the slant"

_PICOMETRES = {"m": 1e12, "cm": 1e10, "mm": 1e9, "µm": 1e6, "nm": 1e3, "Å": 100, "pm": 1}
_PREFIXES = {"": "m", "centi": "cm", "milli": "mm", "micro": "µm", "nano": "nm", "pico": "pm"}
_SYMBOLS = {"um": "µm", "μm": "µm", "micron": "µm", "angstrom": "Å"} | {
    prefix + metre: symbol for prefix, symbol in _PREFIXES.items() for metre in ("meter", "metre")
}
_LETTERS = {"t": "T", "time": "T", "c": "C", "channel": "C", "channels": "C"}
# Positions are often written with few digits.
_EVEN_WITHIN = 0.02


def axis_letters(names: Sequence[str]) -> str:
    """A header's `axes`, from names such as "t", "channel" and "z"."""
    return "".join(_LETTERS.get(name.lower(), ".") for name in names)


def require_one_of_each(axes: str, shape: tuple[int, ...]) -> str:
    """The same `axes`, if at most one of time and one of channels offer a choice."""
    axes = "".join("1" if a in "TC" and n == 1 else a for a, n in zip(axes, shape, strict=True))
    if max(map(axes.count, "TCS")) > 1:
        raise PpgError("it has several axes of channels or of time; save one channel and frame")
    return axes


def voxel_size(axes: str, lengths: Sequence[float], units: Sequence[str | None] = ()) -> Geometry:
    """From a length and a unit for each stored axis."""
    given = zip(axes, lengths, units or [None] * len(axes), strict=True)
    return in_last_unit([(abs(float(x)), unit) for axis, x, unit in given if axis in ".P"])


def in_last_unit(sizes: Sequence[tuple[float, str | None]]) -> Geometry:
    """From lengths and their units. One that cannot be converted is NaN."""
    sizes = [(length, _symbol(unit)) for length, unit in sizes]
    named = [unit for length, unit in sizes if unit and length > 0]
    if len(set(named)) <= 1:
        return Geometry(tuple(length for length, _ in sizes), named[0] if named else None)
    last = _PICOMETRES.get(named[-1], math.nan)
    lengths = (
        x if unit == named[-1] else x * _PICOMETRES.get(unit or "", math.nan) / last
        for x, unit in sizes
    )
    return Geometry(tuple(lengths), named[-1])


def even_step(positions: ArrayLike) -> float:
    """The distance from each position to the next, or NaN unless there is one such."""
    steps = np.diff(np.asarray(positions, float))
    is_even = steps.size and np.allclose(steps, np.median(steps), _EVEN_WITHIN, 0)
    return abs(float(steps.mean())) if is_even else math.nan


def shear_notices(directions: ArrayLike) -> list[str]:
    """Each row is the direction of an axis."""
    rows = np.asarray(directions, float)
    products = rows @ rows.T
    lengths = np.sqrt(np.diag(products))
    is_sheared = (np.abs(np.triu(products, 1)) > 0.01 * np.outer(lengths, lengths)).any()
    return [SHEARED] if is_sheared else []


def _symbol(unit: str | None) -> str | None:
    unit = one_line(unit or "", 20)
    return _SYMBOLS.get(unit.lower().removesuffix("s"), unit) or None
