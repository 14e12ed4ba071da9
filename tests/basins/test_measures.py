"""The measures, against scikit-image, SciPy and plain counting."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import ndimage
from skimage import measure

from ppg_cli.images import workspace
from ppg_cli.runtime import memory
from tests.generators import random_axes
from tests.segmenting import assert_same, random_image, segmented


def blobs(seed):
    """A smooth image, and how it is to be segmented."""
    rng = np.random.default_rng(seed)
    ndim = seed % 4 + 1
    shape = rng.integers(*[(100, 300), (25, 40), (12, 18), (6, 9)][ndim - 1], ndim)
    image = ndimage.gaussian_filter(rng.normal(size=shape), 1.5, mode="wrap")
    sides = rng.choice([0.7, 1, 2.1], ndim) if seed % 3 else np.full(ndim, 0.3)
    options = {"min_persistence": 0.01, "cut": np.quantile(image, rng.choice([0.3, 0.7]))}
    return image, {"construction": "TV"[seed // 4 % 2], "sides": sides, **options}


@pytest.mark.parametrize("seed", [1, 2, 5, 6, 9, 10, 13, 14])
def test_basins_are_measured_as_by_scikit_image(seed):
    image, options = blobs(seed)
    found, sides = segmented(image, block=7, **options), options["sides"]
    regions = measure.regionprops(found.labels(), image, spacing=tuple(sides))
    for ours, theirs in [
        (found.size, "num_pixels"),
        (found.volume, "area"),
        (found.centroid * sides, "centroid"),
        (found.box.transpose(0, 2, 1).reshape(len(found), -1), "bbox"),
        (found.equivalent_diameter, "equivalent_diameter_area"),
        (found.grey_mean, "intensity_mean"),
        (found.grey_min, "intensity_min"),
        (found.grey_max, "intensity_max"),
    ]:
        assert np.allclose(ours, [region[theirs] for region in regions], 1e-12, 1e-15), theirs


@pytest.mark.parametrize("seed", range(24))
def test_balls_faces_and_throats_are_as_counted(seed):
    image, options = blobs(seed)
    periodic = random_axes(np.random.default_rng(seed), image.ndim) if seed >= 12 else ()
    found, sides = segmented(image, periodic=periodic, block=8, **options), options["sides"]
    labels, d = found.labels().astype(int), image.ndim
    edges = [(int(axis not in periodic),) * 2 for axis in range(d)]
    framed, surface = np.pad(labels, edges), np.zeros(len(found) + 1)
    shared = np.zeros((len(found) + 1,) * 2)
    for axis in range(d):
        beside, area = np.roll(framed, 1, axis), sides.prod() / sides[axis]
        for a, b in ((framed, beside), (beside, framed)):
            np.add.at(surface, a[a != b], area)
            np.add.at(shared, (a, b), area)
    assert np.allclose(found.surface, surface[1:])
    assert np.allclose(found.throat_area, shared[tuple(found.throat_ends.T)])
    assert found.neighbours.tolist() == [
        (found.throat_ends == k + 1).sum() for k in range(len(found))
    ]

    laps = [(n // 2 + 1,) * 2 if a in periodic else (0, 0) for a, n in enumerate(image.shape)]
    unrolled = np.pad(framed, laps, "wrap")
    own = tuple(slice(lap, n - lap) for (lap, _), n in zip(laps, unrolled.shape, strict=True))
    for k in range(min(len(found), 8)):
        radius = ndimage.distance_transform_edt(unrolled == k + 1, sides)[own].max()
        assert found.inscribed_diameter[k] == pytest.approx(2 * radius)
        reaches = [
            [k + 1 in labels.take([end], a) and a not in periodic for end in (0, -1)]
            for a in range(d)
        ]
        assert found.touches[k].tolist() == reaches
    if not periodic:
        legs = (found.centroid[found.throat_ends - 1] - found.throat_pixel[:, None]) * sides
        assert np.allclose(found.throat_length, np.linalg.norm(legs, axis=2).sum(axis=1))


def test_a_basin_that_goes_all_round_holds_a_ball_as_wide_as_it_is():
    band = np.ones((6, 9))
    band[:, 2:7] = 0
    for image, axis in ((band, 0), (band.T, 1)):
        assert segmented(image, periodic=(axis,), cut=1).inscribed_diameter.tolist() == [6]
    assert segmented(band, periodic=(0, 1)).inscribed_diameter.tolist() == [math.inf]


@pytest.mark.parametrize("seed", range(24))
def test_porosity_is_of_the_unmasked_pixels(seed):
    rng = np.random.default_rng(seed)
    ndim, construction = seed % 4 + 1, "TV"[seed // 4 % 2]
    image = random_image(rng, ndim)
    found = segmented(image, construction, cut=1.5, block=4)
    joins = ndimage.generate_binary_structure(ndim, ndim if construction == "T" else 1)
    parts, unmasked = ndimage.label(image < 1.5, joins)[0], np.isfinite(image).sum()
    assert found.porosity == (parts > 0).sum() / unmasked
    for axis in range(ndim):
        across = np.isin(parts, np.intersect1d(parts.take(0, axis), parts.take(-1, axis)))
        assert found.connected_porosity[axis] == (across & (parts > 0)).sum() / unmasked


@pytest.mark.parametrize("scale", [1e-300, 1e-8, 1, 1e290])
def test_the_mean_of_floats_of_any_size_is_exact_and_the_same_in_any_blocks(scale):
    rng = np.random.default_rng(0)
    image = rng.normal(size=(20, 20)) * 10.0 ** rng.integers(-12, 12, (20, 20)) * scale
    found = segmented(image, top=5)
    labels = found.labels()
    exact = [
        sum(map(Fraction, image[labels == k + 1])) / n for k, n in enumerate(found.size.tolist())
    ]
    assert np.allclose(found.grey_mean, list(map(float, exact)), 1e-15, 0)
    for block in (3, 7):
        assert_same(found, segmented(image, top=5, block=block))


@pytest.mark.parametrize("seed", range(8))
def test_labels_in_a_scratch_file_are_the_same_and_leave_nothing(seed, monkeypatch, tmp_path):
    image, options = blobs(seed)
    options["periodic"] = (0,) * (seed % 3 == 0)
    expected = segmented(image, **options)
    monkeypatch.setattr(workspace, "MOST_IN_MEMORY", 0)
    monkeypatch.setattr(memory, "NEGLIGIBLE", 0)
    found = segmented(image, block=[40, 9, 5, 4][seed % 4], scratch=tmp_path, **options)
    assert isinstance(found.label_pixels, workspace.Mosaic)
    assert_same(found, expected)
    box = tuple(slice(n // 3, n - 1) for n in image.shape)
    assert np.array_equal(found.label_pixels[box], expected.labels()[box])
    del found
    assert not list(tmp_path.iterdir())
