import numpy as np
import pytest

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.recognise import files_of
from ppg_cli.formats.readers.volume import open_volume
from ppg_cli.options.recipe import Recipe
from tests.formats.readers.files import npy, pillow, tiff, values
from tests.formats.readers.scans import size_of

VOLUME = values((12, 3, 4))


@pytest.fixture
def stack(tmp_path):
    """Write {name: bytes}, and read the folder. Gives the values and the notices."""

    def read(files, **options):
        for name, data in files.items():
            (tmp_path / name).write_bytes(data)
        with open_volume(tmp_path, Recipe(stack=True, **options)) as volume:
            return volume.read().tolist(), volume.notices

    return read


def slices(pattern, numbers=range(12)):
    return {pattern.format(n): tiff(image) for n, image in zip(numbers, VOLUME, strict=False)}


@pytest.mark.parametrize("pattern", ["{}.tif", "s{:03}.TIF", "run2_z{}_c1.tiff", "scan-{}.tif"])
def test_slices_are_in_order_of_number(stack, pattern):
    assert stack(slices(pattern)) == (VOLUME.tolist(), [])


def test_hidden_and_system_files_are_skipped(stack, tmp_path):
    (tmp_path / "previews").mkdir()
    junk = dict.fromkeys([".DS_Store", "._s1.tif", "Thumbs.db", "desktop.ini"], b"junk")
    assert stack(slices("s{}.tif") | junk) == (VOLUME.tolist(), [])


def test_a_log_beside_the_slices_is_skipped_and_named(stack):
    volume, notices = stack(slices("s{}.tif") | {"log1.txt": b"1,2", "s.xml": b"<a/>"})
    assert volume == VOLUME.tolist()
    assert notices == ["skipped what is not a slice: log1.txt, s.xml"]


@pytest.mark.parametrize(
    ("numbers", "notice"),
    [
        ([1, 2, 4], "3 is missing between s2.tif and s4.tif"),
        ([1, 2, 6, 8], "3 to 5 are missing between s2.tif and s6.tif, the first of 2 gaps"),
        ([1, 3], "steps of 2"),
        ([0, 10, 30], "20 is missing"),
    ],
)
def test_a_gap_is_reported(stack, numbers, notice):
    volume, notices = stack(slices("s{}.tif", numbers))
    assert volume == VOLUME[: len(numbers)].tolist()
    assert notice in notices[-1]


@pytest.mark.parametrize(
    "positions", [["0.25", "0.5", "0.75"], ["12-59-58", "12-59-59", "13-00-00"], ["-0.1", "-0.2"]]
)
def test_names_that_would_be_put_in_a_wrong_order_are_refused(stack, positions):
    with pytest.raises(PpgError, match=r"comes first|place in the stack is unknown"):
        stack(slices("z_{}.tif", positions))


@pytest.mark.parametrize("pattern", ["z_{}.tif", "{:+03}.tif", "scan-1 z={}.tif"])
@pytest.mark.parametrize("numbers", [range(-11, 1), range(-3, 0), range(-2, 3)])
def test_signed_numbers_are_in_order(stack, pattern, numbers):
    volume, (notice,) = stack(slices(pattern, numbers))
    assert volume == VOLUME[: len(numbers)].tolist()
    assert f"{pattern.format(numbers[0])} is first" in notice


def test_a_dash_that_only_some_names_have_is_refused(stack):
    with pytest.raises(PpgError, match="place in the stack is unknown"):
        stack(slices("z{}.tif", range(-2, 3)))


def test_the_preview_of_a_skyscan_folder_is_skipped(stack):
    others = {"bone__rec_spr.tif": tiff(VOLUME[:, 1]), "bone__rec.log": b"[System]"}
    volume, notices = stack(slices("bone__rec{:08}.tif") | others)
    assert volume == VOLUME.tolist()
    assert notices == ["skipped what is not a slice: bone__rec.log, bone__rec_spr.tif"]


def test_a_time_before_the_number_does_no_harm(stack):
    assert stack(slices("{}.tif", ["1259_9", "1259_10", "1300_11"])) == (VOLUME[:3].tolist(), [])


