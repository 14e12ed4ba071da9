"""A second image, such as a mask, turned and flipped onto the grid of a scan."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.images.geometry import Geometry, convertible
from ppg_cli.images.pixels import Box, Pixels, dimensions
from ppg_cli.images.steps import Derived, Ranges
from ppg_cli.runtime import report

# Headers round their numbers, so two grids are one if their pixels are this many voxels apart.
_NEAR = 0.1


@dataclass(frozen=True, eq=False)
class Turned(Derived):
    """Axis k is the source's axis `order[k]`, backwards if k is `flipped`.

    None is a new axis of length 1, and the source's axes that are left out have that length.
    """

    order: tuple[int | None, ...]
    flipped: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(1 if axis is None else self.source.shape[axis] for axis in self.order)

    def needs(self, ranges: Ranges) -> Box:
        box = [slice(0, 1)] * len(self.source.shape)
        for k, (axis, n, part) in enumerate(zip(self.order, self.shape, ranges, strict=True)):
            ends = (n - part.stop, n - part.start) if k in self.flipped else (part.start, part.stop)
            if axis is not None:
                box[axis] = slice(*ends)
        return tuple(box)

    def make(self, values: NDArray, box: Box) -> NDArray:
        taken = [axis for axis in self.order if axis is not None]
        shape = [1 if axis is None else values.shape[axis] for axis in self.order]
        return np.flip(np.moveaxis(values, taken, range(len(taken))).reshape(shape), self.flipped)


def onto_grid(
    image: Pixels, own: Geometry, shape: tuple[int, ...], grid: Geometry, name: str
) -> Pixels:
    """`image`, which lies at `own`, with the axes of a scan of `shape` that lies at `grid`.

    Unless both say where they lie, it is left as it is, whatever its shape. `name` is for messages.
    """
    if not (own.has_place and grid.has_place):
        usual, ours, theirs = map(_axis_names, (Geometry.unknown(len(image.shape)), own, grid))
        if len(ours) == len(theirs) and ours not in (usual, theirs):
            report.notice(
                f"{name} has the axes {ours}, and the scan {theirs}; it is not turned, "
                "as they do not both say where they lie"
            )
        return image
    if convertible(own.unit, grid.unit):  # Else one names no unit, and is taken to have the other.
        own = own.in_unit(grid.unit)
    order = _nearest_axes(image.shape, own, shape, grid)
    pairs = [(k, axis) for k, axis in enumerate(order) if axis is not None]
    flipped = tuple(k for k, axis in pairs if grid.steps[k] @ own.steps[axis] < 0)
    turned = Turned(image, order, flipped)
    if cause := _mismatch(turned, own, shape, grid):
        raise PpgError(
            f"{name} does not lie on the scan's grid: {cause}; resample it onto the scan, or if "
            "its header is wrong, save it as .npy with the scan's order of axes"
        )
    changes = [f"its axes are taken in the order {', '.join(str(axis) for _, axis in pairs)}"]
    changes *= any(k != axis for k, axis in pairs) or len(image.shape) != len(shape)
    changes += [f"its axis {order[k]} is reversed" for k in flipped]
    if not changes:
        return image
    report.notice(f"{name} is turned to lie on the scan, as the headers say: {'; '.join(changes)}")
    return turned


def _axis_names(geometry: Geometry) -> str:
    return ", ".join(
        "xyz"[np.abs(way).argmax()] if any(way) else "t" for way in geometry.directions
    )


def _nearest_axes(
    sides: tuple[int, ...], own: Geometry, shape: tuple[int, ...], grid: Geometry
) -> tuple[int | None, ...]:
    """For each axis of the scan, the image's that runs most nearly along it."""
    ways, others = np.array(grid.directions), np.array(own.directions)
    # Axes that are not space, such as time, go with each other.
    nearness = np.abs(ways @ others.T) + np.outer(~ways.any(axis=1), ~others.any(axis=1))
    left = [axis for axis, n in enumerate(sides) if n > 1]
    order: list[int | None] = []
    for k, n in enumerate(shape):
        order.append(left.pop(int(nearness[k, left].argmax())) if n > 1 and left else None)
    return tuple(order)


def _mismatch(turned: Turned, own: Geometry, shape: tuple[int, ...], grid: Geometry) -> str | None:
    """Why the pixels of the two do not coincide, if they do not."""
    sides, unit = turned.source.shape, f" {grid.unit}" * bool(grid.unit)
    if math.prod(sides) != math.prod(shape) or turned.shape != shape:
        is_whole = math.prod(turned.shape) == math.prod(sides)
        own_shape = f"{dimensions(turned.shape)} once turned" if is_whole else dimensions(sides)
        return f"it is {own_shape}, and the scan is {dimensions(shape)}"
    # Far from the origin, the 32 bits of some headers are coarser than a voxel's tenth.
    near = _NEAR * min(grid.lengths) + 2e-7 * np.abs(grid.origin).max()
    corner = np.zeros(len(sides))
    for k, axis in enumerate(turned.order):
        if axis is None:
            continue
        step, wanted = own.steps[axis] * (-1 if k in turned.flipped else 1), grid.steps[k]
        corner[axis] = (sides[axis] - 1) * (k in turned.flipped)
        length, wanted_length = np.linalg.norm([step, wanted], axis=1)
        if abs(length - wanted_length) * (shape[k] - 1) > near:
            return f"along axis {k} its voxels are {length:g}{unit} long, and not {wanted_length:g}"
        if np.linalg.norm(step - wanted) * (shape[k] - 1) > near:
            angle = math.degrees(math.atan2(np.linalg.norm(np.cross(step, wanted)), step @ wanted))
            return f"it is at an angle of {angle:.3g}° to axis {k}"
    if np.linalg.norm(shift := own.world(corner) - grid.origin) > near:
        x, y, z = shift.round(12) + 0
        return f"it is shifted by {x:.4g}, {y:.4g}, {z:.4g}{unit} in x, y, z"
    return None
