"""From counts of pixels and faces to volumes, areas and lengths."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.contacts import Contacts
from ppg_cli.basins.descent import Relief
from ppg_cli.basins.labelling import Labelled
from ppg_cli.images.geometry import Geometry
from ppg_cli.runtime.kernels import Floats


def basin_measures(labelled: Labelled, geometry: Geometry, has_greys: bool) -> dict[str, Any]:
    """Fields of `Segments`."""
    shape, greys, ends = labelled.labels.shape, labelled.greys, labelled.contacts.ends
    size, centroid, box = labelled.extents.measures(shape)
    volume, is_opening = size * math.prod(geometry.lengths), ends[:, 0] < 0
    touches = np.zeros((len(size), 2 * len(shape)), bool)
    touches[ends[is_opening, 1] - 1, ~ends[is_opening, 0]] = True
    known = (greys.means(size), greys.low[1:], greys.high[1:])
    mean, low, high = known if has_greys else np.full((3, len(size)), math.nan)
    return {
        "size": size,
        "centroid": centroid,
        "box": box,
        "volume": volume,
        "surface": area_of(labelled.outline[1:], geometry.lengths),
        "equivalent_diameter": ball_diameter(volume, len(shape)),
        "grey_mean": mean,
        "grey_min": low,
        "grey_max": high,
        "touches": touches.reshape(len(size), -1, 2),
        "neighbours": np.bincount(ends[~is_opening].ravel(), minlength=len(size) + 1)[1:],
    }


def contact_measures(
    contacts: Contacts, relief: Relief, centroid: Floats, geometry: Geometry
) -> dict[str, Any]:
    """Fields of `Segments`."""
    throats = Contacts._make(column[contacts.ends[:, 0] > 0] for column in contacts)
    sections = Contacts._make(column[contacts.size > 0] for column in contacts)
    pixel, mean_face = relief.pixels(throats.pass_rank), _mean_face(sections, geometry)
    legs = (
        distance(centroid[end - 1], pixel, geometry.lengths, relief.shape, relief.periodic)
        for end in throats.ends.T
    )
    return {
        "throat_ends": throats.ends.astype(np.int64),
        "throat_value": relief.values(throats.pass_height),
        "throat_pixel": pixel,
        "throat_area": area_of(throats.faces, geometry.lengths),
        "throat_length": sum(legs),
        "section_ends": sections.ends.astype(np.int64),
        "section_value": relief.values(sections.peak_height),
        "section_pixel": relief.pixels(sections.peak_rank),
        "section_area": sections.size * mean_face,
    }


def _mean_face(contacts: Contacts, geometry: Geometry) -> Floats:
    return area_of(contacts.faces, geometry.lengths) / contacts.faces.sum(axis=1)


def area_of(faces: NDArray, lengths: Sequence[float]) -> Floats:
    """That of so many faces across each axis."""
    areas = (math.prod([*lengths[:axis], *lengths[axis + 1 :]]) for axis in range(len(lengths)))
    return sum((own * area for own, area in zip(faces.T, areas, strict=True)), np.zeros(len(faces)))


def ball_diameter(volume: NDArray, d: int) -> Floats:
    """That of the ball of this volume in d dimensions."""
    share = (1, math.pi / 4, math.pi / 6, math.pi**2 / 32)[d - 1]  # of the cube round it
    # NumPy's powers and cube roots differ in their last bit from one processor to the next.
    return np.array([(own / share) ** (1 / d) for own in volume.tolist()], np.float64)


def distance(
    a: NDArray, b: NDArray, lengths: Sequence[float], shape: Sequence[int], periodic: Sequence[int]
) -> Floats:
    """Between rows of positions in pixels, by the shorter way round a periodic axis."""
    squares = np.zeros(len(a))
    for axis, apart in enumerate(np.abs(a - b).T):
        apart = np.minimum(apart, shape[axis] - apart) if axis in periodic else apart
        squares += np.square(apart * lengths[axis])
    return np.sqrt(squares)
