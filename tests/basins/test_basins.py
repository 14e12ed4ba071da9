"""Labels, throats and percolation, against their definitions and the theorems."""

import math

import numpy as np
import pytest
from scipy import ndimage

from ppg_cli import PpgError, pairing_graph, select
from ppg_cli.basins.tree import threshold_at_gap
from tests import basins_oracle
from tests.generators import random_axes
from tests.segmenting import assert_same, random_image, segmented


def throats_of(found):
    ends = map(tuple, found.throat_ends.tolist())
    return dict(zip(ends, found.throat_value.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(240))
def test_all_is_the_oracles_in_any_blocks(seed):
    rng = np.random.default_rng(seed)
    ndim, construction, sign = seed % 4 + 1, "TV"[seed // 4 % 2], rng.choice([1, -1])
    image, tau = random_image(rng, ndim), float(rng.choice([0, 0, 0.5, 1, 3]))
    cut = float(rng.choice([1, 2.5, 4, math.inf, math.inf]))
    sides = rng.choice([1, 1.5, 3], ndim) if rng.random() < 0.4 else np.ones(ndim)
    labels, kept, throats = basins_oracle.basins(image, tau, cut, construction, sides / min(sides))

    options = {"min_persistence": tau, "cut": None if cut == math.inf else sign * cut}
    found = segmented(sign * image, construction, sign < 0, sides, **options)
    assert np.array_equal(found.labels(), labels)
    assert list(map(tuple, found.birth_pixel.tolist())) == kept
    assert throats_of(found) == {ends: sign * value for ends, value in throats.items()}
    assert list(throats_of(found)) == sorted(throats)
    assert np.array_equal(sign * image[tuple(found.throat_pixel.T)], found.throat_value)
    expected = [basins_oracle.percolation(image, axis, construction) for axis in range(ndim)]
    assert (sign * found.percolation).tolist() == expected

    block = int(rng.integers(1 if image.size < 60 else 2, 6))
    assert_same(
        found, segmented(sign * image, construction, sign < 0, sides, block=block, **options)
    )


@pytest.mark.parametrize("seed", range(120))
def test_basins_have_the_nodes_of_the_graph_also_round_periodic_axes(seed):
    rng = np.random.default_rng(seed)
    ndim, construction = seed % 4 + 1, "TV"[seed // 4 % 2]
    image, periodic = random_image(rng, ndim), random_axes(rng, ndim) if seed % 3 else ()
    chosen = {"min_persistence": float(rng.choice([0, 1]))} if seed % 5 else {"top": 3}
    found = segmented(image, construction, periodic=periodic, **chosen)

    whole = pairing_graph(image, construction, periodic=periodic or None, max_dim=0)
    ids = np.union1d(select(whole, **chosen).id, whole.id[whole.essential])
    assert found.node.tolist() == ids.tolist()
    assert np.array_equal(found.birth, whole.birth[ids])
    assert np.array_equal(found.death, whole.death[ids])
    assert np.array_equal(found.birth_pixel, whole.places.birth_pixel[ids])
    assert found.labels()[tuple(found.birth_pixel.T)].tolist() == list(range(1, len(ids) + 1))
    assert_same(found, segmented(image, construction, periodic=periodic, block=3, **chosen))


@pytest.mark.parametrize("seed", range(30))
def test_a_periodic_image_without_ties_may_be_rolled(seed):
    rng = np.random.default_rng(seed)
    ndim, construction = seed % 3 + 1, "TV"[seed % 2]
    image, periodic = rng.random(rng.integers(5, 10, ndim)), random_axes(rng, ndim)
    shifts = np.array([rng.integers(5) if axis in periodic else 0 for axis in range(ndim)])
    options = {
        "periodic": periodic,
        "min_persistence": 0.1,
        "cut": rng.choice([np.median(image), 2]),
    }
    found = segmented(image, construction, **options)
    rolled = segmented(np.roll(image, shifts, range(ndim)), construction, block=4, **options)
    assert np.array_equal(np.roll(found.labels(), shifts, range(ndim)), rolled.labels())
    assert throats_of(found) == throats_of(rolled)
    for name in ("size", "surface", "inscribed_diameter", "grey_mean", "throat_area"):
        assert np.array_equal(getattr(found, name), getattr(rolled, name)), name
    # A basin that goes all round has no middle.
    widths = np.diff(found.box)[..., 0]
    assert np.array_equal(widths, np.diff(rolled.box)[..., 0])
    moved = (found.centroid + shifts - rolled.centroid + 1) % image.shape - 1
    assert np.allclose(moved[widths < image.shape], 0)
    whole = (widths < image.shape).all(axis=1)[found.throat_ends - 1].all(axis=1)
    assert np.allclose(found.throat_length[whole], rolled.throat_length[whole])


@pytest.mark.parametrize("seed", range(20))
def test_a_periodic_image_has_the_middle_basins_of_its_copies(seed):
    rng = np.random.default_rng(seed)
    image, construction = rng.random((9, 8)), "TV"[seed % 2]
    found = segmented(image, construction, periodic=(0, 1), min_persistence=0)
    labels, kept, _ = basins_oracle.basins(np.tile(image, (3, 3)), 0, construction=construction)
    births = np.array([image[x % 9, y % 8] for x, y in kept])
    assert np.array_equal(found.birth[found.labels() - 1], births[labels[9:18, 8:16] - 1])


def test_a_periodic_axis_percolates_across_the_image_and_not_across_its_seam():
    image = np.full((4, 5), 9)
    image[0, :2], image[3, 1:], image[1, 0] = 1, 2, 0
    found = segmented(image, "V", periodic=(0, 1), cut=5, min_persistence=0)
    assert found.percolation.tolist() == [9, 2]
    assert found.connected_porosity.tolist() == [0, 7 / 20]


@pytest.mark.parametrize("seed", range(30))
def test_basins_are_connected_and_merge_as_tau_grows(seed):
    rng = np.random.default_rng(seed)
    ndim, construction = seed % 3 + 1, "TV"[seed % 2]
    image = random_image(rng, ndim)
    fine, coarse = (segmented(image, construction, min_persistence=t).labels() for t in (0, 1.5))
    joins = ndimage.generate_binary_structure(ndim, ndim if construction == "T" else 1)
    for label in range(1, coarse.max() + 1):
        assert ndimage.label(coarse == label, joins)[1] == 1
    assert len(set(zip(fine.flat, coarse.flat, strict=True))) == len(np.unique(fine))


@pytest.mark.parametrize("construction", "TV")
def test_extreme_values_and_a_checkerboard(construction):
    rng = np.random.default_rng(0)
    extremes = [-math.inf, -1e308, -5e-324, 0, -0.0, 5e-324, 1e-323, 1, 1e16, 1e16 + 2, 1e308]
    for image in (rng.choice(extremes, (5, 6, 7)), np.indices((6, 7, 8)).sum(axis=0) % 2):
        labels, _, throats = basins_oracle.basins(image, 0, math.inf, construction, (1, 2, 3))
        found = segmented(image, construction, sides=(1, 2, 3), min_persistence=0, block=4)
        assert np.array_equal(found.labels(), labels)
        assert throats_of(found) == throats


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        ([3, 1, 2], {"cut": 1}, "no pixel is below the cut at 1, as the lowest value is 1; raise"),
        ([3, 1], {"cut": 4, "superlevel": True}, "above the cut at 4, as the highest value is 3"),
        ([math.inf], {}, "every pixel is masked"),
        ([2**60, 1], {}, r"integers beyond 2\^52"),
    ],
)
def test_refusals(image, options, message):
    with pytest.raises(PpgError, match=message):
        segmented(np.array(image), **options)


def test_the_default_threshold_parts_signal_from_noise():
    rng = np.random.default_rng(0)
    signal, noise = rng.uniform(60, 200, 30), rng.exponential(2, 5000)
    for short in (noise, np.ceil(noise)):
        assert short.max() < threshold_at_gap(np.append(signal, short)) < signal.min()
        assert short.max() < threshold_at_gap(np.concatenate([[450], signal, short])) < signal.min()
    assert threshold_at_gap(signal) < signal.min()
    assert threshold_at_gap(np.array([math.inf])) == 0
