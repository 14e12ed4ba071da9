"""Geometry against SimpleITK, through crops and bins, units and stored files."""

import json

import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from ppg_cli.errors import PpgError
from ppg_cli.images.geometry import Geometry, converted, unit_symbol
from ppg_cli.images.sampling import Sampling
from ppg_cli.options.recipe import Recipe


def oblique(seed):
    """An image of SimpleITK's, whose axes run the other way round, and its geometry."""
    rng = np.random.default_rng(seed)
    lengths, origin = rng.uniform(0.1, 3, 3), rng.uniform(-99, 99, 3)
    directions = Rotation.random(rng=rng).as_matrix()
    image = sitk.Image(20, 19, 18, sitk.sitkUInt8)
    image.SetSpacing(lengths[::-1])
    image.SetOrigin(origin)
    image.SetDirection(directions[::-1].T.ravel())
    return image, Geometry(lengths, "mm", origin, directions, has_place=True)


@pytest.mark.parametrize("seed", range(5))
def test_a_crop_and_a_bin_lie_where_simpleitk_puts_them(seed):
    image, geometry = oblique(seed)
    sampling = Sampling.of((18, 19, 20), Recipe(crop="2:,1::3,-8:", bin=(4, 2, 1)))
    image = sitk.BinShrink(image[-8:, 1::3, 2:], [1, 2, 4])
    indices = np.random.default_rng(seed).uniform(-1, 4, (6, 3))
    expected = [image.TransformContinuousIndexToPhysicalPoint(each[::-1]) for each in indices]
    placed = sampling.placed(geometry)
    assert np.allclose(placed.world(indices), expected)
    assert np.allclose(placed.origin, image.GetOrigin())
    assert np.allclose(placed.in_unit("µm").world(indices), np.multiply(expected, 1000))


def test_an_image_that_says_nothing_lies_at_its_indices_with_x_last():
    assert Geometry.unknown(1).world([7]).tolist() == [7, 0, 0]
    assert Geometry.unknown(2).world([[1, 2.5]]).tolist() == [[2.5, 1, 0]]
    assert Geometry.unknown(4).world([[9, 1, 2, 3]]).tolist() == [[3, 2, 1]]
    binned = Sampling.of((8, 8), Recipe(crop="2:,:", bin=(2,))).placed(Geometry.unknown(2))
    assert binned.world([1, 0]).tolist() == [0.5, 4.5, 0] and not binned.has_size
    assert binned.resized(5).world([1, 0]).tolist() == [1.25, 11.25, 0]


def test_a_stored_geometry_comes_back():
    plain = Geometry((2, 1, 1), "µm")
    assert plain.meta() == {"voxel": {"lengths": (2, 1, 1), "unit": "µm"}}
    assert Geometry.unknown(3).meta() == {}
    for geometry in (plain, Geometry.unknown(3), oblique(0)[1]):
        for each in (geometry, geometry.sampled([1, 2, 0.5], [1, 3, 2])):
            assert Geometry.from_meta(json.loads(json.dumps(each.meta())), 3) == each


@pytest.mark.parametrize(
    "fault",
    [{"lengths": [1, 0, 1]}, {"unit": 3}, {"directions": [[1, 0, 0]]}, {"offset": [0, np.nan, 0]}],
)
def test_a_geometry_that_is_not_valid_is_refused(fault):
    with pytest.raises(ValueError, match="its geometry"):
        Geometry.from_meta({"geometry": oblique(0)[1].meta()["geometry"] | fault}, 3)


def test_units():
    names = ["microns", "um", "Millimetre", "m", "furlongs", ""]
    assert [*map(unit_symbol, names)] == ["µm", "µm", "mm", "m", "furlongs", None]
    assert converted(0.0041, "mm", "µm") == 4.1 and converted(1, "inch", "mm") == 25.4
    with pytest.raises(PpgError, match="no unit cannot be converted to mm"):
        converted(1, None, "mm")
