"""Segments as a pore network for OpenPNM, under PoreSpy's names and definitions.

As there, x runs along the first axis, and basins that share only corners have no throat. Where a
basin meets a face of the image it gets a *boundary pore*: a prism three voxels long on its
section there, to which a simulation gives its boundary conditions.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.arrays import Measures
from ppg_cli.basins.measures import ball_diameter, distance
from ppg_cli.errors import PpgError
from ppg_cli.images.geometry import convertible

FACES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
_THICKNESS = 3  # of a boundary pore, in voxels


def require_network(shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3):
        raise PpgError(
            f"a pore network has 2 or 3 axes, and this image has {len(shape)}; "
            "write a table or GraphML instead"
        )


def pore_network(segments: Measures) -> dict[str, NDArray]:
    """Pore k is the basin with the label k + 1, and the boundary pores come after those."""
    require_network(segments.shape)
    n, d, geometry = len(segments), len(segments.shape), segments.geometry
    in_metres = geometry.in_unit("m") if convertible(geometry.unit, "m") else geometry
    lengths, scale = np.array(in_metres.lengths), in_metres.lengths[0] / geometry.lengths[0]

    # Inner throats first, and then one to each boundary pore.
    order = np.argsort(segments.section_ends[:, 0] < 0, kind="stable")
    (other, own), peak = segments.section_ends[order].T, segments.section_pixel[order]
    area, is_opening = segments.section_area[order] * scale ** (d - 1), other < 0
    face, outer = ~other[is_opening], peak[is_opening].astype(float)
    outer[np.arange(len(face)), face // 2] += np.where(face % 2, 1, -1) * (_THICKNESS + 1) / 2
    conns = np.column_stack([other, own]) - 1
    conns[is_opening] = np.column_stack([own[is_opening] - 1, n + np.arange(len(face))])

    centres, depth = np.concatenate([segments.centroid, outer]), _THICKNESS * lengths[face // 2]
    volume = np.append(segments.volume * scale**d, area[is_opening] * depth)
    shared = np.append(segments.throat_area.repeat(2), segments.section_area[order][is_opening])
    sharing = np.append(segments.throat_ends.ravel(), own[is_opening]) - 1
    wall = np.maximum(segments.surface - np.bincount(sharing, shared, n), 0) * scale ** (d - 1)
    # As a section's area is a length in 2D.
    width = ball_diameter(area, d - 1)

    def between(a: NDArray, b: NDArray) -> NDArray:
        return distance(a, b, in_metres.lengths, segments.shape, segments.periodic)

    def placed(pixels: NDArray) -> NDArray:
        return np.pad(pixels * lengths, [(0, 0), (0, 3 - d)])

    first, second = centres[conns.T]
    network = {
        "pore.coords": placed(centres),
        "pore.region_label": np.append(np.arange(1, n + 1), np.zeros(len(face), int)),
        "pore.volume": volume,
        "pore.region_volume": volume.copy(),
        "pore.surface_area": np.append(wall, np.zeros(len(face))),
        "pore.equivalent_diameter": ball_diameter(volume, d),
        "pore.inscribed_diameter": np.append(
            segments.inscribed_diameter * scale, np.minimum(depth, width[is_opening])
        ),
        "pore.geometric_centroid": centres * lengths,
        "pore.global_peak": np.concatenate([segments.birth_pixel, outer]) * lengths,
        "pore.phase": np.ones(len(centres), int),
        "pore.all": np.ones(len(centres), bool),
        "pore.boundary": np.arange(len(centres)) >= n,
        **{
            f"pore.{name}": np.append(np.zeros(n, bool), face == f)
            for f, name in enumerate(FACES[: 2 * d])
        },
        "throat.conns": conns,
        "throat.global_peak": placed(peak),
        "throat.cross_sectional_area": area,
        "throat.equivalent_diameter": width,
        "throat.total_length": between(first, peak) + between(second, peak),
        "throat.direct_length": between(first, second),
        "throat.all": np.ones(len(conns), bool),
    }
    if segments.is_distance:
        voxel = scale if "spacing" in segments.preparation else math.prod(lengths) ** (1 / d)
        radii = np.abs(segments.section_value[order]) * voxel
        network["throat.inscribed_diameter"] = 2 * radii
        network["pore.extended_diameter"] = 2 * np.append(
            np.abs(segments.birth) * voxel, radii[is_opening]
        )
    return network
