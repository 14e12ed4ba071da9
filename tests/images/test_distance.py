import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from scipy import ndimage

from ppg_cli.errors import PpgError
from ppg_cli.images import distance
from ppg_cli.images.distance import distance_pixels, signed_distance, transform
from ppg_cli.images.metric import Metric
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import memory, report, threads


def by_definition(image, threshold, spacing, periodic=()):
    """Each voxel against every voxel of the other phase."""
    expected = image.astype(float)
    solid, pore = (
        np.argwhere(np.isfinite(image) & side) for side in (image > threshold, image <= threshold)
    )
    for sign, own, other in ((1, solid, pore), (-1, pore, solid)):
        for voxel in own:
            steps = abs(other - voxel)
            for axis in periodic:
                steps[:, axis] = np.minimum(steps[:, axis], image.shape[axis] - steps[:, axis])
            expected[tuple(voxel)] = sign * np.sqrt(((steps * spacing) ** 2).sum(1).min())
    return expected


def by_scipy(solid, spacing=None):
    edt = ndimage.distance_transform_edt
    return edt(solid, spacing) - edt(~solid, spacing)


def blobs(shape, seed=0):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 3) > 0


class Lazy:
    """Pixels that note the largest box that they were asked for."""

    def __init__(self, array):
        self.array, self.shape, self.dtype, self.largest = array, array.shape, array.dtype, 0

    def __getitem__(self, box):
        assert len(box) == len(self.shape)
        self.largest = max(self.largest, self.array[box].size)
        return self.array[box]


@pytest.mark.parametrize("periodic", [(), (1,), (0, 1, 2)])
@pytest.mark.parametrize("reach", [1, 3, 80])
def test_the_search_and_the_envelopes_share_the_lines_in_any_way(monkeypatch, reach, periodic):
    monkeypatch.setattr(transform, "REACH", reach)
    image = np.random.default_rng(reach).random((4, 9, 30)) < np.linspace(-0.2, 0.4, 9)[:, None]
    found = np.asarray(distance_pixels(image, 0, (3, 1, 2), periodic))
    assert np.array_equal(found, by_definition(image, 0, (3, 1, 2), periodic))


def test_a_row():
    assert signed_distance(np.array([0, 5, 5, 9, 9, 9]), 5).tolist() == [-3, -2, -1, 1, 2, 3]


@pytest.mark.parametrize("seed", range(40))
def test_it_is_the_distance_to_the_nearest_voxel_of_the_other_phase(seed):
    rng = np.random.default_rng(seed)
    ndim = seed % 4 + 1
    image = rng.integers(0, 10, (5, *rng.integers(1, 6, ndim - 1))).astype(rng.choice(["u1", "f4"]))
    if image.dtype.kind == "f":
        image[rng.random(image.shape) < 0.2] = rng.choice([np.inf, -np.inf])
    image.flat[0], image.flat[-1] = 0, 9
    threshold = rng.choice([0, 4.5, 8])
    # These sizes are exact in binary, so equal distances must tie exactly.
    spacing = rng.choice([0.25, 1, 1.5, 7], ndim)
    for sizes, given in ((1, None), (spacing, spacing), (spacing[0], spacing[:1])):
        found = signed_distance(np.asfortranarray(image), threshold, given)
        assert found.tolist() == by_definition(image, threshold, sizes).tolist()


@pytest.mark.parametrize(
    ("image", "threshold"),
    [
        (np.array([False, True]), 0),
        (np.array([False, True]), 0.5),
        (np.array([-1, 0], np.int8), -0.5),
        (np.array([2**63, 2**63 + 1], np.uint64), 2**63),
        (np.array([0, 0.1], np.float32), 0.1),  # As a float32, it is a little more than 0.1.
    ],
)
def test_the_threshold_is_compared_exactly(image, threshold):
    assert signed_distance(image, threshold).tolist() == [-1, 1]


def test_a_wholly_masked_image_stays_so():
    assert signed_distance(np.full(2, np.inf), 0).tolist() == [np.inf, np.inf]


@pytest.mark.parametrize(
    ("image", "threshold", "spacing", "cause"),
    [
        (np.array([3, 9], np.uint8), 300, None, "every voxel is pore.*from 3 to 9"),
        (np.array([3, 9], np.uint8), -1, None, "every voxel is solid"),
        (np.array([[0, 1], [np.nan, 1]]), 0, None, r"\[1, 0\] is NaN"),
        (np.eye(2), np.inf, None, "finite"),
        (np.eye(2), 0, (1, 1, 1), "3 sizes, and the image has 2 axes"),
        (np.eye(2), 0, (1, 0), "positive"),
        (np.eye(2), 0, (1, np.nan), "positive"),
    ],
)
def test_what_has_no_distance_is_refused(image, threshold, spacing, cause):
    with pytest.raises(PpgError, match=cause):
        signed_distance(image, threshold, spacing)


@pytest.mark.parametrize("spacing", [None, 2, 5, (0.5, 1.5, 7), (5, 0.451171875, 0.451171875)])
def test_where_scipy_sums_exactly_it_is_scipys_bit_for_bit(spacing):
    for solid in (blobs((40, 37, 45)), np.random.default_rng(1).random((30, 31, 32)) < 0.001):
        assert np.array_equal(signed_distance(solid, 0, spacing), by_scipy(solid, spacing))


