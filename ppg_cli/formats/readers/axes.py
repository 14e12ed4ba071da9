"""What headers say of their axes: which are space, and where the voxels lie along them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import one_line
from ppg_cli.images.geometry import Geometry, converted, convertible, unit_symbol

Units = Sequence[str | None] | str | None  # For each axis, or for all.

SHEARED = "its axes are not at right angles; voxels are as stored, and distances ignore the slant"
# From x to the right and y to the front, to the left and the back, as in DICOM and SimpleITK.
FROM_RAS = np.array([-1, -1, 1])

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


def geometry_of(
    axes: str, steps: Any, units: Units = None, directions: Any = (), origin: Any = None
) -> Geometry:
    """A header's geometry, from a step and a direction for each stored axis.

    Those of the last axes may be left out. A step below 0 runs against its direction. In the
    result, a length that is not known is NaN, and a direction that is not known is 0.
    """
    steps, unit = _in_last_unit(axes, steps, units)
    ways, corner = np.zeros((len(axes), 3)), _xyz(() if origin is None else origin)
    if len(directions) and (abs(np.vstack([corner, *map(_xyz, directions)])) < 1e100).all():
        for k, way in enumerate(directions):
            ways[k] = _xyz(way) * (-1 if steps[k] < 0 else 1)
    has_place = origin is not None and bool(ways.any())
    lengths = tuple(_tidied(abs(step)) for step in steps)
    place = tuple(corner) if has_place else (0, 0, 0)
    return Geometry(lengths, unit, place, tuple(ways), has_place=has_place)


def geometry_by_axis(
    axes: str, starts: Any, steps: Any, units: Units = None, names: Sequence[str] = ()
) -> Geometry:
    """The same from a first coordinate and a step along each axis.

    Unless those of space have the `names` x, y and z, the last is x.
    """
    space = [k for k, axis in enumerate(axes) if axis == "."]
    named = [names[k].lower() for k in space] if len(names) == len(axes) else []
    is_named = len(set(named) & set("xyz")) == len(space)
    ways = np.zeros((len(axes), 3))
    ways[space] = np.eye(3)[[*map("xyz".index, named)]] if is_named else np.eye(len(space), 3)[::-1]
    first = np.array(_in_last_unit(axes, starts, units)[0])
    return geometry_of(axes, steps, units, ways, first[space] @ ways[space])


def even_step(positions: ArrayLike) -> float:
    """From each position to the next, or NaN unless there is one such step."""
    steps = np.diff(np.asarray(positions, float))
    is_even = steps.size and np.allclose(steps, np.median(steps), _EVEN_WITHIN, 0)
    return float(steps.mean()) if is_even else math.nan


def is_sheared(directions: ArrayLike) -> bool:
    """Each row is the direction of an axis."""
    rows = np.reshape(directions, (-1, 3))
    products = rows @ rows.T
    lengths = np.sqrt(np.diag(products))
    return bool((np.abs(np.triu(products, 1)) > 0.01 * np.outer(lengths, lengths)).any())


def _in_last_unit(axes: str, numbers: Any, units: Units) -> tuple[list[float], str | None]:
    """A number for each axis, which is NaN if the axis is not space or it cannot be converted."""
    each: Any = [units] * len(axes) if isinstance(units, str) or not units else units
    given = {
        k: (float(number), unit_symbol(one_line(unit or "", 20)))
        for k, (axis, number, unit) in enumerate(zip(axes, numbers, each, strict=False))
        if axis in ".P"
    }
    named = [unit for number, unit in given.values() if unit and not math.isnan(number)]
    last, result = named[-1] if named else None, [math.nan] * len(axes)
    for k, (number, unit) in given.items():
        unit = last if len(set(named)) == 1 else unit
        if convertible(unit, last):
            result[k] = converted(number, unit, last)
    return result, last


def _tidied(length: float) -> float:
    """0.9 for the 0.89999998 of 32 bits, so that sizes which were meant to be equal are so."""
    short = float(f"{length:.4g}")
    return short if math.isclose(short, length, rel_tol=2e-7) else length


def _xyz(vector: Any) -> np.ndarray:
    return np.array([*vector, 0, 0, 0][:3], float)