def test_slices_without_numbers(stack):
    volume, notices = stack(slices("{}.tif", "abc"))
    assert volume == VOLUME[:3].tolist()
    assert "order of name" in notices[0]


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("s7.tif", tiff(VOLUME[0].T), "s7.tif is 4×3, but s0.tif is 3×4"),
        ("s7.tif", tiff(VOLUME[0].astype("u2")), "s7.tif holds uint16, but s0.tif holds uint8"),
        ("s7.tif", tiff(VOLUME), "s7.tif is 12×3×4, and a slice has two axes"),
        ("s7.tif", tiff(VOLUME[0])[:-5], "s7.tif: .*truncated"),
        ("s7.tif", b"", "s7.tif: .*empty"),
        ("s07.tif", tiff(VOLUME[0]), "s07.tif and s7.tif are both slice 7"),
        ("preview.tif", tiff(VOLUME[0]), "preview.tif is not named like"),
    ],
    ids=range(7),
)
def test_a_slice_that_does_not_belong_is_named(stack, name, data, cause):
    with pytest.raises(PpgError, match=cause):
        stack(slices("s{}.tif") | {name: data})


def test_an_empty_folder(stack):
    with pytest.raises(PpgError, match="no slices"):
        stack({})


def test_options_reach_each_slice_and_a_notice_is_given_once(stack):
    rgba = values((3, 3, 4, 4))
    files = {f"{k}.png": pillow(image, "PNG") for k, image in enumerate(rgba)}
    volume, notices = stack(files, channel="luma")
    assert volume == (rgba[..., :3] @ [299, 587, 114] / 1000).tolist()
    assert len(notices) == 1


def test_tables_of_integers_and_of_floats_make_one_volume(stack):
    assert stack({"1.csv": b"4;2", "2.csv": b"0.5;inf"})[0] == [[[4, 2]], [[0.5, np.inf]]]


def test_a_large_integer_is_not_rounded_to_join_floats(stack):
    with pytest.raises(PpgError, match=r"exactly the values of 1\.csv"):
        stack({"1.csv": b"9007199254740993;2", "2.csv": b"0.5;1"})


def test_arrays_as_slices(stack):
    assert stack({f"{k}.npy": npy(image) for k, image in enumerate(VOLUME)})[0] == VOLUME.tolist()


def test_slices_that_give_their_thickness(tmp_path):
    def save(k, **told):
        metadata = {"unit": "um"} | told
        data = tiff(values((4, 5)), imagej=True, resolution=(2, 4), metadata=metadata)
        (tmp_path / f"{k}.tif").write_bytes(data)

    def stack():
        volume = open_volume(tmp_path, Recipe(stack=True))
        volume.read()
        return volume

    for k in range(3):
        save(k, spacing=5)
    assert (size_of(stack()), stack().notices) == (((5, 0.25, 0.5), "µm"), [])
    save(2, spacing=6)
    assert "size of a voxel differs" in stack().notices[0]
    (tmp_path / "1.tif").unlink()  # Every second one may have been left out.
    assert size_of(stack()) is None
    save(0)
    save(1)
    assert size_of(stack()) is None


@pytest.mark.parametrize(
    ("width", "step", "size"),
    [(5, 1, ((7.5,) * 3, "µm")), (5, 2, ((15, 7.5, 7.5), "µm")), (10, 1, None)],
)
def test_a_skyscan_log_gives_the_size_of_its_own_slices(tmp_path, width, step, size):
    for k in range(3):
        (tmp_path / f"b7_rec{k * step:04}.bmp").write_bytes(pillow(values((4, 5)), "BMP"))
    (log := tmp_path / "b7_rec.log").write_text(
        f"[Acquisition]\nImage Pixel Size (um)=  3.75\n[Reconstruction]\n"
        f"Section to Section Step={step}\nResult Image Width (pixels)={width}\n"
        "Result Image Height (pixels)=4\nPixel Size (um)=7.50000\n",
        newline="\r\n",
    )
    assert size_of(open_volume(tmp_path, Recipe(stack=True))) == size
    assert log in files_of(tmp_path, Recipe(stack=True))