@pytest.mark.parametrize(
    "spacing",
    [
        *("0.1 0.1 0.1", "5.345 5.345 5.345", "0.3 0.1 0.7", "1e-9 1 1e9", "0.3141593 1.3 1.3"),
        *("2.5 0.488281 0.488281", "0.488281 2.5 0.488281", "0.488281 0.488281 2.5"),
    ],
)
def test_just_the_distances_that_are_equal_come_out_equal(spacing):
    exact, sizes = ([kind(size) for size in spacing.split()] for kind in (Fraction, float))
    solid = np.ones((14, 15, 16), bool)
    solid[0, 0, 0] = False
    found = signed_distance(solid, 0, sizes)
    assert np.allclose(found, by_scipy(solid, sizes), 1e-10, 0)
    squares = [
        sum((k * s) ** 2 for k, s in zip(at, exact, strict=True))
        for at in np.argwhere(solid).tolist()
    ]
    pairs = set(zip(squares, found[solid].tolist(), strict=True))
    assert len(pairs) == len(set(squares))
    assert len(pairs) == len(set(found[solid])) or spacing == "1e-9 1 1e9"  # beyond a float


@pytest.mark.parametrize("spacing", [0.1, 0.37, 5.345, 1e-50, (1.3, 1.3000001, 1.3)])
def test_cubic_voxels_give_the_distance_of_spacing_1_scaled(spacing):
    solid, size = blobs((20, 17, 25)), np.min(spacing)
    found = signed_distance(solid, 0, spacing)
    assert np.array_equal(found, size * by_scipy(solid))
    assert np.array_equal(Metric.of([size] * 3).in_units(found), by_scipy(solid))


@pytest.mark.parametrize("shape", [(50_000,), (2, 50_000), (46_000, 2), (1, 46_339)])
def test_squares_too_large_for_32_bits_or_nearly(shape):
    solid = np.ones(shape, bool)
    solid.flat[0] = False
    assert np.array_equal(signed_distance(solid, 0), by_scipy(solid))


@pytest.mark.parametrize("seed", range(80))
def test_in_pieces_on_threads_on_disk_and_round_periodic_axes(seed, tmp_path, monkeypatch, request):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(threads, "WORTHWHILE", 0)
    for name in ("IN_MEMORY", "FROM_FILE"):
        monkeypatch.setattr(distance, name, rng.integers(1, 40))
    ndim = seed % 4 + 1
    shape = rng.permutation([rng.integers(2, 20), *rng.integers(1, 6, ndim - 1)])
    image = (rng.random(shape) < rng.choice([0.02, 0.5, 0.98])).astype("f4")
    masked = rng.random(shape) < rng.choice([0, 0.3])
    image[masked] = rng.choice([np.inf, -np.inf], masked.sum())
    image.flat[rng.choice(image.size, 2, replace=False)] = 0, 1
    spacing = rng.choice([1, 1, 3, 0.25], ndim)
    periodic = np.flatnonzero(rng.random(ndim) < 0.6).tolist()
    if seed % 8 > 3:
        request.getfixturevalue("on_disk")
    recipe = Recipe(scratch=tmp_path, threads=seed % 3 + 1)
    found = distance_pixels(Lazy(image), 0.5, spacing, periodic, recipe)
    expected = by_definition(image, 0.5, spacing, periodic)
    assert np.asarray(found).tolist() == expected.tolist()
    box = tuple(slice(n // 3, n - n // 4) for n in shape)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(found))[box], expected[box], strict=True
    )


@pytest.mark.parametrize(
    ("image", "values", "solid"),
    [
        (np.array([0, 85, 170, 85], np.uint8), (85.0,), [0, 1, 0, 1]),
        (np.array([0, 85, 170, 85], np.uint8), (0, 170), [1, 0, 1, 0]),
        (np.array([True, False]), (0,), [0, 1]),
        (np.array([2**63, 2**63 + 1], np.uint64), (2**63 + 1,), [0, 1]),
        (np.array([0, 0.1], np.float32), (0.1,), [0, 1]),
    ],
)
def test_the_solid_may_be_some_values(image, values, solid):
    assert np.array_equal(distance_pixels(image, values), by_scipy(np.array(solid, bool)))


def test_a_value_that_no_voxel_has_is_told():
    image = np.array([0, 1, 255], np.uint8)
    with report.collecting_notices() as notices:
        assert np.asarray(distance_pixels(image, (1, -1, 0.5))).tolist() == [-1, 1, -1]
    assert notices == ["no voxel has the value of --phase -1, 0.5"]
    with pytest.raises(PpgError, match=r"every voxel is pore with --phase 7, .* from 0 to 255"):
        distance_pixels(image, (7,))


def test_short_of_memory_it_uses_a_file_that_lasts_as_long_as_the_result(tmp_path, monkeypatch):
    solid = blobs((128, 64, 64))
    signed_distance(solid[:9], 0)  # loading the kernels is not to be counted
    monkeypatch.setattr(memory, "NEGLIGIBLE", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 2 * solid.size)
    image = Lazy(solid)
    tracemalloc.start()
    found = distance_pixels(image, 0, recipe=Recipe(scratch=tmp_path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < solid.size and image.largest < solid.size / 16
    assert np.array_equal(found[:, :, :], by_scipy(solid))
    assert [file.stat().st_size for file in tmp_path.glob("*/[!.]*")] == [4 * solid.size]
    assert len(pickle.dumps(found)) < 1000
    del found
    assert list(tmp_path.iterdir()) == []


def test_a_refusal_names_the_first_nan_of_all_slabs_and_leaves_no_file(
    tmp_path, monkeypatch, on_disk
):
    monkeypatch.setattr(distance, "FROM_FILE", 1)
    image = np.eye(6)
    image[3, 4] = image[5, 0] = np.nan
    with pytest.raises(PpgError, match=r"\[3, 4\] is NaN"):
        distance_pixels(image, 0, recipe=Recipe(scratch=tmp_path))
    assert list(tmp_path.iterdir()) == []


def test_an_empty_image():
    assert signed_distance(np.empty((0, 3)), 0).shape == (0, 3)
