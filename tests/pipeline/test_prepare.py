"""Each option against what plain NumPy or SciPy makes of the whole array."""

import itertools
import pickle

import nibabel
import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.volume import open_volume
from ppg_cli.images import steps
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.prepare import prepared, prepared_layout
from ppg_cli.runtime.report import collecting_notices
from tests.formats.readers import files as f

IMAGE = np.random.default_rng(0).integers(0, 4, (7, 9, 12)).astype("u1")
INSIDE = np.random.default_rng(1).random(IMAGE.shape) < 0.95


def prepare(given, **options):
    """The filtration, its pixels, and the notices."""
    recipe = Recipe(**options)
    with collecting_notices() as notices:
        filtration = prepared(
            open_volume(given, recipe) if hasattr(given, "stem") else given, recipe
        )
        image = filtration.image
        return filtration, image[(slice(None),) * len(image.shape)], "\n".join(notices)


def image_of(given, **options):
    return prepare(given, **options)[1]


def means(image, factors):
    image = image[tuple(slice(n - n % k) for n, k in zip(image.shape, factors, strict=True))]
    split = [side for n, k in zip(image.shape, factors, strict=True) for side in (n // k, k)]
    return image.reshape(split).mean(axis=(1, 3, 5))


def distances(solid, pore, spacing=None):
    inward, outward = (distance_transform_edt(~other, spacing) for other in (pore, solid))
    return np.where(solid, inward, -outward)


@pytest.fixture
def thick(tmp_path):
    nibabel.save(nibabel.Nifti1Image(IMAGE, np.diag([0.3, 0.3, 5, 1])), tmp_path / "thick.nii")
    return tmp_path / "thick.nii"


@pytest.mark.parametrize("piece", [1, 50, 10**6])
@pytest.mark.parametrize("superlevel", [False, True])
def test_crop_mask_and_bin_in_pieces_of_any_size(monkeypatch, thick, piece, superlevel):
    monkeypatch.setattr(steps, "_PIECE", piece)
    crop = np.s_[1:, ::2, 2:-2]
    masked = np.where(INSIDE, IMAGE, -np.inf if superlevel else np.inf)
    options = {"crop": "1:,::2,2:-2", "superlevel": superlevel}
    assert image_of(thick, **options).tolist() == IMAGE[crop].tolist()
    assert image_of(thick, mask=INSIDE, **options).tolist() == masked[crop].tolist()
    binned = image_of(thick, mask=INSIDE, bin="2,1,3", **options)
    assert binned.tolist() == means(masked[crop], (2, 1, 3)).tolist()


def test_a_box_of_the_steps_is_that_box_of_the_whole_to_the_last_bit():
    noise = np.random.default_rng(2).normal(size=(20, 20, 40))
    cropped = steps.Cropped(noise, (range(1, 19), range(0, 20, 2), range(40)))
    binned = pickle.loads(pickle.dumps(steps.Binned(cropped, (3, 2, 10), np.inf)))
    whole = binned[:, :, :]
    assert whole == pytest.approx(means(noise[1:19, ::2], (3, 2, 10)))
    for box in itertools.product([slice(1, 2), slice(None), slice(2, 2)], repeat=3):
        assert np.array_equal(binned[box], whole[box])


def test_a_remainder_and_a_crop_past_the_end_get_notices():
    assert "first 6×8×12 of 7×9×12" in prepare(IMAGE, bin=2)[2]
    assert "beyond axis 0, whose length is 7" in prepare(IMAGE, crop=":12,:9,:7")[2]
    assert not prepare(IMAGE, crop="-7:7,:9,:", bin="7,3,4")[2]


def test_a_block_with_both_infinities_never_enters():
    image = np.array([np.inf, -np.inf, 1, 2])
    assert image_of(image, bin=2).tolist() == [np.inf, 1.5]
    assert image_of(image, bin=2, superlevel=True).tolist() == [-np.inf, 1.5]


@pytest.mark.parametrize("dtype", [*f.TYPES, "?", ">i2", ">f4"])
def test_a_mask_changes_no_other_value(dtype):
    image = np.array([1, 0, 1], dtype)
    if image.dtype.kind in "iu":
        image[0] = min(np.iinfo(image.dtype).max, 2**53)
    expected = [image[0].item(), np.inf, 1]
    assert image_of(image, mask_value=0).tolist() == expected
    assert image_of(image, mask=[7, 0, -1]).tolist() == expected


@pytest.mark.parametrize(
    ("image", "value", "expected"),
    [
        (np.array([np.nan, 1]), "nan", [np.inf, 1]),
        (np.array([0.1, 1], "f4"), "0.1", [np.inf, 1]),
        (np.array([2**64 - 1, 1], "u8"), 2**64 - 1, [np.inf, 1]),
        (np.array([255, 1], "u1"), -1, [255, 1]),
        (np.array([1, 2]), 1.5, [1, 2]),
        (np.array([1, 2]), "nan", [1, 2]),
    ],
)
def test_mask_values(image, value, expected):
    assert image_of(image, mask_value=value).tolist() == expected


def test_masks_in_files_and_folders(tmp_path):
    expected = np.where(INSIDE, IMAGE, np.inf).tolist()
    IMAGE.astype(">u2").tofile(tmp_path / "scan.raw")
    INSIDE.tofile(tmp_path / "mask.raw")
    np.save(tmp_path / "mask.npy", INSIDE)
    (tmp_path / "slices").mkdir()
    for k, plane in enumerate(INSIDE):
        blue = plane[..., None] * np.array([0, 0, 1], "u1")
        (tmp_path / f"slices/{k}.png").write_bytes(f.pillow(blue, "PNG"))
    for name in ("mask.raw", "mask.npy", "slices"):
        raw = {"shape": IMAGE.shape, "dtype": ">u2"}
        filtration, image, notices = prepare(tmp_path / "scan.raw", mask=tmp_path / name, **raw)
        assert (image.tolist(), filtration.preparation["mask"], notices) == (expected, name, "")


@pytest.mark.parametrize("superlevel", [False, True])
def test_masked_voxels_are_neither_solid_nor_pore(superlevel):
    never = -np.inf if superlevel else np.inf
    for options, solid in (({"signed_distance": 1}, IMAGE > 1), ({"phase": [1, 3]}, IMAGE % 2 > 0)):
        expected = np.where(INSIDE, distances(solid & INSIDE, ~solid & INSIDE), never)
        assert image_of(IMAGE, mask=INSIDE, superlevel=superlevel, **options) == pytest.approx(
            expected
        )


def test_labels_are_not_averaged_into_another_phase():
    labels = np.array([0, 2, 1, 1, 0, 0, 0, 1])
    _, image, notices = prepare(labels, phase=1, bin=2)
    assert image.tolist() == [-1, 1, -1, -2] and "more than half" in notices


def test_the_header_s_spacing_is_used_or_named(thick):
    filtration, image, notices = prepare(thick, signed_distance=1, spacing="header")
    assert image == pytest.approx(distances(IMAGE > 1, IMAGE <= 1, (0.3, 0.3, 5)))
    assert (filtration.voxel.lengths, filtration.voxel.unit, notices) == ((0.3, 0.3, 5), None, "")
    _, image, notices = prepare(thick, signed_distance=1)
    assert image == pytest.approx(distances(IMAGE > 1, IMAGE <= 1))
    assert "0.3 × 0.3 × 5" in notices and "--spacing header" in notices
    assert not prepare(thick)[2] and not prepare(thick, signed_distance=1, crop=":,:,:1")[2]
    assert prepare(thick, crop="::2,:,:", bin="2,1,3")[0].voxel.lengths == (1.2, 0.3, 15)
    assert "--spacing 1,3,1" in prepare(IMAGE, signed_distance=1, bin="1,3,1")[2]


def test_a_no_data_value_is_named_until_it_is_masked(tmp_path):
    path = tmp_path / "heights.tif"
    path.write_bytes(f.tiff(np.array([[-9999, 2]], "i2"), extratags=[(42113, "s", 0, "-9999")]))
    assert "--mask-value -9999 " in prepare(path)[2]
    assert not prepare(path, mask_value=-9999)[2]


def test_what_is_ignored_is_not_recorded(thick):
    ignored = {"channel": 1, "key": "a", "frame": 0, "level": 0, "shape": (2, 2), "dtype": "u1"}
    for given in (thick, IMAGE):
        assert prepare(given, crop=":2,:,:", **ignored)[0].preparation == {"crop": ":2,:,:"}


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"crop": ":,:"}, "3 axes of 7×9×12"),
        ({"crop": ":,9:,:"}, "keeps nothing of axis 1"),
        ({"bin": (2, 2)}, "3 axes of 7×9×12"),
        ({"bin": 8}, "leaves nothing"),
        ({"mask": INSIDE[:2], "crop": ":2,:,:"}, "mask is 2×9×12, and the image is 7×9×12"),
        ({"mask": np.full(IMAGE.shape, np.nan)}, "mask holds NaN"),
        ({"mask": "absent.tif"}, "absent.tif: cannot be read"),
        ({"signed_distance": 1, "spacing": "header"}, "give the sizes"),
    ],
)
def test_refusals(options, pattern):
    with pytest.raises(PpgError, match=pattern):
        prepare(IMAGE, **options)


