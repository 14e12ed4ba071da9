"""Segmenting seeded random images."""

import math

import numpy as np

from ppg_cli.basins.segmentation import segment_filtration
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.images.geometry import Geometry
from ppg_cli.options.commands import SegmentOptions
from ppg_cli.options.recipe import Recipe

LONGEST_SIDE = {1: 60, 2: 16, 3: 7, 4: 4}


def random_image(rng, ndim):
    """With many ties or with none, and perhaps with masked pixels."""
    shape = rng.integers(1, LONGEST_SIDE[ndim] + 1, ndim)
    if rng.random() < 0.7:
        shape = np.maximum(shape, LONGEST_SIDE[ndim] - 2)
    levels = rng.choice([2, 3, 6, 20, 0])
    image = rng.integers(0, levels, shape) if levels else rng.normal(2, 2, shape)
    if rng.random() < 0.3:
        image = np.where(rng.random(shape) < rng.choice([0.1, 0.5]), math.inf, image)
    image.flat[rng.integers(image.size)] = 0
    return image


def segmented(image, construction="T", superlevel=False, sides=None, periodic=(), **options):
    geometry = Geometry(tuple(sides)) if sides is not None else None
    filtration = CubicalFiltration(image, construction, superlevel, {}, geometry, periodic)
    running = {name: options.pop(name, None) for name in ("block", "threads", "scratch")}
    return segment_filtration(filtration, SegmentOptions(**options), Recipe(**running))


def assert_same(a, b):
    for name, array in a.arrays().items():
        assert array.tobytes() == getattr(b, name).tobytes(), name
    assert np.array_equal(a.labels(), b.labels())


def touching_balls(rng, shape, count, radius):
    """The truth: each ball overlaps an earlier one a little, and a pixel goes to the deeper."""
    centres = [np.array(shape) / 2]
    while len(centres) < count:
        way = rng.normal(size=len(shape))
        new = centres[rng.integers(len(centres))] + 1.8 * radius * way / np.linalg.norm(way)
        is_inside = (new > radius + 1).all() and (new < np.array(shape) - radius - 2).all()
        if is_inside and np.linalg.norm(centres - new, axis=1).min() > 1.79 * radius:
            centres.append(new)
    grid = np.moveaxis(np.indices(shape), 0, -1)
    distances = np.array([np.linalg.norm(grid - centre, axis=-1) for centre in centres])
    return np.where(distances.min(axis=0) <= radius, distances.argmin(axis=0) + 1, 0)
