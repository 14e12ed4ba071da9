import numpy as np
import pytest

from ppg_cli.complexes.distance import signed_distance
from ppg_cli.errors import PpgError


def by_definition(image, threshold, spacing):
    """Each voxel against every voxel of the other phase."""
    expected = image.astype(float)
    solid, pore = (
        np.argwhere(np.isfinite(image) & side) for side in (image > threshold, image <= threshold)
    )
    for sign, own, other in ((1, solid, pore), (-1, pore, solid)):
        for voxel in own:
            expected[tuple(voxel)] = sign * np.sqrt((((other - voxel) * spacing) ** 2).sum(1).min())
    return expected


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
