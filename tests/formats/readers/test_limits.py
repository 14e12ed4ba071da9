"""What is too large is refused from its header: these files hold no more than that."""

import gzip
import subprocess
import sys

import nibabel
import numpy as np
import pytest

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.volume import open_volume
from ppg_cli.formats.source import Source
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.prepare import prepared, prepared_layout
from ppg_cli.pipeline.stages import graph_of
from ppg_cli.runtime import memory
from tests.formats.readers import files as f

GREY = f.values((8, 8))


def headers(side):
    """Files that claim to be `side` × `side` pixels."""
    shape = (side, side)
    jpeg = f.pillow(GREY, "JPEG").replace(
        b"\x08\0\x08\0\x08\1", b"\x08%s\1" % (side.to_bytes(2) * 2)
    )
    tiff = f.tiff(GREY, metadata=None, compression="zlib")
    for tag in ("RowsPerStrip", "ImageLength", "ImageWidth"):
        tiff = f.with_tag(tiff, tag, side)
    return {
        "a.npy": f.npy_header(shape),
        "a.npy.gz": gzip.compress(f.npy_header(shape)),
        "a.npz": f.zipped("a.npy", f.npy_header(shape)),
        "a.nii": f.nifti(GREY, nibabel.Nifti2Header, dim=[2, *shape, 1, 1, 1, 1, 1]),
        "a.complex": f.dipha(GREY, shape),
        "a.png": f.png(GREY, 8, 0, shape),
        "a.bmp": f.bmp(GREY, 8, [(1, 1, 1)] * 256, shape),
        "a.jpg": jpeg,
        "a.tif": tiff,
        "a.raw": bytes(9),
    }


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 30_000_000)


@pytest.mark.parametrize("name", headers(8))
def test_every_format_is_refused_with_the_figure(little_memory, name):
    recipe = Recipe(shape=(20000,) * 2, dtype="u1")
    filtration = prepared(open_volume(Source(name, headers(20000)[name]), recipe))
    with pytest.raises(PpgError, match=r"needs about (400 MB|3\.2 GB) of memory, and 30 MB is"):
        _ = filtration.image


@pytest.mark.parametrize("name", headers(8))
def test_no_blocks_come_of_a_header_alone(little_memory, name):
    """Formats that decode whole cannot fit, and the others are found short at the first block."""
    cause = "needs about 7.2 GB" if name[2:] in ("png", "bmp", "jpg", "tif") else "values take"
    with pytest.raises(PpgError, match=f"{name}: .*{cause}"):
        graph_of(Source(name, headers(60000)[name]), Recipe(shape=(60000,) * 2, dtype="u1"))


def test_the_limit_on_cells_applies_after_the_crop():
    header = Source("a.npy", f.npy_header((20000,) * 3))
    with pytest.raises(PpgError, match=r"a\.npy: .* 64,004,800,120,001 cells, and the limits"):
        prepared(open_volume(header))
    assert prepared_layout(header, Recipe(crop=":5,:,:"))[0] == (5, 20000, 20000)


def test_512_cubed_is_within_the_limits():
    header = Source("a.npy", f.npy_header((512,) * 3, "<f8"))
    assert prepared_layout(header, Recipe()) == ((512,) * 3, np.float64)


def test_a_stack_is_refused_after_one_slice(little_memory, tmp_path):
    (tmp_path / "0.png").write_bytes(f.pillow(np.zeros((500, 500), np.uint8), "PNG"))
    for k in range(1, 200):
        (tmp_path / f"{k}.png").touch()
    with pytest.raises(PpgError, match="needs about 50 MB"):
        _ = prepared(open_volume(tmp_path, Recipe(stack=True))).image


def test_one_frame_of_a_film_needs_room_for_that_frame_only(little_memory):
    film = np.zeros((200, 400, 400), np.uint8)
    film[150] = 7
    data = f.tiff(film, compression="zlib", metadata={"axes": "TYX"})
    f.reads_as(data, film[150], frame=150)


def test_gzipped_text_is_unpacked_only_while_there_is_room(little_memory):
    # Were it read to its end, the missing checksum would be the cause.
    f.refused(gzip.compress(b"0,0\n" * 10**7, 1)[:-8], "30 MB is available", "a.csv.gz")


@pytest.mark.parametrize("start", ["", "1\n500000\n"])
def test_short_lines_take_more_room_than_their_bytes(little_memory, start):
    f.refused(start + "0\n" * 500000, "its lines needs about", "a.txt")


def test_text_past_the_limit(tmp_path):
    with (tmp_path / "a.csv").open("wb") as stream:
        stream.write(b"0,0\n" * 1000)
        stream.truncate(10**9 + 1)
    f.refused(tmp_path / "a.csv", r"1,000,000,001 bytes or more, and the limit is 1\.0 GB")


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, ulimit does not cap memory")
@pytest.mark.parametrize("cap", ["-v", "-d"])
def test_under_ulimit_on_memory_and_time(tmp_path, cap):
    (tmp_path / "a.png").write_bytes(headers(60000)["a.png"])
    script = f'ulimit {cap} 2000000; ulimit -t 20; exec "$0" -m ppg_cli graph "$1"'
    command = ["sh", "-c", script, sys.executable, tmp_path / "a.png"]
    done = subprocess.run(command, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert "needs about 7.2 GB" in line
    assert float(line.partition("of memory, and ")[2].split()[0]) <= 2