def test_no_value_is_rounded_or_lost_in_silence():
    with pytest.raises(PpgError, match="beyond 2"):
        prepare(np.array([2**53 + 1, 0]), mask_value=0)
    with pytest.raises(PpgError, match="too large"):
        prepare(np.array([1.7e308, 1.7e308]), bin=2)


@pytest.mark.parametrize("options", [{}, {"crop": ":3,:,::5"}, {"bin": 3}, {"mask_value": 1}])
def test_the_layout_is_foretold(thick, options):
    image = image_of(thick, **options)
    assert prepared_layout(thick, Recipe(**options)) == (image.shape, image.dtype)


@pytest.mark.parametrize("value", [-1000, 256, 0.5])
def test_a_mask_value_that_the_type_cannot_hold_gets_a_notice(value):
    _, image, notices = prepare(IMAGE, mask_value=value)
    assert image.tolist() == IMAGE.tolist() and "masks nothing, as its values are uint8" in notices


def test_a_mask_among_several_arrays_says_which_it_is(tmp_path):
    np.savez(tmp_path / "scan.npz", a=IMAGE + 1, b=IMAGE)
    np.savez(tmp_path / "masks.npz", a=INSIDE, b=~INSIDE)
    _, image, notices = prepare(tmp_path / "scan.npz", key="a", mask=tmp_path / "masks.npz")
    assert image.tolist() == np.where(INSIDE, IMAGE + 1, np.inf).tolist()
    assert notices == "the mask masks.npz: it is read with --key a too"
