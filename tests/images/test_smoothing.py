"""--smooth is SciPy's Gaussian filter, in any blocks."""

import numpy as np
import pytest
from scipy import ndimage

from ppg_cli import PpgError, load, signed_distance


def prepared(tmp_path, image, **options):
    np.save(tmp_path / "x.npy", image)
    return load(tmp_path / "x.npy", scratch=tmp_path / "scratch", **options).image


@pytest.mark.parametrize("seed", range(40))
def test_it_is_scipys_bit_for_bit_in_any_blocks(seed, tmp_path, request):
    rng = np.random.default_rng(seed)
    d = seed % 4 + 1
    image = rng.integers(0, 200, rng.integers(1, 30 // d + 3, d)).astype(rng.choice(["u1", "f4"]))
    sigmas = rng.choice([0, 0.4, 1, 2.5], d)
    periodic = np.flatnonzero(rng.random(d) < 0.5).tolist()
    if seed % 8 > 3:
        request.getfixturevalue("on_disk")
    found = prepared(tmp_path, image, smooth=sigmas, periodic=periodic, block=seed % 5 + 3)
    modes = ["wrap" if axis in periodic else "nearest" for axis in range(d)]
    assert np.array_equal(found, ndimage.gaussian_filter(image.astype(float), sigmas, mode=modes))


@pytest.mark.parametrize("superlevel", [False, True])
def test_masked_pixels_carry_no_weight(tmp_path, superlevel):
    image = np.random.default_rng(0).random((40, 30))
    mask = np.ones(image.shape, bool)
    mask[3:9, :5], image[3:9, :5] = False, 1e6
    sums, weights = (
        ndimage.gaussian_filter(own, 1.5, mode="nearest") for own in (image * mask, 1.0 * mask)
    )
    options = {"smooth": 1.5, "mask": mask, "superlevel": superlevel}
    found = prepared(tmp_path, image, **options)
    assert np.allclose(found[mask], (sums / weights)[mask], 1e-13, 0)
    assert (found[~mask] == (-np.inf if superlevel else np.inf)).all()
    assert np.array_equal(found, prepared(tmp_path, image, block=7, **options))


def test_it_comes_after_the_bin_and_before_the_distance(tmp_path):
    image = np.random.default_rng(0).integers(0, 3, (24, 20))
    means = image.reshape(12, 2, 10, 2).mean((1, 3))
    blurred = ndimage.gaussian_filter(means, 1, mode="nearest")
    found = prepared(tmp_path, image, bin=2, smooth=1, signed_distance=1)
    assert np.array_equal(found, signed_distance(blurred, 1))
    # The blur of the labels 0 and 2 would be the label 1.
    share = ndimage.gaussian_filter(1.0 * (image == 1), 1, mode="nearest")
    assert np.array_equal(prepared(tmp_path, image, smooth=1, phase=1), signed_distance(share, 0.5))


@pytest.mark.parametrize(
    ("smooth", "cause"),
    [((1, 2, 3), "3 widths, and the image has 2 axes"), (-1, "--smooth"), (2, r"\[4, 5\] is NaN")],
)
def test_what_cannot_be_smoothed_is_refused(tmp_path, smooth, cause):
    image = np.zeros((9, 9))
    image[4, 5] = np.nan
    with pytest.raises(PpgError, match=cause):
        prepared(tmp_path, image, smooth=smooth)
